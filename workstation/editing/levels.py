"""The level of a stem or of the whole mix over time: its points, and the mix's fades. Times are the recording's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation import units
from workstation.editing.session import Session
from workstation.project.performance import Performance
from workstation.project.settings import Gain, read_gain
from workstation.render.plan import Plan
from workstation.render.timeline import Timeline, fade_gain
from workstation.units import Duration

WHOLE_MIX = ""
"""Stands where a fader's name would."""
SAME_SECONDS = 0.005
_ON_BAR_LINE_SECONDS = 0.03


class LevelPoint(NamedTuple):
    time: float
    gain: float
    place: str
    """As it is written."""


def gain_of(plan: Plan, fader: str) -> Gain:
    settings = plan.remix.settings
    return settings.mix.gain if fader == WHOLE_MIX else settings.stems[fader].gain if fader in settings.stems else 0.0


def points_of(plan: Plan, fader: str) -> list[LevelPoint]:
    """In order of time; none if the level is one number."""
    if not isinstance(line := gain_of(plan, fader), tuple):
        return []
    remix = plan.remix
    written = (remix.data["mix"] if fader == WHOLE_MIX else remix.data["stems"][fader])["gain"]
    pairs = zip(line, written, strict=True)
    return sorted(LevelPoint(remix.performance.time_of(place), gain, text) for (place, gain), text in pairs)


def gain_range(plan: Plan, fader: str) -> tuple[float, float]:
    line = gain_of(plan, fader)
    gains = [gain for _, gain in line] if isinstance(line, tuple) else [line]
    return min(gains), max(gains)


def lifted(gain: float, decibels: float) -> float:
    """As far as a gain can go."""
    return read_gain.clip(round(gain + decibels, 6))


def gains_at(times: NDArray, points: Sequence[LevelPoint], otherwise: float) -> NDArray:
    places, gains = ([one.time for one in points], [one.gain for one in points]) if points else ([0.0], [otherwise])
    return np.asarray(np.interp(times, places, gains))


def point_near(
    time: float, gain: float, performance: Performance, steps: Sequence[Duration], slack: float
) -> LevelPoint:
    """On the first of the musical `steps` that lies within `slack` seconds. Otherwise its place is a time."""
    grid, time, gain = performance.grid, max(time, 0.0), read_gain.clip(round(gain, 1) + 0.0)
    for step in (step for step in steps if step.musical):
        if grid is None:
            break
        quarter, size = grid.quarter_at(time), performance.quarters_in(step, time)
        origin = performance.downbeat(grid.bar_at(quarter))
        quarter = origin + round((quarter - origin) / size) * size
        bar = grid.bar_at(quarter)
        beat = units.write(1 + (quarter - performance.downbeat(bar)) / bar.beat, digits=3)
        place = f"bar {bar.number}" + f" beat {beat}" * (beat != "1")
        # A bar's number names only its first time through.
        if float(beat) >= 1 and abs((exact := performance.time_of(units.place(place))) - time) <= slack:
            return LevelPoint(exact, gain, place)
    return LevelPoint(round(time, 3), gain, units.write(time, digits=3))


def with_point(points: Sequence[LevelPoint], new: LevelPoint) -> list[LevelPoint]:
    """It takes the place of one at the same time."""
    return sorted([*(one for one in points if abs(one.time - new.time) > SAME_SECONDS), new])


def set_points(session: Session, fader: str, points: Sequence[LevelPoint]) -> None:
    """Without its last point, a line leaves the level that it had."""
    line = {one.place: units.write(one.gain, signed=True) for one in sorted(points)}
    _set(session, fader, line or gain_range(session.plan, fader)[1])


def set_level(session: Session, fader: str, gain: float) -> None:
    """A line moves as a whole, until its highest point is at `gain`."""
    if points := points_of(session.plan, fader):
        lift = gain - gain_range(session.plan, fader)[1]
        set_points(session, fader, [one._replace(gain=lifted(one.gain, lift)) for one in points])
    else:
        _set(session, fader, gain)


def reset(session: Session, fader: str) -> None:
    _set(session, fader, None)


def _set(session: Session, fader: str, gain: object) -> None:
    if fader != WHOLE_MIX:
        session.set_fader(fader, gain=gain)
        return
    with session.step("gain of the mix"):
        session.set_mix(gain=gain)


class Fades:
    """Where the mix's fades lie in a recording of so many `seconds`. They are drawn as the first pass has them."""

    def __init__(self, plan: Plan, seconds: float) -> None:
        self._plan, timeline = plan, Timeline(plan)
        self._clocks = timeline.clocks(seconds)
        self._ends = timeline.lead - timeline.upbeat_seconds / plan.warp.speed, self._clocks[-1][1][-1]
        self._lengths = rise, fall = timeline.fades(*self._ends)
        self.risen, self.falling = self._recorded(self._ends[0] + rise), self._recorded(self._ends[1] - fall)
        """When the fade in ends, and when the fade out begins."""

    def decibels(self, times: NDArray) -> NDArray:
        rise = fade_gain(self._sounding(times, last=False) - self._ends[0], self._lengths[0])
        fall = fade_gain(self._ends[1] - self._sounding(times, last=True), self._lengths[1])
        return np.asarray(20 * np.log10(np.nan_to_num(rise * fall, nan=1.0) + 1e-6))

    def reaching(self, key: str, time: float) -> str | None:
        """The value of `fade_in` or `fade_out` that reaches to `time`, in bars from a bar line. None for no fade."""
        side, grid = key == "fade_out", self._plan.remix.performance.grid
        sounding = float(self._sounding(np.array([time]), last=side)[0])
        if np.isnan(sounding) and self._clocks[0][0][0] <= time <= self._clocks[-1][0][-1]:
            raise ValueError("this place is not played in the mix")
        if not (length := abs(sounding - self._ends[side])) > _ON_BAR_LINE_SECONDS:
            return None
        if grid and (sounded := Timeline(self._plan).grid):
            line = sounded.index_of(sounded.bar_at(sounded.quarter_at(sounding + _ON_BAR_LINE_SECONDS)))
            bars = len(sounded.bars) - line if side else line
            tried = Timeline(self._plan.with_mix(**{key: Duration(bars=bars)})).fades(*self._ends)[side]
            if bars and abs(tried - length) < _ON_BAR_LINE_SECONDS:
                return f"{bars} bar{'s' * (bars > 1)}"
        return units.write(length, digits=2)

    def _sounding(self, times: NDArray, *, last: bool) -> NDArray:
        """When these first sound, or last; NaN for those that do not."""
        found = np.full(len(times), np.nan)
        for known, sounding in self._clocks if last else reversed(self._clocks):
            inside = (times >= known[0]) & (times <= known[-1])
            found[inside] = np.interp(times[inside], known, sounding)
        return found

    def _recorded(self, time: float) -> float:
        known, sounding = next((clock for clock in self._clocks if time < clock[1][-1]), self._clocks[-1])
        return float(np.interp(time, sounding, known))
