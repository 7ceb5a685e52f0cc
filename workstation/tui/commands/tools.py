"""The rest of what an edit can do, through forms made from its model, and the suggested shifts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from workstation.project.changes import selector_of
from workstation.project.settings import Edit
from workstation.tui.commands.base import Command, lead, selection
from workstation.tui.commands.editing import nudge
from workstation.tui.describing import counted
from workstation.tui.dialogs.choices import Menu
from workstation.tui.dialogs.form import Form, Values
from workstation.tui.dialogs.models import MIXED, changes, fields_of
from workstation.tui.state import Shift

if TYPE_CHECKING:
    from workstation.tui.editor import Editor

_LINE_KEYS = ("select", "from", "fit", "enabled")


def _shared(editor: Editor) -> dict[str, Any]:
    """The value of each key that the selected notes' edits have, or MIXED where it is not one and the same."""
    sheet = editor.state.sheet
    lines = sheet.plan.remix.data.get("edits") or []
    groups = {sheet.placement(row).lines for row in editor.state.chosen}
    values = {}
    for key in {key for group in groups for index in group for key in lines[index]}:
        found = [[lines[index][key] for index in group if key in lines[index]] for group in groups]
        values[key] = found[0][0] if all(len(own) == 1 and own == found[0] for own in found) else MIXED
    return values


async def _tools(editor: Editor, title: str = "Tools", keys: Sequence[str] = (), **offered: str) -> None:
    """`offered` values fill the fields that would be empty."""
    targets, current = selection(editor), _shared(editor)
    keys = keys or [key for key in Edit.key_names() if key not in _LINE_KEYS]
    recorded = [target.id for target in targets if target.line is None]

    async def accept(values: Values) -> None:
        changed = changes(values, current, Edit)
        if changed.get("copy") and recorded:
            select = selector_of(recorded, editor.state.sheet.performance)
            line = changes({key: value for key, value in values.items() if value != MIXED}, {}, Edit)
            await editor.change(lambda session: session.add_line(select=select, **line))
        elif changed:
            await editor.change(lambda session: session.assign(targets, **changed))

    fields = fields_of(Edit, offered | current, keys)
    if await editor.ask(Form(f"{title}: {counted(len(targets))}", fields, accept)):
        editor.listener.preview()


async def _change_scale(editor: Editor) -> None:
    if not len(editor.state.chosen):
        editor.state.select(range(len(editor.state.sheet)))
    key = editor.state.sheet.performance.key
    offered = f"{key} to {replace(key, mode='major' if 'minor' in key.mode else 'minor')}" if key else ""
    await _tools(editor, "Change the scale", ["scale"], scale=offered)


async def new_line(editor: Editor, title: str = "New edit", keys: Sequence[str] = (), **offered: Any) -> None:
    recorded = [target.id for target in editor.state.targets if target.line is None]
    select = selector_of(recorded, editor.state.sheet.performance) if recorded else "all"

    async def accept(values: Values) -> None:
        line = changes(values, {}, Edit)
        await editor.change(lambda session: session.add_line(**line))
        editor.state.reveal()

    await editor.ask(Form(title, fields_of(Edit, {"select": select} | offered, keys), accept))


async def _suggest(editor: Editor) -> None:
    sheet, row = editor.state.sheet, lead(editor)
    note = sheet.placement(row)
    found = await editor.jobs.run("suggest", lambda progress: editor.session.suggestions(note.target))

    def try_out(index: int) -> None:
        editor.state.shift = Shift(semitones := found[index].semitones)
        editor.listener.preview([note._replace(sound=note.sound._replace(semitones=note.sound.semitones + semitones))])
        editor.redraw()

    options = [f"{sheet.name(one.pitch):<4}{one.semitones:+3}   {one.reason}" for one in found]
    chosen = await editor.ask(Menu(f"Best shifts for {sheet.name(note.pitch)}", options, try_out))
    editor.state.shift = None
    if chosen is not None:
        await nudge(editor, transpose=found[chosen].semitones)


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
        "copy steps scale gain pan at",
        copy="harmony",
        steps="+2",
    ),
    Command("scale", "Y", "Change the scale, such as minor to major", _change_scale, "roll", "edit"),
    _tool("bend", "", "Bend the pitch", "bend"),
    _tool("formant", "", "Formants", "formant keep_formants"),
    _tool("fades", "", "Fade in and out", "fade_in fade_out"),
    _tool("stretch", "", "Stretch: length and method", "stretch legato stretcher"),
    _tool("level", "", "Gain and pan of notes", "gain pan"),
    _tool("mosaic", "", "Mosaic: replay notes with another recording's sounds", "mosaic"),
    Command("borrow", "", "Bring in notes from another project", _borrow, mode="edit"),
    Command("new_line", "", "Write a new edit, with any selector", new_line, mode="edit"),
]
