"""Instantaneous frequency by the derivative of the window.

After Auger and Flandrin, "Improving the readability of time-frequency and time-scale representations by the
reassignment method". It needs one frame only. `phase.bin_offsets` compares two, to test whether a partial is steady.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Spectra, hann, windowed_fft


class InstantaneousFrequency(NamedTuple):
    spectra: Spectra
    """Under a Hann window, as from `Stft.forward`."""
    power: NDArray[np.float32]
    """Summed over channels, shaped (frames, bins)."""
    offsets: NDArray[np.float32]
    """How many bins the frequency in each cell lies above the cell's own; 0 in silence."""

    @property
    def bins(self) -> NDArray[np.floating]:
        """The frequency in each cell, in bins."""
        return np.arange(self.offsets.shape[1]) + self.offsets


def instantaneous_frequency(pieces: NDArray[np.float32], *, bins: int | None = None) -> InstantaneousFrequency:
    """Analyse the lowest `bins` of `pieces`, shaped (channels, frames, size). Channels are pooled by their power."""
    size = pieces.shape[-1]
    slope = np.sin(2 * np.pi * np.arange(size) / size) / 2  # the Hann window's derivative, times size / 2π
    spectra, derivative = (windowed_fft(pieces, window)[..., :bins] for window in (hann(size), slope))
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0)
    moment = (derivative.real * spectra.imag - derivative.imag * spectra.real).sum(axis=0)
    return InstantaneousFrequency(spectra, power, moment / (power + np.float32(1e-30)))
