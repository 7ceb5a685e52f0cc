"""Correction mode: fixing what was misheard. The changed stretch is separated again in the background."""

import math
from functools import partial

import numpy as np

from workstation import units
from workstation.editing import correcting
from workstation.editing.describing import counted, place_of
from workstation.editing.forms import Field, Values
from workstation.editing.note_table import recorded
from workstation.editing.session import Session
from workstation.music import MELODY
from workstation.tui.command import Command, Hint, lead, pair, selection
from workstation.tui.dialogs.choices import Menu, Question
from workstation.tui.dialogs.form import FormDialog
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI
from workstation.tui.services.jobs import Jobs
from workstation.tui.services.overlays import Overlays
from workstation.tui.services.storage import Storage
from workstation.tui.services.transport import Transport
from workstation.tui.state import Shift, State

EDGE_SECONDS = 0.02
_NEW_NOTE_SECONDS = 0.5


def _ids(state: State) -> list[str]:
    return [target.id for target in selection(state)]


async def toggle(state: State, changes: Changes, overlays: Overlays, jobs: Jobs) -> None:
    """A melody that was found without a score is corrected over its evidence."""
    await changes.apply(lambda session: None, as_recorded=not state.correcting)
    state.take_tool("select")
    before, after = ("none", "f0gram") if state.correcting else ("f0gram", "none")
    if state.table.plan.remix.tracks and state.backdrop_kind == before:
        overlays.show_backdrop(after)
    if state.correcting:
        jobs.start("notes", lambda progress: state.table.plan.remix.notes_file.data())


async def shift_notes(state: State, changes: Changes, shift: Shift) -> None:
    ids, amounts = _ids(state), {"semitones": shift.semitones, "start": shift.start, "end": shift.end}
    drums, lanes = state.table.drums, np.unique(state.table.pitch[state.chosen])
    if shift.semitones and len(lanes) == 1 and lanes[0] < drums.ceiling:  # to another drum's lane
        goal = lanes[0] + math.copysign(max(abs(shift.semitones), drums.height), shift.semitones)
        amounts["semitones"] = drums.key_near(goal) - drums.key_near(lanes[0]) or shift.semitones
    await changes.apply(lambda session: correcting.change_notes(session, ids, **amounts), shift=shift)
    state.reveal()


async def delete(state: State, changes: Changes, ui: UI) -> None:
    ids = _ids(state)
    await changes.apply(lambda session: correcting.delete_notes(session, ids))
    ui.say(f"Deleted {counted(len(ids))}. The sound stays, in the {state.table.performance.rest}.")


def likely_stem(state: State, pitch: float, time: float) -> str:
    """The stem of the selection, or else of the nearest note."""
    table = state.table
    if not len(table):
        return MELODY
    row = state.lead if state.lead is not None and table.drum[state.lead] == (pitch < table.drums.ceiling) else None
    other_kind = table.drum != (pitch < table.drums.ceiling)
    distances = np.abs(table.pitch - pitch) + 4 * np.abs(table.start - time)
    nearest = np.lexsort((distances, other_kind))[0] if row is None else row
    return table.plan.stems[table.stem[nearest]]


async def add_note_at(state: State, changes: Changes, pitch: float, start: float) -> None:
    table, stem = state.table, likely_stem(state, pitch, start)
    pitch = table.drums.key_near(pitch) if pitch < table.drums.ceiling else pitch
    end = start + (float(np.median(table.end - table.start)) if len(table) else _NEW_NOTE_SECONDS)
    await changes.apply(lambda s: recorded(correcting.add_note(s, stem=stem, pitch=pitch, start=start, end=end)))
    state.reveal()


async def _add_note(state: State, changes: Changes) -> None:
    table, row = state.table, state.lead
    pitch = state.view.pitch_at(state.view.rows // 2) if row is None else table.pitch[row] + (not table.drum[row])
    await add_note_at(state, changes, round(pitch), state.playhead)


async def _split(state: State, changes: Changes) -> None:
    one, place = state.table.placement(lead(state)), state.pen.time if state.pen else state.playhead
    if one.origin:
        raise Hint("This note comes from another project. Split it there.")
    share = (
        (place - one.start) / (one.end - one.start)
        if one.start + EDGE_SECONDS < place < one.end - EDGE_SECONDS
        else 0.5
    )
    note, time = one.note, one.note.start + share * (one.note.end - one.note.start)
    await changes.apply(lambda session: recorded(correcting.split_note(session, note.id, time)))


async def _merge(state: State, changes: Changes) -> None:
    ids = _ids(state)
    await changes.apply(lambda session: recorded(correcting.merge_notes(session, ids)))


async def _details(state: State, changes: Changes, ui: UI) -> None:
    ids, table = _ids(state), state.table
    note, performance = table.placement(lead(state)).note, table.performance
    fields, sung = correcting.note_fields(performance, note, alone=len(ids) == 1), performance.is_sung(note)

    async def accept(values: Values) -> None:
        readers = {"pitch": units.pitch, "start": units.seconds, "end": units.seconds}
        read = {"stem": values["stem"]} | {key: readers[key](values[key]) for key in readers.keys() & values.keys()}
        read |= {"voice": values["voice"]} if values["voice"] != sung else {}
        if (verdict := values.get("mistake", "").lower() or "none") != (note.mistake or "none"):
            read["mistake"] = verdict
        await changes.apply(lambda session: correcting.set_notes(session, ids, **read))

    await ui.ask(FormDialog(f"As heard: {ids[0] if len(ids) == 1 else counted(len(ids))}", fields, accept))


async def _anchor(state: State, changes: Changes, ui: UI) -> None:
    grid = state.table.performance.grid
    if grid is None or state.table.plan.remix.settings.score is None:
        raise Hint(f"This project has no score to align. {ui.key('bar_lines')} sets its bar lines by hand.")
    whole = [bar for bar in grid.bars if state.table.performance.downbeat(bar) == bar.quarter] or grid.bars
    bar = min(whole, key=lambda bar: abs(grid.time_at(bar.quarter) - state.playhead))
    fields = [
        Field("bar", str(bar.number), "The written number of the bar that is heard at this time"),
        Field("time", units.write(state.playhead, digits=3), "The playhead's time. Empty removes the anchor"),
        Field("beat", "1", "From 1"),
        Field("take", str(bar.take), "2 is the second time through a repeat"),
    ]

    async def accept(values: Values) -> None:
        number, time = units.whole(values["bar"]), units.seconds(values["time"]) if values["time"] else None
        beat, take = units.number(values["beat"]), units.whole(values["take"])
        await changes.apply(lambda session: correcting.set_anchor(session, number, time, beat=beat, take=take))

    if await ui.ask(FormDialog("Anchor", fields, accept)):
        ui.say(f"Anchors take effect when you align again, with {ui.key('align')}.")


async def _align(state: State, session: Session, ui: UI, storage: Storage, jobs: Jobs) -> None:
    from workstation.api.realigning import realign

    if state.dirty:
        text = "Aligning works on the files, so your changes are saved first."
        if not await ui.ask(Question("Align again", text, ["Save and align"])) or not await storage.save():
            return
    path = session.path
    try:
        messages = await jobs.run("align", lambda progress: realign(path, progress=progress))
    finally:
        await storage.sync()
    ui.say(messages[-1])
    ui.tell(messages[:-1])


async def _method(state: State, changes: Changes, ui: UI) -> None:
    performance = state.table.performance
    names = list(summaries := correcting.methods(performance))
    options = [f"{'●' if name == performance.method else ' '} {name:<9} {summaries[name]}" for name in names]
    if (index := await ui.ask(Menu("Separate again with", options))) is not None:
        await changes.apply(lambda session: correcting.set_method(session, names[index]))


async def _check(
    state: State, session: Session, ui: UI, transport: Transport, jobs: Jobs, sign: int = 1, *, again: bool = False
) -> None:
    """The first use compares the notes with the audio; later ones step through the places."""
    remix = state.table.plan.remix
    if again or not state.mismatches:
        state.mismatches = await jobs.run("check", session.measures.mismatches)
    if not state.mismatches:
        raise Hint("The notes and the recording agree everywhere.")
    state.mismatch = _next_mismatch(state, sign)
    one = state.mismatches[state.mismatch]
    state.select(state.table.rows_of(recorded(one.note.id) if one.note else []))
    transport.seek(one.time)
    state.view.reveal_time(one.time, one.time)
    state.reveal_lead()
    ui.say(f"{state.mismatch + 1} of {len(state.mismatches)}, {place_of(remix.performance, one.time)}: {one.detail}")


def _next_mismatch(state: State, sign: int) -> int:
    times = [max(one.time, 0) for one in state.mismatches]
    if state.mismatch < len(times) and abs(times[state.mismatch] - state.playhead) < 1e-3:
        return (state.mismatch + sign) % len(times)
    return (int(np.searchsorted(times, state.playhead)) - (sign < 0)) % len(times)


async def _start(state: State, changes: Changes, sign: int) -> None:
    await shift_notes(state, changes, Shift(start=sign * EDGE_SECONDS))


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
    Command("split", "|", "Split the note at the playhead, or in the middle", _split, "roll"),
    Command("merge", "&", "Merge the selected notes", _merge, "roll"),
    Command("note_details", "t", "Reassign to a stem, or type pitch, times and verdict", _details, "roll", "correct"),
    Command("anchor", "@", "Set an alignment anchor at the playhead", _anchor, mode="correct"),
    Command("align", "A", "Align again, keeping anchors and corrections", _align, mode="correct"),
    Command("method", "", "Separate again with another method", _method),
    Command("check", "", "Check the notes against the audio again", partial(_check, again=True)),
    *pair(
        "mismatch_{previous|next}", ("1", "!"), "Go to the {previous|next} place where notes and audio disagree", _check
    ),
]
