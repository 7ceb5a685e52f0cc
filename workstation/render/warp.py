"""The clock of the whole mix: which stretch is rendered, and where each moment of it lands."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from workstation.project.performance import Performance
from workstation.project.settings import SPEEDS, MixSettings
from workstation.render.points import Points
from workstation.units import Range


class WarpError(ValueError):
    """A fault in one key of `mix`."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Warp:
    """In seconds. `points` pair a time in the recording with its new time; outside them the pace is unchanged."""

    start: float = 0.0
    end: float = math.inf
    points: Points = ()
    speed: float = 1.0

    @property
    def stretches(self) -> bool:
        return self.speed != 1 or any(abs(source - target) > 1e-9 for source, target in self.points)

    def __call__(self, time: float) -> float:
        """When a moment of the recording sounds in the output."""
        return (self._bent(time) - self._bent(self.start)) / self.speed

    def _bent(self, time: float) -> float:
        if not self.points:
            return time
        sources, targets = zip(*self.points, strict=True)
        return time + float(np.interp(time, sources, np.subtract(targets, sources)))


def make_warp(mix: MixSettings, performance: Performance) -> Warp:
    key = "bars" if mix.bars else "time"
    try:
        start, end = _bar_times(mix.bars, performance) if mix.bars else mix.time or (0.0, math.inf)
        if end <= (start := max(start, 0.0)):
            raise ValueError("this holds no time. Write a range, such as 0:30-1:00")
        key = "steady" if mix.steady else "time_map"
        points = _steady(start, end, mix.steady, performance) if mix.steady else _time_map(mix, performance)
        key = "tempo"
        return Warp(start, end, points, _speed(Warp(start, end, points), mix, performance))
    except ValueError as error:
        raise WarpError(key, str(error)) from None


def _bar_times(bars: Range, performance: Performance) -> tuple[float, float]:
    grid = performance.needed_grid()
    first = performance.bar(int(bars.low)) if math.isfinite(bars.low) else grid.bars[0]
    if math.isinf(bars.high):
        return grid.time_at(first.quarter), math.inf
    performance.bar(int(bars.high))
    last = next((bar for bar in grid.bars if bar.quarter >= first.quarter and bar.number == bars.high), first)
    # The last bar keeps the sound that rings on after it.
    end = math.inf if last is grid.bars[-1] else grid.time_at(last.quarter + last.quarters)
    return grid.time_at(first.quarter), end


def _beats(start: float, end: float, performance: Performance) -> list[tuple[float, float]]:
    """The quarter and time of each point of the grid in the stretch."""
    grid = performance.needed_grid()
    beats = [
        (q, time) for q, time in zip(grid.quarters, grid.seconds, strict=True) if start - 1e-6 <= time <= end + 1e-6
    ]
    if len(beats) < 2:
        raise ValueError("fewer than two beats are rendered, so there is no tempo to go by")
    return beats


def _steady(start: float, end: float, strength: float, performance: Performance) -> Points:
    beats = _beats(start, end, performance)
    (first_quarter, first), (last_quarter, last) = beats[0], beats[-1]
    pace = (last - first) / (last_quarter - first_quarter)
    return tuple((time, time + strength * (first + (q - first_quarter) * pace - time)) for q, time in beats)


def _time_map(mix: MixSettings, performance: Performance) -> Points:
    points = [(performance.time_of(place), time) for place, time in mix.time_map]
    if points and points[0] != (0, 0):
        points.insert(0, (0.0, 0.0))
    for (source, target), (next_source, next_target) in pairwise(points):
        step = f"{source:g} s → {target:g} s, then {next_source:g} s → {next_target:g} s"
        if next_source <= source or next_target <= target:
            raise ValueError(f"time cannot stand still or run backwards: {step}. Both must rise from 0")
        if not SPEEDS[0] <= (speed := (next_source - source) / (next_target - target)) <= SPEEDS[1]:
            raise ValueError(f"{step} is {speed:.0%} speed. Allowed: {SPEEDS[0]:.0%} to {SPEEDS[1]:.0%}")
    return tuple(points)


def _speed(warp: Warp, mix: MixSettings, performance: Performance) -> float:
    if mix.tempo.bpm is None:
        return mix.tempo.speed
    beats = _beats(warp.start, warp.end, performance)
    (first_quarter, first), (last_quarter, last) = beats[0], beats[-1]
    beat = performance.needed_grid().bar_at(first_quarter).beat
    played = 60 * (last_quarter - first_quarter) / beat / (warp(last) - warp(first))
    if not SPEEDS[0] <= mix.tempo.bpm / played <= SPEEDS[1]:
        allowed = f"{played * SPEEDS[0]:.0f} to {played * SPEEDS[1]:.0f} bpm"
        raise ValueError(f"the recording runs at {played:.0f} bpm. Allowed: {allowed}")
    return mix.tempo.bpm / played
