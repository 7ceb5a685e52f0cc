"""The rest of what an edit can do, through forms made from its model, and the suggested shifts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from workstation.editing.describing import counted
from workstation.editing.forms import MIXED, Values, changed_keys, fields_of, keys_of
from workstation.editing.session import Session
from workstation.tui.command import Command, lead, selection
from workstation.tui.commands.editing import nudge
from workstation.tui.dialogs.choices import Menu
from workstation.tui.dialogs.form import FormDialog
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI
from workstation.tui.services.jobs import Jobs
from workstation.tui.services.transport import Transport
from workstation.tui.state import Shift, State

_LINE_KEYS = ("select", "from", "fit", "enabled")


def _shared(state: State) -> dict[str, Any]:
    """The value of each key that the selected notes' edits have, or MIXED where it is not one and the same."""
    table = state.table
    lines = table.plan.remix.data.get("edits") or []
    groups = {table.placement(row).lines for row in state.chosen}
    values = {}
    for key in {key for group in groups for index in group for key in lines[index]}:
        found = [[lines[index][key] for index in group if key in lines[index]] for group in groups]
        values[key] = found[0][0] if all(len(own) == 1 and own == found[0] for own in found) else MIXED
    return values


async def _tools(
    state: State,
    changes: Changes,
    ui: UI,
    transport: Transport,
    title: str = "Tools",
    keys: Sequence[str] = (),
    **offered: str,
) -> None:
    """`offered` values fill the fields that would be empty."""
    targets, current = selection(state), _shared(state)
    keys = keys or [key for key in keys_of("edit") if key not in _LINE_KEYS]
    ids = [target.id for target in targets if target.line is None]
    if "copy" in offered and ids:  # a new copy follows what its lead has already
        current = {}

    async def accept(values: Values) -> None:
        changed = changed_keys(values, current, "edit")
        if changed.get("copy") and ids:
            select = state.table.selector(ids)
            await changes.apply(lambda session: session.add_line(select=select, **changed))
        elif changed:
            await changes.apply(lambda session: session.assign(targets, **changed))

    fields = fields_of("edit", offered | current, keys)
    if await ui.ask(FormDialog(f"{title}: {counted(len(targets))}", fields, accept)):
        transport.preview()


async def _change_scale(state: State, changes: Changes, ui: UI, transport: Transport) -> None:
    if not len(state.chosen):
        state.select(range(len(state.table)))
    key = state.table.performance.key_at(state.span[0] + 0.05) if len(state.chosen) else None
    offered = f"{key} to {replace(key, mode='major' if 'minor' in key.mode else 'minor')}" if key else ""
    await _tools(state, changes, ui, transport, "Change the scale", ["scale"], scale=offered)


async def new_line(
    state: State, changes: Changes, ui: UI, title: str = "New edit", keys: Sequence[str] = (), **offered: Any
) -> None:
    ids = [target.id for target in state.targets if target.line is None]
    select = state.table.selector(ids) if ids else "all"

    async def accept(values: Values) -> None:
        line = changed_keys(values, {}, "edit")
        await changes.apply(lambda session: session.add_line(**line))
        state.reveal()

    await ui.ask(FormDialog(title, fields_of("edit", {"select": select} | offered, keys), accept))


async def _suggest(state: State, session: Session, changes: Changes, ui: UI, transport: Transport, jobs: Jobs) -> None:
    table, row = state.table, lead(state)
    note = table.placement(row)
    found = await jobs.run("suggest", lambda progress: session.suggestions(note.target))

    def try_out(index: int) -> None:
        state.shift = Shift(semitones := found[index].semitones)
        transport.preview([note._replace(sound=replace(note.sound, semitones=note.sound.semitones + semitones))])
        ui.redraw()

    options = [f"{table.name(one.pitch, note.start):<4}{one.semitones:+3}   {one.reason}" for one in found]
    chosen = await ui.ask(Menu(f"Best shifts for {table.name(note.pitch, note.start)}", options, try_out))
    state.shift = None
    if chosen is not None:
        await nudge(state, changes, transport, transpose=found[chosen].semitones)


def _tool(name: str, key: str, title: str, keys: str, **offered: Any) -> Command:
    action = partial(_tools, title=title.partition(":")[0], keys=keys.split(), **offered)
    return Command(name, key, title, action, "roll", "edit")


_borrow = partial(
    new_line,
    title="Notes from another project",
    keys=("from", "select", "copy", "at", "fit", "transpose", "gain"),
    select="all",
    copy="guest",
)
COMMANDS = [
    Command("tools", "t", "Tools: every key of an edit", _tools, "roll", "edit"),
    Command("suggest", "n", "Suggest the five best shifts, and hear each", _suggest, "roll", "edit"),
    _tool("tune", "T", "Tune: centre, drift and vibrato", "tune scale drift vibrato", tune="100%"),
    _tool("quantize", "Q", "Quantize and swing", "quantize strength swing legato", quantize="1/8"),
    _tool(
        "harmony",
        "y",
        "Harmony: a copy some scale steps away",
        "copy steps scale gain pan at follow",
        copy="harmony",
        steps="+2",
    ),
    Command("scale", "Y", "Change the scale, such as minor to major", _change_scale, "roll", "edit"),
    _tool("bend", "", "Bend the pitch", "bend"),
    _tool("formant", "", "Formants", "formant keep_formants"),
    _tool("fades", "", "Fade each note in and out", "fade_in fade_out"),
    _tool("stretch", "", "Stretch: length and method", "stretch legato stretcher"),
    _tool("level", "", "Gain and pan of notes", "gain pan"),
    _tool("mosaic", "", "Mosaic: replay notes with another recording's sounds", "mosaic"),
    Command("borrow", "", "Bring in notes from another project", _borrow, mode="edit"),
    Command("new_line", "", "Write a new edit, with any selector", new_line, mode="edit"),
]
