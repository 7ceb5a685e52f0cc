"""Scales: naming them, stepping along them, changing one into another, and guessing a piece's key."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from workstation.errors import suggest
from workstation.music import PITCH_CLASSES, Note, split_pitch_name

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

# How well each pitch class fits a key: Krumhansl and Kessler's probe-tone ratings.
_PROFILES = {
    "major": (6.35, 2.23, 3.48, 2.33, 4.38, 4.09, 2.52, 5.19, 2.39, 3.66, 2.29, 2.88),
    "minor": (6.33, 2.68, 3.52, 5.38, 2.60, 3.53, 2.54, 4.75, 3.98, 2.69, 3.34, 3.17),
}


@dataclass(frozen=True)
class Scale:
    tonic: int
    """A pitch class; C is 0."""
    mode: str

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
        return cls(split_pitch_name(tonic)[0] % 12, mode)

    def __str__(self) -> str:
        return f"{PITCH_CLASSES[self.tonic]} {self.mode}"

    def __contains__(self, pitch: float) -> bool:
        return (round(pitch) - self.tonic) % 12 in self.intervals

    @property
    def intervals(self) -> tuple[int, ...]:
        return MODES[self.mode]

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


def guess_key(notes: Iterable[Note]) -> Scale | None:
    """The major or minor key whose profile best fits the time spent on each pitch class."""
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

    return max((Scale(tonic, mode) for mode in _PROFILES for tonic in range(12)), key=fit)
