"""Gestures on the selected notes. In correction mode, those of pitch and time fix the notes file instead."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from workstation.editing.session import Session
from workstation.project.changes import Target
from workstation.tui.commands import correcting
from workstation.tui.commands.base import Command, Hint, lead, pair, selection
from workstation.tui.describing import counted
from workstation.tui.state import Shift, times
from workstation.units import Duration

if TYPE_CHECKING:
    from workstation.tui.editor import Editor

_STRETCH_STEP = 0.1


async def nudge(editor: Editor, *, shift: Shift | None = None, **amounts: Any) -> None:
    """`shift` is drawn until the change is made."""
    targets = selection(editor)
    await editor.change(lambda session: session.nudge(targets, **_effective(amounts)), shift=shift)
    editor.state.reveal()
    editor.listener.preview()


def _effective(amounts: dict[str, Any]) -> dict[str, Any]:
    idle = {"transpose": 0, "move": Duration(), "stretch": 1}
    return {key: amount for key, amount in amounts.items() if idle.get(key) != amount}


async def _transpose(editor: Editor, sign: int, semitones: float) -> None:
    shift = Shift(sign * semitones)
    if editor.state.correcting:
        await correcting.shift_notes(editor, shift)
    else:
        await nudge(editor, shift=shift, transpose=shift.semitones)


def _seconds(editor: Editor, duration: Duration) -> float:
    start = float(editor.state.sheet.start[lead(editor)])
    return editor.state.sheet.performance.after(start, duration) - start


async def _move(editor: Editor, sign: int, step: Duration | None = None) -> None:
    duration = times(step or editor.state.step, sign)
    shift = Shift(0, *[_seconds(editor, duration)] * 2)
    if editor.state.correcting:
        await correcting.shift_notes(editor, shift)
    else:
        await nudge(editor, shift=shift, move=duration)


async def _length(editor: Editor, sign: int) -> None:
    if editor.state.correcting:
        await correcting.shift_notes(editor, Shift(end=sign * correcting.EDGE_SECONDS))
        return
    # Steps are added, not multiplied, so that the file holds 1.3 rather than 1.331.
    stretch = editor.state.sheet.placement(lead(editor)).sound.stretch
    factor = max(stretch + sign * _STRETCH_STEP, min(stretch, _STRETCH_STEP)) / stretch
    await nudge(editor, shift=Shift(stretch=factor), stretch=factor)


async def _by_one(editor: Editor, sign: int, key: str) -> None:
    await nudge(editor, shift=None, **{key: sign})


async def _mute(editor: Editor) -> None:
    targets, muted = selection(editor), bool(editor.state.sheet.muted[editor.state.chosen].all())
    await editor.change(lambda session: session.assign(targets, mute=None if muted else True))


async def _reset(editor: Editor) -> None:
    targets = selection(editor)
    await editor.change(lambda session: session.reset(targets))
    editor.state.reveal()


async def _delete(editor: Editor) -> None:
    targets = selection(editor)
    if editor.state.correcting:
        await correcting.delete(editor)
        return

    def take_out(session: Session) -> list[Target]:
        with session.step("delete"):
            session.reset([target for target in targets if target.line is not None])
            return session.assign([target for target in targets if target.line is None], mute=True)

    await editor.change(take_out)


def _copy(editor: Editor) -> None:
    state = editor.state
    selection(editor)
    state.clipboard = [*map(state.sheet.placement, state.chosen)]
    editor.say(
        f"Copied {counted(len(state.clipboard))}. Move the playhead, then {editor.keymap.label('paste')} pastes."
    )


async def _paste(editor: Editor) -> None:
    state, notes = editor.state, editor.state.clipboard
    if not notes:
        raise Hint(f"Copy some notes first, with {editor.keymap.label('copy')}.")
    first = min(one.start for one in notes)
    move = state.snapped(first, state.playhead - first)
    await editor.change(lambda session: session.paste(notes, move=move))
    state.reveal()
    editor.listener.preview()


async def _travel(editor: Editor, *, back: bool) -> None:
    labels: list[str | None] = []
    await editor.change(lambda session: labels.append(session.undo() if back else session.redo()))
    verb = "undo" if back else "redo"
    editor.say(f"{verb[:-1].title()}id: {labels[0]}" if labels[0] else f"There is nothing to {verb}.")


def _next_step(editor: Editor) -> None:
    names = list(editor.state.steps)
    editor.state.step_name = names[(names.index(editor.state.step_name) + 1) % len(names)]
    editor.say(f"Notes now move by {editor.state.step_name}.")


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
    Command("copy", "c", "Copy", _copy, **_SOUND),
    Command("paste", "p ctrl+v", "Paste at the playhead", _paste, **_SOUND),
    Command("undo", "u ctrl+z", "Undo", partial(_travel, back=True)),
    Command("redo", "U ctrl+y", "Redo", partial(_travel, back=False)),
]
