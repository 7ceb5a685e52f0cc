"""Harmonic, percussive and residual masks by median filtering.

After Fitzgerald, "Harmonic/percussive separation using median filtering", and Driedger, "Processing Music Signals
Using Audio Decomposition Techniques", chapter 3. Magnitudes are shaped (..., frames, bins).
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.stft import Stft

_LONGEST_NETWORK = 63
_CACHED_VALUES = 16384


class Masks(NamedTuple):
    """Boolean masks of which exactly one holds in every bin."""

    harmonic: NDArray[np.bool_]
    percussive: NDArray[np.bool_]
    residual: NDArray[np.bool_]


def filter_lengths(stft: Stft, rate: int, *, seconds: float = 0.2, hertz: float = 500.0) -> tuple[int, int]:
    """The odd numbers of frames and of bins that span `seconds` and `hertz`."""
    frames, bins = seconds * rate / stft.hop, hertz * stft.size / rate
    return max(int(frames) | 1, 3), max(int(bins) | 1, 3)


def median_filter(values: NDArray, length: int, *, axis: int) -> NDArray:
    """The running median of an odd `length` along `axis`, with the edges mirrored."""
    if length < 1 or length % 2 == 0:
        raise ValueError(f"a median filter's length must be odd and positive, not {length}")
    if length == 1 or values.size == 0:
        return values.copy()
    lines = np.moveaxis(values, axis, 0)
    padded = np.pad(lines.reshape(len(lines), -1), ((length // 2, length // 2), (0, 0)), mode="symmetric")
    width, flat = padded.shape[1], np.ascontiguousarray(padded).ravel()
    medians = np.empty(values.size, values.dtype)
    windows = sliding_window_view(flat, (length - 1) * width + 1)[:, ::width]
    for start in range(0, len(medians), _CACHED_VALUES):
        medians[start : start + _CACHED_VALUES] = _median(windows[start : start + _CACHED_VALUES])
    return np.moveaxis(medians.reshape(lines.shape), 0, axis)


def enhance(magnitude: NDArray, *, frames: int, bins: int) -> tuple[NDArray, NDArray]:
    """`magnitude` with only its steady partials left, and with only its broadband events left."""
    return median_filter(magnitude, frames, axis=-2), median_filter(magnitude, bins, axis=-1)


def hpr_masks(magnitude: NDArray, *, frames: int, bins: int, beta: float = 2.0) -> Masks:
    """A bin is harmonic or percussive where that reading is `beta` times the other; 1 leaves no residual."""
    if beta < 1:
        raise ValueError(f"the separation factor must be 1 or more, not {beta}")
    steady, broadband = enhance(magnitude, frames=frames, bins=bins)
    harmonic, percussive = steady > beta * broadband, broadband >= beta * steady
    return Masks(harmonic, percussive, ~(harmonic | percussive))


def _median(windows: NDArray) -> NDArray:
    """The median of each row. On short rows, a sorting network run down the columns is far faster than sorting."""
    length = windows.shape[1]
    if length > _LONGEST_NETWORK:
        return np.sort(windows, axis=1)[:, length // 2]
    wires = list(windows.T)
    for low, high, needs_low, needs_high in _median_network(length):
        pair = wires[low], wires[high]
        if needs_low:
            wires[low] = np.minimum(*pair)
        if needs_high:
            wires[high] = np.maximum(*pair)
    return wires[length // 2]


@cache
def _median_network(length: int) -> list[tuple[int, int, bool, bool]]:
    """Batcher's merge exchange sort, less every comparison and output that the middle wire does not depend on."""
    pairs = []
    top = 1 << (length - 1).bit_length() - 1
    stride = top
    while stride:
        merged, side, distance = top, 0, stride
        while distance:
            pairs += [(wire, wire + distance) for wire in range(length - distance) if wire & stride == side]
            distance, merged, side = merged - stride, merged // 2, stride
        stride //= 2
    needed, network = {length // 2}, []
    for low, high in reversed(pairs):
        if low in needed or high in needed:
            network.append((low, high, low in needed, high in needed))
            needed |= {low, high}
    return network[::-1]
