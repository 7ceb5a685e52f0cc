"""Beats as a listener taps them, and the bar grid that they make."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from workstation.music import Bar, Grid

Meter = tuple[int, int]

_SNAP_BEATS = 0.25  # nearer to a beat than to the off-beat


def beats_in(meter: Meter) -> int:
    """Beats to the bar. In a compound meter, such as 6/8, a beat is a dotted note."""
    count, unit = meter
    return count // 3 if unit >= 8 and count > 3 and count % 3 == 0 else count


def beat_quarters(meter: Meter) -> float:
    return 4 * meter[0] / meter[1] / beats_in(meter)


@dataclass(frozen=True, eq=False)
class Beats:
    """Two or more rising `times`, each beat's place in its bar from 0, and the index of the beat that starts bar 1."""

    times: NDArray[np.float64]
    places: NDArray[np.intp]
    meter: Meter
    first: int

    @classmethod
    def regular(cls, times: NDArray, meter: Meter, first: int) -> "Beats":
        return cls(times, (np.arange(len(times)) - first) % beats_in(meter), meter, first)

    @classmethod
    def of(cls, grid: Grid) -> "Beats":
        """The beats of `grid`, counted in the meter of its bar 1."""
        one = next((bar for bar in grid.bars if bar.number >= 1), grid.bars[0])
        step = beat_quarters(one.meter)
        counts = [max(round(bar.quarters / step), 1) for bar in grid.bars]
        counts[-1] += sum(counts) < 2
        quarters = [bar.quarter + step * np.arange(count) for bar, count in zip(grid.bars, counts, strict=True)]
        places = np.concatenate([np.arange(count) for count in counts])
        if grid.bars[0] is not one:  # a pickup is the end of a bar
            places[: counts[0]] += max(beats_in(one.meter) - counts[0], 0)
        times = np.array([grid.time_at(quarter) for quarter in np.concatenate(quarters)])
        return cls(times, places, one.meter, sum(counts[: grid.bars.index(one)]))

    @property
    def tempo(self) -> float:
        """Beats a minute: the mean of the beats that are near the median."""
        periods = np.diff(self.times)
        middle = np.sort(periods)[len(periods) // 2]
        return float(60 / periods[np.abs(periods / middle - 1) < 0.1].mean())

    def grid(self) -> Grid:
        """Bars before bar 1 are numbered 0, −1 and so on."""
        step, count = beat_quarters(self.meter), beats_in(self.meter)
        lines = np.union1d(np.flatnonzero(self.places == 0), [0]).tolist()
        end = len(self.times) if self.places[0] and len(lines) == 1 else max(lines[-1] + count, len(self.times))
        spans = enumerate(pairwise([*lines, end]), 1 - int(np.searchsorted(lines, self.first)))
        bars = tuple(Bar(number, start * step, (stop - start) * step, self.meter) for number, (start, stop) in spans)
        return Grid(bars, tuple((step * np.arange(len(self.times))).tolist()), tuple(self.times.tolist()))

    def time_at(self, beats: NDArray) -> NDArray[np.float64]:
        """The times of fractional `beats`, at the outer tempi past both ends."""
        last = len(self.times) - 1
        before, after = np.minimum(beats, 0), np.maximum(beats - last, 0)
        outside = before * (self.times[1] - self.times[0]) + after * (self.times[-1] - self.times[-2])
        return np.interp(beats, np.arange(last + 1), self.times) + outside

    def halved(self) -> "Beats":
        """Every other beat, so half the tempo. Bar 1 stays, and so do the strong beats after a short bar."""
        strong = np.flatnonzero(self.places % 2 == 0)
        if beats_in(self.meter) % 2 == 0 and self.first in strong and len(strong) > 1:
            return Beats.regular(self.times[strong], self.meter, int(np.searchsorted(strong, self.first)))
        kept = np.arange(self.first % 2, max(len(self.times), 4), 2)
        return Beats.regular(self.time_at(kept), self.meter, self.first // 2)

    def doubled(self) -> "Beats":
        return Beats.regular(self.time_at(np.arange(2 * len(self.times)) / 2), self.meter, 2 * self.first)

    def from_bar_one(self, seconds: float) -> "Beats":
        """With bar 1 on the beat at `seconds`. If there is none, all beats move so that there is."""
        grid, last = self.grid(), len(self.times) - 1
        position = grid.quarter_at(seconds) / beat_quarters(self.meter)
        first = round(position)
        offset = position - first if abs(position - first) > _SNAP_BEATS else 0
        if not offset and 0 <= first <= last and self.places[first] == 0:
            return replace(self, first=first)
        beats = np.arange(min(first, 0), max(first + 1, last) + 1)
        times = self.time_at(beats + offset)
        kept = (times >= 0) | (beats == first)
        return Beats.regular(np.maximum(times[kept], 0), self.meter, int(np.searchsorted(beats[kept], first)))
