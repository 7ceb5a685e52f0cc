"""Gestures on the selected notes. In correction mode, those of pitch and time fix the notes file instead."""

from functools import partial
from typing import Any

from workstation.editing.describing import counted, plainly
from workstation.editing.note_table import Targets
from workstation.editing.session import Session
from workstation.tui.command import Command, Hint, lead, pair, selection
from workstation.tui.commands import correcting
from workstation.tui.dialogs.choices import Menu
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI
from workstation.tui.services.transport import Transport
from workstation.tui.state import Shift, State, times
from workstation.units import Duration

_STRETCH_STEP = 0.1


async def nudge(
    state: State, changes: Changes, transport: Transport, *, shift: Shift | None = None, **amounts: Any
) -> None:
    """`shift` is drawn until the change is made."""
    targets, transport.last_nudge = selection(state), (nudged := _effective(amounts))
    await changes.apply(lambda session: session.nudge(targets, **nudged), shift=shift)
    transport.preview()
    state.reveal()


def _effective(amounts: dict[str, Any]) -> dict[str, Any]:
    idle = {"transpose": 0, "move": Duration(), "stretch": 1}
    return {key: amount for key, amount in amounts.items() if idle.get(key) != amount}


async def _transpose(state: State, changes: Changes, transport: Transport, sign: int, semitones: float) -> None:
    shift = Shift(sign * semitones)
    if state.correcting:
        await correcting.shift_notes(state, changes, shift)
    else:
        await nudge(state, changes, transport, shift=shift, transpose=shift.semitones)


def _seconds(state: State, duration: Duration) -> float:
    start = float(state.table.start[lead(state)])
    return state.table.performance.after(start, duration) - start


async def _move(state: State, changes: Changes, transport: Transport, sign: int, step: Duration | None = None) -> None:
    duration = times(step or state.step, sign)
    shift = Shift(0, *[_seconds(state, duration)] * 2)
    if state.correcting:
        await correcting.shift_notes(state, changes, shift)
    else:
        await nudge(state, changes, transport, shift=shift, move=duration)


async def _length(state: State, changes: Changes, transport: Transport, sign: int) -> None:
    if state.correcting:
        await correcting.shift_notes(state, changes, Shift(end=sign * correcting.EDGE_SECONDS))
        return
    # Steps are added, not multiplied, so that the file holds 1.3 rather than 1.331.
    stretch = state.table.own(lead(state)).sound.stretch
    factor = max(stretch + sign * _STRETCH_STEP, min(stretch, _STRETCH_STEP)) / stretch
    await nudge(state, changes, transport, shift=Shift(stretch=factor), stretch=factor)


async def _by_one(state: State, changes: Changes, transport: Transport, sign: int, key: str) -> None:
    await nudge(state, changes, transport, shift=None, **{key: sign})


async def _mute(state: State, changes: Changes) -> None:
    targets, muted = selection(state), bool(state.table.muted[state.chosen].all())
    await changes.apply(lambda session: session.assign(targets, mute=None if muted else True))


async def _reset(state: State, changes: Changes) -> None:
    targets = selection(state)
    await changes.apply(lambda session: session.reset(targets))
    state.reveal()


async def _reset_one(state: State, changes: Changes, ui: UI, transport: Transport) -> None:
    targets, keys = selection(state), state.table.edit_keys(state.chosen)
    if not keys:
        raise Hint("There is no change to take back here.")
    options = [f"{key:<14}{plainly(values)}" for key, values in keys.items()]
    if (index := await ui.ask(Menu("Take back one change", options))) is not None:
        await changes.apply(lambda session: session.assign(targets, **{list(keys)[index]: None}))
        state.reveal()
        transport.preview()


async def _delete(state: State, changes: Changes, ui: UI) -> None:
    targets = selection(state)
    if state.correcting:
        await correcting.delete(state, changes, ui)
        return

    def take_out(session: Session) -> Targets:
        with session.step("delete"):
            session.reset([target for target in targets if target.line is not None])
            return session.assign([target for target in targets if target.line is None], mute=True)

    await changes.apply(take_out)


def _copy(state: State, ui: UI) -> None:
    """A copy is taken with what it has from its lead."""
    table, targets = state.table, selection(state)
    state.clipboard = [
        table.own(row) if one.line is None else table.placement(row)
        for one, row in zip(targets, state.chosen, strict=True)
    ]
    ui.say(f"Copied {counted(len(state.clipboard))}. Move the playhead, then {ui.key('paste')} pastes.")


async def _paste(state: State, changes: Changes, ui: UI, transport: Transport) -> None:
    notes = state.clipboard
    if not notes:
        raise Hint(f"Copy some notes first, with {ui.key('copy')}.")
    first = min(one.start for one in notes)
    move = state.snapped(first, state.playhead - first)
    await changes.apply(lambda session: session.paste(notes, move=move))
    state.reveal()
    transport.preview()


async def _undo_or_redo(changes: Changes, ui: UI, *, back: bool) -> None:
    labels: list[str | None] = []
    await changes.apply(lambda session: labels.append(session.undo() if back else session.redo()))
    verb = "undo" if back else "redo"
    ui.say(f"{verb[:-1].title()}id: {labels[0]}" if labels[0] else f"There is nothing to {verb}.")


def _next_step(state: State, ui: UI) -> None:
    names = list(state.steps)
    state.step_name = names[(names.index(state.step_name) + 1) % len(names)]
    ui.say(f"Notes now move by {state.step_name}.")


_HERE: dict[str, Any] = {"place": "roll"}
_SOUND: dict[str, Any] = {"place": "roll", "mode": "edit"}
COMMANDS = [
    *pair(
        "semitone_{down|up}",
        ("down", "up"),
        "Transpose {down|up} a semitone",
        partial(_transpose, semitones=1),
        **_HERE,
    ),
    *pair(
        "octave_{down|up}",
        ("shift+down 8", "shift+up *"),
        "Transpose {down|up} an octave",
        partial(_transpose, semitones=12),
        **_HERE,
    ),
    *pair("cents_{down|up}", ("(", ")"), "Transpose {down|up} 10 cents", partial(_transpose, semitones=0.1), **_HERE),
    *pair("cent_{down|up}", ("9", "0"), "Transpose {down|up} 1 cent", partial(_transpose, semitones=0.01), **_HERE),
    *pair(
        "degree_{down|up}",
        ("d", "D"),
        "Transpose {down|up} a step of the scale",
        partial(_by_one, key="steps"),
        **_SOUND,
    ),
    *pair("move_{earlier|later}", (",", "."), "Move {earlier|later} by the grid step", _move, **_HERE),
    *pair(
        "slip_{earlier|later}",
        ("<", ">"),
        "Move {earlier|later} by 10 ms",
        partial(_move, step=Duration(0.01)),
        **_HERE,
    ),
    Command("step", "G", "Next grid step, from a bar to 1 ms", _next_step),
    *pair(
        "length_{shorter|longer}",
        ("[", "]"),
        "Make {shorter|longer} by 10 %; in correction mode by 20 ms",
        _length,
        **_HERE,
    ),
    *pair("gain_{down|up}", ("v", "V"), "Make {softer|louder} by 1 dB", partial(_by_one, key="gain"), **_SOUND),
    Command("mute", "m", "Mute or unmute", _mute, **_SOUND),
    Command(
        "delete",
        "x delete backspace",
        "Take out: mute a note, delete a copy; in correction mode, delete",
        _delete,
        **_HERE,
    ),
    Command("reset", "r", "Put back as recorded", _reset, **_SOUND),
    Command("reset_one", "ctrl+r", "Take back one change and keep the others", _reset_one, **_SOUND),
    Command("copy", "c", "Copy", _copy, **_SOUND),
    Command("paste", "p ctrl+v", "Paste at the playhead", _paste, **_SOUND),
    Command("undo", "u ctrl+z", "Undo", partial(_undo_or_redo, back=True)),
    Command("redo", "U ctrl+y", "Redo", partial(_undo_or_redo, back=False)),
]
