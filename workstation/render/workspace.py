"""Everything that outlives one state of a project: the cache, open recordings and their analyses."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from workstation.analysis.cache import Cache
from workstation.analysis.concert_pitch import wanted_tuning
from workstation.analysis.events import Analysis
from workstation.analysis.loading import CachingLoader
from workstation.analysis.measures import Measures
from workstation.analysis.opening import open_analysis, open_recording
from workstation.analysis.recording import Recording
from workstation.analysis.workers import job_count
from workstation.errors import RemixError
from workstation.project.performance import Performance
from workstation.project.remix import NotesFile, Remix, read_file, remix_path
from workstation.project.settings import MixSettings
from workstation.render.mixer import Mixer
from workstation.render.plan import Plan, make_plan


class Workspace:
    """Serves the remixes of one folder. Audio files are opened only when something needs their sound."""

    def __init__(self, folder: Path, jobs: int | None = None) -> None:
        self.cache, self.jobs = Cache(folder), job_count(jobs)
        self._guard = threading.RLock()
        self._recordings: dict[tuple[object, ...], Recording] = {}
        self._others: dict[Path, Remix] = {}
        self._takes: dict[Path, Plan] = {}
        self._analyses = lru_cache(maxsize=6)(self._analyse)
        self._measures: dict[tuple[object, ...], Measures] = {}

    def loader(self, read: Callable[[Path], bytes] = read_file) -> CachingLoader:
        return CachingLoader(self.cache, read)

    def forget_files(self) -> None:
        """Read recordings and other projects afresh when they are next needed."""
        with self._guard:
            self._recordings.clear()
            self._others.clear()
            self._takes.clear()
            self._measures.clear()

    def recording(self, remix: Remix) -> Recording:
        path, performance = remix.recording_path, remix.performance
        key, analysed = (path, performance.sound_track, *performance.stem_files.items()), performance.fingerprint
        with self._guard:
            if key not in self._recordings:
                try:
                    self._recordings[key] = open_recording(path, performance, self.cache)
                except RemixError as error:
                    raise remix.locate(["recording"], str(error)) from None
            recording = self._recordings[key]
        if analysed not in (None, recording.fingerprint):
            again = "run 'remix align' to fit the notes to it" if remix.settings.score else "run 'remix new' on it"
            raise remix.locate(
                ["recording"],
                f"{path.name} is not the recording that was analysed. Put that one back, or {again}. "
                f"If only its tags or format changed, delete the fingerprint line in {remix.notes_file.path.name}",
            )
        return recording

    def analysis(self, remix: Remix) -> Analysis:
        with self._guard:
            return self._analyses(self.recording(remix), remix.notes_file, tuple(remix.tracks.items()))

    def measures(self, remix: Remix) -> Measures:
        tuning = wanted_tuning(remix)
        key = (remix.settings.recording, remix.notes_file, tuple(remix.tracks.items()), tuning)
        with self._guard:
            if key not in self._measures:
                if len(self._measures) > 6:
                    self._measures.clear()
                self._measures[key] = Measures(lambda: self.analysis(remix), tuning)
            return self._measures[key]

    def origin(self, remix: Remix, name: str | None) -> Remix:
        """The project that an edit's `from` names; `remix` itself for None."""
        if name is None:
            return remix
        path = remix_path(remix.file(name))
        with self._guard:
            if path not in self._others:
                self._others[path] = self.loader().load(path)
            return self._others[path]

    def plan(self, remix: Remix, earlier: Plan | None = None) -> Plan:
        def source(name: str | None) -> tuple[Performance, Measures]:
            origin = self.origin(remix, name)
            return origin.performance, self.measures(origin)

        return make_plan(remix, lru_cache(maxsize=None)(source), partial(self.take, remix), earlier)

    def take(self, remix: Remix, name: str) -> Plan:
        """The edits of the project that a `from` in `mix.bars` names. Its own faders and `mix` play no part."""
        other = self.origin(remix, name)
        with self._guard:
            if other.path not in self._takes:
                settings = other.settings.model_copy(update={"mix": MixSettings(), "stems": {}})
                self._takes[other.path] = self.plan(replace(other, settings=settings))
            return self._takes[other.path]

    def mixer(self, plan: Plan) -> Mixer:
        def origins(name: str | None) -> tuple[Analysis, Measures]:
            origin = self.origin(plan.remix, name)
            return self.analysis(origin), self.measures(origin)

        return Mixer(plan, lru_cache(maxsize=None)(origins), self.mixer)

    def _analyse(self, recording: Recording, notes_file: NotesFile, tracks: tuple) -> Analysis:
        guides = {stem: track.curve for stem, track in tracks}
        return open_analysis(recording, notes_file, guides, self.cache, self.jobs)


def read_plan(path: Path, read: Callable[[Path], bytes]) -> Plan:
    """The plan of the remix at `path`, with its files as `read` gives them."""
    workspace = Workspace(path.parent)
    return workspace.plan(workspace.loader(read).load(path))
