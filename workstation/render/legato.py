"""What an edit does to the notes that are joined to its own."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from workstation.project.changes import Target
from workstation.project.performance import Performance
from workstation.render.placement import UNCHANGED, Placement, Slur
from workstation.render.timing import JOINED_SECONDS, Joins, joins_in


def with_glides(placements: Mapping[Target, Placement], performance: Performance) -> dict[Target, Placement]:
    """Each `glide` shared between its note and the one before, if the two are still joined."""
    result = dict(placements)
    gliding = [one for one in placements.values() if one.sound.glide is not None and not one.mute]
    copies: dict[tuple[str, str | None], dict[str, Placement]] = defaultdict(dict)
    for one in placements.values() if any(one.copy for one in gliding) else ():
        if one.copy:
            copies[one.stem, one.origin][one.note.id] = one
    among_copies = {key: Joins([one.note for one in line.values()]) for key, line in copies.items()}
    for one in gliding:
        joins = among_copies[one.stem, one.origin] if one.copy else joins_in(performance)
        if not (note := joins.predecessor(one.note)):
            continue
        before = copies[one.stem, one.origin][note.id] if one.copy else placements.get(Target(note.id))
        before = before or Placement(note, note.stem, ())
        if not before.mute and abs(before.end - one.start) <= JOINED_SECONDS:
            for side, own, other in ((0, one, before), (1, before, one)):
                own = result.get(own.target, own)
                slur = Slur(one.sound.glide or 0.0, Placement(other.note, other.stem, (), other.sound))
                slurs = (own.sound.slurs[0], slur) if side else (slur, own.sound.slurs[1])
                result[own.target] = _resounded(own, performance, slurs=slurs)
    return result


def _resounded(one: Placement, performance: Performance, **changes: Any) -> Placement:
    sound = one.sound._replace(keep_formants=performance.is_sung(one.note)) if one.sound == UNCHANGED else one.sound
    return one._replace(sound=sound._replace(**changes))
