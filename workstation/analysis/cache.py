"""Arrays stored under a digest of what made them. Losing or damaging an entry costs only time."""

import hashlib
import os
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from io import BytesIO
from pathlib import Path
from weakref import WeakValueDictionary
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray

from workstation.project.remix import inside

Entry = Mapping[str, NDArray]

CACHE_FOLDER = ".cache"
MEMORY_BYTES = 384 * 2**20
_IN_MEMORY = ContextVar("in_memory", default=False)
DISK_BYTES = 8 * 2**30


def digest(*parts: object) -> str:
    """A name for values that `repr` spells out in full, arrays and bytes."""
    hashed = hashlib.sha256()
    for part in parts:
        raw = part.tobytes() if isinstance(part, np.ndarray) else part
        raw = raw if isinstance(raw, bytes) else ascii(raw).encode()
        hashed.update(b"%d:" % len(raw))
        hashed.update(raw)
    return hashed.hexdigest()[:40]


def _array_in(npy: bytes) -> NDArray:
    """In place, where `np.load` would copy it piece by piece. It cannot hold objects, so nothing is unpickled."""
    stream = BytesIO(npy)
    np.lib.format.read_magic(stream)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    return np.frombuffer(npy, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")


def _mark_used(file: Path) -> None:
    """Windows has no `follow_symlinks=False`, so links are passed over instead."""
    with suppress(OSError):
        if not file.is_symlink():
            os.utime(file)


@contextmanager
def in_memory() -> Iterator[None]:
    """What this thread makes meanwhile may never be needed, and is kept off the disk."""
    token = _IN_MEMORY.set(True)
    try:
        yield
    finally:
        _IN_MEMORY.reset(token)


class Cache:
    """The cache of the projects in `folder`. Other folders' caches can be read too, but are never written."""

    def __init__(self, folder: Path) -> None:
        root = folder / CACHE_FOLDER
        # A link in a stranger's project must not lead writes out of its folder.
        self._root = root if inside(folder, root) else None
        self._readable = [root]
        self._memory: OrderedDict[str, tuple[Entry, int]] = OrderedDict()
        self._memory_bytes = self._written_bytes = 0
        self._guard = threading.Lock()
        self._making: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()

    def also_read(self, folder: Path) -> None:
        if folder / CACHE_FOLDER not in self._readable:
            self._readable.append(folder / CACHE_FOLDER)

    def has(self, key: str) -> bool:
        return key in self._memory or any((root / f"{key}.npz").is_file() for root in self._readable)

    def get(self, key: str, *, keep: bool = True) -> Entry | None:
        """The entry, whose arrays are shared and so read-only. With `keep`, one from the disk stays in memory."""
        with self._guard:
            if key in self._memory:
                self._memory.move_to_end(key)
                return self._memory[key][0]
        for root in self._readable:
            # A zip file carries checksums, so damage shows up here as one error or another.
            with suppress(Exception), ZipFile(root / f"{key}.npz") as file:
                entry: Entry = {name.removesuffix(".npy"): _array_in(file.read(name)) for name in file.namelist()}
                entry = self._remember(key, entry) if keep else entry
                if root == self._root:
                    _mark_used(root / f"{key}.npz")
                return entry
        return None

    def put(self, key: str, entry: Entry) -> Entry:
        """Keep `entry`: in memory only, if the disk is full or read-only."""
        if not _IN_MEMORY.get() and (root := self.writable_folder()):
            draft = root / f"{key}.{os.getpid()}-{threading.get_ident()}.part"
            try:
                with draft.open("xb") as handle:
                    np.savez(handle, **entry)  # type: ignore[arg-type]
                    self._written_bytes += handle.tell()
                draft.replace(root / f"{key}.npz")
            except OSError:
                pass
            finally:
                with suppress(OSError):
                    draft.unlink()
        return self._remember(key, entry)

    def fetch(self, key: str, make: Callable[[], Entry], *, slow: bool = False) -> Entry:
        """The entry, made once however many threads ask; if it is `slow`, however many processes."""
        if (entry := self.get(key)) is not None:
            return entry
        with self.turn(key, among_processes=slow):
            entry = self.get(key)
            return self.put(key, make()) if entry is None else entry

    @contextmanager
    def turn(self, key: str, *, among_processes: bool) -> Iterator[None]:
        with self._guard:
            lock = self._making.setdefault(key, threading.Lock())
        with lock, ExitStack() as stack:
            if among_processes and (root := self.writable_folder()) and not (root / f"{key}.lock").is_symlink():
                from filelock import FileLock

                with suppress(OSError, NotImplementedError):  # without a lock, work is at worst done twice
                    stack.enter_context(FileLock(root / f"{key}.lock"))
            yield

    def trim(self, limit: int = DISK_BYTES) -> None:
        """Delete the entries that were used longest ago, down to `limit` bytes, and what killed processes left."""
        if not (self._root and self._written_bytes):
            return
        self._written_bytes, total = 0, 0
        with suppress(OSError):
            files = sorted(((file.lstat(), file) for file in self._root.iterdir()), key=lambda f: -f[0].st_mtime)
            for status, file in files:
                total += status.st_size
                abandoned = file.suffix in (".part", ".lock") and status.st_mtime < time.time() - 24 * 3600
                if len(file.name.partition(".")[0]) == len(digest()) and (abandoned or total > limit):
                    file.unlink()

    def writable_folder(self) -> Path | None:
        if self._root and not self._root.is_dir():
            try:
                self._root.mkdir(exist_ok=True)
                (self._root / ".gitignore").write_text("*\n")
            except OSError:
                return None
        return self._root

    def _remember(self, key: str, entry: Entry) -> Entry:
        # One memory layout, so that a fresh entry and one from the disk lead to the same arithmetic.
        kept = {name: np.require(array, requirements="C") for name, array in entry.items()}
        for array in kept.values():
            array.flags.writeable = False
        size = sum(array.nbytes for array in kept.values())
        with self._guard:
            self._memory_bytes += size - self._memory.pop(key, (None, 0))[1]
            self._memory[key] = kept, size
            while self._memory_bytes > MEMORY_BYTES and len(self._memory) > 1:
                self._memory_bytes -= self._memory.popitem(last=False)[1][1]
        return kept
