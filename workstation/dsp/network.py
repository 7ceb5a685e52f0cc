"""Running small neural networks in numpy (docs/methods/networks.md).

Values are float32 with their channels last, unless a function says otherwise. A weights file is a PyTorch `state_dict`
saved by `numpy.savez`. Every product runs on one BLAS thread, so no result depends on the number of cores; to pay for
that switch once, put a whole forward pass under `serial_algebra()`.
"""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.blas import serial_algebra

_BLOCK_VALUES = 1 << 17  # 512 kB of float32: a convolution's input block then stays in the L2 cache
_TILE_FRAMES = 32
NORM_FLOOR = 1e-5


class Layer(NamedTuple):
    weight: NDArray[np.float32]
    """Shaped (*taps, inputs, outputs), with no taps in a dense layer."""
    bias: NDArray[np.float32] | None = None


Layers = Mapping[str, Layer]


def as_layers(state: Mapping[str, NDArray]) -> Layers:
    """The `Linear`, `Embedding`, `Conv1d`, `Conv2d` and `LSTM` modules of a PyTorch `state_dict`, by name."""
    layers = {}
    for key in (key for key in state if ".weight_" in key):
        bias = state[key.replace(".weight_", ".bias_")].astype(np.float32)
        layers[key.replace(".weight_", ".")] = Layer(np.ascontiguousarray(state[key].T, np.float32), bias)
    for name in (key.removesuffix(".weight") for key in state if key.endswith(".weight")):
        weight = np.ascontiguousarray(np.moveaxis(state[f"{name}.weight"], (1, 0), (-2, -1)), np.float32)
        layers[name] = Layer(weight, state[f"{name}.bias"].astype(np.float32) if f"{name}.bias" in state else None)
    return layers


@cache
def load_layers(file: Path) -> Layers:
    with np.load(file) as state:
        return as_layers(state)


def dense(values: NDArray, layer: Layer) -> NDArray[np.float32]:
    """Eq. 1: (..., inputs) to (..., outputs), as one product, which is much faster than a stack of them."""
    inputs, outputs = layer.weight.shape
    with serial_algebra():
        result = values.reshape(-1, inputs) @ layer.weight
    if layer.bias is not None:
        result += layer.bias
    return result.reshape(*values.shape[:-1], outputs)


def conv1d(values: NDArray, layer: Layer, dilation: int = 1) -> NDArray[np.float32]:
    """Eq. 2 along one axis: (frames, inputs) to (frames, outputs)."""
    return conv2d(values[:, None], layer._replace(weight=layer.weight[:, None]), (dilation, 1))[:, 0]


def conv2d(values: NDArray, layer: Layer, dilation: Sequence[int] = (1, 1)) -> NDArray[np.float32]:
    """Eq. 2: (frames, bins, inputs) to (frames, bins, outputs), like PyTorch's with `padding="same"`."""
    frames, bins, inputs = values.shape
    frame_taps, bin_taps, _, outputs = layer.weight.shape
    frame_span, bin_span = (frame_taps - 1) * dilation[0], (bin_taps - 1) * dilation[1]
    padded = np.pad(values, [*((span // 2, span - span // 2) for span in (frame_span, bin_span)), (0, 0)])
    # Taps along the bins are laid side by side (im2col); those along the frames are views of that.
    matrices = layer.weight.reshape(frame_taps, bin_taps * inputs, outputs)
    result = np.empty((frames, bins, outputs), np.float32)
    at_once = max(_BLOCK_VALUES // (bins * bin_taps * inputs), 4 * frame_span, 1)
    with serial_algebra():
        for first in range(0, frames, at_once):
            block, total = padded[first : first + at_once + frame_span], result[first : first + at_once]
            columns = np.concatenate([block[:, tap * dilation[1] :][:, :bins] for tap in range(bin_taps)], axis=2)
            total[:] = 0 if layer.bias is None else layer.bias
            for tap, matrix in enumerate(matrices):
                rows = columns[tap * dilation[0] :][: len(total)]
                total += (rows.reshape(-1, len(matrix)) @ matrix).reshape(total.shape)
    return result


def bidirectional_lstm(values: NDArray, layers: Layers, name: str) -> NDArray[np.float32]:
    """(steps, sequences, inputs) to (steps, sequences, twice the state), like PyTorch's `LSTM` of one layer."""
    width = len(layers[f"{name}.hh_l0"].weight)
    result = np.empty((*values.shape[:2], 2, width), np.float32)
    # The logistic function is a scaled tanh, so one tanh serves all four gates.
    halving = np.repeat(np.array([0.5, 0.5, 1, 0.5], np.float32), width)
    with serial_algebra():
        for side, suffix in enumerate(("l0", "l0_reverse")):
            reading, recurrent = layers[f"{name}.ih_{suffix}"], layers[f"{name}.hh_{suffix}"]
            assert reading.bias is not None and recurrent.bias is not None
            inputs = dense(values, Layer(reading.weight * halving, (reading.bias + recurrent.bias) * halving))
            weight, (state, memory) = recurrent.weight * halving, np.zeros((2, values.shape[1], width), np.float32)
            for step in range(len(values))[:: 1 - 2 * side]:
                gates = np.tanh(inputs[step] + state @ weight)
                gates *= halving
                gates += 1 - halving
                entering, kept, content, leaving = (gates[:, at * width : (at + 1) * width] for at in range(4))
                memory = kept * memory + entering * content
                result[step, :, side] = state = leaving * np.tanh(memory)
    return result.reshape(*values.shape[:2], -1)


def mix_channels(values: NDArray, layer: Layer) -> NDArray[np.float32]:
    """`dense` with the channels first."""
    with serial_algebra():
        result = layer.weight.T @ values.reshape(len(values), -1)
    if layer.bias is not None:
        result += layer.bias[:, None]
    return result.reshape(-1, *values.shape[1:])


def axial_layers(state: NDArray, layers: Layers, name: str) -> NDArray[np.float32]:
    """Residual layers that filter each channel along time and along the cells, then mix the channels at each point.

    `state` is shaped (channels, frames, cells). With channels first, each filter is a product with a Toeplitz matrix.
    """
    channels, frames, cells = state.shape
    stacked = np.empty((3, *state.shape), np.float32)
    stacked[0] = state
    for layer in (key.removesuffix("expand") for key in sorted(layers) if re.fullmatch(rf"{name}\.\d\.expand", key)):
        in_time, in_cells = (layers[layer + kernels].weight.T for kernels in ("over_time", "over_cells"))
        reach, width = in_time.shape[1] // 2, in_time.shape[1] + _TILE_FRAMES - 1
        banded = sliding_window_view(np.pad(in_time, ((0, 0), (_TILE_FRAMES - 1,) * 2)), width, axis=1)[:, ::-1]
        padded = np.pad(stacked[0], ((0, 0), (reach, reach + -frames % _TILE_FRAMES), (0, 0)))
        tiles = sliding_window_view(padded, width, axis=1)[:, ::_TILE_FRAMES].swapaxes(2, 3)
        with serial_algebra():
            stacked[1] = (banded.copy()[:, None] @ tiles).reshape(channels, -1, cells)[:, :frames]
            np.matmul(
                stacked[0], sliding_window_view(in_cells.copy(), cells, axis=1)[:, ::-1].copy().mT, out=stacked[2]
            )
        hidden = mix_channels(stacked.reshape(-1, frames, cells), layers[f"{layer}expand"])
        stacked[0] += mix_channels(relu(hidden), layers[f"{layer}project"])
    return stacked[0]


def rms_norm(values: NDArray) -> NDArray:
    """Over the last axis, with no learned gain."""
    return values / np.sqrt(np.square(values).mean(axis=-1, keepdims=True) + np.float32(NORM_FLOOR))


def relu(values: NDArray) -> NDArray:
    """In place."""
    return np.maximum(values, 0, out=values)


def sigmoid(values: NDArray) -> NDArray:
    return 0.5 + 0.5 * np.tanh(values / 2)  # this form cannot overflow


def log_softmax(values: NDArray) -> NDArray:
    """Over the last axis."""
    shifted = values - values.max(axis=-1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True))
