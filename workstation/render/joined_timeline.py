"""The passes of a mix on one clock and in one run of bars, for a MIDI file or a DAW."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from workstation.music import Bar, Grid, KeySignature, Note, SectionMark, without_restated
from workstation.render.placement import Placement
from workstation.render.timeline import Timeline

_STEP_QUARTERS = 0.25  # a bar that the next pass cuts short keeps whole sixteenths, which any time signature can say


class JoinedTimeline:
    """With one pass, it gives just what that pass's `Timeline` does."""

    def __init__(self, passes: Sequence[Timeline]) -> None:
        self.passes, self.plan, self.instrument = passes, passes[0].plan, passes[0].instrument

    @property
    def grid(self) -> Grid | None:
        return self._joined[0]

    def keys(self) -> tuple[KeySignature, ...]:
        shifted = zip(self.passes, self._joined[1], strict=True)
        return without_restated([key._replace(quarter=key.quarter + by) for one, by in shifted for key in one.keys()])  # noqa: SIM118 - not a mapping

    def sections(self) -> list[SectionMark]:
        shifted = zip(self.passes, self._joined[1], strict=True)
        return [mark._replace(quarter=mark.quarter + by) for one, by in shifted for mark in one.sections()]

    def notes(self) -> list[tuple[Placement, Note]]:
        return [note for one in self.passes for note in one.notes()]

    @cached_property
    def _joined(self) -> tuple[Grid | None, list[float]]:
        """The grid, and how many quarters later each pass is in it than in its own."""
        grid, shifts = self.passes[0].grid, [0.0]
        for one in self.passes[1:]:
            grid, shift = _appended(grid, one.grid) if grid and one.grid else (None, 0.0)
            shifts.append(shift)
        return grid, shifts


def _appended(before: Grid, after: Grid) -> tuple[Grid, float]:
    """Bars without a take fill the time between the two: the last notes' ringing, and the count-in."""
    first, last = after.bars[0], before.bars[-1]
    begins, opening = after.time_at(first.quarter), before.bars[0].quarter
    room = max(math.floor((before.quarter_at(begins) - opening) / _STEP_QUARTERS + 0.5), 1) * _STEP_QUARTERS
    end = min(last.quarter + last.quarters, opening + room)
    bars = [replace(bar, quarters=min(bar.quarters, end - bar.quarter)) for bar in before.bars if bar.quarter < end]
    points = {q: time for q, time in zip(before.quarters, before.seconds, strict=True) if q < end and time < begins}
    gap = (begins - before.time_at(end)) / (after.time_at(first.quarter + first.beat) - begins)
    if (beats := round(gap)) > 0:
        points[end] = before.time_at(end)
        whole, odd = divmod(beats, first.meter[0])
        for count in [odd] * (odd > 0) + [first.meter[0]] * whole:
            bars.append(Bar(first.number, end, count * first.beat, (count, first.meter[1]), take=0))
            end += count * first.beat
    shift = end - first.quarter
    bars += (replace(bar, quarter=bar.quarter + shift) for bar in after.bars)
    later = zip(after.quarters, after.seconds, strict=True)
    points |= {end: begins} | {quarter + shift: time for quarter, time in later if quarter > first.quarter + 1e-6}
    return Grid(tuple(bars), tuple(points), tuple(points.values())), shift
