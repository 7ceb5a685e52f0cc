"""Cano's frame-based separation: a binary comb, with the fundamental and each partial refined in every frame.

From "Pitch-informed solo and accompaniment separation", section 3.1.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.spectrogram import Spectrogram
from workstation.separate.base import Block, Model
from workstation.separate.lifting.events import fit_lines, load
from workstation.separate.lifting.lines import MelodicLine
from workstation.separate.lifting.partials import magnitudes_at, paint_partials, track_partials

__all__ = ["fit", "load"]

# From the paper, or set by hand with MIR-1K in view; docs/methods/lifting.md lists the departures.
WINDOW_SECONDS = 0.093
PARTIALS = np.arange(1, 26)
SWEEP = np.exp2(np.linspace(-50, 50, 51) / 1200)
SWEPT_PARTIALS = PARTIALS[:4]


def fit(block: Block) -> Model:
    return fit_lines(block, lift)


def lift(audio: Audio, rate: int, line: MelodicLine) -> Audio:
    spectrogram = Spectrogram.of(audio, rate, seconds=WINDOW_SECONDS)
    voiced = line.voiced_at(spectrogram.times)
    magnitude = spectrogram.magnitude[voiced]
    fundamental = refine_fundamental(magnitude, line.hertz_at(spectrogram.times[voiced]) / spectrogram.bin_hertz)
    # An instrument's partials stray to one side: strings sharp, winds flat. The side with more sound is taken.
    sides = [track_partials(magnitude, np.outer(fundamental, PARTIALS), side=side) for side in (1, -1)]
    bins = max(sides, key=lambda found: magnitudes_at(magnitude, found).sum())
    comb = np.zeros_like(magnitude)
    paint_partials(comb, bins, np.ones(bins.shape))
    mask = np.zeros_like(spectrogram.magnitude)
    mask[voiced] = comb
    return spectrogram.masked(mask)


def refine_fundamental(magnitude: NDArray, fundamental: NDArray) -> NDArray:
    """The place within 50 cents of each frame's `fundamental`, in bins, whose lowest partials are strongest."""
    candidates = np.outer(fundamental, SWEEP)
    strength = np.sum([magnitudes_at(magnitude, candidates * partial) for partial in SWEPT_PARTIALS], axis=0)
    return fundamental * SWEEP[strength.argmax(axis=1)]
