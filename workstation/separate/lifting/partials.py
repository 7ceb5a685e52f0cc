"""Tracks of partials in a spectrogram, and the masks that cover them."""

import numpy as np
from numpy.typing import NDArray

QUARTER_TONE = 2 ** (1 / 24) - 1
MAX_JUMP_BINS = 2


def magnitudes_at(magnitude: NDArray, bins: NDArray) -> NDArray:
    """Each frame's magnitude at its own fractional `bins`, shaped (frames, n); 0 past the last bin."""
    top = magnitude.shape[1] - 1
    below = np.clip(bins, 0, top - 1).astype(int)
    lower, upper = (np.take_along_axis(magnitude, below + step, axis=1) for step in (0, 1))
    return np.where(bins < top, lower + (upper - lower) * (bins - below), 0)


def track_partials(magnitude: NDArray, expected: NDArray, *, side: int = 0) -> NDArray[np.int_]:
    """The strongest bin within a quarter tone of each of the `expected` bins, shaped (frames, partials).

    `side` 1 looks only above, and -1 only below. A partial's distance from its expected place changes by at most
    `MAX_JUMP_BINS` a frame, so that it does not leap to a neighbour from the accompaniment.
    """
    centres = np.rint(expected).astype(int)
    # High up, a quarter tone would reach the next partial.
    reach = np.rint(np.minimum(expected * QUARTER_TONE, expected[:, :1] / 4))
    best, shifts = magnitudes_at(magnitude, centres), np.zeros_like(centres)
    widest = int(reach.max(initial=0))
    for shift in range(-widest * (side <= 0), widest * (side >= 0) + 1):
        found = magnitudes_at(magnitude, centres + shift)
        better = (found > best) & (abs(shift) <= reach)
        best[better], shifts[better] = found[better], shift
    for frame in range(1, len(shifts)):
        shifts[frame] = np.clip(shifts[frame], shifts[frame - 1] - MAX_JUMP_BINS, shifts[frame - 1] + MAX_JUMP_BINS)
    return centres + shifts


def paint_partials(mask: NDArray, bins: NDArray[np.int_], gains: NDArray) -> None:
    """Raise `mask` to `gains` at `bins` and the bin on either side. Both are shaped (frames, partials)."""
    frames = np.broadcast_to(np.arange(len(bins))[:, None], bins.shape)
    for beside in (bins - 1, bins, bins + 1):
        inside = (beside > 0) & (beside < mask.shape[1])
        np.maximum.at(mask, (frames[inside], beside[inside]), gains[inside].astype(mask.dtype))
