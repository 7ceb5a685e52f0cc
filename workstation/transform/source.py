"""Signals that are computed as they are read, so that a chain of them needs no copy of the whole recording."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.audio import Audio, Clip, silence
from workstation.dsp.stft import Spectra, Stft, windowed_fft
from workstation.errors import RemixError

Samples = NDArray[np.float32]
"""Shaped (channels, samples), the other way round from `Audio`, as frames are cut from it."""

BLOCK = 1 << 16
"""Samples that are computed at a time: about a second and a half."""
TINY = 1e-30
"""Added to a divisor that may be zero."""


@dataclass(frozen=True)
class GuidedChannels:
    """Channels to be changed alike. Every decision is taken from the `guide` channels among them."""

    fetch: Callable[[int, int], Samples]
    length: int
    channels: int
    guide: slice

    @classmethod
    def of(cls, audio: Audio, guide: Audio | None = None) -> "GuidedChannels":
        """The channels of `audio`, followed by those of `guide`."""
        parts = [audio] if guide is None or guide is audio else [audio, guide]
        if any(part.ndim != 2 or len(part) != len(audio) for part in parts):
            shapes = " and ".join(str(part.shape) for part in parts)
            raise RemixError(f"audio and its guide must be shaped (samples, channels) and equally long, not {shapes}")
        channels = sum(part.shape[1] for part in parts)

        def fetch(start: int, stop: int) -> Samples:
            samples = np.empty((channels, stop - start), np.float32)
            return np.concatenate([part[start:stop].T for part in parts], out=samples)

        return cls(fetch, len(audio), channels, slice(channels - parts[-1].shape[1], channels))

    def read(self, start: int, stop: int) -> Samples:
        """Silent past both ends."""
        if 0 <= start < stop <= self.length:
            return self.fetch(start, stop)
        samples = np.zeros((self.channels, stop - start), np.float32)
        first, last = max(start, 0), min(stop, self.length)
        if first < last:
            samples[:, first - start : last - start] = self.fetch(first, last)
        return samples

    def derive(self, compute: Callable[[int, int], Samples], length: int, *, block: int = BLOCK) -> "GuidedChannels":
        """A source with the same channels, computed in blocks of which the last few are kept."""

        @lru_cache(maxsize=6)
        def cached(index: int) -> Samples:
            return compute(index * block, min((index + 1) * block, length))

        def fetch(start: int, stop: int) -> Samples:
            indices = range(start // block, (stop - 1) // block + 1)
            return np.concatenate([cached(i)[:, max(start - i * block, 0) : stop - i * block] for i in indices], axis=1)

        return replace(self, fetch=fetch, length=length)

    def spectra(self, stft: Stft, frames: range) -> Spectra:
        start = frames[0] * stft.hop - stft.size // 2
        samples = self.read(start, start + (len(frames) - 1) * stft.hop + stft.size)
        return windowed_fft(sliding_window_view(samples, stft.size, axis=1)[:, :: stft.hop], stft.window)


def cut(samples: Samples, starts: NDArray | slice, size: int) -> NDArray[np.float32]:
    """The pieces that begin at `starts`, shaped (channels, pieces, size)."""
    return sliding_window_view(samples, size, axis=1)[:, starts]


def power(spectra: Spectra) -> NDArray[np.float32]:
    """Summed over channels, so that channels in opposite phase do not cancel."""
    magnitudes = np.abs(spectra)
    return np.einsum("c...,c...->...", magnitudes, magnitudes)


def frames_over(stft: Stft, start: int, stop: int) -> range:
    """Every frame that touches these samples."""
    return range((start - stft.size // 2) // stft.hop + 1, (stop + stft.size // 2 - 1) // stft.hop + 1)


def samples_of(clip: Clip, start: int, stop: int) -> Samples:
    part = silence(start, stop, clip.audio.shape[1])
    clip.add_to(part)
    return np.ascontiguousarray(part.audio.T)


def energy(audio: NDArray) -> float:
    """The sum of squares of a 2-D array, with no copy of it."""
    return float(np.einsum("ij,ij->", audio, audio, dtype=float))
