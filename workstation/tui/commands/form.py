"""The view of the form: choosing bars where they sound, and moving them there."""

from functools import partial

from workstation.editing import arranging
from workstation.tui.command import Command, Hint, pair
from workstation.tui.commands.arranging import rearrange
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI, Panels
from workstation.tui.services.transport import Transport
from workstation.tui.state import FormCursor, State


def _toggle(state: State, panels: Panels, transport: Transport) -> None:
    if state.table.performance.grid is None:
        raise Hint("This project has no bars.")
    panels.focus_panel("roll" if panels.place == "form" else "form")
    if state.form and transport.mix.finishing_matters and transport.source == "remix":
        transport.listen_to("finished")


def _cursor(state: State) -> FormCursor:
    if state.form is None:
        raise Hint("This project has no bars.")
    return state.form


def choose(state: State, transport: Transport, position: int, anchor: int | None = None) -> None:
    """The bars from `anchor` to `position`. Unless the music plays, the playhead goes to the first."""
    cursor, state.bars = _cursor(state), None
    cursor.choose(position, anchor)
    if not transport.player.playing:
        go_to(state, transport, cursor.positions.start)


def go_to(state: State, transport: Transport, position: int) -> None:
    chart = _cursor(state).chart
    transport.seek(chart.recorded(position)[0], chart.passages[position])
    state.view.reveal_time(state.playhead, state.playhead)


def _step(state: State, transport: Transport, sign: int, *, rows: bool = False, extend: bool = False) -> None:
    cursor = _cursor(state)
    choose(
        state, transport, cursor.position + sign * (cursor.row_bars if rows else 1), cursor.anchor if extend else None
    )


def _choose_block(state: State, transport: Transport) -> None:
    block = _cursor(state).chart.block_at(_cursor(state).position)
    choose(state, transport, block[-1], block[0])


async def move_to(state: State, changes: Changes, transport: Transport, ui: UI, before: int) -> None:
    """To before the bar that is now at that position."""
    positions = _cursor(state).positions
    if not 0 <= before <= len(_cursor(state).chart.bars) or positions.start <= before <= positions.stop:
        return
    await rearrange(state, changes, transport, ui, partial(arranging.move_to, before=before))


async def _move(state: State, changes: Changes, transport: Transport, ui: UI, sign: int, *, far: bool = False) -> None:
    cursor = _cursor(state)
    passed = cursor.positions.start - 1 if sign < 0 else cursor.positions.stop
    if not 0 <= passed < len(cursor.chart.bars):
        raise Hint(f"These bars are {'first' if sign < 0 else 'last'} already.")
    block = cursor.chart.block_at(passed) if far else range(passed, passed + 1)
    await move_to(state, changes, transport, ui, block.start if sign < 0 else block.stop)


async def bring_back(state: State, changes: Changes, transport: Transport, ui: UI, bars: range) -> None:
    state.bars = bars
    await rearrange(state, changes, transport, ui, arranging.repeat)


def _hear_join(state: State, transport: Transport) -> None:
    go_to(state, transport, max(_cursor(state).positions.start - 1, 0))
    if not transport.player.playing:
        transport.toggle()


COMMANDS = [
    Command(
        "form", "ctrl+o", "The form: bars and sections in the order that they will sound; again for the notes", _toggle
    ),
    *pair("form_{previous|next}", ("left", "right"), "Form: {previous|next} bar", _step, place="form"),
    *pair("form_{up|down}", ("up k", "down j"), "Form: a row {up|down}", partial(_step, rows=True), place="form"),
    *pair(
        "form_extend_{left|right}",
        ("shift+left K", "shift+right J"),
        "Form: extend the selection {left|right}",
        partial(_step, extend=True),
        place="form",
    ),
    Command("form_section", "s", "Form: select the section, or the bars between two joins", _choose_block, "form"),
    *pair("form_{earlier|later}", (",", "."), "Form: move one bar {earlier|later}", _move, place="form", mode="edit"),
    *pair(
        "form_far_{earlier|later}",
        ("<", ">"),
        "Form: move past the {previous|next} section or join",
        partial(_move, far=True),
        place="form",
        mode="edit",
    ),
    Command("form_cut", "x delete backspace", "Form: cut", partial(rearrange, change=arranging.cut), "form", "edit"),
    Command("form_hear", "enter", "Form: play from the bar before", _hear_join, "form"),
]
