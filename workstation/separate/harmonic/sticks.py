"""Choosing the partials that are worth solving, and laying them out for `lanes`."""

from typing import NamedTuple

import numpy as np

from workstation.separate.harmonic.power import PowerFit
from workstation.separate.harmonic.state import Indices, runs

LEAST_SHARE = 0.003
"""A partial with less of its bin's power than this is left to the masks."""
MOST_IN_KNOT = 10
"""So is one that is never among this many strongest in its lane, as the work grows with the cube of their number."""


class Layout(NamedTuple):
    """A *stick* is one partial in one frame, and a *knot* the sticks of one semitone-wide *lane* in one frame."""

    lanes: Indices
    """Lane `l` has the knots `lanes[l]:lanes[l + 1]`."""
    knots: Indices
    frame: Indices
    before: Indices
    """The same partial's stick in the frame before, or -1."""
    cell: Indices
    partial: Indices


def _changes(values: Indices) -> Indices:
    """The bounds of the runs of equal values."""
    return np.flatnonzero(np.r_[True, values[1:] != values[:-1], True]) if len(values) else np.zeros(1, np.int64)


def lay_out(fit: PowerFit, top: int) -> Layout:
    """Each partial below the bin `top`, from the first frame in which it stands out to the last."""
    scene, cells, partials = fit.scene, fit.scene.cells, fit.scene.partials
    centre = scene.note_mean(cells.pitch)[partials.note] * partials.ratio
    candidates = np.flatnonzero((centre < top) & (centre > 1))
    owner, place = runs(np.diff(cells.bounds)[partials.note[candidates]])
    partial = candidates[owner]
    cell = cells.bounds[partials.note[partial]] + place
    level, frame = partials.power[partial] * scene.gains(cell, partial), cells.frame[cell]
    index = np.rint(centre[partial]).astype(int)
    audible = (level > fit.broad.power[frame, fit.broad.band[index]]) & (level > LEAST_SHARE * fit.model[frame, index])
    lane = np.rint(12 * np.log2(centre[partial] / scene.written[0])).astype(int)
    knot = lane * len(fit.model) + frame
    by_level = np.lexsort((-level, knot))
    audible[by_level] &= runs(np.diff(_changes(knot[by_level])))[1] < MOST_IN_KNOT
    first, last = np.full(len(candidates), len(cell)), np.full(len(candidates), -1)
    np.minimum.at(first, owner[audible], place[audible])
    np.maximum.at(last, owner[audible], place[audible])
    kept = (place >= first[owner] - 1) & (place <= last[owner])
    partial, cell, frame, lane, knot = (array[kept] for array in (partial, cell, frame, lane, knot))

    order = np.argsort(knot, kind="stable")
    before = np.where(np.diff(partial, prepend=-1) == 0, np.roll(np.argsort(order), 1), -1)
    knots = _changes(knot[order])
    return Layout(_changes(lane[order][knots[:-1]]), knots, frame[order], before[order], cell[order], partial[order])
