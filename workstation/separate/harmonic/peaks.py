"""A partial's peak in the power spectrogram (eqs. 2 and 3).

The fit compiles these functions for single numbers, and `events` calls them on arrays, so both have one model.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

STEADY_WIDTH = np.float32(0.6)
"""In bins: the standard deviation of the Gaussian that fits the power of a Hann window's main lobe."""
MAX_WIDTH = np.float32(3)
MASKED = np.float32(0.05)
"""A peak with less than this share of the broadband power around it is left out."""
FIRST_HIGH_PARTIAL, OCTAVES_TO_HIGH = 3, 2
VARIANCE_OFFSETS = np.arange(-4, 6)
"""The bins, from the one below its centre, in which the refiner gives a partial's variance in place of eq. 3."""
LOG_VARIANCE_STEP, LEAST_LOG_VARIANCE = 1 / 7, -20.0
"""Those variances are stored in a byte each, in steps of 0.6 dB."""


def high_share_of(number: NDArray) -> NDArray[np.float32]:
    return np.clip(np.log2(number / FIRST_HIGH_PARTIAL) / OCTAVES_TO_HIGH, 0, 1).astype(np.float32)


def partial_gain(low: Any, high: Any, high_share: Any) -> Any:
    """Eq. 2."""
    return low + high_share * (high - low)


def peak_width(spread: Any) -> Any:
    """Eq. 3: the window's own width, and the `spread` of the partial's frequency within the frame."""
    return np.minimum(np.sqrt(STEADY_WIDTH * STEADY_WIDTH + spread * spread), MAX_WIDTH)


def peak_height(power: Any, width: Any) -> Any:
    """Eq. 3: a wider peak is lower, so that its area stays."""
    return power * STEADY_WIDTH / width


def peak_shape(distance: Any) -> Any:
    """Eq. 3, at a `distance` in widths."""
    return np.exp(np.float32(-0.5) * distance * distance)
