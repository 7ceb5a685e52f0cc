"""The highest and the lowest line of a stem that plays chords."""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from workstation.music import Note
from workstation.project.performance import Performance

LINES = ("top", "bottom")

# Set by hand.
_SPREAD_SECONDS = 0.06
"""The notes of a chord start this near to each other."""
_OVERLAP_SECONDS = 0.15
"""A legato note is held this far into the next."""


@lru_cache(maxsize=4)
def outer_line(line: str, performance: Performance) -> frozenset[str]:
    """The ids of the notes that start with none of their stem held above them, or for `bottom` below them."""
    stems, found = defaultdict(list), set()
    for note in performance.notes:
        if not performance.is_drum(note):
            stems[note.stem].append((*_held(note, performance), note.pitch * (1 if line == "top" else -1), note.id))
    for rows in stems.values():
        *columns, ids = zip(*sorted(rows), strict=True)
        starts, ends, heights = map(np.array, columns)
        halves = (ends - starts) / 2
        firsts = np.searchsorted(np.maximum.accumulate(ends), starts)
        stops = np.searchsorted(starts, starts + np.minimum(halves, _SPREAD_SECONDS), "right")
        for own, near in enumerate(map(slice, firsts.tolist(), stops.tolist())):
            held = ends[near] - starts[own] > np.minimum(halves[near], min(halves[own], _OVERLAP_SECONDS))
            if not (held & (heights[near] > heights[own])).any():
                found.add(ids[own])
    return frozenset(found)


def _held(note: Note, performance: Performance) -> tuple[float, float]:
    """As written, if there is a score: a rolled chord, a staccato or the pedal does not change the voices."""
    if performance.grid is None or note.quarter is None or not note.quarters:
        return note.start, note.end
    return performance.grid.time_at(note.quarter), performance.grid.time_at(note.quarter + note.quarters)
