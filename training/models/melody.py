"""The salience network, `workstation/transcribe/network.py`: the melody, all notes, and which are sung."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from training.material import pick, scenes
from training.material.library import Library
from training.material.sing import CONTROL_RATE
from training.models import Recipe
from workstation.dsp.network import Layers
from workstation.transcribe import network as runtime
from workstation.transcribe.cells import CELL_PITCHES, CELLS, FEATURES, Cells, describe
from workstation.transcribe.f0gram import FORMS, FRAME_SECONDS, levelling_gains
from workstation.transcribe.path import main_melody, values_along

_WIDTH, _NARROW, _FIRST, _VOICING = 24, 8, 48, 32
_FRAMES, _CROP_FRAMES, _CROP_CELLS = 200, 100, 72
_TIMES = np.arange(_FRAMES) * FRAME_SECONDS
_FEATURE_STEP = 1 / 32
"""Features are kept as bytes."""
_LOSS_WEIGHTS = 0.06, 0.4, 0.1
"""Of sounding notes, onsets and singing, beside the melody's 1."""


def _over_cells(hidden: Tensor) -> Tensor:
    """The maximum over cells; pooling has a much faster gradient than `amax`."""
    return functional.max_pool2d(hidden.permute(0, 3, 1, 2), (1, hidden.shape[2]))[..., 0].transpose(1, 2)


class ContextBlock(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.narrow = nn.Linear(_WIDTH, _NARROW, bias=False)
        self.related = nn.Linear(_NARROW * (len(runtime.RELATED_CELLS) + 1), _WIDTH, bias=False)
        self.frame = nn.Linear(2 * _WIDTH, _WIDTH)

    def forward(self, hidden: Tensor) -> Tensor:
        steps, cells, reach = torch.arange(hidden.shape[1]), hidden.shape[2], max(runtime.RELATED_CELLS)
        mean = ((steps - steps[:, None]).abs() <= runtime.CONTEXT_FRAMES // 2).float()
        mean /= mean.sum(dim=1, keepdim=True)
        narrow, pooled = self.narrow(hidden), _over_cells(hidden)
        padded = functional.pad(narrow, (0, 0, reach, reach))
        related = [padded[:, :, reach + step : reach + step + cells] for step in runtime.RELATED_CELLS]
        lately = (mean @ narrow.relu().flatten(2)).reshape(narrow.shape)
        whole = self.frame(torch.cat([pooled, mean @ pooled], 2))
        return self.related(torch.cat([*related, lately], 3)) + whole[:, :, None]


class SalienceNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(FEATURES, _FIRST), nn.Linear(_FIRST, _WIDTH, bias=False)
        for index, dilation in enumerate(runtime.DILATIONS):
            self.add_module(f"conv{index}", nn.Conv2d(_WIDTH, _WIDTH, 3, padding=dilation, dilation=dilation))
        for index in runtime.CONTEXT_AFTER:
            self.add_module(f"context{index}", ContextBlock())
        self.voicing = nn.Linear(_WIDTH * len(runtime.VOICING_TAPS), _VOICING)
        self.rest, self.heads = nn.Linear(_VOICING, 1, bias=False), nn.Linear(_WIDTH, 4)
        self.heads.bias.data = torch.tensor([-3.0, -3.0, -5.0, 0.0])  # most cells are empty

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """`runtime.forward` for a batch."""
        hidden = self.second(self.first(features).relu_())
        for index in range(len(runtime.DILATIONS)):
            hidden = hidden + self.get_submodule(f"conv{index}")(hidden.permute(0, 3, 1, 2)).relu_().permute(0, 2, 3, 1)
            if index in runtime.CONTEXT_AFTER:
                hidden = hidden + self.get_submodule(f"context{index}")(hidden).relu_()
        pooled, steps = _over_cells(hidden), torch.arange(hidden.shape[1])
        around = torch.cat([pooled[:, (steps + tap).clamp(0, len(steps) - 1)] for tap in runtime.VOICING_TAPS], 2)
        return self.heads(hidden), self.rest(self.voicing(around).relu())[..., 0]


class MelodyExample(NamedTuple):
    cells: Cells
    pitches: NDArray
    """The melody's in each frame; NaN in rests."""
    wanted: NDArray[np.float16]
    """Shaped (frames, CELLS, 4), like the outputs. Sounding and onset are -1 where unknown; sung is ±1 or 0."""


def _near(pitch: NDArray | float, width: float) -> NDArray:
    return np.nan_to_num(np.exp(-0.5 * np.minimum((CELL_PITCHES - np.asarray(pitch)[..., None]) / width, 9) ** 2))


def _targets(mix: scenes.LeadMix) -> tuple[NDArray, NDArray]:
    wanted, frames = np.zeros((_FRAMES, CELLS, 4), np.float32), np.rint(_TIMES * CONTROL_RATE).astype(int)
    melody, sounding, onset, sung = np.moveaxis(wanted, 2, 0)
    for take in (take for take in mix.takes[::-1] if take.part.group != "drums"):
        own = np.zeros_like(melody)
        for start, end, key, _ in take.part.strokes:
            struck = np.exp(-0.5 * np.minimum(((_TIMES - start - 0.005) / FRAME_SECONDS) ** 2, 50))
            np.maximum(onset, struck[:, None] * _near(key + mix.tuning, 0.5), out=onset)
            own[(start + 0.01 <= _TIMES) & (end + 0.025 > _TIMES)] += _near(key + mix.tuning, 0.3)
        own = np.minimum(1.3 * (own if take.pitch is None else _near(take.pitch[frames], 0.3)), 1)
        np.maximum(sounding, own, out=sounding)
        sung += own * ((1 if take.part.group in ("singer", "choir") else -1) - sung)
    pitches = np.asarray(mix.takes[0].pitch)[frames]
    melody[:] = _near(pitches, 0.25)
    melody /= np.maximum(melody.sum(axis=1, keepdims=True), 0.05)
    if not mix.complete:
        wanted[_near(pitches, 1) < 0.3, 1:3] = -1
    if not mix.takes[0].part.strokes:  # nobody marked where a real singer's notes start
        onset[sum(np.roll(_near(pitches, 1.5), shift, axis=0) for shift in (-4, 0, 4)) > 0.2] = -1
    return pitches, wanted


def _example(rng: Generator, library: Library) -> MelodyExample:
    seconds, draw = _FRAMES * FRAME_SECONDS, rng.random()
    if draw < 0.06:
        audio = scenes.Stage(rng, [0.4, 0.5, 0.1]).heard(scenes.without_notes(rng, library, seconds))[0]
        pitches, wanted = np.full(_FRAMES, np.nan), np.zeros((_FRAMES, CELLS, 4))
    else:
        mix = scenes.lead_mix(rng, library, seconds, sung=draw < 0.66)
        audio, (pitches, wanted) = mix.lead + mix.backing, _targets(mix)
    audio, form = scenes.released(rng, audio), FORMS[rng.choice(list(FORMS), p=[0.84, 0.08, 0.08])]
    cells = describe(audio, range(_FRAMES), levelling_gains(audio), form)
    features = np.clip(np.rint(cells.features / _FEATURE_STEP), -127, 127).astype(np.int8)
    return MelodyExample(cells._replace(features=features), pitches, wanted.astype(np.float16))


def _batch(rng: Generator, examples: Sequence[MelodyExample]) -> list[Tensor]:
    """Mostly a range of cells that holds the melody, which is cheaper than all of them."""
    count, cells = (2, CELLS) if rng.random() < 0.3 else (3, _CROP_CELLS)
    crops = []
    for example in [pick(rng, examples) for _ in range(count)]:
        first = rng.integers(_FRAMES - _CROP_FRAMES + 1)
        frames = slice(first, first + _CROP_FRAMES)
        used = np.flatnonzero((example.wanted[frames, :, 0] > 0.01).any(axis=0))
        middle = (used[0] + used[-1]) // 2 if len(used) else rng.integers(20, 70)
        low = np.clip(middle - cells // 2 + rng.integers(-18, 19), 0, CELLS - cells)
        crops.append([part[frames, low : low + cells] for part in (example.cells.features, example.wanted)])
    return [torch.from_numpy(np.stack(part)).float() for part in zip(*crops, strict=True)]


def _loss(network: nn.Module, batch: list[Tensor]) -> Tensor:
    (scores, rest), wanted = network(batch[0] * _FEATURE_STEP), batch[1]
    melody = torch.cat([wanted[..., 0], (1 - wanted[..., 0].sum(2, keepdim=True)).clamp(min=0)], 2)
    chosen = torch.cat([scores[..., 0], rest[..., None]], 2).log_softmax(2)
    notes, sung = wanted[..., 1:3], wanted[..., 3:]
    answers = torch.cat([notes.clamp(min=0), sung > 0], 3)
    weights = torch.cat([notes >= 0, sung.abs() * (0.1 + 2 * wanted[..., :1])], 3) * torch.tensor(_LOSS_WEIGHTS)
    others = functional.binary_cross_entropy_with_logits(scores[..., 1:], answers, weights, reduction="sum")
    return (others - (melody * chosen).sum()) / rest.numel()


def _outputs(network: nn.Module, example: MelodyExample) -> list[NDArray]:
    return [part[0].numpy() for part in network(torch.from_numpy(example.cells.features)[None] * _FEATURE_STEP)]


def _figures(network: nn.Module, examples: Sequence[MelodyExample]) -> dict[str, float]:
    """Percentages of frames: right in pitch and voicing, of all and of singers'; and rightly called sung or played."""
    rows = []
    for example in examples:
        logits, rest = _outputs(network, example)
        found = runtime.as_prediction(logits, rest, example.cells)
        pitches, true = main_melody(found), example.pitches
        right = (np.abs(pitches - true) < 0.5) | (np.isnan(pitches) & np.isnan(true))
        voiced = np.isfinite(true)
        sung = values_along(example.wanted[..., 3], true).sum() > 0.5 * voiced.sum()
        named = np.mean((values_along(found.sung, true)[voiced] > 0.5) == sung) if voiced.any() else np.nan
        rows.append([right.mean(), right.mean() if sung else np.nan, named])
    return dict(zip(("accuracy", "singers", "sung or played"), 100 * np.nanmean(rows, axis=0), strict=True))


def _both_runtimes(network: nn.Module, layers: Layers, example: MelodyExample) -> tuple[Sequence, Sequence]:
    return _outputs(network, example), runtime.forward(example.cells.features * np.float32(_FEATURE_STEP), layers)


RECIPE = Recipe(
    SalienceNetwork, _example, _batch, _loss, _figures, _both_runtimes,
    steps=7000, examples_per_step=0.3, pool=500, validation_examples=80, learning_rate=4e-3,
)  # fmt: skip
