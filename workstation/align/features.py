"""What is compared between recording and score: chroma, spectral peaks and onsets."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from workstation.align.bands import RATE, Bands
from workstation.dsp.tuning import TuningDrift
from workstation.music import Progress, no_progress

HOP = 320
FRAME_RATE = RATE / HOP
SEMITONES = np.arange(36, 108)
FLOOR_BANDS = 5.0
"""Peaks are measured against the mean of about this many bands on either side."""
NOISE_CHROMA = 0.25
"""Chroma that varies by this fraction of its mean is as likely to be noise as music."""
QUIET = 0.04
"""Sound this far below the loud passages, in square-root magnitude, is as likely to be silence."""
ONSET_GAIN = 30.0
"""The gain of the logarithmic compression before the spectral flux, relative to the local level."""
NEIGHBOUR_SHARE = 0.9
"""A band must rise above so much of its neighbours, or vibrato would look like onsets (Böck and Widmer's SuperFlux)."""
LEVEL_FLOOR, FLUX_FLOOR = 0.1, 0.2
"""Of the loud passages' level and flux. They keep local normalisation from raising silence."""
RESOLVED_HERTZ = 200
"""Below this the window blurs semitones together, and they count for less."""
SEMITONE_REACH = 0.67
"""Two bands, so that each semitone takes its own band and half of each neighbour."""
TINY = 1e-9


@dataclass(frozen=True, eq=False)
class AlignmentFeatures:
    """A recording at `FRAME_RATE`. `peaks` and `onsets` are shaped (frames, bands), each in its own bands."""

    peak_bands: Bands
    peaks: NDArray[np.float32]
    onset_bands: Bands
    onsets: NDArray[np.float32]
    duration: float

    @property
    def chroma(self) -> NDArray[np.float32]:
        return fold(self.peaks, self.peak_bands)


def analyse(
    mono: NDArray, tuning: float, drift: TuningDrift = (), *, progress: Progress = no_progress
) -> AlignmentFeatures:
    peak_bands = Bands(2048, HOP, tuning, high_hertz=4000, drift=drift)
    onset_bands = Bands(1024, HOP, tuning, drift=drift)
    count = peak_bands.count_frames(mono)
    peaks, onsets = (np.empty((count, len(bands.hertz)), np.float32) for bands in (peak_bands, onset_bands))
    for frames in peak_bands.chunks(mono):
        progress("Listening", frames[0] / count)
        peaks[frames.start : frames.stop] = find_peaks(peak_bands.analyse(mono, frames))
        onsets[frames.start : frames.stop] = onset_bands.analyse(mono, frames)
    _magnitudes_to_onsets(onsets)
    return AlignmentFeatures(peak_bands, peaks, onset_bands, onsets, len(mono) / RATE)


def find_peaks(magnitudes: NDArray) -> NDArray[np.float32]:
    """Eq. 1: what stands above its neighbourhood in frequency, compressed. Timbre and noise mostly cancel."""
    compressed = np.sqrt(magnitudes)
    return np.maximum(compressed - compressed @ _smoother(magnitudes.shape[1]), 0)


def to_semitones(values: NDArray, bands: Bands, sharp: float = 0.0) -> NDArray[np.float32]:
    """Add (frames, bands) up by the nearest of `SEMITONES`, each taken to be `sharp` semitones higher."""
    return values @ _semitone_weights(bands, sharp)


def fold(values: NDArray, bands: Bands, sharp: float = 0.0) -> NDArray[np.float32]:
    """Add (frames, bands) up by pitch class, to (frames, 12)."""
    return values @ _semitone_weights(bands, sharp).reshape(len(bands.hertz), -1, 12).sum(axis=1)


def _semitone_weights(bands: Bands, sharp: float) -> NDArray[np.float32]:
    resolved = np.minimum(bands.hertz / RESOLVED_HERTZ, 1)[:, None]
    return (np.maximum(1 - np.abs(bands.pitches[:, None] - sharp - SEMITONES) / SEMITONE_REACH, 0) * resolved).astype(
        np.float32
    )


def normalise_chroma(chroma: NDArray, *, quiet: float = QUIET) -> NDArray[np.float32]:
    """Centre and scale (frames, 12), so that a product is a correlation. Silence and noise shrink towards zero."""
    mean = chroma.mean(axis=1, keepdims=True)
    centred = chroma - mean
    spread = np.linalg.norm(centred, axis=1, keepdims=True)
    floor = NOISE_CHROMA * np.sqrt(12) * mean + quiet * np.percentile(spread, 95) + TINY
    return (centred / np.hypot(spread, floor)).astype(np.float32)


def unit(rows: NDArray) -> NDArray[np.float32]:
    return (rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + TINY)).astype(np.float32)


def moving_mean(values: NDArray, reach: int) -> NDArray[np.float64]:
    """The mean of a 1-D signal over `reach` places on either side."""
    total = np.concatenate([[0], np.cumsum(values, dtype=float)])
    index = np.arange(len(values))
    low, high = np.maximum(index - reach, 0), np.minimum(index + reach + 1, len(values))
    return (total[high] - total[low]) / (high - low)


def _magnitudes_to_onsets(magnitudes: NDArray[np.float32]) -> None:
    """In place: each band's rise over 40 ms, relative to the rises of the seconds around."""
    level = magnitudes.max(axis=1)
    level = moving_mean(level, round(2 * FRAME_RATE)) + LEVEL_FLOOR * np.percentile(level, 95) + TINY
    magnitudes *= (ONSET_GAIN / level).astype(np.float32)[:, None]
    np.log1p(magnitudes, out=magnitudes)
    earlier = np.zeros((2, magnitudes.shape[1]), np.float32)
    for first in range(0, len(magnitudes), 1024):
        chunk = magnitudes[first : first + 1024]
        joined = np.concatenate([earlier, chunk])
        earlier = joined[-2:]
        before = joined[:-2].copy()
        np.maximum(before[:, 1:], NEIGHBOUR_SHARE * joined[:-2, :-1], out=before[:, 1:])
        np.maximum(before[:, :-1], NEIGHBOUR_SHARE * joined[:-2, 1:], out=before[:, :-1])
        np.maximum(joined[2:] - before, 0, out=chunk)
    strength = np.sqrt(np.einsum("ij,ij->i", magnitudes, magnitudes))
    usual = np.sqrt(moving_mean(strength**2, round(FRAME_RATE))) + FLUX_FLOOR * np.percentile(strength, 95) + TINY
    magnitudes /= usual.astype(np.float32)[:, None]


@cache
def _smoother(bands: int) -> NDArray[np.float32]:
    distance = np.abs(np.arange(bands)[:, None] - np.arange(bands)) / FLOOR_BANDS
    weights = np.exp(-0.5 * np.minimum(distance, 4) ** 2) * (distance < 4)
    return (weights / weights.sum(axis=0)).astype(np.float32)
