"""What the rhythm network is shown: levels and steadiness in bands that are single bins in the bass."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.hpr import median_filter
from workstation.dsp.stft import Stft

RATE, HOP = 16000, 320
STFT = Stft(4 * HOP, HOP)
SOURCES = ("drums", "bass", "voice", "other")
EDGES = np.r_[np.arange(2, 36), np.rint(np.geomspace(36, STFT.bins - 30, 63))[:-1]].astype(int)
"""The first bin of each band. The lowest band is at 25 Hz, and the highest is open."""
BANDS, FEATURES = len(EDGES), 28
_FLOOR = 1e-3  # relative to the music's root mean square


def in_bands(values: NDArray) -> NDArray:
    """The sums over each band of `values`, shaped (..., STFT.bins)."""
    return np.add.reduceat(values, EDGES, axis=-1)


def _level(power: NDArray) -> NDArray[np.float32]:
    return np.log1p(np.sqrt(in_bands(power)) / _FLOOR) / 3


def _power(spectra: NDArray, size: int) -> NDArray[np.float32]:
    return (spectra.real**2 + spectra.imag**2) * np.float32(16 / size**2)


def cues(mono: NDArray) -> NDArray[np.float32]:
    """Shaped (FEATURES, frames, BANDS), for every frame of `mono`, which is at `RATE` and about unit loudness."""
    audio, frames = mono[:, None], STFT.frames(len(mono))
    bins = STFT.forward(audio, range(frames.start - 2, frames.stop))[0]
    power, turn = _power(bins[2:], STFT.size), bins[1:-1] * bins[:-2].conj()
    level = _level(power)
    unforeseen = _power(bins[2:] - bins[1:-1] * turn / (np.abs(turn) + np.float32(1e-20)), STFT.size)
    long = _power(Stft(3 * STFT.size, HOP).forward(audio, frames)[0], 3 * STFT.size)
    thirds = np.pad(long, ((0, 0), (1, 1))).reshape(len(long), -1, 3)
    short = Stft(HOP, HOP // 2 // 2).forward(audio, range(4 * frames.start - 2, 4 * frames.stop - 2))[0]
    quarters = _power(short, HOP).reshape(len(frames), 4, -1)
    nearest = (np.arange(STFT.bins) + 2) // 4
    others = [
        unforeseen,
        thirds.max(axis=2),
        thirds.min(axis=2),
        quarters.max(axis=1)[:, nearest] / 4,
        quarters.min(axis=1)[:, nearest] / 4,
        median_filter(power, 11, axis=0),
        median_filter(power, 11, axis=1),
    ]
    contrasts = [2 * (_level(other) - level) for other in others]
    usual = [level - np.quantile(level, share, axis=0) for share in (0.2, 0.9)]
    beside = np.pad([2 * level, contrasts[0], contrasts[1]], ((0, 0), (0, 0), (3, 3)), "edge")
    shifted = [beside[:, :, at : at + BANDS] - beside[:, :, 3:-3] for at in (0, 1, 2, 4, 5, 6)]
    return np.concatenate([[level - 1, *contrasts, *usual], *shifted], dtype=np.float32)
