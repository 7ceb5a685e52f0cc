"""A project's files as last read or written: saving into them, and noticing when someone else has."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

from workstation.errors import RemixError
from workstation.formats.atomic import replacing, write_bytes
from workstation.project.equivalence import means_the_same
from workstation.project.fields import Locator, validate
from workstation.project.layout import placer
from workstation.project.notes_file import read_performance
from workstation.project.remix import ProjectFile, Remix, inside, pending_file, read_file
from workstation.project.settings import Settings
from workstation.project.splice import Placer, draft, emit_file, splice
from workstation.project.versions import Data, notes_steps


class ChangedOnDisk(RemixError):
    """A file that was about to be saved is not the one that was read."""


class _Content(NamedTuple):
    raw: bytes
    afresh: bool = False
    """Whether the old file's comments and layout were given up."""


class Store:
    def __init__(self, saved: Remix, sources: Mapping[Path, ProjectFile]) -> None:
        self.saved, self.sources = saved, dict(sources)
        self.notices: list[str] = []
        """What the user should know about the last save."""

    def differs(self, remix: Remix) -> bool:
        """Whether saving `remix` would write anything."""
        return self._settings_differ(remix) or self._notes_differ(remix) or bool(self._changed_tracks(remix))

    def unsaved(self, remix: Remix, *, quickly: bool = False) -> dict[Path, bytes]:
        """The new contents of each file that `remix` changes, in an order that is safe to write.

        `quickly` does not read the notes back, and is for a journal, never for the files themselves.
        """
        return {path: content.raw for path, content in self._contents(remix, quickly=quickly).items()}

    def _contents(self, remix: Remix, *, quickly: bool = False) -> dict[Path, _Content]:
        files = {path: _Content(raw) for path, raw in self._changed_tracks(remix).items()}
        source, notes = self.sources[remix.path], self.sources[remix.notes_file.path]
        if self._notes_differ(remix) or notes_steps(source.document.data, source.document.error):
            data = remix.notes_file.data()
            files[notes.path] = _drafted(notes, data) if quickly else _checked(notes, data, read_performance)
        if self._settings_differ(remix) or files:
            files[source.path] = _checked(source, remix.data, partial(validate, Settings), placer(remix.performance))
        return {
            path: new for path, new in files.items() if path not in self.sources or new.raw != self.sources[path].raw
        }

    def changed_on_disk(self) -> list[Path]:
        return [path for path, source in self.sources.items() if _now(path) != source.raw]

    def save(self, remix: Remix, *, overwrite: bool = False) -> list[Path]:
        files, self.notices = self._contents(remix), []
        if overwrite:
            files = {path: _Content(self.sources[path].raw) for path in self.changed_on_disk()} | files
        for path in files:
            if not inside(remix.path.parent, path):
                raise RemixError("lies outside the project's folder, so it is not written. Copy it in", path)
            if not overwrite and _now(path) not in (None, self.sources[path].raw if path in self.sources else None):
                raise ChangedOnDisk("was changed by something else since it was read; nothing was saved", path)
        for path in (path for path, new in files.items() if new.afresh):
            names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
            write_bytes(backup := next(name for name in names if not os.path.lexists(name)), self.sources[path].raw)
            self.notices.append(
                f"The layout of {path.name} could not take these changes, so it was written afresh, without comments. "
                f"Every change is in it, and the file as it was is kept as {backup.name}."
            )
        self._write(remix, {path: new.raw for path, new in files.items()})
        self.saved = remix
        return list(files)

    def _write(self, remix: Remix, files: Mapping[Path, bytes]) -> None:
        """A full disk or a read-only file stops this before any rename. After a kill, `Loader` finishes it."""
        pending = None
        if remix.path in files and remix.notes_file.path in files:
            pending = pending_file(self.sources[remix.path], files[remix.notes_file.path])
        with ExitStack() as renames:
            for path in reversed(list(files)):
                renames.enter_context(replacing(path)).write_bytes(files[path])
            if pending:
                write_bytes(pending, files[remix.path])
        self.sources |= {path: ProjectFile(path, raw) for path, raw in files.items()}
        if pending:
            pending.unlink(missing_ok=True)

    def _settings_differ(self, remix: Remix) -> bool:
        return not means_the_same(remix.data, self.saved.data)

    def _notes_differ(self, remix: Remix) -> bool:
        return remix.notes_file is not self.saved.notes_file and remix.notes_file.data() != self.saved.notes_file.data()

    def _changed_tracks(self, remix: Remix) -> dict[Path, bytes]:
        tracks = (track.source for track in remix.tracks.values())
        return {t.path: t.raw for t in tracks if t.path not in self.sources or t.raw != self.sources[t.path].raw}


def _checked(
    source: ProjectFile, data: Data, read: Callable[[Data, Locator], object], place: Placer | None = None
) -> _Content:
    """The bytes of `source` holding `data`. They have been read back, and `read` has accepted what they hold."""

    def read_back(text: str) -> bytes:
        written = ProjectFile(source.path, source.file.encode(text))
        # Parsing takes most of a save, and `splice` has just parsed this text.
        document = spliced if spliced and spliced.text == written.file.text else written.document
        if not means_the_same(document.data, data):
            raise RemixError("would not read back as what was meant, so nothing was saved", source.path)
        read(document.data, document.error)
        return written.raw

    spliced = None
    with suppress(RemixError):
        spliced = splice(source.document, data, place)
        return _Content(source.raw if spliced is source.document else read_back(spliced.text))
    return _Content(read_back(emit_file(data)), afresh=True)


def _drafted(source: ProjectFile, data: Data) -> _Content:
    with suppress(RemixError):
        return _Content(source.file.encode(draft(source.document, data)))
    return _Content(source.file.encode(emit_file(data)))


def _now(path: Path) -> bytes | None:
    try:
        return read_file(path)
    except RemixError:
        return None
