"""Choosing notes."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from workstation.tui.commands.base import Command, Hint, lead, pair
from workstation.tui.dialogs.form import Field, Form, Values

if TYPE_CHECKING:
    from workstation.tui.editor import Editor


def _step(editor: Editor, sign: int, *, vertical: bool = False, extend: bool = False) -> None:
    state, sheet = editor.state, editor.state.sheet
    if not len(sheet):
        raise Hint("There are no notes.")
    if state.lead is None:
        in_sight = state.view.start <= state.playhead < state.view.end
        row = sheet.first_from(state.playhead if in_sight else state.view.start)
    else:
        row = (sheet.above if vertical else sheet.beside)(state.lead, sign)
    kept = state.chosen if extend else state.chosen[:0]
    # Stepping back into the selection shrinks it, as in a text editor.
    state.select(kept[kept != state.lead] if row in kept and row != state.lead else np.append(kept, row), row)
    state.reveal_lead()
    if not editor.listener.player.playing:
        editor.listener.seek(sheet.start[row])


def _same_pitch(editor: Editor, *, octaves: bool) -> None:
    sheet, chosen = editor.state.sheet, lead(editor)
    pitches = np.rint(sheet.pitch) % (12 if octaves else 1000)
    editor.state.select(np.flatnonzero(pitches == pitches[chosen]))


def _same_stem(editor: Editor) -> None:
    stems = editor.state.sheet.stem
    editor.state.select(np.flatnonzero(stems == stems[lead(editor)]))


def _all(editor: Editor) -> None:
    editor.state.select(np.arange(len(editor.state.sheet)))


def _edited(editor: Editor) -> None:
    editor.state.select(np.flatnonzero(editor.state.sheet.edited))
    editor.state.reveal()


def _clear(editor: Editor) -> None:
    if not editor.roll.cancel_drag():
        editor.state.select([])
        editor.state.tool = "select"


async def _matching(editor: Editor, select: object) -> None:
    await editor.change(lambda session: session.matching(select))
    editor.state.reveal()


async def _bars(editor: Editor) -> None:
    state, grid = editor.state, editor.state.sheet.performance.grid
    if grid is None:
        raise Hint("This project has no bars.")
    here = grid.bar_at(grid.quarter_at(state.playhead) + 0.1).number

    async def accept(values: Values) -> None:
        await _matching(editor, {key: text for key, text in values.items() if text})

    fields = [
        Field("bars", str(here), "Such as 9, 1-8 or 1-4, 9"),
        Field("stem", "", "Only this stem; empty for all", list(state.sheet.performance.instruments)),
    ]
    await editor.ask(Form("Select bars", fields, accept))


async def _by_selector(editor: Editor) -> None:
    help_text = "As in the YAML: violin-12, or  pitch: G, bars: 1-8  or  cents: over 20  or  vibrato: true"
    await editor.ask(Form("Select", [Field("select", "", help_text)], lambda typed: _matching(editor, typed["select"])))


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
    Command("select_bars", "B", "Select a range of bars", _bars),
    Command("select_all", "a ctrl+a", "Select everything", _all),
    Command("select_edited", "", "Select the edited notes", _edited, mode="edit"),
    Command("select", "/", "Select by a selector, as in the YAML", _by_selector),
    Command("select_none", "escape", "Select nothing, or give up a drag", _clear, "roll"),
]
