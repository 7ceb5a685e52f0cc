"""The IIR constant-Q transform (Cancela): a recursive filter along the bins of an FFT shortens the window as they rise.

Filtering a spectrum multiplies its frame by a window. Time within the frame is an angle, 0 at its centre and ±π at its
ends. Bins stay evenly spaced.
"""

import numpy as np
from numpy.typing import NDArray

_HALF_POWER = 10 ** (-3 / 20)
_WIDEST = 0.7 * np.pi
_KNEE = 0.001


def pole_for(half_width: NDArray | float) -> NDArray:
    """The pole whose window has fallen by 3 dB at the angle `half_width`."""
    cosine = np.cos(half_width)
    outer, middle = 2 * _HALF_POWER - cosine - 1, 2 + 2 * cosine - 4 * _HALF_POWER * cosine
    return -2 * outer / (middle + np.sqrt(middle**2 - 4 * outer**2))


def design_poles(bins: int, q: float) -> NDArray[np.float32]:
    """One pole a bin, so that `q` cycles fit between the window's half-power points wherever the frame allows."""
    wanted = np.pi * q / np.maximum(np.arange(bins), 1)
    limited = (wanted + _WIDEST - np.sqrt((wanted - _WIDEST) ** 2 + 4 * _KNEE)) / 2
    return pole_for(limited).astype(np.float32)


def iir_cqt(spectra: NDArray[np.complex64], *, q: float) -> NDArray[np.complex64]:
    """Constant-Q spectra from the lowest bins (..., bins) of real frames that are centred on their sample 0.

    The top few bins are approximate, as the filter starts there from rest.
    """
    count = spectra.shape[-1]
    lead = min(32, count - 1)
    poles = design_poles(count, q)
    poles = np.concatenate([poles[lead:0:-1], poles])
    rows = spectra.reshape(-1, count).T
    # The negative frequencies let the filter settle before bin 0.
    rows = np.concatenate([rows[lead:0:-1].conj(), rows])
    for _ in range(2):
        summed = np.ascontiguousarray(rows).copy()
        summed[1:] += rows[:-1]
        summed *= (1 - poles[:, None]) / 2
        for index in range(1, len(summed)):
            summed[index] += poles[index] * summed[index - 1]
        rows, poles = summed[::-1], poles[::-1]
    return rows[lead:].T.reshape(spectra.shape)
