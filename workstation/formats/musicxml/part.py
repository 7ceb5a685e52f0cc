"""One MusicXML part as it is written: measures of notes, at sounding pitch, and the marks between them."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from xml.etree.ElementTree import Element

from workstation.errors import RemixError
from workstation.formats.musicxml import note as marks
from workstation.formats.musicxml.directions import Mark, note_value, printed_velocity, read_direction, velocity_of
from workstation.formats.musicxml.heads import sounding
from workstation.formats.musicxml.note import WrittenNote, number, times_of
from workstation.formats.musicxml.staff import Staff, meter
from workstation.formats.musicxml.timing import Chord, place_graces, spread_tremolos
from workstation.formats.scores.parts import Remarks, check_size

# The usual staff of a drum kit, for files that name no General MIDI key; then the same lines with crossed heads.
_DRUMS = {"E4": 35, "F4": 36, "G4": 41, "A4": 43, "B4": 45, "C5": 38, "D5": 47, "E5": 48, "F5": 50}
_CYMBALS = {"D4": 44, "C5": 37, "E5": 46, "F5": 51, "G5": 42, "A5": 49, "B5": 57}
_SNARE, _HI_HAT = 38, 42
_SILENT_STAVES = ("ossia", "editorial", "cue", "alternate")
_NOT_FOLLOWED = {
    "harmony": "Chord symbols are not played",
    "figured-bass": "Figured bass is not played",
    "scordatura": "A scordatura is not applied: its notes were taken to sound as written",
    "accordion-registration": "Accordion registers are not applied: notes sound in their written octave",
    "instrument-change": "A part changes instrument, and its stem keeps the first",
    "metronome-relation": "A printed relation of note values, such as swing, has no playback value and is not followed",
    "other-ornament": "An ornament of no standard kind was read as its main note",
    **dict.fromkeys(
        ("scoop", "plop", "doit", "falloff", "brass-bend", "flip", "smear"),
        "Scoops, falls and other slides to no stated pitch were read as plain notes",
    ),
}


@dataclass
class Measure:
    """`length` is 0 if the measure does not tell."""

    label: str
    meter: tuple[int, int] | None = None
    length: float = 0.0
    notes: list[WrittenNote] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    voices: dict[int, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By staff, those that have a note or a rest."""


@dataclass(frozen=True)
class PartTraits:
    """What the part list and the file's origin say about reading a part."""

    drum_keys: Mapping[str, int]
    is_kit: bool
    program: int | None
    is_pitched: bool
    """Whether the part is named after a pitched instrument."""
    is_sung: bool
    plays_cues: bool
    reads_heads: bool
    """Whether noteheads and clefs may change a note's pitch or take it away."""


class PartReader:
    """Reads a part's measures in written order, keeping the attributes that carry over."""

    def __init__(self, player: PartTraits, remarks: Remarks) -> None:
        self._player, self._remarks = player, remarks
        self._drum_keys = dict(player.drum_keys)
        self._divisions = 1.0
        self._staves = {0: Staff()}  # 0 holds what was said of all, for staves that are yet to appear
        self._last_chords: dict[str, Chord] = {}
        self._notes = 0
        self.measures: list[Measure] = []
        self.staves = 1

    @property
    def copies(self) -> set[int]:
        """The staves that only show other music again, if there is any other."""
        return {
            at for at, staff in self._staves.items() if at and (staff.clef == "TAB" or staff.kind in _SILENT_STAVES)
        }

    def read(self, element: Element) -> None:
        self.measures.append(measure := Measure(element.get("number", "")))
        chords: list[Chord] = []
        position = 0.0
        for child in element:
            if child.tag == "note":
                position = self._add_note(child, position, chords)
                if child.find("rest[@measure='yes']") is None:
                    measure.length = max(measure.length, position)
            elif child.tag in ("backup", "forward"):
                chords.append(Chord(position))
                position = max(round(position + self._length(child) * (-1 if child.tag == "backup" else 1), 12), 0)
                measure.length = max(measure.length, position)
            elif child.tag == "attributes":
                self._read_attributes(child, position)
            elif child.tag in ("direction", "sound"):
                measure.marks += read_direction(child, position, self._divisions)
                self._drum_keys |= drum_keys(child)
        self._add_ornaments([note for chord in chords for note in chord.notes])
        for chord in chords:
            self._finish(chord)
        place_graces([*chords, Chord(position)], self._last_chords, self._remark)
        spread_tremolos(chords, self._remark)
        measure.notes = [note for chord in chords for note in chord.notes]
        self._fill_repeat_signs(measure)
        self._notes += len(measure.notes)
        check_size(notes=self._notes)
        for tag in _NOT_FOLLOWED.keys() & {one.tag for one in element.iter()}:
            self._remark(_NOT_FOLLOWED[tag])
        if element.get("non-controlling") == "yes":
            self._remark("Parts with bar lines of their own were read as if they shared them")

    def _remark(self, text: str) -> None:
        self._remarks.add(text, f"bar {self.measures[-1].label[:10]}")

    def _staff(self, number: int) -> Staff:
        if number not in self._staves:
            self._staves[number] = replace(self._staves[0])
        return self._staves[number]

    def _length(self, element: Element) -> float:
        if (text := element.findtext("duration")) is None:
            return note_value(element.findtext("type"), len(element.findall("dot")))
        if (duration := number(text)) is None or duration < 0:
            raise RemixError(f"'{text[:20]}' is not a duration")
        return duration / self._divisions

    def _add_note(self, element: Element, position: float, chords: list[Chord]) -> float:
        """Add a note or a rest to its chord, and return the position after it."""
        grace, joins = element.find("grace"), element.find("chord") is not None
        length = self._length(element) if grace is None else 0.0
        if not (joins and chords and chords[-1].is_written and (chords[-1].grace is None) == (grace is None)):
            onset = next((one.start for one in reversed(chords) if one.is_written), 0.0)
            chords.append(Chord(onset if joins and grace is None else position, grace, is_written=True))
        if note := self._note(element, chords[-1].start, length):
            chords[-1].notes.append(note)
        return position if joins else round(position + length, 12)

    def _note(self, element: Element, start: float, length: float) -> WrittenNote | None:
        """None for a rest, or a note that is silent."""
        player, measure = self._player, self.measures[-1]
        hidden, grace = element.get("print-object") == "no", element.find("grace") is not None
        on_staff, voice = int(number(element.findtext("staff")) or 1), element.findtext("voice", "")
        staff = self._staff(on_staff)
        measure.voices[on_staff].add(voice)
        is_muted = number(element.get("dynamics")) == 0 or (element.find("cue") is not None and not player.plays_cues)
        if element.find("rest") is not None or is_muted or not (length > 1e-6 or grace):
            return None
        unpitched = element.find("unpitched") is not None
        drum = (
            player.is_kit or unpitched or (staff.clef == "percussion" and player.reads_heads and not player.is_pitched)
        )
        if reason := self._why_left_out(staff, voice, drum):
            self._remark(reason)
            return None
        position = marks.staff_position(element)
        written = None if position is None else marks.natural_pitch(position) + marks.alteration(element)
        pitch = self._drum_key(element) if drum else None if written is None else written + staff.semitones
        if pitch is None or not 0 <= pitch <= 127:
            self._remark("A note has no playable pitch, and was left out")
            return None
        if printed := printed_velocity(element.find("notations/dynamics/..")):
            measure.marks.append(Mark(start, "velocity", printed))
        ties = [(tie.get("type", ""), times_of(tie)) for tie in element.findall("tie")]
        stated = {kind for kind, _ in ties}
        ties += [(kind, times_of(tie)) for tie in element.iter("tied") if (kind := tie.get("type", "")) not in stated]
        attack, release = ((number(element.get(name)) or 0) / self._divisions for name in ("attack", "release"))
        nominal = note_value(element.findtext("type"), len(element.findall("dot")))
        return WrittenNote(
            *(element, start, length, pitch, on_staff, voice, drum, velocity_of(element) or printed, hidden, grace),
            times=times_of(element),
            ties=ties,
            nudge=(attack, release),
            swings=not grace and math.isclose(nominal, length),
            lyrics=marks.lyrics(element),
        )

    def _why_left_out(self, staff: Staff, voice: str, drum: bool) -> str | None:
        if staff.kind in _SILENT_STAVES:
            return f"A staff marked as {staff.kind} is not played, and was left out"
        if drum and self._player.is_sung and self._player.reads_heads and not self._drum_keys:
            return "Spoken notes have no pitch, and were left out"
        if drum or staff.slashes is None or voice in (one.text for one in staff.slashes.iterfind("except-voice")):
            return None
        return "Slashes give no pitch, and were left out"

    def _add_ornaments(self, notes: list[WrittenNote]) -> None:
        """An auxiliary pitch follows the key signature and the accidentals so far in the bar."""
        if all(note.element.find("notations/ornaments") is None for note in notes):
            return
        accidentals: dict[int, dict[int, float]] = defaultdict(dict)
        for note in sorted(notes, key=lambda note: note.start):
            if not note.drum and (position := marks.staff_position(note.element)) is not None:
                note.ornament = marks.ornament(
                    note.element, position, self._staff(note.staff).key, accidentals[note.staff]
                )
                accidentals[note.staff][position] = marks.alteration(note.element)

    def _finish(self, chord: Chord) -> None:
        """What depends on a whole chord: harmonics, the arpeggio and doubling at the octave."""
        words = next((note.lyrics for note in chord.notes if note.lyrics), [])
        rolled = next(filter(None, (marks.roll(note.element) for note in chord.notes)), 0)
        if self._player.reads_heads:
            chord.notes = sounding(chord.notes, self._player.program, self._remark)
        for note in [*chord.notes]:
            note.rolled = rolled
            if (doubling := self._staff(note.staff).doubling) and not note.drum:
                chord.notes.append(replace(note, pitch=note.pitch + doubling, lyrics=[]))
        chord.notes = [note for note in chord.notes if 0 <= note.pitch <= 127]
        if words and chord.notes and not any(note.lyrics for note in chord.notes):
            chord.notes[0].lyrics = words

    def _fill_repeat_signs(self, measure: Measure) -> None:
        """A bar under a repeat sign should hold its notes again, but some programs leave it empty."""
        filled = {note.staff for note in measure.notes}
        for at, staff in self._staves.items():
            if at and at not in filled and 0 < staff.repeats < len(self.measures):
                source = self.measures[-1 - staff.repeats]
                measure.notes += [replace(note) for note in source.notes if note.staff == at]
                measure.length = max(measure.length, source.length)

    def _drum_key(self, note: Element) -> int:
        for instrument in note.iterfind("instrument"):
            if (name := instrument.get("id", "")) in self._drum_keys:
                return self._drum_keys[name]
        if len(self._drum_keys) == 1:
            return next(iter(self._drum_keys.values()))
        paths = ("unpitched/display-step", "unpitched/display-octave", "pitch/step", "pitch/octave")
        line = "".join(note.findtext(path, "").strip() for path in paths)
        if note.findtext("notehead", "").endswith("x"):
            return _CYMBALS.get(line, _HI_HAT)
        return _DRUMS.get(line, _CYMBALS.get(line, _SNARE))

    def _read_attributes(self, attributes: Element, position: float) -> None:
        measure = self.measures[-1]
        if (text := attributes.findtext("divisions")) is not None:
            if (divisions := number(text)) is None or divisions < 1e-3:
                raise RemixError(f"'{text[:20]}' is not a number of divisions")
            self._divisions = divisions
        self.staves = max(self.staves, int(number(attributes.findtext("staves")) or 1))
        if (time := attributes.find("time")) is not None:
            measure.meter = meter(time) or measure.meter
        for child in attributes:
            is_for_one = child.tag in ("clef", "staff-details")  # without a number, the others are for all staves
            at = int(number(child.get("number")) or is_for_one)
            for staff in [self._staff(at)] if at else () if is_for_one else self._staves.values():
                staff.read(child)
        if attributes.find("measure-style/beat-repeat[@type='start']") is not None:
            self._remark("A beat-repeat sign plays only the notes that the file holds under it")
        top = self._staff(1)
        if top.signature and top.clef != "percussion" and {"key", "transpose"} & {child.tag for child in attributes}:
            measure.marks.append(Mark(position, "key", (top.signature[0] + top.fifths, top.signature[1], top.fifths)))


def drum_keys(parent: Element) -> dict[str, int]:
    """The General MIDI key of each unpitched instrument that `parent` sets up."""
    keys = {one.get("id", ""): number(one.findtext("midi-unpitched")) for one in parent.iter("midi-instrument")}
    return {name: int(key) - 1 for name, key in keys.items() if key}
