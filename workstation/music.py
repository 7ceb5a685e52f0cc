"""Notes, pitch names and the bar grid. Times are seconds; pitches are MIDI numbers, with middle C as C4 = 60."""

import re
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Progress = Callable[[str, float], None]
"""Told the name of a stage and the fraction of it that is done."""

Curve = tuple[tuple[float, float], ...]
"""Points of (fraction of a note's length, semitones from its pitch), joined by straight lines and level outside."""

Mistake = Literal["wrong", "extra", "missed"]
MISTAKES: tuple[Mistake, ...] = ("wrong", "extra", "missed")

MELODY, BACKING, ACCOMPANIMENT, RESIDUAL = "melody", "backing", "accompaniment", "residual"
READING = 2
"""Counts the ways in which releases have read scores. Raise it when the same file would give other notes or ids."""

PITCH_CLASSES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
_LETTERS = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11}
_ACCIDENTALS = {"#": 1, "♯": 1, "x": 2, "𝄪": 2, "b": -1, "♭": -1, "𝄫": -2, "♮": 0}
_PITCH_NAME = re.compile(rf"([a-g])([{''.join(_ACCIDENTALS)}]{{0,2}})(-1|[0-9])?")


def no_progress(stage: str, fraction: float) -> None:
    """The `Progress` of a caller who is not watching."""


def split_pitch_name(name: str) -> tuple[int, int | None]:
    """Semitones above C and the octave, if written: 'F#4' gives (6, 4), 'Cb' gives (-1, None)."""
    match = _PITCH_NAME.fullmatch(name.strip().lower())
    if not match:
        raise ValueError(f"'{name}' is not a pitch. Write a name such as F#4 or Gb4, or a MIDI number")
    letter, accidentals, octave = match.groups()
    return _LETTERS[letter] + sum(_ACCIDENTALS[sign] for sign in accidentals), int(octave) if octave else None


def pitch_name(pitch: float) -> str:
    """The name of the nearest semitone."""
    octave, step = divmod(round(pitch), 12)
    return f"{PITCH_CLASSES[step]}{octave - 1}"


def to_hertz(pitch: NDArray | float) -> NDArray:
    return 440.0 * np.exp2((np.asarray(pitch) - 69) / 12)


def to_pitch(hertz: NDArray | float) -> NDArray:
    return 69 + 12 * np.log2(np.asarray(hertz) / 440.0)


@dataclass(frozen=True, slots=True)
class Note:
    """One note. `pitch` is the sounding pitch before the recording's tuning, or the General MIDI key of a drum."""

    id: str
    stem: str
    pitch: float
    start: float
    end: float
    quarter: float | None = None
    """Quarter notes from the score's start, counted as played."""
    quarters: float | None = None
    """The written length."""
    velocity: int = 80
    release: float | None = None
    """When the sustain pedal lets go, if that is after `end`."""
    voice: bool | None = None
    """Whether the note is sung, where it was classified on its own."""
    curve: Curve | None = None
    """How the pitch moves within the note, where that is known beforehand: a glissando, a slide or a bend."""
    ornament: tuple[float, ...] = ()
    """Semitones from `pitch` to the auxiliary pitches of a trill, turn or mordent that is played within the note."""
    rolled: int = 0
    """In an arpeggiated chord, 1 if it is rolled upwards and -1 if downwards."""
    lyric: str | None = None
    """The syllable that starts here. It ends in a hyphen if its word goes on."""
    mistake: Mistake | None = None
    """A missed note has its written pitch, the times at which it was due, and no sound."""
    written: float | None = None
    """The score's pitch, where another was played."""
    doubling: tuple[float, ...] = ()
    """Semitones from `pitch` to the tones that the instrument adds to it, as an organ's 16-foot stop does."""

    @property
    def is_played(self) -> bool:
        return self.mistake != "missed"

    @property
    def score_pitch(self) -> float | None:
        """None for a note that no score has."""
        if self.written is not None:
            return self.written
        return None if self.quarter is None or self.mistake == "extra" else self.pitch

    @property
    def sounding_end(self) -> float:
        return max(self.end, self.release or self.end)

    def shifted(self, seconds: float) -> "Note":
        release = None if self.release is None else self.release + seconds
        return replace(self, start=self.start + seconds, end=self.end + seconds, release=release)

    def curve_at(self, times: NDArray | float) -> NDArray:
        """Semitones from `pitch` at these times, by `curve`: 0 without one."""
        places, offsets = zip(*(self.curve or ((0.0, 0.0),)), strict=True)
        return np.interp((np.asarray(times) - self.start) / (self.end - self.start), places, offsets)

    def curve_between(self, start: float, end: float) -> Curve | None:
        """The `curve` of a note of this pitch that lasts from `start` to `end`."""
        if not self.curve:
            return None
        times = (self.start + place * (self.end - self.start) for place, _ in self.curve)
        kept = [start, *(time for time in times if start < time < end), end]
        return tuple(((time - start) / (end - start), float(self.curve_at(time))) for time in kept)


def chord_share(notes: Sequence[Note]) -> float:
    """The share of these time-ordered notes that start in the first half of the one before: 0 for a legato line."""
    return sum(after.start < (before.start + before.end) / 2 for before, after in pairwise(notes)) / max(len(notes), 1)


@dataclass(frozen=True, slots=True)
class Instrument:
    """What plays a stem. `program` is the General MIDI number, from 0."""

    program: int | None = None
    drums: bool = False
    voice: bool = False


@dataclass(frozen=True, slots=True)
class Bar:
    """A bar as played: `number` is the written one, and `take` is 2 the second time through a repeat."""

    number: int
    quarter: float
    quarters: float
    meter: tuple[int, int] = (4, 4)
    take: int = 1

    @property
    def beat(self) -> float:
        """The beat in quarter notes: the note value under the line of the time signature."""
        return 4 / self.meter[1]


def _follow(value: float, known: Sequence[float], wanted: Sequence[float]) -> float:
    """Interpolate linearly, continuing the outer segments past both ends."""
    right = min(max(bisect_right(known, value), 1), len(known) - 1)
    slope = (wanted[right] - wanted[right - 1]) / (known[right] - known[right - 1])
    return wanted[right - 1] + (value - known[right - 1]) * slope


@dataclass(frozen=True)
class Grid:
    """Bars in playing order, and a tempo map of two or more points that rise strictly in both units."""

    bars: tuple[Bar, ...]
    quarters: tuple[float, ...]
    seconds: tuple[float, ...]

    def time_at(self, quarter: float) -> float:
        return _follow(quarter, self.quarters, self.seconds)

    def quarter_at(self, seconds: float) -> float:
        return _follow(seconds, self.seconds, self.quarters)

    def bar_at(self, quarter: float) -> Bar:
        """The bar that holds `quarter`, or the nearest one."""
        return self.bars[max(bisect_right(self._bar_lines, quarter + 1e-3) - 1, 0)]

    def quarter_of(self, note: Note) -> float:
        """Where `note` stands in the score; by its time if the score does not have it."""
        return self.quarter_at(note.start) if note.quarter is None else note.quarter

    def index_of(self, bar: Bar) -> int:
        return bisect_right(self._bar_lines, bar.quarter) - 1

    def takes_of(self, number: int) -> list[int]:
        """The indices of the bars with this written number."""
        if number not in self._takes:
            raise ValueError(f"no bar {number}. The recording has bars {min(self._takes)} to {max(self._takes)}")
        return self._takes[number]

    @cached_property
    def _takes(self) -> dict[int, list[int]]:
        takes: dict[int, list[int]] = {}
        for index, bar in enumerate(self.bars):
            takes.setdefault(bar.number, []).append(index)
        return takes

    @cached_property
    def _bar_lines(self) -> list[float]:
        return [bar.quarter for bar in self.bars]


class KeySignature(NamedTuple):
    """The key from `quarter` on. `fifths` counts sharps, or flats if negative; `mode` is one of `scales.MODES`."""

    quarter: float
    fifths: int
    mode: str = "major"

    def transposed(self, semitones: int) -> "KeySignature":
        return self._replace(fifths=(self.fifths + 7 * semitones + 5) % 12 - 5) if semitones % 12 else self


class SectionMark(NamedTuple):
    """A section starts at `quarter` and lasts until the next. A repeated section has a mark for each time through."""

    quarter: float
    name: str


Mark = TypeVar("Mark", KeySignature, SectionMark)


def marks_between(marks: Sequence[Mark], start: float, stop: float) -> list[Mark]:
    """The marks of a passage between two quarters. The one in force at `start` is moved there."""
    first = max(bisect_right(marks, start + 1e-6, key=lambda mark: mark.quarter) - 1, 0)
    return [mark._replace(quarter=max(mark.quarter, start)) for mark in marks[first:] if mark.quarter < stop - 1e-6]


def without_restated(keys: Sequence[KeySignature]) -> tuple[KeySignature, ...]:
    """`keys` without those that restate the one before."""
    return (*keys[:1], *(after for before, after in pairwise(keys) if after[1:] != before[1:]))


@dataclass(frozen=True)
class Score:
    """A score with every repeat written out, timed by its own tempo marks.

    Notes are sorted by start. An id is `<stem>-<n>`, where n counts the stem's written notes from 1; the same written
    note on a later take is `<stem>-<n>.<take>`.
    """

    notes: tuple[Note, ...]
    grid: Grid
    instruments: Mapping[str, Instrument]
    warnings: tuple[str, ...] = field(default=())
    keys: tuple[KeySignature, ...] = ()
    """At sounding pitch, in order. Empty if the score states none."""
    sections: tuple[SectionMark, ...] = ()
    divisible: tuple[str, ...] = ()
    """The stems that hold several voices, which `divisi` would set apart."""


@dataclass(frozen=True, eq=False)
class PitchCurve:
    """Pitch over time: rising `times`, and fractional MIDI `pitches` at A = 440 Hz, NaN where nothing sounds."""

    times: NDArray[np.float64]
    pitches: NDArray[np.float64]

    def between(self, start: float, end: float) -> "PitchCurve":
        kept = slice(np.searchsorted(self.times, start), np.searchsorted(self.times, end, side="right"))
        return PitchCurve(self.times[kept], self.pitches[kept])

    def shifted(self, seconds: float) -> "PitchCurve":
        return PitchCurve(self.times + seconds, self.pitches)
