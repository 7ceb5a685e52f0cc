"""A project in the editor: changes by gesture, undo, and files that change underneath."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from workstation.analysis.measures import Measures
from workstation.api.project import Project
from workstation.dsp.heatmap import Heatmap
from workstation.editing.copies import as_edit, without_orphan_faders
from workstation.editing.unsaved import Unsaved, merged_with_disk, unsaved_files
from workstation.errors import RemixError
from workstation.formats.atomic import version_mark
from workstation.formats.audio.reading import probe
from workstation.music import PitchCurve, Progress, no_progress
from workstation.output import exporting
from workstation.output.rendering import mosaic_files, warnings
from workstation.project.changes import EditLines, Target, as_text, selector_of, with_section
from workstation.project.following import follow
from workstation.project.queries import selected
from workstation.project.remix import Remix, read_file
from workstation.project.store import ChangedOnDisk, Store
from workstation.project.suggestions import Suggestion, suggest_shifts
from workstation.render.mixer import Mixer
from workstation.render.placement import Placement
from workstation.render.plan import Plan
from workstation.render.siblings import Siblings
from workstation.render.workspace import Workspace


class _Step(NamedTuple):
    remix: Remix
    label: str


class Session(Project):
    """Every change either happens whole, as one step of undo, or raises RemixError and changes nothing.

    Changes belong to one thread. A `plan` never changes, so other threads may hold on to one and mix it.
    """

    def __init__(self, path: Path | str, *, jobs: int | None = None, progress: Progress = no_progress) -> None:
        super().__init__(path, jobs=jobs, progress=progress)
        self._undo: list[_Step] = []
        self._redo: list[_Step] = []
        self._notices: list[str] = []

    @property
    def plan(self) -> Plan:
        return self._plan

    @property
    def workspace(self) -> Workspace:
        return self._workspace

    @property
    def measures(self) -> Measures:
        return self._workspace.measures(self._plan.remix)

    def mixer(self) -> Mixer:
        return self._workspace.mixer(self._plan)

    def snapshot(self) -> Self:
        """This state, for another thread to render and export while changes go on. It can be changed alone."""
        snapshot = copy(self)
        snapshot._undo, snapshot._redo, snapshot._notices = [], [], []
        return snapshot

    def report_to(self, progress: Progress) -> None:
        self._progress = progress

    def backdrop(self, kind: str, progress: Progress) -> Heatmap | None:
        return exporting.backdrop(self._workspace, self._plan, kind, progress)

    def stem_curve(self, stem: str, progress: Progress = no_progress) -> PitchCurve:
        return exporting.stem_curve(self._workspace, self._plan, stem, progress)

    def warnings(self) -> list[str]:
        return warnings(self._workspace, self._plan)

    def matching(self, select: Any) -> list[Target]:
        return [Target(note.id) for note in selected(select, self._plan.remix.performance, self.measures)]

    def suggestions(self, target: Target) -> list[Suggestion]:
        performance, chosen = self._plan.remix.performance, self._plan.placement(target)
        sounding = (one for one in self._plan.everything() if one.target != target and not one.mute)
        others = [one.as_note() for one in sounding if one.origin or not performance.is_drum(one.note)]
        edits = self._plan.remix.settings.edits
        scales = [scale.after for index in chosen.lines if (scale := edits[index].scale)]
        return suggest_shifts(chosen.as_note(), others, scales[-1] if scales else performance.key_at(chosen.start))

    # Each of these returns what the targets are called afterwards, since a copy is known by its line.

    def nudge(self, targets: Sequence[Target], **amounts: Any) -> list[Target]:
        """Add to keys, or multiply them, as another line would."""
        with self.lines(", ".join(amounts)) as lines:
            lines.nudge(targets, amounts)
        return lines.follow(targets)

    def assign(self, targets: Sequence[Target], **values: Any) -> list[Target]:
        """Set any keys of an edit outright. None takes a key away."""
        with self.lines(", ".join(values)) as lines:
            lines.assign(targets, values)
        return lines.follow(targets)

    def reset(self, targets: Sequence[Target]) -> list[Target]:
        with self.lines("reset") as lines:
            lines.reset(targets)
        return lines.follow(targets)

    def paste(self, notes: Sequence[Placement], *, stem: str | None = None, move: Any = 0) -> list[Target]:
        """Copy notes as they sounded, `move` later, into `stem` or each into its own. Returns the copies."""
        performance, groups = self._plan.remix.performance, dict[str, tuple[dict[str, Any], list[str]]]()
        for one in notes:
            if one.origin:
                raise RemixError("notes from another project are copied by adding another line with 'from'")
            if one.note.id not in performance.index:
                raise RemixError(f"{one.note.id} has been deleted since it was copied")
            keys = {"copy": stem or one.stem} | as_edit(one, performance)
            groups.setdefault(repr(keys), (keys, []))[1].append(one.note.id)
        copies = []
        with self.lines("paste") as lines:
            for keys, ids in groups.values():
                index = lines.append({"select": selector_of(ids, performance)}, ids)
                lines.update(index, keys)
                copies += [Target(name, index) for name in ids]
            lines.nudge(copies, {"move": move})
        return copies

    def set_fader(self, name: str, **values: Any) -> None:
        """`set_stem`, leaving no empty line that the file did not have, nor the faders of a split that is undone."""
        remix, saved = self._plan.remix, self._store.saved.data.get("stems") or {}
        data = with_section(remix.data, ["stems", name], values)
        joined = name in self._plan.stems and not ((data.get("stems") or {}).get(name) or {}).get("split")
        parts = {part for part, fader in self._plan.faders.items() if joined and fader.stem == name and fader.part}
        lines = (data.get("stems") or {}).items()
        stems = {stem: line for stem, line in lines if stem not in parts and (line or stem in saved)}
        with self.step(f"{', '.join(values)} of {name}"):
            self._adopt(remix.with_settings({**data, "stems": stems} if "stems" in data else data))

    def add_line(self, **values: Any) -> list[Target]:
        """Add an edit with the keys of the YAML. Returns the notes that it changes, or the copies that it makes."""
        with self.lines("add edit") as lines:
            line = as_text({key: value for key, value in values.items() if value is not None})
            if line.keys() <= {"select"}:
                raise RemixError("the edit changes nothing. Give a value, such as transpose: +2")
            index = lines.append({"select": line.get("select")} | line)
        return self.targets_of(index)

    def targets_of(self, index: int) -> list[Target]:
        """The notes that an edit changes, or the copies that it makes."""
        line = index if self._plan.remix.settings.edits[index].copy_ else None
        return [Target(name, line) for name in sorted(self._plan.selections[index])]

    def update_line(self, index: int, **values: Any) -> None:
        """Change keys of one edit; `enabled=False` switches it off."""
        with self.lines("change edit") as lines:
            lines.update(index, values)

    def remove_line(self, index: int) -> None:
        with self.lines("remove edit") as lines:
            lines.remove(index)

    @contextmanager
    def lines(self, label: str) -> Iterator[EditLines]:
        """Change the edits, as one step."""
        with self.step(label):
            yield (lines := EditLines(self._plan.remix, self._plan.selections))
            self._adopt(self._with_edits(self._plan.remix, lines.data()))

    def correct(self, label: str, remix: Remix) -> None:
        """Become `remix`, which has other notes, as one step. The edits follow the sound."""
        with self.step(label):
            data, notices = follow(self._plan.remix, remix, self._workspace.measures)
            self._adopt(
                self._with_edits(remix, {**remix.data, "edits": data["edits"]} if "edits" in data else remix.data)
            )
            self._notices += notices

    def take_notices(self) -> list[str]:
        """What became of edits under corrections, and of files in a save, since this was last called."""
        notices, self._notices = self._notices, []
        return notices

    def _with_edits(self, remix: Remix, data: dict[str, Any]) -> Remix:
        return remix.with_settings(without_orphan_faders(data, self._plan, remix.performance))

    @contextmanager
    def step(self, label: str) -> Iterator[None]:
        """Whatever changes inside is one step of undo, and is taken back if anything fails."""
        plan, undo, redo = self._plan, len(self._undo), list(self._redo)
        try:
            yield
        except BaseException as error:
            self._plan, self._undo[undo:], self._redo = plan, [], redo
            if isinstance(error, ValueError):
                raise RemixError(str(error)) from None
            raise
        if len(self._undo) > undo:
            self._undo[undo:] = [_Step(plan.remix, label)]

    def undo(self) -> str | None:
        """Returns what was undone; None if there was nothing."""
        return self._travel(self._undo, self._redo)

    def redo(self) -> str | None:
        return self._travel(self._redo, self._undo)

    def _travel(self, source: list[_Step], other: list[_Step]) -> str | None:
        if not source:
            return None
        plan = self._workspace.plan(replace(source[-1].remix, path=self.path), self._plan)
        other.append(_Step(self._plan.remix, source[-1].label))
        self._plan = plan
        return source.pop().label

    def _load(self, path: Path, read: Callable[[Path], bytes] = read_file) -> tuple[Plan, Store]:
        plan, store = super()._load(path, read)
        self._workspace.recording(plan.remix)  # a state that cannot be heard is not a good one
        return plan, store

    def _adopt(self, remix: Remix) -> None:
        """A recording that a gesture names is checked now, rather than failing when it is first heard."""
        for path in {*mosaic_files(remix).values()} - {*mosaic_files(self._plan.remix).values()}:
            probe(path)
        self._become(remix)

    def _become(self, remix: Remix) -> None:
        before = self._plan.remix
        if all(getattr(remix, part) == getattr(before, part) for part in ("data", "notes_file", "tracks", "path")):
            return
        super()._become(remix)
        self._undo.append(_Step(before, "change"))
        self._redo = []

    @property
    def dirty(self) -> bool:
        return self._store.differs(self._plan.remix)

    def save_unless_changed(self) -> None:
        """Save, or stay dirty if any of the files was changed on disk."""
        with suppress(ChangedOnDisk):
            if not self.changed_on_disk():
                self.save()

    def overwrite(self) -> None:
        """Save, even over what was changed on disk."""
        with self._other_remixes_follow():
            self._store.save(self._plan.remix, overwrite=True)

    def save(self, name: str | None = None) -> None:
        with self._other_remixes_follow():
            super().save(name)

    @contextmanager
    def _other_remixes_follow(self) -> Iterator[None]:
        remix = self._plan.remix
        siblings = None if remix.notes_file is self._store.saved.notes_file else Siblings(self._workspace, remix)
        yield
        self._notices += self._store.notices
        self._notices += siblings.save(but=self.path) if siblings else []

    def changed_on_disk(self) -> list[Path]:
        return self._store.changed_on_disk()

    def files(self) -> list[Path]:
        """The text files that were read."""
        return list(self._store.sources)

    def file_marks(self, *, with_folder: bool) -> list[object]:
        """Something that changes whenever one of `files` does, and costs little to get."""
        return [*map(version_mark, [*self.files(), *[self.path.parent] * with_folder])]

    def reload(self) -> None:
        """Take what is on disk, as a step that can be undone. If that is broken, raise and keep this state."""
        self._workspace.forget_files()
        plan, store = self._load(self.path)
        with self.step("reload"):
            self._become(plan.remix)
        self._store = store

    def check_disk(self) -> None:
        """Raise if what is on disk could not be loaded."""
        self._load(self.path)

    def unsaved(self) -> Unsaved:
        return unsaved_files(self._store, self._plan.remix)

    def unsaved_later(self) -> Callable[[], Unsaved]:
        """Gives what is unsaved at this moment, for the journal. Any thread may call it."""
        return partial(unsaved_files, Store(self._store.saved, self._store.sources), self._plan.remix, quickly=True)

    def restore(self, unsaved: Unsaved, *, merge: bool = True) -> None:
        """Reload, and put `unsaved` changes on top of what is on disk now. Raises if both changed the same line.

        Without `merge`, the unsaved files take the place of those on disk.
        """
        self._workspace.forget_files()
        _, store = self._load(self.path)
        merged = {path: merged_with_disk(path, base, ours) if merge else ours for path, (base, ours) in unsaved.items()}
        plan, _ = self._load(self.path, lambda path: merged[path] if path in merged else read_file(path))
        with self.step("restore"):
            self._become(plan.remix)
        self._store = store
