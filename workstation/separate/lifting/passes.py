"""Lifting a line from a mono signal in passes. In each, a small network weighs the evidence on every cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Stft
from workstation.separate.lifting.cues import Comb, Evidence, Scene, gather
from workstation.separate.lifting.harmonics import RATE, STEP, Carriers, smooth
from workstation.separate.lifting.lines import Line

Layers = Sequence[tuple[NDArray, NDArray]]
"""The weights, shaped (outputs, inputs), and the biases, shaped (outputs, 1), of each layer of a network."""

WEIGHTS = Path(__file__).with_name("weights.npz")
CELLS_AT_ONCE = 4096
MOST_GAIN = 4.0
ALONE_DECIBELS = (-27.0, -22.0)


@dataclass(frozen=True)
class Pass:
    size: int
    highest_hertz: float

    @property
    def stft(self) -> Stft:
        return Stft(self.size, self.size // 3)

    @property
    def bins(self) -> int:
        return int(self.highest_hertz * self.size / RATE) + 1


PASSES = (Pass(1152, 3000), Pass(768, 2500), Pass(2304, 1600), Pass(960, 8000))
"""Windows alternate, since a long one resolves the accompaniment's partials and a short one follows the line."""


@cache
def read_networks(file: Path) -> list[Layers]:
    """A network for each pass. The file holds an array `<pass>.<layer>` for each layer, with the biases last."""
    networks: list[list[tuple[NDArray, NDArray]]] = [[] for _ in PASSES]
    with np.load(file) as arrays:
        for name in sorted(arrays):
            layer = arrays[name]
            networks[int(name.split(".")[0])].append((np.ascontiguousarray(layer[:, :-1]), layer[:, -1:]))
    return list(networks)


def set_scene(mono: NDArray, line: Line) -> Scene:
    """The scene for `mono`, which is at `RATE` and unit level. The first estimate is what a comb lets through."""
    mix = np.pad(mono, (0, 2 * STEP - len(mono) % STEP)).astype(np.float32)
    times = Carriers.times(len(mix))
    carriers = Carriers(np.minimum(line.hertz_at(times), RATE / 2))
    voiced, stft = line.voiced_at(times), PASSES[0].stft
    combed = stft.forward(mix[:, None]) * Comb(carriers, voiced, stft, stft.bins).mask
    return Scene(mix, carriers, voiced, stft.restore(combed, len(mix))[:, 0])


def activations(layers: Layers, cues: NDArray) -> list[NDArray]:
    """The input, shaped (cues, cells), and the output of each layer."""
    values = [cues]
    for index, (weights, biases) in enumerate(layers, 1):
        output = weights @ values[-1]
        output += biases
        values.append(output if index == len(layers) else np.maximum(output, 0, out=output))
    return values


def blend(outputs: NDArray, candidates: Sequence[NDArray]) -> tuple[NDArray, NDArray]:
    """A gate from 0 to 1, and the mix corrected by the other candidates. Their product is the line."""
    corrected = candidates[0].copy()
    for weight, candidate in zip(outputs[1:], candidates[1:], strict=True):
        corrected += weight * candidate
    return 0.5 + 0.5 * np.tanh(outputs[0]), corrected


def decide(evidence: Evidence, layers: Layers) -> NDArray[np.complex64]:
    """The line's spectrum. A few frames are taken at a time, so that the work stays in the processor's cache."""
    frames, bins = evidence.candidates[0].shape
    (weights, biases), count = layers[0], len(evidence.of_frames)
    # Cues that a whole frame shares go through the first layer once, not once for each cell.
    shared, weights = weights[:, :count] @ evidence.of_frames + biases, np.ascontiguousarray(weights[:, count:])
    outputs = np.empty((len(evidence.candidates), frames, bins), np.float32)
    at_once = CELLS_AT_ONCE // bins
    for first in range(0, frames, at_once):
        part = slice(first, first + at_once)
        hidden = (weights @ evidence.cell_cues(part).reshape(weights.shape[1], -1)).reshape(len(weights), -1, bins)
        hidden += shared[:, part, None]
        hidden = np.maximum(hidden, 0, out=hidden).reshape(len(weights), -1)
        outputs[:, part] = activations(layers[1:], hidden)[-1].reshape(len(outputs), -1, bins)
    gate, corrected = blend(outputs, evidence.candidates)
    # A candidate may ring on where the mix has stopped; taking that out would leave its negative behind.
    ceiling = MOST_GAIN * np.abs(evidence.candidates[0])
    return corrected * np.minimum(gate, ceiling / (np.abs(corrected) + 1e-12))


def run_pass(scene: Scene, step: Pass, layers: Layers) -> Scene:
    """The scene with a better estimate of the line, and with its carriers retuned to that for the next pass."""
    stft = step.stft
    lifted = decide(gather(scene, stft, step.bins), layers) * np.float32(stft.size / 4)
    spectra = stft.forward(scene.estimate[:, None])
    spectra[0, :, : step.bins] = lifted
    estimate = stft.restore(spectra, len(scene.mix))[:, 0]
    carriers = scene.carriers if step is PASSES[-1] else scene.carriers.retuned(estimate, count=10, seconds=0.008)
    return replace(scene, estimate=estimate, carriers=carriers)


def lift_mono(mono: NDArray, line: Line) -> NDArray[np.float32]:
    """The sound of `line` in `mono`, which is at `RATE`."""
    level = np.sqrt(np.mean(np.square(mono)))
    if level < 1e-12:
        return np.zeros(len(mono), np.float32)
    scene = set_scene(mono / level, line)
    estimates = []
    for step, layers in zip(PASSES, read_networks(WEIGHTS), strict=True):
        scene = run_pass(scene, step, layers)
        estimates.append(scene.estimate)
    # With no accompaniment to compare it with, the later passes can take a plain steady tone for one.
    alone = _aloneness(scene.mix, estimates[0])
    return (alone * estimates[0] + (1 - alone) * estimates[-1])[: len(mono)] * level


def _aloneness(mix: NDArray, line: NDArray) -> NDArray[np.float32]:
    """For each sample, 1 where `line` leaves next to nothing of the mix, and 0 where it leaves an accompaniment."""
    left, whole = (np.abs(smooth(np.square(part).reshape(-1, STEP).mean(axis=1), 0.05)) for part in (mix - line, mix))
    alone = np.interp(10 * np.log10((left + 1e-8) / (whole + 1e-8)), ALONE_DECIBELS, (1, 0))
    return np.interp(np.arange(len(mix)) / STEP - 0.5, np.arange(len(alone)), alone).astype(np.float32)
