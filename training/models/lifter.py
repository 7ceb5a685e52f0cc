"""The lifter, `workstation/separate/lifting/passes.py`: a perceptron for each of four passes.

A pass learns from what the passes before it make of a mix, so each example is prepared with the weights of its time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor, nn

from training.material import pick, scenes
from training.material.library import Library
from training.material.sing import CONTROL_RATE
from training.models import Recipe, layers_of
from workstation.dsp.network import Layers
from workstation.separate.lifting.features import CellFeatures, extract_features, spectrum
from workstation.separate.lifting.follow import STEP_SECONDS, follow_pitch
from workstation.separate.lifting.harmonics import RATE
from workstation.separate.lifting.lines import MelodicLine, hold_nearest, runs, steps_of
from workstation.separate.lifting.passes import (
    MOST_GAIN,
    PASSES,
    blend,
    initial_state,
    lift_mono,
    perceptrons,
    run_pass,
)

_FEATURES, _HIDDEN, _CANDIDATES = 60, (56, 32), 4
_CELLS_PER_MIX, _MIXES, _CELLS_PER_CUT = 3072, 32, 64
_COMPRESSION = 0.5
"""Errors are divided by this power of the sound around them, as quiet treble matters more than its energy says."""
_HIGHEST_SDR = 25
"""In validation. A line that is alone would otherwise rule the mean."""


class Whitening(nn.Module):
    """A fixed layer, taken from the first batch. The features are logarithms of much the same magnitudes."""

    weight: Tensor
    bias: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("weight", torch.zeros(_FEATURES, _FEATURES))
        self.register_buffer("bias", torch.zeros(_FEATURES))

    def forward(self, inputs: Tensor) -> Tensor:
        if not self.weight.any():
            deviation = inputs.std(dim=0) + 0.05
            variances, axes = torch.linalg.eigh(torch.cov((inputs / deviation).T))
            self.weight[:] = ((axes / (variances + 0.1).sqrt()) @ axes.T / deviation).half()
            self.bias[:] = (-self.weight @ inputs.mean(dim=0)).half()
        return torch.addmm(self.bias, inputs, self.weight.T)


class Perceptron(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.whitening, self.first, self.second = Whitening(), nn.Linear(_FEATURES, _HIDDEN[0]), nn.Linear(*_HIDDEN)
        self.head = nn.Linear(_HIDDEN[1], _CANDIDATES)

    def forward(self, inputs: Tensor, candidates: Tensor) -> Tensor:
        """`candidates` is shaped (cells, candidates, 2), with real and imaginary parts last."""
        outputs = self.head(self.second(self.first(self.whitening(inputs)).relu_()).relu_())[..., None]
        return (2 * outputs[:, 0]).sigmoid() * (candidates[:, 0] + (outputs[:, 1:] * candidates[:, 1:]).sum(1))


class LiftingExample(NamedTuple):
    mix: NDArray[np.float32]
    """At unit level."""
    lead: NDArray[np.float32]
    line: MelodicLine


def _as_tracked(rng: Generator, true: NDArray, mix: NDArray, *, strays: bool) -> NDArray:
    """`true` with wobble, wrong edges and dropouts; with `strays`, also stretches that follow the accompaniment."""
    steps, voiced = np.arange(len(true)), ~np.isnan(true)
    wobble = np.interp(steps, steps[::8], rng.normal(0, rng.uniform(0, 0.12), len(steps[::8])))
    pitches, kept = hold_nearest(true) + wobble, np.zeros_like(voiced)
    for run in runs(voiced):
        kept[max(run.start + round(rng.normal(1, 4)), 0) : max(run.stop - round(rng.normal(2, 7)), 0)] = True
    for start in rng.integers(len(true), size=rng.poisson(len(true) / 700)):
        kept[start : start + rng.integers(5, 40)] = False
    for start in rng.integers(len(true), size=rng.poisson(len(true) / 500) * strays):
        stray = slice(start, min(start + rng.integers(15, 60), len(true)))
        if not voiced[stray].any() or rng.random() < 0.25:
            guesses = [follow_pitch(mix[:, None], RATE, pitches[start] + rng.uniform(-6, 6), stray) for _ in range(3)]
            pitches[stray], kept[stray] = min(guesses, key=np.std), True
    return np.where(kept, pitches, np.nan) if kept.any() else true


def _example(rng: Generator, library: Library) -> LiftingExample:
    seconds, sung = pick(rng, [2, 3, 4, 4, 5, 6]), rng.random() < 0.72
    steps = np.arange(round(seconds / STEP_SECONDS))
    while True:
        lead, backing, (take, *_), tuning, _ = scenes.lead_mix(rng, library, seconds, sung=sung)
        pitches = np.asarray(take.pitch)[np.rint(steps * STEP_SECONDS * CONTROL_RATE).astype(int)]
        if np.isfinite(pitches).mean() > 0.15 and lead.std() > 1e-3:
            break
    for start, end, key, _ in take.part.strokes if not sung and rng.random() < 0.85 else []:
        own = steps_of(start, end, len(steps))
        pitches[own] = follow_pitch(lead[:, None], RATE, key + tuning, own) if end > 0 else pitches[own]
    backing = backing + scenes.hiss(rng, lead)
    mix = lead + backing * np.float32(10 ** (-rng.uniform(8, 50) / 20) if rng.random() < 0.06 else 1)
    pitches = _as_tracked(rng, pitches, mix, strays=sung) if rng.random() < 0.65 else pitches
    return LiftingExample(mix / mix.std(), lead / mix.std(), MelodicLine(pitches, (), ()))


def _inputs(features: CellFeatures, cells: tuple) -> tuple[NDArray, NDArray]:
    inputs = np.vstack([features.of_frames[:, cells[0]], features.cell_inputs(cells)])
    return inputs.T, np.stack([candidate[cells] for candidate in features.candidates], axis=1)


def _sampled(rng: Generator, features: CellFeatures, truth: NDArray) -> NDArray[np.float16]:
    """Rows of features, candidates and truth: of loud cells more often, and scaled so the loss is a squared error."""
    mix = features.candidates[0]
    size = (np.abs(mix) + np.abs(truth) + np.abs(mix - truth)).ravel().astype(float) + 1e-4
    # Like a mean of decibels, the loss counts easy and hard mixes alike.
    lesser = np.minimum(np.abs(truth), np.abs(mix - truth)) ** 2 + 0.01 * np.abs(truth) ** 2
    difficulty, odds = np.sum(lesser.ravel() / size**_COMPRESSION), size**0.9 / np.sum(size**0.9)
    chosen = rng.choice(len(odds), _CELLS_PER_MIX, p=odds)
    cells = np.unravel_index(chosen, mix.shape)
    inputs, candidates = _inputs(features, cells)
    scale = (size[chosen] ** _COMPRESSION * odds[chosen] * difficulty) ** -0.5
    spectra = np.ascontiguousarray(np.column_stack([candidates, truth[cells]]) * scale[:, None], np.complex64)
    return np.hstack([inputs, spectra.view(np.float32).clip(-1e4, 1e4)]).astype(np.float16)


def _prepare(rng: Generator, example: LiftingExample, layers: Layers | None) -> NDArray[np.float16]:
    state, rows = initial_state(example.mix, example.line), []
    lead = np.pad(example.lead, (0, len(state.mix) - len(example.lead)))
    for index, step in enumerate(PASSES):
        features = extract_features(state, step.stft, step.bins)
        rows.append(_sampled(rng, features, spectrum(lead, step.stft, step.bins)))
        if layers and step is not PASSES[-1]:
            state = run_pass(state, step, features, perceptrons(layers)[index])
    return np.stack(rows)


def _batch(rng: Generator, mixes: Sequence[NDArray]) -> Tensor:
    firsts = rng.integers(_CELLS_PER_MIX - _CELLS_PER_CUT, size=_MIXES)
    return torch.from_numpy(np.hstack([pick(rng, mixes)[:, at : at + _CELLS_PER_CUT] for at in firsts])).float()


def _loss(network: nn.Module, batch: Tensor) -> Tensor:
    inputs, spectra = batch[..., :_FEATURES], batch[..., _FEATURES:].unflatten(-1, (-1, 2))
    found = [one(inputs[at], spectra[at, :, :-1]) for at, one in enumerate(network.children())]
    return (torch.stack(found) - spectra[:, :, -1]).square().mean()


def _figures(network: nn.Module, examples: Sequence[LiftingExample]) -> dict[str, float]:
    layers = layers_of(network)
    errors = [np.var(lift_mono(mix, line, layers) - lead) / np.var(lead) for mix, lead, line in examples]
    return {"sdr": float(np.minimum(-10 * np.log10(errors), _HIGHEST_SDR).mean())}


def _both_runtimes(network: nn.Module, layers: Layers, example: LiftingExample) -> tuple[Sequence, Sequence]:
    features = extract_features(initial_state(example.mix, example.line), PASSES[0].stft, PASSES[0].bins)
    loud = np.nonzero(np.abs(features.candidates[0]) > 0.1)
    inputs, candidates = map(torch.from_numpy, _inputs(features, loud))
    theirs = [torch.view_as_complex(one(inputs, torch.view_as_real(candidates))).numpy() for one in network.children()]
    most = MOST_GAIN * candidates[:, 0].abs().numpy()
    return [one * np.minimum(most / np.abs(one), 1) for one in theirs], [
        blend(features, one)[loud] for one in perceptrons(layers)
    ]


RECIPE = Recipe(
    lambda: nn.ModuleList(Perceptron() for _ in PASSES), _example, _batch, _loss, _figures, _both_runtimes,
    steps=15000, examples_per_step=0.08, pool=600, validation_examples=50, validate_every=2500, prepare=_prepare,
)  # fmt: skip
