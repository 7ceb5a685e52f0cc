"""Projects in git: reading past revisions, and acting as its diff and merge drivers."""

import os
import shlex
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from workstation.errors import RemixError
from workstation.formats.atomic import write_bytes
from workstation.formats.text import decode_text
from workstation.project.merging import merge_texts
from workstation.project.remix import read_file


def _git(folder: Path, *words: str) -> subprocess.CompletedProcess[bytes]:
    try:
        return subprocess.run(["git", *words], cwd=folder, capture_output=True, check=False)
    except OSError as error:
        raise RemixError(f"git cannot be run in {folder}: {error.strerror}") from None


def _complaint(done: subprocess.CompletedProcess[bytes]) -> str:
    return (done.stderr.decode(errors="replace").strip().splitlines() or ["git failed"])[0].removeprefix("fatal: ")


def commit_named(revision: str, folder: Path) -> str | None:
    done = _git(folder, "rev-parse", "--verify", "--quiet", "--end-of-options", f"{revision}^{{commit}}")
    return None if done.returncode else done.stdout.decode().strip()


def reader_at(commit: str, folder: Path) -> Callable[[Path], bytes]:
    """Reads files as `commit` has them, in the repository that holds `folder`."""

    def read(path: Path) -> bytes:
        done = _git(folder, "cat-file", "blob", f"{commit}:./{Path(os.path.relpath(path, folder)).as_posix()}")
        if done.returncode:
            raise RemixError(f"is not in revision {commit[:10]}", path)
        return done.stdout

    return read


def install_drivers(folder: Path) -> None:
    """Name this program in the repository's own configuration, for the files that `.gitattributes` marks."""
    # -P keeps a folder called `workstation` in a stranger's repository from being imported in place of this one.
    program = f"{shlex.quote(Path(sys.executable).as_posix())} -P -m workstation"
    settings = {
        "diff.remix.command": f"{program} diff --",
        "merge.remix.name": "remix-workstation projects",
        "merge.remix.driver": f"{program} merge -- %O %A %B %P",
    }
    for key, value in settings.items():
        if (done := _git(folder, "config", "--local", key, value)).returncode:
            raise RemixError(_complaint(done), folder)


def merge_files(base: Path, ours: Path, theirs: Path, name: Path) -> None:
    """Merge into `ours`. On a true conflict, leave git's markers there and raise."""
    files = [decode_text(read_file(path), name) for path in (base, ours, theirs)]
    try:
        merged = merge_texts(files[0].text, files[1].text, files[2].text, name)
    except RemixError:
        _git(Path(), "merge-file", "-L", "ours", "-L", "base", "-L", "theirs", "--", str(ours), str(base), str(theirs))
        raise
    write_bytes(ours, files[1].encode(merged))
