"""The arrays that describe a block's notes. They are flat, so that compiled loops and the cache both take them.

A *cell* is one note in one frame, and a *partial* is one overtone of one note. Frequencies are in bins of the
transform, and powers are relative to the block's mean.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Stft, window_size

WINDOW_SECONDS = 0.093
OVERLAP = 4
BANDS_PER_OCTAVE = 36
PEAK_VARIANCE = 0.36
"""Of the Gaussian that stands for a steady partial's peak of power, in squared bins."""
WIDEST_PEAK = 3.0
QUIET = 1e-5
"""The power under which nothing is modelled."""
FAINT = 0.05
"""A peak this far below the broad sound around it is not drawn."""

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]


class Cells(NamedTuple):
    bounds: Indices
    """Note `n` has the cells `bounds[n]:bounds[n + 1]`, in consecutive frames."""
    note: Indices
    frame: Indices
    """Counted from the transform's first frame."""
    pitch: Floats
    blur: Floats
    """How far the fundamental may stray within the frame."""
    gain: Floats
    """Shaped (cells, 4): of the low partials, the high partials, and the note's two broad templates."""


class Partials(NamedTuple):
    bounds: Indices
    note: Indices
    number: Indices
    """1 for the fundamental."""
    ratio: Floats
    """Frequency over the note's pitch."""
    power: Floats
    height: Floats
    """From 0 where the partial follows the low gain to 1 where it follows the high one."""


LOW, HIGH, SKIRT, NOISE = range(4)


def transform_for(rate: int) -> Stft:
    size = window_size(WINDOW_SECONDS, rate)
    return Stft(size, size // OVERLAP)


def band_edges(bins: int) -> Indices:
    """Bands one bin wide at the bottom, and a fixed fraction of an octave above."""
    steps = np.arange(np.ceil(np.log2(bins) * BANDS_PER_OCTAVE) + 1)
    return np.unique(np.r_[0, np.minimum(np.rint(2 ** (steps / BANDS_PER_OCTAVE)), bins)]).astype(np.int64)


def bounds_of(counts: NDArray) -> Indices:
    return np.r_[0, np.cumsum(counts)].astype(np.int64)


def runs(counts: NDArray) -> tuple[Indices, Indices]:
    """For runs of these lengths laid end to end: each item's run, and its place in that run."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - bounds_of(counts)[owner]


def height_of(number: NDArray) -> Floats:
    return np.clip(np.log2(number / 3) / 2, 0, 1).astype(np.float32)
