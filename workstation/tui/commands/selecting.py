"""Choosing notes."""

from contextlib import suppress
from functools import partial
from itertools import chain

import numpy as np

from workstation.editing.arranging import bars_called
from workstation.editing.finding import occurrences, outer_rows, vocabulary
from workstation.editing.forms import Field, Values
from workstation.editing.preferences import recalled, remember
from workstation.errors import RemixError
from workstation.tui.command import Command, Hint, lead, pair
from workstation.tui.dialogs.form import FormDialog
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI
from workstation.tui.services.transport import Transport
from workstation.tui.state import State


def _step(state: State, transport: Transport, sign: int, *, vertical: bool = False, extend: bool = False) -> None:
    table = state.table
    if not state.selectable.any():
        raise Hint("There are no notes.")
    if state.lead is None:
        in_sight = state.view.start <= state.playhead < state.view.end
        row = table.first_from(state.playhead if in_sight else state.view.start, state.selectable)
    else:
        row = table.above(state.lead, sign, state.selectable) if vertical else table.beside(state.lead, sign)
    kept = state.chosen if extend else state.chosen[:0]
    # Stepping back into the selection shrinks it, as in a text editor.
    state.select(kept[kept != state.lead] if row in kept and row != state.lead else np.append(kept, row), row)
    state.reveal_lead()
    if not transport.player.playing:
        transport.seek(table.start[row])


def _same_pitch(state: State, *, octaves: bool) -> None:
    table, chosen = state.table, lead(state)
    pitches = np.rint(table.pitch) % (12 if octaves and not table.drum[chosen] else 1000)
    state.select(np.flatnonzero((pitches == pitches[chosen]) & (table.drum == table.drum[chosen])))


def _same_stem(state: State) -> None:
    stems = state.table.stem
    state.select(np.flatnonzero(stems == stems[lead(state)]))


def _all(state: State) -> None:
    state.select(np.arange(len(state.table)))


def _edited(state: State) -> None:
    state.select(np.flatnonzero(state.table.edited))
    state.reveal()


def _clear(state: State) -> None:
    if state.dragging:
        state.end_drag()
    elif state.pen and state.pen.path:
        state.pen, state.stroke = state.pen._replace(path=()), None
    elif state.tool != "select":
        state.take_tool("select")
    else:
        state.select([])


async def _matching(state: State, changes: Changes, select: object) -> None:
    await changes.apply(lambda session: session.matching(select))
    state.reveal()


async def _bars(state: State, changes: Changes, ui: UI) -> None:
    grid = state.table.performance.grid
    if grid is None:
        raise Hint("This project has no bars.")
    here = grid.bar_at(grid.quarter_at(state.playhead) + 0.1).number

    async def accept(values: Values) -> None:
        bars = None
        with suppress(ValueError):  # several ranges select only their notes
            bars = bars_called(values["bars"], state.table.performance)
        try:
            await _matching(state, changes, {key: text for key, text in values.items() if text})
        except RemixError:
            if bars is None or values["stem"]:
                raise
            state.select([])
        state.bars = bars

    sections = [one.name for one in state.table.performance.named_bars]
    fields = [
        Field("bars", str(here), "Such as 9, 1-8, chorus or 1-4, 9", sections),
        Field("stem", "", "Only this stem; empty for all", list(state.table.performance.instruments)),
    ]
    await ui.ask(FormDialog("Select bars", fields, accept))


async def _by_selector(state: State, changes: Changes, ui: UI) -> None:
    help_text = "As in the YAML: violin-12, or  pitch: G, bars: 1-8  or  cents: over 20  or  vibrato: true"
    await ui.ask(
        FormDialog("Select", [Field("select", "", help_text)], lambda typed: _matching(state, changes, typed["select"]))
    )


def _outer_line(state: State, line: str) -> None:
    """Of the selected notes; of one note's whole stem; or with none selected, of every stem."""
    table, among = state.table, state.chosen
    if len(among) < 2:
        among = np.flatnonzero(state.selectable if state.lead is None else table.stem == table.stem[state.lead])
    if not len(rows := outer_rows(table, line, among)):
        raise Hint(f"None of these notes is in the {line} line.")
    state.select(rows)
    state.reveal()


def go_to_words(state: State, ui: UI, transport: Transport, phrase: str, *, every: bool = False) -> None:
    """Select the next time that `phrase` is sung, from the playhead on, and go there."""
    table = state.table
    if not (found := [rows for rows in occurrences(table, phrase) if state.selectable[rows].all()]):
        raise ValueError(f"only other parts sing '{phrase}'")
    ahead = (at for at, rows in enumerate(found) if table.start[rows[0]] > state.playhead - 0.01)
    after_selected = (at + 1 for at, rows in enumerate(found) if set(rows) == set(state.chosen))
    at = next(chain(after_selected, ahead), 0) % len(found)
    state.select(np.concatenate(found) if every else found[at], int(found[at][0]))
    state.reveal_lead()
    transport.seek(table.start[found[at][0]])
    ui.say(f"“{phrase}” in {table.placement(found[at][0]).stem}: {at + 1} of {len(found)}")


async def _find_word(state: State, ui: UI, transport: Transport) -> None:
    path, words = state.table.plan.remix.path, vocabulary(state.table.performance)
    if not words:
        raise Hint("These notes have no lyrics.")

    async def accept(values: Values) -> None:
        go_to_words(state, ui, transport, values["words"], every=values["every"])
        remember(path, "find", {"words": values["words"]})

    fields = [
        Field("words", "", "A word or a phrase. The same again goes to the next time", words),
        Field("every", False, "Select every time that it is sung"),
    ]
    await ui.ask(FormDialog("Find in the lyrics", recalled(path, "find", fields), accept, verb="Find"))


COMMANDS = [
    *pair("select_{previous|next}", ("left", "right"), "Select the {previous|next} note", _step, place="roll"),
    *pair(
        "select_{below|above}", ("j", "k"), "Select the note {below|above}", partial(_step, vertical=True), place="roll"
    ),
    *pair(
        "extend_{left|right}",
        ("shift+left", "shift+right"),
        "Extend the selection {left|right}",
        partial(_step, extend=True),
        place="roll",
    ),
    *pair(
        "extend_{down|up}",
        ("J", "K"),
        "Extend the selection {down|up}",
        partial(_step, vertical=True, extend=True),
        place="roll",
    ),
    Command("select_pitch", "s", "Select all notes of the same pitch", partial(_same_pitch, octaves=False), "roll"),
    Command(
        "select_pitch_class", "S", "Select the same pitch in every octave", partial(_same_pitch, octaves=True), "roll"
    ),
    Command("select_stem", "i", "Select the note's whole stem", _same_stem, "roll"),
    Command("select_top", "", "Select the top line of the selection or stem", partial(_outer_line, line="top")),
    Command(
        "select_bottom", "", "Select the bottom line of the selection or stem", partial(_outer_line, line="bottom")
    ),
    Command("find_word", "ctrl+f", "Find a word of the lyrics, and select its notes", _find_word),
    Command("select_bars", "B", "Select a range of bars", _bars),
    Command("select_all", "a ctrl+a", "Select everything", _all),
    Command("select_edited", "", "Select the edited notes", _edited, mode="edit"),
    Command("select", "/", "Select by a selector, as in the YAML", _by_selector),
    Command("select_none", "escape", "Give up a drag or a tool, or select nothing", _clear, "roll"),
]
