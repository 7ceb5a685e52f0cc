"""One MusicXML part as it is written: measures of notes, at sounding pitch, with tempo, dynamics and pedal marks."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from workstation.errors import RemixError

_STEPS = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
_VALUES = ("long", "breve", "whole", "half", "quarter", "eighth", "16th", "32nd", "64th", "128th", "256th")
_QUARTERS = {name: 16 / 2**index for index, name in enumerate(_VALUES)}
_VELOCITIES = {"ppp": 16, "pp": 33, "p": 49, "mp": 64, "mf": 80, "f": 96, "ff": 112, "fff": 126}
_FORTE = 0.9  # MusicXML's dynamics are percentages of velocity 90
# The usual staff of a drum kit, for files that name no General MIDI key; then the same lines with crossed heads.
_DRUMS = {"E4": 35, "F4": 36, "G4": 41, "A4": 43, "B4": 45, "C5": 38, "D5": 47, "E5": 48, "F5": 50}
_CYMBALS = {"D4": 44, "C5": 37, "E5": 46, "F5": 51, "G5": 42, "A5": 49, "B5": 57}
_SNARE, _HI_HAT = 38, 42
_GRACE, _LONGEST_RUN = 1 / 8, 1.0  # quarter notes for one grace note, and at most for a run of them


@dataclass(slots=True)
class WrittenNote:
    """`start` counts quarter notes from the bar line; grace notes lie before their beat, so it may be negative."""

    start: float
    length: float
    pitch: float
    staff: int
    voice: str
    drum: bool
    velocity: int | None
    ties: frozenset[str]
    hidden: bool
    grace: bool


@dataclass
class Measure:
    """Marks are pairs of (quarter notes from the bar line, value). `length` is 0 if the measure does not tell."""

    label: str
    meter: tuple[int, int] | None = None
    length: float = 0.0
    notes: list[WrittenNote] = field(default_factory=list)
    tempos: list[tuple[float, float]] = field(default_factory=list)
    velocities: list[tuple[float, int]] = field(default_factory=list)
    pedal: list[tuple[float, str]] = field(default_factory=list)


def number(text: str | None) -> float | None:
    """None for anything but a number of a size that a score could hold."""
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        return None
    return value if abs(value) < 1e12 else None


class PartReader:
    """Reads a part's measures in written order, keeping the attributes that carry over."""

    def __init__(self, *, drum_keys: Mapping[str, int], is_kit: bool, plays_cues: bool) -> None:
        self._drum_keys, self._is_kit, self._plays_cues = drum_keys, is_kit, plays_cues
        self._divisions = 1.0
        self._transposition: dict[int, float] = {}  # by staff, with 0 for all
        self._clefs: dict[int, str] = {}
        self.staves = 1
        self.warnings: list[str] = []

    @property
    def tablature(self) -> set[int]:
        return {staff for staff, sign in self._clefs.items() if sign == "TAB"}

    def read(self, element: Element) -> Measure:
        measure = Measure(element.get("number", ""))
        position = onset = 0.0
        graces: list[list[WrittenNote]] = []
        for child in element:
            is_grace = child.tag == "note" and child.find("grace") is not None
            if graces and not is_grace and child.tag in ("note", "backup", "forward"):
                _place_graces(graces, position)
            if child.tag == "note":
                length, in_chord = 0.0 if is_grace else self._length(child), child.find("chord") is not None
                if not in_chord:
                    onset, position = position, round(position + length, 12)
                note = self._note(child, onset, length, measure)
                if note and is_grace:
                    graces += [] if in_chord and graces else [[]]
                    graces[-1].append(note)
                if child.find("rest[@measure='yes']") is None:
                    measure.length = max(measure.length, position)
            elif child.tag in ("backup", "forward"):
                position = max(round(position + self._length(child) * (-1 if child.tag == "backup" else 1), 12), 0)
                measure.length = max(measure.length, position)
            elif child.tag == "attributes":
                self._read_attributes(child, measure)
            elif child.tag in ("direction", "sound"):
                self._read_direction(child, position, measure)
        _place_graces(graces, position)
        return measure

    def _length(self, element: Element) -> float:
        if (text := element.findtext("duration")) is None:
            return _note_value(element.findtext("type"), len(element.findall("dot")))
        if (duration := number(text)) is None or duration < 0:
            raise RemixError(f"'{text[:20]}' is not a duration")
        return duration / self._divisions

    def _note(self, element: Element, start: float, length: float, measure: Measure) -> WrittenNote | None:
        """Add the note to `measure`, unless it is a rest or is otherwise silent."""
        hidden, grace = element.get("print-object") == "no", element.find("grace") is not None
        dynamics = number(element.get("dynamics"))
        is_cue = element.find("cue") is not None and not self._plays_cues
        if element.find("rest") is not None or dynamics == 0 or is_cue or not (length > 1e-6 or grace):
            return None
        staff = int(number(element.findtext("staff")) or 1)
        drum = self._is_kit or element.find("unpitched") is not None
        pitch = self._drum_key(element) if drum else self._pitch(element, staff)
        if pitch is None or not 0 <= pitch <= 127:
            self.warnings.append(f"A note in bar {measure.label[:10]} has no playable pitch, and was left out.")
            return None
        ties = frozenset(tie.get("type", "") for tie in (*element.iterfind("tie"), *element.iterfind("notations/tied")))
        velocity = _velocity(dynamics) if dynamics and dynamics > 0 else None
        voice = element.findtext("voice", "")
        measure.notes.append(WrittenNote(start, length, pitch, staff, voice, drum, velocity, ties, hidden, grace))
        return measure.notes[-1]

    def _pitch(self, note: Element, staff: int) -> float | None:
        step = _STEPS.get(note.findtext("pitch/step", "").strip().upper())
        if step is None or (octave := number(note.findtext("pitch/octave"))) is None:
            return None
        shift = self._transposition.get(staff, self._transposition.get(0, 0))
        return 12 * (octave + 1) + step + (number(note.findtext("pitch/alter")) or 0) + shift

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

    def _read_attributes(self, attributes: Element, measure: Measure) -> None:
        if (text := attributes.findtext("divisions")) is not None:
            if (divisions := number(text)) is None or divisions < 1e-3:
                raise RemixError(f"'{text[:20]}' is not a number of divisions")
            self._divisions = divisions
        self.staves = max(self.staves, int(number(attributes.findtext("staves")) or 1))
        if (time := attributes.find("time")) is not None:
            measure.meter = _meter(time) or measure.meter
        for clef in attributes.iterfind("clef"):
            self._clefs[int(number(clef.get("number")) or 1)] = clef.findtext("sign", "")
        for transpose in attributes.iterfind("transpose"):
            if not (staff := int(number(transpose.get("number")) or 0)):
                self._transposition.clear()
            octaves = number(transpose.findtext("octave-change")) or 0
            self._transposition[staff] = (number(transpose.findtext("chromatic")) or 0) + 12 * octaves

    def _read_direction(self, direction: Element, position: float, measure: Measure) -> None:
        """What is given for playback outranks what is only printed."""
        sound = {key: value for one in direction.iter("sound") for key, value in one.attrib.items()}
        offset = (number(direction.findtext("offset")) or 0) / self._divisions
        printed = max(position + offset, 0)
        heard = printed if direction.find("offset[@sound='yes']") is not None else position
        if (tempo := number(sound.get("tempo")) or _metronome(direction)) and 1 <= tempo <= 10_000:
            measure.tempos.append((heard, tempo))
        if (dynamics := number(sound.get("dynamics")) or 0) > 0:
            measure.velocities.append((heard, _velocity(dynamics)))
        else:
            marks = direction.iterfind("direction-type/dynamics/*")
            measure.velocities += [(heard, _VELOCITIES[mark.tag]) for mark in marks if mark.tag in _VELOCITIES]
        pedals = [(printed, pedal.get("type", "")) for pedal in direction.iterfind("direction-type/pedal")]
        if not pedals and (damper := sound.get("damper-pedal")):
            pedals = [(heard, "start" if damper == "yes" or (number(damper) or 0) >= 50 else "stop")]
        measure.pedal += pedals


def _velocity(dynamics: float) -> int:
    return min(max(round(dynamics * _FORTE), 1), 127)


def _note_value(name: str | None, dots: int) -> float:
    return _QUARTERS.get((name or "").strip(), 0) * (2 - 0.5**dots)


def _metronome(direction: Element) -> float | None:
    """Quarter notes a minute, from a mark such as 'dotted quarter = c. 60'."""
    mark = direction.find("direction-type/metronome")
    if mark is None or not (rate := re.search(r"\d+(\.\d+)?", mark.findtext("per-minute", ""))):
        return None
    return float(rate[0]) * _note_value(mark.findtext("beat-unit"), len(mark.findall("beat-unit-dot")))


def _meter(time: Element) -> tuple[int, int] | None:
    """3+2 over 8 is 5/8, and 3/8 + 2/4 is 7/8. None for music without a meter."""
    counts = [sum(map(int, re.findall(r"\d{1,3}", beats.text or ""))) for beats in time.iterfind("beats")]
    units = [int(number(unit.text) or 0) for unit in time.iterfind("beat-type")]
    if not counts or len(counts) != len(units) or min(*counts, *units) < 1 or math.lcm(*units) > 1024:
        return None
    common = math.lcm(*units)
    return sum(count * common // unit for count, unit in zip(counts, units, strict=True)), common


def _place_graces(chords: list[list[WrittenNote]], position: float) -> None:
    """Time a run of grace notes to end at `position`, so the main note keeps its place, and empty the list."""
    for index, chord in enumerate(chords):
        each = min(_GRACE, _LONGEST_RUN / len(chords))
        for note in chord:
            note.start, note.length = position - (len(chords) - index) * each, each
    chords.clear()
