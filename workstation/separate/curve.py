"""Measuring a note's pitch from its event, for the methods that do not follow pitch themselves."""

from math import ceil, floor

import numpy as np

from workstation.dsp.audio import Clip
from workstation.dsp.frequency import instantaneous_frequency
from workstation.dsp.fundamental import stretch_error
from workstation.dsp.stft import Stft, window_size
from workstation.music import Note, PitchCurve, to_hertz, to_pitch

_PERIODS, _SHORTEST_WINDOW = 6, 0.04
_HARMONICS = 6
_SEARCH_SEMITONES = (1.5, 0.5)
"""How far a bin's frequency may lie from the estimate so far, in each pass."""


def measure_curve(event: Clip, note: Note, *, rate: int, tuning: float = 0.0) -> PitchCurve:
    """The pitch of `event` from the note's start to its end, by the instantaneous frequency of its low harmonics."""
    written = note.pitch + tuning / 100
    size = window_size(float(np.clip(_PERIODS / to_hertz(written), _SHORTEST_WINDOW, 0.2)), rate)
    stft = Stft(size, size // 8)
    first = ceil((max(note.start * rate, event.start) - event.start) / stft.hop)
    frames = range(first, floor((min(note.end * rate, event.stop) - event.start) / stft.hop) + 1)
    if not frames or not len(event.audio):
        return PitchCurve(np.array([note.start, note.end]), np.full(2, np.nan))

    top = min(ceil((_HARMONICS + 0.5) * to_hertz(written) * size / rate) + 1, stft.bins)
    measured = instantaneous_frequency(stft.pieces(event.audio, frames), bins=top)
    power, hertz = measured.power.astype(float), np.maximum(measured.bins, 1e-3) * rate / size

    pitches = np.full(len(frames), written)
    for semitones in _SEARCH_SEMITONES:
        harmonic = np.clip(np.rint(hertz / to_hertz(pitches)[:, None]), 1, _HARMONICS)
        error = to_pitch(hertz / harmonic) - pitches[:, None]
        weight = np.sqrt(power) * power**0.25 * (np.abs(error) < semitones)
        pitches = pitches + np.sum(weight * error, axis=1) / (weight.sum(axis=1) + 1e-30)
    pitches[weight.sum(axis=1) <= 1e-4 * weight.sum(axis=1).max()] = np.nan
    pitches -= stretch_error(event.audio[frames[0] * stft.hop : frames[-1] * stft.hop], pitches, rate)
    return PitchCurve((event.start + np.array(frames) * stft.hop) / rate, pitches)
