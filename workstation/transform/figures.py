"""Ornaments and glissandi: movements of a note's pitch that are written, and so are neither drift nor vibrato."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_GLISSANDO_SEMITONES = 1.0
"""A written curve that spans less than this is the note's own intonation."""
_ON_PITCH_SEMITONES = 0.25


class Figure(NamedTuple):
    """`pitch` is the written one in the recording's tuning. The others are as in `Note`."""

    pitch: float = 0.0
    ornament: tuple[float, ...] = ()
    curve: tuple[tuple[float, float], ...] = ()

    def removed(self, pitches: NDArray) -> tuple[NDArray, NDArray]:
        """The note's evenly spaced `pitches` as if it were plain, and where it is so.

        An ornament's auxiliary pitches are moved to the main one. The passages between them, and a glissando, are NaN.
        """
        steady = np.ones(len(pitches), bool)
        if self.ornament and np.isfinite(pitches).any():
            steps = np.array([0.0, *self.ornament])
            nearest = steps[np.abs(np.nan_to_num(pitches - self.pitch)[:, None] - steps).argmin(axis=1)]
            pitches, steady = pitches - nearest, nearest == 0
            away = np.abs(pitches - np.nanmedian(pitches))
            pitches = np.where(away <= max(np.nanmedian(away), _ON_PITCH_SEMITONES), pitches, np.nan)
        if self.curve and len(pitches):
            written = np.interp(np.linspace(0, 1, len(pitches)), *np.transpose(self.curve))
            if np.ptp(written) >= _GLISSANDO_SEMITONES:
                on_pitch = np.abs(written) <= np.abs(written).min() + _ON_PITCH_SEMITONES
                pitches, steady = np.where(on_pitch, pitches - written, np.nan), steady & on_pitch
        return pitches, steady


PLAIN = Figure()
