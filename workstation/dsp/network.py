"""Running small neural networks in numpy (docs/methods/networks.md).

Values are float32 with their channels last. A weights file is a PyTorch `state_dict` saved by `numpy.savez`, as
training/weights.py writes it. Every product runs on one BLAS thread, so no result depends on the number of cores;
to pay for that switch once, put a whole forward pass under `serial_algebra()`.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.blas import serial_algebra

_BLOCK_VALUES = 1 << 17  # 512 kB of float32: a convolution's input block then stays in the L2 cache


class Layer(NamedTuple):
    weight: NDArray[np.float32]
    """Shaped (*taps, inputs, outputs), with no taps in a dense layer."""
    bias: NDArray[np.float32] | None = None


Layers = Mapping[str, Layer]


def as_layers(state: Mapping[str, NDArray]) -> Layers:
    """The `Linear`, `Conv1d` and `Conv2d` modules of a PyTorch `state_dict`, by name."""
    layers = {}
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


def relu(values: NDArray) -> NDArray:
    """In place."""
    return np.maximum(values, 0, out=values)


def sigmoid(values: NDArray) -> NDArray:
    return 0.5 + 0.5 * np.tanh(values / 2)  # this form cannot overflow


def log_softmax(values: NDArray) -> NDArray:
    """Over the last axis."""
    shifted = values - values.max(axis=-1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True))
