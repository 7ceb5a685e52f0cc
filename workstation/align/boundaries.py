"""A small convolutional network that gives the probability of each frame being a note's start, and its end.

A room delays and blurs every rise, by as much as 0.1 s, and one note cannot show by how much. So each note's hidden
values are averaged over its chord and over the block, and given back to it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from workstation.align.activations import MARGIN
from workstation.align.note_frames import NoteRows, tapped
from workstation.dsp.network import Layers, conv1d, dense, log_softmax, relu

WINDOW = 2 * MARGIN + 1
"""A note's first rows, among which it starts."""
TRUNK_DILATIONS, START_DILATIONS, END_DILATIONS = (1, 3, 8), (2, 6, 1), (4, 12, 1)
SUMMARY_STEP = 5


def boundary_logits(frames: NoteRows, layers: Layers) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The logits of starts, shaped (notes, WINDOW), and of ends, shaped (rows,)."""
    count = len(frames.partials)
    note = np.repeat(np.arange(count), np.diff(frames.bounds))
    # Every partial goes through the same filters. Attention then favours those that are loud and the note's own.
    weights = np.exp(log_softmax(dense(frames.partials, layers["attention"]).swapaxes(1, 2))).swapaxes(1, 2)
    filtered = relu(dense(np.stack(tapped(frames.levels), axis=2), layers["taps"]))
    spectral = np.einsum("rpc,rpc->rc", filtered, weights[note])
    rows = _residual(dense(np.hstack([spectral, frames.curves]), layers["entry"]), layers, "trunk", TRUNK_DILATIONS)

    own = rows[(frames.bounds[:-1, None] + np.arange(WINDOW)).ravel()]
    shared = dense(np.maximum(own, 0), layers["to_pools"]).reshape(count, -1)
    pooled = (frames.pools @ shared).reshape(2, count, WINDOW, -1)
    summary = dense(pooled[1, :, ::SUMMARY_STEP].reshape(count, -1), layers["summary"])
    for_starts, for_ends = np.split(summary, [rows.shape[1]], axis=1)
    own += (dense(np.concatenate(pooled, axis=2), layers["from_pools"]) + for_starts[:, None]).reshape(own.shape)
    starts = dense(relu(_residual(own, layers, "start_head", START_DILATIONS)), layers["start"])
    ends = _residual(dense(relu(rows), layers["to_ends"]) + for_ends[note], layers, "end_head", END_DILATIONS)
    return starts.reshape(count, WINDOW), dense(relu(ends), layers["end"])[:, 0]


def _residual(values: NDArray, layers: Layers, name: str, dilations: Sequence[int]) -> NDArray[np.float32]:
    for index, dilation in enumerate(dilations):
        values += conv1d(np.maximum(values, 0), layers[f"{name}.{index}"], dilation)
    return values
