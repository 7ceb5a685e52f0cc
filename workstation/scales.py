"""Scales: naming them, stepping along them, changing one into another, and guessing a piece's key."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from workstation.errors import suggest
from workstation.music import PITCH_CLASSES, KeySignature, Note, pitch_name, split_pitch_name

MODES = {
    "major": (0, 2, 4, 5, 7, 9, 11),
    "minor": (0, 2, 3, 5, 7, 8, 10),
    "harmonic minor": (0, 2, 3, 5, 7, 8, 11),
    "melodic minor": (0, 2, 3, 5, 7, 9, 11),
    "dorian": (0, 2, 3, 5, 7, 9, 10),
    "phrygian": (0, 1, 3, 5, 7, 8, 10),
    "lydian": (0, 2, 4, 6, 7, 9, 11),
    "mixolydian": (0, 2, 4, 5, 7, 9, 10),
    "locrian": (0, 1, 3, 5, 6, 8, 10),
    "major pentatonic": (0, 2, 4, 7, 9),
    "minor pentatonic": (0, 3, 5, 7, 10),
    "blues": (0, 3, 5, 6, 7, 10),
    "whole tone": (0, 2, 4, 6, 8, 10),
    "chromatic": tuple(range(12)),
}
_OTHER_NAMES = {"ionian": "major", "aeolian": "minor", "natural minor": "minor", "maj": "major", "min": "minor"}
# Steps round the circle of fifths from the major key of a signature to the tonic of each mode that shares it.
_TONIC_FIFTHS = {"lydian": -1, "mixolydian": 1, "dorian": 2, "phrygian": 4, "locrian": 5, "blues": 3}
_TONIC_FIFTHS |= {mode: 3 for mode in MODES if "minor" in mode}
_LINE_OF_FIFTHS = "FCGDAEB"

# How well each pitch class fits a key: Krumhansl and Kessler's probe-tone ratings.
_PROFILES = {
    "major": (6.35, 2.23, 3.48, 2.33, 4.38, 4.09, 2.52, 5.19, 2.39, 3.66, 2.29, 2.88),
    "minor": (6.33, 2.68, 3.52, 5.38, 2.60, 3.53, 2.54, 4.75, 3.98, 2.69, 3.34, 3.17),
}


def _spelled(fifths: int) -> str:
    """The name of the pitch class so many fifths above C."""
    sharps, letter = divmod(fifths + 1, 7)
    return _LINE_OF_FIFTHS[letter] + "#" * sharps + "b" * -sharps


@dataclass(frozen=True)
class Scale:
    tonic: int
    """A pitch class; C is 0."""
    mode: str
    tonic_name: str = field(default="", compare=False, repr=False)
    """How the tonic is spelled, if that was given: F# or Gb."""

    @classmethod
    def of(cls, signature: KeySignature) -> "Scale":
        fifths = signature.fifths + _TONIC_FIFTHS.get(signature.mode, 0)
        return cls(7 * fifths % 12, signature.mode, _spelled(fifths))

    @classmethod
    def named(cls, name: str) -> "Scale":
        """Read 'E minor', 'Bb dorian' or 'F sharp major'."""
        spelled = re.sub(r"[ -]flat\b", "b", re.sub(r"[ -]sharp\b", "#", " ".join(name.lower().split())))
        tonic, _, mode = spelled.partition(" ")
        if not mode:
            raise ValueError(f"'{name}' is not a scale. Write a tonic and a mode, such as E minor")
        mode = _OTHER_NAMES.get(mode, mode)
        if mode not in MODES:
            raise ValueError(f"no mode '{mode}'. {suggest(mode, MODES)}")
        step = split_pitch_name(tonic)[0]
        sharps = step - split_pitch_name(tonic[0])[0]
        return cls(step % 12, mode, _spelled(_LINE_OF_FIFTHS.index(tonic[0].upper()) - 1 + 7 * sharps))

    def __str__(self) -> str:
        return f"{self.tonic_name or PITCH_CLASSES[self.tonic]} {self.mode}"

    def __contains__(self, pitch: float) -> bool:
        return (round(pitch) - self.tonic) % 12 in self.intervals

    @property
    def intervals(self) -> tuple[int, ...]:
        return MODES[self.mode]

    def signature(self, quarter: float = 0.0) -> KeySignature:
        """As it is spelled, unless that would take more than seven sharps or flats: Ab minor stays, D# major is Eb."""
        name = self.tonic_name or PITCH_CLASSES[self.tonic]
        tonic = _LINE_OF_FIFTHS.index(name[0]) - 1 + 7 * (name.count("#") - name.count("b"))
        fifths = tonic - _TONIC_FIFTHS.get(self.mode, 0)
        is_usual = abs(fifths) <= (7 if self.tonic_name else 6)
        return KeySignature(quarter, fifths if is_usual else (fifths + 5) % 12 - 5, self.mode)

    def spell(self, pitch: float) -> str:
        """The nearest semitone as it is written in this key: E#4 in F# major, and F4 in Gb major."""
        signature, key = self.signature(), round(pitch)
        # The signature's seven notes lie side by side on the line of fifths. Of the other five, a major key takes
        # two flattened and three sharpened degrees, and a minor key one and four, which gives it its leading note.
        lowest = signature.fifths - (2 if _TONIC_FIFTHS.get(self.mode, 0) >= 3 else 3)
        fifths = lowest + (7 * key - lowest) % 12
        if not -8 <= fifths <= 12:  # a double sharp or flat, which is harder to read than the plain key
            fifths += 12 if fifths < 0 else -12
        name = _spelled(fifths)
        octave = (key - split_pitch_name(name)[0]) // 12 - 1
        return f"{name}{octave}" if octave >= -1 else pitch_name(key)

    def nearest(self, pitch: float) -> int:
        """The nearest pitch of the scale; the lower of two equally near."""
        around = range(int(pitch) - 3, int(pitch) + 5)
        return min((candidate for candidate in around if candidate in self), key=lambda other: abs(other - pitch))

    def step(self, pitch: int, steps: int) -> int:
        """Move along the scale. A pitch outside it counts as its nearest degree and lands on the scale."""
        if not steps:
            return pitch
        octave, interval = divmod(self.nearest(pitch) - self.tonic, 12)
        octaves, degree = divmod(self.intervals.index(interval) + steps, len(self.intervals))
        return self.tonic + 12 * (octave + octaves) + self.intervals[degree]

    def change(self, pitch: int, other: "Scale") -> int:
        """The same degree in `other`, whose tonic is taken the short way. Other pitches move with the tonic."""
        interval = (pitch - self.tonic) % 12
        altered = other.intervals[self.intervals.index(interval)] - interval if interval in self.intervals else 0
        return pitch + (other.tonic - self.tonic + 5) % 12 - 5 + altered


def guess_key(notes: Iterable[Note], among: Mapping[Scale, float] | None = None) -> Scale | None:
    """The major or minor key whose profile best fits the time spent on each pitch class.

    `among` narrows the choice, and gives each key a bonus on its correlation.
    """
    pitched = list(notes)
    weights = np.zeros(12)
    for note in pitched:
        weights[round(note.pitch) % 12] += note.end - note.start
    if np.ptp(weights) == 0:
        return None
    # Music mostly ends on its tonic, in the bass; that settles a key against its relative and its dominant.
    ending = max(note.end for note in pitched) - 0.3
    last_bass = round(min(note.pitch for note in pitched if note.end >= ending)) % 12

    def fit(key: Scale) -> float:
        return np.corrcoef(weights, np.roll(_PROFILES[key.mode], key.tonic))[0, 1] + 0.15 * (key.tonic == last_bass)

    bonuses = among or {Scale(tonic, mode): 0.0 for mode in _PROFILES for tonic in range(12)}
    return max(bonuses, key=lambda key: fit(key) + bonuses[key])
