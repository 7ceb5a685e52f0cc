"""From the note network's activations to notes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.transcribe.note_features import FRAME_SECONDS, KEYS, LOWEST_KEY
from workstation.transcribe.note_network import DRUM_KEYS, TIMBRE_FRAMES, TIMBRES, Activations

STRUCK = slice(0, TIMBRES.index("bowed"))

# All were chosen on the recordings of docs/methods/transcription.md.
SURE = 0.6
"""The confidence from which a candidate is a note."""
_FAINTEST_ONSET = 0.12
_SOUNDING, _GAP_FRAMES = 0.3, 3
_OPENING_FRAMES, _SHORTEST_FRAMES = 8, 3
_CLEAR_HIT, _LONGEST_HIT_SECONDS = 0.45, 0.25


class Found(NamedTuple):
    start: float
    end: float
    key: int
    confidence: float
    timbres: NDArray
    """The probability of each of TIMBRES."""
    level_db: float | None = None
    """Known once the note has been separated."""


def peaks(values: NDArray, least: float, *, apart: int = 3) -> tuple[NDArray, NDArray]:
    """The frames of the local maxima from `least` up, and their times, which are the centroids of the peaks."""
    padded = np.pad(values.astype(np.float32), apart)
    frames = np.flatnonzero(values >= least)
    around = padded[frames[:, None] + np.arange(2 * apart + 1)]
    kept = around.argmax(axis=1) == apart
    near = around[kept, apart - 2 : apart + 3]
    return frames[kept], np.maximum(frames[kept] + near @ np.arange(-2, 3) / near.sum(axis=1), 0) * FRAME_SECONDS


def _confidence(onset: float, before: float, opening: float, struck: float) -> float:
    return onset


def _candidates(activations: Activations, column: int) -> Iterator[Found]:
    """One key's, from last to first. Each lasts while the key sounds, or until the next sure one."""
    onsets, sounding = (values[:, column].astype(np.float32) for values in (activations.onsets, activations.sounding))
    quiet = np.convolve(sounding < _SOUNDING, np.ones(_GAP_FRAMES))[_GAP_FRAMES - 1 :] == _GAP_FRAMES
    silences, following = np.r_[np.flatnonzero(quiet), len(sounding)], len(sounding) * FRAME_SECONDS
    for frame, start in reversed(list(zip(*peaks(onsets, _FAINTEST_ONSET), strict=True))):
        stop = silences[min(np.searchsorted(silences, frame + _SHORTEST_FRAMES), len(silences) - 1)]
        end = min(stop * FRAME_SECONDS, following)
        rows = slice((frame + 1) // TIMBRE_FRAMES, round(end / FRAME_SECONDS) // TIMBRE_FRAMES + 1)
        timbres = activations.timbres[rows, column].sum(axis=0) + 1e-3
        timbres /= timbres.sum()
        before = sounding[max(frame - _OPENING_FRAMES, 0) : max(frame - 2, 0)].mean() if frame > 2 else 0.0
        opening = sounding[frame:][:_OPENING_FRAMES].mean()
        confidence = _confidence(onsets[frame], before, opening, timbres[STRUCK].sum())
        if end - start > FRAME_SECONDS:
            yield Found(float(start), float(end), LOWEST_KEY + column, float(confidence), timbres)
            following = start if confidence >= SURE else following


def track_notes(activations: Activations) -> list[Found]:
    """Every candidate, however doubtful, in order of start."""
    found = (one for column in range(KEYS) for one in _candidates(activations, column))
    return sorted(found, key=lambda one: (one.start, one.key))


def track_hits(activations: Activations) -> list[Found]:
    """Kick, snare and cymbal hits, in order of start."""
    hits = []
    for key, values in zip(DRUM_KEYS, activations.hits.T, strict=True):
        frames, starts = peaks(values, _CLEAR_HIT, apart=2)
        ends = np.minimum(starts + _LONGEST_HIT_SECONDS, np.r_[starts[1:], len(values) * FRAME_SECONDS][: len(starts)])
        rows = zip(starts.tolist(), ends.tolist(), values[frames].tolist(), strict=True)
        hits += [Found(start, end, key, height, np.zeros(len(TIMBRES))) for start, end, height in rows if end > start]
    return sorted(hits, key=lambda one: (one.start, one.key))
