"""The F0gram cut into cells of one frame by a quarter tone, each described by the partials of its best pitch."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.stft import hann, windowed_fft
from workstation.music import to_hertz
from workstation.transcribe.f0gram import (
    BINS,
    FFT_SIZE,
    HOP,
    PITCHES,
    RATE,
    STEPS,
    F0gramForm,
    compress,
    excerpt,
    gather,
    runs_of,
    warped_magnitudes,
)

_GROUP = 4
CELL_PITCHES = PITCHES.reshape(-1, _GROUP).mean(axis=1)
CELLS = len(CELL_PITCHES)
FEATURES = 48

_FRAMES_AT_ONCE = 100
# These, and the scales below that bring each feature to about ±2, were set by hand. A change needs new weights.
_BACKGROUND_REACH = 12
"""Frames either side over which a steady accompaniment is told from a moving line."""
_GENTLE_WARPS = [0, 3, 4, 5, 6]
_WARPED_MULTIPLES = np.array([*range(1, 15), *np.arange(0.5, 8), 1 / 3, 2 / 3], np.float32)
_PLAIN_MULTIPLES = np.arange(1, 7, dtype=np.float32)


class Cells(NamedTuple):
    features: NDArray[np.float32]
    """(frames, CELLS, FEATURES), each roughly within ±2."""
    pitches: NDArray[np.float32]
    """(frames, CELLS): the most salient pitch in the cell."""
    slopes: NDArray[np.float32]
    """(frames, CELLS): the slope of the warp that made it so."""
    salience: NDArray[np.float32]


def describe(mono: NDArray, frames: range, gains: NDArray[np.float32], form: F0gramForm) -> Cells:
    """The cells of `frames`, given the `levelling_gains` of the whole recording."""
    parts = [_describe_run(mono, run, gains[run, None], form) for run in runs_of(frames, _FRAMES_AT_ONCE)]
    return Cells(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _plain_magnitudes(mono: NDArray, frames: range, size: int) -> NDArray[np.float32]:
    samples = excerpt(mono, frames.start * HOP - size // 2, frames[-1] * HOP + size // 2)
    spectra = windowed_fft(sliding_window_view(samples, size)[::HOP], hann(size) / size, size=FFT_SIZE)
    return np.abs(spectra[:, :BINS])


def _background(mono: NDArray, frames: range, size: int) -> NDArray[np.float32]:
    """The median spectrum of five frames spread around each one."""
    around = _plain_magnitudes(mono, range(frames.start - _BACKGROUND_REACH, frames.stop + _BACKGROUND_REACH), size)
    a, b, c, d, e = (around[step * _BACKGROUND_REACH // 2 :][: len(frames)] for step in range(5))
    low, high = np.maximum(np.minimum(a, b), np.minimum(c, d)), np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e))


def _at_multiples(spectra: NDArray, rows: NDArray, spacing: NDArray, multiples: NDArray) -> NDArray[np.float32]:
    """Rows of log `spectra` read at multiples of `spacing` bins, centred and scaled. Above the band is silence."""
    bins = (spacing[..., None] * multiples + 0.5).astype(np.int32)
    values = spectra.take(rows[..., None] * BINS + np.minimum(bins, BINS - 1)) * (bins < BINS)
    return values * np.float32(0.8) - np.float32(0.6)


def _cell_maxima(salience: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.maximum.reduce([salience[:, step::_GROUP] for step in range(_GROUP)])


def _describe_run(mono: NDArray, frames: range, gains: NDArray[np.float32], form: F0gramForm) -> Cells:
    magnitudes = warped_magnitudes(mono, frames, form) * gains[..., None]
    background = _background(mono, frames, form.size) * gains
    warped, long = compress(magnitudes), compress(_plain_magnitudes(mono, frames, FFT_SIZE) * gains)
    salience = gather(warped)
    moving = gather(compress(np.maximum(magnitudes[:, _GENTLE_WARPS] - background[:, None], 0)))

    rows = np.arange(len(frames))[:, None]
    best = salience.max(axis=1)
    steps = best.reshape(len(frames), CELLS, _GROUP).argmax(axis=2) + _GROUP * np.arange(CELLS)
    warps = salience[rows, :, steps].argmax(axis=2)
    left, peak, right = (best[rows, np.clip(steps + side, 0, len(PITCHES) - 1)] for side in (-1, 0, 1))
    between = np.clip((right - left) / np.maximum(4 * peak - 2 * left - 2 * right, 1e-6), -0.5, 0.5)
    pitches = (PITCHES[steps] + between / STEPS).astype(np.float32)
    slopes = np.array(form.warps, np.float32)[warps, 0]

    spacing = (to_hertz(pitches) * (FFT_SIZE / RATE)).astype(np.float32)
    short = compress(_plain_magnitudes(mono, frames, form.size // 2) * gains)
    summaries = [
        peak / 2,
        _cell_maxima(salience[:, 0]) / 2,
        _cell_maxima(moving.max(axis=1)) / 2,
        _cell_maxima(gather(long)) / 2,
        np.tanh(slopes / 2),
        np.sqrt(np.abs(slopes)) - 1,
        (pitches - CELL_PITCHES) * 4,
        (pitches - 62) / 18,
    ]
    features = [
        _at_multiples(warped, rows * len(form.warps) + warps, spacing, _WARPED_MULTIPLES),
        _at_multiples(long, rows, spacing, _PLAIN_MULTIPLES),
        _at_multiples(compress(background), rows, spacing, _PLAIN_MULTIPLES),
        _at_multiples(short, rows, spacing, _PLAIN_MULTIPLES[:4]),
        np.stack(summaries, axis=2, dtype=np.float32),
    ]
    return Cells(np.concatenate(features, axis=2), pitches, slopes, peak)
