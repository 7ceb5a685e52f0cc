"""The pitch curve: showing it, tracing it in a box, drawing it, and hearing it as a tone."""

from workstation import units
from workstation.editing import correcting
from workstation.editing.describing import counted
from workstation.editing.forms import Field, Values
from workstation.editing.note_table import recorded
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.music import MELODY, PitchCurve, pitch_name
from workstation.tui.command import Command, Hint
from workstation.tui.commands.tuning import take_pen
from workstation.tui.dialogs.form import FormDialog
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI
from workstation.tui.services.jobs import Jobs
from workstation.tui.services.overlays import Overlays
from workstation.tui.services.transport import Transport
from workstation.tui.state import Box, State

_SELECT = {"select": "The mouse selects and moves notes."}
_TOOLS = {
    "edit": {
        **_SELECT,
        "draw": "Draw the pitch that is to sound: drag, or enter and the arrow keys.",
        "bend": "Bend the pitch at one place, keeping its vibrato: drag it, or ↑ and ↓.",
    },
    "correct": {
        **_SELECT,
        "trace": "Drag a box around a melody to have it traced. The sound does not change.",
        "redraw": "Draw the pitch that was really sung. This corrects the notes, not the sound.",
        "erase": "Drag across a stretch where the melody is silent. The sound does not change.",
    },
}


def _stem(state: State) -> str:
    """The stem of the selected note, or of the curve on show."""
    if state.lead is not None and state.lead < len(state.table.recorded):
        return state.table.placement(state.lead).stem
    return state.curve_stem or next(iter(state.table.plan.remix.tracks), MELODY)


async def set_curve(state: State, changes: Changes, ui: UI, overlays: Overlays, curve: PitchCurve) -> None:
    stem = _stem(state)
    stem = stem if correcting.is_one_line(state.table.plan.remix, stem) else MELODY
    await changes.apply(lambda session: recorded(*correcting.set_curve(session, stem, curve)))
    overlays.show_curve(stem)
    ui.say(f"Corrected {counted(len(state.chosen))}. To change the sound instead, press {ui.key('correct')}.")


async def trace(
    state: State, session: Session, changes: Changes, ui: UI, overlays: Overlays, jobs: Jobs, box: Box
) -> None:
    workspace, plan = session.workspace, state.table.plan
    tuning = plan.remix.performance.tuning / 100
    box = box._replace(end=min(box.end, state.recording_seconds))
    if box.end - box.start < 0.05:
        raise RemixError("The box must cover at least 50 ms of the recording.")
    state.box = box
    ui.say("Tracing…")
    try:
        limits = box._replace(low=box.low + tuning, high=box.high + tuning)._asdict()
        await set_curve(
            state, changes, ui, overlays, await jobs.run("trace", lambda _: correcting.trace(workspace, plan, **limits))
        )
    finally:
        state.box = None


async def _trace_typed(
    state: State, session: Session, changes: Changes, ui: UI, overlays: Overlays, jobs: Jobs
) -> None:
    view = state.view
    start, end = state.span if len(state.chosen) else state.loop or (state.playhead, state.playhead + 2)

    async def accept(values: Values) -> None:
        times, pitches = units.between(values["time"], units.seconds), units.between(values["pitch"], units.pitch)
        await trace(
            state,
            session,
            changes,
            ui,
            overlays,
            jobs,
            Box(max(times.low, 0), times.high, pitches.low - 0.5, pitches.high + 0.5),
        )

    low, high = (min(max(pitch, 12), 127) for pitch in (view.top - view.lanes + 1, view.top))
    fields = [
        Field("time", f"{start:.2f}-{end:.2f}", "The stretch to trace"),
        Field("pitch", f"{pitch_name(low)}-{pitch_name(high)}", "The range that the melody stays within"),
    ]
    await ui.ask(FormDialog("Trace the melody", fields, accept))


def _next_tool(state: State, ui: UI) -> None:
    names = list(tools := _TOOLS[state.mode])
    state.take_tool(names[(names.index(state.tool if state.tool in names else names[0]) + 1) % len(names)])
    if state.tool in ("draw", "bend"):
        take_pen(state)
    ui.say(tools[state.tool])


def _some_stem(state: State) -> str:
    performance, stem = state.table.performance, _stem(state)
    pitched = [name for name, one in performance.instruments.items() if not one.drums and name != performance.rest]
    if not pitched:
        raise Hint("No stem has a pitch curve.")
    return stem if stem in pitched else pitched[0]


def _toggle_curve(state: State, ui: UI, overlays: Overlays) -> None:
    stem = _some_stem(state)
    overlays.show_curve(None if stem == state.curve_stem else stem)
    ui.say(f"Showing the pitch of {stem}." if state.curve_stem else "")


def _toggle_tone(state: State, transport: Transport, overlays: Overlays) -> None:
    if not transport.tone:
        overlays.show_curve(_some_stem(state))
    transport.set_tone(not transport.tone)


COMMANDS = [
    Command("curve", "P", "Show or hide the pitch curve of the selected note's stem", _toggle_curve),
    Command("tone", "~", "Hear the recorded pitch curve as a tone", _toggle_tone),
    Command("mouse_tool", "W", "Next tool: draw, bend, select; in correction mode trace, redraw, erase", _next_tool),
    Command("trace", "T", "Trace the melody in a box that you type", _trace_typed, "roll", "correct"),
]
