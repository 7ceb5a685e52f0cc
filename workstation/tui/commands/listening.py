"""The transport."""

from functools import partial

import numpy as np

from workstation import units
from workstation.editing.forms import Field, Values
from workstation.tui.command import Command, Hint, pair, selection
from workstation.tui.commands.selecting import go_to_words
from workstation.tui.dialogs.form import FormDialog
from workstation.tui.services.interface import UI
from workstation.tui.services.transport import Transport
from workstation.tui.state import State

_BARLESS_SECONDS = 2.0


def _go(state: State, transport: Transport, time: float) -> None:
    transport.seek(time)
    state.view.reveal_time(state.playhead, state.playhead)


def _alone(state: State, transport: Transport) -> None:
    selection(state)
    if transport.silent:
        raise Hint("There is no sound device.")
    transport.audition([*map(state.table.placement, state.chosen)])


def _source(ui: UI, transport: Transport, source: str) -> None:
    if transport.source == source:
        transport.listen_to(transport.before if source == "original" else "remix")
    elif source == "finished" and not transport.mix.finishing_matters:
        ui.say(f"The mix has no settings to apply. {ui.key('mix')} sets its tempo, key and loudness.")
    else:
        transport.listen_to(source)


def _bar_lines(state: State) -> np.ndarray:
    bars, seconds = state.table.lines.bars, state.view.seconds
    return np.unique([0, *(np.maximum(bars, 0) if len(bars) else np.arange(0, seconds, _BARLESS_SECONDS)), seconds])


def _loop(state: State, transport: Transport) -> None:
    if state.loop:
        transport.set_loop(None)
        return
    lines, (start, end) = _bar_lines(state), state.span if len(state.chosen) else (state.playhead, state.playhead)
    first = np.clip(np.searchsorted(lines, start + 0.06) - 1, 0, len(lines) - 2)
    last = np.clip(np.searchsorted(lines, end - 0.15), first + 1, len(lines) - 1)
    transport.set_loop((float(lines[first]), float(lines[last])))


def _by_bar(state: State, transport: Transport, sign: int) -> None:
    # While it plays, going back must get past the bar line that was just crossed.
    lines, slack = _bar_lines(state), 0.5 if transport.player.playing and sign < 0 else 0.01
    index = np.searchsorted(lines, state.playhead + sign * slack) - (sign < 0)
    _go(state, transport, lines[np.clip(index, 0, len(lines) - 1)])


def _by_column(state: State, transport: Transport, sign: int) -> None:
    _go(state, transport, state.playhead + sign * state.view.step)


def _to_edge(state: State, transport: Transport, sign: int) -> None:
    _go(state, transport, 0 if sign < 0 else state.view.seconds)


async def _go_to(state: State, ui: UI, transport: Transport) -> None:
    performance = state.table.performance
    has_lyrics = any(note.lyric for note in performance.notes)

    async def accept(values: Values) -> None:
        text = str(values["place"])
        if has_lyrics and text and not any(map(str.isdigit, text)):
            go_to_words(state, ui, transport, text)
        else:
            place = units.place(f"bar {text}" if text.isdigit() and performance.grid else text)
            _go(state, transport, performance.time_of(place))

    help_text = "A bar, such as 9 or bar 9 beat 3, or a time, such as 1:30" if performance.grid else "Such as 1:30"
    help_text += ", or a word" * has_lyrics
    await ui.ask(FormDialog("Go to", [Field("place", "", help_text)], accept))


def _toggle_previews(ui: UI, transport: Transport) -> None:
    transport.previews = not transport.previews
    ui.say(f"Notes are {'now' if transport.previews else 'no longer'} played as you change them.")


COMMANDS = [
    Command("play", "space", "Play or pause", lambda transport: transport.toggle(), instant=True),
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
    Command("go_to", "g", "Go to a bar, a time or a word", _go_to),
    Command("previews", "", "Play notes as they are changed, on or off", _toggle_previews),
]
