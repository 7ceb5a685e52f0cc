"""The pitch curve: showing it, tracing it in a box, drawing it, and hearing it as a tone."""

from __future__ import annotations

from typing import TYPE_CHECKING

from workstation import units
from workstation.editing import correcting
from workstation.errors import RemixError
from workstation.music import MELODY, PitchCurve, pitch_name
from workstation.project.changes import Target
from workstation.project.notes_file import write_time
from workstation.tui.commands.base import Command, Hint
from workstation.tui.commands.correcting import toggle
from workstation.tui.describing import counted
from workstation.tui.dialogs.form import Field, Form, Values
from workstation.tui.state import Box

if TYPE_CHECKING:
    from workstation.tui.editor import Editor

_TOOLS = {
    "select": "The mouse selects and moves notes.",
    "trace": "Drag a box around a stretch of melody to have it traced.",
    "draw": "Drag to draw the pitch curve.",
    "erase": "Drag across a stretch where the melody is silent.",
}


def _stem(editor: Editor) -> str:
    """The stem of the selected note, or of the curve on show."""
    state = editor.state
    if state.lead is not None and state.lead < len(state.sheet.recorded):
        return state.sheet.placement(state.lead).stem
    return state.curve_stem or next(iter(state.sheet.plan.remix.tracks), MELODY)


async def set_curve(editor: Editor, curve: PitchCurve) -> None:
    stem = _stem(editor)
    stem = stem if correcting.is_one_line(editor.state.sheet.plan.remix, stem) else MELODY
    await editor.change(lambda session: [Target(name) for name in correcting.set_curve(session, stem, curve)])
    editor.scenery.show_curve(stem)
    editor.say(
        f"{stem} now has {counted(len(editor.state.chosen))} here. {editor.keymap.label('tone')} plays its curve."
    )


async def trace(editor: Editor, box: Box) -> None:
    workspace, plan = editor.session.workspace, editor.state.sheet.plan
    tuning = plan.remix.performance.tuning / 100
    box = box._replace(end=min(box.end, editor.state.recording_seconds))
    if box.end - box.start < 0.05:
        raise RemixError("The box must cover at least 50 ms of the recording.")
    editor.state.box = box
    editor.say("Tracing…")
    try:
        limits = box._replace(low=box.low + tuning, high=box.high + tuning)._asdict()
        await set_curve(editor, await editor.jobs.run("trace", lambda _: correcting.trace(workspace, plan, **limits)))
    finally:
        editor.state.box = None


async def _trace_typed(editor: Editor) -> None:
    state, view = editor.state, editor.state.view
    start, end = state.span if len(state.chosen) else state.loop or (state.playhead, state.playhead + 2)

    async def accept(values: Values) -> None:
        times, pitches = units.between(values["time"], units.seconds), units.between(values["pitch"], units.pitch)
        await trace(editor, Box(max(times.low, 0), times.high, pitches.low - 0.5, pitches.high + 0.5))

    low, high = max(view.top - view.lanes + 1, 12), min(max(view.top, 12), 127)
    fields = [
        Field("time", f"{write_time(start)}-{write_time(end)}", "The stretch to trace"),
        Field("pitch", f"{pitch_name(low)}-{pitch_name(high)}", "The range that the melody stays within"),
    ]
    await editor.ask(Form("Trace the melody", fields, accept))


async def _next_tool(editor: Editor) -> None:
    state, names = editor.state, list(_TOOLS)
    if not state.correcting:
        await toggle(editor)
    state.tool = names[(names.index(state.tool) + 1) % len(names)]
    editor.say(_TOOLS[state.tool])


def _some_stem(editor: Editor) -> str:
    performance, stem = editor.state.sheet.performance, _stem(editor)
    pitched = [name for name, one in performance.instruments.items() if not one.drums and name != performance.rest]
    if not pitched:
        raise Hint("No stem has a pitch curve.")
    return stem if stem in pitched else pitched[0]


def _toggle_curve(editor: Editor) -> None:
    stem = _some_stem(editor)
    editor.scenery.show_curve(None if stem == editor.state.curve_stem else stem)
    editor.say(f"Showing the pitch of {stem}, as recorded." if editor.state.curve_stem else "")


def _toggle_tone(editor: Editor) -> None:
    if not editor.listener.tone:
        editor.scenery.show_curve(_some_stem(editor))
    editor.listener.set_tone(not editor.listener.tone)


COMMANDS = [
    Command("curve", "P", "Show or hide the pitch curve of the selected note's stem", _toggle_curve),
    Command("tone", "~", "Hear the pitch curve as a tone", _toggle_tone),
    Command("mouse_tool", "W", "Next mouse tool: trace in a box, draw, erase, select", _next_tool),
    Command("trace", "T", "Trace the melody in a box that you type", _trace_typed, "roll", "correct"),
]
