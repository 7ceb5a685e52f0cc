"""Bars that a mix borrows from another take: which they are, where they lie in this one, and their change of pitch."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from workstation.analysis.concert_pitch import wanted_tuning
from workstation.dsp.tuning import drift_at
from workstation.project.form import BarRange, TakeMatching, find_bars
from workstation.project.performance import Performance
from workstation.project.remix import Remix
from workstation.project.takes import bar_times, same_bars
from workstation.render.faders import Fader
from workstation.render.points import along

_SAME_TUNING_CENTS = 3.0  # under what can be heard between two notes; the samples then stay the take's own


class OtherTake(NamedTuple):
    remix: Remix
    semitones: int
    """From its key to that of the project that borrows."""


def bars_in(written: BarRange, home: Performance, take: Performance) -> range:
    """By their index in the take's grid. A section that the take has not named is looked for by its bar numbers."""
    grid, home_grid = take.needed_grid(), home.needed_grid()
    try:
        expected = find_bars(written, home_grid, home.named_bars)
    except ValueError:
        return find_bars(written, grid, take.named_bars)
    if isinstance(written.bars, str):
        found = same_bars(expected, home_grid, grid)
        first, last = found[0], found[-1]
        bars = range(0) if first is None or last is None else range(first, last + 1)
    else:
        bars = find_bars(written, grid, ())
    if lacking := {home_grid.bars[at].number for at in expected} - {grid.bars[at].number for at in bars}:
        raise ValueError(f"no bar {min(lacking)}. The take leaves it out")
    return bars


@dataclass(frozen=True, eq=False)
class Borrowed:
    """Some `bars` of a take, by their index in its own grid. `home` is the project that borrows them."""

    origin: str
    match: TakeMatching
    bars: range
    take: OtherTake
    home: Remix

    @property
    def performance(self) -> Performance:
        return self.take.remix.performance

    @cached_property
    def _same_bars(self) -> list[int | None]:
        return same_bars(self.bars, self.performance.needed_grid(), self.home.performance.needed_grid())

    @cached_property
    def home_bars(self) -> list[int]:
        """For each, the same bar of the home project, or where that lacks it the nearest."""
        theirs, ours = self.performance.needed_grid().bars, self.home.performance.needed_grid().bars

        def nearest(own: int) -> int:
            return min(range(len(ours)), key=lambda at: abs(ours[at].number - theirs[own].number))

        return [nearest(own) if at is None else at for own, at in zip(self.bars, self._same_bars, strict=True)]

    @cached_property
    def bar_lines(self) -> tuple[list[float], list[float]]:
        """Times in the take, and the same moments at home. A repeat that only the take plays is evened out."""
        theirs, ours = self.performance.needed_grid(), self.home.performance.needed_grid()
        lines = [
            (bar_times(theirs, own)[0], bar_times(ours, at)[0])
            for own, at in zip(self.bars, self.home_bars, strict=True)
        ]
        kept = lines[:1]
        for line in lines[1:]:
            kept += [line] * (line[1] > kept[-1][1])
        kept.append((bar_times(theirs, self.bars[-1])[1], bar_times(ours, max(self.home_bars))[1]))
        return [own for own, _ in kept], [time for _, time in kept]

    def at_home(self, time: float) -> float:
        return _carried(time, *self.bar_lines)

    def in_take(self, time: float) -> float:
        return _carried(time, *reversed(self.bar_lines))

    def fader(self, fader: Fader) -> Fader:
        """One of the home project's, with its changes at the same bars of the take."""
        envelopes = []
        for points in fader.envelopes:
            times = sorted({*self.bar_lines[1], *(time for time, _ in points)})
            envelopes.append(tuple((self.in_take(time), float(along(points, time))) for time in times))
        return fader._replace(envelopes=tuple(envelopes))

    def faders(self, faders: Mapping[str, Fader]) -> dict[str, Fader]:
        return {name: self.fader(fader) for name, fader in faders.items()}

    @cached_property
    def semitones(self) -> float:
        """What brings it to the home project's key and tuning, as they are in the middle of these bars."""
        if not self.match.tuning:
            return 0.0
        middle = (self.bar_lines[0][0] + self.bar_lines[0][-1]) / 2
        cents = 100 * self.take.semitones + _tuning(self.home, self.at_home(middle)) - _tuning(self.take.remix, middle)
        return cents / 100 if abs(cents) >= _SAME_TUNING_CENTS else 0.0

    @property
    def key_change(self) -> int:
        """The part of `semitones` that renames the notes."""
        return self.take.semitones if self.match.tuning else 0


def _carried(time: float, known: list[float], wanted: list[float]) -> float:
    return time + float(np.interp(time, known, np.subtract(wanted, known)))


def _tuning(remix: Remix, time: float) -> float:
    """In cents. A take whose notes are all tuned is where `tune` has put it."""
    performance = remix.performance
    played = performance.tuning + float(drift_at(performance.drift, time))
    lines = zip(remix.settings.edits, remix.data.get("edits") or (), strict=False)
    share = max(
        (edit.tune for edit, line in lines if edit.enabled and not edit.copy_ and line["select"] == "all"), default=0
    )
    return played + share * (wanted_tuning(remix) - played)
