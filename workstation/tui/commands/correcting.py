"""Correction mode: fixing what was misheard. The changed stretch is separated again in the background."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from workstation import units
from workstation.editing import correcting
from workstation.music import MELODY
from workstation.project.changes import Target
from workstation.project.notes_file import write_pitch, write_time
from workstation.separate import METHODS
from workstation.tui.commands.base import Command, Hint, lead, pair, selection
from workstation.tui.describing import counted, place_of
from workstation.tui.dialogs.choices import Menu, Question
from workstation.tui.dialogs.form import Field, Form, Values
from workstation.tui.state import Shift

if TYPE_CHECKING:
    from workstation.tui.editor import Editor

EDGE_SECONDS = 0.02
_NEW_NOTE_SECONDS = 0.5


def _ids(editor: Editor) -> list[str]:
    return [target.id for target in selection(editor)]


async def toggle(editor: Editor) -> None:
    state = editor.state
    await editor.change(lambda session: None, as_recorded=not state.correcting)
    state.tool = "select"
    if state.correcting:
        editor.jobs.start("notes", lambda progress: state.sheet.plan.remix.notes_file.data())


async def shift_notes(editor: Editor, shift: Shift) -> None:
    ids, amounts = _ids(editor), {"semitones": shift.semitones, "start": shift.start, "end": shift.end}
    await editor.change(lambda session: correcting.change_notes(session, ids, **amounts), shift=shift)
    editor.state.reveal()


async def delete(editor: Editor) -> None:
    ids = _ids(editor)
    await editor.change(lambda session: correcting.delete_notes(session, ids))
    editor.say(f"Deleted {counted(len(ids))}. The sound stays, in the {editor.state.sheet.performance.rest}.")


def likely_stem(editor: Editor, pitch: float, time: float) -> str:
    """The stem of the selection, or else of the nearest note."""
    sheet = editor.state.sheet
    if not len(sheet):
        return MELODY
    row = editor.state.lead
    nearest = np.argmin(np.abs(sheet.pitch - pitch) + 4 * np.abs(sheet.start - time)) if row is None else row
    return sheet.plan.stems[sheet.stem[nearest]]


async def add_note_at(editor: Editor, pitch: float, start: float) -> None:
    sheet, stem = editor.state.sheet, likely_stem(editor, pitch, start)
    end = start + (float(np.median(sheet.end - sheet.start)) if len(sheet) else _NEW_NOTE_SECONDS)
    await editor.change(lambda s: [Target(correcting.add_note(s, stem=stem, pitch=pitch, start=start, end=end))])
    editor.state.reveal()


async def _add_note(editor: Editor) -> None:
    state = editor.state
    pitch = state.view.pitch_at(state.view.rows // 2) if state.lead is None else state.sheet.pitch[state.lead] + 1
    await add_note_at(editor, round(pitch), state.playhead)


async def _split(editor: Editor) -> None:
    note, playhead = editor.state.sheet.placement(lead(editor)).note, editor.state.playhead
    time = playhead if note.start + EDGE_SECONDS < playhead < note.end - EDGE_SECONDS else (note.start + note.end) / 2
    await editor.change(lambda session: [Target(correcting.split_note(session, note.id, time))])


async def _merge(editor: Editor) -> None:
    ids = _ids(editor)
    await editor.change(lambda session: [Target(correcting.merge_notes(session, ids))])


async def _details(editor: Editor) -> None:
    ids, sheet = _ids(editor), editor.state.sheet
    note, performance = sheet.placement(lead(editor)).note, sheet.performance
    stems = [name for name in performance.instruments if name != performance.rest]
    fields = [Field("stem", note.stem, f"{', '.join(stems)}, or a new name", stems)]
    if len(ids) == 1:
        fields += [
            Field("pitch", write_pitch(note.pitch, drum=performance.is_drum(note)), "F#4, or a MIDI number"),
            Field("start", write_time(note.start), "In the recording: 12.5 or 1:30.5"),
            Field("end", write_time(note.end), "In the recording: 12.5 or 1:30.5"),
        ]
    fields.append(Field("voice", sung := performance.is_sung(note), "Whether it is sung, which keeps its formants"))

    async def accept(values: Values) -> None:
        readers = {"pitch": units.pitch, "start": units.seconds, "end": units.seconds}
        read = {"stem": values["stem"]} | {key: readers[key](values[key]) for key in readers.keys() & values.keys()}
        read |= {"voice": values["voice"]} if values["voice"] != sung else {}
        await editor.change(lambda session: correcting.set_notes(session, ids, **read))

    await editor.ask(Form(f"As heard: {ids[0] if len(ids) == 1 else counted(len(ids))}", fields, accept))


async def _anchor(editor: Editor) -> None:
    state, grid = editor.state, editor.state.sheet.performance.grid
    if grid is None or state.sheet.plan.remix.settings.score is None:
        raise Hint("Anchors guide the alignment of a score, and this project has none.")
    whole = [bar for bar in grid.bars if state.sheet.performance.downbeat(bar) == bar.quarter] or grid.bars
    bar = min(whole, key=lambda bar: abs(grid.time_at(bar.quarter) - state.playhead))
    fields = [
        Field("bar", str(bar.number), "The written number of the bar that is heard at this time"),
        Field("time", write_time(state.playhead), "The playhead's time. Empty removes the anchor"),
        Field("beat", "1", "From 1"),
        Field("take", str(bar.take), "2 is the second time through a repeat"),
    ]

    async def accept(values: Values) -> None:
        number, time = units.whole(values["bar"]), units.seconds(values["time"]) if values["time"] else None
        beat, take = units.number(values["beat"]), units.whole(values["take"])
        await editor.change(lambda session: correcting.set_anchor(session, number, time, beat=beat, take=take))

    if await editor.ask(Form("Anchor", fields, accept)):
        editor.say(f"Anchors take effect when you align again, with {editor.keymap.label('align')}.")


async def _align(editor: Editor) -> None:
    from workstation.api.realigning import realign

    if editor.state.dirty:
        text = "Aligning works on the files, so your changes are saved first."
        if not await editor.ask(Question("Align again", text, ["Save and align"])) or not await editor.keeper.save():
            return
    path = editor.session.path
    try:
        messages = await editor.jobs.run("align", lambda progress: realign(path, progress=progress))
    finally:
        await editor.keeper.sync()
    editor.say(messages[-1])
    editor.tell(messages[:-1])


async def _method(editor: Editor) -> None:
    performance = editor.state.sheet.performance
    names = [name for name, one in METHODS.items() if performance.backing or not one.melody_only]
    options = [f"{'●' if name == performance.method else ' '} {name:<9} {METHODS[name].summary}" for name in names]
    if (index := await editor.ask(Menu("Separate again with", options))) is not None:
        await editor.change(lambda session: correcting.set_method(session, names[index]))


async def _check(editor: Editor, sign: int = 1, *, again: bool = False) -> None:
    """The first use compares the notes with the audio; later ones step through the places."""
    state, remix = editor.state, editor.state.sheet.plan.remix
    if again or not state.mismatches:
        state.mismatches = await editor.jobs.run("check", editor.session.workspace.measures(remix).mismatches)
    if not state.mismatches:
        raise Hint("The notes and the recording agree everywhere.")
    state.mismatch = _next_mismatch(editor, sign)
    one = state.mismatches[state.mismatch]
    state.select(state.sheet.rows_of([Target(one.note.id)] if one.note else []))
    editor.listener.seek(one.time)
    state.view.reveal_time(one.time, one.time)
    state.reveal_lead()
    editor.say(
        f"{state.mismatch + 1} of {len(state.mismatches)}, {place_of(remix.performance, one.time)}: {one.detail}"
    )


def _next_mismatch(editor: Editor, sign: int) -> int:
    state = editor.state
    times = [max(one.time, 0) for one in state.mismatches]
    if state.mismatch < len(times) and abs(times[state.mismatch] - state.playhead) < 1e-3:
        return (state.mismatch + sign) % len(times)
    return (int(np.searchsorted(times, state.playhead)) - (sign < 0)) % len(times)


async def _start(editor: Editor, sign: int) -> None:
    await shift_notes(editor, Shift(start=sign * EDGE_SECONDS))


COMMANDS = [
    Command("correct", "C", "Correction mode on or off", toggle),
    Command("add_note", "N insert", "Add a note at the playhead", _add_note, "roll", "correct"),
    *pair(
        "start_{earlier|later}",
        ("{", "}"),
        "Start the note {earlier|later} by 20 ms",
        _start,
        place="roll",
        mode="correct",
    ),
    Command("split", "|", "Split the note at the playhead, or in the middle", _split, "roll", "correct"),
    Command("merge", "&", "Merge the selected notes", _merge, "roll", "correct"),
    Command("note_details", "t", "Reassign to a stem, or type pitch and times", _details, "roll", "correct"),
    Command("anchor", "@", "Set an alignment anchor at the playhead", _anchor, mode="correct"),
    Command("align", "A", "Align again, keeping anchors and corrections", _align, mode="correct"),
    Command("method", "", "Separate again with another method", _method),
    Command("check", "", "Check the notes against the audio again", partial(_check, again=True)),
    *pair(
        "mismatch_{previous|next}", ("1", "!"), "Go to the {previous|next} place where notes and audio disagree", _check
    ),
]
