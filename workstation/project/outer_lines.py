"""The highest and the lowest line of a stem that plays chords."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray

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
    found = set[str]()
    for ids, starts, ends, pitches in _stems(performance):
        heights, halves, is_outer = pitches * (1 if line == "top" else -1), (ends - starts) / 2, np.ones(len(ids), bool)
        firsts = np.searchsorted(np.maximum.accumulate(ends), starts)
        near = np.searchsorted(starts, starts + np.minimum(halves, _SPREAD_SECONDS), "right") - 1
        # All notes look at one neighbour each at a time, going back until they are covered or none can be held.
        while len(own := np.flatnonzero(is_outer & (near >= firsts))):
            other = near[own]
            held = ends[other] - starts[own] > np.minimum(np.minimum(halves[other], halves[own]), _OVERLAP_SECONDS)
            is_outer[own], near = ~(held & (heights[other] > heights[own])), near - 1
        found.update(compress(ids, is_outer))
    return frozenset(found)


@lru_cache(maxsize=2)
def _stems(performance: Performance) -> list[tuple[Sequence[str], NDArray, NDArray, NDArray]]:
    """Each pitched stem's ids, starts, ends and pitches, in the order of the starts."""
    rows = defaultdict(list)
    for note in performance.notes:
        if not performance.is_drum(note):
            rows[note.stem].append((*_held(note, performance), note.pitch, note.id))
    columns = (zip(*sorted(own), strict=True) for own in rows.values())
    return [(ids, np.array(starts), np.array(ends), np.array(pitches)) for starts, ends, pitches, ids in columns]


def _held(note: Note, performance: Performance) -> tuple[float, float]:
    """As written, if there is a score: a rolled chord, a staccato or the pedal does not change the voices."""
    if performance.grid is None or note.quarter is None or not note.quarters:
        return note.start, note.end
    return performance.grid.time_at(note.quarter), performance.grid.time_at(note.quarter + note.quarters)
