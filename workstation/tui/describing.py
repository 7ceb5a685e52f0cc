"""The selection in words."""

from workstation.project.performance import Performance
from workstation.render.placement import Placement
from workstation.render.wording import change_of
from workstation.tui import colours
from workstation.tui.sheet import Sheet
from workstation.tui.state import State
from workstation.tui.widgets.base import Row, Span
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


def pitch_of(sheet: Sheet, one: Placement) -> str:
    """Its name, and the recorded one before it if they differ."""
    if not one.origin and sheet.performance.is_drum(one.note):
        return f"drum {one.note.pitch:g}"
    return " → ".join(dict.fromkeys(map(sheet.name, (one.note.pitch, one.pitch))))


def changes_of(one: Placement) -> str:
    origin = f"copied from {one.origin}" if one.origin else "a copy" * one.copy
    return ", ".join(filter(None, (origin, change_of(Placement(one.note, one.stem, ()), one))))


def summary(state: State) -> Row:
    sheet = state.sheet
    if state.lead is None:
        if state.correcting:
            return [Span("Notes as recorded. Changes here fix what was misheard, and go to notes.yaml.", colours.QUIET)]
        advice = "Pick one with the arrow keys or the mouse." if len(sheet) else "Add some in correction mode."
        return [Span(f"{counted(len(sheet))}. {advice}", colours.QUIET)]
    if len(state.chosen) > 1:
        edited = int(sheet.edited[state.chosen].sum())
        return [
            Span(f"{counted(len(state.chosen))}  ", bold=True),
            Span(
                " to ".join(dict.fromkeys(place_of(sheet.performance, time) for time in _starts(state))), colours.QUIET
            ),
            Span(f"  {edited:,} edited" * bool(edited), colours.EDITED),
        ]
    one = sheet.placement(state.lead)
    return [
        Span(f"{one.note.id}  ", sheet.colours[one.stem]),
        Span(f"{pitch_of(sheet, one)}  ", bold=True),
        Span(f"{place_of(sheet.performance, one.start)}  ", colours.QUIET),
        Span(changes_of(one), colours.EDITED),
    ]


def _starts(state: State) -> tuple[float, float]:
    starts = state.sheet.start[state.chosen]
    return float(starts.min()), float(starts.max())
