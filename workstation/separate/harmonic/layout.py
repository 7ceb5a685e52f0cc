"""Choosing the partials that are worth solving, and laying them out for the Kalman smoother."""

from typing import NamedTuple

import numpy as np

from workstation.separate.harmonic.power import PowerFit
from workstation.separate.harmonic.state import Indices, runs

LEAST_SHARE = 0.003
"""A partial with less of its bin's power than this is left to the masks."""
MAX_STATES = 10
"""So is one that is never among this many strongest in its group, as the work grows with the cube of their number."""


class Layout(NamedTuple):
    """A state is one partial in one frame. A group is a semitone of the spectrum, and a step one frame of a group."""

    groups: Indices
    """Group `g` has the steps `groups[g]:groups[g + 1]`."""
    steps: Indices
    frame: Indices
    previous: Indices
    """The same partial's state in the frame before, or -1."""
    row: Indices
    partial: Indices


def _changes(values: Indices) -> Indices:
    """The bounds of the runs of equal values."""
    return np.flatnonzero(np.r_[True, values[1:] != values[:-1], True]) if len(values) else np.zeros(1, np.int64)


def lay_out(fit: PowerFit, top: int) -> Layout:
    """Each partial below the bin `top`, from the first frame in which it stands out to the last."""
    model, notes, partials = fit.model, fit.model.notes, fit.model.partials
    centre = model.note_mean(notes.f0)[partials.note] * partials.ratio
    candidates = np.flatnonzero((centre < top) & (centre > 1))
    owner, place = runs(np.diff(notes.bounds)[partials.note[candidates]])
    partial = candidates[owner]
    row = notes.bounds[partials.note[partial]] + place
    level, frame = partials.power[partial] * model.gains(row, partial), notes.frame[row]
    index = np.rint(centre[partial]).astype(int)
    audible = (level > fit.floor[frame, index]) & (level > LEAST_SHARE * fit.total[frame, index])
    group = np.rint(12 * np.log2(centre[partial] / model.written[0])).astype(int)
    step = group * len(fit.total) + frame
    by_level = np.lexsort((-level, step))
    audible[by_level] &= runs(np.diff(_changes(step[by_level])))[1] < MAX_STATES
    first, last = np.full(len(candidates), len(row)), np.full(len(candidates), -1)
    np.minimum.at(first, owner[audible], place[audible])
    np.maximum.at(last, owner[audible], place[audible])
    kept = (place >= first[owner] - 1) & (place <= last[owner])
    partial, row, frame, group, step = (array[kept] for array in (partial, row, frame, group, step))

    order = np.argsort(step, kind="stable")
    previous = np.where(np.diff(partial, prepend=-1) == 0, np.roll(np.argsort(order), 1), -1)
    steps = _changes(step[order])
    return Layout(_changes(group[order][steps[:-1]]), steps, frame[order], previous[order], row[order], partial[order])
