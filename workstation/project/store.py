"""A project's files as last read or written: saving into them, and noticing when someone else has."""

from collections.abc import Mapping
from pathlib import Path

from workstation.errors import RemixError
from workstation.formats.atomic import write_bytes
from workstation.project.layout import placer
from workstation.project.remix import Remix, Source, inside, read_file
from workstation.project.splice import draft, means_the_same, splice


class ChangedOnDisk(RemixError):
    """A file that was about to be saved is not the one that was read."""


class Store:
    def __init__(self, saved: Remix, sources: Mapping[Path, Source]) -> None:
        self.saved, self.sources = saved, dict(sources)

    def differs(self, remix: Remix) -> bool:
        """Whether saving `remix` would write anything."""
        return self._settings_differ(remix) or self._notes_differ(remix) or bool(self._changed_tracks(remix))

    def unsaved(self, remix: Remix, *, quickly: bool = False) -> dict[Path, bytes]:
        """The new contents of each file that `remix` changes, in an order that is safe to write.

        `quickly` does not read the notes back, and is for a journal, never for the files themselves.
        """
        files = self._changed_tracks(remix)
        if self._notes_differ(remix) or remix.data["version"] != self.sources[remix.path].document.data["version"]:
            notes, data = self.sources[remix.notes_file.path], remix.notes_file.data()
            text = draft(notes.document, data) if quickly else splice(notes.document, data).text
            files[notes.path] = notes.file.encode(text)
        if self._settings_differ(remix) or files:
            source = self.sources[remix.path]
            text = splice(source.document, remix.data, placer(remix.performance)).text
            files[source.path] = source.file.encode(text)
        return {path: raw for path, raw in files.items() if path not in self.sources or raw != self.sources[path].raw}

    def changed_on_disk(self) -> list[Path]:
        return [path for path, source in self.sources.items() if _now(path) != source.raw]

    def save(self, remix: Remix, *, overwrite: bool = False) -> list[Path]:
        files = self.unsaved(remix)
        if overwrite:
            files = {path: self.sources[path].raw for path in self.changed_on_disk()} | files
        for path in files:
            if not inside(remix.path.parent, path):
                raise RemixError("lies outside the project's folder, so it is not written. Copy it in", path)
            if not overwrite and _now(path) not in (None, self.sources[path].raw if path in self.sources else None):
                raise ChangedOnDisk("was changed by something else since it was read; nothing was saved", path)
        for path, raw in files.items():
            write_bytes(path, raw)
            self.sources[path] = Source(path, raw)
        self.saved = remix
        return list(files)

    def _settings_differ(self, remix: Remix) -> bool:
        return not means_the_same(remix.data, self.saved.data)

    def _notes_differ(self, remix: Remix) -> bool:
        return remix.notes_file is not self.saved.notes_file and remix.notes_file.data() != self.saved.notes_file.data()

    def _changed_tracks(self, remix: Remix) -> dict[Path, bytes]:
        tracks = (track.source for track in remix.tracks.values())
        return {t.path: t.raw for t in tracks if t.path not in self.sources or t.raw != self.sources[t.path].raw}


def _now(path: Path) -> bytes | None:
    try:
        return read_file(path)
    except RemixError:
        return None
