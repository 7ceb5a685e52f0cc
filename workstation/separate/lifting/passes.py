"""Lifting a line from a mono signal in passes, each with a small network (docs/methods/networks.md, eq. 10 and 11)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.blas import serial_algebra
from workstation.dsp.network import Layer, Layers, dense, load_layers, relu, sigmoid
from workstation.dsp.stft import Stft
from workstation.separate.lifting.features import CellFeatures, Comb, PassState, extract_features
from workstation.separate.lifting.harmonics import RATE, STEP, Carriers, smooth
from workstation.separate.lifting.lines import MelodicLine
from workstation.weights import weights_file

CELLS_AT_ONCE = 4096
# Set by hand.
MOST_GAIN = 4.0
ALONE_DECIBELS = (-27.0, -22.0)
"""What the first pass leaves of the mix, from a line that is alone to one that is accompanied."""
RETUNING_PARTIALS, RETUNING_SECONDS = 10, 0.008


@dataclass(frozen=True)
class LiftingPass:
    size: int
    highest_hertz: float

    @property
    def stft(self) -> Stft:
        return Stft(self.size, self.size // 3)

    @property
    def bins(self) -> int:
        return int(self.highest_hertz * self.size / RATE) + 1


PASSES = (LiftingPass(1152, 3000), LiftingPass(768, 2500), LiftingPass(2304, 1600), LiftingPass(960, 8000))
"""Windows alternate, since a long one resolves the accompaniment's partials and a short one follows the line."""


def perceptrons(layers: Layers) -> list[Sequence[Layer]]:
    """The layers of each pass's network. The fixed layer that whitens its inputs is folded into the next."""
    found: list[Sequence[Layer]] = []
    for index in range(len(PASSES)):
        whitening, first, *rest = (layers[f"{index}.{name}"] for name in ("whitening", "first", "second", "head"))
        assert whitening.bias is not None
        found.append([Layer(whitening.weight @ first.weight, dense(whitening.bias, first)), *rest])
    return found


def initial_state(mono: NDArray, line: MelodicLine) -> PassState:
    """The state for `mono`, which is at `RATE` and unit level. The first estimate is what a comb lets through."""
    mix = np.pad(mono, (0, 2 * STEP - len(mono) % STEP)).astype(np.float32)
    times = Carriers.times(len(mix))
    carriers = Carriers(np.minimum(line.hertz_at(times), RATE / 2))
    voiced, stft = line.voiced_at(times), PASSES[0].stft
    combed = stft.forward(mix[:, None]) * Comb(carriers, voiced, stft, stft.bins).mask
    return PassState(mix, carriers, voiced, stft.restore(combed, len(mix))[:, 0])


def _perceptron(features: CellFeatures, layers: Sequence[Layer]) -> NDArray[np.float32]:
    """Eq. 10, shaped (candidates, frames, bins). A few frames at a time, so that the work stays in the CPU's cache."""
    frames, bins = features.candidates[0].shape
    (weight, bias), count = layers[0], len(features.of_frames)
    # Features that a whole frame shares go through the first layer once, not once for each cell.
    shared, of_cells = dense(features.of_frames.T, Layer(weight[:count], bias)), Layer(weight[count:])
    outputs = np.empty((len(features.candidates), frames, bins), np.float32)
    at_once = CELLS_AT_ONCE // bins
    for first in range(0, frames, at_once):
        part = slice(first, first + at_once)
        inputs = features.cell_inputs(part)
        hidden = dense(inputs.reshape(len(inputs), -1).T, of_cells).reshape(*inputs.shape[1:], -1)
        hidden += shared[part, None]
        for layer in layers[1:]:
            hidden = dense(relu(hidden), layer)
        outputs[:, part] = np.moveaxis(hidden, 2, 0)
    return outputs


def blend(features: CellFeatures, layers: Sequence[Layer]) -> NDArray[np.complex64]:
    """Eq. 11: the line's spectrum is a gate from 0 to 1, times the mix corrected by the other candidates."""
    outputs, (mix, *others) = _perceptron(features, layers), features.candidates
    corrected = mix.copy()
    for weight, candidate in zip(outputs[1:], others, strict=True):
        corrected += weight * candidate
    # A candidate may ring on where the mix has stopped; taking that out would leave its negative behind.
    return corrected * np.minimum(sigmoid(2 * outputs[0]), MOST_GAIN * np.abs(mix) / (np.abs(corrected) + 1e-12))


def run_pass(state: PassState, step: LiftingPass, features: CellFeatures, layers: Sequence[Layer]) -> PassState:
    """The state with a better estimate of the line, and with its carriers retuned to that for the next pass."""
    stft = step.stft
    lifted = blend(features, layers) * np.float32(stft.size / 4)
    spectra = stft.forward(state.estimate[:, None])
    spectra[0, :, : step.bins] = lifted
    estimate = stft.restore(spectra, len(state.mix))[:, 0]
    if step is PASSES[-1]:
        return replace(state, estimate=estimate)
    carriers = state.carriers.retuned(estimate, count=RETUNING_PARTIALS, seconds=RETUNING_SECONDS)
    return replace(state, estimate=estimate, carriers=carriers)


@serial_algebra()
def lift_mono(mono: NDArray, line: MelodicLine, weights: Layers | None = None) -> NDArray[np.float32]:
    """The sound of `line` in `mono`, which is at `RATE`."""
    level = np.sqrt(np.mean(np.square(mono)))
    if level < 1e-12:
        return np.zeros(len(mono), np.float32)
    state = initial_state(mono / level, line)
    estimates = []
    for step, layers in zip(PASSES, perceptrons(weights or load_layers(weights_file("lifter"))), strict=True):
        state = run_pass(state, step, extract_features(state, step.stft, step.bins), layers)
        estimates.append(state.estimate)
    # With no accompaniment to compare it with, the later passes can take a plain steady tone for one.
    alone = _solo_weight(state.mix, estimates[0])
    return (alone * estimates[0] + (1 - alone) * estimates[-1])[: len(mono)] * level


def _solo_weight(mix: NDArray, line: NDArray) -> NDArray[np.float32]:
    """For each sample, 1 where `line` leaves next to nothing of the mix, and 0 where it leaves an accompaniment."""
    left, whole = (np.abs(smooth(np.square(part).reshape(-1, STEP).mean(axis=1), 0.05)) for part in (mix - line, mix))
    alone = np.interp(10 * np.log10((left + 1e-8) / (whole + 1e-8)), ALONE_DECIBELS, (1, 0))
    return np.interp(np.arange(len(mix)) / STEP - 0.5, np.arange(len(alone)), alone).astype(np.float32)
