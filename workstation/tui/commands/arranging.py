"""Cutting, repeating, moving and naming bars."""

from collections.abc import Callable
from functools import partial

from workstation.editing import arranging
from workstation.editing.arranging import BarSelection
from workstation.editing.form_chart import FormChart
from workstation.editing.forms import Field, Values
from workstation.editing.session import Session
from workstation.editing.takes import swap_take
from workstation.tui.command import Command, Hint
from workstation.tui.dialogs.form import FormDialog
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI
from workstation.tui.services.transport import Transport
from workstation.tui.state import State

_END = "end"


def _selected_bars(state: State) -> BarSelection:
    """Those selected as bars or in the form; else those of the selected notes, of the loop, or of the playhead."""
    performance = state.table.performance
    if performance.grid is None:
        raise Hint("This project has no bars.")
    if state.form and not state.bars:
        return BarSelection([state.form.chart.bars[at] for at in state.form.positions], state.form.positions)
    if state.bars or len(state.chosen):
        bars = state.bars or arranging.bars_of_notes(state.table, state.chosen)
    else:
        bars = arranging.bars_during(*(state.loop or (state.playhead, state.playhead)), performance)
    return arranging.last_played(bars, state.table.plan)


async def rearrange(
    state: State, changes: Changes, transport: Transport, ui: UI, change: Callable[[Session, BarSelection], range]
) -> None:
    """The playhead goes to the bar before the change, ready for the join to be heard."""
    chosen, results = _selected_bars(state), list[range]()
    await changes.apply(lambda session: results.append(change(session, chosen)))
    chart, (positions,) = FormChart(state.table.plan), results
    state.bars = None if state.form else range(chosen.bars[0], chosen.bars[-1] + 1)
    if state.form:
        state.form.choose(max(positions.stop - 1, positions.start), positions.start)
    before = max(positions.start - 1, 0)
    transport.set_loop(None)
    transport.listen_to("remix")  # the old arrangement may have no place for the playhead
    transport.listen_to("finished" if transport.mix.finishing_matters else "remix")
    transport.seek(chart.recorded(before)[0], chart.passages[before])
    ui.say(f"Playing {arranging.written(chart.bars, chart.performance)}. {ui.key('play')} hears it.")


async def _move(state: State, changes: Changes, transport: Transport, ui: UI) -> None:
    performance, bars = state.table.performance, _selected_bars(state).bars

    async def accept(values: Values) -> None:
        text = str(values["before"]) or _END
        before = None if text.lower() == _END else arranging.bars_called(text, performance).start
        await rearrange(state, changes, transport, ui, partial(arranging.move, before=before))

    field = Field("before", "", f"A bar, a section, or {_END}", [*(one.name for one in performance.named_bars), _END])
    await ui.ask(FormDialog(f"Move {arranging.written(bars, performance)}", [field], accept))


async def _swap_take(state: State, changes: Changes, transport: Transport, ui: UI) -> None:
    """The loop stays, so that one take follows the other in the same bars."""
    chosen = _selected_bars(state)
    await changes.apply(lambda session: (swap_take(session, chosen), None)[1])
    chart, positions = FormChart(state.table.plan), chosen.positions or range(1)
    if state.form:
        state.form.choose(positions[-1], positions[0])
    transport.listen_to("finished" if transport.mix.finishing_matters else "remix")
    if not state.loop:
        transport.set_loop((chart.recorded(positions[0])[0], chart.recorded(positions[-1])[1]))
    source = chart.origins[positions[0]] or "this take"
    ui.say(f"Bars {arranging.written(chosen.bars, chart.performance, names=False)} from {source}.")


async def _restore(changes: Changes, ui: UI) -> None:
    await changes.apply(arranging.restore)
    ui.say("Playing every bar as recorded.")


async def _name(state: State, changes: Changes, ui: UI) -> None:
    performance, (bars, *others) = state.table.performance, _selected_bars(state).runs
    if others:
        raise Hint("A section cannot hold a join.")
    name = next((one.name for one in performance.named_bars if one.bars == bars), "")

    async def accept(values: Values) -> None:
        await changes.apply(lambda session: session.set_section(values["name"], values["bars"] or None))

    fields = [
        Field("name", name, "Such as verse or B", [one.name for one in performance.named_bars]),
        Field("bars", arranging.written(bars, performance, names=False), "Empty removes the section"),
    ]
    await ui.ask(FormDialog("Section", fields, accept))


COMMANDS = [
    Command("bars_cut", "ctrl+x", "Cut the selected bars", partial(rearrange, change=arranging.cut), mode="edit"),
    Command(
        "bars_repeat",
        "ctrl+t",
        "Repeat the selected bars, or bring cut ones back",
        partial(rearrange, change=arranging.repeat),
        mode="edit",
    ),
    Command("bars_move", "ctrl+g", "Move the selected bars", _move, mode="edit"),
    Command("bars_take", "ctrl+k", "Loop the selected bars, from the next take", _swap_take, mode="edit"),
    Command("bars_restore", "", "Play every bar as recorded", _restore, mode="edit"),
    Command("section", "ctrl+n", "Name the selected bars as a section", _name),
]
