"""All that is to be done to one note's audio, as plain numbers."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from workstation.errors import RemixError

MAX_SEMITONES = 48.0

Points = tuple[tuple[float, float], ...]
"""(fraction of the note, semitones), joined by lines."""


class Glide(NamedTuple):
    """The passage between a note and its neighbour. It is centred on their join, and each note makes its own half."""

    seconds: float
    pitch: float
    """Where the neighbour sounds, as a MIDI pitch at A = 440 Hz."""


@dataclass(frozen=True)
class NoteChange:
    """The keys of an edit that reach the signal as they are, whatever was played."""

    semitones: float = 0.0
    stretch: float = 1.0
    formant: float = 0.0
    """Semitones by which the spectral envelope moves, on top of what the transposition does to it."""
    keep_formants: bool = False
    drift: float = 1.0
    vibrato: float = 1.0
    bend: Points = ()
    """Added to the pitch, and held past the first point and the last."""
    fade_in: float = 0.0
    fade_out: float = 0.0
    stretcher: str = "auto"


@dataclass(frozen=True)
class Reshape(NoteChange):
    drawn: tuple[Points, ...] = ()
    """Strokes of MIDI pitches at A = 440 Hz, which replace the note's own. Only `bend` is added to them."""
    glides: tuple[Glide | None, Glide | None] = (None, None)
    """Into the note, and out of it."""

    def __post_init__(self) -> None:
        points = [number for stroke in (self.bend, *self.drawn) for point in stroke for number in point]
        if not np.isfinite([self.stretch, self.drift, self.vibrato, self.fade_in, self.fade_out, *points]).all():
            raise RemixError(f"a note's edits must be finite numbers, not {self}")
        if self.stretch <= 0:
            raise RemixError(f"cannot stretch by {self.stretch:g}: the factor must be above 0")
        check_interval(self.semitones)
        check_interval(self.formant)

    @property
    def follows_contour(self) -> bool:
        """Whether the change of pitch depends on the pitch that was recorded."""
        return bool(self.drift != 1 or self.vibrato != 1 or self.drawn or any(self.glides))

    def less_transposition(self) -> "Reshape":
        """What is left to do once another method has shifted the audio by `semitones`."""
        drawn = tuple(tuple((at, pitch - self.semitones) for at, pitch in stroke) for stroke in self.drawn)
        into, out_of = (glide and glide._replace(pitch=glide.pitch - self.semitones) for glide in self.glides)
        return replace(self, semitones=0.0, drawn=drawn, glides=(into, out_of))

    @property
    def only_fades(self) -> bool:
        shifts = self.semitones, self.formant, *(semitones for _, semitones in self.bend)
        return not any(shifts) and self.stretch == 1 and not self.follows_contour


def check_interval(semitones: float) -> None:
    if not abs(semitones) <= MAX_SEMITONES:
        raise RemixError(f"cannot shift by {semitones:g} semitones: the range is ±{MAX_SEMITONES:g}")
