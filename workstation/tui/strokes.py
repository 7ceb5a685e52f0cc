"""From the cells that a pointer or the pen passes to a pitch curve."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from workstation.music import PitchCurve

Path = Sequence[tuple[float, float]]
"""Times and pitches, in the order in which they were passed."""

_STEP_SECONDS = 0.005
_SLOPE_COLUMNS = 4
"""A run along one row that is shorter than this is a step of a slope, and not a level stretch."""


def curve_of(path: Path, column_seconds: float) -> PitchCurve:
    """Where the path goes back over itself, the later pass counts. It lasts to the end of its last column."""
    points: dict[float, float] = {}
    path = [(round(time, 4), pitch) for time, pitch in path]
    for (before, _), (time, pitch) in zip([path[0], *path], path, strict=False):
        low, high = sorted((before, time))
        points = {at: old for at, old in points.items() if not low < at < high} | {time: pitch}
    ordered, kept = sorted(points.items()), []
    for pitch, run in groupby(ordered, lambda point: point[1]):
        times = [time for time, _ in run]
        level = times[-1] - times[0] >= (_SLOPE_COLUMNS - 0.5) * column_seconds
        kept += [(times[0], pitch), (times[-1], pitch)] if level else [(float(np.mean(times)), pitch)]
    middles, pitches = np.transpose(kept)
    first, last = ordered[0][0], ordered[-1][0] + column_seconds
    every = np.linspace(first, last, max(round((last - first) / _STEP_SECONDS), 1) + 1)
    return PitchCurve(every, np.interp(every, middles + column_seconds / 2, pitches))
