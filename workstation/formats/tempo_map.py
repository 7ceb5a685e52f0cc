"""A grid as a sequencer holds it: bars from 0 seconds, time signatures, and a tempo that changes in steps."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from workstation.dsp.polyline import douglas_peucker
from workstation.music import Bar, Grid

TICKS = 960
"""To a quarter note."""
_STEADY = Grid((Bar(1, 0, 4),), (0, 4), (0, 2))
_SLOWEST = 0xFFFFFF  # microseconds to a quarter note
_SHORTEST_LEAD_IN = 0.03  # seconds; less is taken up by the first beat
_ROUNDING = 0.0012  # seconds: beats are stored in milliseconds, and that must not become changes of tempo
_STEADY_BEATS = 6  # fewer can line up by chance
_SETTLING = 2  # quarters over which a steady piece makes up its lead-in's rounding, by at most 1.6 % of the tempo
_LEAD_IN_RATIO = 1.5  # how far a lead-in's tempo may be from the music's, for the sake of whole beats


class TempoMap:
    """Follows `grid` for `seconds` or more; without one, it is in 4/4 at 120 beats a minute.

    `changes` hold a tick and the microseconds of a quarter note from there on. Each makes up the last one's rounding.
    """

    def __init__(self, grid: Grid | None, seconds: float) -> None:
        grid = grid or _STEADY
        points = _tempo_points(grid)
        opens_steady, ends_steady = np.diff(points)[[0, -1]] >= _STEADY_BEATS
        self.bars = _bars_from_zero(grid, is_steady=opens_steady)
        self.origin = self.bars[0].quarter
        self.changes: list[tuple[int, int]] = []
        ticks, times = [0], [0.0]
        last = max(grid.quarters[-1], grid.quarter_at(seconds), self.origin) + 1
        start = grid.bars[0].quarter
        if opens_steady:
            start = max(start, min(math.ceil(self.origin + _SETTLING), grid.quarters[points[1]]))
        inner = [grid.quarters[point] for point in points if grid.quarters[point] >= start]
        for quarter in sorted({start, *inner, last}):
            tick, time = round((quarter - self.origin) * TICKS), grid.time_at(quarter)
            if tick > ticks[-1] and time > times[-1]:
                quarters = (tick - ticks[-1]) / TICKS
                tempo = min(max(round((time - times[-1]) / quarters * 1e6), 1), _SLOWEST)
                if quarter == last and ends_steady and self.changes:
                    tempo = self.changes[-1][1]
                if not self.changes or self.changes[-1][1] != tempo:
                    self.changes.append((ticks[-1], tempo))
                ticks.append(tick)
                times.append(times[-1] + quarters * tempo / 1e6)
        self._ticks, self._seconds = np.array(ticks, float), np.array(times)

    def quarters(self, seconds: float) -> float:
        """Counted from 0 seconds."""
        return float(np.interp(seconds, self._seconds, self._ticks)) / TICKS

    def tick(self, seconds: float) -> int:
        return round(self.quarters(seconds) * TICKS)

    def tick_of(self, bar: Bar) -> int:
        return round((bar.quarter - self.origin) * TICKS)

    def signatures(self) -> Iterator[tuple[int, int, int]]:
        """The tick, count and unit of time signatures that put every bar line in its place."""
        in_force = None
        for bar in self.bars:
            count, unit = _signature(bar)
            if (count, unit) != in_force:
                yield self.tick_of(bar), count, unit
            in_force = (count, unit) if math.isclose(4 * count / unit, bar.quarters) else None


def _tempo_points(grid: Grid) -> list[int]:
    """The indices of the grid's points, less those inside a steady passage."""
    corners = douglas_peucker(np.array(grid.quarters), np.array(grid.seconds), _ROUNDING, len(grid.quarters))
    runs = (range(first, last) if last - first < _STEADY_BEATS else [first] for first, last in pairwise(corners))
    return [*(index for run in runs for index in run), corners[-1]]


def _bars_from_zero(grid: Grid, *, is_steady: bool) -> list[Bar]:
    """The bars of the file. The first starts at 0 seconds, and is a lead-in (take 0) if the music starts later."""
    first = grid.bars[0]
    seconds = grid.time_at(first.quarter)
    if seconds < _SHORTEST_LEAD_IN:
        origin = max(first.quarter + round((grid.quarter_at(0) - first.quarter) * 4) / 4, first.quarter)
        bars = [bar for bar in grid.bars if bar.quarter + bar.quarters > origin + 1e-6] or [replace(first, take=0)]
        end = bars[0].quarter + bars[0].quarters
        return [replace(bars[0], quarter=origin, quarters=end - origin if end > origin else 4), *bars[1:]]
    missing = first.meter[0] * first.beat - first.quarters
    pace = (grid.time_at(first.quarter + first.quarters) - seconds) / first.quarters
    whole = missing if missing > 1e-6 else round(seconds / pace)
    if 0.1 < pace < 3 and (is_steady or not 1 / _LEAD_IN_RATIO < whole * pace / seconds < _LEAD_IN_RATIO):
        return [*_lead_in(first, max(round(16 * seconds / pace), 1) / 16), *grid.bars[1:]]
    if missing > 1e-6 and 0.1 < seconds / missing < 3:  # the silence fills the pickup's bar, at a tempo any DAW takes
        return [replace(first, quarter=first.quarter - missing, quarters=first.quarters + missing), *grid.bars[1:]]
    quarters = round(seconds / min(pace, 3)) or 0.25
    count = math.ceil(quarters / 32)
    length = quarters if count == 1 else 32
    lead_in = [Bar(0, first.quarter - left * length, length, (4, 4), take=0) for left in range(count, 0, -1)]
    return [*lead_in, *grid.bars]


def _lead_in(first: Bar, quarters: float) -> list[Bar]:
    """`first` after `quarters` of silence at its own tempo. Only the opening bar has an odd length."""
    full = first.meter[0] * first.beat
    filled = min(max(full - first.quarters, 0), quarters)
    bar = replace(first, quarter=first.quarter - filled, quarters=first.quarters + filled)
    count, odd = divmod(quarters - filled, full)
    lengths = [odd] * (odd > 1e-6) + [full] * int(count)
    starts = (first.quarter - quarters + np.cumsum([0, *lengths])).tolist()
    return [*(Bar(0, start, length, first.meter, take=0) for start, length in zip(starts, lengths, strict=False)), bar]


def _signature(bar: Bar) -> tuple[int, int]:
    """The bar's own meter if it is full; else the plainest that fits, or the nearest longer one."""
    units = [unit for unit in (1, 2, 4, 8, 16, 32, 64) if bar.quarters * unit / 4 <= 255] or [1]
    for unit in units:
        count = bar.quarters * unit / 4
        if unit >= bar.meter[1] and round(count) and abs(count - round(count)) < 1e-6:
            return min(round(count), 255), unit
    return min(math.ceil(bar.quarters * units[-1] / 4), 255), units[-1]
