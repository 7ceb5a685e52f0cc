"""A grid as a sequencer holds it: bars from 0 seconds, time signatures, and a tempo that changes in steps."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from workstation.music import Bar, Grid

TICKS = 960
"""To a quarter note."""
_STEADY = Grid((Bar(1, 0, 4),), (0, 4), (0, 2))
_SLOWEST = 0xFFFFFF  # microseconds to a quarter note
_SHORTEST_LEAD_IN = 0.03  # seconds; less is taken up by the first beat


class TempoMap:
    """Follows `grid` for `seconds` or more; without one, it is in 4/4 at 120 beats a minute.

    `changes` hold a tick and the microseconds of a quarter note from there on. Each makes up the last one's rounding.
    """

    def __init__(self, grid: Grid | None, seconds: float) -> None:
        grid = grid or _STEADY
        self.bars = _bars_from_zero(grid)
        self.origin = self.bars[0].quarter
        self.changes: list[tuple[int, int]] = []
        ticks, times = [0], [0.0]
        last = max(grid.quarters[-1], grid.quarter_at(seconds), self.origin) + 1
        inner = [quarter for quarter in grid.quarters if quarter >= grid.bars[0].quarter]
        for quarter in sorted({grid.bars[0].quarter, *inner, last}):
            tick, time = round((quarter - self.origin) * TICKS), grid.time_at(quarter)
            if tick > ticks[-1] and time > times[-1]:
                quarters = (tick - ticks[-1]) / TICKS
                tempo = min(max(round((time - times[-1]) / quarters * 1e6), 1), _SLOWEST)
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


def _bars_from_zero(grid: Grid) -> list[Bar]:
    """The bars of the file. The first starts at 0 seconds, and is a lead-in (take 0) if the music starts later."""
    first = grid.bars[0]
    seconds = grid.time_at(first.quarter)
    if seconds < _SHORTEST_LEAD_IN:
        origin = max(first.quarter + round((grid.quarter_at(0) - first.quarter) * 4) / 4, first.quarter)
        bars = [bar for bar in grid.bars if bar.quarter + bar.quarters > origin + 1e-6] or [replace(first, take=0)]
        end = bars[0].quarter + bars[0].quarters
        return [replace(bars[0], quarter=origin, quarters=end - origin if end > origin else 4), *bars[1:]]
    missing = first.meter[0] * first.beat - first.quarters
    if missing > 1e-6 and 0.1 < seconds / missing < 3:  # the silence fills the pickup's bar, at a tempo any DAW takes
        return [replace(first, quarter=first.quarter - missing, quarters=first.quarters + missing), *grid.bars[1:]]
    pace = (grid.time_at(first.quarter + first.quarters) - seconds) / first.quarters
    quarters = round(seconds / min(pace, 3)) or 0.25
    count = math.ceil(quarters / 32)
    length = quarters if count == 1 else 32
    lead_in = [Bar(0, first.quarter - left * length, length, (4, 4), take=0) for left in range(count, 0, -1)]
    return [*lead_in, *grid.bars]


def _signature(bar: Bar) -> tuple[int, int]:
    """The bar's own meter if it is full; else the plainest that fits, or the nearest longer one."""
    units = [unit for unit in (1, 2, 4, 8, 16, 32, 64) if bar.quarters * unit / 4 <= 255] or [1]
    for unit in units:
        count = bar.quarters * unit / 4
        if unit >= bar.meter[1] and round(count) and abs(count - round(count)) < 1e-6:
            return min(round(count), 255), unit
    return min(math.ceil(bar.quarters * units[-1] / 4), 255), units[-1]
