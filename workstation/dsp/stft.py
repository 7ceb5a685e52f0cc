"""The short-time Fourier transform, whole or for a run of frames.

Frame `m` is centred on sample `m * hop`. numpy's FFT is used because importing scipy's would double the time of a
cached render.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.audio import Audio, Clip, silence

Spectra = NDArray[np.complex64]
"""Shaped (channels, frames, bins)."""


def hann(size: int) -> NDArray[np.float32]:
    """The periodic Hann window, whose shifted copies sum to a constant."""
    return (0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size)).astype(np.float32)


def window_size(seconds: float, rate: int) -> int:
    """The fast FFT size, 2^k or 3 * 2^k, that is nearest to `seconds`."""
    sizes = [factor << power for power in range(4, 20) for factor in (2, 3)]
    return min(sizes, key=lambda size: abs(np.log(size / (seconds * rate))))


def cut_frames(audio: Audio, frames: range, *, size: int, hop: int) -> NDArray[np.float32]:
    """The samples of one or more frames, at any hop: a view shaped (channels, frames, size), silent past the ends."""
    start = frames[0] * hop - size // 2
    padded = silence(start, start + (len(frames) - 1) * hop + size, audio.shape[1])
    Clip(0, audio).add_to(padded)
    return sliding_window_view(np.ascontiguousarray(padded.audio.T), size, axis=1)[:, ::hop]


def windowed_fft(pieces: NDArray, window: NDArray, *, size: int | None = None) -> Spectra:
    """The unnormalised spectra of `pieces`, shaped (..., samples), under `window`, padded with zeros to `size`."""
    size = size or len(window)
    # Any norm but the default keeps numpy in single precision, which is several times faster.
    scaled = window.astype(np.float32, copy=False) * np.float32(size)
    return np.fft.rfft(pieces * scaled, size, norm="forward").astype(np.complex64, copy=False)


@dataclass(frozen=True)
class Stft:
    """A Hann-windowed transform. `hop` divides `size` at least three times, so the inverse needs one gain only."""

    size: int
    hop: int

    def __post_init__(self) -> None:
        if self.size % self.hop or self.size < 3 * self.hop:
            raise ValueError(f"hop {self.hop} must divide size {self.size} three times or more")

    @cached_property
    def window(self) -> NDArray[np.float32]:
        return hann(self.size)

    @property
    def bins(self) -> int:
        return self.size // 2 + 1

    def frames(self, length: int) -> range:
        """Every frame that touches `length` samples; the first is negative. Inverting them all is exact."""
        return range(-((self.size // 2 - 1) // self.hop), (length + self.size // 2 - 1) // self.hop + 1)

    def forward(self, audio: Audio, frames: range | None = None, *, window: NDArray | None = None) -> Spectra:
        """Transform `frames` of `audio`, by default all of them. The audio is silent past its ends."""
        frames = self.frames(len(audio)) if frames is None else frames
        if not frames:
            return np.zeros((audio.shape[1], 0, self.bins), np.complex64)
        return windowed_fft(self.pieces(audio, frames), self.window if window is None else window)

    def pieces(self, audio: Audio, frames: range) -> NDArray[np.float32]:
        """The samples under each frame's window: a view shaped (channels, frames, size)."""
        return cut_frames(audio, frames, size=self.size, hop=self.hop)

    def inverse(self, spectra: Spectra, first: int) -> Clip:
        """The audio of consecutive frames that begin with frame `first`."""
        channels, count, _ = spectra.shape
        overlap = self.size // self.hop
        pieces = np.fft.irfft(spectra, self.size)
        pieces *= self.window * np.float32(self.hop / np.sum(self.window**2))
        hops = pieces.reshape(channels, count, overlap, self.hop)
        total = np.zeros((channels, count + overlap - 1, self.hop), np.float32)
        for shift in range(overlap):
            total[:, shift : shift + count] += hops[:, :, shift]
        return Clip(first * self.hop - self.size // 2, np.ascontiguousarray(total.reshape(channels, -1).T))

    def restore(self, spectra: Spectra, length: int) -> Audio:
        """Invert the transform of a whole signal of `length` samples."""
        clip = self.inverse(spectra, self.frames(length)[0])
        return clip.audio[-clip.start : length - clip.start]
