"""Melody selection: the likeliest path through the cells, with rests."""

import numpy as np
from numpy.typing import NDArray

from workstation.melody.cells import CELL_PITCHES, CELLS
from workstation.melody.network import Evidence

REST = CELLS
"""The state of a frame in which the melody is silent."""

_COST_PER_CELL = 0.35
_LEAP_COST = 3.5
_VOICING_COST = 1.5


def _transition_costs() -> NDArray[np.float32]:
    steps = np.abs(np.arange(CELLS) - np.arange(CELLS)[:, None])
    costs = np.full((CELLS + 1, CELLS + 1), _VOICING_COST, np.float32)
    costs[:CELLS, :CELLS] = np.minimum(_COST_PER_CELL * np.maximum(steps - 0.7, 0), _LEAP_COST)
    costs[REST, REST] = 0
    return costs


def best_path(scores: NDArray, rest: NDArray) -> NDArray[np.intp]:
    """A cell or `REST` for each frame, by Viterbi, from the log `scores` of cells (frames, CELLS) and of a `rest`."""
    gains, costs, states = np.column_stack([scores, rest]), _transition_costs(), np.arange(CELLS + 1)
    came_from = np.zeros(gains.shape, np.uint8)
    total = np.zeros(CELLS + 1, np.float32)
    for frame, gain in enumerate(gains):
        ways = total - costs
        came_from[frame] = ways.argmax(axis=1)
        total = ways[states, came_from[frame]] + gain
    path = np.full(len(gains), total.argmax())
    for frame in range(len(gains) - 1, 0, -1):
        path[frame - 1] = came_from[frame, path[frame]]
    return path


def pooled(scores: NDArray) -> NDArray:
    """Log probabilities that include the cells either side: a pitch between two cells is shared by both."""
    chances = np.pad(np.exp(scores), ((0, 0), (1, 1)))
    return np.log(chances[:, 1:-1] + 0.8 * (chances[:, :-2] + chances[:, 2:]) + 1e-20)


def pitches_along(evidence: Evidence, scores: NDArray, path: NDArray[np.intp]) -> NDArray[np.float64]:
    """The pitch of each frame of `path`, NaN in rests: the mean of the cells around it, weighted by log `scores`."""
    rows = np.arange(len(path))[:, None]
    cells = np.clip(path[:, None] + np.arange(-1, 2), 0, CELLS - 1)
    weights = np.exp(scores[rows, cells] - scores[rows, cells].max(axis=1, keepdims=True))
    guesses = (evidence.pitches[rows, cells] + CELL_PITCHES[cells]) / 2
    return np.where(path == REST, np.nan, (weights * guesses).sum(axis=1) / weights.sum(axis=1))
