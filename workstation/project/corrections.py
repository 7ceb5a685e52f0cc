"""Correcting what was heard. Each function takes a remix and gives the new data of its notes file."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from workstation import units
from workstation.errors import suggest
from workstation.music import Note
from workstation.project.changes import as_text
from workstation.project.fields import stem_name
from workstation.project.form import check_new_name
from workstation.project.lineage import overlap
from workstation.project.notes_file import note_line, write_time
from workstation.project.performance import Anchor, Performance
from workstation.project.remix import NotesFile, Remix
from workstation.project.versions import Data

SHORTEST_SECONDS = 0.02
_SHORTEST_REMNANT_SECONDS = 0.05
_SAME_TIME_SECONDS = 0.02


def new_id(stem: str, taken: Collection[str]) -> str:
    """An id that no score can give, so that aligning again never meets it."""
    return next(name for number in count(1) if (name := f"{stem}-new{number}") not in taken)


def with_notes(remix: Remix, changed: Iterable[Note], removed: Collection[str] = ()) -> Data:
    """Notes replaced or added by id, and others removed. Only the values that differ are written anew."""
    performance, data = remix.performance, remix.notes_file.data()
    waiting = {note.id: note for note in changed}
    stems = dict(data["stems"])
    for note in waiting.values():
        stems.setdefault(stem_name(note.stem), {})
    lines = []
    for line in data.get("notes") or ():
        name = line["id"] if line["id"] in performance.index else units.plain(line["id"])
        if name in waiting:
            old, new = note_line(performance.note(name), performance), note_line(waiting.pop(name), performance)
            kept = {key: value for key, value in line.items() if key in new or key not in old}
            lines.append(kept | {key: value for key, value in new.items() if old.get(key) != value})
        elif name not in removed:
            lines.append(line)
    starts = {note.id: note.start for note in (*performance.notes, *waiting.values())}
    for note in waiting.values():
        later = (index for index, line in enumerate(lines) if starts[units.plain(line["id"])] > note.start)
        lines.insert(next(later, len(lines)), note_line(note, performance))
    return {**data, "stems": stems, "notes": lines}


def corrected(remix: Remix, changed: Collection[Note], removed: Collection[str] = ()) -> Remix:
    """`remix` with the data of `with_notes`. Only the changed lines are checked again, which keeps a gesture quick."""
    data, old = with_notes(remix, changed, removed), remix.performance
    known = {id(line) for line in remix.notes_file.data().get("notes") or ()}
    part = remix.with_notes({**data, "bars": [], "notes": [line for line in data["notes"] if id(line) not in known]})
    fresh = part.performance
    notes = [*(note for note in old.notes if note.id not in fresh.index and note.id not in removed), *fresh.notes]
    performance = replace(fresh, grid=old.grid, notes=tuple(sorted(notes, key=lambda note: (note.start, note.id))))
    return replace(remix, notes_file=NotesFile(remix.notes_file.path, performance, lambda: data))


def split(note: Note, time: float, performance: Performance) -> tuple[Note, Note]:
    if not note.start + SHORTEST_SECONDS <= time <= note.end - SHORTEST_SECONDS:
        raise ValueError(
            f"{time:.2f} s is not inside {note.id}, which sounds from {note.start:.2f} to {note.end:.2f} s"
        )
    first = replace(note, end=time, release=None, quarters=None, curve=note.curve_between(note.start, time))
    second = replace(note, id=new_id(note.stem, performance.index), start=time, quarter=None, quarters=None)
    return first, replace(second, curve=note.curve_between(time, note.end), rolled=0, lyric=None)


def merged(notes: Collection[Note]) -> Note:
    """One note with the first one's id and the longest one's pitch."""
    if len(notes) < 2 or len({note.stem for note in notes}) > 1:
        raise ValueError("select two or more notes of one stem to merge")
    first, last = min(notes, key=lambda note: note.start), max(notes, key=lambda note: note.end)
    longest = max(notes, key=lambda note: note.end - note.start)
    return replace(first, pitch=longest.pitch, end=last.end, release=last.release, quarters=None, curve=None)


def retraced(
    performance: Performance, stem: str, traced: Sequence[Note], *, start: float, end: float
) -> tuple[list[Note], list[str]]:
    """The changed notes and the removed ids, once `traced` notes take the place of a stem's between two times.

    A note that was traced again at its own pitch stays one note, and each old id goes to the note most like it.
    """
    covered = [note for note in performance.notes if note.stem == stem and note.start < end and note.end > start]
    outside = (part for note in covered for part in (replace(note, end=start), replace(note, start=end)))
    remnants = [part for part in outside if part.end - part.start >= _SHORTEST_REMNANT_SECONDS]
    notes: list[Note] = []
    for note in sorted([*remnants, *traced], key=lambda note: note.start):
        last = notes[-1] if notes else None
        at_edge = last and any(
            max(abs(last.end - edge), abs(note.start - edge)) <= _SAME_TIME_SECONDS for edge in (start, end)
        )
        if last and at_edge and round(last.pitch) == round(note.pitch):
            notes[-1] = replace(last, end=note.end)
        else:
            notes.append(note)
    named: dict[int, Note] = {}
    pairs = [(old, index) for old in covered for index, note in enumerate(notes) if overlap(old, note)]
    for old, index in sorted(pairs, key=lambda pair: -overlap(pair[0], notes[pair[1]])):
        if index not in named and all(one.id != old.id for one in named.values()):
            note = notes[index]
            named[index] = replace(old, pitch=note.pitch, start=note.start, end=note.end, release=None, curve=None)
    taken = set(performance.index)
    for index in (index for index in range(len(notes)) if index not in named):
        taken.add(name := new_id(stem, taken))
        named[index] = replace(notes[index], id=name, quarter=None, quarters=None, lyric=None)
    kept = {note.id for note in named.values()}
    return [named[index] for index in sorted(named)], [note.id for note in covered if note.id not in kept]


def with_anchor(remix: Remix, bar: int, time: float | None, *, beat: float = 1, take: int = 1) -> Data:
    """The anchor of that beat set, or with no `time` removed."""
    data, place = remix.notes_file.data(), (bar, beat, take)
    pairs = zip(remix.performance.anchors, data.get("anchors") or (), strict=True)
    anchors = [(anchor, line) for anchor, line in pairs if (anchor.bar, anchor.beat, anchor.take) != place]
    if time is not None:
        extra = {key: value for key, value in (("beat", beat), ("take", take)) if value != 1}
        anchors.append((Anchor(bar, time, beat, take), as_text({"bar": bar, **extra, "time": write_time(time)})))
    return {**data, "anchors": [line for _, line in sorted(anchors, key=lambda pair: pair[0].time)]}


def with_keys(data: Data, values: Mapping[str, Any]) -> Data:
    """Top-level keys set, or with None removed."""
    return {key: value for key, value in (data | dict(values)).items() if value is not None or key not in values}


def with_named_bars(remix: Remix, name: str, bars: object) -> Data:
    """The section of this name set to `bars`, or with None removed. It replaces the score's marks of that name."""
    data = remix.notes_file.data()
    lines = list(data.get("sections") or ())
    same = [index for index, line in enumerate(lines) if units.plain(line["name"]) == units.plain(name)]
    if bars is None and not same:
        raise ValueError(f"no section '{name}'. {suggest(name, [line['name'] for line in lines])}")
    remix.performance.needed_grid()
    kept = [line for index, line in enumerate(lines) if index not in same]
    if bars is not None:
        if not same:
            check_new_name(name)
        kept.insert(same[0] if same else len(kept), {"name": name, "bars": as_text(bars)})
    return with_keys(data, {"sections": kept or None})
