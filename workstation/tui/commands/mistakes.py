"""Going through the wrong, extra and missed notes: fixing each, or saying that it is none."""

import numpy as np

from workstation.editing import correcting
from workstation.editing.describing import counted, mistake_of, place_of
from workstation.tui.command import Command, Hint, lead, pair, selection
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI
from workstation.tui.services.transport import Transport
from workstation.tui.state import State

_CONTEXT_SECONDS = 0.6
_MOST_HEARD = 4
"""Fixing more notes than this at once plays none."""


def _mistakes(state: State) -> list[int]:
    table = state.table
    if not (rows := [row for row in table.mistakes.tolist() if state.selectable[row]]):
        scored = table.plan.remix.settings.score is not None
        raise Hint("No mistakes were found." if scored else "Mistakes are found against a score, and there is none.")
    return rows


def _step(state: State, transport: Transport, ui: UI, sign: int) -> None:
    table, rows = state.table, _mistakes(state)
    if state.lead in rows:
        place = (rows.index(lead(state)) + sign) % len(rows)
    else:
        time = state.playhead if state.lead is None else table.start[state.lead]
        place = (int(np.searchsorted(table.recorded[rows, 0], time)) - (sign < 0)) % len(rows)
    row, one = rows[place], table.placement(rows[place])
    state.select([row], row)
    state.reveal_lead()
    if not transport.player.playing:
        transport.seek(one.start)
    advice = "It is fixed." if one.fix else f"{ui.key('fix')} fixes it, {ui.key('no_mistake')} says it is none."
    where = f"{one.stem}, {place_of(table.performance, one.start)}"
    ui.say(f"{place + 1} of {len(rows)}, {where}: {mistake_of(table, one)}. {advice}")


def _chosen_mistakes(state: State, ui: UI) -> list[int]:
    selection(state)
    if not (rows := [row for row in state.chosen.tolist() if state.table.placement(row).note.mistake]):
        raise Hint(f"The selection has no mistake. {ui.key('mistake_next')} goes to the next one.")
    return rows


async def _fix(state: State, changes: Changes, transport: Transport, ui: UI) -> None:
    rows, before = _chosen_mistakes(state, ui), state.table
    targets, fixed = [before.targets[row] for row in rows], all(before.placement(row).fix for row in rows)
    await changes.apply(lambda session: session.assign(targets, fix=None if fixed else True))
    state.reveal()
    table, span = state.table, state.span
    if len(rows) <= _MOST_HEARD and not (transport.silent or transport.player.playing):
        near = table.within(span[0] - _CONTEXT_SECONDS, span[1] + _CONTEXT_SECONDS)
        heard = near[~(table.muted | table.silent)[near] & (table.start[near] > span[0] - 4 * _CONTEXT_SECONDS)]
        if len(heard):
            transport.audition([*map(table.placement, heard)])


async def _fix_all(state: State, changes: Changes, ui: UI) -> None:
    count = len(_mistakes(state))
    await changes.apply(lambda session: session.add_line(select="all", fix=True))
    ui.say(f"Fixed {counted(count, 'mistake')}.")


async def _overrule(state: State, changes: Changes, ui: UI) -> None:
    placed = map(state.table.placement, _chosen_mistakes(state, ui))
    ids = [one.note.id for one in placed if not one.origin]
    await changes.apply(lambda session: correcting.clear_mistakes(session, ids))
    ui.say(f"{counted(len(ids))} no longer marked. Aligning again keeps that.")


COMMANDS = [
    *pair("mistake_{previous|next}", ("%", "^"), "Go to the {previous|next} wrong, extra or missed note", _step),
    Command("fix", "$", "Fix the mistake and play it, or take that back", _fix, mode="edit"),
    Command("fix_all", "", "Fix every mistake", _fix_all, mode="edit"),
    Command("no_mistake", '"', "Overrule the verdict: this is no mistake", _overrule),
]
