"""How well each event of the score fits each frame of the recording."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from workstation.align.events import ScoreEvents
from workstation.align.features import FRAME_RATE, TINY, AlignmentFeatures, fold, normalise_chroma, unit

ONSET_WEIGHT = 3.0
CHROMA_SHARE = 0.2
BASELINE = 0.25
"""A fit worse than this loses to leaving the frame outside the music."""
ONSET_BASELINE = 0.3
BREAK_COST = 30.0
LEARNED_SHARE = 0.6
RIDGE = 3.0
"""A sound's typical spectrum counts as much as this many of its notes in the recording."""


class ObservationModel:
    """Chroma, which forgives a wrong octave, with spectral peaks and onsets, which tell close chords apart."""

    def __init__(self, features: AlignmentFeatures, events: ScoreEvents, breaks: Iterable[tuple[float, float]]) -> None:
        """No event is to begin in `breaks`, which are spans of seconds."""
        self._barred = np.zeros(len(features.peaks), np.float32)
        for start, end in breaks:
            self._barred[round(start * FRAME_RATE) : round(end * FRAME_RATE)] = BREAK_COST
        self._features, self._events = features, events
        self._peaks = unit(events.peaks(features.peak_bands))
        self._chroma = unit(normalise_chroma(fold(self._peaks, features.peak_bands)))
        self._onsets = self._written_onsets = events.onsets(features.onset_bands)
        self._starts = events.starting.max(axis=1)
        self._audio_chroma = normalise_chroma(features.chroma)
        norms = np.sqrt(np.einsum("ij,ij->i", features.peaks, features.peaks))
        self._scale = np.linalg.norm(self._audio_chroma, axis=1) / (norms + TINY)

    def onset(self, event: int, frames: slice) -> NDArray:
        """Eq. 3: what the event earns by beginning at each of `frames`."""
        if self._events.rolled_after[event]:
            strength = np.log1p(np.maximum(self._features.onsets[frames] @ self._own_onset(event), 0))
        else:
            strength = np.log1p(self._features.onsets[frames] @ self._onsets[event])
        return ONSET_WEIGHT * (strength - ONSET_BASELINE * self._starts[event]) - self._barred[frames]

    def _own_onset(self, event: int) -> NDArray:
        """What an onset in a roll shares neither with those before it nor with noise, or all would take the first."""
        earlier = self._written_onsets[event - self._events.rolled_after[event] : event]
        basis = np.linalg.qr(np.vstack([earlier, np.ones_like(earlier[0])]).T)[0]
        return unit(self._written_onsets[event] - basis @ (self._written_onsets[event] @ basis))

    def sustain(self, event: int, frames: slice) -> NDArray:
        """Eq. 3: what it earns by lasting through each of them. Frames before and after the music earn nothing."""
        by_chroma = self._audio_chroma[frames] @ self._chroma[event]
        by_peaks = self._features.peaks[frames] @ self._peaks[event] * self._scale[frames]
        fit = CHROMA_SHARE * by_chroma + (1 - CHROMA_SHARE) * by_peaks - BASELINE
        return np.maximum(fit, 0) if self._events.rests[event] else fit

    def learn(self, kept: range, audio_times: NDArray) -> None:
        """Move the typical spectra towards those of this recording, in which the events `kept` are at `audio_times`."""
        features, events = self._features, self._events
        frames = np.clip(np.round(audio_times * FRAME_RATE).astype(int), 0, len(features.peaks) - 1)
        known = slice(kept.start, kept.stop - 1)
        onsets = np.array([features.onsets[max(frame - 1, 0) : frame + 2].sum(axis=0) for frame in frames[:-1]])
        self._onsets = _adapt(self._onsets, events.starting, known, unit(onsets))
        peaks = np.array([features.peaks[a : max(b, a + 1)].sum(axis=0) for a, b in pairwise(frames)])
        self._peaks = _adapt(self._peaks, events.sounding, known, unit(peaks))


def _adapt(expected: NDArray, sounds: NDArray, known: slice, observed: NDArray) -> NDArray[np.float32]:
    """Correct `expected` (events, bands) by a ridge regression of its errors on the `sounds` of each event.

    A correction is shared by all notes of a sound, so one misplaced event cannot teach itself to stay where it is.
    """
    mix = unit(sounds[:, sounds.any(axis=0)])
    seen = mix[known]
    errors = observed - expected[known]
    inverse = np.linalg.inv(seen.T @ seen + RIDGE * np.eye(seen.shape[1], dtype=np.float32))
    correction = mix @ (inverse @ (seen.T @ errors))
    leverage = np.sum(seen @ inverse * seen, axis=1, keepdims=True)
    correction[known] = (correction[known] - leverage * errors) / (1 - leverage)
    return unit(np.maximum(expected + LEARNED_SHARE * correction, 0))
