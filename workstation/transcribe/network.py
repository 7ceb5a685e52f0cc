"""A small convolutional network that reads the F0gram's cells. training/train_melody.py fits its parameters."""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.transcribe.cells import describe
from workstation.transcribe.f0gram import Form, frame_count, levelling_gains, moving_mean, runs_of

DILATIONS = ((1, 1), (2, 1), (4, 2), (8, 3), (1, 1))
"""Frames and cells between the taps of each 3 × 3 convolution."""
CONTEXT_AFTER = (1, 3)
"""The convolutions after which a cell hears of related pitches, of its whole frame and of the seconds around it."""
RELATED_CELLS = (-38, -24, 24, 38)
CONTEXT_FRAMES = 151
VOICING_TAPS = (-8, -3, -1, 0, 1, 3, 8)

WEIGHTS_FILE = Path(__file__).with_name("network.npz")

_CHUNK_FRAMES = 1500
_MARGIN_FRAMES = 100

Weights = Mapping[str, NDArray[np.float32]]


class Evidence(NamedTuple):
    """What was heard in a run of frames. All but `rest` are shaped (frames, CELLS)."""

    melody: NDArray[np.float32]
    """The log probability that the melody is in this cell."""
    rest: NDArray[np.float32]
    """The log probability that the melody is in none."""
    sounding: NDArray[np.float32]
    """The probability that any note sounds here."""
    onset: NDArray[np.float32]
    """The probability that a note starts here."""
    pitches: NDArray[np.float32]
    slopes: NDArray[np.float32]
    salience: NDArray[np.float32]


@cache
def load_weights(file: Path = WEIGHTS_FILE) -> Weights:
    with np.load(file) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}


def _relu(values: NDArray) -> NDArray:
    return np.maximum(values, 0, out=values)


def _times(values: NDArray, matrix: NDArray) -> NDArray:
    """`values @ matrix` as one product, which is much faster than a stack of them."""
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:-1], -1)


def _convolve(hidden: NDArray, matrix: NDArray, frame_step: int, cell_step: int) -> NDArray:
    frames, cells, _ = hidden.shape
    padded = np.pad(hidden, ((frame_step, frame_step), (cell_step, cell_step), (0, 0)))
    beside = np.concatenate([padded[:, tap * cell_step :][:, :cells] for tap in range(3)], axis=2)
    before, now, after = (
        _times(beside[tap * frame_step :][:frames], part) for tap, part in enumerate(np.split(matrix, 3))
    )
    now += before
    now += after
    return now


def _context(hidden: NDArray, weights: Weights, name: str) -> NDArray:
    cells, reach = hidden.shape[1], max(RELATED_CELLS)
    narrow = np.pad(_times(hidden, weights[f"{name}.narrow"]), ((0, 0), (reach, reach), (0, 0)))
    related = [narrow[:, reach + step :][:, :cells] for step in RELATED_CELLS]
    lately = moving_mean(_relu(narrow[:, reach:-reach].copy()), CONTEXT_FRAMES)
    total = _times(np.concatenate([*related, lately], axis=2), weights[f"{name}.related"])
    strongest = hidden.max(axis=1)
    whole = np.hstack([strongest, moving_mean(strongest, CONTEXT_FRAMES)]) @ weights[f"{name}.frame"]
    total += (whole + weights[f"{name}.bias"])[:, None]
    return total


def forward(features: NDArray[np.float32], weights: Weights) -> tuple[NDArray, NDArray]:
    """Scores of melody, sounding and onset, shaped (frames, cells, 3), and each frame's score for a rest."""
    hidden = _relu(_times(features, weights["first"]) + weights["first.bias"])
    hidden = _times(hidden, weights["second"])
    for layer, steps in enumerate(DILATIONS):
        hidden += _relu(_convolve(hidden, weights[f"conv{layer}"], *steps) + weights[f"conv{layer}.bias"])
        if layer in CONTEXT_AFTER:
            hidden += _relu(_context(hidden, weights, f"context{layer}"))
    reach = max(VOICING_TAPS)
    strongest = np.pad(hidden.max(axis=1), ((reach, reach), (0, 0)), "edge")
    around = np.hstack([strongest[reach + tap :][: len(hidden)] for tap in VOICING_TAPS])
    rest = _relu(around @ weights["voicing"] + weights["voicing.bias"]) @ weights["rest"]
    return _times(hidden, weights["heads"]) + weights["heads.bias"], rest[:, 0]


def listen(
    mono: NDArray, form: Form, *, frames: range | None = None, weights: Weights | None = None
) -> Iterator[tuple[range, Evidence]]:
    """The evidence for `frames` of `mono`, by default all, about half a minute at a time."""
    gains, count = levelling_gains(mono), frame_count(mono)
    frames = range(count) if frames is None else frames
    for run in runs_of(frames, -(-len(frames) // max(round(len(frames) / _CHUNK_FRAMES), 1))):
        heard = range(max(run.start - _MARGIN_FRAMES, 0), min(run.stop + _MARGIN_FRAMES, count))
        cells = describe(mono, heard, gains, form)
        scores, rest = forward(cells.features, weights or load_weights())
        melody, sounding, onset = np.moveaxis(scores, 2, 0)
        top = np.maximum(melody.max(axis=1), rest)
        total = top + np.log(np.exp(melody - top[:, None]).sum(axis=1) + np.exp(rest - top))
        chances = 0.5 + 0.5 * np.tanh(sounding / 2), 0.5 + 0.5 * np.tanh(onset / 2)
        whole = (melody - total[:, None], rest - total, *chances, cells.pitches, cells.slopes, cells.salience)
        yield run, Evidence(*(values[run.start - heard.start :][: len(run)] for values in whole))
