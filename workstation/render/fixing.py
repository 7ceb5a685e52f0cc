"""What `fix` comes to: a wrong note at its written pitch, an extra one taken out, and a missed one filled in."""

import math
from collections.abc import Callable, Mapping, Sequence

from workstation.instruments import family_of
from workstation.music import Note
from workstation.project.changes import Target
from workstation.project.performance import Performance
from workstation.render.legato import spanning
from workstation.render.placement import Placement, StandIn
from workstation.render.timing import JOINED_SECONDS

# What counts against a stand-in, in units of a semitone's transposition. Set by hand.
_PER_DOUBLING, _PER_HALVING, _PER_SECOND, _IMPURE = 3.0, 1.5, 0.05, 4.0
_REACH_NOTES = 300
"""A stand-in is looked for among so many notes on either side."""
_COMPANIONS = 4


def with_fixes(
    placements: Mapping[Target, Placement],
    performance_of: Callable[[str | None], Performance],
    retuned_alone: Callable[[Placement], float],
) -> dict[Target, Placement]:
    """`retuned_alone` gives the semitones by which lines that select no other note transpose one.

    A note that those bring to its written pitch was fixed by hand, and is not moved a second time.
    """
    result = dict(placements)
    for target, one in placements.items():
        note = one.note
        if not note.mistake:
            continue
        source = performance_of(one.origin)
        if note.written is not None and round(error := note.written - note.pitch) != round(retuned_alone(one)):
            if one.fix:
                result[target] = one.sounding(source, semitones=round(one.sound.semitones + error, 8))
            elif one.sound.tune and not one.sound.tune_to and source.is_sung(note):
                result[target] = one.sounding(source, tune_interval=round(error))
        elif one.fix and note.mistake == "extra":
            result[target] = one._replace(mute=True)
        elif one.fix and note.mistake == "missed":
            result[target] = one._replace(stand_in=_stand_in(note, source))
    for one in [one for one in result.values() if one.stand_in and not (one.copy or one.mute)]:
        for note in _held_through(one.note, source := performance_of(None)):
            held = result.get(Target(note.id)) or Placement(note, note.stem, ())
            result[held.target] = spanning(held, held.start, one.start, source)
    return result


def _around(note: Note, performance: Performance) -> Sequence[Note]:
    at = performance.index[note.id]
    return [other for other in performance.notes[max(at - _REACH_NOTES, 0) : at + _REACH_NOTES] if other.is_played]


def _stand_in(missed: Note, performance: Performance) -> StandIn | None:
    """The same player's note that needs the least change. None if they play no other."""
    near = _around(missed, performance)
    own = [note for note in near if note.stem == missed.stem and note.mistake != "extra"]
    if performance.is_drum(missed):
        own = [note for note in own if note.pitch == missed.pitch]

    def distance(note: Note) -> float:
        doublings = math.log2((missed.end - missed.start) / (note.end - note.start))
        length = max(_PER_DOUBLING * doublings, -_PER_HALVING * doublings)
        return abs(note.pitch - missed.pitch) + length + _PER_SECOND * abs(note.start - missed.start)

    def is_impure(note: Note) -> bool:
        """Whether it has more than one pitch, or shares its partials with a note in unison."""
        unison = (one for one in near if one.pitch == note.pitch and one is not note)
        return bool(note.ornament or note.curve) or any(one.start < note.end and note.start < one.end for one in unison)

    if not own:
        return None
    best = min(sorted(own, key=distance)[:12], key=lambda note: distance(note) + _IMPURE * is_impure(note))
    companions = sorted(own, key=lambda note: abs(note.start - missed.start) + abs(note.pitch - missed.pitch) / 12)
    return StandIn(best, tuple(companions[:_COMPANIONS]), performance.is_sung(missed))


def _held_through(missed: Note, performance: Performance) -> list[Note]:
    """The notes that a player held on in place of the missed one."""
    if family_of(performance.instruments[missed.stem], missed).struck or missed.quarter is None:
        return []
    return [
        note
        for note in _around(missed, performance)
        if note.stem == missed.stem and note.start < missed.start < note.end - JOINED_SECONDS
        if note.quarter is not None and note.quarter + (note.quarters or 0) <= missed.quarter + 0.01
    ]
