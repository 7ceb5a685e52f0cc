"""Copies of notes: the edit that makes one, and the stems that only copies have."""

from typing import Any

from workstation.music import RESIDUAL
from workstation.project.performance import Performance
from workstation.project.settings import EDIT_KEYS
from workstation.render.placement import PLACED_KEYS, UNCHANGED, Placement
from workstation.render.plan import Plan


def as_edit(one: Placement, performance: Performance) -> dict[str, Any]:
    """The keys of one edit that give a note this placement."""
    recorded = Placement(one.note, one.stem, ())
    if one.sound != UNCHANGED:
        recorded = recorded.sounding(performance)
    changed = (key for key in PLACED_KEYS if key != "mute" and one.value(key) != recorded.value(key))
    return {key: EDIT_KEYS[key].write(one.value(key)) for key in changed} | {
        "legato": one.sound.stretch == 1,
        "follow": False,
    }


def without_orphan_faders(data: dict[str, Any], plan: Plan, performance: Performance) -> dict[str, Any]:
    """A stem that only copies made goes with its last copy."""
    copied = {str(line.get("copy")).lower() for line in data.get("edits") or ()}
    gone = set(plan.stems) - set(performance.instruments) - copied - {RESIDUAL}
    faders = {name for name, fader in plan.faders.items() if fader.stem in gone} | gone
    stems = data.get("stems") or {}
    kept = {name: line for name, line in stems.items() if name not in faders}
    return data if len(kept) == len(stems) else {**data, "stems": kept}
