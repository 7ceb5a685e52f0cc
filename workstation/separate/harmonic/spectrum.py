"""A block's spectrogram and instantaneous frequencies, from one FFT for each frame.

The Hann window and its slope are each a sum of three sinusoids, so both can be applied to a plain FFT's bins. This is
the estimator of `dsp.frequency`, fused into one loop, which was measured at 0.4 of its time.
"""

from typing import NamedTuple

import numpy as np

from workstation.dsp.audio import Audio
from workstation.dsp.compiled import compiled
from workstation.dsp.stft import Spectra, Stft
from workstation.separate.harmonic.state import Floats

_SILENCE = 1e-15
_CACHED_FRAMES = 16


class Spectrum(NamedTuple):
    """Divided by `scale`, so that the mean power is 1."""

    scale: float
    low: Spectra
    """The lowest bins of every channel."""
    power: Floats
    """The mean of the channels, shaped (frames, bins)."""
    offsets: Floats
    """How far each bin's instantaneous frequency lies above it."""


def analyse(audio: Audio, stft: Stft, low_bins: int) -> Spectrum | None:
    """None for silence."""
    peak = float(np.abs(audio).max())
    if not _SILENCE < peak < np.inf:
        return None
    pieces = stft.pieces(audio / np.float32(peak), stft.frames(len(audio)))
    channels, count, _ = pieces.shape
    low = np.empty((channels, count, low_bins), np.complex64)
    power, turn = np.zeros((2, count, stft.bins), np.float32)
    for first in range(0, count, _CACHED_FRAMES):
        frames = slice(first, first + _CACHED_FRAMES)
        spectra = np.ascontiguousarray(np.fft.rfft(pieces[:, frames], norm="forward"), np.complex64)
        _apply_windows(spectra, power[frames], turn[frames])
        low[:, frames] = spectra[:, :, :low_bins]
    mean = float(power.mean(dtype=float))
    low *= np.float32((channels / mean) ** 0.5)
    turn /= power + np.float32(1e-12 * mean)
    power /= np.float32(mean)
    return Spectrum(peak * stft.size * (mean / channels) ** 0.5, low, power, turn)


@compiled
def _apply_windows(plain: Spectra, power: Floats, turn: Floats) -> None:
    """Window `plain` in place. Add each channel's power to `power`, and its power times offset to `turn`."""
    bins, quarter = plain.shape[2], np.float32(0.25)
    real, imag = np.empty(bins + 2, np.float32), np.empty(bins + 2, np.float32)
    for channel in range(plain.shape[0]):
        for frame in range(plain.shape[1]):
            row, powers, turns = plain[channel, frame], power[frame], turn[frame]
            for index in range(bins):
                real[index + 1], imag[index + 1] = quarter * row[index].real, quarter * row[index].imag
            real[0], imag[0], real[-1], imag[-1] = real[2], -imag[2], real[-3], -imag[-3]
            for index in range(bins):
                x = real[index + 1] + real[index + 1] - real[index] - real[index + 2]
                y = imag[index + 1] + imag[index + 1] - imag[index] - imag[index + 2]
                powers[index] += x * x + y * y
                turns[index] += (imag[index] - imag[index + 2]) * y + (real[index] - real[index + 2]) * x
                row[index] = complex(x, y)
