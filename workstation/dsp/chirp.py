"""The fan chirp transform (Cancela): the spectrum of a frame whose time axis is bent so that a glide stands still.

A warp follows the relative frequency 1 + slope * t + curvature * t², with t in seconds from the frame's centre. A
harmonic sound that moves so has sharp peaks at the multiples of its pitch at the centre.
"""

from dataclasses import dataclass

import numpy as np
import soxr
from numpy.typing import ArrayLike, NDArray

from workstation.dsp.audio import Audio, Clip, silence
from workstation.dsp.stft import Spectra, hann

_OVERSAMPLING = 4
_FRAMES_AT_ONCE = 64
_LARGEST_SWING = 0.3
"""How far the slope may move the frequency at the edge of a frame (the curvature: a third), or time could fold."""


def warped_time(seconds: NDArray, slope: ArrayLike, curvature: ArrayLike = 0.0) -> NDArray:
    """Where `seconds` from the centre land on the warped axis: the integral of the relative frequency."""
    return seconds * (1 + seconds * (np.asarray(slope) / 2 + seconds * np.asarray(curvature) / 3))


def source_time(warped: NDArray, slope: ArrayLike, curvature: ArrayLike = 0.0) -> NDArray:
    """The inverse of `warped_time`, by Newton's method, which needs no special case for a slope of zero."""
    seconds = warped
    for _ in range(4):
        speed = 1 + seconds * (np.asarray(slope) + seconds * np.asarray(curvature))
        seconds = seconds - (warped_time(seconds, slope, curvature) - warped) / speed
    return seconds


def slopes_of(times: NDArray, pitches: NDArray) -> NDArray[np.float64]:
    """The warp slope, per second, that follows MIDI `pitches` at each of `times`; 0 next to a NaN."""
    if len(times) < 2:
        return np.zeros(len(times))
    return np.nan_to_num(np.gradient(pitches, times)) * np.log(2) / 12


def _cubic(values: NDArray, positions: NDArray) -> NDArray[np.float32]:
    """Lagrange interpolation of 1-D `values` at fractional `positions`."""
    whole = np.floor(positions).astype(np.intp)
    x = (positions - whole).astype(np.float32)
    a, b, c, d = (values.take(whole + shift, mode="clip") for shift in (-1, 0, 1, 2))
    return b + x * (c - a / 3 - b / 2 - d / 6 + x * ((a + c) / 2 - b + x * ((d - a) / 6 + (b - c) / 2)))


@dataclass(frozen=True)
class FanChirp:
    """A transform of Hann-windowed frames of `size` warped samples, each frame with a warp of its own.

    Bins are `rate / size` apart and scaled as `Stft`'s are. `centres` are sample numbers; `slopes` and `curvatures`
    hold one value for each, or one for all. Content in the top fifth of the band can alias under the steepest warps.
    """

    size: int
    rate: int

    @property
    def bins(self) -> int:
        return self.size // 2 + 1

    def forward(self, audio: Audio, centres: NDArray, slopes: ArrayLike, curvatures: ArrayLike = 0.0) -> Spectra:
        """Spectra shaped (channels, centres, bins). The audio is silent past its ends."""
        spectra = np.zeros((audio.shape[1], len(centres), self.bins), np.complex64)
        slope, curvature = self._warps(len(centres), slopes, curvatures)
        warped = (np.arange(self.size) - self.size // 2) / self.rate
        window = hann(self.size) * np.float32(self.size)
        for first in range(0, len(centres), _FRAMES_AT_ONCE):
            part = slice(first, first + _FRAMES_AT_ONCE)
            excerpt = self._reach(centres[part], audio.shape[1])
            Clip(0, audio).add_to(excerpt)
            fine = soxr.resample(excerpt.audio, 1, _OVERSAMPLING)
            offsets = source_time(warped, slope[part], curvature[part]) * self.rate
            positions = (centres[part, None] - excerpt.start + offsets) * _OVERSAMPLING
            for channel, samples in enumerate(np.ascontiguousarray(fine.T)):
                spectra[channel, part] = np.fft.rfft(_cubic(samples, positions) * window, norm="forward")
        return spectra

    def inverse(self, spectra: Spectra, centres: NDArray, slopes: ArrayLike, curvatures: ArrayLike = 0.0) -> Clip:
        """Unwarp and overlap-add frames at most a third of `size` apart. The outermost half frames fade out."""
        if not len(centres):
            return silence(0, 0, len(spectra))
        total = self._reach(centres, len(spectra))
        weight = np.zeros(len(total.audio), np.float32)
        slope, curvature = self._warps(len(centres), slopes, curvatures)
        offsets = np.arange(-(self.size * 3 // 4), self.size * 3 // 4)
        for index, centre in enumerate(np.asarray(centres, np.intp)):
            places = warped_time(offsets / self.rate, slope[index], curvature[index]) * self.rate + self.size // 2
            inside = np.flatnonzero((places > 0) & (places < self.size))
            places = places[inside]
            window = np.sin(np.pi / self.size * places).astype(np.float32) ** 2
            first = centre - total.start + offsets[inside[0]]
            span = slice(first, first + len(inside))
            weight[span] += window**2
            for channel, fine in enumerate(np.fft.irfft(spectra[:, index], self.size * _OVERSAMPLING)):
                total.audio[span, channel] += _cubic(fine, places * _OVERSAMPLING) * window * _OVERSAMPLING
        total.audio[:] /= np.maximum(weight, 0.5 * weight.max())[:, None]
        return total

    def _reach(self, centres: NDArray, channels: int) -> Clip:
        return silence(int(centres.min()) - self.size, int(centres.max()) + self.size, channels)

    def _warps(self, count: int, slopes: ArrayLike, curvatures: ArrayLike) -> tuple[NDArray, NDArray]:
        """Both coefficients as columns, clipped to what a frame of this length can follow."""
        half = self.size / 2 / self.rate
        slope = np.clip(slopes, -_LARGEST_SWING / half, _LARGEST_SWING / half)
        curvature = np.clip(curvatures, -_LARGEST_SWING / 3 / half**2, _LARGEST_SWING / 3 / half**2)
        return np.broadcast_to(slope, count)[:, None], np.broadcast_to(curvature, count)[:, None]
