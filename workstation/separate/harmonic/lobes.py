"""The spectrum of one partial in one frame, while it glides and swells."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import hann

TAPS = 8
OFFSETS = np.arange(1 - TAPS // 2, 1 + TAPS // 2)
"""The bins of a lobe, from the one below its centre."""
_FRACTIONS, _POINTS = 128, 32
_FASTEST, _CHIRP_STEP = 8.0, 0.5


@cache
def _tables() -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
    """The lobes of a steady partial and of a ramp, with a row for each chirp and fraction of a bin."""
    time = np.arange(_POINTS) / _POINTS - 0.5
    chirps = np.arange(-_FASTEST, _FASTEST + _CHIRP_STEP, _CHIRP_STEP)[:, None, None]
    fractions = (np.arange(_FRACTIONS)[:, None] + 0.5) / _FRACTIONS
    tones = np.exp(1j * np.pi * chirps * time**2) * np.exp(2j * np.pi * fractions * time)
    tones = tones.reshape(-1, _POINTS).astype(np.complex64)
    # The sign alternates from bin to bin because the transform counts phase from the window's start.
    probes = np.exp(-2j * np.pi * np.outer(time + 0.5, OFFSETS)) * (2 * hann(_POINTS) / _POINTS)[:, None]
    return tones @ probes.astype(np.complex64), tones @ (probes * time[:, None]).astype(np.complex64)


def lobes(centre: NDArray, chirp: NDArray, swell: NDArray) -> NDArray[np.complex64]:
    """Eq. 15, shaped (partials, TAPS), for an amplitude of 1 and a phase of 0 in the middle of the window.

    `centre` is in bins, `chirp` in bins per window, and `swell` is the relative change of amplitude per window.
    """
    steady, ramp = _tables()
    below = centre.astype(np.int64)
    row = np.rint((np.clip(chirp, -_FASTEST, _FASTEST) + _FASTEST) / _CHIRP_STEP).astype(np.int64) * _FRACTIONS
    row += ((centre - below) * _FRACTIONS).astype(np.int64)
    sign = (1 - 2 * (below & 1)).astype(np.float32)
    return (
        steady.take(row, axis=0) * sign[:, None] + ramp.take(row, axis=0) * (sign * swell).astype(np.float32)[:, None]
    )
