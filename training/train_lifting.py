"""Fit the networks of the `learned` lifting method, one pass after another.

    python training/train_lifting.py --data DIR                        writes the weights into the package
    python training/train_lifting.py --data DIR --hold-out 0 -o FILE   leaves out half of MIR-1K's singers

Needs FluidSynth and the FluidR3 font.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np

from training.lifting_mixes import Stock, karaoke
from workstation.separate.lifting.cues import Scene, gather, spectrum
from workstation.separate.lifting.passes import (
    PASSES,
    WEIGHTS,
    Layers,
    Pass,
    activations,
    blend,
    run_pass,
    set_scene,
)

HIDDEN = (56, 32)
CELLS_PER_MIX, BATCH, LEARNING_RATE = 2000, 1024, 4e-3
COMPRESSION = 0.5
"""Errors are divided by this power of the sound around them, because quiet treble is heard more than it weighs."""


def singer_fold(case: Path) -> int:
    """0 or 1: MIR-1K's singers, taken alternately in alphabetical order."""
    singers = sorted({other.name.split("-")[1] for other in case.parent.glob("mir1k-*")})
    return singers.index(case.name.split("-")[1]) % 2


def sample_cells(rng: np.random.Generator, scene: Scene, lead: np.ndarray, step: Pass) -> tuple[np.ndarray, ...]:
    """Cues, candidates and truth of random cells, loud ones more often, scaled so that squared error is the loss."""
    evidence, truth = gather(scene, step.stft, step.bins), spectrum(lead, step.stft, step.bins)
    mix = evidence.candidates[0]
    size = (np.abs(mix) + np.abs(truth) + np.abs(mix - truth)).ravel().astype(float) + 1e-4
    # Like a mean of decibels, the loss counts easy and hard mixes alike.
    difficulty = np.sum(np.minimum(np.abs(truth), np.abs(mix - truth)).ravel() ** 2 / size**COMPRESSION)
    difficulty += 0.01 * np.sum(np.abs(truth).ravel() ** 2 / size**COMPRESSION)
    odds = size**0.9 / np.sum(size**0.9)
    chosen = rng.choice(len(odds), CELLS_PER_MIX, p=odds)
    cells = np.unravel_index(chosen, mix.shape)
    scale = ((size[chosen] ** COMPRESSION * odds[chosen] * difficulty) ** -0.5).astype(np.float32)
    cues = np.vstack([evidence.of_frames[:, cells[0]], evidence.cell_cues(cells)])
    return cues.T, np.array([each[cells] for each in evidence.candidates]).T * scale[:, None], truth[cells] * scale


def gradients(layers: Layers, cues: np.ndarray, candidates: np.ndarray, truth: np.ndarray) -> list[np.ndarray]:
    """Of the mean squared error, for each layer's weights and biases in turn."""
    values = activations(layers, cues)
    gate, corrected = blend(values[-1], candidates)
    error = (gate * corrected - truth).conj() / len(truth)
    slope = np.vstack([(error * corrected).real * 2 * gate * (1 - gate), (error * candidates[1:]).real * gate])
    found: list[np.ndarray] = []
    for index in reversed(range(len(layers))):
        found[:0] = slope @ values[index].T, slope.sum(axis=1, keepdims=True)
        if index:
            slope = layers[index][0].T @ slope * (values[index] > 0)
    return found


def train(rng: np.random.Generator, cues: np.ndarray, candidates: np.ndarray, truth: np.ndarray, epochs: int) -> Layers:
    """AdamW with a rate that falls to zero. The cues' whitening is folded into the first layer."""
    mean, deviation = cues[::16].mean(axis=0), cues[::16].std(axis=0) + 1e-3
    variances, axes = np.linalg.eigh(np.cov(cues[::16] / deviation, rowvar=False))
    whitening = ((axes / np.sqrt(variances + 0.1)) @ axes.T / deviation).astype(np.float32)
    for part in np.array_split(cues, 64):
        part[:] = (part - mean) @ whitening.T
    layers = [
        (rng.normal(0, inputs**-0.5, (outputs, inputs)).astype(np.float32), np.zeros((outputs, 1), np.float32))
        for inputs, outputs in pairwise((cues.shape[1], *HIDDEN, candidates.shape[1]))
    ]
    layers[-1][0][:] *= 0.1
    parameters = [array for layer in layers for array in layer]
    momenta, powers = ([np.zeros_like(array) for array in parameters] for _ in range(2))
    batches = np.concatenate([rng.permutation(len(cues)) for _ in range(epochs)])
    batches = batches[: len(batches) // BATCH * BATCH].reshape(-1, BATCH)
    for done, batch in enumerate(batches):
        rate = LEARNING_RATE * min((done + 1) / 200, 1 - done / len(batches))
        slopes = gradients(layers, cues[batch].T, np.ascontiguousarray(candidates[batch].T), truth[batch])
        for array, slope, momentum, power in zip(parameters, slopes, momenta, powers, strict=True):
            momentum += 0.1 * (slope + 1e-20 - momentum)
            power += 0.01 * (slope**2 + 1e-20 - power)
            array -= rate * (momentum / (np.sqrt(power) + 1e-8) + 0.05 * array)
    weights, biases = layers[0]
    return [(weights @ whitening, biases - weights @ whitening @ mean[:, None]), *layers[1:]]


def fit(stock: Stock, cases: list[Path], *, mixes: int, epochs: int) -> dict[str, np.ndarray]:
    rng, singers = np.random.default_rng(1), [karaoke(case) for case in cases]
    drawn = [stock.draw(rng, singers) for _ in range(mixes)]
    scenes = [set_scene(mix, line) for mix, _, line in drawn]
    leads = [np.pad(lead, (0, len(scene.mix) - len(lead))) for scene, (_, lead, _) in zip(scenes, drawn, strict=True)]
    arrays = {}
    for number, step in enumerate(PASSES):
        samples = (sample_cells(rng, scene, lead, step) for scene, lead in zip(scenes, leads, strict=True))
        cues, candidates, truth = map(np.concatenate, zip(*samples, strict=True))
        layers = train(rng, cues, candidates, truth, epochs)
        for depth, layer in enumerate(layers):
            arrays[f"{number}.{depth}"] = np.hstack(layer)
        if number + 1 < len(PASSES):
            scenes = [run_pass(scene, step, layers) for scene in scenes]
        print(f"pass {number + 1} of {len(PASSES)} is fitted", flush=True)
    return arrays


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--font", type=Path, default=Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"))
    parser.add_argument("--hold-out", type=int, choices=(0, 1))
    parser.add_argument("--mixes", type=int, default=800)
    parser.add_argument("--epochs", type=int, default=5)
    parser.add_argument("-o", "--output", type=Path, default=WEIGHTS)
    args = parser.parse_args()
    cases = [case for case in sorted(args.data.glob("melody/mir1k-*")) if singer_fold(case) != args.hold_out]
    np.savez(args.output, **fit(Stock(args.data, args.font), cases, mixes=args.mixes, epochs=args.epochs))


if __name__ == "__main__":
    main()
