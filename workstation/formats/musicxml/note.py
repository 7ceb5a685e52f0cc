"""The marks on a MusicXML note: ornaments, bends, slides, arpeggios and lyrics."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

from workstation.formats.scores.parts import is_sung_text
from workstation.music import Curve

STEPS = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
QUARTER_TONES = {"quarter-sharp": 0.5, "quarter-flat": -0.5, "three-quarters-sharp": 1.5, "three-quarters-flat": -1.5}
_ACCIDENTALS = {"natural": 0, "sharp": 1, "flat": -1, "double-sharp": 2, "sharp-sharp": 2, "flat-flat": -2}
_ACCIDENTALS_AND_QUARTERS = _ACCIDENTALS | QUARTER_TONES
# The neighbouring steps that each ornament visits, in order.
_NEIGHBOURS = {
    **dict.fromkeys(("trill-mark", "shake", "inverted-mordent"), (1,)),
    **dict.fromkeys(("turn", "delayed-turn", "vertical-turn", "haydn"), (1, -1)),
    **dict.fromkeys(("inverted-turn", "delayed-inverted-turn", "inverted-vertical-turn"), (-1, 1)),
    "mordent": (-1,),
    "schleifer": (-2, -1),
}
_STATED_STEPS = {"whole": 2, "half": 1, "unison": 0}
_BEND_STARTS, _BEND_ENDS = 25, 75  # percent of the note: the defaults of MusicXML's first-beat and last-beat
_MOST_PASSES = 100

Times = frozenset[int]
"""The times through a repeat on which something applies. Empty for all of them."""


class Lyric(NamedTuple):
    verse: int
    text: str
    times: Times


@dataclass(slots=True, eq=False)
class WrittenNote:
    """`start` counts quarter notes from the bar line; grace notes lie before their beat, so it may be negative."""

    element: Element
    start: float
    length: float
    pitch: float
    staff: int
    voice: str
    drum: bool
    velocity: int | None
    hidden: bool
    grace: bool
    times: Times
    ties: list[tuple[str, Times]]
    nudge: tuple[float, float]
    """Quarter notes by which its start and its end are played late."""
    swings: bool
    ornament: tuple[float, ...] = ()
    rolled: int = 0
    lyrics: list[Lyric] = field(default_factory=list)

    def ties_on(self, time: int) -> set[str]:
        return {kind for kind, times in self.ties if applies(times, time)}


def number(text: str | None) -> float | None:
    """None for anything but a number of a size that a score could hold."""
    if not text:
        return None
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if abs(value) < 1e12 else None


def passes(text: str) -> list[int]:
    """'1, 2' and '1.-3.' as lists of times through a repeat."""
    spans = re.findall(r"(\d{1,9})\.?(?:\s*[-–]\s*(\d{1,9}))?", text)
    bounds = [(min(int(first), _MOST_PASSES), min(int(last or first), _MOST_PASSES)) for first, last in spans]
    return [time for first, last in bounds for time in range(max(first, 1), last + 1)]


def times_of(element: Element) -> Times:
    return frozenset(passes(text) if (text := element.get("time-only")) else ())


def applies(times: Times, time: int) -> bool:
    return not times or time in times


def staff_position(note: Element) -> int | None:
    """Lines and spaces above C0."""
    step, octave = note.findtext("pitch/step", "").strip().upper(), number(note.findtext("pitch/octave"))
    return 7 * int(octave) + list(STEPS).index(step) if step in STEPS and octave is not None else None


def natural_pitch(position: int) -> int:
    octave, step = divmod(position, 7)
    return 12 * (octave + 1) + list(STEPS.values())[step]


def alteration(note: Element) -> float:
    """Some programs print a quarter tone's accidental and leave it out of the pitch."""
    return number(note.findtext("pitch/alter")) or QUARTER_TONES.get(note.findtext("accidental", "").strip(), 0)


def ornament(note: Element, position: int, key: Mapping[int, float], bar: Mapping[int, float]) -> tuple[float, ...]:
    """Semitones to the auxiliary pitches. `key` alters steps from C, and `bar` staff positions, by accidentals."""
    signs = [sign for sign in note.iterfind("notations/ornaments/*") if sign.tag in _NEIGHBOURS]
    steps = list(dict.fromkeys(step for sign in signs for step in _neighbours(sign)))
    marked = dict(_accidental_marks(note, steps))
    own = natural_pitch(position) + alteration(note)
    offsets = {
        step: natural_pitch(at := position + step) + marked.get(step, bar.get(at, key.get(at % 7, 0))) - own
        for step in steps
    }
    for sign in signs:  # what is given for playback outranks what is printed
        if (size := _STATED_STEPS.get(sign.get("trill-step", ""))) is not None:
            step = max(_NEIGHBOURS[sign.tag])
            offsets[step] = step * size
        if size := _STATED_STEPS.get(sign.get("two-note-turn", "")):
            offsets[-1] = -size
    return tuple(offset for offset in offsets.values() if 0 < abs(offset) <= 12)


def _neighbours(sign: Element) -> tuple[int, ...]:
    is_compound = sign.get("approach") or sign.get("departure")
    return (*_NEIGHBOURS[sign.tag], 1, -1) if is_compound else _NEIGHBOURS[sign.tag]


def _accidental_marks(note: Element, steps: list[int]) -> Iterator[tuple[int, float]]:
    """With two neighbours, a mark below the sign is the lower one's; unplaced marks go from the top down."""
    marks = [*note.iterfind("notations/ornaments/accidental-mark"), *note.iterfind("notations/accidental-mark")]
    for index, mark in enumerate(marks if steps else ()):
        if (alter := _ACCIDENTALS_AND_QUARTERS.get((mark.text or "").strip())) is not None:
            is_lower = mark.get("placement", "below" if index else "above") == "below"
            yield min(steps, key=lambda step: abs(step - (-1 if is_lower else 1))), alter


def bend_curve(note: Element, level: float) -> Curve:
    """A guitar's bends and releases, which share the note's length. `level` is the bend that a tie brings in."""
    bends = note.findall("notations/technical/bend")
    points: list[tuple[float, float]] = []
    for index, bend in enumerate(bends):
        size = min(max(number(bend.findtext("bend-alter")) or 0, -24), 24)
        if bend.find("pre-bend") is not None:
            points.append((index / len(bends), level := abs(size)))
            continue
        if bend.find("release") is not None:
            level, size = level or abs(size), -abs(size)
        first, last = (number(bend.get(name)) for name in ("first-beat", "last-beat"))
        if first is None or last is None or not 0 <= first < last <= 100:
            first, last = _BEND_STARTS, _BEND_ENDS
        points += [((index + first / 100) / len(bends), level), ((index + last / 100) / len(bends), level + size)]
        level += size
    return tuple(points)


def slides(note: Element, end: str) -> list[str]:
    """The numbers of the glissandi and slides that 'start' or 'stop' at the note."""
    lines = (line for line in note.iterfind("notations/*") if line.tag in ("glissando", "slide"))
    return [line.get("number", "1") for line in lines if line.get("type") == end]


def roll(note: Element) -> int:
    sign = note.find("notations/arpeggiate")
    return 0 if sign is None else -1 if sign.get("direction") == "down" else 1


def lyrics(note: Element) -> list[Lyric]:
    found = []
    for index, lyric in enumerate(note.findall("lyric"), 1):
        pieces = [" " if one.tag == "elision" else one.text or "" for one in lyric if one.tag in ("text", "elision")]
        if (text := " ".join("".join(pieces).split())) and is_sung_text(text):
            goes_on = [one.text for one in lyric.iterfind("syllabic")][-1:] in (["begin"], ["middle"])
            verse = (passes(lyric.get("number", "")) or [index])[-1]  # Sibelius writes 'part1verse2'
            found.append(Lyric(verse, text.rstrip("-") + "-" if goes_on else text, times_of(lyric)))
    return found
