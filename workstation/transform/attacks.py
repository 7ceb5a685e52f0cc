"""Finding the moments that must not be stretched."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.stft import hann, window_size, windowed_fft
from workstation.transform.source import BLOCK, GuidedChannels, cut, power

# The sizes and thresholds are heuristic. benchmarks/stretching.py measures their result as the attack loss.
_WINDOW_SECONDS = 0.012
_BAND_EDGES_HERTZ = (0, 250, 500, 800, 1200, 1700, 2400, 3400, 4800, 6800, 9600, 16000)
_MEMORY = 4
"""Frames that a rise is measured against: over a period of the lowest voice, whose pulses are no attacks."""
_SPACING = 4
"""Frames on each side over which an attack must be the largest rise."""
_NOISE_RISE_DB = 3.0
"""A band's level swings by about this much in steady noise, so only what exceeds it counts."""
_BAND_FLOOR = 1e-5
"""Bands more than 50 dB under the whole frame do not count."""
_SLOPE_SHARE = 0.2
_LEAST_RISE_DB = 2.0


def find_attacks(source: GuidedChannels, rate: int) -> NDArray[np.int64]:
    """The samples at which the guide's level jumps in many bands at once."""
    hop = window_size(_WINDOW_SECONDS, rate) // 2
    step, count = BLOCK // hop, source.length // hop + 1
    found = []
    for first in range(0, count, step):
        frames = range(first - _SPACING, min(first + step, count) + _SPACING)
        rise = _rise(source, hop, frames, rate)
        around = sliding_window_view(rise, 2 * _SPACING + 1)
        peaks = np.flatnonzero((around.argmax(axis=1) == _SPACING) & (rise[_SPACING:-_SPACING] > _LEAST_RISE_DB))
        found += [_sharpen(source, (first + peak) * hop, 2 * hop) for peak in peaks.tolist()]
    return np.unique(np.clip(np.array(found, np.int64), 0, source.length))


def _rise(source: GuidedChannels, hop: int, frames: range, rate: int) -> NDArray:
    """How far each frame exceeds the loudest of those that ended before it, in dB averaged over bands."""
    samples = source.read((frames.start - _MEMORY - 2) * hop, frames.stop * hop)[source.guide]
    spectrum = power(windowed_fft(cut(samples, slice(None, None, hop), 2 * hop), hann(2 * hop)))
    edges = np.unique(np.minimum(np.array(_BAND_EDGES_HERTZ) * 2 * hop // rate, hop))
    bands = np.add.reduceat(spectrum, edges, axis=1)[:, :-1]
    now = bands[-len(frames) :]
    before = sliding_window_view(bands[:-2], _MEMORY, axis=0).max(axis=2)
    floor = _BAND_FLOOR * np.maximum(now, before).sum(axis=1, keepdims=True) + 1e-9
    return np.maximum(10 * np.log10((now + floor) / (before + floor)) - _NOISE_RISE_DB, 0).mean(axis=1)


def _sharpen(source: GuidedChannels, centre: int, size: int) -> int:
    """The first sample near `centre` at which the waveform's slope is well on its way to its peak."""
    start = centre - size
    slope = np.square(np.diff(source.read(start - 1, centre + size // 2)[source.guide])).sum(axis=0)
    earlier = slope[: size // 8].max()
    return start + int(np.argmax(slope >= earlier + _SLOPE_SHARE * (slope.max() - earlier)))
