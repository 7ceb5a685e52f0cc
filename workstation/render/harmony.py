"""Copies follow the intonation of the notes that they are made from, so that a harmony is in tune with its lead."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from workstation.project.changes import Target
from workstation.project.performance import Performance
from workstation.project.settings import EDIT_KEYS, Edit
from workstation.render.placement import UNCHANGED, Placement

_INTONATION = [name for name, rules in EDIT_KEYS.items() if rules.intonation]


def in_tune_with_originals(
    placements: Mapping[Target, Placement], edits: Sequence[Edit], performance: Performance
) -> Mapping[Target, Placement]:
    """A key on the copy's own line replaces the original's."""
    result = dict(placements)
    for target, copy in placements.items():
        original = placements.get(Target(target.id)) if copy.copy and not copy.origin else None
        if original is None or original.sound == UNCHANGED:
            continue
        edit, lead, own = edits[copy.lines[0]], original.sound, copy.sound
        changes = {key: getattr(lead, key) for key in _INTONATION if key not in edit.model_fields_set}
        # The lead's scale would bend a fixed interval.
        if "tune" in changes and (edit.steps or own.semitones % 12 == 0):
            changes["tune_to"] = lead.tune_to
        if own.semitones == round(own.semitones):
            changes["semitones"] = round(own.semitones + lead.semitones - round(lead.semitones), 8)
        if replace(own, **changes) != own:
            result[target] = copy.sounding(performance, **changes)
    return result
