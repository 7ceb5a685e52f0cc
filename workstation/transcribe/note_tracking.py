"""From the note network's activations to notes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.network import sigmoid
from workstation.transcribe.note_features import FRAME_SECONDS, LOWEST_KEY
from workstation.transcribe.note_network import DRUM_KEYS, TIMBRE_FRAMES, TIMBRES, Activations

PIANO, PLUCKED, BASS, BOWED, BLOWN, SUNG = range(len(TIMBRES))
STRUCK = slice(PIANO, BOWED)
MIN_CONFIDENCE = 0.5
"""The confidence from which a candidate is a note."""

# These, and the weights in `_log_odds`, were chosen on the recordings of docs/methods/transcription.md.
_FAINTEST_ONSET, _FAINTEST_HIT = 0.1, 0.4
_SOUNDING, _GAP_FRAMES, _SHORTEST_FRAMES = 0.3, 3, 3
_SOFT_ATTACK_SECONDS = 0.008
"""By this much a bowed or blown note's start is placed after the middle of its onset."""
_BASS_IN_BAND = 1.5
"""Added to a bass note's log odds: the kick drum hides its attack, and a bass seldom rests."""
_RARE_KEY, _RARE_ODDS = 103, 0.25
"""Added for each key above this one, which the training music seldom reaches."""
_HIT_SECONDS = 0.25
_REACH = 8  # frames on each side of an onset that are weighed


class NoteCandidate(NamedTuple):
    start: float
    end: float
    key: int
    confidence: float
    timbres: NDArray
    """The probability of each of TIMBRES."""
    level_db: float | None = None
    """Known once the note has been separated."""


def _around(values: NDArray, frames: NDArray, reach: int) -> NDArray[np.float32]:
    return np.pad(values.astype(np.float32), reach)[frames[:, None] + np.arange(2 * reach + 1)]


def peaks(values: NDArray, least: float, *, apart: int = 3) -> NDArray:
    """The frames of the local maxima from `least` up."""
    frames = np.flatnonzero(values >= least)
    return frames[_around(values, frames, apart).argmax(axis=1) == apart]


def centroids(values: NDArray, frames: NDArray, reach: int) -> NDArray:
    """The time of each peak, between frames."""
    near = _around(values, frames, reach)
    return np.maximum(frames + near @ np.arange(-reach, reach + 1) / near.sum(axis=1), 0) * FRAME_SECONDS


def _log_odds(onsets: NDArray, sounding: NDArray, struck: float) -> float:
    """Of a note, from `_REACH` frames on each side of its onset.

    A false onset tends to be narrow, to lie beside a higher one, or to fall where the key sounds on or not at all.
    """
    height = np.clip(onsets[_REACH], 0.01, 0.995)
    width = onsets[_REACH - 3 : _REACH + 4].sum() / onsets[_REACH]
    before, after = sounding[: _REACH - 2].mean(), sounding[_REACH + 1 :].mean()
    shape = 0.8 * (width - 3) - 1.5 * (onsets.max() > onsets[_REACH])
    return float(np.log(height / (1 - height)) + shape + (after - 1.2) - (1.5 - 0.8 * struck) * before)


def _candidates(activations: Activations, column: int, in_band: bool) -> Iterator[NoteCandidate]:
    """One key's, from last to first. Each lasts while the key sounds, or until the next sure one."""
    onsets, sounding = (values[:, column].astype(np.float32) for values in (activations.onsets, activations.sounding))
    frames = peaks(onsets, _FAINTEST_ONSET)
    sharp, soft = centroids(onsets, frames, 2), centroids(onsets, frames, 4) + _SOFT_ATTACK_SECONDS
    near_onsets, near_sounding = (_around(values, frames, _REACH) for values in (onsets, sounding))
    quiet = np.convolve(sounding < _SOUNDING, np.ones(_GAP_FRAMES))[_GAP_FRAMES - 1 :] == _GAP_FRAMES
    silences, following = np.r_[np.flatnonzero(quiet), len(sounding)], len(sounding) * FRAME_SECONDS
    for index, frame in reversed(list(enumerate(frames))):
        stop = silences[min(np.searchsorted(silences, frame + _SHORTEST_FRAMES), len(silences) - 1)]
        end = float(min(stop * FRAME_SECONDS, following))
        rows = slice(-(-frame // TIMBRE_FRAMES), round(end / FRAME_SECONDS) // TIMBRE_FRAMES + 1)
        timbres = activations.timbres[rows, column].sum(axis=0) + 1e-3
        timbres /= timbres.sum()
        struck = timbres[STRUCK].sum()
        start = float((sharp if struck > 0.5 else soft)[index])
        odds = _log_odds(near_onsets[index], near_sounding[index], struck) + in_band * _BASS_IN_BAND * timbres[BASS]
        odds += _RARE_ODDS * max(LOWEST_KEY + column - _RARE_KEY, 0)
        if end - start > FRAME_SECONDS:
            yield NoteCandidate(start, end, LOWEST_KEY + column, float(sigmoid(odds)), timbres)
            following = start if sigmoid(odds) >= MIN_CONFIDENCE else following


def track_notes(activations: Activations, *, in_band: bool = False) -> list[NoteCandidate]:
    """Every candidate, however doubtful, in order of start."""
    columns = np.flatnonzero((activations.onsets.astype(np.float32) >= _FAINTEST_ONSET).any(axis=0)).tolist()
    found = (one for column in columns for one in _candidates(activations, column, in_band))
    return sorted(found, key=lambda one: (one.start, one.key))


def track_hits(activations: Activations) -> list[NoteCandidate]:
    """Kick, snare and cymbal hits, in order of start."""
    hits = []
    for key, values in zip(DRUM_KEYS, activations.hits.T, strict=True):
        frames = peaks(values, _FAINTEST_HIT, apart=2)
        starts = centroids(values, frames, 2)
        ends = np.minimum(starts + _HIT_SECONDS, np.r_[starts[1:], len(values) * FRAME_SECONDS][: len(starts)])
        rows = zip(starts.tolist(), ends.tolist(), values[frames].tolist(), strict=True)
        hits += [
            NoteCandidate(start, end, key, height, np.zeros(len(TIMBRES))) for start, end, height in rows if end > start
        ]
    return sorted(hits, key=lambda one: (one.start, one.key))
