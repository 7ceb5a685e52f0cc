"""Phase expectation (Cano): a steady partial advances in phase as its frequency says, and noise does not."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Spectra, Stft


def bin_offsets(spectra: Spectra, stft: Stft) -> NDArray[np.float32]:
    """How many bins the frequency measured in each cell lies above the cell's own, shaped (frames, bins).

    It is measured from the phase advance since the frame before, pooled over channels. The first frame gives 0.
    """
    per_bin = 2 * np.pi * stft.hop / stft.size
    advance = (spectra[:, 1:] * spectra[:, :-1].conj()).sum(axis=0)
    advance *= np.exp(-1j * per_bin * np.arange(stft.bins)).astype(np.complex64)
    offsets = np.zeros(spectra.shape[1:], np.float32)
    offsets[1:] = np.angle(advance) / per_bin
    return offsets
