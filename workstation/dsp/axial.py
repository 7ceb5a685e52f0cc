"""An axial network on a map of frames by cells (docs/methods/networks.md, eq. 18 and 19).

Each layer filters every channel along time and along the cells, then mixes the channels at each point. Channels come
first here, unlike in `network`, because all three steps are then matrix products that need no copy.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.blas import serial_algebra
from workstation.dsp.network import relu

_TILE_FRAMES = 32
_RUN_FRAMES, _CONTEXT_FRAMES = 480, 48  # the context is half of what the networks were shown at once in training


def runs_with_context(frames: range) -> Iterator[tuple[range, slice]]:
    """Overlapping runs that keep memory flat, each with the part of it that it answers for."""
    for first in frames[::_RUN_FRAMES]:
        stop = min(first + _RUN_FRAMES, frames.stop)
        run = range(max(first - _CONTEXT_FRAMES, frames.start), min(stop + _CONTEXT_FRAMES, frames.stop))
        yield run, slice(first - run.start, stop - run.start)


@cache
def _read(file: Path) -> dict[str, NDArray[np.float32]]:
    """The weights, with each kernel laid out as the Toeplitz matrix that applies it."""
    with np.load(file) as stored:
        weights = {name: stored[name].astype(np.float32) for name in stored.files}
    for name, kernels in weights.items():
        if name.endswith("over_time"):
            padded = np.pad(kernels, ((0, 0), (_TILE_FRAMES - 1, _TILE_FRAMES - 1)))
            weights[name] = sliding_window_view(padded, kernels.shape[1] + _TILE_FRAMES - 1, axis=1)[:, ::-1].copy()
        elif name.endswith("over_cells"):
            matrices = sliding_window_view(kernels, (kernels.shape[1] + 1) // 2, axis=1)[:, ::-1]
            weights[name] = matrices.transpose(0, 2, 1).copy()
    return weights


def _along_time(values: NDArray, matrices: NDArray) -> NDArray:
    channels, frames, cells = values.shape
    width = matrices.shape[2]
    reach = (width - _TILE_FRAMES) // 2
    padded = np.pad(values, ((0, 0), (reach, reach + -frames % _TILE_FRAMES), (0, 0)))
    tiles = sliding_window_view(padded, width, axis=1)[:, ::_TILE_FRAMES].swapaxes(2, 3)
    return (matrices[:, None] @ tiles).reshape(channels, -1, cells)[:, :frames]


def run_axial(file: Path, features: NDArray) -> NDArray[np.float32]:
    """The network whose weights are in `file`: from (features, frames, cells) to (outputs, frames, cells)."""
    weights, shape = _read(file), features.shape[1:]
    with serial_algebra():
        hidden = (weights["read"] @ features.reshape(len(features), -1)).reshape(-1, *shape)
        hidden += weights["place"][:, None]
        hidden = relu(hidden).reshape(len(hidden), -1)
        stacked = np.empty((3, len(weights["narrow"]), *shape), np.float32)
        state, flat = stacked[0], stacked[0].reshape(len(stacked[0]), -1)
        np.matmul(weights["narrow"], hidden, out=flat)
        for layer in (name.removesuffix("expand") for name in sorted(weights) if name.endswith("expand")):
            stacked[1] = _along_time(state, weights[f"{layer}over_time"])
            np.matmul(state, weights[f"{layer}over_cells"], out=stacked[2])
            np.matmul(weights[f"{layer}expand"], stacked.reshape(3 * len(state), -1), out=hidden)
            hidden += weights[f"{layer}bias"]
            flat += weights[f"{layer}project"] @ relu(hidden)
        return (weights["head"] @ flat + weights["offset"]).reshape(-1, *shape)
