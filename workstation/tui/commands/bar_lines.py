"""The tool that sets beats and bar lines by hand. Its keys act on the line that is nearest to the playhead."""

from collections.abc import Callable
from functools import partial
from typing import Any

from workstation.editing import bars
from workstation.editing.describing import counted
from workstation.editing.forms import Field, Values
from workstation.editing.session import Session
from workstation.tui.command import Command, Hint, pair
from workstation.tui.commands.bars import refuse_with_score
from workstation.tui.dialogs.form import FormDialog
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI, Panels
from workstation.tui.services.jobs import Jobs
from workstation.tui.services.runner import Runner
from workstation.tui.services.transport import Transport
from workstation.tui.state import BAR_TOOL, State

_SLIP_SECONDS = 0.01
_METERS = ("2/2", "2/4", "3/4", "3/8", "4/4", "5/4", "6/8", "7/8", "9/8", "12/8")


def _toggle(state: State, session: Session, ui: UI, panels: Panels, jobs: Jobs) -> None:
    refuse_with_score(state, ui)
    state.take_tool("select" if state.tool == BAR_TOOL else BAR_TOOL)
    if state.tool == BAR_TOOL:
        panels.focus_panel("roll")
        state.select([])
        jobs.start("beats", partial(bars.prepare, session.snapshot()))


def _take_tool(state: State, ui: UI) -> bars.BarLines:
    """The palette offers these commands without the tool too."""
    refuse_with_score(state, ui)
    if state.tool != BAR_TOOL:
        state.take_tool(BAR_TOOL)
    return bars.lines_of(state.table.performance)


def _current(state: State, ui: UI) -> float:
    lines = _take_tool(state, ui)
    return lines.beats[lines.nearest(state.playhead)].time


def _go(state: State, transport: Transport, time: float) -> None:
    transport.seek(time)
    state.view.reveal_time(state.playhead, state.playhead)


def _step(state: State, ui: UI, transport: Transport, sign: int) -> None:
    times = [beat.time for beat in _take_tool(state, ui).beats[::sign]]
    _go(state, transport, next((time for time in times if sign * (time - state.playhead) > 0.02), state.playhead))


async def change_line(
    state: State, changes: Changes, transport: Transport, change: Callable[[Session], float | None]
) -> None:
    """The playhead follows to the time that `change` returns, unless the music is playing."""
    times: list[float | None] = []
    try:
        await changes.apply(lambda session: times.append(change(session)))
    finally:
        state.dragged_line = None
    if times[0] is not None and not transport.player.playing:
        _go(state, transport, times[0])


def _mark(state: State, ui: UI, transport: Transport, runner: Runner, *, starts_bar: bool) -> None:
    """It is instant, since a tap is worth only the moment at which it came."""
    if state.table.plan.remix.settings.score:
        runner.perform(refuse_with_score)
        return
    _take_tool(state, ui)
    if transport.player.playing:
        state.taps.append(bars.Tap(transport.player.time, starts_bar))
    else:
        within = max(state.view.step / 2, bars.SNAP_SECONDS)
        runner.perform(
            lambda changes: change_line(
                state,
                changes,
                transport,
                partial(bars.add_line, tap=bars.Tap(state.playhead, starts_bar), within=within),
            )
        )


async def apply_taps(changes: Changes, ui: UI, taps: list[bars.Tap]) -> None:
    await changes.apply(lambda session: bars.apply_taps(session, taps))
    ui.say(f"Took {counted(len(taps), 'tap')}. {ui.key('lines_fill')} finds the other bars at that tempo.")


async def _move(state: State, ui: UI, changes: Changes, transport: Transport, sign: int, *, fine: bool = False) -> None:
    line = _current(state, ui)

    def move(session: Session) -> float:
        return bars.move_line(
            session, line, line + sign * _SLIP_SECONDS if fine else bars.next_chord(session, line, sign)
        )

    await change_line(state, changes, transport, move)


async def _remove(state: State, ui: UI, changes: Changes) -> None:
    line = _current(state, ui)
    await changes.apply(lambda session: bars.remove_line(session, line))
    ui.say(bars.describe_bars(state.table.performance.grid))


async def _request(state: State, ui: UI, changes: Changes, **asked: Any) -> None:
    _take_tool(state, ui)
    await changes.apply(lambda session: bars.set_bars(session, bars.bar_request(**asked)))
    ui.say(bars.describe_bars(state.table.performance.grid))


async def _meter(state: State, ui: UI, changes: Changes) -> None:
    line, grid = _current(state, ui), state.table.performance.needed_grid()
    bar = grid.bar_at(grid.quarter_at(line))

    async def accept(values: Values) -> None:
        await _request(state, ui, changes, **values)

    fields = [
        Field("meter", "{}/{}".format(*bar.meter), "Up to the next change of meter. The beats stay", _METERS),
        Field("from_bar", str(bar.number), "The first bar in this meter"),
    ]
    await ui.ask(FormDialog("Meter", fields, accept))


def _leave(state: State) -> None:
    if state.dragging:
        state.end_drag()
    elif state.taps:
        state.taps = []
        raise Hint("The taps are given up.")
    else:
        state.take_tool("select")


_bar_line, _beat = partial(_mark, starts_bar=True), partial(_mark, starts_bar=False)
COMMANDS = [
    Command("bar_lines", "ctrl+l", "Bar lines by hand: drag, add, remove and tap them", _toggle),
    *pair("lines_{previous|next}", ("left", "right"), "Lines: go to the {previous|next} beat", _step, place="bars"),
    Command("lines_bar", "1", "Lines: a bar line here; while it plays, tap one", _bar_line, "bars", instant=True),
    Command("lines_beat", "2 3 4 t", "Lines: a beat here; while it plays, tap one", _beat, "bars", instant=True),
    *pair("lines_{earlier|later}", (",", "."), "Lines: move to the notes {before|after}", _move, place="bars"),
    *pair(
        "lines_slip_{earlier|later}",
        ("<", ">"),
        "Lines: move 10 ms {earlier|later}",
        partial(_move, fine=True),
        place="bars",
    ),
    Command("lines_remove", "x delete backspace", "Lines: remove the beat, or make two bars one", _remove, "bars"),
    Command("lines_meter", "m", "Lines: change the meter from this bar on", _meter, "bars"),
    Command("lines_fill", "enter", "Lines: fill in between those that you set", partial(_request, fill=True), "bars"),
    Command("lines_done", "escape", "Lines: give up the taps, or leave the tool", _leave, "bars"),
]
