"""Waiting for the files of projects to change."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from workstation.errors import RemixError
from workstation.formats.atomic import version_mark
from workstation.output.rendering import input_files
from workstation.project.remix import read_file
from workstation.render.workspace import Workspace


def changes(projects: Sequence[Path], stop: threading.Event | None = None) -> Iterator[list[Path]]:
    """All of `projects` at first, then after each save those that it touched."""
    from watchfiles import watch

    seen = {path: _state(path) for path in projects}
    yield list(projects)
    while not (stop and stop.is_set()):
        folders = _folders(seen)
        # Editors save by renaming, so folders are watched. The timeout catches a save made during a render.
        for _ in watch(*folders, recursive=False, stop_event=stop, rust_timeout=500, yield_on_timeout=True, step=30):
            if touched := [
                path for path, files in seen.items() if any(version_mark(f) != mark for f, mark in files.items())
            ]:
                seen |= {path: _state(path) for path in touched}
                yield touched
            if _folders(seen) != folders:
                break


def _folders(seen: dict[Path, dict[Path, object]]) -> set[Path]:
    return {file.parent for files in seen.values() for file in files if file.parent.is_dir()} or {Path()}


def _state(project: Path) -> dict[Path, object]:
    """The files that the project depends on, as far as it can be read, and a mark of each one's version."""
    marks: dict[Path, object] = {}

    def read(path: Path) -> bytes:
        marks[path.resolve()] = version_mark(path)
        return read_file(path)

    with suppress(RemixError):
        workspace = Workspace(project.parent)
        remix = workspace.loader(read).load(project)
        marks |= {file.resolve(): version_mark(file) for file in remix.recording_files}
        marks = {file.resolve(): version_mark(file) for file in input_files(workspace, workspace.plan(remix))} | marks
    return marks
