"""Fit the note network on synthesised music. docs/methods/transcription.md has the commands for the shipped weights."""

import argparse
import pickle
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn import functional

from training.notes.axial import AxialNetwork, train
from training.notes.composing import compose
from training.notes.performing import SAMPLES, STRUCK, Track, perform, record
from training.notes.samples import Bank, make_bank
from workstation.transcribe.note_features import (
    FEATURES,
    FRAME_SECONDS,
    HOP,
    KEYS,
    LOWEST_KEY,
    spectra,
    stack_harmonics,
)
from workstation.transcribe.note_network import HIT_BIAS, ONSET_BIAS, SOUNDING_BIAS

FRAMES, CROP, BATCH, POOL = SAMPLES // HOP, 96, 4, 2500
TIMBRE_OF = {"piano": 0, "keys": 0, "guitar": 1, "plucked": 1, "distorted": 1, "bass": 2, "bowed": 3, "section": 3}
TIMBRE_OF |= {"wind": 4, "singer": 5, "choir": 5}
DRUM_OF = dict.fromkeys((35, 36), 0) | dict.fromkeys((37, 38, 39, 40, 41, 43, 45, 47, 48, 50), 1)


def labels(tracks: list[Track]) -> tuple[NDArray, NDArray]:
    """(onset, sounding, timbre or -1) for each frame and key, and the onsets of kick, snare and cymbals."""
    times = np.arange(FRAMES) * FRAME_SECONDS
    keys, drums = np.zeros((3, FRAMES, KEYS), np.float16), np.zeros((3, FRAMES), np.float16)
    keys[2] = -1
    for track in tracks:
        for start, end, key, _ in track.strokes:
            onset = np.exp(-0.5 * ((times - start) / (0.018 if track.group in STRUCK else 0.026)) ** 2)
            if track.group == "drums":
                drums[DRUM_OF.get(key, 2)] = np.maximum(drums[DRUM_OF.get(key, 2)], onset)
                continue
            own, inside = keys[:, :, key - LOWEST_KEY], (times >= start - 0.01) & (times < end)
            own[0], own[1, inside], own[2, inside] = np.maximum(own[0], onset), 1, TIMBRE_OF[track.group]
    return keys, drums


def example(rng: np.random.Generator, bank: Bank) -> tuple[NDArray, NDArray, NDArray]:
    tracks = perform(rng, bank, compose(rng))
    maps = spectra(record(rng, tracks), range(FRAMES), loudness=10 ** (rng.normal(1, 4) / 20))
    return torch.from_numpy(maps).bfloat16().view(torch.int16).numpy(), *labels(tracks)  # numpy has no bfloat16


def loss(outputs: torch.Tensor, keys: torch.Tensor, drums: torch.Tensor) -> torch.Tensor:
    entropy, sounding = functional.binary_cross_entropy_with_logits, keys[2] >= 0
    timbre = functional.cross_entropy(outputs[2:8, sounding].T, keys[2, sounding].long(), reduction="sum")
    return torch.stack(
        [
            30 * entropy(outputs[0] + ONSET_BIAS, keys[0], pos_weight=torch.tensor(2.0)),
            6 * entropy(outputs[1] + SOUNDING_BIAS, keys[1]),
            6 * timbre / sounding.numel(),
            2 * entropy(outputs[8:].mean(-1) + HIT_BIAS, drums, pos_weight=torch.tensor(2.0)),
        ]
    )


def arguments(description: str | None) -> tuple[argparse.Namespace, Bank, np.random.Generator]:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("output", type=Path)
    parser.add_argument("--bank", type=Path, required=True, help="where the rendered samples are kept between runs")
    parser.add_argument("--fonts", type=Path, nargs="*", default=[])
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--rates", type=float, nargs=2, default=(1.0, 0.0))
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(args.seed)
    np.random.seed(args.seed)
    if not args.bank.exists():
        args.bank.write_bytes(pickle.dumps(make_bank(args.fonts, np.random.default_rng(0))))
    return args, pickle.loads(args.bank.read_bytes()), np.random.default_rng(args.seed)


def main() -> None:
    args, bank, rng = arguments(__doc__)
    network = AxialNetwork((FEATURES, 48, 96, 11), KEYS, 5, (1, 2, 7, 12, 12, 19, 24, 28))
    pool = [example(rng, bank) for _ in range(60)]

    def loss_of() -> torch.Tensor:
        pool[:] = [*pool[-POOL:], example(rng, bank)] if rng.random() < 0.6 else pool
        crops = []
        for index in rng.integers(len(pool), size=BATCH):
            first = rng.integers(FRAMES - CROP + 1)
            crops.append([array[:, first : first + CROP] for array in pool[index]])
        maps, keys, drums = (np.stack(arrays, axis=2) for arrays in zip(*crops, strict=True))
        features = stack_harmonics(maps.reshape(len(maps), CROP * BATCH, -1)).reshape(FEATURES, CROP, BATCH, KEYS)
        outputs = network(torch.from_numpy(features).view(torch.bfloat16))
        return loss(outputs, torch.from_numpy(keys).float(), torch.from_numpy(drums).float())

    train(network, loss_of, steps=args.steps, rates=args.rates, output=args.output)


if __name__ == "__main__":
    main()
