"""Train the salience network. Needs the `train` extra, FluidSynth and the sound fonts.

    python -m training.train_melody --cache DIR               on free material alone: `synthetic.npz` in the cache
    python -m training.train_melody --cache DIR --data DIR    also on research recordings, as the shipped weights were

With --data, real recordings join the backings, and training goes on from `synthetic.npz` three times: with either half
of MIR-1K's singers and no MIREX05 (`singers-0.npz`, `singers-1.npz`, on which benchmarks/melody.py cross-validates),
and with everything (`all.npz`, which is copied into the package). Finished stages are not repeated, so give each way
a cache of its own.
"""

import argparse
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from training.melody_mixes import FRAMES, TIMES, MixFactory, Source, annotated, karaoke_stems
from training.optimiser import Optimiser
from training.synthesis import FONTS
from training.weights import layers_of, restore_weights, save_weights
from workstation.transcribe import network
from workstation.transcribe.cells import CELL_PITCHES, CELLS, FEATURES, describe
from workstation.transcribe.f0gram import FORMS, FRAME_SECONDS, levelling_gains

WIDTH, NARROW, FIRST, VOICING = 24, 8, 48, 32
FEATURE_STEP = 1 / 32
"""Features are stored as bytes."""
CROP_FRAMES, CROP_CELLS, BATCH = 110, 80, 2
MIXES = {"synthetic": 1000, "singers-0": 400, "singers-1": 400, "mirex": 200, "rivalled": 250}
STAGES = {
    "synthetic": (None, 1500, {"synthetic": 0.8, "rivalled": 0.2}),
    "singers-0": ("synthetic", 1200, {"synthetic": 0.42, "rivalled": 0.18, "singers-0": 0.4}),
    "singers-1": ("synthetic", 1200, {"synthetic": 0.42, "rivalled": 0.18, "singers-1": 0.4}),
    "all": (
        "singers-0",
        3000,
        {"synthetic": 0.36, "rivalled": 0.12, "singers-0": 0.17, "singers-1": 0.22, "mirex": 0.13},
    ),
}
"""Each stage's start, its steps, and the share of each kind of mix."""


def near(pitch, width):
    return np.exp(-0.5 * ((CELL_PITCHES - np.asarray(pitch)[..., None]) / width) ** 2)


def targets(source: Source) -> np.ndarray:
    """(frames, cells, 3): the melody's distribution, sounding notes and onsets; the last two are -1 if unknown."""
    wanted = np.zeros((FRAMES, CELLS, 3), np.float16)
    melody = np.nan_to_num(near(source.melody, 0.25))
    wanted[..., 0] = melody / np.maximum(melody.sum(axis=1, keepdims=True), 0.05)
    if source.tones is None:
        wanted[..., 1:] = -1
    for start, end, pitch in source.tones or []:
        held = (start + 0.01 <= TIMES) & (end + 0.025 > TIMES)
        line = np.where(np.abs(source.melody - pitch) < 0.75, source.melody, pitch)
        wanted[held, :, 1] = np.maximum(wanted[held, :, 1], np.minimum(1.3 * near(line[held], 0.3), 1))
        struck = np.exp(-0.5 * ((TIMES - start - 0.005) / FRAME_SECONDS) ** 2)
        wanted[..., 2] = np.maximum(wanted[..., 2], struck[:, None] * near(pitch, 0.5))
    return wanted


def prepare(name: str, draw: Callable[[np.random.Generator], Source], cache: Path) -> None:
    features = np.zeros((MIXES[name], FRAMES, CELLS, FEATURES), np.int8)
    wanted = np.zeros((MIXES[name], FRAMES, CELLS, 3), np.float16)
    for index in range(MIXES[name]):
        rng = np.random.default_rng([list(MIXES).index(name), index])
        source, form = draw(rng), FORMS[rng.choice(list(FORMS), p=[0.76, 0.12, 0.12])]
        cells = describe(source.audio, range(FRAMES), levelling_gains(source.audio), form)
        features[index], wanted[index] = np.clip(np.rint(cells.features / FEATURE_STEP), -127, 127), targets(source)
    np.save(cache / f"{name}-features.npy", features)
    np.save(cache / f"{name}-targets.npy", wanted)


def prepare_all(names: list[str], data: Path | None, fonts: list[Path], cache: Path) -> None:
    if not (missing := [name for name in names if not (cache / f"{name}-targets.npy").exists()]):
        return
    factory = MixFactory(data, fonts, cache)
    draws = {"synthetic": factory.synthetic, "rivalled": factory.rivalled}
    if data:
        songs = [annotated(case, "recording.flac") for case in sorted(data.glob("melody/mirex05-*"))]
        draws["mirex"] = partial(factory.production, songs=songs)
        draws |= {f"singers-{fold}": partial(factory.karaoke, stems=karaoke_stems(data, fold)) for fold in (0, 1)}
    for name in missing:
        prepare(name, draws[name], cache)


class ContextBlock(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.narrow = nn.Linear(WIDTH, NARROW, bias=False)
        self.related = nn.Linear(NARROW * (len(network.RELATED_CELLS) + 1), WIDTH, bias=False)
        self.frame = nn.Linear(2 * WIDTH, WIDTH)

    def forward(self, hidden: torch.Tensor) -> torch.Tensor:
        steps, cells, reach = torch.arange(hidden.shape[1]), hidden.shape[2], max(network.RELATED_CELLS)
        mean = ((steps - steps[:, None]).abs() <= network.CONTEXT_FRAMES // 2).float()
        mean /= mean.sum(dim=1, keepdim=True)
        narrow, pooled = self.narrow(hidden), over_cells(hidden)
        padded = functional.pad(narrow, (0, 0, reach, reach))
        related = [padded[:, :, reach + step : reach + step + cells] for step in network.RELATED_CELLS]
        lately = (mean @ narrow.relu().flatten(2)).reshape(narrow.shape)
        whole = self.frame(torch.cat([pooled, mean @ pooled], 2))
        return self.related(torch.cat([*related, lately], 3)) + whole[:, :, None]


class SalienceNetwork(nn.Module):
    """`network.forward` for a batch."""

    def __init__(self) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(FEATURES, FIRST), nn.Linear(FIRST, WIDTH, bias=False)
        for index, dilation in enumerate(network.DILATIONS):
            self.add_module(f"conv{index}", nn.Conv2d(WIDTH, WIDTH, 3, padding=dilation, dilation=dilation))
        for index in network.CONTEXT_AFTER:
            self.add_module(f"context{index}", ContextBlock())
        self.voicing = nn.Linear(WIDTH * len(network.VOICING_TAPS), VOICING)
        self.rest, self.heads = nn.Linear(VOICING, 1, bias=False), nn.Linear(WIDTH, 3)
        self.heads.bias.data = torch.tensor([-3.0, -3.0, -5.0])  # most cells are empty

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        hidden = self.second(self.first(features).relu())
        for index in range(len(network.DILATIONS)):
            hidden = hidden + self.get_submodule(f"conv{index}")(hidden.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).relu()
            if index in network.CONTEXT_AFTER:
                hidden = hidden + self.get_submodule(f"context{index}")(hidden).relu()
        pooled, steps = over_cells(hidden), torch.arange(hidden.shape[1])
        around = torch.cat([pooled[:, (steps + tap).clamp(0, len(steps) - 1)] for tap in network.VOICING_TAPS], 2)
        return self.heads(hidden), self.rest(self.voicing(around).relu())[..., 0]


def over_cells(hidden: torch.Tensor) -> torch.Tensor:
    """The maximum over cells; pooling has a much faster gradient than `amax`."""
    return functional.max_pool2d(hidden.permute(0, 3, 1, 2), (1, hidden.shape[2]))[..., 0].transpose(1, 2)


def losses(scores: torch.Tensor, rest: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
    melody = torch.cat([wanted[..., 0], (1 - wanted[..., 0].sum(2, keepdim=True)).clamp(min=0)], 2)
    chosen = torch.cat([scores[..., 0], rest[..., None]], 2).log_softmax(2)
    notes = functional.binary_cross_entropy_with_logits(
        scores, wanted.clamp(min=0), (wanted >= 0).float(), reduction="none"
    )
    sounding, onset = notes.sum(2).mean((0, 1))[1:]
    return torch.stack([-(melody * chosen).sum(2).mean(), 0.06 * sounding, 0.2 * onset])


def crop(rng: np.random.Generator, features: np.ndarray, wanted: np.ndarray, cells: int) -> list[np.ndarray]:
    """Some frames of one mix, in a range of `cells` that holds their melody."""
    index, first = rng.integers(len(features)), rng.integers(FRAMES - CROP_FRAMES + 1)
    frames = slice(first, first + CROP_FRAMES)
    used = np.flatnonzero((wanted[index, frames, :, 0] > 0.01).any(axis=0))
    middle = (used[0] + used[-1]) // 2 if len(used) else rng.integers(CELLS)
    low = np.clip(middle - cells // 2 + rng.integers(-18, 19), 0, CELLS - cells)
    return [part[index, frames, low : low + cells] for part in (features, wanted)]


def fit(stage: str, cache: Path, *, length: float) -> None:
    start, steps, shares = STAGES[stage]
    steps, model = round(steps * length), SalienceNetwork()
    if start:
        restore_weights(model, cache / f"{start}.npz")
    optimiser = Optimiser(model, rate=0.003 if start else 0.005, steps=steps)
    stock = {kind: [np.load(cache / f"{kind}-{part}.npy", "r") for part in ("features", "targets")] for kind in shares}
    rng, recent = np.random.default_rng(1), []
    for step in range(steps):
        cells = CROP_CELLS if step < 0.85 * steps else CELLS
        crops = [crop(rng, *stock[kind], cells) for kind in rng.choice(list(shares), BATCH, p=list(shares.values()))]
        features, wanted = (torch.from_numpy(np.stack(part)).float() for part in zip(*crops, strict=True))
        loss = losses(*model(features * FEATURE_STEP), wanted)
        optimiser.step(loss.sum())
        recent.append(loss.detach().numpy())
        if len(recent) % 250 == 0:
            print(stage, step + 1, np.mean(recent[-250:], axis=0).round(3), flush=True)
    shipped = network.forward(features[0].numpy() * FEATURE_STEP, layers_of(model))
    for ours, theirs in zip(shipped, model(features * FEATURE_STEP), strict=True):
        np.testing.assert_allclose(ours, theirs[0].detach(), atol=5e-3)
    save_weights(model, cache / f"{stage}.npz")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--cache", type=Path, required=True, help="takes about 3 GB")
    parser.add_argument("--fonts", type=Path, nargs="+", default=FONTS)
    parser.add_argument("--length", type=float, default=1, help="multiplies the number of steps")
    args = parser.parse_args()
    args.cache.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    for stage in STAGES if args.data else ["synthetic"]:
        if not (args.cache / f"{stage}.npz").exists():
            prepare_all(list(STAGES[stage][2]), args.data, args.fonts, args.cache)
            fit(stage, args.cache, length=args.length)
    if args.data:
        shutil.copyfile(args.cache / "all.npz", network.WEIGHTS_FILE)


if __name__ == "__main__":
    main()
