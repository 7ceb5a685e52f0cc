"""Rocha e Silva's masking in an invertible constant-Q transform.

From "Interactive Manipulation of Musical Melody in Audio Recordings", section 3.1. Its shift is `dsp.cqt.shift`.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.cqt import Cqt
from workstation.separate.base import Block, Model
from workstation.separate.lifting.events import fit_lines, load
from workstation.separate.lifting.lines import MelodicLine
from workstation.separate.lifting.partials import magnitudes_at

__all__ = ["fit", "load"]

# From the paper, or set by hand with MIR-1K in view; docs/methods/lifting.md lists the departures.
KNEE_HERTZ = 350.0
"""At strictly constant Q, a low voice's fundamental is smeared over half a second, and so over several notes."""
PARTIALS = np.arange(1, 31)
HALF_WIDTH_BANDS = 1.6
"""The paper's four bands on either side leave no gap between partials above the eighth."""
LEAST_CORRELATION = 0.3
LEAD_SECONDS = 0.015


def fit(block: Block) -> Model:
    return fit_lines(block, lift)


def lift(audio: Audio, rate: int, line: MelodicLine) -> Audio:
    cqt = Cqt(len(audio), rate, knee=KNEE_HERTZ)
    coefficients = cqt.forward(audio)
    magnitude = np.abs(coefficients).sum(axis=0)
    voiced = line.voiced_at(cqt.times + LEAD_SECONDS) | line.voiced_at(cqt.times)
    fundamental = line.hertz_at(cqt.times)[:, None]
    envelopes = magnitudes_at(magnitude, cqt.band_of(fundamental * PARTIALS)) * voiced[:, None]
    kept = np.concatenate([[False], find_harmonics(envelopes), [False]])
    nearest = np.clip(np.rint(cqt.hertz / fundamental), 1, len(kept) - 1).astype(int)
    distance = np.abs(np.arange(cqt.bands) - cqt.band_of(nearest * fundamental))
    coefficients *= np.clip(HALF_WIDTH_BANDS + 0.5 - distance, 0, 1).astype(np.float32) * kept[nearest]
    return cqt.inverse(coefficients * voiced[:, None])


def find_harmonics(envelopes: NDArray) -> NDArray[np.bool_]:
    """Which partials rise and fall with the fundamental, from their levels shaped (frames, partials)."""
    unit = envelopes / (np.linalg.norm(envelopes, axis=0) + 1e-12)
    return unit[:, 0] @ unit >= LEAST_CORRELATION
