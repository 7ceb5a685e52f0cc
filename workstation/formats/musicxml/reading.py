"""A MusicXML file as a score: repeats written out, ties joined, every part at sounding pitch, a stem to each staff.

The XML is read directly. Through music21, a long score takes many times as long, and a repeat that is
never closed is an error.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from workstation.errors import RemixError
from workstation.formats.musicxml.directions import Swing
from workstation.formats.musicxml.file import load_partwise
from workstation.formats.musicxml.note import number
from workstation.formats.musicxml.part import Measure, PartReader, PartTraits, drum_keys
from workstation.formats.musicxml.playing import (
    ROUNDING,
    Sounded,
    Visit,
    in_force,
    marks_in,
    play,
    value_at,
    without_doubles,
)
from workstation.formats.musicxml.signs import read_signs
from workstation.formats.scores import first_reading
from workstation.formats.scores.general_midi import UNBENDING, VOICES, guess_program, names_a_singer
from workstation.formats.scores.parts import (
    DEFAULT_TEMPO,
    Draft,
    Part,
    Played,
    Remarks,
    check_size,
    is_placeholder,
    with_bass_singers,
)
from workstation.formats.scores.repeats import dead_ends, playing_order
from workstation.music import Bar, Instrument, KeySignature, SectionMark

_HANDS = ("right", "left", "pedal")
_SLOWEST, _FASTEST = 1, 10_000  # quarter notes a minute
_SILENT_CUES = (3, 5)  # the MuseScore of 2020 that stopped marking every small note as a cue


@dataclass
class _WrittenPart:
    name: str
    instrument: Instrument
    measures: list[Measure]
    staves: int


def read_musicxml(data: bytes, *, first: bool = False) -> Draft:
    """`first` asks for the notes of the first reading."""
    root = load_partwise(data)
    if first:
        first_reading.strip_musicxml(root)
    listed = root.findall("part-list/score-part")
    by_id = {entry.get("id"): entry for entry in listed}
    written, remarks, plays_cues = [], Remarks(), _plays_cues(root, first)
    for index, part in enumerate(root.iterfind("part")):
        entry = by_id.get(part.get("id"), listed[index] if index < len(listed) else Element("score-part"))
        written.append(_read_part(part, entry, remarks, plays_cues=plays_cues, reads_heads=not first))
    signs, bars = read_signs([part.findall("measure") for part in root.iterfind("part")]), _written_bars(written)
    for index in dead_ends(signs):
        remarks.add("A jump has no segno or coda to go to, and is not taken", f"bar {bars[index].number}")
    visits = _visits(bars, playing_order(signs))
    if not visits:
        raise RemixError("has no notes")
    everyone = [part.measures for part in written]
    check_size(
        notes=sum(len(one[visit.written].notes) for one in everyone for visit in visits if visit.written < len(one))
    )
    swings = in_force(everyone, visits, "swing")  # often marked in the top part only
    parts: list[Part] = []
    for one in written:
        sounded = play(one.measures, visits, _swings(one, visits) or swings)
        parts += _stems(one, sounded, remarks)
    sections = [
        SectionMark(visit.bar.quarter + mark.position, mark.value)
        for visit in visits
        for mark in marks_in(everyone, visit, "section")
    ]
    played_bars, tempos = [visit.bar for visit in visits], _tempos(everyone, visits)
    return Draft(with_bass_singers(parts), played_bars, tempos, remarks.messages(), _keys(written, visits), sections)


def _plays_cues(root: Element, first: bool) -> bool:
    """Older MuseScore exports every small note as a cue, even cadenzas and written-out ornaments, and plays them."""
    for software in root.iterfind("identification/*/software"):
        if found := re.search(r"MuseScore(?:\D*(\d{1,4})(?:\.(\d{1,4}))?)?", software.text or ""):
            return first or (int(found[1] or 99), int(found[2] or 0)) < _SILENT_CUES
    return False


def _read_part(part: Element, entry: Element, remarks: Remarks, *, plays_cues: bool, reads_heads: bool) -> _WrittenPart:
    names = [entry.findtext(path, "") for path in ("part-name", "score-instrument/instrument-name")]
    name = next((name for name in names if not is_placeholder(name)), "")
    keys, likely = drum_keys(entry), _instrument(part, entry, names, 1)
    is_kit = bool(keys) and number(entry.findtext("midi-instrument/midi-channel")) == 10
    named = guess_program(name)
    program = likely.program or named if named is not None else likely.program  # a piano is every program's default
    is_pitched = named is not None and named < 112
    reader = PartReader(
        PartTraits(keys, is_kit, None if likely.voice else program, is_pitched, likely.voice, plays_cues, reads_heads),
        remarks,
    )
    for measure in part.iterfind("measure"):
        try:
            reader.read(measure)
        except RemixError as error:
            raise RemixError(error.message, key=f"{name or 'part'}, bar {measure.get('number', '?')}") from None
    if number(entry.findtext("midi-instrument/volume")) == 0:
        remarks.add("A part whose volume is 0 was read all the same", name[:40] or "unnamed")
    staves = {note.staff for measure in reader.measures for note in measure.notes}
    if doubled := reader.copies if staves - reader.copies else set():  # tablature repeats the staff above it
        for one in reader.measures:
            one.notes = [note for note in one.notes if note.staff not in doubled]
    count = max(reader.staves, len(staves)) - len(doubled)
    return _WrittenPart(name, _instrument(part, entry, names, count), reader.measures, count)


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
        bars.append(Bar(label, 0, full if length < ROUNDING or abs(length - full) < ROUNDING else length, meter))
    if len(bars) > 2 and len({bar.number for bar in bars}) == 1:
        return [replace(bar, number=index) for index, bar in enumerate(bars, 1)]
    return bars


def _visits(bars: Sequence[Bar], order: Sequence[tuple[int, int]]) -> list[Visit]:
    visits, quarter = [], 0.0
    takes: Counter[int] = Counter()
    for index, time in order:
        takes[index] += 1
        visits.append(Visit(index, replace(bars[index], quarter=quarter, take=takes[index]), time))
        quarter = round(quarter + bars[index].quarters, 9)
    return visits


def _tempos(parts: Sequence[Sequence[Measure]], visits: Sequence[Visit]) -> dict[float, float]:
    """Going back to a bar goes back to the tempo that it first had, unless one was marked for this time through."""
    tempos: dict[float, float] = {}
    on_entry: dict[int, float | None] = {}
    tempo, previous = None, -1
    for visit in visits:
        first = on_entry.setdefault(visit.written, tempo)
        if tempo := (first if visit.written != previous + 1 else None) or tempo:
            tempos[visit.bar.quarter] = tempo
        # Each part may repeat a mark, and a ratio must count once.
        for mark in {mark[:3]: mark for mark in marks_in(parts, visit, "tempo", "tempo ratio")}.values():
            marked = mark.value * (1 if mark.kind == "tempo" else tempo or DEFAULT_TEMPO)
            if _SLOWEST <= marked <= _FASTEST:
                tempos[visit.bar.quarter + min(mark.position, visit.bar.quarters)] = tempo = marked
        previous = visit.written
    return tempos


def _swings(part: _WrittenPart, visits: Sequence[Visit]) -> list[tuple[float, Swing]]:
    changes = in_force([part.measures], visits, "swing")
    return changes if any(swing for _, swing in changes) else []


def _keys(parts: Sequence[_WrittenPart], visits: Sequence[Visit]) -> list[KeySignature]:
    """The signature that most parts sound in. Horns and timpani often have none, so transposing parts count less."""
    changes = [in_force([part.measures], visits, "key") for part in parts if any(one.notes for one in part.measures)]
    keys = []
    for quarter in sorted({quarter for part in changes for quarter, _ in part}):
        votes: dict[tuple[int, str], float] = defaultdict(float)
        for fifths, mode, transposition in filter(None, (value_at(part, quarter) for part in changes)):
            votes[fifths, mode] += 0.1 if transposition else 1
        if votes:
            keys.append(KeySignature(quarter, *max(votes, key=votes.__getitem__)))
    return keys


def _stems(part: _WrittenPart, sounded: Sequence[Sounded], remarks: Remarks) -> Iterator[Part]:
    if part.instrument.program in UNBENDING and not part.instrument.voice:
        for one in (one for one in sounded if one.played.curve):
            one.played = one.played._replace(curve=None)
            place = f"bar {part.measures[int(one.played.written[0])].label[:10]}"
            remarks.add("A glissando over keys or harp strings has only its first and last notes", place)
    in_voices = _by_staff(without_doubles(sounded, keyboard=False))
    staves = _by_staff(without_doubles(sounded, keyboard=True)) if part.staves > 1 else in_voices
    for (drum, staff), notes in sorted(staves.items()):
        if drum:
            yield Part(part.name, Instrument(drums=True), notes, "drums" if len(staves) > 1 else "")
        else:
            yield Part(part.name, part.instrument, notes, _staff_name(staff, part), in_voices[drum, staff])


def _by_staff(sounded: Sequence[Sounded]) -> dict[tuple[bool, int], list[Played]]:
    staves: dict[tuple[bool, int], list[Played]] = defaultdict(list)
    for one in sounded:
        staves[one.written.drum, 0 if one.written.drum else one.written.staff].append(one.played)
    return staves


def _staff_name(staff: int, part: _WrittenPart) -> str:
    if part.staves == 1:
        return ""
    return _HANDS[staff - 1] if 1 <= staff <= part.staves <= 3 and not part.instrument.voice else str(abs(staff))
