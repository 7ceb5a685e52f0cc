"""Train the default separator's refiner on synthetic ensembles.

    python -m training.refiner.train --cache DIR --fonts FONT...

It needs FluidSynth and the `train` extra. Examples are kept in the cache, 10 MB for each piece. The shipped
weights had about as many pieces and steps, in several runs between which the synthesis was extended, so a new run
gives similar weights and not the same.
"""

import argparse
from pathlib import Path

import numpy as np
import torch

from training.optimiser import Optimiser
from training.refiner import RATE
from training.refiner.ensembles import ensemble
from training.refiner.examples import examples
from training.refiner.network import Refiner, as_tensors, loss
from training.refiner.players import Font
from training.weights import save_weights
from workstation.separate.acoustics import estimate_acoustics
from workstation.separate.base import Block
from workstation.separate.harmonic.refiner import WEIGHTS

EXAMPLES_PER_PIECE = 4
TILTS = (0, 0, 0, 1, 2)
"""SDR hardly counts the high partials, and the ear does. So some examples weigh them more."""
LEARNING_RATE, AVERAGING = 2e-3, 0.998


def make_examples(folder: Path, fonts: list[Font], pieces: int) -> list[Path]:
    for seed in range(pieces):
        if not any(folder.glob(f"{seed}-*.npz")):
            sources, noise, notes, source_of, instruments = ensemble(seed, fonts)
            mix = sources.sum(axis=0) + noise
            block = Block(mix, RATE, tuple(notes), instruments, acoustics=estimate_acoustics([mix], RATE))
            made = examples(block, sources, source_of, EXAMPLES_PER_PIECE, TILTS[seed % len(TILTS)])
            for index, example in enumerate(list(made)):
                np.savez(folder / f"{seed}-{index}.npz", **example)
    return sorted(folder.glob("*-*.npz"))


def load(file: Path) -> dict:
    with np.load(file) as example:
        return as_tensors(dict(example))


def train(files: list[Path], steps: int) -> Refiner:
    torch.manual_seed(0)
    first = load(files[0])
    network = Refiner(first["features"].shape[1], 1 + first["log_variance"].shape[1] + first["candidates"].shape[1])
    average = torch.optim.swa_utils.AveragedModel(
        network, multi_avg_fn=torch.optim.swa_utils.get_ema_multi_avg_fn(AVERAGING)
    )
    optimiser = Optimiser(network, rate=LEARNING_RATE, steps=steps)
    losses = []
    for index in np.random.default_rng(0).integers(len(files), size=steps):
        given = load(files[index])
        with torch.autocast("cpu", torch.bfloat16):
            outputs = network(given)
        optimiser.step(error := loss(outputs, given))
        average.update_parameters(network)
        losses.append(error.item())
        if len(losses) % 500 == 0:
            print(f"step {len(losses)}: {np.mean(losses[-500:]):.2f} dB", flush=True)
    return average.module


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--fonts", type=Path, nargs="+", required=True)
    parser.add_argument("--pieces", type=int, default=1100)
    parser.add_argument("--steps", type=int, default=20_000)
    parser.add_argument("-o", "--output", type=Path, default=WEIGHTS)
    args = parser.parse_args()
    args.cache.mkdir(parents=True, exist_ok=True)
    torch.set_flush_denormal(True)
    files = make_examples(args.cache, [Font(file, args.cache) for file in args.fonts], args.pieces)
    save_weights(train(files, args.steps), args.output)


if __name__ == "__main__":
    main()
