"""How far a recording lies from A = 440 Hz."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import hann, window_size, windowed_fft
from workstation.music import to_pitch

WINDOW_SECONDS = 0.25
MOST_FRAMES = 400
# Lower peaks are too coarse in cents; higher ones are mostly upper partials, which leave the tempered scale.
LOW_HERTZ, HIGH_HERTZ = 100.0, 2000.0
SMOOTHING_CENTS = 12.0
PEAK_OVER_MEDIAN = 5.0

TuningDrift = tuple[tuple[float, float], ...]
"""Points of (seconds, cents from the tuning at the start), joined by straight lines and level outside."""


def drift_at(drift: TuningDrift, seconds: NDArray | float) -> NDArray:
    times, cents = np.array(drift or ((0.0, 0.0),)).T
    return np.interp(np.asarray(seconds), times, cents)


def estimate_tuning(mono: NDArray[np.floating], rate: int) -> float:
    """Cents, from -50 to 50, by which the spectral peaks of `mono`, shaped (frames,), miss the tempered scale.

    Silence and noise give 0. The cost does not grow with length.
    """
    pitches, weights = _peaks(mono, rate)
    if not len(pitches):
        return 0.0
    votes = np.bincount(np.round(pitches * 100).astype(int) % 100, weights, 100)
    cents = np.arange(-50, 50)
    distance = (cents[:, None] - np.arange(100) + 50) % 100 - 50
    return float(cents[np.argmax(np.exp(-0.5 * (distance / SMOOTHING_CENTS) ** 2) @ votes)])


def _peaks(mono: NDArray[np.floating], rate: int) -> tuple[NDArray, NDArray]:
    """The fractional MIDI pitch and the weight of each clear peak, in frames spread over the whole signal."""
    size = window_size(WINDOW_SECONDS, rate)
    padded = np.pad(mono, (0, size - len(mono))) if len(mono) < size else mono
    count = min(MOST_FRAMES, 2 * len(padded) // size)
    starts = np.linspace(0, len(padded) - size, count).astype(int)
    frames = np.stack([padded[start : start + size] for start in starts])
    low, high = (round(hertz * size / rate) for hertz in (LOW_HERTZ, HIGH_HERTZ))
    magnitude = np.abs(windowed_fft(frames, hann(size) / size)[:, low:high]) + 1e-12
    if magnitude.shape[1] < 3:
        return np.zeros(0), np.zeros(0)
    floor = np.maximum(PEAK_OVER_MEDIAN * np.median(magnitude, axis=1), 0.03 * magnitude.max(axis=1))
    inner = magnitude[:, 1:-1]
    frame, below = np.nonzero((inner > magnitude[:, :-2]) & (inner >= magnitude[:, 2:]) & (inner > floor[:, None]))
    left, top, right = (np.log(magnitude[frame, below + step].astype(float)) for step in range(3))
    offset = 0.5 * (right - left) / np.maximum(2 * top - left - right, 1e-9)
    return to_pitch((low + below + 1 + offset) * rate / size), np.exp(top / 2)
