"""Whole-file reads and writes. After a crash, a kill or a full disk, a file is the old one or the new one."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from workstation.errors import RemixError


def checked_size(path: Path, limit: int) -> int:
    """The size of a readable, ordinary file of at most `limit` bytes. A pipe or a device might never end."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise RemixError("is a folder, not a file" if path.is_dir() else "is not an ordinary file", path)
        path.open("rb").close()
    except FileNotFoundError:
        raise RemixError("no such file", path) from None
    except (OSError, ValueError) as error:
        raise RemixError(f"cannot be read: {_reason(error)}", path) from None
    if status.st_size > limit:
        raise RemixError(f"is {status.st_size / 2**20:,.1f} MB, and the limit is {limit / 2**20:,.0f} MB", path)
    return status.st_size


def read_bytes(path: Path, *, limit: int) -> bytes:
    checked_size(path, limit)
    try:
        return path.read_bytes()
    except OSError as error:
        raise RemixError(f"cannot be read: {_reason(error)}", path) from None


def version_mark(path: Path) -> list[int] | None:
    """Something that changes whenever the file does; None if there is no file."""
    with suppress(OSError):
        status = path.stat()
        return [status.st_size, status.st_mtime_ns, status.st_ino]
    return None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A new, empty file beside `path`, with the same suffix, that takes its place if the block ends well.

    Missing folders are made. A symbolic link stays a link, and an existing file keeps its permissions.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(4)}.part{path.suffix}")
    try:
        if target.exists() and not target.is_file():
            raise RemixError("is a folder, not a file" if target.is_dir() else "is not an ordinary file", path)
        if target.exists() and not os.access(target, os.W_OK):  # a rename would not ask
            raise RemixError("is read-only", path)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(FileNotFoundError, PermissionError):  # a new file, or a disk that has no permissions
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
        _sync_folder(target.parent)
    except OSError as error:
        raise RemixError(f"cannot be written: {_reason(error)}", path) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(data)


def _sync_folder(folder: Path) -> None:
    """Make the rename survive a power cut, where the system allows it."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _reason(error: Exception) -> str:
    text = getattr(error, "strerror", None) or str(error)
    return text[:1].lower() + text[1:]
