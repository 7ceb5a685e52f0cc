"""Unsaved changes, kept on disk so that a kill, a crash or a dropped connection loses nothing.

Each editor writes a journal of its own and holds a lock on it. A journal whose lock is free was left behind.
"""

import base64
import json
import os
import re
import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from filelock import BaseFileLock, FileLock, Timeout

from workstation.editing.unsaved import Unsaved
from workstation.errors import RemixError
from workstation.formats.atomic import read_bytes, write_bytes
from workstation.limits import MAX_TEXT_BYTES
from workstation.project.remix import UNSAVED_FOLDER, inside

_NAME = re.compile(r"[0-9a-f]{16}\.json")
_REST_SECONDS = 0.2
"""Between two writes, so that a held key does not write at every repeat."""


class Leftover(NamedTuple):
    """What an editor had not saved when it ended. No other editor is offered it while it is held."""

    unsaved: Unsaved
    written: float
    file: Path
    lock: BaseFileLock

    def discard(self) -> None:
        _remove(self.file, self.lock)

    def keep(self) -> None:
        """Leave it to be offered again."""
        self.lock.release()


class Journal:
    """The journal of the editor that has the remix at `path` open. It is written by a thread of its own."""

    def __init__(self, path: Path) -> None:
        self.path, self._folder = path, path.parent / UNSAVED_FOLDER
        self._file = self._folder / f"{secrets.token_hex(8)}.json"
        self._lock = _lock_of(self._file)
        self._waiting: Callable[[], Unsaved] | None = None
        self._guard, self._writing = threading.Lock(), threading.Lock()
        self._wake, self._closed = threading.Event(), threading.Event()
        self.error: RemixError | None = None
        """Why the last write failed, if it did."""
        threading.Thread(target=self._work, name="journal", daemon=True).start()

    def record(self, unsaved: Callable[[], Unsaved]) -> None:
        """Keep this, soon, in place of what was kept. With nothing unsaved, there is no journal."""
        with self._guard:
            self._waiting = unsaved
        self._wake.set()

    def flush(self) -> None:
        with self._writing:
            with self._guard:
                unsaved, self._waiting = self._waiting, None
            if unsaved:
                try:
                    self._write(unsaved())
                    self.error = None
                except RemixError as error:
                    self.error = error
                except OSError as error:
                    self.error = RemixError(f"cannot be written: {error.strerror}", self._folder)

    def close(self) -> None:
        """Whatever was last recorded stays, and is offered to the next editor."""
        self._closed.set()
        self._wake.set()
        self.flush()
        self._lock.release()

    def leftovers(self) -> list[Leftover]:
        """The journals of this remix that no running editor holds, oldest first."""
        found = []
        with suppress(OSError):
            for file in [] if self._folder.is_symlink() else self._folder.iterdir():
                if _NAME.fullmatch(file.name) and file != self._file and (leftover := self._claim(file)):
                    found.append(leftover)
        return sorted(found, key=lambda leftover: leftover.written)

    def _work(self) -> None:
        while self._wake.wait() and not self._closed.is_set():
            self._wake.clear()
            self.flush()
            self._closed.wait(_REST_SECONDS)

    def _write(self, unsaved: Unsaved) -> None:
        if not unsaved:
            if self._lock.is_locked or os.path.lexists(self._file):
                _remove(self._file, self._lock)
            return
        if self._folder.is_symlink():
            raise RemixError("is a link, so unsaved edits are not kept in it", self._folder)
        if not self._folder.is_dir():
            self._folder.mkdir(exist_ok=True)
            (self._folder / ".gitignore").write_text("*\n")
        if not self._lock.is_locked:
            with suppress(NotImplementedError):  # a disk without locks
                self._lock.acquire()
        files = {
            Path(os.path.relpath(path, self.path.parent)).as_posix(): [base64.b64encode(raw).decode() for raw in pair]
            for path, pair in unsaved.items()
            if inside(self.path.parent, path)
        }
        write_bytes(self._file, json.dumps({"remix": self.path.name, "files": files}).encode())

    def _claim(self, file: Path) -> Leftover | None:
        lock = _lock_of(file)
        if file.is_symlink() or Path(lock.lock_file).is_symlink() or self._read(file) is None:
            return None
        try:
            lock.acquire(blocking=False)
        except Timeout:
            return None
        except (OSError, NotImplementedError):
            pass  # without locks, offering a running editor's changes is better than losing a dead one's
        if (unsaved := self._read(file)) is None:
            lock.release()
            return None
        return Leftover(unsaved, file.stat().st_mtime, file, lock)

    def _read(self, file: Path) -> Unsaved | None:
        """None for another remix's journal, a damaged one, and one that names a file outside the project."""
        folder = self.path.parent
        try:
            data = json.loads(read_bytes(file, limit=8 * MAX_TEXT_BYTES))
            unsaved = {
                folder / name: (base64.b64decode(base, validate=True), base64.b64decode(ours, validate=True))
                for name, (base, ours) in data["files"].items()
            }
            usable = data["remix"] == self.path.name and unsaved and all(inside(folder, path) for path in unsaved)
        except (RemixError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            return None
        return unsaved if usable else None


def _lock_of(file: Path) -> BaseFileLock:
    return FileLock(file.with_suffix(".lock"), thread_local=False)


def _remove(file: Path, lock: BaseFileLock) -> None:
    with suppress(OSError):
        file.unlink()
    lock.release()
    with suppress(OSError):
        Path(lock.lock_file).unlink()
