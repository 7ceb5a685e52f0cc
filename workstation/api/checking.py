"""Every problem of a project, in one pass."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from workstation.analysis.measures import Mismatch
from workstation.errors import RemixError, unpack
from workstation.formats.atomic import checked_size
from workstation.formats.audio.reading import probe
from workstation.limits import MAX_SCORE_BYTES
from workstation.music import Progress, no_progress
from workstation.output.rendering import mosaic_files, warnings
from workstation.project.document import Document
from workstation.project.remix import Remix, remix_path
from workstation.project.verdicts import describe_mistake
from workstation.render.master import Master
from workstation.render.workspace import Workspace
from workstation.units import write_clock


@dataclass(frozen=True)
class Finding:
    """`level` is "error" for what stops a render, "warning", or "audio" for a place where the notes seem wrong."""

    level: str
    message: str
    file: Path | None = None
    line: int | None = None
    key: str = ""

    def __str__(self) -> str:
        message = f"warning: {self.message}" if self.level == "warning" else self.message
        return str(RemixError(message, self.file, self.line, self.key))

    @classmethod
    def of(cls, error: RemixError, level: str = "error") -> "Finding":
        return cls(level, error.message, Path(error.file) if error.file else None, error.line, error.key)


def check(
    project: Path | str = ".", *, audio: bool = False, jobs: int | None = None, progress: Progress = no_progress
) -> list[Finding]:
    """With `audio`, also the places where notes and recording disagree. Nothing that is wrong raises an error."""
    errors: list[RemixError] = []
    others: list[Finding] = []

    @contextmanager
    def recording_errors() -> Iterator[None]:
        try:
            yield
        except RemixError as error:
            errors.extend(unpack(error))

    with recording_errors():
        path = remix_path(project)
        workspace = Workspace(path.parent, jobs)
        loader = workspace.loader()
        remix = loader.load(path, problems=errors)
        others += _missing_score(remix)
        for key, file in mosaic_files(remix).items():
            try:
                probe(file)
            except RemixError as error:
                errors.append(remix.locate(key, str(error)))
        with recording_errors():
            workspace.recording(remix)
            others += _past_the_end(
                remix, workspace.recording(remix).seconds, lambda: loader.sources[remix.notes_file.path].document
            )
            if audio:
                others += _mismatches(workspace, remix, loader.sources[remix.notes_file.path].document, progress)
        plan = workspace.plan(remix)
        if not errors:
            for origin in {edit.from_ for edit in remix.settings.edits if edit.enabled}:
                workspace.recording(workspace.origin(remix, origin))
            if plan.warp.start or plan.warp.stretches or plan.warp.by_note:
                Master(workspace.mixer(plan))
            others[:0] = (Finding("warning", text, path) for text in warnings(workspace, plan))
    distinct = {str(error): error for error in errors}.values()
    return [*map(Finding.of, sorted(distinct, key=lambda error: (str(error.file), error.line or 0))), *others]


def _missing_score(remix: Remix) -> list[Finding]:
    try:
        if remix.settings.score:
            checked_size(remix.file(remix.settings.score), MAX_SCORE_BYTES)
    except RemixError as error:
        return [Finding.of(remix.locate(["score"], f"{error}. Only 'remix align' needs it"), "warning")]
    return []


def _note_lines(notes: Document) -> dict[str, int]:
    listed = notes.root.child("notes")
    return {line.data["id"].lower(): line.line for line in listed.children} if listed else {}


def _past_the_end(remix: Remix, seconds: float, notes: Callable[[], Document]) -> list[Finding]:
    late = [note for note in remix.performance.notes if note.start >= seconds]
    if not late:
        return []
    message = f"{len(late)} notes, from {late[0].id} on, start after the recording ends at {write_clock(seconds)}"
    return [Finding("warning", message, remix.notes_file.path, _note_lines(notes()).get(late[0].id))]


def _mismatches(workspace: Workspace, remix: Remix, notes: Document, progress: Progress) -> Iterator[Finding]:
    lines, grid = _note_lines(notes), remix.performance.grid
    performance = remix.performance
    known = [Mismatch(n.start, n.mistake, n, describe_mistake(n, performance)) for n in performance.notes if n.mistake]
    for time, _, note, detail in sorted(
        [*known, *workspace.measures(remix).mismatches(progress)], key=lambda one: one.time
    ):
        place = write_clock(time)
        if grid:
            bar = grid.bar_at(grid.quarter_of(note) if note else grid.quarter_at(time + 0.05))
            place = f"bar {bar.number}{f' (take {bar.take})' * (bar.take > 1)}, {place}"
        message = f"{place}: {note.id}: {detail}" if note else f"{place}: {detail}"
        yield Finding("audio", message, notes.file, lines.get(note.id) if note else None)
