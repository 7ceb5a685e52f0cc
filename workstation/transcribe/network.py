"""The salience network: a small CNN over the F0gram's cells (docs/methods/networks.md, eq. 3 to 7).

training/models/melody.py trains it. The constants are its architecture, so a change needs new weights.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.blas import serial_algebra
from workstation.dsp.network import Layers, conv2d, dense, load_layers, log_softmax, relu, sigmoid
from workstation.transcribe.cells import Cells, describe
from workstation.transcribe.f0gram import F0gramForm, frame_count, levelling_gains, moving_mean, runs_of
from workstation.weights import weights_file

DILATIONS = ((1, 1), (2, 1), (4, 2), (8, 3), (1, 1))
"""Frames and cells between the taps of each 3 × 3 convolution."""
CONTEXT_AFTER = (1, 3)
"""The convolutions that a context block follows."""
RELATED_CELLS = (-38, -24, 24, 38)  # a twelfth and an octave, in quarter tones
CONTEXT_FRAMES = 151  # 3 s
VOICING_TAPS = (-8, -3, -1, 0, 1, 3, 8)

_CHUNK_FRAMES = 1500  # 30 s at a time keeps memory flat
_MARGIN_FRAMES = 100  # covers the convolutions, the voicing taps and one context window: 16 + 8 + 75


class Prediction(NamedTuple):
    """The network's outputs for a run of frames, and their `Cells`. All but `rest` are shaped (frames, CELLS)."""

    melody: NDArray[np.float32]
    """The log probability that the melody is in this cell."""
    rest: NDArray[np.float32]
    """The log probability that the melody is in none."""
    sounding: NDArray[np.float32]
    """The probability that any note sounds here."""
    onset: NDArray[np.float32]
    """The probability that a note starts here."""
    sung: NDArray[np.float32]
    """The probability that a note here, if there is one, is sung."""
    pitches: NDArray[np.float32]
    slopes: NDArray[np.float32]
    salience: NDArray[np.float32]


def _context(hidden: NDArray, layers: Layers, name: str) -> NDArray:
    """Eq. 5: what related pitches, the whole frame and the seconds around it add to a cell."""
    cells, reach = hidden.shape[1], max(RELATED_CELLS)
    narrow = np.pad(dense(hidden, layers[f"{name}.narrow"]), ((0, 0), (reach, reach), (0, 0)))
    related = [narrow[:, reach + step :][:, :cells] for step in RELATED_CELLS]
    lately = moving_mean(relu(narrow[:, reach:-reach].copy()), CONTEXT_FRAMES)
    total = dense(np.concatenate([*related, lately], axis=2), layers[f"{name}.related"])
    pooled = hidden.max(axis=1)
    total += dense(np.hstack([pooled, moving_mean(pooled, CONTEXT_FRAMES)]), layers[f"{name}.frame"])[:, None]
    return total


@serial_algebra()
def forward(features: NDArray[np.float32], layers: Layers) -> tuple[NDArray, NDArray]:
    """Eq. 3 to 6: logits of melody, sounding, onset and sung, shaped (frames, cells, 4), and of a rest."""
    hidden = dense(relu(dense(features, layers["first"])), layers["second"])
    for index, dilation in enumerate(DILATIONS):
        hidden += relu(conv2d(hidden, layers[f"conv{index}"], dilation))
        if index in CONTEXT_AFTER:
            hidden += relu(_context(hidden, layers, f"context{index}"))
    reach = max(VOICING_TAPS)
    pooled = np.pad(hidden.max(axis=1), ((reach, reach), (0, 0)), "edge")
    around = np.hstack([pooled[reach + tap :][: len(hidden)] for tap in VOICING_TAPS])
    return dense(hidden, layers["heads"]), dense(relu(dense(around, layers["voicing"])), layers["rest"])[:, 0]


def as_prediction(logits: NDArray, rest: NDArray, cells: Cells) -> Prediction:
    """Eq. 7."""
    melody, sounding, onset, sung = np.moveaxis(logits, 2, 0)
    states = log_softmax(np.column_stack([melody, rest]))
    return Prediction(states[:, :-1], states[:, -1], sigmoid(sounding), sigmoid(onset), sigmoid(sung), *cells[1:])


def predict_salience(
    mono: NDArray, form: F0gramForm, *, frames: range | None = None, weights: Layers | None = None
) -> Iterator[tuple[range, Prediction]]:
    """Eq. 7 for `frames` of `mono`, by default all, about half a minute at a time."""
    gains, count = levelling_gains(mono), frame_count(mono)
    frames = range(count) if frames is None else frames
    for run in runs_of(frames, -(-len(frames) // max(round(len(frames) / _CHUNK_FRAMES), 1))):
        padded = range(max(run.start - _MARGIN_FRAMES, 0), min(run.stop + _MARGIN_FRAMES, count))
        with serial_algebra():
            cells = describe(mono, padded, gains, form)
        whole = as_prediction(*forward(cells.features, weights or load_layers(weights_file("melody"))), cells)
        yield run, Prediction(*(values[run.start - padded.start :][: len(run)] for values in whole))
