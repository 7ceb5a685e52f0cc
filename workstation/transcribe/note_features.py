"""What the note network is shown: spectra on a scale of thirds of a semitone, stacked at each key's harmonics."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.blas import serial_algebra
from workstation.dsp.stft import cut_frames, hann, windowed_fft
from workstation.music import to_hertz

RATE, HOP = 16000, 320
FRAME_SECONDS = HOP / RATE
LOWEST_KEY, KEYS = 21, 88
HARMONICS = (1 / 3, 1 / 2, 2 / 3, 1, 3 / 2, 2, 5 / 2, 3, 4, 5, 6, 7, 8, 9, 10, 12)
"""The fractions show whether a key's partials belong to a lower note."""
FEATURES = 9 * len(HARMONICS)

_BINS_PER_KEY = 3
_PITCHES = LOWEST_KEY + (np.arange(98 * _BINS_PER_KEY) - 1) / _BINS_PER_KEY  # up to 7.6 kHz
_SHORT, _MEDIUM, _LONG = 768, 1792, 4096
_FLOOR = 1e-3
"""The amplitude, relative to the music's root mean square, below which compression turns linear."""
_SHIFTS = np.rint(12 * _BINS_PER_KEY * np.log2(HARMONICS)).astype(int)


@lru_cache(maxsize=12)
def _filters(size: int, tuning: float) -> list[tuple[slice, NDArray]]:
    """Triangles that interpolate where the transform's bins are wider than ours, and sum where they are narrower.

    They come an octave at a time, with the bins that it reaches, which is as fast as a sparse matrix.
    """
    centres = to_hertz(_PITCHES + tuning / 100) * size / RATE
    widths = np.maximum(centres * (2 ** (1 / 12 / _BINS_PER_KEY) - 1), 1)
    weights = np.maximum(1 - np.abs(np.arange(size // 2 + 1) - centres[:, None]) / widths[:, None], 0)
    octaves = []
    for rows in np.array_split(weights.astype(np.float32), len(weights) // (12 * _BINS_PER_KEY)):
        first, last = np.flatnonzero(rows.any(axis=0))[[0, -1]]
        octaves.append((slice(first, last + 1), rows[:, first : last + 1].T.copy()))
    return octaves


def _transform(mono: NDArray, frames: range, size: int) -> NDArray[np.complex64]:
    return windowed_fft(cut_frames(mono[:, None], frames, size=size, hop=HOP)[0], hann(size) * (4 / size))


def spectra(mono: NDArray, frames: range, *, loudness: float, tuning: float = 0.0) -> NDArray[np.float32]:
    """Five maps, shaped (5, frames, bins). `loudness` is the root mean square of the music around `frames`.

    They are the level in a medium window, the peaks in a long one, and in a short one the level, its rise, and the
    error of predicting each bin from the two frames before (Bello et al., "On the Use of Phase and Energy for Musical
    Onset Detection in the Complex Domain"), which shows a note struck again while it rings.
    """

    def level(values: NDArray, size: int) -> NDArray[np.float32]:
        power = values.real**2 + values.imag**2
        with serial_algebra():
            banded = np.hstack([power[:, reached] @ weights for reached, weights in _filters(size, tuning)])
        return np.log1p(np.sqrt(banded) / np.float32(_FLOOR * loudness)) / 3

    medium, long = (level(_transform(mono, frames, size), size) for size in (_MEDIUM, _LONG))
    bins = _transform(mono, range(frames.start - 2, frames.stop + 1), _SHORT)
    short = level(bins, _SHORT)
    turn = bins[1:-2] * bins[:-3].conj()
    error = level(bins[2:-1] - bins[1:-2] * turn / (np.abs(turn) + np.float32(1e-20)), _SHORT)
    around = sliding_window_view(np.pad(long.T.copy(), ((9, 9), (0, 0)), "edge"), 19, axis=0).mean(axis=2).T
    rise = np.maximum(short[3:] - short[1:-2], 0)
    return np.stack([medium - 0.7, 2.5 * (long - around), short[2:-1] - 0.7, 3 * rise, 2 * (error - short[2:-1]) + 0.5])


def stack_harmonics(maps: NDArray) -> NDArray:
    """`spectra` as (FEATURES, frames, KEYS). The first two maps give all three bins of a semitone."""
    below, span = -int(_SHIFTS.min()), KEYS * _BINS_PER_KEY
    padded = np.pad(maps, ((0, 0), (0, 0), (below, int(_SHIFTS.max()) + span - len(_PITCHES))))
    stacked = np.empty((len(HARMONICS), 9, maps.shape[1], KEYS), maps.dtype)
    for rows, shift in zip(stacked, _SHIFTS + below, strict=True):
        for third in range(_BINS_PER_KEY):
            rows[2 * third : 2 * third + 2] = padded[:2, :, shift + third : shift + span : _BINS_PER_KEY]
        rows[6:] = padded[2:, :, shift + 1 : shift + span : _BINS_PER_KEY]
    return stacked.reshape(FEATURES, -1, KEYS)
