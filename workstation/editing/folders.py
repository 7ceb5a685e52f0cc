"""Finding the projects near a folder."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from workstation.project.remix import NOTES_FILE, REMIX_FILE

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
