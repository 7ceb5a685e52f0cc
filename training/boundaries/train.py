"""Fit the boundary network: python -m training.boundaries.train --bank FOLDER"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from training.boundaries.examples import Example, examples
from training.boundaries.network import BoundaryNetwork
from training.optimiser import Optimiser
from training.refiner.players import Font
from training.weights import save_weights
from workstation.align.activations import FRAME_RATE, HOP, WINDOW_SIZE
from workstation.align.bands import Bands
from workstation.align.boundaries import WEIGHTS, WINDOW
from workstation.align.lines import find_neighbours
from workstation.align.note_frames import NoteFrames, describe_block, note_blocks

FONTS = [Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"), Path("/usr/share/sounds/sf3/MuseScore_General_Lite.sf3")]
TARGET_FRAMES = 1.2
"""The deviation of the Gaussian that stands for a true edge."""
END_WEIGHT = 0.5


class Batch(NamedTuple):
    frames: NoteFrames
    edges: np.ndarray
    """Shaped (notes, 2): the true start and end, counted from each note's first row. NaN if not known."""


def batches(example: Example) -> Iterator[Batch]:
    score, neighbours = example.placed, find_neighbours(example.placed)
    for block in note_blocks(score, neighbours):
        frames = describe_block(example.mono, Bands(WINDOW_SIZE, HOP), score, neighbours, block)
        seconds = np.array([example.truth.get(score.notes[index].id, (np.nan, np.nan)) for index in block.own])
        small = frames._replace(levels=frames.levels.astype(np.float16), curves=frames.curves.astype(np.float16))
        yield Batch(small, seconds * FRAME_RATE - frames.first_frames[:, None])


def _cross_entropy(logits: torch.Tensor, edges: np.ndarray, counts: np.ndarray | int) -> torch.Tensor:
    """Summed over the notes whose edge is among their `counts` first `logits`."""
    known = (edges >= 0) & (edges < counts - 1)
    target = torch.from_numpy(-0.5 * ((np.arange(logits.shape[1]) - edges[known, None]) / TARGET_FRAMES) ** 2)
    return -(target.softmax(dim=1).float() * logits[known].float().log_softmax(dim=1).clamp(min=-30)).sum()


def losses(network: BoundaryNetwork, batch: Batch) -> torch.Tensor:
    """Of starts and of ends, for each note."""
    starts, ends = network(batch.frames)
    counts = np.diff(batch.frames.bounds)
    padded = torch.nn.utils.rnn.pad_sequence(ends.split(counts.tolist()), batch_first=True, padding_value=-1e4)
    both = [_cross_entropy(starts, batch.edges[:, 0], WINDOW), _cross_entropy(padded, batch.edges[:, 1], counts)]
    return torch.stack(both) / len(counts)


def train(data: Sequence[Batch], *, epochs: int, rate: float, output: Path) -> None:
    torch.manual_seed(0)
    network, rng = BoundaryNetwork(data[0].frames), np.random.default_rng(0)
    optimiser = Optimiser(network, rate=rate, steps=epochs * len(data))
    for epoch in range(epochs):
        total = torch.zeros(2)
        for index in rng.permutation(len(data)):
            both = losses(network, data[index])
            optimiser.step(both[0] + END_WEIGHT * both[1])
            total += both.detach()
        print(f"epoch {epoch + 1}: starts {total[0] / len(data):.3f}, ends {total[1] / len(data):.3f}", flush=True)
        save_weights(network, output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bank", type=Path, required=True, help="where the sound fonts' notes are kept")
    parser.add_argument("--performances", type=int, default=300)
    parser.add_argument("--epochs", type=int, default=7)
    parser.add_argument("--rate", type=float, default=4e-3)
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    args = parser.parse_args()
    args.bank.mkdir(parents=True, exist_ok=True)
    fonts = [Font(file, args.bank) for file in FONTS]
    data = [batch for seed in range(args.performances) for one in examples(seed, fonts) for batch in batches(one)]
    train(data, epochs=args.epochs, rate=args.rate, output=args.output)


if __name__ == "__main__":
    main()
