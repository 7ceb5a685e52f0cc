"""Fit the melody network's parameters. Needs PyTorch, FluidSynth and a General MIDI sound font.

    python training/train_melody.py --data DIR --cache DIR

The network first learns from synthesised music alone (`synthetic.npz` in the cache), then goes on three times: with
either half of MIR-1K's singers and no MIREX05 (`singers-0.npz`, `singers-1.npz`, on which benchmarks/melody.py
cross-validates), and with everything (`all.npz`, which is copied into the package). Finished stages are not repeated.
"""

import argparse
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from training.melody_mixes import FRAMES, TIMES, Source, Studio, annotated, load, singer_fold
from workstation.transcribe import network
from workstation.transcribe.cells import CELL_PITCHES, CELLS, FEATURES, describe
from workstation.transcribe.f0gram import FORMS, FRAME_SECONDS, levelling_gains

WIDTH, NARROW, FIRST, VOICING = 24, 8, 48, 32
FEATURE_STEP = 1 / 32
"""Features are stored as bytes."""
CROP_FRAMES, CROP_CELLS, BATCH = 110, 80, 2
MIXES = {"synthetic": 1000, "singers-0": 400, "singers-1": 400, "mirex": 200, "rivalled": 250}
STAGES = {
    "synthetic": (None, 1500, {"synthetic": 1.0}),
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


def prepare_all(names: list[str], data: Path, font: Path, cache: Path) -> None:
    if not (missing := [name for name in names if not (cache / f"{name}-targets.npy").exists()]):
        return
    studio = Studio(data, font, cache)
    songs = [annotated(case, "recording.flac") for case in sorted(data.glob("melody/mirex05-*"))]
    draws = {
        "synthetic": studio.synthetic,
        "rivalled": studio.rivalled,
        "mirex": partial(studio.production, songs=songs),
    }
    for fold in (0, 1):
        cases = [case for case in sorted(data.glob("melody/mir1k-*")) if singer_fold(case) == fold]
        stems = [(annotated(c, "stems/melody.flac"), Source(load(c / "stems/accompaniment.flac"))) for c in cases]
        draws[f"singers-{fold}"] = partial(studio.karaoke, stems=stems)
    for name in missing:
        prepare(name, draws[name], cache)


def initial_weights() -> dict[str, np.ndarray]:
    shapes = {"first": (FEATURES, FIRST), "second": (FIRST, WIDTH), "heads": (WIDTH, 3)}
    shapes |= {"voicing": (WIDTH * len(network.VOICING_TAPS), VOICING), "rest": (VOICING, 1)}
    biases = {"first": FIRST, "voicing": VOICING}
    for layer in range(len(network.DILATIONS)):
        shapes[f"conv{layer}"], biases[f"conv{layer}"] = (9 * WIDTH, WIDTH), WIDTH
    for name in (f"context{layer}" for layer in network.CONTEXT_AFTER):
        shapes[f"{name}.narrow"], shapes[f"{name}.frame"] = (WIDTH, NARROW), (2 * WIDTH, WIDTH)
        shapes[f"{name}.related"], biases[name] = (NARROW * (len(network.RELATED_CELLS) + 1), WIDTH), WIDTH
    rng = np.random.default_rng(0)
    weights = {name: rng.normal(0, 0.6 * shape[0] ** -0.5, shape) for name, shape in shapes.items()}
    weights |= {f"{name}.bias": np.zeros(size) for name, size in biases.items()}
    return weights | {"heads.bias": np.array([-3.0, -3.0, -5.0])}


def forward(features: torch.Tensor, weights: dict[str, torch.Tensor]) -> tuple[torch.Tensor, torch.Tensor]:
    """`network.forward` for a batch, with gradients."""
    frames, cells = features.shape[1:3]
    steps = torch.arange(frames)
    mean = ((steps - steps[:, None]).abs() <= network.CONTEXT_FRAMES // 2).float()
    mean /= mean.sum(dim=1, keepdim=True)
    hidden = functional.linear(features, weights["first"].T, weights["first.bias"]).relu() @ weights["second"]
    for layer, dilation in enumerate(network.DILATIONS):
        kernel = weights[f"conv{layer}"].reshape(3, 3, WIDTH, WIDTH).permute(3, 2, 0, 1)
        bias = weights[f"conv{layer}.bias"]
        convolved = functional.conv2d(hidden.permute(0, 3, 1, 2), kernel, bias, padding=dilation, dilation=dilation)
        hidden = hidden + convolved.permute(0, 2, 3, 1).relu()
        if layer in network.CONTEXT_AFTER:
            name, reach = f"context{layer}", max(network.RELATED_CELLS)
            narrow = hidden @ weights[f"{name}.narrow"]
            padded = functional.pad(narrow, (0, 0, reach, reach))
            related = [padded[:, :, reach + step : reach + step + cells] for step in network.RELATED_CELLS]
            lately = (mean @ narrow.relu().flatten(2)).reshape(narrow.shape)
            strongest = over_cells(hidden)
            whole = torch.cat([strongest, mean @ strongest], 2) @ weights[f"{name}.frame"] + weights[f"{name}.bias"]
            hidden = hidden + (torch.cat([*related, lately], 3) @ weights[f"{name}.related"] + whole[:, :, None]).relu()
    strongest = over_cells(hidden)
    around = torch.cat([strongest[:, (steps + tap).clamp(0, frames - 1)] for tap in network.VOICING_TAPS], 2)
    rest = (around @ weights["voicing"] + weights["voicing.bias"]).relu() @ weights["rest"]
    return hidden @ weights["heads"] + weights["heads.bias"], rest[..., 0]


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


def fit(stage: str, cache: Path) -> None:
    start, steps, shares = STAGES[stage]
    initial = dict(np.load(cache / f"{start}.npz")) if start else initial_weights()
    weights = {name: torch.tensor(values, dtype=torch.float32, requires_grad=True) for name, values in initial.items()}
    square = [values for values in weights.values() if values.ndim == 2 and values.shape[1] >= NARROW]
    others = [values for values in weights.values() if values.ndim == 1 or values.shape[1] < NARROW]
    rate = 0.003 if start else 0.005
    optimisers = [
        torch.optim.Muon(square, rate, weight_decay=0.03, momentum=0.9, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(others, rate),
    ]
    stock = {kind: [np.load(cache / f"{kind}-{part}.npy", "r") for part in ("features", "targets")] for kind in shares}
    rng, recent = np.random.default_rng(1), []
    for step in range(steps):
        cells = CROP_CELLS if step < 0.85 * steps else CELLS
        crops = [crop(rng, *stock[kind], cells) for kind in rng.choice(list(shares), BATCH, p=list(shares.values()))]
        features, wanted = (torch.from_numpy(np.stack(part)).float() for part in zip(*crops, strict=True))
        loss = losses(*forward(features * FEATURE_STEP, weights), wanted)
        loss.sum().backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 2.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min((step + 1) / 30, 1, 1.4 * (1 - step / steps))
            optimiser.step()
            optimiser.zero_grad()
        recent.append(loss.detach().numpy())
        if len(recent) % 250 == 0:
            print(stage, step + 1, np.mean(recent[-250:], axis=0).round(3), flush=True)
    fitted = {name: values.detach().numpy() for name, values in weights.items()}
    with torch.no_grad():
        batched = forward(features * FEATURE_STEP, weights)
    for ours, theirs in zip(network.forward(features[0].numpy() * FEATURE_STEP, fitted), batched, strict=True):
        np.testing.assert_allclose(ours, theirs[0], atol=5e-3)
    np.savez_compressed(cache / f"{stage}.npz", **{name: values.astype(np.float16) for name, values in fitted.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--cache", type=Path, required=True, help="takes about 3 GB")
    parser.add_argument("--font", type=Path, default=Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"))
    parser.add_argument("--stages", nargs="+", choices=STAGES, default=list(STAGES))
    args = parser.parse_args()
    args.cache.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    for stage in args.stages:
        if not (args.cache / f"{stage}.npz").exists():
            prepare_all(list(STAGES[stage][2]), args.data, args.font, args.cache)
            fit(stage, args.cache)
    if "all" in args.stages:
        shutil.copyfile(args.cache / "all.npz", network.WEIGHTS_FILE)


if __name__ == "__main__":
    main()
