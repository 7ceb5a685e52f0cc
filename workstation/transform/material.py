"""What kind of sound is to be stretched: the method and its window are chosen from this."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import hann, window_size, windowed_fft
from workstation.transform.source import TINY, GuidedChannels, power

# The thresholds are heuristic. benchmarks/stretching.py compares the choices of `auto` with each method alone.
_LOWEST_HERTZ, _HIGHEST_HERTZ = 55.0, 2000.0
"""The range of a fundamental: from A1 to about B6."""
_PARTIALS_HERTZ = (800, 4000)
"""Where a voice's partials are strong and move the most."""
_PROBES, _PROBE_SECONDS = 200, 0.046
_SHORT_SECONDS = 10.0
_CLEAR, _LINE_SHARE = 0.75, 0.55
"""A sound is one line if probes of this clarity hold this share of its magnitude."""
_STEADY = 0.78
"""The cosine similarity of successive spectra under which a line is taken for a voice."""
_NEAR_EQUAL = 0.85
"""Peaks of the autocorrelation within this share of the highest are multiples of one period."""
_LEAST_OVERLAP = 0.2
"""Lags are trusted until the window's own autocorrelation has fallen to this."""


@dataclass(frozen=True)
class Material:
    hertz: float | None = None
    """The low end of the fundamental's range, if the sound is one line."""
    voice: bool = False
    """Whether it is one line whose partials keep moving, as a singer's do."""
    seconds: float = np.inf
    """How long it sounds."""

    def resampled(self, speed: float) -> "Material":
        return Material(self.hertz and self.hertz * speed, self.voice, self.seconds / speed)


def survey(source: GuidedChannels, rate: int) -> Material:
    """Judge the guide from pairs of adjacent probes, spread over its length."""
    start, stop = sounding(source, rate)
    seconds = (stop - start) / rate
    size = window_size(min(_PROBE_SECONDS, max(seconds, 0.004)), rate)
    count = min((stop - start) // (2 * size) + 1, _PROBES)
    starts = (start + (np.arange(count) + 0.5) * (stop - start) / count).astype(int) - size // 2
    pairs = np.stack([source.read(at, at + 2 * size)[source.guide] for at in starts], axis=1)
    pieces = pairs.reshape(len(pairs), 2 * count, size)
    pieces = np.pad(pieces - pieces.mean(axis=2, keepdims=True), ((0, 0), (0, 0), (0, size)))
    window = np.pad(hann(size), (0, size))
    magnitudes = np.sqrt(power(windowed_fft(pieces, window)))
    hertz, clarity = periodicity(magnitudes[::2], window, rate)
    weight, clear = np.linalg.norm(magnitudes[::2], axis=1), clarity > _CLEAR
    if weight[clear].sum() <= _LINE_SHARE * weight.sum():
        return Material(seconds=seconds)
    low, high = (edge * 2 * size // rate for edge in _PARTIALS_HERTZ)
    # The floor makes a band that holds next to nothing count as steady.
    upper = magnitudes[:, low:high] + 1e-3 * np.repeat(magnitudes[::2].max(axis=1), 2)[:, None]
    upper /= np.linalg.norm(upper, axis=1, keepdims=True) + TINY
    steadiness = np.average((upper[::2] * upper[1::2]).sum(axis=1), weights=weight)
    lowest = np.percentile(hertz[clear], 10, weights=weight[clear], method="inverted_cdf")
    return Material(float(lowest), bool(steadiness < _STEADY), seconds)


def periodicity(magnitudes: NDArray, window: NDArray, rate: int) -> tuple[NDArray, NDArray]:
    """The fundamental of each spectrum in `magnitudes`, shaped (frames, bins), and its clarity from 0 to 1.

    The autocorrelation is of magnitudes, not powers, so that one strong partial does not pass for a whole tone. It is
    divided by the window's, after Boersma. Of near-equal peaks the shortest lag wins.
    """
    own = np.fft.irfft(np.abs(np.fft.rfft(window)))
    longest = max(min(int(rate / _LOWEST_HERTZ), int(np.argmax(own < _LEAST_OVERLAP * own[0]))), 4)
    kept = magnitudes[:, : _PARTIALS_HERTZ[1] * len(window) // rate + 1]
    lags = np.fft.irfft(kept, len(window))[:, : longest + 1] / own[: longest + 1]
    lags /= lags[:, :1] + TINY
    before, at, after = lags[:, :-2], lags[:, 1:-1], lags[:, 2:]
    peak = (at > before) & (at >= after) & (np.minimum.accumulate(at, axis=1) < 0)
    fraction = (after - before) / np.where(peak, 2 * (2 * at - before - after), np.inf)
    heights = peak * (at + fraction * (after - before) / 4)
    best = heights.max(axis=1)
    chosen = np.argmax(heights >= _NEAR_EQUAL * best[:, None], axis=1)
    lag = chosen + 1 + fraction[np.arange(len(chosen)), chosen]
    return np.minimum(rate / lag, _HIGHEST_HERTZ), np.clip(best, 0, 1)


def sounding(source: GuidedChannels, rate: int) -> tuple[int, int]:
    """The samples that hold nearly all of a short sound's energy; the whole of a long one."""
    if source.length > _SHORT_SECONDS * rate:
        return 0, source.length
    energy = np.cumsum(np.square(source.read(0, source.length)[source.guide]).sum(axis=0), dtype=float)
    start, stop = np.searchsorted(energy, np.array([0.001, 0.999]) * energy[-1])
    return int(start), int(stop) + 1
