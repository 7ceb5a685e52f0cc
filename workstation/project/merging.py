"""Merging two changed versions of a project file. Unlike git, it takes changes to neighbouring lines in its stride."""

from collections.abc import Iterator
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any, NamedTuple

from workstation.errors import RemixError
from workstation.project.document import Document
from workstation.project.splice import emit, essence


class _Change(NamedTuple):
    start: int
    stop: int
    lines: tuple[str, ...]


def merge_texts(base: str, ours: str, theirs: str, file: Path) -> str:
    """Both sides' changes to `base`. Raises RemixError where they changed the same line or the same notes."""
    lines = _lines(base)
    merged, done = [], 0
    for change in sorted({*_changes(lines, _lines(ours)), *_changes(lines, _lines(theirs))}):
        if change.start < done:
            raise RemixError("both sides changed this line", file, change.start + 1)
        merged += [*lines[done : change.start], *change.lines]
        done = change.stop
    text = "".join(merged + lines[done:])
    if file.suffix.lower() in (".yaml", ".yml"):
        _check_edits(file, *(Document(version, file).data.get("edits") or [] for version in (base, ours, theirs)))
        Document(text, file)
    return text


def _lines(text: str) -> list[str]:
    return (text if text.endswith("\n") or not text else text + "\n").splitlines(keepends=True)


def _changes(base: list[str], side: list[str]) -> Iterator[_Change]:
    """Line by line, so that a line which both sides added or changed alike counts once."""
    for kind, start, stop, first, last in SequenceMatcher(None, base, side, autojunk=False).get_opcodes():
        if kind == "equal":
            continue
        paired = min(stop - start, last - first)
        yield from (_Change(start + step, start + step + 1, (side[first + step],)) for step in range(paired))
        yield from (_Change(line, line + 1, ()) for line in range(start + paired, stop))
        if first + paired < last:
            yield _Change(stop, stop, tuple(side[first + paired : last]))


def _check_edits(file: Path, base: Any, ours: Any, theirs: Any) -> None:
    """Two new lines for the same notes and key would add up to what neither side chose."""
    known = {essence(line) for line in base}

    def added(lines: Any) -> dict[tuple[str, str, str], Any]:
        new = (line for line in lines if isinstance(line, dict) and essence(line) not in known)
        return {(emit(line.get("select")), emit(line.get("copy")), key): line for line in new for key in line}

    mine, others = added(ours), added(theirs)
    for selector, copy, key in mine.keys() & others.keys():
        if key not in ("select", "copy") and mine[selector, copy, key] != others[selector, copy, key]:
            raise RemixError(f"both sides changed '{key}' of {selector}", file)
