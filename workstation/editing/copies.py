"""Copies of notes: the edit that makes one, and the stems that only copies have."""

from collections.abc import Callable, Iterable
from typing import Any

from workstation.music import RESIDUAL
from workstation.project.curves import write_points, write_strokes
from workstation.project.performance import Performance
from workstation.render.placement import UNCHANGED, Placement
from workstation.render.plan import Plan

_WRITERS: dict[str, Callable[[Any], Any]] = {"bend": write_points, "curve": write_strokes}


def as_written(keys: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """The items of `as_edit`, which can be compared and hashed, as the values of a line."""
    return {key: _WRITERS[key](value) if key in _WRITERS else value for key, value in keys}


def as_edit(one: Placement, performance: Performance) -> dict[str, Any]:
    """The keys of one edit that give a note this placement."""
    sound = one.sound
    keys = {key: getattr(sound, key) for key in ("stretch", "formant", "drift", "vibrato", "fade_in", "fade_out")}
    keys |= {"transpose": sound.semitones, "move": round(one.move, 4), "gain": one.gain, "pan": one.pan}
    keys |= {"tune": f"{100 * sound.tune:g}%", "scale": sound.tune_to and str(sound.tune_to), "mosaic": one.mosaic}
    keys |= {"legato": sound.stretch == 1, "bend": sound.bend}
    keys |= {"glide": sound.glide, "curve": sound.curve}
    keys |= {"stretcher": sound.stretcher} if sound.stretcher != "auto" else {}
    if sound != UNCHANGED and sound.keep_formants != performance.is_sung(one.note):
        keys["keep_formants"] = sound.keep_formants
    return {key: value for key, value in keys.items() if value is not None and value != ()}


def without_orphan_faders(data: dict[str, Any], plan: Plan, performance: Performance) -> dict[str, Any]:
    """A stem that only copies made goes with its last copy."""
    copied = {str(line.get("copy")).lower() for line in data.get("edits") or ()}
    gone = set(plan.stems) - set(performance.instruments) - copied - {RESIDUAL}
    faders = {name for name, fader in plan.faders.items() if fader.stem in gone} | gone
    stems = data.get("stems") or {}
    kept = {name: line for name, line in stems.items() if name not in faders}
    return data if len(kept) == len(stems) else {**data, "stems": kept}
