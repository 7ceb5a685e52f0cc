"""Which notes a passage takes with it when the bars around it change (docs/methods/arranging.md).

The thresholds are musical rules of thumb, and were not fitted to recordings.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from workstation.music import Grid, chord_share
from workstation.render.placement import Placement
from workstation.render.plan import Plan
from workstation.render.warp import Passage

_EARLY_SECONDS = 0.07  # a note without a score may be this early for its beat: half a sixteenth at 107 bpm
_HALF_BEAT = 0.6  # in beats, with room for uneven playing
_SHORTEST_REST = 0.4  # in beats: an eighth rest, less the tail of the note before it
_CONTRAST = 1.5  # how much longer than what follows a rest or a note must be, to end a phrase
_LINE_CHORD_SHARE = 0.2
_OVERLAP_SECONDS = 0.1  # legato notes overlap this much without being held
_FOUND_GAP_SECONDS = 0.5  # found notes leave gaps where the playing has none: 0.2 s in one band's guitar track


class Upbeat(NamedTuple):
    notes: Sequence[Placement]
    after_rest: bool
    """Whether it is a phrase's beginning beyond doubt."""


class Kept(NamedTuple):
    """A note that sounds whole, wherever the passage is cut."""

    note: Placement
    released: float = math.inf
    """When it is let go, if it would be held longer: a time in the recording."""


class Contents(NamedTuple):
    kept: list[Kept]
    held: list[Placement]
    """Earlier notes without which the passage would begin with a hole. They enter at the cut."""


class _Stem:
    """A stem's notes in order of `places`, the times at which they are due."""

    def __init__(self, placed: list[tuple[float, Placement]], *, drums: bool) -> None:
        placed.sort(key=lambda pair: pair[0])
        self.places, self.notes = [place for place, _ in placed], [one for _, one in placed]
        self.latest_end = list(accumulate((one.end for one in self.notes), max))
        self.drums = drums
        self.is_line = not drums and chord_share([one.as_note() for one in self.notes]) < _LINE_CHORD_SHARE

    def between(self, start: float, end: float) -> range:
        return range(bisect_left(self.places, start - 1e-3), bisect_left(self.places, end - 1e-3))

    def sounding_into(self, time: float) -> list[Placement]:
        """The notes that are due before `time` and held past it."""
        later = time + _OVERLAP_SECONDS
        earlier = self.notes[bisect_left(self.latest_end, later) : self.between(time, math.inf).start]
        return [one for one in earlier if one.end > later]

    def rest_before(self, index: int) -> float:
        return self.notes[index].start - (self.latest_end[index - 1] if index else 0.0)


class Phrasing:
    """Of one take's notes. `of` gives that of any passage's take."""

    def __init__(self, plan: Plan, of: Callable[[Passage], "Phrasing"] | None = None) -> None:
        self._of = of or (lambda passage: self)
        performance = plan.remix.performance
        self._grid, self._passages = performance.needed_grid(), plan.warp.passages
        self._performance, scored = performance, any(note.quarter is not None for note in performance.notes)
        # Without a score, a short first bar says only that the recording starts in the middle of one.
        self._pickup = pickup_quarters(self._grid) if scored else 0.0
        placed: dict[str, list[tuple[float, Placement]]] = {}
        for one in plan.everything():
            if not one.mute:
                placed.setdefault(one.stem, []).append((self._due(one), one))
        drums = {name for name, instrument in performance.instruments.items() if instrument.drums}
        self._stems = {name: _Stem(own, drums=own[0][1].note.stem in drums) for name, own in placed.items()}
        self.notes = [one for stem in self._stems.values() for one in stem.notes]
        self.spans = np.array([(one.start, sounding_end(one)) for one in self.notes]).reshape(-1, 2)
        self.upbeats = cache(self._upbeats)

    def contents(self, index: int, *, upbeat: bool) -> Contents:
        """The notes of a passage: with `upbeat`, those that lead into it too."""
        passage, kept, held = self._passages[index], list[Kept](), list[Placement]()
        first = self._grid.bars[passage.bars[0]]
        bar_end = self._grid.time_at(first.quarter + first.quarters) - _OVERLAP_SECONDS
        for name, stem in self._stems.items():
            if passage.continues:  # the take before has played the upbeat, and lets its notes ring
                kept += self._kept(name, index)
                held += [one for one in stem.sounding_into(passage.start) if self._outlasts(one, passage.bars[0])]
                continue
            leading = self.upbeats(passage.bars[0]).get(name, Upbeat((), False)).notes
            kept += self._kept(name, index, leading if upbeat else ())
            for one in stem.sounding_into(passage.start):
                if one in leading:
                    held += [] if upbeat else [one]
                elif one.end >= bar_end or self._fills_hole(one, index):
                    held.append(one)
        return Contents(kept, held)

    def _kept(self, name: str, index: int, leading: Sequence[Placement] = ()) -> list[Kept]:
        """In a single line, notes make way for the next passage's first."""
        passage, following = self._passages[index], next(iter(self._passages[index + 1 : index + 2]), None)
        if name not in self._stems:
            return []
        if following and following.continues:
            notes = (*leading, *self._written(name, passage, following))
            return [Kept(one, passage.end if self._outlasts(one, passage.bars.stop) else math.inf) for one in notes]
        entry = math.inf
        if following and self._stems[name].is_line:
            entry = self._of(following)._entry(name, following) + passage.end
        own = (
            one for one in (*leading, *self._written(name, passage, following)) if one.start < entry - _EARLY_SECONDS
        )
        return [Kept(one, self._release(one, passage, entry)) for one in own]

    def _outlasts(self, one: Placement, index: int) -> bool:
        """Whether a note is held beyond that bar. Where only the take changes, the next one then takes it over."""
        bar, note = self._grid.bars[min(index, len(self._grid.bars) - 1)], one.note
        if note.quarter is None or note.quarters is None or one.move or one.origin:
            return one.end > self._grid.time_at(bar.quarter + bar.quarters) + _OVERLAP_SECONDS
        return note.quarter + note.quarters > bar.quarter + bar.quarters + 1e-3

    def _fills_hole(self, one: Placement, index: int) -> bool:
        """Whether playing that is unbroken on both sides of a join would break off without this held note.

        With a score, or for a singer, a rest in one part is better than a stray note, so all parts must fall silent.
        """
        if not index:
            return False
        passage, alone = self._passages[index], one.note.quarter is None and not self.is_sung(one)
        names = [one.stem] if alone else list(self._stems)
        before = self._of(self._passages[index - 1])
        ends = (min(sounding_end(note), released) for name in names for note, released in before._kept(name, index - 1))
        rings = max(ends, default=-math.inf) - self._passages[index - 1].end
        resumes = min(self._entry(name, passage) for name in names)
        lasts = one.end - passage.start
        unbroken = rings > -_OVERLAP_SECONDS and resumes < lasts + (_FOUND_GAP_SECONDS if alone else _OVERLAP_SECONDS)
        return unbroken and min(resumes, lasts) - rings > _OVERLAP_SECONDS

    def is_sung(self, one: Placement) -> bool:
        return bool(one.note.voice) if one.origin else self._performance.is_sung(one.note)

    def _due(self, one: Placement) -> float:
        """The score knows a note's bar, however early it was played."""
        if one.note.quarter is None or one.move or one.origin:
            return one.start + _EARLY_SECONDS
        return max(self._grid.time_at(one.note.quarter), 0.0)

    def _written(self, name: str, passage: Passage, following: Passage | None) -> list[Placement]:
        """A stem's notes in the passage's bars, less the upbeat to a bar that no longer comes next."""
        stem = self._stems[name]
        notes = [stem.notes[index] for index in stem.between(passage.start, passage.end)]
        breaks_off = passage.bars.stop > 1 and not (following and following.continues)
        stranded = self.upbeats(passage.bars.stop).get(name) if breaks_off else None
        if stranded and (stranded.after_rest or (following and name in self._of(following).upbeats(following.bars[0]))):
            return notes[: max(len(notes) - len(stranded.notes), 0)]
        return notes

    def _entry(self, name: str, passage: Passage) -> float:
        """When a stem's first note starts, in seconds from the start of its passage."""
        if name not in self._stems:
            return math.inf
        stem, upbeat = self._stems[name], self.upbeats(passage.bars[0]).get(name)
        if upbeat:
            return upbeat.notes[0].start - passage.start
        written = stem.between(passage.start, passage.end)
        return max(stem.notes[written[0]].start - passage.start, 0.0) if written else math.inf

    def _release(self, one: Placement, passage: Passage, entry: float) -> float:
        """A note is held past the cut for a bar at most, and in a single line only until the next note."""
        bar = self._grid.bars[passage.bars[-1]]
        release = min(entry, 2 * passage.end - self._grid.time_at(bar.quarter))
        return release if sounding_end(one) > release + _OVERLAP_SECONDS else math.inf

    def _upbeats(self, bar: int) -> dict[str, Upbeat]:
        """For each stem that has one, the notes ahead of a bar that lead into it."""
        if not 0 < bar < len(self._grid.bars):
            return {}
        found = {name: self._upbeat(stem, bar) for name, stem in self._stems.items()}
        own = {name: upbeat for name, upbeat in found.items() if upbeat and upbeat.notes}
        return self._shared_upbeats(bar) | own

    def _shared_upbeats(self, bar: int) -> dict[str, Upbeat]:
        """Where a piece opens with a pickup, its phrases begin on that beat, once most parts have had a long note.

        All parts then take their upbeat, so that it keeps its harmony.
        """
        due, line = (self._grid.time_at(self._grid.bars[bar].quarter - ahead) for ahead in (self._pickup, 0))
        upbeats, after_long = {}, 0
        for name, stem in self._stems.items():
            if (near := stem.between(due, line)) and not stem.drums:
                upbeats[name] = Upbeat(stem.notes[near.start : near.stop], after_rest=False)
                first, previous = stem.notes[near.start], stem.notes[max(near.start - 1, 0)]
                on_the_beat = abs(stem.places[near.start] - due) < 2 * _EARLY_SECONDS
                after_long += on_the_beat and first.start - previous.start > _CONTRAST * (line - first.start)
        return upbeats if 2 * after_long > len(upbeats) else {}

    def _upbeat(self, stem: _Stem, index: int) -> Upbeat | None:
        grid, bar, before = self._grid, self._grid.bars[index], self._grid.bars[index - 1]
        line, pickup = grid.time_at(bar.quarter), self._pickup
        if pickup and index == 1:
            return Upbeat(stem.notes[: stem.between(0, line).stop], after_rest=True)
        beat = line - grid.time_at(bar.quarter - max(before.beat, 1))
        near = stem.between(grid.time_at(bar.quarter - max(before.quarters / 2, pickup)), line)
        if stem.drums or not near:
            return None
        last = stem.notes[near[-1]]
        anticipates = line - last.start < _HALF_BEAT * beat and last.end - line > 2 * (line - last.start)
        lands = near.stop in stem.between(line, line + _HALF_BEAT * beat)
        if not (anticipates or lands):
            return None
        rests = [stem.rest_before(at) for at in range(near.start, near.stop + lands)]
        longest = max(range(len(near)), key=rests.__getitem__)
        gap = max(rests[longest + 1 :], default=0.0)
        if rests[longest] > max(_SHORTEST_REST * beat, _CONTRAST * gap) and gap < beat:
            return Upbeat(stem.notes[near[longest] : near.stop], after_rest=lands or longest < len(near) - 1)
        if anticipates:
            chord = stem.between(stem.places[near[-1]] - _EARLY_SECONDS, line)
            return Upbeat(stem.notes[chord.start : chord.stop], after_rest=False)
        return None


def pickup_quarters(grid: Grid) -> float:
    """The length of the first bar if it is a pickup, else 0. MIDI files write one as a full bar of a short meter."""
    first, second = grid.bars[0], grid.bars[:2][-1]
    short = first.quarters < first.meter[0] * first.beat - 1e-6 or first.quarters <= second.quarters / 2
    return first.quarters if short or (first.number == 0 and first.quarters < second.quarters) else 0.0


def sounding_end(one: Placement) -> float:
    return one.end + one.note.sounding_end - one.note.end
