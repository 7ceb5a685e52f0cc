"""Changing how the pitch sounds within notes: tuning, drift, vibrato and glide, and drawing or bending it by hand."""

from functools import partial

import numpy as np

from workstation.editing import shaping
from workstation.music import PitchCurve
from workstation.tui.command import Command, Hint, lead, pair, selection
from workstation.tui.commands.viewing import fit_note
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI
from workstation.tui.services.transport import Transport
from workstation.tui.state import Pen, State
from workstation.tui.strokes import curve_of

_SHARE_STEP, _GLIDE_STEP_SECONDS = 0.1, 0.02
_PULL_SEMITONES = 0.05


async def _tune(state: State, changes: Changes, transport: Transport) -> None:
    targets = selection(state)
    tuned = all(state.table.placement(row).sound.tune == 1 for row in state.chosen)
    await changes.apply(lambda session: session.assign(targets, tune=None if tuned else "100%"))
    transport.preview()


async def _straighten(state: State, changes: Changes, transport: Transport) -> None:
    targets = selection(state)
    await changes.apply(lambda session: session.assign(targets, curve=[0, 0]))
    transport.preview()


async def _share(state: State, changes: Changes, transport: Transport, sign: int, key: str) -> None:
    targets = selection(state)
    await changes.apply(lambda session: shaping.step_share(session, targets, key, sign * _SHARE_STEP))
    transport.preview()


async def _glide(state: State, changes: Changes, transport: Transport, sign: int) -> None:
    targets = selection(state)
    await changes.apply(lambda session: shaping.step_glide(session, targets, sign * _GLIDE_STEP_SECONDS))
    if len(state.chosen) == 1:  # a glide is heard only with the note that it comes from
        transport.preview([state.table.placement(row) for row in {state.table.beside(lead(state), -1), lead(state)}])


async def draw(state: State, changes: Changes, transport: Transport, stroke: PitchCurve) -> None:
    table, among = state.table, np.flatnonzero(state.selectable & ~state.table.drum & ~state.table.muted)
    try:
        if not (rows := shaping.notes_under(table, stroke, among=among, selected=state.chosen, least=state.view.step)):
            raise Hint("There is no note to draw on there.")
        await changes.apply(lambda session: shaping.draw(session, [table.targets[row] for row in rows], stroke))
    finally:
        state.stroke = None if state.stroke is stroke else state.stroke
    transport.preview()


async def pull(state: State, changes: Changes, transport: Transport, time: float, semitones: float) -> None:
    """Bend the leading note around `time`."""
    one, shown = state.table.placement(lead(state)), state.stroke
    fraction = (time - one.start) / (one.end - one.start)
    try:
        await changes.apply(lambda session: shaping.pull(session, one.target, fraction, semitones))
    finally:
        state.stroke = None if state.stroke is shown else state.stroke
    transport.preview()


def take_pen(state: State) -> None:
    """For the tool that was just chosen: on the selected note, seen close enough to draw on."""
    if state.lead is not None:
        if not state.view.close:
            fit_note(state, state.lead)
        one, view = state.table.placement(state.lead), state.view
        time = one.start if state.tool == "draw" else (one.start + one.end) / 2
        state.pen = Pen(view.time_at(view.column_of(time)), round(one.pitch))
        _put_pen(state, state.pen)


def _pen(state: State) -> Pen:
    if state.pen is None:
        raise Hint("Select a note and take a drawing tool first.")
    return state.pen


def _put_pen(state: State, pen: Pen) -> None:
    """A pen that is up selects the note under it, and one that bends rides on that note's curve."""
    table, view = state.table, state.view
    time = pen.time + view.step / 2
    under = [
        row for row in table.within(time, time) if state.lead is not None and table.stem[row] == table.stem[state.lead]
    ]
    if under and not pen.path and state.lead not in under:
        state.select([min(under, key=lambda row: abs(table.pitch[row] - pen.pitch))])
        pen = pen._replace(pitch=round(table.pitch[lead(state)]))
    known = state.pitches.of(table.placement(state.lead)) if state.lead is not None else None
    if state.tool == "bend" and known and known.curve:
        pitch = float(np.interp(time, known.curve.times, known.curve.pitches))
        pen = pen._replace(pitch=pitch) if np.isfinite(pitch) else pen
    if pen.path:
        pen = pen._replace(path=(*pen.path, (pen.time, pen.pitch)))
        state.stroke = curve_of(pen.path, view.step)
    state.pen = pen
    view.reveal_time(pen.time, pen.time)
    view.reveal_pitch(pen.pitch)


def _pen_along(state: State, sign: int) -> None:
    pen = _pen(state)
    _put_pen(state, pen._replace(time=min(max(pen.time + sign * state.view.step, 0), state.view.seconds)))


async def _pen_across(state: State, changes: Changes, transport: Transport, sign: int) -> None:
    pen, step = _pen(state), state.view.row_semitones
    if state.tool == "bend":
        await pull(state, changes, transport, pen.time, sign * _PULL_SEMITONES)
    _put_pen(state, pen._replace(pitch=(round(pen.pitch / step) + sign) * step) if state.tool == "draw" else pen)


async def _pen_press(state: State, changes: Changes, ui: UI, transport: Transport) -> None:
    pen = _pen(state)
    if state.tool != "draw":
        transport.preview()
    elif pen.path and state.stroke:
        state.pen = pen._replace(path=())
        await draw(state, changes, transport, state.stroke)
    else:
        _put_pen(state, pen._replace(path=((pen.time, pen.pitch),)))
        ui.say(f"The arrow keys draw. {ui.key('pen_press')} ends the stroke, and {ui.key('select_none')} gives it up.")


_SOUND = {"place": "roll", "mode": "edit"}
_PEN = {"place": "pen", "mode": "edit"}
COMMANDS = [
    Command("tune_now", "#", "Tune to the semitone, or take that back", _tune, "roll", "edit"),
    *pair("drift_{less|more}", ("2", "3"), "Drift {less|more}, by 10 %", partial(_share, key="drift"), **_SOUND),
    *pair("vibrato_{less|more}", ("4", "5"), "Vibrato {less|more}, by 10 %", partial(_share, key="vibrato"), **_SOUND),
    *pair("glide_{shorter|longer}", ("6", "7"), "Glide into the note {shorter|longer}, by 20 ms", _glide, **_SOUND),
    Command("straighten", "_", "Draw the pitch dead straight and in tune", _straighten, "roll", "edit"),
    *pair("pen_{left|right}", ("left", "right"), "Pen: {left|right} a column", _pen_along, **_PEN),
    *pair(
        "pen_{down|up}", ("down", "up"), "Pen: {down|up} a row; or bend the pitch there by 5 cents", _pen_across, **_PEN
    ),
    Command("pen_press", "enter", "Pen: begin a stroke, or end it", _pen_press, "pen", "edit"),
]
