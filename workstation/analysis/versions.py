"""Digests of source code, so that nothing made by other code is reused."""

import os
import re
from functools import cache
from pathlib import Path

import numpy as np

from workstation.analysis.cache import digest

_ROOT = Path(__file__).parent.parent.parent
_IMPORT = re.compile(rb"from (workstation[\w.]*) import (\([^)]*|[^\n]*)")


@cache
def code_version(module: str) -> str:
    """A digest of `module` and of all that it imports, directly or not."""
    return digest(np.__version__, *(_read(file)[0] for file in sorted(source_files(module))))


def source_files(module: str) -> set[str]:
    """The files that `module` depends on, relative to the package's parent.

    A package that is imported for its own names counts whole, as it may load its modules by name. Weights count with
    any module beside them.
    """
    found: set[str] = set()
    waiting = _files_of(module.replace(".", "/"))
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _read(file)[1]
    return found


@cache
def _listing(folder: str) -> list[str]:
    """Empty for a name that is no folder."""
    try:
        names = os.listdir(f"{_ROOT}/{folder}")  # noqa: PTH208 - several times faster
    except OSError:
        return []
    return [f"{folder}/{name}" for name in names if not name.startswith(("__pycache__", "."))]


def _files_of(stem: str) -> list[str]:
    """The files of the module or package at `stem`; none if there is neither."""
    beside = _listing(stem.rpartition("/")[0])
    if f"{stem}.py" in beside:
        return [f"{stem}.py", *(file for file in beside if file.endswith(".npz"))]
    inside = _listing(stem) if stem in beside else []
    return [file for name in inside for file in _files_of(name.removesuffix(".py"))]


@cache
def _read(file: str) -> tuple[str, list[str]]:
    """The file's digest, and the files that it imports."""
    with open(f"{_ROOT}/{file}", "rb") as handle:  # noqa: PTH123 - several times faster
        content = handle.read()
    imported = []
    for module, names in _IMPORT.findall(content) if file.endswith(".py") else ():
        stem = module.decode().replace(".", "/")
        for name in re.findall(r"(\w+)(?: as \w+)?", names.decode().partition("#")[0]) if _listing(stem) else [""]:
            imported += _files_of(f"{stem}/{name}") or _files_of(stem)
    return digest(content), imported
