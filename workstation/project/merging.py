"""Merging two changed versions of a project file. Unlike git, it takes changes to neighbouring lines in its stride."""

import re
from collections.abc import Iterator
from contextlib import suppress
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any, NamedTuple

from workstation.errors import RemixError
from workstation.project.document import Document, Node
from workstation.project.equivalence import essence
from workstation.project.splice import emit, next_line, splice
from workstation.project.versions import upgraded

_VERSION_LINE = re.compile(r"^\W?version\W+([0-9]+)", re.MULTILINE | re.IGNORECASE)


class _Change(NamedTuple):
    start: int
    stop: int
    lines: tuple[str, ...]


class Conflict(RemixError):
    """Changes that clash though they are on different lines. `text` is the merge, with markers around them."""

    text = ""


def merge_texts(base: str, ours: str, theirs: str, file: Path) -> str:
    """Both sides' changes to `base`. Raises RemixError where they changed the same line or the same notes."""
    base, ours, theirs = _in_one_version([base, ours, theirs], file)
    lines = _lines(base)
    merged, done = [], 0
    for change in sorted({*_changes(lines, _lines(ours)), *_changes(lines, _lines(theirs))}):
        if change.start < done:
            raise RemixError("both sides changed this line", file, change.start + 1)
        merged += [*lines[done : change.start], *change.lines]
        done = change.stop
    text = "".join(merged + lines[done:])
    if file.suffix.lower() in (".yaml", ".yml"):
        edits = [Document(version, file).data.get("edits") or [] for version in (base, ours, theirs)]
        _check_edits(Document(text, file), *edits)
    return text


def _in_one_version(texts: list[str], file: Path) -> list[str]:
    """If one side has upgraded a remix, the lines that the other added must be upgraded too."""
    with suppress(RemixError):
        if len({tuple(_VERSION_LINE.findall(text)) for text in texts}) > 1:
            documents = [Document(text, file) for text in texts]
            return [splice(one, upgraded(one.data, one.error)).text for one in documents]
    return texts


def mark_differences(ours: str, theirs: str) -> str:
    """Markers around every place where the two differ, for a clash that cannot be narrowed down."""
    mine, others = _lines(ours), _lines(theirs)
    pieces = []
    for kind, start, stop, first, last in SequenceMatcher(None, mine, others, autojunk=False).get_opcodes():
        own = "".join(mine[start:stop])
        pieces.append(own if kind == "equal" else _marked(own, "".join(others[first:last])))
    return "".join(pieces)


def _marked(ours: str, theirs: str) -> str:
    end = "\r\n" if "\r\n" in ours + theirs else "\n"
    return f"<<<<<<< ours{end}{ours}======={end}{theirs}>>>>>>> theirs{end}"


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


def _check_edits(merged: Document, base: Any, ours: Any, theirs: Any) -> None:
    """Two new lines for the same notes and key would add up to what neither side chose."""
    known = {essence(line) for line in base}

    def added(lines: Any) -> dict[tuple[str, str, str], Any]:
        new = (line for line in lines if isinstance(line, dict) and essence(line) not in known)
        return {(emit(line.get("select")), emit(line.get("copy")), key): line for line in new for key in line}

    mine, others = added(ours), added(theirs)
    clashes = [
        (selector, copy, key)
        for (selector, copy, key), line in mine.items()
        if key not in ("select", "copy") and others.get((selector, copy, key), line) != line
    ]
    if clashes:
        error = Conflict(
            "both sides changed " + ", ".join(f"'{key}' of {selector}" for selector, _, key in clashes), merged.file
        )
        error.text = _with_markers(merged, [(mine[clash], others[clash]) for clash in clashes])
        raise error


def _with_markers(merged: Document, pairs: list[tuple[Any, Any]]) -> str:
    """Each pair of clashing edits side by side, where ours stood; empty if edits share their lines."""
    edits, text = merged.root.child("edits"), merged.text
    if edits is None or edits.flow:
        return ""

    def span(node: Node) -> tuple[int, int]:
        return text.rfind("\n", 0, text.rfind("-", 0, node.start)) + 1, next_line(text, node.end)

    spans = {essence(node.data): span(node) for node in edits.children}
    rivals: dict[tuple[int, int], list[tuple[int, int]]] = {}
    moved: set[tuple[int, int]] = set()
    for ours, theirs in pairs:
        if essence(ours) not in spans or essence(theirs) not in spans:
            return ""
        rival = spans[essence(theirs)]
        rivals.setdefault(spans[essence(ours)], []).extend({rival} - moved)
        moved.add(rival)
    for start, stop in sorted({*rivals, *moved}, reverse=True):
        theirs = "".join(merged.text[first:last] for first, last in rivals.get((start, stop), ()))
        text = text[:start] + (_marked(text[start:stop], theirs) if (start, stop) in rivals else "") + text[stop:]
    return text
