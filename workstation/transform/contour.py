"""A note's pitch curve: its centre, its slow drift and its vibrato."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import hann, window_size
from workstation.music import PitchCurve, to_hertz, to_pitch
from workstation.transform.source import TINY, Source, cut, power, transform

STEP_SECONDS = 0.005
_PERIODS = 4
_DRIFT_SECONDS = 0.1
"""The spread of the Gaussian that parts drift from vibrato. It passes 95 % of a 0.5 Hz swing."""
_VIBRATO_HERTZ = (3.5, 12.0)
_GLIDE_SECONDS = 0.04
_WIDEST_SEMITONES = 2.5


class Contour(NamedTuple):
    """Semitones at source `frames`. Drift and vibrato count from the note's centre."""

    frames: NDArray
    drift: NDArray
    vibrato: NDArray


def pitch_centre(curve: PitchCurve | None) -> float | None:
    """The pitch that is heard: the mean over the note's middle, leaving out glides from and to other notes."""
    if curve is None or not np.isfinite(curve.pitches).any():
        return None
    pitches = curve.pitches[np.isfinite(curve.pitches)]
    middle = np.hanning(len(pitches) + 2)[1:-1]
    near = np.abs(pitches - np.percentile(pitches, 50, method="nearest"))
    return float(np.average(pitches, weights=middle * (near <= max(3 * np.median(near), 0.3))))


def pitches_at(curve: PitchCurve, seconds: NDArray) -> NDArray:
    """The curve bridged over its gaps and held past its ends. It must have a pitch somewhere."""
    known = np.isfinite(curve.pitches)
    return np.interp(seconds, curve.times[known], curve.pitches[known])


def measure_contour(source: Source, curve: PitchCurve, *, rate: int, onset: int, offset: int) -> Contour:
    """Measure the note's pitch in short windows, led by `curve`, and part it into drift and vibrato."""
    frames = np.arange(onset, offset + 1, max(round(STEP_SECONDS * rate), 1))
    rough = pitches_at(curve, frames / rate)
    batches = np.array_split(np.arange(len(frames)), len(frames) // 256 + 1)
    size = window_size(float(np.clip(_PERIODS / to_hertz(np.median(rough)), 0.016, 0.12)), rate)
    pitches, trust = np.concatenate([_refine(source, frames[b], rough[b], size, rate) for b in batches], axis=1)
    trust /= trust.max() + TINY
    # Where the note is all but silent, its partials say nothing.
    pitches = _blur(np.where(trust > 0.02, pitches, rough), np.ones(len(frames)), 0.004)
    centre = pitch_centre(PitchCurve(frames / rate, pitches)) or 0.0
    off = np.clip(pitches - centre, -_WIDEST_SEMITONES, _WIDEST_SEMITONES)
    inside = np.clip(np.minimum(frames - onset, offset - frames) / (_GLIDE_SECONDS * rate), 0, 1)
    inside = inside * inside * (3 - 2 * inside)
    drift = _drift(off, np.minimum(trust, 0.3) * inside + 1e-6)
    return Contour(frames, drift, (off - drift) * inside)


def _refine(source: Source, frames: NDArray, rough: NDArray, size: int, rate: int) -> NDArray:
    """Pitches from the instantaneous frequency of the partials, and the amplitude that each rests on."""
    samples = source.read(frames[0] - size // 2, frames[-1] + size // 2)[source.guide]
    pieces = cut(samples, frames - frames[0], size)
    spectra = transform(pieces, hann(size))
    slopes = transform(pieces, (np.sin(2 * np.pi * np.arange(size) / size) / 2).astype(np.float32))
    energy = power(spectra)
    moment = energy * np.arange(energy.shape[1]) - (slopes * spectra.conj()).imag.sum(axis=0)
    spacing = expected = to_hertz(rough) * size / rate
    rows = np.arange(len(frames))[:, None, None]
    # Low partials first: the higher ones are more exact, but can be told apart only once the pitch is close.
    for count in (3, 8):
        partials = np.arange(1, count + 1)
        bins = np.round(spacing[:, None] * partials).astype(int)[:, :, None] + np.arange(-1, 2)
        audible = bins[:, :, -1] < energy.shape[1]
        bins = np.clip(bins, 0, energy.shape[1] - 1)
        strength = energy[rows, bins].sum(axis=2) * audible
        found = moment[rows, bins].sum(axis=2) / (strength + TINY) / partials
        weight = strength * partials * (np.abs(found - spacing[:, None]) * partials < 0.5 * spacing[:, None])
        total = weight.sum(axis=1) + TINY
        spacing = np.clip(((found * weight).sum(axis=1) + TINY * spacing) / total, expected / 1.2, expected * 1.2)
    return np.array([to_pitch(spacing * rate / size), np.sqrt(total)])


def _drift(semitones: NDArray, weights: NDArray) -> NDArray:
    """The level of a level and a wave, fitted together around each moment.

    A plain mean would follow the vibrato at the note's ends, where it sees only part of a swing.
    """
    swing = (semitones - _blur(semitones, weights, _DRIFT_SECONDS)) * weights
    size = max(2 * len(swing), 4096)
    rates = np.fft.rfftfreq(size, STEP_SECONDS)
    likely = (rates >= _VIBRATO_HERTZ[0]) & (rates <= _VIBRATO_HERTZ[1])
    phase = (
        2 * np.pi * rates[np.argmax(np.abs(np.fft.rfft(swing, size)) * likely)] * STEP_SECONDS * np.arange(len(swing))
    )
    shapes = np.ones(len(phase)), np.cos(phase), np.sin(phase)
    normal = np.array([[_blur(a * b, weights, _DRIFT_SECONDS) for a in shapes] for b in shapes]).T
    seen = np.array([_blur(a * semitones, weights, _DRIFT_SECONDS) for a in shapes]).T
    return np.linalg.solve(normal + np.diag([0, 0.02, 0.02]), seen[:, :, None])[:, 0, 0]


def _blur(values: NDArray, weights: NDArray, seconds: float) -> NDArray:
    """The weighted mean under a sliding Gaussian of this spread."""
    spread = seconds / STEP_SECONDS
    reach = int(4 * spread) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / spread) ** 2)
    return (np.convolve(values * weights, kernel) / np.convolve(weights, kernel))[reach:-reach]
