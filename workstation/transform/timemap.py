"""Where each moment of the input lands in the output."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from workstation.errors import RemixError

_CATCH_UP = 1.5
"""Between held moments, time may run this much further from its own speed than the map asks."""


class TimeMap:
    """Straight lines through anchors, in samples, that rise strictly from (0, 0) to (input length, output length)."""

    def __init__(self, source: Sequence[float] | NDArray, target: Sequence[float] | NDArray) -> None:
        self.source, self.target = np.array(source, float), np.array(target, float)
        if self.source.ndim != 1 or self.source.shape != self.target.shape or not len(self.source):
            raise RemixError(f"a time map needs pairs of times, not {self.source.size} and {self.target.size} times")
        if not (np.isfinite(self.source).all() and np.isfinite(self.target).all()):
            raise RemixError("a time map's times must be finite")
        if self.source[0] or self.target[0]:
            raise RemixError(f"a time map starts at (0, 0), not ({self.source[0]:g}, {self.target[0]:g})")
        falling = np.flatnonzero((np.diff(self.source) <= 0) | (np.diff(self.target) <= 0))
        # Nothing can be made to rise where one side is empty.
        if len(falling) and not (len(self.source) == 2 and min(self.source[1], self.target[1]) == 0):
            first, second = (f"({self.source[i]:g}, {self.target[i]:g})" for i in (falling[0], falling[0] + 1))
            raise RemixError(f"a time map must rise in both times, but {first} is followed by {second}")

    @classmethod
    def linear(cls, samples_in: float, samples_out: float) -> "TimeMap":
        return cls([0, samples_in], [0, samples_out])

    @classmethod
    def through(cls, source: ArrayLike, target: ArrayLike) -> "TimeMap":
        """The map through computed points, less the inner ones that do not lie a sample past all before them."""
        points = np.array([source, target], float)
        inner = points[:, 1:-1]
        highest = np.maximum.accumulate(points, axis=1)[:, :-2]
        kept = np.all((inner >= highest + 1) & (inner <= points[:, -1:] - 1), axis=0)
        return cls(*points[:, np.concatenate([[True], kept, [True]])])

    @property
    def samples_in(self) -> int:
        return round(self.source[-1])

    @property
    def samples_out(self) -> int:
        return round(self.target[-1])

    @property
    def is_identity(self) -> bool:
        return bool(np.all(np.abs(self.source - self.target) < 0.5))

    def to_target(self, samples: ArrayLike) -> NDArray[np.float64]:
        """Past both ends, time runs at its own speed."""
        at = np.asarray(samples, float)
        return at + np.interp(at, self.source, self.target - self.source)

    def to_source(self, samples: ArrayLike) -> NDArray[np.float64]:
        at = np.asarray(samples, float)
        return at + np.interp(at, self.target, self.source - self.target)

    def holding(self, moments: NDArray, *, before: float, after: float) -> "TimeMap":
        """This map with time at its own speed around both ends and each of the rising source `moments`.

        The moments land where they did, and so does any anchor that is not close to one. A hold is cut short where
        the next one is near.
        """
        inside = moments[(moments > 0) & (moments < self.source[-1])]
        source = np.concatenate([[0], inside, self.source[-1:]])
        target = np.concatenate([[0], np.round(self.to_target(inside)), self.target[-1:]])
        gaps = np.array([np.diff(source), np.diff(target)])
        short, long = gaps.min(axis=0), np.maximum(gaps.max(axis=0), 1)
        room = 0.95 * (_CATCH_UP - 1) * short * long / (_CATCH_UP * long - short)
        share = np.clip(room / (before + after), 0, 1)
        points = []
        for index, (out_of, into) in enumerate(zip(after * share, before * share, strict=True)):
            start, stop = (source[index], target[index]), (source[index + 1], target[index + 1])
            points += [start, *self._between(start, stop, out_of, into)]
        return TimeMap.through(*np.array([*points, (source[-1], target[-1])]).T)

    def _between(
        self, start: tuple[float, float], stop: tuple[float, float], out_of: float, into: float
    ) -> list[tuple[float, float]]:
        """The points from the end of one hold to the start of the next."""
        first, last = start[0] + out_of, stop[0] - into
        anchors = slice(np.searchsorted(self.source, first, side="right"), np.searchsorted(self.source, last))
        source, target = self.source[anchors], self.target[anchors]
        clear = (np.minimum(source - start[0], target - start[1]) > 2 * out_of) & (
            np.minimum(stop[0] - source, stop[1] - target) > 2 * into
        )
        if len(source):
            edges = self.to_target(np.array([first, last]))
            target = np.interp(
                target, [edges[0], *target[clear], edges[1]], [start[1] + out_of, *target[clear], stop[1] - into]
            )
        return [(first, start[1] + out_of), *zip(source, target, strict=True), (last, stop[1] - into)]
