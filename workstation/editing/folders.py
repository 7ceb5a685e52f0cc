"""Finding the projects near a folder, and telling them from what a project is made of."""

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from workstation.formats.suffixes import SUFFIXES, kind_by_name, making_command
from workstation.project.remix import NOTES_FILE, REMIX_FILE

__all__ = ["SUFFIXES", "find_projects", "input_kind", "making_command"]

_DEPTH, _MOST_FOLDERS = 3, 2000


def find_projects(folder: Path) -> Iterator[Path]:
    """The remixes in the folders nearest to this one."""
    waiting = [(folder, 0)]
    for here, depth in islice(waiting, _MOST_FOLDERS):
        with suppress(OSError):
            entries = sorted(entry for entry in here.iterdir() if not entry.name.startswith("."))
            if here / REMIX_FILE in entries:
                others = (
                    file for file in entries if file.suffix == ".yaml" and file.name not in (REMIX_FILE, NOTES_FILE)
                )
                yield from (here / REMIX_FILE, *others)
            elif depth < _DEPTH:
                waiting += [(entry, depth + 1) for entry in entries if entry.is_dir()]


def input_kind(path: Path) -> str | None:
    """Whether it is a score, or a recording, which a folder of tracks is too. None for anything else."""
    kinds = {kind_by_name(path)} if os.path.lexists(path) else set()
    with suppress(OSError):
        kinds = set(map(kind_by_name, path.iterdir())) - {"score"}
    return None if "project" in kinds else next(filter(None, kinds), None)
