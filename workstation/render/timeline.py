"""A pass through the finished mix, without its audio: its beats, bars, sections, keys, notes and fades."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.music import Bar, Grid, Instrument, KeySignature, Note, SectionMark, marks_between, without_restated
from workstation.render.phrasing import Contents, Phrasing, pickup_quarters
from workstation.render.placement import Placement
from workstation.render.plan import Plan
from workstation.render.warp import Passage, Warp
from workstation.units import Duration

ATTACK_SECONDS = 0.1
"""How far ahead of a note's start its sound is kept at a cut: enough for a consonant or a bow's noise."""
_SLIVER_SECONDS = 0.05  # a note that starts this near the end of an excerpt belongs to what follows

Accent = Literal["bar", "beat", "division"]


class ClickBeat(NamedTuple):
    time: float
    accent: Accent


def fade_gain(inward: NDArray, length: float) -> NDArray:
    """At so many seconds from the silent end of a fade. The curve is that of a note's fade."""
    return np.sin(np.pi / 2 * np.clip(inward / length, 0, 1)) ** 2 if length else np.ones(len(inward))


class Timeline:
    """Times are seconds from the mix's first sample. A later pass has its own `warp`, and begins at `start`."""

    def __init__(self, plan: Plan, warp: Warp | None = None, start: float = 0.0) -> None:
        self.plan, self._warp, self._passages, self._start = plan, warp or plan.warp, plan.warp.passages, start
        self._performance, self._mix = plan.remix.performance, plan.remix.settings.mix
        self._phrasings: dict[str | None, Phrasing] = {}

    def phrasing(self, passage: Passage) -> Phrasing:
        """Of the passage's take."""
        if (origin := passage.borrowed.origin if passage.borrowed else None) not in self._phrasings:
            self._phrasings[origin] = Phrasing(self.plan.of(passage.borrowed), self.phrasing)
        return self._phrasings[origin]

    def _grid_of(self, passage: Passage) -> Grid:
        return passage.performance(self._performance).needed_grid()

    def contents(self, index: int) -> Contents:
        """The notes of a passage that is cut out note by note."""
        return self.phrasing(self._passages[index]).contents(index, upbeat=index > 0 or self.opens_early)

    @property
    def opens_early(self) -> bool:
        """Whether there is room for an upbeat before the first bar line."""
        return self._warp.by_note and (self._mix.open_ends or self._mix.count_in is not None)

    def lost_upbeats(self) -> list[str]:
        """The stems whose upbeat to the first bar has no room."""
        if not self._warp.by_note or self.opens_early:
            return []
        first = self._passages[0]
        return [stem for stem, one in self.phrasing(first).upbeats(first.bars[0]).items() if one.after_rest]

    @cached_property
    def upbeat_seconds(self) -> float:
        """How much of the recording sounds before the first passage."""
        if not self.opens_early:
            return 0.0
        start = self._passages[0].start
        return start - max(min([start, *(kept.note.start for kept in self.contents(0).kept)]) - ATTACK_SECONDS, 0)

    @cached_property
    def lead(self) -> float:
        """How far into the pass the first passage starts: after its upbeat, and after the count-in."""
        return max([self.upbeat_seconds / self._warp.speed, *(-beat.time for beat in self._count_in[:1])])

    def time_of(self, time: float, passage: Passage) -> float:
        """When a moment of the recording sounds."""
        return self._start + self.lead + self._warp(time, passage)

    def clocks(self, end: float) -> list[tuple[list[float], list[float]]]:
        """For each passage, times in a recording that lasts to `end`, and when they sound: points to interpolate.

        Another take's bars have the times of the same bars in that recording.
        """
        clocks = []
        for passage in self._passages:
            first, last, bends = passage.start, min(passage.end, end), {time for time, _ in passage.points}
            if borrowed := passage.borrowed:
                last = (
                    passage.end if math.isfinite(passage.end) else max(borrowed.in_take(end), borrowed.bar_lines[0][-1])
                )
                bends |= set(borrowed.bar_lines[0])
            times = [first, *sorted(time for time in bends if first < time < last), last]
            clocks.append(([*map(passage.at_home, times)], [self.time_of(time, passage) for time in times]))
        return clocks

    def fades(self, start: float, end: float) -> tuple[float, float]:
        """The seconds of the fade in and the fade out of music that sounds between these times.

        Bars count from the first bar line and up to the last, and what sounds outside those is in the fade too.
        """
        rise, fall = self._mix.fade_in, self._mix.fade_out
        risen, falling = start, end
        if (rise.musical or fall.musical) and (grid := self.grid):
            first = max(grid.quarter_at(start), grid.bars[0].quarter)
            last = min(grid.quarter_at(end), grid.bars[-1].quarter + grid.bars[-1].quarters)
            if rise.musical:
                risen = grid.time_at(first + _quarters_in(rise, grid.bar_at(first + pickup_quarters(grid))))
            if fall.musical:
                falling = grid.time_at(last - _quarters_in(fall, grid.bar_at(last - 0.1)))
        return min(risen - start + rise.seconds, end - start), min(end - falling + fall.seconds, end - start)

    def clicks(self) -> list[ClickBeat]:
        """The count-in, and with `click` every beat, in seconds from the start of the pass."""
        beats = [*self._count_in, *(beat for beat, _, _ in self._beats if self._mix.click is not None)]
        return [ClickBeat(self.lead + time, accent) for time, accent in beats]

    @cached_property
    def _beats(self) -> list[tuple[ClickBeat, Bar, int]]:
        """Each beat before the `lead` is added, with its bar and its place there from 0."""
        beats = []
        for passage in self._passages:
            grid = self._grid_of(passage)
            for bar in (grid.bars[index] for index in passage.bars):
                downbeat = bar.quarter
                if bar is grid.bars[0] and pickup_quarters(grid):
                    bar = replace(bar, meter=grid.bars[:2][-1].meter)
                    downbeat = bar.quarter + bar.quarters - bar.meter[0] * bar.beat
                skipped = math.ceil((bar.quarter - downbeat) / bar.beat - 1e-3)
                for count in range(skipped, math.ceil((bar.quarter + bar.quarters - downbeat) / bar.beat - 1e-3)):
                    if passage.start - 1e-6 <= (time := grid.time_at(downbeat + count * bar.beat)) < passage.end - 1e-6:
                        beats.append((ClickBeat(self._warp(time, passage), _accent(bar, count)), bar, count))
        return beats

    @cached_property
    def _count_in(self) -> list[ClickBeat]:
        """Beats that run up to the first one, at the pace of the bar that it begins."""
        if (length := self._mix.count_in) is None or not self._beats:
            return []
        (first, bar, count), grid = self._beats[0], self._grid_of(self._passages[0])
        times = [beat.time for beat, _, _ in self._beats[: bar.meter[0] + 1]]
        alone = (grid.time_at(bar.quarter + bar.beat) - grid.time_at(bar.quarter)) / self._warp.speed
        pace = float(np.diff(times).mean()) if len(times) > 1 else alone
        beats = max(round(_quarters_in(length, bar) / bar.beat), 1)
        return [ClickBeat(first.time - ahead * pace, _accent(bar, count - ahead)) for ahead in range(beats, 0, -1)]

    @cached_property
    def grid(self) -> Grid | None:
        """Bars keep their written numbers. Quarters are the score's up to the first join, and run on from there."""
        if self._performance.grid is None:
            return None
        bars, points = list[Bar](), dict[float, float]()
        for passage, start, stop, shift in self._spans():
            grid = self._grid_of(passage)
            bars += (replace(grid.bars[index], quarter=grid.bars[index].quarter + shift) for index in passage.bars)
            low = -math.inf if passage is self._passages[0] else start
            high = math.inf if math.isinf(passage.end) else stop
            bends = (round(grid.quarter_at(time), 3) for time, _ in passage.points)
            known = grid.quarters[bisect_right(grid.quarters, low) : bisect_right(grid.quarters, high)]
            for quarter in sorted({start, stop, *known, *(bend for bend in bends if low < bend < high)}):
                if quarter > low or not points:
                    points[round(quarter + shift, 6)] = self.time_of(grid.time_at(quarter), passage)
        return Grid(tuple(bars), tuple(points), tuple(points.values()))

    def _spans(self) -> Iterator[tuple[Passage, float, float, float]]:
        """Each passage's quarters in the score, and how many quarters later it is in `grid`."""
        reached = None
        for passage in self._passages:
            bars = self._grid_of(passage).bars
            start, last = bars[passage.bars[0]].quarter, bars[passage.bars[-1]]
            shift = 0.0 if reached is None else reached - start
            reached = last.quarter + last.quarters + shift
            yield passage, start, last.quarter + last.quarters, shift

    def keys(self) -> tuple[KeySignature, ...]:
        """In the quarters of `grid`, and transposed with the mix."""
        keys, semitones = self._performance.keys, round(self._mix.transpose)
        if self._performance.grid:
            keys = tuple(
                key._replace(quarter=key.quarter + shift).transposed(_key_change(passage))
                for passage, start, stop, shift in self._spans()
                for key in marks_between(passage.performance(self._performance).keys, start, stop)
            )
        return without_restated([key.transposed(semitones) for key in keys])

    def sections(self) -> list[SectionMark]:
        """In the quarters of `grid`. A passage that starts within a section is marked with its name."""
        marks = []
        for passage, _, _, shift in self._spans() if self._performance.grid else ():
            for name, bars in self._performance.named_bars:
                inside = ((own, at) for own, at in zip(passage.bars, passage.home_bars, strict=True) if at in bars)
                own, at = next(inside, (None, None))
                if own is not None and (at == bars.start or not passage.continues):
                    marks.append(SectionMark(self._grid_of(passage).bars[own].quarter + shift, name))
        return sorted(marks)

    def notes(self) -> list[tuple[Placement, Note]]:
        """Every note that is not muted, whatever its fader does: as it is placed, and as it is heard."""
        notes = []
        for index, passage in enumerate(self._passages):
            for one, start, latest in self._sounding(index):
                note, drum = one.as_note(), self.instrument(one).drums
                heard = replace(
                    note,
                    pitch=one.note.pitch if drum else note.pitch + self._mix.transpose + _key_change(passage),
                    start=self.time_of(start, passage),
                    end=self.time_of(min(note.end, latest), passage),
                    release=note.release and self.time_of(min(note.release, latest), passage),
                    # General MIDI's loudness is 40 log10 of the velocity.
                    velocity=min(max(round(note.velocity * 10 ** (one.gain / 40)), 1), 127),
                )
                notes.append((one, heard))
        return notes

    def instrument(self, one: Placement) -> Instrument:
        """What plays the stem that a note is in."""
        instruments = self._instruments
        return instruments.get(one.stem) or (Instrument() if one.origin else instruments[one.note.stem])

    @cached_property
    def _instruments(self) -> dict[str, Instrument]:
        plans = (*self.plan.takes.values(), self.plan)
        return {stem: one for plan in plans for stem, one in plan.remix.performance.instruments.items()}

    def _sounding(self, index: int) -> Iterator[tuple[Placement, float, float]]:
        """The notes of a passage, each with its start and the time by which it must end."""
        passage = self._passages[index]
        if not self._warp.by_note:
            for one in self.plan.everything():
                if not one.mute and one.end > passage.start and one.start < passage.end - _SLIVER_SECONDS:
                    yield one, one.start, passage.end
            return
        kept, held = self.contents(index)
        closed = passage is self._passages[-1] and not self._mix.open_ends
        yield from ((one, one.start, min(released, passage.end if closed else math.inf)) for one, released in kept)
        yield from ((one, passage.start, passage.end) for one in held)


def _key_change(passage: Passage) -> int:
    return passage.borrowed.key_change if passage.borrowed else 0


def _quarters_in(length: Duration, bar: Bar) -> float:
    return length.quarters + (length.beats + length.bars * bar.meter[0]) * bar.beat


def _accent(bar: Bar, count: int) -> Accent:
    """In 6/8, 9/8 and 12/8, only every third eighth is felt as a beat."""
    place, compound = count % bar.meter[0], bar.meter[0] > 3 and bar.meter[0] % 3 == 0 and bar.meter[1] >= 8
    return "bar" if place == 0 else "division" if compound and place % 3 else "beat"
