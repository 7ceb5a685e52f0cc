"""A grid as a sequencer holds it: bars from 0 seconds, time signatures, and a tempo that changes in steps."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from workstation.dsp.polyline import douglas_peucker
from workstation.music import Bar, Grid

TICKS = 960
"""To a quarter note."""
_STEADY = Grid((Bar(1, 0, 4),), (0, 4), (0, 2))
SLOWEST = 0xFFFFFF  # microseconds to a quarter note
_SHORTEST_LEAD_IN = 0.03  # seconds; less is taken up by the first beat
_ROUNDING = 0.0012  # seconds: beats are stored in milliseconds, and that must not become changes of tempo
_STEADY_BEATS = 6  # fewer can line up by chance
_SETTLING = 2  # quarters over which a steady piece makes up a start that is off its beat
_TEMPO_GRID = 1 / 12  # quarters; openDAW changes tempo only on these
_FAST_PACE, _SLOW_PACE = 60 / 666, 60 / 30  # seconds to a quarter: Bitwig's fastest tempo, and openDAW's slowest


class TempoMap:
    """Follows `grid` for `seconds` or more; without one, it is in 4/4 at 120 beats a minute.

    `changes` hold a tick and the microseconds of a quarter note from there on. Each makes up the last one's rounding.
    """

    def __init__(self, grid: Grid | None, seconds: float) -> None:
        grid = grid or _STEADY
        self.bars = _bars_from_zero(grid)
        self.origin = self.bars[0].quarter
        self.changes: list[tuple[int, int]] = []
        start, end = max(grid.bars[0].quarter, grid.quarter_at(0)), grid.bars[-1].quarter + grid.bars[-1].quarters
        start = min(start, end - grid.bars[-1].quarters / 2)
        self.main_tempo = _microseconds(grid.time_at(end) - grid.time_at(start), end - start)
        """The mean over the music's bars."""
        indices = _tempo_points(grid)
        ticks, times = [0], [0.0]
        for quarter, time in _from_zero(grid, indices, self.origin):
            if (tick := round((quarter - self.origin) * TICKS)) > ticks[-1] and time > times[-1]:
                tempo = _microseconds(time - times[-1], (tick - ticks[-1]) / TICKS)
                self._change(ticks[-1], tempo)
                times.append(times[-1] + (tick - ticks[-1]) / TICKS * tempo / 1e6)
                ticks.append(tick)
        ends_steady = indices[-1] - indices[-2] >= _STEADY_BEATS and self.changes
        self._change(ticks[-1], tempo := self.changes[-1][1] if ends_steady else self.main_tempo)
        more = math.ceil(max(seconds - times[-1], 0) * 1e6 / tempo) + 1
        self._ticks = np.array([*ticks, ticks[-1] + more * TICKS], float)
        self._seconds = np.array([*times, times[-1] + more * tempo / 1e6])

    def _change(self, tick: int, tempo: int) -> None:
        if not self.changes or self.changes[-1][1] != tempo:
            self.changes.append((tick, tempo))

    @property
    def main_meter(self) -> tuple[int, int]:
        return Counter(bar.meter for bar in reversed(self.bars)).most_common(1)[0][0]

    def seconds(self, quarters: float) -> float:
        return float(np.interp(quarters * TICKS, self._ticks, self._seconds))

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


def _microseconds(seconds: float, quarters: float) -> int:
    return min(max(round(seconds / quarters * 1e6), 1), SLOWEST)


def _from_zero(grid: Grid, indices: list[int], origin: float) -> list[tuple[float, float]]:
    """The quarters and seconds between which the tempo is constant."""
    start = grid.bars[0].quarter
    silence, opening = grid.time_at(start), []
    if origin >= start:  # no lead-in, so the first beats make up what lies before them
        if indices[1] - indices[0] >= _STEADY_BEATS:
            start = min(math.ceil(origin + _SETTLING), grid.quarters[indices[1]])
        if silence >= _SHORTEST_LEAD_IN:  # too short for a bar: it passes slowly, so the first notes are hardly late
            late = math.ceil(silence / _SLOW_PACE / _TEMPO_GRID) * _TEMPO_GRID
            opening, start = [(origin + late, silence)], max(start, origin + math.ceil(2 * late))
    quarters = sorted({start, *(grid.quarters[index] for index in indices if grid.quarters[index] >= start)})
    return [*opening, *((quarter, grid.time_at(quarter)) for quarter in quarters)]


def _tempo_points(grid: Grid) -> list[int]:
    """The indices of the grid's points, less those inside a steady passage."""
    corners = douglas_peucker(np.array(grid.quarters), np.array(grid.seconds), _ROUNDING, len(grid.quarters))
    runs = (range(first, last) if last - first < _STEADY_BEATS else [first] for first, last in pairwise(corners))
    return [*(index for run in runs for index in run), corners[-1]]


def _bars_from_zero(grid: Grid) -> list[Bar]:
    """The bars of the file, from 0 seconds. Silence fills a pickup's bar, and then whole bars of lead-in (take 0)."""
    first = grid.bars[0]
    seconds = grid.time_at(first.quarter)
    if seconds < _SHORTEST_LEAD_IN:
        # A beat that is cut counts as a whole one, if enough of it is left.
        beats = math.floor((grid.quarter_at(_FAST_PACE * first.beat) - first.quarter) / first.beat)
        origin = first.quarter + max(beats, 0) * first.beat if seconds < 0 else first.quarter
        bars = [bar for bar in grid.bars if bar.quarter + bar.quarters > origin + 1e-6] or [replace(first, take=0)]
        end = bars[0].quarter + bars[0].quarters
        return [replace(bars[0], quarter=origin, quarters=end - origin if end > origin else 4), *bars[1:]]
    second = grid.bars[:2][-1]
    meter = second.meter if first.quarters <= second.quarters / 2 else first.meter  # MIDI gives a pickup its own
    full = 4 * meter[0] / meter[1]
    missing = max(full - first.quarters, 0)
    pace = (grid.time_at(first.quarter + first.quarters) - seconds) / first.quarters
    pace = min(max(pace, _FAST_PACE), _SLOW_PACE)
    fewer = max(math.floor((seconds / pace - missing) / full), 0)
    paces = {count: seconds / quarters for count in (fewer, fewer + 1) if (quarters := missing + count * full) > 1e-6}
    if not (possible := [count for count in paces if paces[count] >= _FAST_PACE]):
        return list(grid.bars)
    count = min(possible, key=lambda count: (paces[count] > _SLOW_PACE, abs(math.log(paces[count] / pace))))
    filled = replace(first, quarter=first.quarter - missing, quarters=first.quarters + missing, meter=meter)
    lead_in = (Bar(0, filled.quarter - left * full, full, meter, take=0) for left in range(count, 0, -1))
    return [*lead_in, filled, *grid.bars[1:]]


def _signature(bar: Bar) -> tuple[int, int]:
    """The bar's own meter if it is full; else the plainest that fits, or the nearest longer one."""
    units = [unit for unit in (1, 2, 4, 8, 16, 32, 64) if bar.quarters * unit / 4 <= 255] or [1]
    for unit in units:
        count = bar.quarters * unit / 4
        if unit >= bar.meter[1] and round(count) and abs(count - round(count)) < 1e-6:
            return min(round(count), 255), unit
    return min(math.ceil(bar.quarters * units[-1] / 4), 255), units[-1]
