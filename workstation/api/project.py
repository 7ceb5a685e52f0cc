"""An open project."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from workstation.api.listing import NoteInfo, describe
from workstation.dsp.audio import Audio, join
from workstation.errors import RemixError, suggest
from workstation.formats.atomic import write_bytes
from workstation.music import Progress, no_progress
from workstation.output import rendering
from workstation.output.rendering import Rendered
from workstation.project.changes import as_text, with_section
from workstation.project.corrections import with_named_bars
from workstation.project.form import write_bars
from workstation.project.queries import parse_selector, selected
from workstation.project.remix import ProjectFile, Remix, read_file, remix_path
from workstation.project.store import Store
from workstation.render.master import MIX, Master, stem_signals
from workstation.render.plan import Plan
from workstation.render.workspace import Workspace

if TYPE_CHECKING:
    from pydub import AudioSegment


class Project:
    """A remix of a recording. Get one from `open` or `create`.

    Changes are checked at once, and one that is refused leaves the project as it was. They last once `save` is called.
    """

    def __init__(self, path: Path | str, *, jobs: int | None = None, progress: Progress = no_progress) -> None:
        file = remix_path(path)
        self._workspace, self._progress = Workspace(file.parent, jobs), progress
        self._plan, self._store = self._load(file)
        self.messages: list[str] = []
        """What `create` noticed about the recording, or the last export or save about its files."""

    def __repr__(self) -> str:
        return f"Project({str(self.path)!r})"

    @property
    def path(self) -> Path:
        """The remix's YAML file."""
        return self._plan.remix.path

    @property
    def stems(self) -> list[str]:
        """The names that have a fader."""
        return list(self._plan.faders)

    @property
    def sections(self) -> list[tuple[str, str]]:
        """Each section's name and bars, such as ("verse", "1-8"), in playing order."""
        performance = self._plan.remix.performance
        return [(name, write_bars(bars, performance.needed_grid())) for name, bars in performance.named_bars]

    @property
    def rate(self) -> int:
        return self._workspace.recording(self._plan.remix).rate

    def notes(self, select: Any = "all", *, cents: bool = False, vibrato: bool = False) -> list[NoteInfo]:
        """The notes as recorded. `cents` and `vibrato` add what must be measured in the audio."""
        remix = self._plan.remix
        measures = self._workspace.measures(remix)
        notes = selected(select, remix.performance, measures)
        return describe(notes, remix.performance, measures, cents=cents, vibrato=vibrato, progress=self._progress)

    def edit(self, select: Any, **changes: Any) -> None:
        """Add a line to `edits`, with the keys and values of the YAML. Write `from` as `from_`."""
        line = {"select": parse_selector(select)} | as_text({key.rstrip("_"): value for key, value in changes.items()})
        remix = self._plan.remix
        self._become(remix.with_settings({**remix.data, "edits": [*(remix.data.get("edits") or ()), line]}))

    def set_stem(self, name: str, **settings: Any) -> None:
        """Set keys of a stem's fader. None removes a key."""
        remix = self._plan.remix
        self._become(remix.with_settings(with_section(remix.data, ["stems", name.lower()], settings)))

    def set_mix(self, **settings: Any) -> None:
        """Set keys of `mix`. None removes a key."""
        remix = self._plan.remix
        self._become(remix.with_settings(with_section(remix.data, ["mix"], settings)))

    def set_section(self, name: str, bars: str | int | None) -> None:
        """Name some bars, such as "9-16", in the notes file. None removes the section."""
        remix = self._plan.remix
        try:
            data = with_named_bars(remix, name, bars)
        except ValueError as error:
            raise RemixError(str(error), key="sections") from None
        self._become(remix.with_notes(data))

    def save(self, name: str | None = None) -> None:
        """Write the lines that changed. With a `name`, become a new remix of the same notes, beside this one."""
        if name is not None:
            suffix = "" if name.lower().endswith((".yaml", ".yml")) else ".yaml"
            self._branch(self.path.with_name(Path(name).name + suffix))
        self._store.save(self._plan.remix)
        self.messages = self._store.notices or self.messages

    def audio(self, stem: str | None = None) -> Audio:
        """The mix, or one stem's part in it, shaped (samples, channels)."""
        signals = stem_signals(self._plan)
        if stem is not None and stem not in signals:
            raise RemixError(f"no stem '{stem}'. {suggest(stem, signals)}")
        master = Master(self._workspace.mixer(self._plan), self._progress)
        master.prepare(layers=stem is not None)
        return master.audio(MIX if stem is None else signals[stem])

    def audio_segment(self, stem: str | None = None) -> "AudioSegment":
        """`audio` for pydub, which holds whole numbers. `messages` says if that clipped any samples."""
        from workstation.formats.audio.segments import to_segment

        segment, clipped = to_segment(
            self.audio(stem), self.rate, self._workspace.recording(self._plan.remix).info.bits
        )
        advice = "Lower a gain, or add  mix: {ceiling: -1}"
        self.messages = [f"{clipped:,} samples were clipped. {advice}"] if clipped else []
        return segment

    def note_audio(self, select: Any) -> tuple[Audio, int]:
        """The selected notes alone, as recorded, and the sample of the recording at which that audio begins."""
        remix = self._plan.remix
        analysis = self._workspace.analysis(remix)
        notes = selected(select, remix.performance, self._workspace.measures(remix))
        clip = join(map(analysis.event, notes), analysis.recording.channels)
        return clip.audio, clip.start

    def render(
        self,
        output: Path | str | None = None,
        *,
        stems: Path | str | None = None,
        bits: int | str | None = None,
        force: bool = False,
    ) -> Rendered:
        """Write the mix, by default into the project's `renders` folder, and with `stems` a folder of float WAVs."""
        return rendering.render(
            self._workspace,
            self._plan,
            Path(output) if output else rendering.default_output(self.path),
            stems=Path(stems) if stems else None,
            bits=bits,
            force=force,
            progress=self._progress,
        )

    def export(
        self,
        *,
        f0: Path | str | None = None,
        midi: Path | str | None = None,
        picture: Path | str | None = None,
        minus_one: Path | str | None = None,
        samples: Path | str | None = None,
        stem: str | None = None,
        select: Any = "all",
        backdrop: str | None = None,
        practice: Path | str | None = None,
        dawproject: Path | str | None = None,
        format: str = "wav",
        others: float | str | None = None,
        side: bool = False,
        clips: bool = False,
    ) -> list[Path]:
        """Write what `remix export` does, and return the files. The arguments are its options."""
        from workstation.output import exporting, handover
        from workstation.output.practice import export_practice, others_gain, practice_files

        workspace, plan, progress = self._workspace, self._plan, self._progress
        notes = selected(select, plan.remix.performance, workspace.measures(plan.remix))
        files, self.messages = [Path(file) for file in (f0, midi, picture, dawproject) if file], []
        parts, gain = practice_files(plan, Path(practice), format) if practice else {}, others_gain(others, side=side)
        files += parts.values()
        if dawproject and Path(dawproject).suffix.lower() != ".dawproject":
            raise RemixError("a DAW would not open this. End the name in .dawproject", dawproject)
        rendering.refuse_overwriting(files, workspace, plan)
        if midi:
            exporting.check_midi_name(Path(midi))
        if f0:
            exporting.export_f0(workspace, plan, Path(f0), stem, progress)
        if midi:
            exporting.export_midi(workspace, plan, Path(midi))
        if picture:
            exporting.export_picture(workspace, plan, Path(picture), backdrop, progress)
        if minus_one:
            tracks, self.messages = exporting.export_minus_one(workspace, plan, Path(minus_one), progress)
            files += tracks
        if samples:
            files += exporting.export_samples(workspace, plan, Path(samples), notes, progress)
        if practice:
            self.messages += export_practice(workspace, plan, parts, others=gain, side=side, progress=progress)
        if dawproject:
            self.messages += handover.export_dawproject(workspace, plan, Path(dawproject), progress, clips=clips)
        self.messages = list(dict.fromkeys(self.messages))
        workspace.cache.trim()
        return files

    def report(self, *takes: Path | str, csv: bool = False, html: Path | str | None = None) -> str:
        """The text or `csv` of `remix report`, of the saved project and any other `takes`. `html` is written too."""
        from workstation.api.reporting import report

        return report([self.path, *takes], csv=csv, html=html, jobs=self._workspace.jobs, progress=self._progress)

    def _load(self, path: Path, read: Callable[[Path], bytes] = read_file) -> tuple[Plan, Store]:
        loader = self._workspace.loader(read)
        remix = loader.load(path)
        return self._workspace.plan(remix), Store(remix, loader.sources)

    def _become(self, remix: Remix) -> None:
        self._plan = self._workspace.plan(remix, self._plan)

    def _branch(self, path: Path) -> None:
        if path == self.path:
            return
        if os.path.lexists(path):
            raise RemixError("exists already. Choose another name", path)
        sources = self._store.sources
        write_bytes(path, sources[self.path].raw)
        sources[path] = ProjectFile(path, sources.pop(self.path).raw)
        self._become(replace(self._plan.remix, path=path))


def open(path: Path | str = ".", *, jobs: int | None = None, progress: Progress = no_progress) -> Project:
    """Open a project's folder or one of its YAML files. `progress` is called with a stage and the fraction done."""
    return Project(path, jobs=jobs, progress=progress)
