"""Finding where each stem stands in a stereo mix that was made by panning."""

import numpy as np
from numpy.typing import NDArray

_ASIDE = 0.005
"""A partial comes from a direction if no more than this share of its power lies off it."""
_AGREEMENT = 0.45
"""The share of a stem's partials that must come from one direction. In a room, hardly any do."""
_APART = 0.02
"""The squared sine of the angle under which all stems count as standing in one place (8 degrees)."""


def find_steering_vectors(amplitudes: NDArray, stem: NDArray, weight: NDArray, stems: int) -> NDArray | None:
    """Eq. 29: each stem's gains, shaped (stems, 2) with a mean square of 1, from `amplitudes` shaped (states, 2).

    None if some stem has no one direction, or if all have the same.
    """
    left, right = amplitudes.T
    total = np.abs(left) ** 2 + np.abs(right) ** 2 + 1e-30
    # Twice the direction's angle; the length is 1 for channels in phase or in opposite phase.
    doubled = (np.abs(left) ** 2 - np.abs(right) ** 2 + 2j * (left * right.conj()).real) / total
    angles = np.zeros(stems)
    for one in np.unique(stem):
        own, weights = doubled[stem == one], weight[stem == one]
        votes = np.bincount(np.rint(np.angle(own, deg=True) / 2).astype(int) % 180, weights, 180)
        mode = np.deg2rad(2 * np.argmax(votes + np.roll(votes, 1) + np.roll(votes, -1)))
        near = (1 - (own * np.exp(-1j * mode)).real) / 2 < _ASIDE
        if weights[near].sum() <= _AGREEMENT * weights.sum():
            return None
        angles[one] = np.angle(weights[near] @ own[near]) / 2
    used = angles[np.unique(stem)]
    if np.max(np.sin(used[:, None] - used) ** 2) < _APART:
        return None
    return np.sqrt(2) * np.c_[np.cos(angles), np.sin(angles)]
