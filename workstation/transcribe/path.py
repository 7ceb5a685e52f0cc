"""Melody selection: Viterbi decoding of the cells, with a state for rests (docs/methods/networks.md, eq. 8)."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.viterbi import viterbi
from workstation.transcribe.cells import CELL_PITCHES, CELLS
from workstation.transcribe.f0gram import moving_mean
from workstation.transcribe.network import Prediction

REST = CELLS
"""The state of a frame in which the melody is silent."""

# Costs are in nats. All were set by hand, with MIR-1K and MIREX05 in view.
_COST_PER_CELL, _FREE_CELLS = 0.35, 0.7
_LEAP_COST = 3.5
_VOICING_COST = 2.0
_NEIGHBOUR_SHARE = 0.8
_SOLO_FRAMES = 201
_SOLO_RIVALRY = (0.4, 0.6)
"""The second note's probability over the first's, from a solo to a chord."""
_PEAK_REACH = 0.15
_SALIENCE_WEIGHT, _LEAST_SALIENCE = 1e-3, 0.01
_REST_IN_BOX, _REST_AS_WRITTEN, _REST_IN_NOTE = 0.02, 0.1, 0.002
"""The probability of a rest, where the network's own does not apply."""
_IMPOSSIBLE = -1e3
_TIMING_FRAMES = 4
"""How far an aligned note's edges may be off."""


def _transition_costs() -> NDArray[np.float32]:
    steps = np.abs(np.arange(CELLS) - np.arange(CELLS)[:, None])
    costs = np.full((CELLS + 1, CELLS + 1), _VOICING_COST, np.float32)
    costs[:CELLS, :CELLS] = np.minimum(_COST_PER_CELL * np.maximum(steps - _FREE_CELLS, 0), _LEAP_COST)
    costs[REST, REST] = 0
    return costs


def viterbi_cells(scores: NDArray, rest: NDArray) -> NDArray[np.intp]:
    """A cell or `REST` for each frame, from the log `scores` of cells (frames, CELLS) and of a `rest`."""
    return viterbi(np.column_stack([scores, rest]), _transition_costs())


def pooled(scores: NDArray) -> NDArray:
    """Log probabilities that include the cells either side: a pitch between two cells is shared by both."""
    probabilities = np.pad(np.exp(scores), ((0, 0), (1, 1)))
    return np.log(probabilities[:, 1:-1] + _NEIGHBOUR_SHARE * (probabilities[:, :-2] + probabilities[:, 2:]) + 1e-20)


def pitches_along(prediction: Prediction, scores: NDArray, path: NDArray[np.intp]) -> NDArray[np.float64]:
    """The pitch of each frame of `path`, NaN in rests: the mean of the cells around it, weighted by log `scores`."""
    rows = np.arange(len(path))[:, None]
    cells = np.clip(path[:, None] + np.arange(-1, 2), 0, CELLS - 1)
    weights = np.exp(scores[rows, cells] - scores[rows, cells].max(axis=1, keepdims=True))
    guesses = (prediction.pitches[rows, cells] + CELL_PITCHES[cells]) / 2
    mean = (weights * guesses).sum(axis=1) / weights.sum(axis=1)
    # The F0gram's peak is more exact than the mean, unless it is another sound's.
    peak = prediction.pitches[rows, cells][rows[:, 0], prediction.salience[rows, cells].argmax(axis=1)]
    trust = np.clip(2 - np.abs(peak - mean) / _PEAK_REACH, 0, 1)
    return np.where(path == REST, np.nan, mean + trust * (peak - mean))


def values_along(values: NDArray, pitches: NDArray) -> NDArray:
    """The largest of `values`, shaped (frames, CELLS), within a quarter tone of each frame's pitch; 0 in rests."""
    cells = np.rint((np.nan_to_num(pitches) - CELL_PITCHES[0]) * 2).astype(np.intp)[:, None] + np.arange(-1, 2)
    near = np.take_along_axis(values, cells.clip(0, CELLS - 1), axis=1) * ((cells >= 0) & (cells < CELLS))
    return near.max(axis=1)


def _monophony(sounding: NDArray) -> NDArray:
    """For each frame, 1 where the seconds around it hold one note at a time, down to 0 where they hold chords."""
    first = sounding.max(axis=1)
    second = (sounding * (np.abs(np.arange(CELLS) - sounding.argmax(axis=1)[:, None]) > 2)).max(axis=1)
    rivalry = moving_mean(first * second, _SOLO_FRAMES) / (moving_mean(first**2, _SOLO_FRAMES) + 1e-6)
    return np.interp(rivalry, _SOLO_RIVALRY, (1, 0)).astype(np.float32)


def main_melody(prediction: Prediction) -> NDArray[np.float64]:
    """The melody's pitch in each frame. A line that plays alone is the melody, even if it sounds like a bass."""
    melody, rest = np.exp(prediction.melody), np.exp(prediction.rest)
    clearest = prediction.sounding.max(axis=1)
    freed = rest * _monophony(prediction.sounding) * clearest**2
    shares = prediction.sounding**2 / ((prediction.sounding**2).sum(axis=1, keepdims=True) + 1e-12)
    scores = np.log(melody + freed[:, None] * shares + 1e-20)
    return pitches_along(prediction, scores, viterbi_cells(pooled(scores), np.log(np.maximum(rest - freed, 0) + 1e-20)))


def _any_line(prediction: Prediction) -> NDArray:
    """Log scores for a line that need not be the melody. Salience decides where the network finds nothing."""
    floor = _SALIENCE_WEIGHT * np.maximum(prediction.salience, _LEAST_SALIENCE) ** 2
    return np.log(np.exp(prediction.melody) + prediction.sounding**2 + floor)


def within_box(prediction: Prediction, low: float, high: float) -> NDArray[np.float64]:
    """The clearest line between two pitches, whatever sounds outside them."""
    inside = np.abs(CELL_PITCHES - np.clip(CELL_PITCHES, low, high)) <= 0.25
    scores = np.where(inside, _any_line(prediction), _IMPOSSIBLE)
    path = viterbi_cells(np.where(inside, pooled(scores), _IMPOSSIBLE), np.full(len(scores), np.log(_REST_IN_BOX)))
    return pitches_along(prediction, scores, path).clip(low, high)


def near_written(prediction: Prediction, written: NDArray) -> NDArray[np.float64]:
    """The line that stays near the `written` pitch of each frame, and rests where that is NaN but for loose timing."""
    misfit = np.nan_to_num(np.maximum(np.abs(CELL_PITCHES - written[:, None]) - 0.5, 0) ** 2, nan=-_IMPOSSIBLE)
    padded = np.pad(np.minimum(misfit, -_IMPOSSIBLE), ((_TIMING_FRAMES, _TIMING_FRAMES), (0, 0)), "edge")
    nearby = np.minimum.reduce([padded[shift:][: len(misfit)] for shift in range(2 * _TIMING_FRAMES + 1)])
    prior, scores = -np.minimum(misfit, nearby + 1), _any_line(prediction)
    rest = np.log(np.where(np.isnan(written), _REST_AS_WRITTEN, _REST_IN_NOTE))
    return pitches_along(prediction, scores, viterbi_cells(pooled(scores) + prior, rest))
