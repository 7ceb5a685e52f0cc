"""The tempo, the meter and bar 1 of a project that has no score."""

from functools import partial
from typing import Any

from workstation.editing import bars
from workstation.editing.forms import Values
from workstation.tui.command import Command, Hint
from workstation.tui.dialogs.form import FormDialog
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI
from workstation.tui.state import State


def refuse_with_score(state: State, ui: UI) -> None:
    if state.table.plan.remix.settings.score:
        raise Hint(
            f"These bars are the score's. To move one, set an anchor with {ui.key('anchor')} in correction mode."
        )


async def _change(state: State, changes: Changes, ui: UI, **asked: Any) -> None:
    refuse_with_score(state, ui)
    await changes.apply(lambda session: bars.set_bars(session, bars.bar_request(**asked)))
    ui.say(bars.describe_bars(state.table.performance.grid))


async def _bar_one(state: State, changes: Changes, ui: UI) -> None:
    await _change(state, changes, ui, bar_one=round(state.playhead, 3))


async def _form(state: State, changes: Changes, ui: UI) -> None:
    refuse_with_score(state, ui)
    grid = state.table.performance.grid

    async def accept(values: Values) -> None:
        if request := bars.form_request(grid, values):
            await changes.apply(lambda session: bars.set_bars(session, request))

    if await ui.ask(FormDialog("Bars", bars.bar_fields(grid), accept)):
        ui.say(bars.describe_bars(state.table.performance.grid))


COMMANDS = [
    Command("bars", "", "Bars: say the tempo, the meter or where bar 1 is", _form),
    Command("bar_one", "", "Bars: start bar 1 at the playhead", _bar_one),
    Command("halve_beat", "", "Bars: halve the beat, for half the tempo", partial(_change, halve=True)),
    Command("double_beat", "", "Bars: double the beat, for twice the tempo", partial(_change, double=True)),
    Command("find_bars", "", "Bars: find them again", partial(_change, find=True)),
]
