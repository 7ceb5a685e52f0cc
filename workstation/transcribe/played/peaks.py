"""A recording's spectral peaks on the scale of its own tuning, and how loud a pitch's partials are among them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import cut_frames, hann, windowed_fft
from workstation.dsp.tuning import TuningDrift, drift_at
from workstation.music import to_pitch
from workstation.transcribe.note_features import FRAME_SECONDS, HOP, LOWEST_KEY, RATE

STEPS = 5
"""Columns to the semitone."""
COLUMNS = 100 * STEPS
FLOOR_DB = -60
_QUARTER_TONE = np.arange(-2, 3)
PARTIAL_SEMITONES = 12 * np.log2(np.arange(1, 25))
_WINDOWS = ((3072, 25, 400), (1536, 400, 7600))
"""Samples, and the hertz that each serves: low partials need the resolution, and high ones would blur in vibrato."""
_SURROUNDING_BINS, _PROMINENCE_NEPERS = 21, 0.6
_CHUNK_FRAMES, _REFERENCE_FRAMES, _QUIETEST = 256, 51, 0.1
_JUDGED_PARTIALS, _JUDGED_FRAMES = 5, 20
_FADED_DB, _LONGEST_FRAMES = 12, 200
_SHARED_SEMITONES, _FREE_PARTIAL, _LEAST_WEIGHT = 0.55, 8, 0.15
"""A partial so near to another note's counts in proportion to that one's number, and in full from the eighth."""


def frame_at(seconds: float) -> int:
    return max(round(seconds / FRAME_SECONDS), 0)


def columns_of(pitches: NDArray) -> NDArray[np.intp]:
    return np.clip(np.rint((pitches - LOWEST_KEY) * STEPS), 0, COLUMNS - 1).astype(np.intp)


def _moving_mean(values: NDArray, width: int) -> NDArray:
    """Along the last axis, over an odd `width`."""
    edges = [(0, 0)] * (values.ndim - 1) + [(width // 2 + 1, width // 2)]
    sums = np.cumsum(np.pad(values, edges, "edge"), axis=-1)
    return (sums[..., width:] - sums[..., :-width]) / width


def _peak_amplitudes(mono: NDArray, frames: range, tuning: float, drift: TuningDrift) -> NDArray[np.float32]:
    """By how much each peak stands above its surroundings, shaped (frames, COLUMNS)."""
    found = np.zeros((len(frames), COLUMNS), np.float32)
    for size, low, high in _WINDOWS:
        spectra = windowed_fft(cut_frames(mono[:, None], frames, size=size, hop=HOP)[0], hann(size) * (4 / size))
        logs = np.log(np.abs(spectra[:, : high * size // RATE + _SURROUNDING_BINS]) + np.float32(1e-9))
        floor, inner = _moving_mean(logs, _SURROUNDING_BINS) + _PROMINENCE_NEPERS, logs[:, 1:-1]
        rows, below = np.nonzero((inner > logs[:, :-2]) & (inner >= logs[:, 2:]) & (inner > floor[:, 1:-1]))
        left, top, right = (logs[rows, below + step] for step in range(3))
        hertz = (below + 1 + (right - left) / np.maximum(4 * top - 2 * (left + right), 1e-6)) * RATE / size
        pitches = to_pitch(hertz) - (tuning + drift_at(drift, (frames.start + rows) * FRAME_SECONDS)) / 100
        heights = (np.exp(top) - np.exp(floor[rows, below + 1])) * ((hertz >= low) & (hertz < high))
        np.maximum.at(found, (rows, columns_of(pitches)), heights.astype(np.float32))
    return found


class PeakMap:
    """`levels`, shaped (frames, COLUMNS), are whole decibels against the highest peaks of the surrounding second."""

    def __init__(self, mono: NDArray, tuning: float, drift: TuningDrift = ()) -> None:
        frames = range(len(mono) // HOP + 1)
        self.levels = np.empty((len(frames), COLUMNS), np.int16)
        for first in frames[::_CHUNK_FRAMES]:
            amplitudes = _peak_amplitudes(mono, frames[first : first + _CHUNK_FRAMES], tuning, drift)
            self.levels[first : first + _CHUNK_FRAMES] = np.rint(20 * np.log10(amplitudes + np.float32(1e-12)))
        top = 10 ** (self.levels.max(axis=1) / 20)
        reference = np.maximum(_moving_mean(top, _REFERENCE_FRAMES), max(_QUIETEST * top.mean(), 1e-7))
        self.levels -= np.rint(20 * np.log10(reference)).astype(np.int16)[:, None]
        np.maximum(self.levels, FLOOR_DB, out=self.levels)

    def at(self, pitches: NDArray, frames: slice) -> NDArray:
        """The highest peak within a quarter tone of each pitch, shaped (frames, pitches)."""
        near = np.rint((pitches - LOWEST_KEY) * STEPS).astype(np.intp)[:, None] + _QUARTER_TONE
        return self.levels[frames].take(near, axis=1, mode="clip").max(axis=2)

    def during(self, pitches: NDArray, start: float, end: float) -> NDArray:
        """Each pitch's median level in a note: after its attack, and before a struck one has faded."""
        first = min(frame_at(start) + 2, max(len(self.levels) - 2, 0))
        levels = self.at(pitches, slice(first, max(min(frame_at(end) - 1, first + _JUDGED_FRAMES), first + 2)))
        return np.sort(levels, axis=0)[len(levels) // 2]

    def presence(self, pitch: float, start: float, end: float, rivals: Sequence[float] | NDArray) -> float:
        """Eq. 1: the mean level of a pitch's low partials, above all of those that no pitch of `rivals` shares."""
        partials = pitch + PARTIAL_SEMITONES[:_JUDGED_PARTIALS]
        shared = np.abs(partials[:, None, None] - np.add.outer(rivals, PARTIAL_SEMITONES)) < _SHARED_SEMITONES
        numbers = np.arange(1, len(PARTIAL_SEMITONES) + 1)
        lowest = np.where(shared, numbers, _FREE_PARTIAL).min(axis=(1, 2), initial=_FREE_PARTIAL)
        weights = np.maximum(lowest / _FREE_PARTIAL, _LEAST_WEIGHT) / numbers[:_JUDGED_PARTIALS] ** 0.7
        weights = weights * (partials < LOWEST_KEY + COLUMNS / STEPS - 3) + 1e-9
        return float(self.during(partials, start, end) @ weights / weights.sum())

    def fading(self, pitch: float, start: float) -> float:
        """The second at which a note's low partials have fallen well under their level at its opening."""
        first = min(frame_at(start) + 2, len(self.levels) - 1)
        levels = self.at(pitch + PARTIAL_SEMITONES[:3], slice(first, first + _LONGEST_FRAMES)).mean(axis=1)
        faded = _moving_mean(levels, 3) < levels[:5].mean() - _FADED_DB
        return (first + int(np.argmax(np.append(faded, True)))) * FRAME_SECONDS
