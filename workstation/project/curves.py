"""Lines along a note, as `bend` and `curve` write them: points of (fraction of the note, semitones)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from workstation import units
from workstation.dsp.polyline import douglas_peucker
from workstation.project.fields import within

Points = tuple[tuple[float, float], ...]
Strokes = tuple[Points, ...]
"""A drawn curve. Its strokes follow one another, and between them the note sounds as it would without them."""

WIDEST_SEMITONES = 24
_TOLERANCE_SEMITONES = 0.04
"""Under the smallest difference of pitch that listeners notice, which is about 5 cents."""
_MOST_POINTS = 16
"""Keeps a stroke to one readable line."""


def read_points(written: object) -> Points:
    if isinstance(written, list) and len(written) > 1:
        points = [(index / (len(written) - 1), item) for index, item in enumerate(written)]
    elif isinstance(written, dict) and written:
        points = [(within(units.factor(at), 0, 1, "%", scale=100), item) for at, item in written.items()]
    else:
        raise ValueError("expected semitones along the note, such as [-1, 0, 0] or {0%: -1, 20%: 0}")
    if any(before[0] >= after[0] for before, after in pairwise(points)):
        raise ValueError("the points must run from the note's start to its end, each later than the last")
    limits = -WIDEST_SEMITONES, WIDEST_SEMITONES
    return tuple((at, within(units.semitones(item), *limits, " semitones")) for at, item in points)


def read_strokes(written: object) -> Strokes:
    several = isinstance(written, list) and bool(written) and all(isinstance(item, dict) for item in written)
    strokes = tuple(map(read_points, written if several and isinstance(written, list) else [written]))
    if any(len(stroke) < 2 for stroke in strokes):
        raise ValueError("a stroke needs a first and a last point, such as {20%: 0, 80%: 0}")
    if any(before[-1][0] >= after[0][0] for before, after in pairwise(strokes)):
        raise ValueError("each stroke must begin after the one before it has ended")
    return strokes


def write_points(points: Points) -> dict[str, str]:
    return {f"{units.write(100 * at)}%": units.write(semitones, signed=True) for at, semitones in points}


def write_strokes(strokes: Strokes) -> dict[str, str] | list[dict[str, str]] | None:
    """The value of `curve`; None, which removes the key, if there is no stroke."""
    written = [write_points(stroke) for stroke in strokes]
    return written[0] if len(written) == 1 else written or None


def simplify(fractions: Sequence[float], semitones: Sequence[float]) -> Points:
    """A stroke as few points, in whole percents and cents, by Douglas and Peucker's method on the error in pitch.

    The stroke may run in any direction. Where it passes a place twice, the later pass counts.
    """
    percents = np.clip(np.rint(100 * np.asarray(fractions, float)), 0, 100)
    drawn = dict(zip(percents.tolist(), np.clip(semitones, -WIDEST_SEMITONES, WIDEST_SEMITONES).tolist(), strict=True))
    if len(drawn) < 2:
        return ()
    places, values = np.array(sorted(drawn.items())).T
    kept = douglas_peucker(places, values, _TOLERANCE_SEMITONES, _MOST_POINTS)
    return tuple((float(places[at]) / 100, round(float(values[at]), 2) + 0.0) for at in kept)


def with_stroke(strokes: Strokes, new: Points) -> Strokes:
    """`strokes` with `new` drawn over them. It joins those that it touches."""
    if not new:
        return strokes
    first, last = new[0][0], new[-1][0]
    apart = [stroke for stroke in strokes if stroke[-1][0] < first or stroke[0][0] > last]
    places, values = [], []
    for stroke in (*(stroke for stroke in strokes if stroke not in apart), new):
        at, semitones = np.transpose(stroke)
        percents = np.arange(round(100 * at[0]), round(100 * at[-1]) + 1) / 100
        places += percents.tolist()
        values += np.interp(percents, at, semitones).tolist()
    return tuple(sorted([*apart, simplify(places, values)]))
