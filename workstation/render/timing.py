"""Where edited notes start and end: phrases that stay joined, quantizing, swing, and copies fitted to other bars."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from operator import attrgetter

from workstation.music import Note
from workstation.project.performance import Performance
from workstation.project.settings import Edit
from workstation.units import Duration, Place

JOINED_SECONDS = 0.06
"""A note that starts this near to the end of another in its stem is joined to it."""
SHORTEST_SHARE = 0.25
"""Following a neighbour leaves a note at least this share of its length."""

Times = tuple[float, float]
_EIGHTH = Duration(quarters=0.5)


class Joins:
    """Which of some notes end where others of their stem start."""

    def __init__(self, notes: Iterable[Note]) -> None:
        self._by_start: dict[str, list[Note]] = defaultdict(list)
        for note in sorted(notes, key=attrgetter("start", "id")):
            self._by_start[note.stem] += [note] * note.is_played
        self._by_end = {stem: sorted(own, key=attrgetter("end")) for stem, own in self._by_start.items()}

    def before(self, note: Note) -> list[Note]:
        ending = _near(self._by_end[note.stem], "end", note.start)
        return [other for other in ending if other.start < note.start and note.is_played]

    def successor(self, note: Note) -> Note | None:
        """Of a chord, the note nearest in pitch. A missed note is joined to none."""
        starting = _near(self._by_start[note.stem], "start", note.end)
        after = (other for other in starting if other.start > note.start and note.is_played)
        return min(after, key=lambda other: abs(other.pitch - note.pitch), default=None)

    def predecessor(self, note: Note) -> Note | None:
        return min(self.before(note), key=lambda other: abs(other.pitch - note.pitch), default=None)


@lru_cache(maxsize=4)
def joins_in(performance: Performance) -> Joins:
    return Joins(performance.notes)


def _near(notes: list[Note], edge: str, time: float) -> list[Note]:
    key = attrgetter(edge)
    return notes[
        bisect_left(notes, time - JOINED_SECONDS, key=key) : bisect_right(notes, time + JOINED_SECONDS, key=key)
    ]


def phrase_starts(notes: Sequence[Note]) -> dict[str, float]:
    """For each of these time-ordered notes, the start of the unbroken run of them that it belongs to."""
    runs: dict[str, Times] = {}
    starts = {}
    for note in notes:
        start, end = runs.get(note.stem, (note.start, note.end))
        runs[note.stem] = (start, max(end, note.end)) if note.start <= end + JOINED_SECONDS else (note.start, note.end)
        starts[note.id] = runs[note.stem][0]
    return starts


def grooved(edits: Mapping[str, Sequence[Edit]], performance: Performance) -> dict[str, Times]:
    """The times of notes under the quantize and swing of their edits; of several, the last of each counts."""
    times = {name: _groove(performance.note(name), own, performance) for name, own in edits.items()}
    for name, (start, _) in times.items():
        note = performance.note(name)
        if performance.is_drum(note):
            times[name] = start, start + note.end - note.start
        elif all(edit.legato for edit in edits[name]) and (after := joins_in(performance).successor(note)):
            shift = times[after.id][0] - after.start if after.id in times else 0.0
            times[name] = start, max(note.end + shift, start + (note.end - note.start) * SHORTEST_SHARE)
    return times


def _groove(note: Note, edits: Sequence[Edit], performance: Performance) -> Times:
    grid = performance.needed_grid()
    start, end = grid.quarter_at(note.start), grid.quarter_at(note.end)
    origin = performance.downbeat(grid.bar_at(grid.quarter_of(note)))
    if edit := next((edit for edit in reversed(edits) if edit.quantize), None):
        step = performance.quarters_in(edit.quantize or _EIGHTH, note.start)
        written = (grid.quarter_of(note) - origin) / step
        # The score knows which step a note belongs to, however late it was played.
        steps = round(written if abs(written - round(written)) < 0.02 else (start - origin) / step)
        shift = edit.strength * (origin + steps * step - start)
        start, end = start + shift, end + shift
    if edit := next((edit for edit in reversed(edits) if edit.swing != 0.5), None):
        pair = 2 * performance.quarters_in(edit.quantize or _EIGHTH, note.start)
        start, end = (origin + pair * _swung((quarter - origin) / pair, edit.swing) for quarter in (start, end))
    return max(grid.time_at(start), 0.0), grid.time_at(end)


def _swung(pairs: float, share: float) -> float:
    whole, phase = divmod(pairs, 1)
    return whole + (2 * phase * share if phase < 0.5 else 1 - 2 * (1 - phase) * (1 - share))


def relocated(times: Mapping[str, Times], edit: Edit, source: Performance, target: Performance) -> dict[str, Times]:
    """Copies moved to the edit's `at`: beat for beat if it names a bar or they come from another project."""
    first = min(start for start, _ in times.values())
    at = edit.at
    if not (edit.fit in ("both", "bars") and (edit.from_ or (at and at.bar is not None))):
        shift = target.time_of(at) - first if at else 0.0
        return {name: (start + shift, end + shift) for name, (start, end) in times.items()}
    if source.grid is None or target.grid is None:
        raise ValueError("fitting to bars needs bars in both projects. Add them to the notes file, or write fit: key")
    opening = source.position(source.note(min(times, key=times.__getitem__)))[0]
    if at is None:
        at = Place(
            bar=next((b.number for b in target.grid.bars if b.number >= opening.number), target.grid.bars[0].number)
        )
    if at.bar is None:
        origin, goal = source.grid.quarter_at(first), target.grid.quarter_at(at.seconds)
        bar = target.grid.bar_at(goal)
    else:
        bar = target.bar(at.bar)
        origin, goal = source.downbeat(opening), target.downbeat(bar) + (at.beat - 1) * bar.beat
    ratio = (bar.meter[0] * bar.beat) / (opening.meter[0] * opening.beat)
    there, here = source.grid, target.grid

    def fitted(time: float) -> float:
        return here.time_at(goal + (there.quarter_at(time) - origin) * ratio)

    # A note played just ahead of the first beat must not fall off the start.
    return {name: (max(fitted(start), 0.0), fitted(end)) for name, (start, end) in times.items()}
