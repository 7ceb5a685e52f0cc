"""The arrays that describe a block's notes. They are flat, so that compiled loops and the cache both take them.

A *note frame* is one note in one frame, and a *partial* is one overtone of one note. An index of a note frame is
called `row`. Frequencies are in bins of the transform, and powers are relative to the block's mean.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Stft, window_size
from workstation.instruments import VOICE, family_of
from workstation.separate.base import Block
from workstation.separate.cutting import instrument_of

WINDOW_SECONDS = 0.093  # 4096 samples at 44.1 kHz; in halls, 64 to 190 ms score within 0.2 dB of it on average
DRY_VOICES_WINDOW_SECONDS = 0.064  # singers move faster than players: 0.5 dB better on a close-miked quartet
OVERLAP = 4
BANDS_PER_OCTAVE = 36
POWER_FLOOR = 1e-5
"""The power under which nothing is modelled."""

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]


class NoteFrames(NamedTuple):
    bounds: Indices
    """Note `n` has the rows `bounds[n]:bounds[n + 1]`, in consecutive frames."""
    note: Indices
    frame: Indices
    """Counted from the transform's first frame."""
    f0: Floats
    f0_spread: Floats
    """The standard deviation of the fundamental within the frame."""
    gain: Floats
    """Shaped (rows, 4): of the low partials, the high partials, and the note's two broadband templates."""


class Partials(NamedTuple):
    bounds: Indices
    note: Indices
    number: Indices
    """1 for the fundamental."""
    ratio: Floats
    """Frequency over the note's fundamental."""
    power: Floats
    high_share: Floats
    """From 0 where the partial follows the low gain to 1 where it follows the high one."""


LOW, HIGH, LEAKAGE, NOISE = range(4)


def transform_for(block: Block) -> Stft:
    sung = all(family_of(instrument_of(block, note), note) is VOICE for note in block.notes)
    dry_voices = sung and not (block.acoustics.reverberant or block.accompanied)
    size = window_size(DRY_VOICES_WINDOW_SECONDS if dry_voices else WINDOW_SECONDS, block.rate)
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
