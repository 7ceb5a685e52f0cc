"""The transport."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from workstation import units
from workstation.tui.commands.base import Command, Hint, pair, selection
from workstation.tui.dialogs.form import Field, Form, Values

if TYPE_CHECKING:
    from workstation.tui.editor import Editor

_BARLESS_SECONDS = 2.0


def _go(editor: Editor, time: float) -> None:
    editor.listener.seek(time)
    editor.state.view.reveal_time(editor.state.playhead, editor.state.playhead)


def _alone(editor: Editor) -> None:
    selection(editor)
    if editor.listener.silent:
        raise Hint("There is no sound device.")
    editor.listener.audition([*map(editor.state.sheet.placement, editor.state.chosen)])


def _source(editor: Editor, source: str) -> None:
    listener = editor.listener
    if listener.source == source:
        listener.listen_to(listener.before if source == "original" else "remix")
    elif source == "finished" and not listener.finishing_matters:
        editor.say(f"The mix has no settings to apply. {editor.keymap.label('mix')} sets its tempo, key and loudness.")
    else:
        listener.listen_to(source)


def _bar_lines(editor: Editor) -> np.ndarray:
    bars, seconds = editor.state.sheet.lines.bars, editor.state.view.seconds
    return np.unique([0, *(np.maximum(bars, 0) if len(bars) else np.arange(0, seconds, _BARLESS_SECONDS)), seconds])


def _loop(editor: Editor) -> None:
    state = editor.state
    if state.loop:
        editor.listener.set_loop(None)
        return
    lines, (start, end) = _bar_lines(editor), state.span if len(state.chosen) else (state.playhead, state.playhead)
    first = np.clip(np.searchsorted(lines, start + 0.06) - 1, 0, len(lines) - 2)
    last = np.clip(np.searchsorted(lines, end - 0.15), first + 1, len(lines) - 1)
    editor.listener.set_loop((float(lines[first]), float(lines[last])))


def _by_bar(editor: Editor, sign: int) -> None:
    # While it plays, going back must get past the bar line that was just crossed.
    lines, slack = _bar_lines(editor), 0.5 if editor.listener.player.playing and sign < 0 else 0.01
    index = np.searchsorted(lines, editor.state.playhead + sign * slack) - (sign < 0)
    _go(editor, lines[np.clip(index, 0, len(lines) - 1)])


def _by_column(editor: Editor, sign: int) -> None:
    _go(editor, editor.state.playhead + sign * editor.state.view.step)


def _to_edge(editor: Editor, sign: int) -> None:
    _go(editor, 0 if sign < 0 else editor.state.view.seconds)


async def _go_to(editor: Editor) -> None:
    performance = editor.state.sheet.performance

    async def accept(values: Values) -> None:
        text = str(values["place"])
        _go(editor, performance.time_of(units.place(f"bar {text}" if text.isdigit() and performance.grid else text)))

    help_text = "A bar, such as 9 or bar 9 beat 3, or a time, such as 1:30" if performance.grid else "Such as 1:30"
    await editor.ask(Form("Go to", [Field("place", "", help_text)], accept))


def _toggle_previews(editor: Editor) -> None:
    editor.listener.previews = not editor.listener.previews
    editor.say(f"Notes are {'now' if editor.listener.previews else 'no longer'} played as you change them.")


COMMANDS = [
    Command("play", "space", "Play or pause", lambda editor: editor.listener.toggle(), instant=True),
    Command("alone", "enter", "Hear the selection alone", _alone, "roll"),
    Command(
        "original", "o", "Switch between the original and the remix", partial(_source, source="original"), instant=True
    ),
    Command(
        "finished",
        "f",
        "Hear the finished mix, with its tempo, key and loudness",
        partial(_source, source="finished"),
        instant=True,
    ),
    Command("loop", "l", "Loop the selection's bars or this bar; again to stop", _loop),
    *pair("bar_{back|forward}", ("pageup b", "pagedown w"), "Playhead {back|forward} a bar", _by_bar),
    *pair("column_{back|forward}", ("ctrl+left ;", "ctrl+right '"), "Playhead {back|forward} a column", _by_column),
    *pair("go_{start|end}", ("home", "end"), "Playhead to the {start|end}", _to_edge),
    Command("go_to", "g", "Go to a bar or a time", _go_to),
    Command("previews", "", "Play notes as they are changed, on or off", _toggle_previews),
]
