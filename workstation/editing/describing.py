"""Notes, places and edits in words."""

from typing import Any

from workstation.editing.note_table import NoteTable
from workstation.editing.pitches import NotePitch
from workstation.formats.drum_lanes import drum_name
from workstation.project.performance import Performance
from workstation.project.splice import emit
from workstation.project.verdicts import describe_mistake
from workstation.render.placement import Placement
from workstation.render.wording import change_of
from workstation.units import write_clock


def counted(count: int, noun: str = "note") -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def place_of(performance: Performance, time: float) -> str:
    """Such as 'bar 3 beat 2'; the clock where there are no bars."""
    if (grid := performance.grid) is None:
        return write_clock(time)
    quarter = grid.quarter_at(time + 0.03)
    bar = grid.bar_at(quarter)
    if quarter < bar.quarter - 0.25:
        return "lead-in"
    beat = min(max(int(1 + (quarter - performance.downbeat(bar)) / bar.beat), 1), bar.meter[0])
    return f"bar {bar.number} beat {beat}"


def pitch_of(table: NoteTable, one: Placement) -> str:
    """Its name, and the recorded one before it if they differ."""
    if not one.origin and table.performance.is_drum(one.note):
        return f"{drum_name(one.note.pitch)} (drum {one.note.pitch:g})"
    recorded, sounding = (table.name(pitch, one.start) for pitch in (one.note.pitch, one.pitch))
    return (mistake_of(table, one) or recorded) + f" → {sounding}" * (sounding != recorded)


def mistake_of(table: NoteTable, one: Placement) -> str:
    return "" if one.origin else describe_mistake(one.note, table.performance)


def signed(cents: float) -> str:
    return f"{round(cents):+}" if round(cents) else "0"


def cents_of(one: Placement, pitch: NotePitch | None) -> str:
    """How far the note was from its semitone and, if that differs, how far it will be."""
    if pitch is None or pitch.played is None or pitch.sounding is None:
        return ""
    offsets = pitch.played - round(one.note.pitch), pitch.sounding - round(one.pitch)
    return " → ".join(dict.fromkeys(signed(100 * offset) for offset in offsets)) + " cents"


def changes_of(one: Placement) -> str:
    origin = f"copied from {one.origin}" if one.origin else "a copy" * one.copy
    return ", ".join(filter(None, (origin, change_of(Placement(one.note, one.stem, ()), one))))


def plainly(value: Any) -> str:
    """YAML data without its outer brackets. A list is cut to what a panel could show."""
    if isinstance(value, dict):
        return ", ".join(f"{key} {item if isinstance(item, str) else emit(item)}" for key, item in value.items())
    return ", ".join(map(plainly, value[:12])) if isinstance(value, list) else str(value)
