"""Beats and bar lines as a user sets them by hand. Those that were set are the notes file's anchors."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from workstation.music import Bar, Grid
from workstation.project.performance import Anchor
from workstation.transcribe.rhythm.grid import Meter, beat_quarters, beats_in
from workstation.transcribe.rhythm.rubato import BeatEvidence, OpenBars
from workstation.units import write_clock

# Set by hand.
_SAME_SECONDS = 0.002  # notes.yaml holds milliseconds
_SHORTEST_SECONDS = 0.06
_SAME_BEAT = 0.3
"""A new line that is this share of a beat from an old one takes its place."""
_GUIDING_BEATS = 12
"""So many of the nearest beats that were set by hand give a passage its tempo."""
_LONGEST_BEAT_SECONDS = 2.0
"""Tracking takes time with the square of this, so slower beats are laid evenly."""


class Beat(NamedTuple):
    time: float
    meter: Meter
    starts_bar: bool = False
    fixed: bool = False


class Tap(NamedTuple):
    time: float
    starts_bar: bool = False


@dataclass(frozen=True)
class BarLines:
    """Each change gives new lines, and raises ValueError if it cannot be made.

    After a line is added or removed, the bars are counted afresh as far as the next bar line that is fixed.
    """

    beats: tuple[Beat, ...] = ()
    bar_one: float = -np.inf
    """Bar 1 starts at the bar line that is nearest to this time."""
    pending: tuple[Anchor, ...] = ()
    """Anchors that the beats do not pass through yet."""

    @classmethod
    def of(cls, grid: Grid | None, anchors: Iterable[Anchor] = ()) -> "BarLines":
        beats: list[Beat] = []
        for bar in grid.bars if grid else ():
            assert grid
            step = beat_quarters(bar.meter)
            count = max(round(bar.quarters / step), 1)
            is_pickup = not beats and bar.number < 1 and count < beats_in(bar.meter)
            times = (grid.time_at(bar.quarter + step * place) for place in range(count))
            beats += (Beat(time, bar.meter, not (place or is_pickup)) for place, time in enumerate(times))
        one = next((grid.time_at(bar.quarter) for bar in grid.bars if bar.number >= 1), -np.inf) if grid else -np.inf
        lines = cls(tuple(beats), one if any(beat.starts_bar and beat.time < one for beat in beats) else -np.inf)
        places, met, pending = dict(zip(lines.places(), beats, strict=True)), [], []
        for anchor in anchors:
            beat = places.get((anchor.bar, anchor.beat))
            if beat and abs(beat.time - anchor.time) <= _SAME_SECONDS:
                met.append(beat.time)
            else:
                pending.append(anchor)
        return replace(lines.fixed_at(met), pending=tuple(pending))

    def fixed_at(self, times: Sequence[float]) -> "BarLines":
        """With the beats fixed that fall at these times."""
        nearest = ((self.nearest(time), time) for time in times if self.beats)
        fixed = {index for index, time in nearest if abs(self.beats[index].time - time) <= _SAME_SECONDS}
        return self._with(beat._replace(fixed=True) if at in fixed else beat for at, beat in enumerate(self.beats))

    def places(self) -> Iterator[tuple[int, float]]:
        """Each beat's bar, and its number there as the meter's lower figure counts."""
        lines = self._lines
        number = -min(range(len(lines)), key=lambda at: abs(self.beats[lines[at]].time - self.bar_one), default=0)
        place = max(beats_in(self.beats[0].meter) - lines[0], 0) if lines else 0
        for beat in self.beats:
            number, place = (number + 1, 0) if beat.starts_bar else (number, place)
            yield number, 1.0 + place * beat.meter[0] // beats_in(beat.meter)
            place += 1

    def grid(self) -> Grid:
        """The last bar is full."""
        if len(self.beats) < 2:
            raise ValueError("a tempo needs two beats or more. Tap some while the music plays")
        bars, quarters, places = [], [0.0], list(self.places())
        for first, stop in pairwise(sorted({0, *self._lines, len(self.beats)})):
            meter, start = self.beats[first].meter, quarters.pop()
            count = max(stop - first, beats_in(meter) * (stop == len(self.beats)))
            bars.append(Bar(places[first][0], start, count * beat_quarters(meter), meter))
            quarters += (start + beat_quarters(meter) * np.arange(stop - first + 1)).tolist()
        return Grid(tuple(bars), tuple(quarters[:-1]), tuple(beat.time for beat in self.beats))

    def anchors(self) -> list[Anchor]:
        placed = zip(self.beats, self.places(), strict=True)
        fixed = (Anchor(bar, one.time, beat) for one, (bar, beat) in placed if one.fixed and one.time >= 0)
        return sorted([*fixed, *self.pending], key=lambda anchor: anchor.time)

    def nearest(self, time: float) -> int:
        if not self.beats:
            raise ValueError("there are no beats yet. Tap some while the music plays")
        after = self._after(time)
        around = range(max(after - 1, 0), min(after + 1, len(self.beats)))
        return min(around, key=lambda index: abs(self.beats[index].time - time))

    def near(self, time: float) -> int:
        """`nearest`, if it is near enough to be meant."""
        if abs(self.beats[index := self.nearest(time)].time - time) > _SAME_BEAT * self._period_at(index):
            raise ValueError(f"no line at {time:g} s. The nearest is at {self.beats[index].time:.3f} s")
        return index

    def added(self, tap: Tap) -> "BarLines":
        """A line that is near takes the new time, and a beat there may become a bar line."""
        lines = self._reaching(tap.time)
        beats, index = list(lines.beats), lines.nearest(tap.time)
        old = beats[index]
        new = Beat(tap.time, old.meter, tap.starts_bar, fixed=True)
        if abs(old.time - tap.time) <= max(_SAME_BEAT * lines._period_at(index), _SHORTEST_SECONDS):
            beats[index] = new._replace(starts_bar=tap.starts_bar or old.starts_bar)
            return (
                lines._with(beats) if beats[index].starts_bar == old.starts_bar else lines._with(beats)._counted(index)
            )
        beats.insert(index := lines._after(tap.time), new._replace(meter=beats[max(index - 1, 0)].meter))
        return lines._with(beats)._counted(index)

    def removed(self, index: int, evidence: BeatEvidence) -> "BarLines":
        """Without a bar line, its two bars are one, with as many beats as its meter has."""
        beats = list(self.beats)
        before, after = self._lines_around(index)
        if not beats[index].starts_bar:
            for side in {index - 1, index + 1} & {*range(len(beats))} if 0 < index < len(beats) - 1 else ():
                beats[side] = beats[side]._replace(fixed=True)  # so that the tracker does not put it back
            return self._with([*beats[:index], *beats[index + 1 :]])._counted(max(index - 1, 0))
        if before is None or after is None:
            return self._with(beats[:index] if after is None else beats[after:])
        beats[before], beats[after] = beats[before]._replace(fixed=True), beats[after]._replace(fixed=True)
        beats[before + 1 : after] = _between(beats[before], beats[after], beats_in(beats[before].meter), evidence)
        return self._with(beats)

    def reach(self, index: int) -> tuple[float, float]:
        """How far a line can move: a beat to the next, and a bar line to the next that is fixed or starts a bar."""
        before, after = self._bounds(index)
        earliest = 0.0 if before is None else self.beats[before].time + _SHORTEST_SECONDS * (index - before)
        return earliest, np.inf if after is None else self.beats[after].time - _SHORTEST_SECONDS * (after - index)

    def moved(self, index: int, time: float, evidence: BeatEvidence) -> "BarLines":
        """The beats on both sides of a bar line are laid out again."""
        (earliest, latest), (before, after) = self.reach(index), self._bounds(index)
        if not earliest <= time <= latest:
            raise ValueError(f"{write_clock(time)} is past the next line. Move or remove that one first")
        beats, shift = list(self.beats), time - self.beats[index].time
        beats[index] = beats[index]._replace(time=time, fixed=True)
        for other, side in ((after, slice(index + 1, after)), (before, slice(before or 0, index))):
            if other is None:
                beats[side] = [one._replace(time=one.time + shift) for one in beats[side] if one.time + shift >= 0]
            else:
                first, last = sorted((index, other))
                beats[first + 1 : last] = _between(beats[first], beats[last], last - first, evidence)
        return self._with(beats)

    def tapped(self, taps: Sequence[Tap], evidence: BeatEvidence) -> "BarLines":
        """Rising `taps` take the place of the beats among them. Two bar lines in a row have their bar filled."""
        if len(taps) == 1:
            return self.added(taps[0])
        lines = self._reaching(taps[0].time) if len(self.beats) > 1 else self._with(())
        old = lines.beats[lines.nearest(taps[0].time)] if lines.beats else Beat(taps[0].time, (4, 4), starts_bar=True)
        meter = _tapped_meter(taps, old.meter)
        marks = [Beat(tap.time, meter, tap.starts_bar, fixed=True) for tap in taps]
        new = marks[:1]
        for last, mark in pairwise(marks):
            new += [
                *_between(last, mark, beats_in(meter) if last.starts_bar and mark.starts_bar else 1, evidence),
                mark,
            ]
        margins = (new[1].time - new[0].time) / 2, (new[-1].time - new[-2].time) / 2
        first, stop = lines._after(new[0].time - margins[0]), lines._after(new[-1].time + margins[1])
        if not any(tap.starts_bar for tap in taps) and (not first or (old.starts_bar and old in lines.beats[first:])):
            new[0] = new[0]._replace(starts_bar=True)
        kept = list(lines.beats[stop:])
        same = next((at for at, one in enumerate(kept) if one.meter != old.meter), len(kept))
        kept[:same] = (one._replace(meter=meter) for one in kept[:same])
        last_line = max((at for at, one in enumerate(new) if one.starts_bar), default=0)
        return lines._with([*lines.beats[:first], *new, *kept])._counted(first + last_line)

    def with_meter(self, number: int, meter: Meter) -> "BarLines":
        """From that bar to the next change of meter. The beats stay, and are counted in the new one."""
        first = next((at for at, place in enumerate(self.places()) if place[0] == number), None)
        if first is None:
            raise ValueError(f"no bar {number}")
        beats, old = list(self.beats), self.beats[first].meter
        stop = next((at for at in range(first, len(beats)) if beats[at].meter != old), len(beats))
        beats[first:stop] = (one._replace(meter=meter) for one in beats[first:stop])
        beats[first] = beats[first]._replace(fixed=beats[first].starts_bar)
        if beats[first].starts_bar and first == self._lines[0] < beats_in(meter):  # the pickup leads into it
            beats[:first] = (one._replace(meter=meter) for one in beats[:first])
        lines = self._with(beats)
        for index in range(first, stop):
            if beats[index].starts_bar and beats[index].fixed:
                lines = lines._counted(index)
        return lines

    def filled(self, evidence: BeatEvidence) -> "BarLines":
        """With whole bars tracked between the fixed bar lines, and before and after them, at the tempo of the fixed."""
        lines, numbers = self._through_pending()
        if len(lines.beats) < 2:
            raise ValueError("there are no beats yet. Tap some while the music plays")
        firm = [lines.beats[at] for at in lines._lines if lines._is_firm(at)]
        tempi = lines._fixed_periods()
        for first, last in pairwise([None, *firm, None]):
            stated = numbers.get(last.time) if first and last else None
            bars = None if stated is None or first is None else stated - lines._number_at(first.time)
            if bars is not None and bars < 1:
                raise ValueError(f"the anchor of bar {stated} lies after the start of a later bar, or of the same")
            lines = lines._refilled(first, last, bars, tempi, evidence)
        return lines

    def _through_pending(self) -> tuple["BarLines", dict[float, int]]:
        """With a line at each pending anchor, and the numbers that those give to bar lines."""
        lines, numbers = replace(self, pending=()), {one.time: one.bar for one in self.pending if one.beat == 1}
        for anchor in self.pending:
            lines = lines.added(Tap(anchor.time, anchor.beat == 1))
        if ones := [time for time, number in numbers.items() if number == 1]:
            return replace(lines, bar_one=ones[0]), numbers
        counted_from = [beat.time for beat, place in zip(lines.beats, lines.places(), strict=True) if place == (1, 1)]
        if numbers and not any(lines._is_firm(at) and lines.beats[at].time < min(numbers) for at in lines._lines):
            lines = replace(lines.fixed_at(counted_from), bar_one=counted_from[0])
        return lines, numbers

    def _refilled(
        self, first: Beat | None, last: Beat | None, bars: int | None, tempi: np.ndarray, evidence: BeatEvidence
    ) -> "BarLines":
        start, stop = self._after(first.time) if first else 0, self._after(last.time) + 1 if last else len(self.beats)
        old, chords = self.beats[start:stop], evidence.chords.times
        meter, count = old[0].meter, beats_in(old[0].meter)
        if first and last and not bars and all(beat.fixed for beat in old[1:-1]) and (old[2:] or count == 1):
            return self
        outer = [beat.time for beat in old if beat.fixed] + chords[[0, -1] if len(chords) else []].tolist()
        begins = first.time if first else min(outer, default=old[0].time)
        ends = last.time if last else max(outer, default=old[-1].time)
        nearest = np.argsort(np.abs(tempi[:, 0] - np.clip(tempi[:, 0], begins, ends)), kind="stable")[:_GUIDING_BEATS]
        period = float(np.median(tempi[nearest, 1] if len(tempi) else self._periods(start, stop)))
        if first and last:
            is_one_bar = not any(beat.starts_bar for beat in old[1:-1])
            estimate = bars or (1 if is_one_bar else max(round((ends - begins) / period / count), 1))
            bars = estimate if bars or estimate == 1 else None
            period = (ends - begins) / estimate / count
        elif ends - begins < period / 2:
            return self._with([*self.beats[:start], first or last or old[0], *self.beats[stop:]])
        inner = [beat for beat in old if beat.fixed and beat not in (first, last)]
        closed = [(one.time, other.time) for one, other in pairwise(old) if one.fixed and other.fixed and inner]
        fixed = [beat.time for beat in inner]
        period = min(max(period, 2 * _SHORTEST_SECONDS), _LONGEST_BEAT_SECONDS)
        times, places = evidence.fill(
            OpenBars(begins, ends, count, period, fixed, closed, bool(first), bool(last), bars)
        )
        new = {time: Beat(time, meter, not place) for time, place in zip(times.tolist(), places.tolist(), strict=True)}
        new |= {time: new.get(time, Beat(time, meter))._replace(fixed=True) for time in fixed}
        new |= {line.time: line for line in (first, last) if line}
        return self._with([*self.beats[:start], *sorted(new.values()), *self.beats[stop:]])

    def _fixed_periods(self) -> np.ndarray:
        """Rows of a time and the beat's length there, where fixed lines are a beat apart, or a full bar."""
        rows = []
        for first, last in pairwise(at for at, beat in enumerate(self.beats) if beat.fixed):
            one, other = self.beats[first], self.beats[last]
            if last - first == 1 or (one.starts_bar and other.starts_bar and last - first == beats_in(one.meter)):
                rows += [(one.time, (other.time - one.time) / (last - first))] * (last - first)
        return np.reshape(rows if len(rows) > 2 else [], (-1, 2))  # two beats may be any length

    def _periods(self, start: int, stop: int) -> np.ndarray:
        return np.diff([beat.time for beat in self.beats[max(start - 1, 0) : stop + 1]])

    def _period_at(self, index: int) -> float:
        return float(np.median(self._periods(index - 1, index + 2))) if len(self.beats) > 1 else 0.0

    def _number_at(self, time: float) -> int:
        return list(self.places())[self._after(time)][0]

    @property
    def _lines(self) -> list[int]:
        return [index for index, beat in enumerate(self.beats) if beat.starts_bar]

    def _is_firm(self, index: int) -> bool:
        """Whether it is a bar line that was fixed, or at which the meter changes."""
        beat = self.beats[index]
        return beat.starts_bar and (beat.fixed or beat.meter != self.beats[max(index - 1, 0)].meter)

    def _lines_around(self, index: int) -> tuple[int | None, int | None]:
        lines = self._lines
        return max((at for at in lines if at < index), default=None), next((at for at in lines if at > index), None)

    def _bounds(self, index: int) -> tuple[int | None, int | None]:
        carries = self.beats[index].starts_bar
        stays = [at for at, beat in enumerate(self.beats) if beat.fixed or beat.starts_bar or not carries]
        return max((at for at in stays if at < index), default=None), next((at for at in stays if at > index), None)

    def _after(self, time: float) -> int:
        return bisect_left(self.beats, time, key=lambda beat: beat.time)

    def _with(self, beats: Iterable[Beat]) -> "BarLines":
        return replace(self, beats=tuple(beats))

    def _reaching(self, time: float) -> "BarLines":
        """With more beats at the outer tempo, if `time` lies beyond the first or the last."""
        first, last = self.beats[self.nearest(-np.inf)], self.beats[-1]
        if len(self.beats) < 2 or first.time <= time <= last.time:
            return self
        if time > last.time:
            period = self._period_at(len(self.beats) - 1)
            more = (Beat(later, last.meter) for later in np.arange(last.time + period, time, period).tolist())
            return self._with([*self.beats, *more])._counted(len(self.beats) - 1)
        period, count, ahead = self._period_at(0), beats_in(first.meter), (self._lines or [0])[0]
        earlier = enumerate(np.arange(first.time - period, time, -period).tolist(), ahead + 1)
        return self._with([*reversed([Beat(at, first.meter, not back % count) for back, at in earlier]), *self.beats])

    def _counted(self, index: int) -> "BarLines":
        """With full bars from the bar line at or before `index`, as far as the next firm one."""
        first = max((at for at in self._lines if at <= index), default=None)
        if first is None:  # a pickup ends where it did
            return self
        beats, meter = list(self.beats), self.beats[first].meter
        for at in range(first + 1, len(beats)):
            if self._is_firm(at):
                break
            beats[at] = beats[at]._replace(meter=meter, starts_bar=not (at - first) % beats_in(meter))
        return self._with(beats)


def _between(first: Beat, last: Beat, count: int, evidence: BeatEvidence) -> list[Beat]:
    """The beats that divide the time between two lines into `count`."""
    if count == 1:
        return []
    if (period := (last.time - first.time) / count) < _SHORTEST_SECONDS:
        raise ValueError(f"the bar at {write_clock(first.time)} would be too short for {count} beats")
    times = np.linspace(first.time, last.time, count + 1)
    if 2 * _SHORTEST_SECONDS <= period <= _LONGEST_BEAT_SECONDS:
        times = evidence.fill(OpenBars(first.time, last.time, count, period, bars=1))[0]
    return [Beat(time, first.meter) for time in times[1:-1].tolist()]


def _tapped_meter(taps: Sequence[Tap], old: Meter) -> Meter:
    """Two bars or more of another count are another meter. One may be a slip of the finger."""
    lines = [index for index, tap in enumerate(taps) if tap.starts_bar]
    counts = Counter(stop - first for first, stop in pairwise(lines) if stop - first > 1)
    count, times = next(iter(counts.most_common(1)), (0, 0))
    return old if times < 2 else (count * old[0] // beats_in(old), old[1])
