"""A whole signal's short-time spectrum, with its axes, ready to be masked."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.stft import Spectra, Stft, window_size


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """A whole signal's transform. `magnitude`, shaped (frames, bins), is pooled over channels."""

    stft: Stft
    spectra: Spectra
    magnitude: NDArray[np.float32]
    times: NDArray[np.float64]
    bin_hertz: float
    hop_seconds: float
    length: int

    @classmethod
    def of(cls, audio: Audio, rate: int, *, seconds: float, overlap: int = 4) -> "Spectrogram":
        size = window_size(seconds, rate)
        stft = Stft(size, size // overlap)
        spectra = stft.forward(audio)
        magnitude = np.sqrt((spectra.real**2 + spectra.imag**2).sum(axis=0))
        times = np.array(stft.frames(len(audio))) * stft.hop / rate
        return cls(stft, spectra, magnitude, times, rate / size, stft.hop / rate, len(audio))

    def masked(self, mask: NDArray) -> Audio:
        """The audio under `mask`, shaped (frames, bins). Channels share it, which keeps the stereo image."""
        return self.stft.restore(self.spectra * mask.astype(np.float32, copy=False), self.length)
