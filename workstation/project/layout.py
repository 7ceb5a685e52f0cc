"""The text of a new remix.yaml, and where in it a new edit goes.

Git cannot merge two lines added at the same place. So a new file has a comment for each stem and stretch of bars, and
each new line goes under its comment, in the order of the music.
"""

import math
import re
from bisect import bisect_left
from collections.abc import Collection
from functools import lru_cache
from typing import Any

from workstation import units
from workstation.music import Note
from workstation.project.document import Document
from workstation.project.performance import Performance
from workstation.project.splice import Placer, emit, next_line
from workstation.project.versions import VERSION

MOST_HEADINGS = 24
_HEADING = re.compile(r"^[ \t]*# ([^\s,]+)(?:, from (?:bar (-?[0-9]+)|([0-9]+:[0-5][0-9])))?[ \t]*\r?$", re.MULTILINE)


def write_remix(
    performance: Performance, *, recording: str, score: str | None, notes: str, muted: Collection[str] = ()
) -> str:
    example = performance.notes[0].id if performance.notes else "all"
    stems = dict.fromkeys([*performance.instruments, *([] if performance.stem_files else [performance.rest])])
    lines = [
        f"version: {VERSION}",
        f"recording: {emit(recording)}",
        *([f"score: {emit(score)}"] if score else []),
        f"notes: {emit(notes)}",
        "",
        "# Faders, such as {gain: -3, pan: 0.2} or {mute: true}",
        "stems:",
        *(f"  {emit(name)}: {{{'mute: true' * (name in muted)}}}" for name in stems),
        "",
        f"# One edit a line, such as  - {{select: {example}, transpose: +2}}",
        "# The editor files its lines under these headings, so that git can merge them.",
        "edits:",
        *(f"  # {heading}" for heading in _headings(performance)),
    ]
    return "\n".join(lines) + "\n"


def _headings(performance: Performance) -> list[str]:
    stems = [name for name in performance.instruments if any(note.stem == name for note in performance.notes)]
    headings = []
    for stem in stems:
        own = [note for note in performance.notes if note.stem == stem]
        if performance.grid:
            marks = sorted({performance.position(note)[0].number for note in own})
            labels = [f"bar {number}" for number in marks]
        else:
            labels = [f"{time // 60}:{time % 60:02}" for time in sorted({int(note.start) for note in own})]
        every = math.ceil(len(labels) / max(MOST_HEADINGS // len(stems), 1))
        headings += [f"{stem}, from {label}" for label in labels[::every]]
    return headings


def placer(performance: Performance) -> Placer:
    """Files the edits of named notes by stem and place; those of groups go first, in the order of their text."""
    stems = list(performance.instruments)

    def order(line: Any) -> tuple[Any, ...]:
        selector = line.get("select") if isinstance(line, dict) else None
        first = selector[0] if isinstance(selector, list) and selector else selector
        if not isinstance(first, str) or first.lower() not in performance.index:
            return (-1, 0, 0, emit(selector))
        note = performance.note(first.lower())
        return (stems.index(note.stem), _mark(note, performance), note.start, note.id)

    @lru_cache(maxsize=1)
    def landmarks(document: Document) -> list[tuple[int, tuple[Any, ...], bool]]:
        """The offset after each heading and edit, with its order, and whether it is a heading."""
        edits, text = document.root.child("edits"), document.text
        assert edits is not None
        key = document.root.keys[document.root.children.index(edits)]
        end = min((other.start for other in document.root.keys if other.start > key.start), default=len(text))
        found = [(next_line(text, key.end), (-2,), True)]
        found += [(next_line(text, line.end), order(line.data), False) for line in edits.children]
        for heading in _HEADING.finditer(text, key.end, end):
            stem, bar, clock = heading.groups()
            within_edit = any(line.start < heading.start() < line.end for line in edits.children)
            if stem in stems and not within_edit:
                mark = int(bar) if bar else units.seconds(clock) if clock else -math.inf
                found.append((next_line(text, heading.start()), (stems.index(stem), mark), True))  # type: ignore[arg-type]
        return sorted(found)

    def place(document: Document, line: Any) -> tuple[int, Any]:
        wanted, marks = order(line), landmarks(document)
        _, section = max((rank, at) for at, (_, rank, heading) in enumerate(marks) if heading and rank <= wanted)
        end = next((at for at in range(section + 1, len(marks)) if marks[at][2]), len(marks))
        below = bisect_left(marks, True, section + 1, end, key=lambda mark: mark[1] > wanted)
        return marks[below - 1][0], wanted

    return place


def _mark(note: Note, performance: Performance) -> float:
    return performance.position(note)[0].number if performance.grid else note.start
