"""Train the networks of the `learned` lifting method, one pass after another.

    python -m training.train_lifting -o FILE                           on free material alone
    python -m training.train_lifting --data DIR -o FILE                also on research recordings
    python -m training.train_lifting --data DIR --hold-out 0 -o FILE   leaves out half of MIR-1K's singers

Needs the `train` extra, FluidSynth and the sound fonts.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import nn

from training.lifting_mixes import MixFactory, Take, karaoke
from training.melody_mixes import singer_fold
from training.synthesis import FONTS
from training.weights import layers_of, save_weights
from workstation.separate.lifting.features import PassState, extract_features, spectrum
from workstation.separate.lifting.passes import PASSES, Pass, initial_state, run_pass

HIDDEN = (56, 32)
CELLS_PER_MIX, BATCH, LEARNING_RATE = 2000, 1024, 4e-3
COMPRESSION = 0.5
"""Errors are divided by this power of the sound around them, as quiet treble matters more than its energy says."""


def sample_cells(rng: np.random.Generator, state: PassState, lead: np.ndarray, step: Pass) -> tuple[np.ndarray, ...]:
    """Features, candidates and truth of random cells, loud ones more often, scaled so the loss is squared error."""
    features, truth = extract_features(state, step.stft, step.bins), spectrum(lead, step.stft, step.bins)
    mix = features.candidates[0]
    size = (np.abs(mix) + np.abs(truth) + np.abs(mix - truth)).ravel().astype(float) + 1e-4
    # Like a mean of decibels, the loss counts easy and hard mixes alike.
    difficulty = np.sum(np.minimum(np.abs(truth), np.abs(mix - truth)).ravel() ** 2 / size**COMPRESSION)
    difficulty += 0.01 * np.sum(np.abs(truth).ravel() ** 2 / size**COMPRESSION)
    odds = size**0.9 / np.sum(size**0.9)
    chosen = rng.choice(len(odds), CELLS_PER_MIX, p=odds)
    cells = np.unravel_index(chosen, mix.shape)
    scale = ((size[chosen] ** COMPRESSION * odds[chosen] * difficulty) ** -0.5).astype(np.float32)
    inputs = np.vstack([features.of_frames[:, cells[0]], features.cell_inputs(cells)])
    return inputs.T, np.array([each[cells] for each in features.candidates]).T * scale[:, None], truth[cells] * scale


class Perceptron(nn.ModuleList):
    """Eq. 10 and 11 of docs/methods/networks.md, for a batch of cells."""

    def forward(self, inputs: torch.Tensor, candidates: torch.Tensor) -> torch.Tensor:
        outputs = self[0](inputs)
        for layer in list(self)[1:]:
            outputs = layer(outputs.relu())
        return (2 * outputs[:, 0]).sigmoid() * (candidates[:, 0] + (outputs[:, 1:] * candidates[:, 1:]).sum(1))


def train(inputs: np.ndarray, candidates: np.ndarray, truth: np.ndarray, epochs: int) -> Perceptron:
    """AdamW with a rate that falls to zero. The inputs' whitening is folded into the first layer."""
    mean, deviation = inputs[::16].mean(axis=0), inputs[::16].std(axis=0) + 1e-3
    variances, axes = np.linalg.eigh(np.cov(inputs[::16] / deviation, rowvar=False))
    whitening = ((axes / np.sqrt(variances + 0.1)) @ axes.T / deviation).astype(np.float32)
    for part in np.array_split(inputs, 64):
        part[:] = (part - mean) @ whitening.T
    model = Perceptron(nn.Linear(*shape) for shape in pairwise((inputs.shape[1], *HIDDEN, candidates.shape[1])))
    optimiser = torch.optim.AdamW(model.parameters(), betas=(0.9, 0.99), weight_decay=0.05, fused=True)
    batches = [batch for _ in range(epochs) for batch in torch.randperm(len(inputs)).split(BATCH)]
    tensors = [torch.from_numpy(array) for array in (inputs, candidates, truth)]
    for done, batch in enumerate(batches):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * min((done + 1) / 200, 1 - done / len(batches))
        *given, wanted = (tensor.index_select(0, batch) for tensor in tensors)
        optimiser.zero_grad()
        torch.view_as_real(model(*given) - wanted).square().mean().backward()
        optimiser.step()
    first = model[0]
    first.weight.data = first.weight.data @ torch.from_numpy(whitening)
    first.bias.data -= first.weight.data @ torch.from_numpy(mean)
    return model


def fit(factory: MixFactory, singers: list[Take], *, mixes: int, epochs: int) -> nn.ModuleList:
    rng, models = np.random.default_rng(1), nn.ModuleList()
    drawn = [factory.draw(rng, singers) for _ in range(mixes)]
    states = [initial_state(mix, line) for mix, _, line in drawn]
    leads = [np.pad(lead, (0, len(state.mix) - len(lead))) for state, (_, lead, _) in zip(states, drawn, strict=True)]
    for step in PASSES:
        samples = (sample_cells(rng, state, lead, step) for state, lead in zip(states, leads, strict=True))
        models.append(train(*map(np.concatenate, zip(*samples, strict=True)), epochs))
        if step is not PASSES[-1]:
            layers = list(layers_of(models[-1]).values())
            states = [run_pass(state, step, layers) for state in states]
        print(f"pass {len(models)} of {len(PASSES)} is trained", flush=True)
    return models


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--fonts", type=Path, nargs="+", default=FONTS)
    parser.add_argument("--hold-out", type=int, choices=(0, 1))
    parser.add_argument("--mixes", type=int, default=800)
    parser.add_argument("--epochs", type=int, default=5)
    parser.add_argument("-o", "--output", type=Path, required=True)
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(0)
    factory, cases = MixFactory(args.data, args.fonts), sorted(args.data.glob("melody/mir1k-*")) if args.data else []
    singers = [karaoke(case) for case in cases if singer_fold(case) != args.hold_out] or factory.voices
    save_weights(fit(factory, singers, mixes=args.mixes, epochs=args.epochs), args.output, np.float32)


if __name__ == "__main__":
    main()
