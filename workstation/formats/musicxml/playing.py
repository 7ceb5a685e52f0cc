"""A MusicXML part as it is played: bar by bar through the repeats, with ties, slides, pedals, swing and verses."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from workstation.formats.musicxml.directions import Kind, Mark, Swing
from workstation.formats.musicxml.note import WrittenNote, applies, bend_curve, slides
from workstation.formats.musicxml.part import Measure
from workstation.formats.scores.parts import Pedal, Pedals, Played
from workstation.music import Bar

ROUNDING = 0.03  # quarter notes; tuplets that do not divide evenly miss their mark by up to this
_LONGEST_TIE = 4.0  # quarter notes that a tie may skip, as from a spread chord's first note
_LET_RING = 4.0  # quarter notes past its end for a note that is left to ring, since a score does not say
_SLIDE_STARTS = 0.5  # of the note that a slide leaves, which a score does not say either
_DEFAULT_VELOCITY = 80


class Visit(NamedTuple):
    """One playing of the written measure at index `written`, on the given `time` through its passage."""

    written: int
    bar: Bar
    time: int


@dataclass(slots=True)
class Sounded:
    """A note with all that is tied to it. `bends` are pairs of a quarter and semitones."""

    written: WrittenNote
    played: Played
    bends: list[tuple[float, float]] = field(default_factory=list)
    rings: bool = False


def marks_in(parts: Sequence[Sequence[Measure]], visit: Visit, *kinds: Kind) -> list[Mark]:
    """The marks of these kinds that apply on a visit, in order."""
    found = (mark for measures in parts if visit.written < len(measures) for mark in measures[visit.written].marks)
    chosen = (mark for mark in found if mark.kind in kinds and applies(mark.times, visit.time))
    return sorted(chosen, key=lambda mark: mark.position)


def in_force(parts: Sequence[Sequence[Measure]], visits: Sequence[Visit], kind: Kind) -> list[tuple[float, Any]]:
    """The quarters at which a value changes. A jump takes up the value written before the bar that it reaches."""
    on_entry: list[Any] = []
    value = None
    for index in range(max(map(len, parts), default=0)):
        on_entry.append(value)
        value = next((one.value for one in reversed(marks_in(parts, Visit(index, visits[0].bar, 1), kind))), value)
    changes, previous = [], -1
    for visit in visits:
        if visit.written != previous + 1 and visit.written < len(on_entry):
            changes.append((visit.bar.quarter, on_entry[visit.written]))
        changes += [(_quarter(mark, visit), mark.value) for mark in marks_in(parts, visit, kind)]
        previous = visit.written
    return changes


def value_at(changes: Sequence[tuple[float, Any]], quarter: float) -> Any:
    index = bisect_right(changes, quarter + 1e-6, key=lambda change: change[0])
    return changes[index - 1][1] if index else None


def _quarter(mark: Mark, visit: Visit) -> float:
    return visit.bar.quarter + min(mark.position, visit.bar.quarters)


def play(measures: Sequence[Measure], visits: Sequence[Visit], swings: Sequence[tuple[float, Swing]]) -> list[Sounded]:
    """Every note of a part, with its own voices still apart."""
    visits = [visit for visit in visits if visit.written < len(measures)]
    sounded = _join_ties(measures, visits, swings)
    _make_room_for_graces(sounded)
    for mark in marks_in([measures], visits[-1], "fine") if sounded else ():  # it may state the last note's length
        last = max(one.played.start for one in sounded)
        for one in (one for one in sounded if one.played.end > last):
            one.played = one.played._replace(end=last + mark.value)
    pedals = _pedals(measures, visits)
    for one in sounded:
        start, end = one.played.start, one.played.end
        release = None if one.written.drum else pedals.release(start, end) or (end + _LET_RING if one.rings else None)
        curve = {
            min(max((at - start) / (end - start), 0), 1): offset for at, offset in sorted(one.bends) if end > start
        }
        if release or curve:
            one.played = one.played._replace(release=release, curve=tuple(curve.items()) or None)
    return sounded


def _pedals(measures: Sequence[Measure], visits: Sequence[Visit]) -> Pedals:
    """A new 'Ped.' lifts the one before. The last, if nothing lifts it, lasts to the end of its bar."""
    changes: dict[str, list[tuple[float, bool]]] = {"start": [], "sostenuto": []}
    ends = dict.fromkeys(changes, 0.0)
    lines: dict[str, list[str]] = defaultdict(list)  # by their number, the pedals that are down
    for visit in visits:
        for mark in sorted(
            marks_in([measures], visit, "pedal"), key=lambda one: (one.position, one.value[0] != "stop")
        ):
            kind, line = mark.value
            pedal = kind if kind in changes else line if line in changes else (lines[line] or ["start"])[-1]
            ends[pedal] = visit.bar.quarter + visit.bar.quarters
            if kind in ("start", "sostenuto", "change", "stop"):
                changes[pedal] += [(_quarter(mark, visit), False), (_quarter(mark, visit), kind != "stop")]
                lines[line] = [*(other for other in lines[line] if other != pedal), *[pedal] * (kind != "stop")]
            elif kind == "resume":
                changes[pedal].append((_quarter(mark, visit), True))
    return Pedals(*(Pedal(changes[pedal], ends[pedal]) for pedal in changes))


def _join_ties(
    measures: Sequence[Measure], visits: Sequence[Visit], swings: Sequence[tuple[float, Swing]]
) -> list[Sounded]:
    """Ties and slides are followed in playing order, so one note can be tied into both endings."""
    sounded: list[Sounded] = []
    waiting: dict[float, list[Sounded]] = defaultdict(list)  # by pitch, the notes whose tie is still open
    sliding: dict[tuple[str, str], list[tuple[Sounded, float]]] = defaultdict(list)
    velocities = [(_quarter(mark, one), mark.value) for one in visits for mark in marks_in([measures], one, "velocity")]
    previous = -1
    for visit in visits:
        for note, played in _notes_of(measures[visit.written], visit, swings):
            start, ties = played.start, note.ties_on(visit.time)
            open_ties = waiting[note.pitch] = [
                one for one in waiting[note.pitch] if start - one.played.end <= _LONGEST_TIE
            ]
            follows_on = visit.written == previous + 1 or note.start > 0
            if (at := _tied_from(open_ties, note, ties, start, follows_on)) is not None:
                _prolong(one := open_ties.pop(at), played)
            else:
                struck = note.velocity or value_at(velocities, start) or _DEFAULT_VELOCITY
                sounded.append(one := Sounded(note, played._replace(velocity=struck)))
            if ties & {"start", "continue"}:
                open_ties.append(one)
            one.rings = "let-ring" in ties
            if not note.drum and note.element.find("notations") is not None:
                _bend(one, note, played, sliding)
        previous = visit.written
    return sounded


def _notes_of(
    measure: Measure, visit: Visit, swings: Sequence[tuple[float, Swing]]
) -> Iterator[tuple[WrittenNote, Played]]:
    bar = visit.bar
    verses = sorted({lyric.verse for note in measure.notes for lyric in note.lyrics if not lyric.times})
    verse = visit.time if visit.time in verses or not verses else verses[(visit.time - 1) % len(verses)]
    pickup = max(bar.meter[0] * bar.beat - bar.quarters, 0) if visit.written == 0 else 0
    for place, note in enumerate(sorted(measure.notes, key=lambda note: (note.start, note.pitch))):
        if not applies(note.times, visit.time):
            continue
        start, (early, late) = round(bar.quarter + note.start, 9), note.nudge
        if note.swings and (swing := value_at(swings, start)):
            early += swing.delay(pickup + note.start)
            late += swing.delay(pickup + note.start + note.length)
        sung = (one.text for one in note.lyrics if (visit.time in one.times if one.times else one.verse == verse))
        voices = sorted(measure.voices[note.staff], key=lambda voice: (len(voice), voice))
        yield (
            note,
            Played(
                *((visit.written, place), note.pitch, start, round(start + note.length, 9), _DEFAULT_VELOCITY),
                take=bar.take,
                nudge=(early, late),
                ornament=note.ornament,
                rolled=note.rolled,
                lyric=next(sung, None),
                voice=(voices.index(note.voice) if note.voice in voices else 0, max(len(voices), 1)),
                grace=note.grace,
            ),
        )


def _tied_from(
    open_ties: Sequence[Sounded], note: WrittenNote, ties: set[str], start: float, follows_on: bool
) -> int | None:
    """Which note `note` prolongs. A tie whose end is not marked still joins direct neighbours in one voice."""
    is_marked = bool(ties & {"stop", "continue"})
    if not is_marked and any(kind == "stop" for kind, _ in note.ties):  # tied on other times through
        return None
    choices = []
    for at, one in enumerate(open_ties):
        gap, same_voice = start - one.played.end, (one.written.voice, one.written.staff) == (note.voice, note.staff)
        if gap > -ROUNDING and (is_marked or (follows_on and same_voice and gap < ROUNDING)):
            choices.append((gap >= ROUNDING, not same_voice, one.played.start, one.played.written, at))
    return min(choices)[-1] if choices else None


def _prolong(one: Sounded, by: Played) -> None:
    first = one.played
    one.played = first._replace(
        end=max(by.end, first.end),
        nudge=(first.nudge[0], by.nudge[1]),
        ornament=tuple(dict.fromkeys([*first.ornament, *by.ornament])),
        rolled=first.rolled or by.rolled,
        lyric=first.lyric or by.lyric,
        grace=first.grace and by.grace,
    )


def _bend(
    one: Sounded, note: WrittenNote, played: Played, sliding: dict[tuple[str, str], list[tuple[Sounded, float]]]
) -> None:
    """Add the bends of one written note to `one`, and lead the slides that end there to its pitch."""
    length = played.end - played.start
    level = one.bends[-1][1] if one.bends else 0.0
    if (bends := bend_curve(note.element, level)) and not one.bends and played.start > one.played.start:
        one.bends.append((played.start - 1e-3, 0.0))
    one.bends += [(played.start + place * length, offset) for place, offset in bends]
    for line in slides(note.element, "stop"):
        waiting = sliding[note.voice, line]
        waiting[:] = [pair for pair in waiting if played.start - pair[0].played.end <= _LONGEST_TIE]
        if waiting and waiting[0][0].played.start < played.start:
            source, start = waiting.pop(0)
            level = source.bends[-1][1] if source.bends else 0.0
            source.bends += [(start, level), (source.played.end, note.pitch - source.played.pitch)]
    for line in slides(note.element, "start"):
        sliding[note.voice, line].append((one, played.start + _SLIDE_STARTS * length))


def _make_room_for_graces(sounded: Sequence[Sounded]) -> None:
    """Grace notes before the very first beat move onto it, and delay the note that they lead to."""
    delays: dict[tuple[int, str], float] = defaultdict(float)
    opening = [one for one in sounded if one.played.start <= 0]
    for one in opening:
        line = one.written.staff, one.written.voice
        delays[line] = max(delays[line], -one.played.start)
    for one in opening:
        note, delay = one.played, delays[one.written.staff, one.written.voice]
        end = note.end + delay if one.written.grace or note.end <= note.start + delay else note.end
        one.played = note._replace(start=note.start + delay, end=end)


def without_doubles(sounded: Sequence[Sounded], keyboard: bool) -> list[Sounded]:
    """Two voices on one key of a keyboard are one note. So are a note and a hidden copy of it, kept for its look."""
    kept: list[Sounded] = []
    seen: dict[tuple[float, float], int] = {}
    for one in sorted(sounded, key=lambda one: one.written.hidden):
        at = seen.setdefault((round(one.played.start, 4), one.played.pitch), len(kept))
        if at < len(kept) and (one.written.hidden or (keyboard and one.written.staff == kept[at].written.staff)):
            first, longer = kept[at].played, max(kept[at].played, one.played, key=lambda note: note.end)
            merged = first._replace(end=longer.end, release=longer.release, nudge=longer.nudge)
            marked = merged._replace(
                ornament=first.ornament or one.played.ornament, lyric=first.lyric or one.played.lyric
            )
            kept[at] = Sounded(kept[at].written, marked)
        else:
            kept.append(one)
    return kept
