"""A heatmap, cut down to the roll's cells."""

import numpy as np
from numpy.typing import NDArray

from workstation.tui.drawing.colours import HEAT
from workstation.tui.drawing.view import View

_FRAMES_PER_COLUMN = 6
"""More than this are skipped, so that a view of a whole piece costs no more than a close one."""
_DARKEST, _BRIGHTEST = 75, 99.8
"""Percentiles. Leaving most cells dark keeps the notes legible, and the terminal's output short."""


class Backdrop:
    def __init__(self, times: NDArray, pitches: NDArray, values: NDArray, *, tuning: float) -> None:
        """`tuning`, in cents, is taken off, so that what is in tune lies in its note's lane."""
        self._times, self._pitches = times, pitches - tuning / 100
        sample = values[:: len(times) // 2000 + 1]
        low, high = np.percentile(sample, [_DARKEST, _BRIGHTEST]) if sample.size else (0, 0)
        levels = (values - low) * (len(HEAT) / max(high - low, 1e-9))
        self._levels = np.clip(levels, 0, len(HEAT)).astype(np.uint8)

    def levels(self, view: View) -> NDArray[np.uint8]:
        """0 for nothing, up to `len(HEAT)`; shaped (half rows, columns)."""
        if min(self._levels.shape) < 2:
            return np.zeros((2 * view.rows, view.columns), np.uint8)
        skip = max(int(view.step / (self._times[1] - self._times[0]) / _FRAMES_PER_COLUMN), 1)
        columns = _pooled(
            self._levels[::skip], self._times[::skip], view.start + view.step * np.arange(view.columns + 1)
        )
        edges = view.top + 0.5 - np.arange(2 * view.rows + 1)[::-1] / view.scale
        return _pooled(columns.T, self._pitches, edges)[::-1]


def _pooled(values: NDArray, places: NDArray, edges: NDArray) -> NDArray:
    """The greatest of the rows whose `places` lie between each two `edges`, or the next row where none does."""
    cuts = np.searchsorted(places, edges)
    first = min(cuts[0], len(places) - 1)
    part = values[first : cuts[-1] + 1]
    pooled = np.maximum.reduceat(part, np.minimum(cuts - first, len(part) - 1))[:-1]
    pooled[(edges[1:] < places[0]) | (edges[:-1] > places[-1])] = 0
    return pooled
