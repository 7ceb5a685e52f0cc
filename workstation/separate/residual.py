"""The residual's energy over time and pitch, as drawn behind the piano roll (Driedger et al., section 3.3)."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.heatmap import Heatmap
from workstation.dsp.stft import Stft, window_size
from workstation.music import to_hertz
from workstation.separate.cutting import magnitudes

PITCHES = np.arange(21, 108.5, 0.5)
_WINDOW_SECONDS = 0.093
_LOUDNESS_EXPONENT = 0.6
_FRAMES_AT_ONCE = 1024


def analysis_transform(rate: int) -> Stft:
    size = window_size(_WINDOW_SECONDS, rate)
    return Stft(size, size // 4)


def amplitudes_at(spectra: NDArray, pitches: NDArray, *, rate: int, semitones: float) -> NDArray[np.float32]:
    """The strongest of magnitude `spectra`, shaped (frames, bins), within `semitones` of each pitch.

    Scaled so that a sine gives its amplitude; 0 above the Nyquist frequency.
    """
    bins = spectra.shape[1]
    size = 2 * (bins - 1)
    low, high = (np.rint(to_hertz(pitches + side * semitones) * size / rate).astype(int) for side in (-1, 1))
    result = np.zeros((len(spectra), len(pitches)), np.float32)
    for column in np.flatnonzero(low < bins):
        result[:, column] = spectra[:, low[column] : high[column] + 1].max(axis=1)
    return result * np.float32(4 / size)


def pitch_energy(audio: Audio, rate: int) -> Heatmap:
    """How loud `audio` is at each time and quarter tone. A full-scale sine gives 1."""
    stft = analysis_transform(rate)
    frames = range(-(-len(audio) // stft.hop))
    values = np.zeros((len(frames), len(PITCHES)), np.float32)
    for first in frames[::_FRAMES_AT_ONCE]:
        part = slice(first, first + _FRAMES_AT_ONCE)
        values[part] = amplitudes_at(magnitudes(stft.forward(audio, frames[part])), PITCHES, rate=rate, semitones=0.25)
    return Heatmap(np.arange(len(frames)) * stft.hop / rate, PITCHES, values**_LOUDNESS_EXPONENT)
