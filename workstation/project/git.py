"""Projects in git: reading past revisions, and running git."""

import os
import subprocess
from collections.abc import Callable
from pathlib import Path

from workstation.errors import RemixError


def run(folder: Path, *words: str) -> subprocess.CompletedProcess[bytes]:
    try:
        return subprocess.run(["git", *words], cwd=folder, capture_output=True, check=False)
    except OSError as error:
        raise RemixError(f"git cannot be run in {folder}: {error.strerror}") from None


def commit_named(revision: str, folder: Path) -> str | None:
    done = run(folder, "rev-parse", "--verify", "--quiet", "--end-of-options", f"{revision}^{{commit}}")
    return None if done.returncode else done.stdout.decode().strip()


def reader_at(commit: str, folder: Path) -> Callable[[Path], bytes]:
    """Reads files as `commit` has them, in the repository that holds `folder`."""

    def read(path: Path) -> bytes:
        done = run(folder, "cat-file", "blob", f"{commit}:./{Path(os.path.relpath(path, folder)).as_posix()}")
        if done.returncode:
            raise RemixError(f"is not in revision {commit[:10]}", path)
        return done.stdout

    return read
