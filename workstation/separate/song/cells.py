"""What the song separator sees of a stereo spectrogram, and how its outputs act on one (docs/methods/songs.md).

A cell is one STFT bin up to 4.3 kHz, and eight bins from there to 15.6 kHz. The window lasts 90 ms at every sample
rate, so that a bin is always 11 Hz wide. Spectra here are of mid and side, shaped (2, frames, bins).
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.compiled import compiled
from workstation.dsp.stft import Spectra, Stft

HOP_SECONDS, OVERLAP = 0.03, 3
SINGLE_BINS, POOLED_BINS, CELLS = 384, 8, 512
BINS = SINGLE_BINS + POOLED_BINS * (CELLS - SINGLE_BINS)
FEATURES = 20
_POWER_FLOOR = 1e-6
"""Of the mean power of a cell: 60 dB under it, phases mean nothing."""
_TRUSTED_CELL = CELLS - 12
"""At 14.6 kHz, the highest that the training material fills. Bins over the last cell follow it."""


def song_stft(rate: int) -> Stft:
    hop = round(HOP_SECONDS * rate)
    return Stft(OVERLAP * hop, hop)


def mid_side(spectra: Spectra) -> Spectra:
    """From one or two channels, and back from two: the transform is its own inverse."""
    left, right = spectra[..., 0, :, :], spectra[..., -1, :, :]
    return np.multiply(np.stack([left + right, left - right], axis=-3), np.float32(0.5**0.5), dtype=np.complex64)


@compiled
def cell_of(bin_: int) -> int:
    return bin_ if bin_ < SINGLE_BINS else SINGLE_BINS + (bin_ - SINGLE_BINS) // POOLED_BINS


@compiled
def _products(spectra: Spectra) -> NDArray[np.complex64]:
    """Summed over each cell's bins: mid and side power, mid by side, by the last frame, and by the bin below."""
    frames = spectra.shape[1]
    sums = np.zeros((frames + 1, CELLS + 1, 4), np.complex64)
    turns = np.exp(-2j * np.pi * np.arange(OVERLAP) / OVERLAP).astype(np.complex64)  # of a bin's own frequency
    for t in range(frames):
        for k in range(1, min(spectra.shape[2], BINS)):
            mid, side, cell = spectra[0, t, k], spectra[1, t, k], cell_of(k)
            sums[t, cell, 0] += complex(mid.real**2 + mid.imag**2, side.real**2 + side.imag**2)
            sums[t, cell, 1] += mid * side.conjugate()
            if t:
                advance = mid * spectra[0, t - 1, k].conjugate() + side * spectra[1, t - 1, k].conjugate()
                sums[t, cell, 2] += advance * turns[k % OVERLAP]
            sums[t, cell, 3] -= mid * spectra[0, t, k - 1].conjugate() + side * spectra[1, t, k - 1].conjugate()
    return sums


@compiled
def _features(sums: NDArray[np.complex64], power: NDArray[np.float32]) -> NDArray[np.float32]:
    """`power` has one more frame and cell on every side."""
    frames = len(sums) - 1
    out = np.empty((frames, CELLS, FEATURES), np.float32)
    for t in range(frames):
        for c in range(CELLS):
            own, row = power[t + 1, c + 1], out[t, c]
            row[2] = 3 * np.sqrt(sums[t, c, 0].imag / own) - 1
            row[3], row[4] = 3 * sums[t, c, 1].real / own, 3 * sums[t, c, 1].imag / own
            for index, (product, other) in enumerate(
                (
                    (sums[t, c, 2], power[t, c + 1]),
                    (sums[t + 1, c, 2], power[t + 2, c + 1]),
                    (sums[t, c, 3], power[t + 1, c]),
                    (sums[t, c + 1, 3], power[t + 1, c + 2]),
                )
            ):
                scale = 1 / np.sqrt(own * other)
                row[5 + 3 * index], row[6 + 3 * index] = product.real * scale, product.imag * scale
                row[7 + 3 * index] = 1.5 * (own - other) / (own + other)
            row[17], row[18] = row[8] * row[5] + row[9] * row[6], row[9] * row[5] - row[8] * row[6]
    return out


def features(spectra: Spectra) -> NDArray[np.float32]:
    """Shaped (frames, CELLS, FEATURES), and the same at any level and for any common phase.

    0, 1 and 19 are the level: logarithmic, compressed, and against the cell's mean. 2 to 4 are the stereo image. 5 to
    16 are the change of phase and level towards each of the four neighbours. 17 and 18 are the change of frequency.
    """
    sums = _products(spectra / np.float32(np.abs(spectra[:, :, :SINGLE_BINS]).mean() * 4 + 1e-20))
    own = sums[:-1, :-1, 0].real + sums[:-1, :-1, 0].imag + np.float32(_POWER_FLOOR)
    out = _features(sums, np.pad(own, 1, mode="edge"))
    level = np.log(own)
    out[..., 0], out[..., 1] = level / 3 + 1.2, 2 * np.exp(level / 6) - 1.2
    out[..., 19] = np.maximum(level - np.log(own.mean(axis=0)), -8) / 2 + 0.6
    return out


@compiled
def apply_gains(spectra: Spectra, gains: NDArray[np.float32]) -> Spectra:
    """One source's spectra. `gains`, shaped (4, frames, CELLS), are of mid, of side, in quadrature, and across."""
    out = np.empty_like(spectra)
    for t in range(spectra.shape[1]):
        for k in range(spectra.shape[2]):
            cell, mid, side = cell_of(k) if k < BINS else _TRUSTED_CELL, spectra[0, t, k], spectra[1, t, k]
            quadrature, across = gains[2, t, cell], gains[3, t, cell]
            out[0, t, k] = complex(gains[0, t, cell], quadrature) * mid + across * side
            out[1, t, k] = complex(gains[1, t, cell], quadrature) * side + across * mid
    return out
