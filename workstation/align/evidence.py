"""How well each event of the score fits each frame of the recording, judged by typical spectra."""

import numpy as np
from numpy.typing import NDArray

from workstation.align.events import Events
from workstation.align.features import Features, fold, normalise_chroma, unit

SUSTAIN_WEIGHT = 1.0
ONSET_WEIGHT = 3.0
CHROMA_SHARE = 0.5
BASELINE = 0.25
ONSET_BASE = 0.3


class TypicalEvidence:
    """Chroma, which forgives a wrong octave, with spectral peaks and onsets, which tell close chords apart."""

    def __init__(self, features: Features, events: Events) -> None:
        self._features, self._rests = features, events.rests
        self._peaks = unit(events.peaks(features.peak_bands))
        self._chroma = unit(normalise_chroma(fold(self._peaks, features.peak_bands)))
        self._onsets = events.onsets(features.onset_bands)
        self._starts = events.starting.any(axis=1)
        self._heard_chroma = normalise_chroma(features.chroma)
        norms = np.sqrt(np.einsum("ij,ij->i", features.peaks, features.peaks))
        self._scale = np.linalg.norm(self._heard_chroma, axis=1) / (norms + 1e-9)

    def onset(self, event: int, frames: slice) -> NDArray:
        return ONSET_WEIGHT * (
            np.log1p(self._features.onsets[frames] @ self._onsets[event]) - ONSET_BASE * self._starts[event]
        )

    def sustain(self, event: int, frames: slice) -> NDArray:
        by_chroma = self._heard_chroma[frames] @ self._chroma[event]
        by_peaks = self._features.peaks[frames] @ self._peaks[event] * self._scale[frames]
        fit = CHROMA_SHARE * by_chroma + (1 - CHROMA_SHARE) * by_peaks - BASELINE
        return SUSTAIN_WEIGHT * (np.maximum(fit, 0) if self._rests[event] else fit)
