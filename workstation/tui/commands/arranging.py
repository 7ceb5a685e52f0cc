"""Cutting, repeating, moving and naming bars."""

from collections.abc import Callable
from functools import partial

from workstation.editing import arranging
from workstation.editing.forms import Field, Values
from workstation.editing.session import Session
from workstation.tui.changes import Changes
from workstation.tui.command import Command, Hint
from workstation.tui.dialogs.form import Form
from workstation.tui.interface import UI
from workstation.tui.state import State
from workstation.tui.transport import Transport

_END = "end"


def _selected_bars(state: State) -> range:
    """Those selected as bars; else those of the selected notes, of the loop, or of the playhead."""
    performance = state.table.performance
    if performance.grid is None:
        raise Hint("This project has no bars.")
    if state.bars:
        return state.bars
    if len(state.chosen):
        return arranging.bars_of_notes(state.table, state.chosen)
    return arranging.bars_during(*(state.loop or (state.playhead, state.playhead)), performance)


async def _rearrange(
    state: State, changes: Changes, transport: Transport, ui: UI, change: Callable[[Session, range], int]
) -> None:
    """The playhead goes to the bar before the change, ready for the join to be heard."""
    bars, before = _selected_bars(state), list[int]()
    await changes.apply(lambda session: before.append(change(session, bars)))
    table, state.bars = state.table, bars
    transport.set_loop(None)
    transport.listen_to("remix")  # the old arrangement may have no place for the playhead
    transport.seek(table.lines.bars[before[0]])
    transport.listen_to("finished" if transport.mix.finishing_matters else "remix")
    form = arranging.written(arranging.played(table.plan), table.performance)
    ui.say(f"Playing {form}. {ui.key('play')} hears it.")


async def _move(state: State, changes: Changes, transport: Transport, ui: UI) -> None:
    performance, bars = state.table.performance, _selected_bars(state)

    async def accept(values: Values) -> None:
        text = str(values["before"]) or _END
        before = None if text.lower() == _END else arranging.bars_called(text, performance).start
        await _rearrange(state, changes, transport, ui, partial(arranging.move, before=before))

    field = Field("before", "", f"A bar, a section, or {_END}", [*(one.name for one in performance.named_bars), _END])
    await ui.ask(Form(f"Move {arranging.written(bars, performance)}", [field], accept))


async def _restore(changes: Changes, ui: UI) -> None:
    await changes.apply(arranging.restore)
    ui.say("Playing every bar as recorded.")


async def _name(state: State, changes: Changes, ui: UI) -> None:
    performance, bars = state.table.performance, _selected_bars(state)
    name = next((one.name for one in performance.named_bars if one.bars == bars), "")

    async def accept(values: Values) -> None:
        await changes.apply(lambda session: session.set_section(values["name"], values["bars"] or None))

    fields = [
        Field("name", name, "Such as verse or B", [one.name for one in performance.named_bars]),
        Field("bars", arranging.written(bars, performance, names=False), "Empty removes the section"),
    ]
    await ui.ask(Form("Section", fields, accept))


COMMANDS = [
    Command("bars_cut", "ctrl+x", "Cut the selected bars", partial(_rearrange, change=arranging.cut), mode="edit"),
    Command(
        "bars_repeat",
        "ctrl+t",
        "Repeat the selected bars, or bring cut ones back",
        partial(_rearrange, change=arranging.repeat),
        mode="edit",
    ),
    Command("bars_move", "ctrl+g", "Move the selected bars", _move, mode="edit"),
    Command("bars_restore", "", "Play every bar as recorded", _restore, mode="edit"),
    Command("section", "ctrl+n", "Name the selected bars as a section", _name),
]
