"""What kind of sound is to be stretched: the method and its window are chosen from this."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import hann, window_size
from workstation.transform.source import TINY, Source, power, transform

LOWEST_HERTZ, HIGHEST_HERTZ = 55.0, 2000.0
_PROBES = 200
_SHORT_SECONDS = 2.0


@dataclass(frozen=True)
class Material:
    hertz: float | None = None
    """The low end of the fundamental's range, if the sound is one line."""
    solo: bool = False
    """Whether it is so periodic that splicing whole periods suits it."""
    seconds: float = np.inf
    """How long it sounds."""

    def resampled(self, ratio: float) -> "Material":
        return Material(self.hertz and self.hertz * ratio, self.solo, self.seconds / ratio)


def survey(source: Source, rate: int) -> Material:
    """Judge the guide from probes spread over its length."""
    start, stop = _sounding(source, rate)
    size = window_size(min(0.046, max((stop - start) / rate, 0.004)), rate)
    count = min((stop - start) // size + 1, _PROBES)
    centres = start + (np.arange(count) + 0.5) * (stop - start) / count
    pieces = np.stack([source.read(at, at + size)[source.guide] for at in centres.astype(int) - size // 2], axis=1)
    pieces -= pieces.mean(axis=2, keepdims=True)
    window = np.pad(hann(size), (0, size))
    spectrum = power(transform(np.pad(pieces, ((0, 0), (0, 0), (0, size))), window))
    hertz, clarity = periodicity(spectrum, window, rate)
    weight = np.sqrt(spectrum.sum(axis=1))
    clear = clarity > 0.9
    if weight[clear].sum() <= 0.7 * weight.sum():
        return Material(seconds=(stop - start) / rate)
    return Material(float(np.percentile(hertz[clear], 10)), True, (stop - start) / rate)


def periodicity(spectrum: NDArray, window: NDArray, rate: int) -> tuple[NDArray, NDArray]:
    """The fundamental of each power `spectrum`, shaped (frames, bins), and its clarity from 0 to 1.

    The autocorrelation is divided by the window's, after Boersma. Of near-equal peaks the shortest lag wins.
    """
    own = np.fft.irfft(np.abs(np.fft.rfft(window)) ** 2)
    longest = max(min(int(rate / LOWEST_HERTZ), int(np.argmax(own < 0.2 * own[0]))), 4)
    lags = np.fft.irfft(spectrum)[:, : longest + 1] / own[: longest + 1]
    lags /= lags[:, :1] + TINY
    inner = lags[:, 1:-1]
    peaks = np.where((inner > lags[:, :-2]) & (inner >= lags[:, 2:]), inner, 0)
    peaks *= np.minimum.accumulate(inner, axis=1) < 0
    best = peaks.max(axis=1)
    lag = np.argmax(peaks >= 0.9 * best[:, None], axis=1) + 1
    return np.minimum(rate / lag, HIGHEST_HERTZ), np.clip(best, 0, 1)


def _sounding(source: Source, rate: int) -> tuple[int, int]:
    """The frames that hold nearly all of a short sound's energy; the whole of a long one."""
    if source.length > _SHORT_SECONDS * rate:
        return 0, source.length
    energy = np.cumsum(np.square(source.read(0, source.length)[source.guide]).sum(axis=0), dtype=float)
    start, stop = np.searchsorted(energy, np.array([0.001, 0.999]) * energy[-1])
    return int(start), int(stop) + 1
