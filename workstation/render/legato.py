"""What an edit does to the notes that are joined to its own: their edges follow it, and they share its glide."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from workstation.instruments import family_of
from workstation.music import Note
from workstation.project.changes import Target
from workstation.project.performance import Performance
from workstation.project.settings import LIMITS, Edit
from workstation.render.placement import Placement, Slur
from workstation.render.timing import JOINED_SECONDS, SHORTEST_SHARE, Joins, joins_in

_NUDGE_SHARE, _NUDGE_SECONDS = 0.75, 0.25
"""A note that moves by more than this share of its length, and more than this time, has left its neighbours."""

Placements = Mapping[Target, Placement]


class _Line(NamedTuple):
    """Notes that can be joined: the recorded ones, or the copies in one stem."""

    edited: list[Placement]
    joins: Joins
    placed: Callable[[Note], Placement]


def with_carried_edges(placements: Placements, edits: Sequence[Edit], performance: Performance) -> Placements:
    """Where an edit parts two joined notes, one of them is stretched to meet the other."""
    result = dict(placements)
    for line in _lines(placements, performance, lambda one: bool(one.move) or one.sound.stretch != 1):
        starts: dict[Target, float] = {}
        ends: dict[Target, float] = {}
        carried = {}
        for first, second in _pairs(line):
            if not _stay_joined(first, second, edits, performance):
                continue
            lag = first.end - first.note.end
            if second.move or _is_struck(first, performance):
                # A struck note's attack stays. A chord that was moved is held until it, but one cut short stays short.
                if not first.note.release and (second.move or (lag < 0 and first.sound.stretch == 1)):
                    carried[first.target], ends[first.target] = first, first.note.end + second.move
            elif (lag < 0 or _is_one_voice(first, performance)) and line.joins.predecessor(second.note) == first.note:
                carried[second.target], starts[second.target] = second, second.start + lag
        for target, one in carried.items():
            result[target] = spanning(one, starts.get(target, one.start), ends.get(target, one.end), performance)
    return result


def with_glides(placements: Placements, performance: Performance) -> Placements:
    """Each `glide` shared between its note and the one before, if the two are still joined."""
    result = dict(placements)
    for line in _lines(placements, performance, lambda one: one.sound.glide is not None):
        # If two notes glide from one, the first of them counts, whatever the order of their lines.
        for one in sorted(line.edited, key=lambda one: (one.note.start, one.note.id), reverse=True):
            before = (note := line.joins.predecessor(one.note)) and line.placed(note)
            if not before or before.mute or one.mute or abs(before.end - one.start) > JOINED_SECONDS:
                continue
            for side, own, other in ((0, one, before), (1, before, one)):
                own = result.get(own.target, own)
                slur = Slur(one.sound.glide or 0.0, Placement(other.note, other.stem, (), other.sound))
                slurs = (own.sound.slurs[0], slur) if side else (slur, own.sound.slurs[1])
                result[own.target] = own.sounding(performance, slurs=slurs)
    return result


def _lines(placements: Placements, performance: Performance, wanted: Callable[[Placement], bool]) -> Iterator[_Line]:
    """The lines that hold `wanted` notes."""
    if recorded := [one for one in placements.values() if not one.copy and wanted(one)]:
        yield _Line(
            recorded,
            joins_in(performance),
            lambda note: placements.get(Target(note.id)) or Placement(note, note.stem, ()),
        )
    stems: dict[tuple[str, str | None], list[Placement]] = defaultdict(list)
    for one in placements.values():
        if one.copy:
            stems[one.stem, one.origin].append(one)
    for copies in stems.values():
        if any(map(wanted, copies)):
            counts = Counter(one.note for one in copies)
            single = {one.note: one for one in copies if counts[one.note] == 1}
            yield _Line(list(filter(wanted, single.values())), Joins(single), single.__getitem__)


def _pairs(line: _Line) -> Iterator[tuple[Placement, Placement]]:
    """Each note at or before an edited one, with its successor."""
    for note in {note.id: note for one in line.edited for note in (one.note, *line.joins.before(one.note))}.values():
        if after := line.joins.successor(note):
            yield line.placed(note), line.placed(after)


def _stay_joined(first: Placement, second: Placement, edits: Sequence[Edit], performance: Performance) -> bool:
    """Whether the two have parted and may be mended. A line that times both has already kept them together."""
    if first.origin or performance.is_drum(first.note) or abs(first.end - first.note.end - second.move) < 1e-6:
        return False
    for one in (first, second):
        farthest = max(_NUDGE_SHARE * (one.note.end - one.note.start), _NUDGE_SECONDS)
        if one.mute or abs(one.move) > farthest or not all(edits[index].legato for index in one.lines):
            return False
    timing = [{index for index in one.lines if edits[index].changes_time} for one in (first, second)]
    return timing[0] != timing[1]


def _is_struck(one: Placement, performance: Performance) -> bool:
    return family_of(performance.instruments[one.note.stem], one.note).struck


def _is_one_voice(one: Placement, performance: Performance) -> bool:
    """Whether the note cannot sound together with the next."""
    return performance.is_sung(one.note) or one.note.stem in performance.pitch_files


def spanning(one: Placement, start: float, end: float, performance: Performance) -> Placement:
    """The note stretched between these times, as far as it can be."""
    shortest = SHORTEST_SHARE * (one.end - one.start)
    start = start if start == one.start else max(min(start, end - shortest), 0)
    stretch = max(end - start, shortest) / (one.note.end - one.note.start)
    stretch = round(LIMITS["stretch"].clip(stretch), 8)
    return one.sounding(performance, stretch=stretch)._replace(move=round(start - one.note.start, 9) + 0.0)
