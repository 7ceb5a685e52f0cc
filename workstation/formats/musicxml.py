"""A MusicXML file as a score: repeats written out, ties joined, every part at sounding pitch, a stem to each staff.

The XML is read directly. Through music21, a nine-minute sonata takes some forty times as long, and a repeat that is
never closed is an error.
"""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

from workstation.errors import RemixError
from workstation.formats.general_midi import VOICES, guess_program, names_a_singer
from workstation.formats.musicxml_file import load_partwise
from workstation.formats.musicxml_part import Measure, PartReader, WrittenNote, number
from workstation.formats.musicxml_signs import read_signs
from workstation.formats.parts import Part, Pedal, Played, assemble, check_size, is_placeholder, with_bass_singers
from workstation.formats.repeats import playing_order
from workstation.music import Bar, Instrument, Score

_ROUNDING = 0.03  # quarter notes; tuplets that do not divide evenly miss their mark by up to this
_LONGEST_TIE = 4.0  # quarter notes that a tie may skip, as from a spread chord's first note
_DEFAULT_VELOCITY = 80
_HANDS = ("right", "left", "pedal")


class _Visit(NamedTuple):
    """One playing of the written measure at index `written`."""

    written: int
    bar: Bar


@dataclass
class _WrittenPart:
    name: str
    instrument: Instrument
    measures: list[Measure]
    staves: int
    warnings: list[str]


def read_musicxml(data: bytes) -> Score:
    root = load_partwise(data)
    listed = root.findall("part-list/score-part")
    by_id = {entry.get("id"): entry for entry in listed}
    # MuseScore exports every small note as a cue, cadenzas and written-out ornaments included, and plays them.
    plays_cues = any("MuseScore" in (software.text or "") for software in root.iterfind("identification/*/software"))
    written = []
    for index, part in enumerate(root.iterfind("part")):
        entry = by_id.get(part.get("id"), listed[index] if index < len(listed) else Element("score-part"))
        written.append(_read_part(part, entry, plays_cues))
    order = playing_order(read_signs([part.findall("measure") for part in root.iterfind("part")]))
    check_size(notes=sum(len(part.measures[at].notes) for part in written for at in order if at < len(part.measures)))
    visits = _visits(_written_bars(written), order)
    parts = with_bass_singers([stem for part in written for stem in _stems(part, visits)])
    warnings = [warning for part in written for warning in part.warnings]
    return assemble(parts, [visit.bar for visit in visits], _tempos(written, visits), warnings)


def _read_part(part: Element, entry: Element, plays_cues: bool) -> _WrittenPart:
    keys = {one.get("id", ""): number(one.findtext("midi-unpitched")) for one in entry.iterfind("midi-instrument")}
    drum_keys = {name: int(key) - 1 for name, key in keys.items() if key}
    is_kit = bool(drum_keys) and number(entry.findtext("midi-instrument/midi-channel")) == 10
    reader = PartReader(drum_keys=drum_keys, is_kit=is_kit, plays_cues=plays_cues)
    names = [entry.findtext(path, "") for path in ("part-name", "score-instrument/instrument-name")]
    name = next((name for name in names if not is_placeholder(name)), "")
    measures = []
    for measure in part.iterfind("measure"):
        try:
            measures.append(reader.read(measure))
        except RemixError as error:
            raise RemixError(error.message, key=f"{name or 'part'}, bar {measure.get('number', '?')}") from None
    staves = {note.staff for measure in measures for note in measure.notes}
    if doubled := reader.tablature if staves - reader.tablature else set():  # tablature repeats the staff above it
        for one in measures:
            one.notes = [note for note in one.notes if note.staff not in doubled]
    count = max(reader.staves, len(staves)) - len(doubled)
    return _WrittenPart(name, _instrument(part, entry, names, count), measures, count, reader.warnings)


def _instrument(part: Element, entry: Element, names: Sequence[str], staves: int) -> Instrument:
    sound = entry.findtext("score-instrument/instrument-sound", "")
    stated = number(entry.findtext("midi-instrument/midi-program"))
    guesses = (guess_program(name) for name in (*names, sound.rpartition(".")[2]))
    guessed = next((program for program in guesses if program is not None), None)
    program = int(stated) - 1 if stated and 1 <= stated <= 128 else guessed
    has_words = len(part.findall("measure/note[lyric]")) > 0.3 * len(part.findall("measure/note[pitch]"))
    is_named = sound.startswith("voice.") or program in VOICES or any(map(names_a_singer, names))
    voice = is_named or (has_words and guessed is None and (staves == 1 or program is None))
    return Instrument(0 if program is None and staves == 2 and not voice else program, voice=voice)


def _written_bars(parts: Sequence[_WrittenPart]) -> list[Bar]:
    """A bar is as long as its fullest part, which makes pickups and cadenzas right. 'X1' continues the bar before."""
    bars: list[Bar] = []
    meter, label = (4, 4), 0
    for index in range(max((len(part.measures) for part in parts), default=0)):
        measures = [part.measures[index] for part in parts if index < len(part.measures)]
        meter = next((measure.meter for measure in measures if measure.meter), meter)
        full, length = 4 * meter[0] / meter[1], max(measure.length for measure in measures)
        if digits := re.match(r"\s*(\d{1,6})", measures[0].label):
            label = int(digits[1]) or label
        elif not measures[0].label:
            label += 1
        bars.append(Bar(label, 0, full if length < _ROUNDING or abs(length - full) < _ROUNDING else length, meter))
    if len(bars) > 2 and len({bar.number for bar in bars}) == 1:
        return [replace(bar, number=index) for index, bar in enumerate(bars, 1)]
    return bars


def _visits(bars: Sequence[Bar], order: Sequence[int]) -> list[_Visit]:
    visits, quarter = [], 0.0
    takes: Counter[int] = Counter()
    for index in order:
        takes[index] += 1
        visits.append(_Visit(index, replace(bars[index], quarter=quarter, take=takes[index])))
        quarter = round(quarter + bars[index].quarters, 9)
    return visits


def _tempos(parts: Sequence[_WrittenPart], visits: Sequence[_Visit]) -> dict[float, float]:
    """Going back to a bar goes back to the tempo that it first had."""
    tempos: dict[float, float] = {}
    on_entry: dict[int, float | None] = {}
    tempo = None
    for index, bar in visits:
        if tempo := on_entry.setdefault(index, tempo) or tempo:
            tempos[bar.quarter] = tempo
        marks = [mark for part in parts if index < len(part.measures) for mark in part.measures[index].tempos]
        for position, marked in sorted(marks, key=lambda mark: mark[0]):
            tempos[bar.quarter + min(position, bar.quarters)] = tempo = marked
    return tempos


def _stems(part: _WrittenPart, visits: Sequence[_Visit]) -> Iterator[Part]:
    visits = [visit for visit in visits if visit.written < len(part.measures)]
    pedal = _pedal(part, visits)
    staves: dict[tuple[bool, int], list[Played]] = defaultdict(list)
    for written, note in _without_doubles(_make_room_for_graces(_join_ties(part, visits)), part.staves > 1):
        release = None if written.drum else pedal.release(note.end)
        staves[written.drum, 0 if written.drum else written.staff].append(note._replace(release=release))
    for (drum, staff), notes in sorted(staves.items()):
        if drum:
            yield Part(part.name, Instrument(drums=True), notes, "drums" if len(staves) > 1 else "")
        else:
            yield Part(part.name, part.instrument, notes, _staff_name(staff, part))


def _staff_name(staff: int, part: _WrittenPart) -> str:
    if part.staves == 1:
        return ""
    return _HANDS[staff - 1] if 1 <= staff <= part.staves <= 3 and not part.instrument.voice else str(abs(staff))


def _pedal(part: _WrittenPart, visits: Sequence[_Visit]) -> Pedal:
    """A new 'Ped.' lifts the one before. The last, if nothing lifts it, lasts to the end of its bar."""
    changes: list[tuple[float, bool]] = []
    end = 0.0
    for index, bar in visits:
        for position, kind in sorted(part.measures[index].pedal, key=lambda mark: (mark[0], mark[1] != "stop")):
            quarter, end = bar.quarter + min(position, bar.quarters), bar.quarter + bar.quarters
            if kind in ("start", "change", "stop"):
                changes += [(quarter, False), (quarter, kind != "stop")]
    return Pedal(changes, end)


_Sounded = tuple[WrittenNote, Played]


def _join_ties(part: _WrittenPart, visits: Sequence[_Visit]) -> list[_Sounded]:
    """Ties are followed in playing order, so one note can be tied into both endings."""
    sounded: list[_Sounded] = []
    waiting: dict[float, list[int]] = defaultdict(list)  # by pitch, the notes whose tie is still open
    velocity, previous = _DEFAULT_VELOCITY, -1
    for index, bar in visits:
        measure = part.measures[index]
        marks = [(-1e9, velocity), *sorted(measure.velocities, key=lambda mark: mark[0])]
        for place, note in enumerate(sorted(measure.notes, key=lambda note: (note.start, note.pitch))):
            start = round(bar.quarter + note.start, 9)
            end = round(start + note.length, 9)
            open_ties = waiting[note.pitch] = [
                at for at in waiting[note.pitch] if start - sounded[at][1].end <= _LONGEST_TIE
            ]
            follows_on = index == previous + 1 or note.start > 0
            if (tied := _tied_from(open_ties, sounded, note, start, follows_on)) is not None:
                open_ties.remove(tied)
                sounded[tied] = sounded[tied][0], sounded[tied][1]._replace(end=max(end, sounded[tied][1].end))
            else:
                struck = note.velocity or marks[bisect_right(marks, (note.start + 1e-6, 0)) - 1][1]
                sounded.append((note, Played((index, place), note.pitch, start, end, struck, take=bar.take)))
            if note.ties & {"start", "continue"}:
                open_ties.append(len(sounded) - 1 if tied is None else tied)
        velocity, previous = marks[-1][1], index
    return sounded


def _tied_from(
    open_ties: Sequence[int], sounded: Sequence[_Sounded], note: WrittenNote, start: float, follows_on: bool
) -> int | None:
    """The note that `note` prolongs. A tie whose end is not marked still joins direct neighbours in one voice."""
    is_marked = bool(note.ties & {"stop", "continue"})
    choices = []
    for at in open_ties:
        first, played = sounded[at]
        gap, same_voice = start - played.end, (first.voice, first.staff) == (note.voice, note.staff)
        if gap > -_ROUNDING and (is_marked or (follows_on and same_voice and gap < _ROUNDING)):
            choices.append((gap >= _ROUNDING, not same_voice, at))
    return min(choices)[2] if choices else None


def _make_room_for_graces(sounded: Sequence[_Sounded]) -> Iterator[_Sounded]:
    """Grace notes before the very first beat move onto it, and delay the note that they lead to."""
    delays: dict[tuple[int, str], float] = defaultdict(float)
    for written, note in sounded:
        delays[written.staff, written.voice] = max(delays[written.staff, written.voice], -note.start)
    for written, note in sounded:
        delay = delays[written.staff, written.voice] if note.start <= 0 else 0
        end = note.end + delay if written.grace or note.end <= note.start + delay else note.end
        yield written, note._replace(start=note.start + delay, end=end) if delay else note


def _without_doubles(sounded: Iterator[_Sounded], keyboard: bool) -> list[_Sounded]:
    """Two voices on one key of a keyboard are one note. So are a note and a hidden copy of it, kept for its look."""
    kept: list[_Sounded] = []
    seen: dict[tuple[float, float], int] = {}
    for written, note in sorted(sounded, key=lambda pair: pair[0].hidden):
        at = seen.setdefault((round(note.start, 4), note.pitch), len(kept))
        if at < len(kept) and (written.hidden or (keyboard and written.staff == kept[at][0].staff)):
            kept[at] = kept[at][0], kept[at][1]._replace(end=max(note.end, kept[at][1].end))
        else:
            kept.append((written, note))
    return kept
