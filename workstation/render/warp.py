"""The clock of the whole mix: which passages are rendered, in what order, and where each moment of them lands."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from workstation.project.form import BarOrder, BarRange, TakeMatching, find_bars
from workstation.project.performance import Performance
from workstation.project.remix import Remix
from workstation.project.settings import SPEEDS, MixSettings
from workstation.project.takes import bar_times
from workstation.render.borrowing import Borrowed, OtherTake, bars_in
from workstation.render.points import Points
from workstation.units import Tempo


class WarpError(ValueError):
    """A fault in one key of `mix`, which `keys` lead to."""

    def __init__(self, keys: Sequence[str | int], message: str) -> None:
        super().__init__(message)
        self.keys = keys


@dataclass(frozen=True, eq=False)
class Passage:
    """An unbroken stretch of the recording, in seconds. Only the last passage of a mix may have no end."""

    start: float = 0.0
    end: float = math.inf
    bars: range = range(0)
    """The bars that it holds or touches, by their index in the grid."""
    points: Points = ()
    """Times in the recording and their new times; outside them the pace is unchanged."""
    offset: float = 0.0
    """The length of the passages before it, once their `points` have moved."""
    borrowed: Borrowed | None = None
    """If it is of another take. Its times and bars are then that take's."""
    continues: bool = False
    """Whether the music runs on from the passage before, and only the take changes."""

    @property
    def home_bars(self) -> Sequence[int]:
        return self.borrowed.home_bars if self.borrowed else self.bars

    def performance(self, home: Performance) -> Performance:
        return self.borrowed.performance if self.borrowed else home

    def at_home(self, time: float) -> float:
        """The same moment of the music in the project's own recording."""
        return self.borrowed.at_home(time) if self.borrowed else time

    def place(self, time: float) -> float:
        """Where a moment of the recording lands, counted from the start of the first passage."""
        return self.offset + time - self.start + self._shift(time) - self._shift(self.start)

    def _shift(self, time: float) -> float:
        return float(np.interp(time, *self._shifts)) if self.points else 0.0

    @cached_property
    def _shifts(self) -> tuple[np.ndarray, np.ndarray]:
        sources, targets = np.array(self.points).T
        return sources.copy(), targets - sources


@dataclass(frozen=True)
class Warp:
    passages: tuple[Passage, ...] = (Passage(),)
    speeds: tuple[float, ...] = (1.0,)
    """One for each pass through the passages."""
    by_note: bool = False
    """Whether passages are cut out note by note, and not with a plain fade."""

    @property
    def speed(self) -> float:
        """Of the first pass."""
        return self.speeds[0]

    @property
    def passes(self) -> list["Warp"]:
        return [replace(self, speeds=(speed,)) for speed in self.speeds]

    @property
    def start(self) -> float:
        """The earliest time of the recording that is rendered."""
        return min(passage.at_home(passage.start) for passage in self.passages)

    @property
    def end(self) -> float:
        return max(passage.at_home(passage.end) for passage in self.passages)

    @cached_property
    def stretches(self) -> bool:
        points = (point for passage in self.passages for point in passage.points)
        return self.speeds != (1,) or any(abs(source - target) > 1e-9 for source, target in points)

    def __call__(self, time: float, passage: Passage) -> float:
        """When a moment of a passage sounds, in seconds from the start of the first."""
        return passage.place(time) / self.speed


def make_warp(remix: Remix, takes: Mapping[str, OtherTake]) -> Warp:
    mix, performance = remix.settings.mix, remix.performance
    if takes and mix.time_map:
        raise WarpError(["time_map"], "its times are this recording's, so it cannot go with bars from another take")
    for key in ("click", "count_in"):
        if getattr(mix, key) is not None and performance.grid is None:
            raise WarpError([key], "this project has no bars, so no beats to click on. Add 'bars' to its notes file")
    for key in ("fade_in", "fade_out"):
        if getattr(mix, key).musical and performance.grid is None:
            raise WarpError([key], "this project has no bars. Write the fade in seconds")
    by_note = bool(mix.bars and (mix.bars.listed or mix.open_ends))
    with _blaming("bars" if mix.bars else "time"):
        passages = _form(mix.bars, remix, takes) if mix.bars else [_excerpt(mix, performance)]
    with _blaming("steady" if mix.steady else "time_map"):
        points = _steady(passages, mix.steady, performance) if mix.steady else _time_map(passages, mix, performance)
    placed: list[Passage] = []
    for passage, own in zip(passages, points, strict=True):
        placed.append(replace(passage, points=own, offset=placed[-1].place(placed[-1].end) if placed else 0.0))
    with _blaming("tempo"):
        return Warp(tuple(placed), tuple(_speed(placed, tempo, performance) for tempo in mix.tempo), by_note)


@contextmanager
def _blaming(*keys: str | int) -> Iterator[None]:
    try:
        yield
    except WarpError:
        raise
    except ValueError as error:
        raise WarpError(keys, str(error)) from None


def _excerpt(mix: MixSettings, performance: Performance) -> Passage:
    start, end = mix.time or (0.0, math.inf)
    if end <= (start := max(start, 0.0)):
        raise ValueError("this holds no time. Write a range, such as 0:30-1:00")
    if (grid := performance.grid) is None:
        return Passage(start, end)
    first, last = (grid.bar_at(grid.quarter_at(time) - margin) for time, margin in ((start, 0), (min(end, 1e9), 2e-3)))
    return Passage(start, end, range(grid.index_of(first), grid.index_of(last) + 1))


def _form(form: BarOrder, remix: Remix, takes: Mapping[str, OtherTake]) -> list[Passage]:
    """Ranges that follow each other in one recording too make one passage, which needs no join."""
    home, runs = remix.performance, list[tuple[range, str | None, TakeMatching]]()
    for index, written in enumerate(form.ranges):
        with _blaming("bars", *[index] * form.listed):
            bars = _bars_of(written, home, takes)
        if runs and runs[-1][1:] == (written.origin, written.match) and runs[-1][0].stop == bars.start:
            bars = range(runs.pop()[0].start, bars.stop)
        runs.append((bars, written.origin, written.match))
    passages: list[Passage] = []
    grid, next_number = home.needed_grid(), None
    for bars, origin, match in runs:
        borrowed = Borrowed(origin, match, bars, takes[origin], remix) if origin else None
        grid = (borrowed.performance if borrowed else home).needed_grid()
        start, end = max(bar_times(grid, bars[0])[0], 0), bar_times(grid, bars[-1])[1]
        continues = bool(passages and (borrowed or passages[-1].borrowed)) and grid.bars[bars[0]].number == next_number
        passages.append(Passage(start, end, bars, borrowed=borrowed, continues=continues))
        next_number = grid.bars[bars.stop].number if bars.stop < len(grid.bars) else grid.bars[-1].number + 1
    if passages[-1].bars.stop == len(grid.bars):  # the last bar keeps the sound that rings on after it
        passages[-1] = replace(passages[-1], end=math.inf)
    if remix.settings.mix.open_ends and passages[0].bars.start == 0:
        passages[0] = replace(passages[0], start=0.0)
    if any(passage.end <= passage.start for passage in passages):
        raise ValueError("this holds no time: the bars lie before the recording's start")
    return passages


def _bars_of(written: BarRange, home: Performance, takes: Mapping[str, OtherTake]) -> range:
    if written.origin is None:
        return find_bars(written, home.needed_grid(), home.named_bars)
    try:
        return bars_in(written, home, takes[written.origin].remix.performance)
    except ValueError as error:
        raise ValueError(f"in {written.origin}: {error}") from None


def _beats(passages: Sequence[Passage], performance: Performance) -> list[list[tuple[float, float]]]:
    """For each passage, the quarter and time of the grid's points in it."""
    beats = []
    for passage in passages:
        grid = passage.performance(performance).needed_grid()
        inside = slice(*np.searchsorted(grid.seconds, [passage.start - 1e-6, passage.end + 1e-6]))
        beats.append(list(zip(grid.quarters[inside], grid.seconds[inside], strict=True)))
    if all(len(own) < 2 for own in beats):
        raise ValueError("fewer than two beats are rendered, so there is no tempo to go by")
    return beats


def _steady(passages: Sequence[Passage], strength: float, performance: Performance) -> list[Points]:
    beats = _beats(passages, performance)
    quarters, seconds = np.sum([np.subtract(own[-1], own[0]) for own in beats if own], axis=0).tolist()
    pace = seconds / quarters
    return [
        tuple((time, time + strength * (own[0][1] + (quarter - own[0][0]) * pace - time)) for quarter, time in own)
        for own in beats
    ]


def _time_map(passages: Sequence[Passage], mix: MixSettings, performance: Performance) -> list[Points]:
    points = sorted((performance.time_of(place), time) for place, time in mix.time_map)
    if points and points[0] != (0, 0):
        points.insert(0, (0.0, 0.0))
    for (source, target), (next_source, next_target) in pairwise(points):
        step = f"{source:g} s → {target:g} s, then {next_source:g} s → {next_target:g} s"
        if next_source <= source or next_target <= target:
            raise ValueError(f"time cannot stand still or run backwards: {step}. Both must rise from 0")
        if not SPEEDS[0] <= (speed := (next_source - source) / (next_target - target)) <= SPEEDS[1]:
            raise ValueError(f"{step} is {speed:.0%} speed. Allowed: {SPEEDS[0]:.0%} to {SPEEDS[1]:.0%}")
    return [tuple(points)] * len(passages)


def _speed(passages: Sequence[Passage], tempo: Tempo, performance: Performance) -> float:
    if tempo.bpm is None:
        return tempo.speed
    beats = seconds = 0.0
    for passage, own in zip(passages, _beats(passages, performance), strict=True):
        if own:
            (first_quarter, first), (last_quarter, last) = own[0], own[-1]
            beats += (last_quarter - first_quarter) / passage.performance(performance).needed_grid().bar_at(
                first_quarter
            ).beat
            seconds += passage.place(last) - passage.place(first)
    played = 60 * beats / seconds
    if not SPEEDS[0] <= tempo.bpm / played <= SPEEDS[1]:
        allowed = f"{played * SPEEDS[0]:.0f} to {played * SPEEDS[1]:.0f} bpm"
        raise ValueError(f"the recording runs at {played:.0f} bpm. Allowed: {allowed}")
    return tempo.bpm / played
