"""The beat network, `workstation/transcribe/rhythm/network.py`: beats, and which of them start bars."""

from collections.abc import Sequence
from typing import NamedTuple

import mir_eval
import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from training.material import pick, scenes
from training.material.compose.grooves import Song
from training.material.library import Library
from training.models import Recipe
from workstation.dsp.network import Layers
from workstation.transcribe.f0gram import FRAME_SECONDS
from workstation.transcribe.rhythm.features import FEATURES, rhythm_features
from workstation.transcribe.rhythm.network import DILATIONS, TAPS, forward
from workstation.transcribe.rhythm.tracking import place_in_bar, track_beats

_FIRST, _WIDTH = 64, 32
_FRAMES, _CROP_FRAMES, _BATCH = 700, 600, 8


def _convolved(values: Tensor, conv: nn.Conv1d) -> Tensor:
    """With channels last, which PyTorch's fast kernels have for two dimensions only."""
    step, reach = conv.dilation[0], conv.dilation[0] * (conv.kernel_size[0] // 2)
    image = values[:, None].permute(0, 3, 1, 2)
    result = functional.conv2d(image, conv.weight[:, :, None], conv.bias, padding=(0, reach), dilation=(1, step))
    return result.permute(0, 2, 3, 1)[:, 0]


class BeatNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first, self.second = nn.Conv1d(FEATURES, _FIRST, 3), nn.Linear(_FIRST, _WIDTH)
        self.convs = nn.ModuleList(nn.Conv1d(_WIDTH, _WIDTH, TAPS, dilation=step) for step in DILATIONS)
        self.mixers = nn.ModuleList(nn.Linear(_WIDTH, _WIDTH) for _ in DILATIONS)
        self.heads = nn.Linear(_WIDTH, 2)
        self.heads.bias.data = torch.tensor([-2.0, -1.0])

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.second(_convolved(features, self.first).relu())
        for conv, mixer in zip(self.convs, self.mixers, strict=True):
            hidden = hidden + mixer(_convolved(hidden, conv).relu())
        return self.heads(hidden.relu())


class BeatsExample(NamedTuple):
    features: NDArray[np.float32]
    times: list[NDArray]
    """Of the beats and of the downbeats."""


def _example(rng: Generator, library: Library) -> BeatsExample:
    seconds = _FRAMES * FRAME_SECONDS
    (parts, *times), tuning = Song(rng, seconds).excerpt(), rng.normal(0, 0.15)
    dry = np.sum([scenes.play(rng, library, part, seconds, tuning).audio for part in parts], axis=0)
    audio = scenes.released(rng, scenes.Stage(rng, [0.4, 0.45, 0.15]).heard(dry)[0])
    return BeatsExample(rhythm_features(audio, range(_FRAMES)), times)


def _batch(rng: Generator, examples: Sequence[BeatsExample]) -> list[Tensor]:
    """Features are blended with another song's, and scaled, shifted, noisy or lost: real music is less tidy."""
    frames = rng.integers(_FRAMES - _CROP_FRAMES + 1) + np.arange(_CROP_FRAMES)
    chosen, each = [pick(rng, examples) for _ in range(_BATCH)], (_BATCH, 1, FEATURES)
    features = np.stack([example.features[frames] for example in chosen])
    features += (np.roll(features, 1, axis=0) - features) * rng.uniform(-0.15, 0.45, (_BATCH, 1, 1)).clip(min=0)
    features = features * rng.lognormal(0, 0.25, each) * (rng.random(each) > 0.08) + rng.normal(0, 0.15, each)
    features += rng.standard_normal(features.shape[1:]) * rng.uniform(0, 0.3, (_BATCH, 1, 1))
    away = [[np.abs(frames[:, None] - own / FRAME_SECONDS).min(axis=1) for own in one.times] for one in chosen]
    return [torch.from_numpy(part).float() for part in (features, np.exp(-0.5 * np.minimum(away, 9) ** 2))]


def _loss(network: nn.Module, batch: list[Tensor]) -> Tensor:
    logits, (beat, downbeat), entropy = (
        network(batch[0]),
        batch[1].unbind(1),
        functional.binary_cross_entropy_with_logits,
    )
    return entropy(logits[..., 0], beat) + entropy(logits[..., 1], (downbeat > beat / 2).float(), beat)


def _logits(network: nn.Module, example: BeatsExample) -> NDArray:
    return network(torch.from_numpy(example.features)[None])[0].numpy()


def _figures(network: nn.Module, examples: Sequence[BeatsExample]) -> dict[str, float]:
    """F in percent, within 70 ms."""
    rows = []
    for example in examples:
        logits = _logits(network, example)
        frames = track_beats(logits[:, 0])
        found = frames, frames[place_in_bar(logits[frames, 1], [4, 3])[1] == 0]
        true = [times[(times >= 0) & (times < _FRAMES * FRAME_SECONDS)] for times in example.times]
        rows.append([mir_eval.beat.f_measure(a, b * FRAME_SECONDS) for a, b in zip(true, found, strict=True)])
    beats, downbeats = 100 * np.mean(rows, axis=0)
    return {"f": (beats + downbeats) / 2, "beats": beats, "downbeats": downbeats}


def _both_runtimes(network: nn.Module, layers: Layers, example: BeatsExample) -> tuple[NDArray, NDArray]:
    return _logits(network, example), forward(example.features, layers)


RECIPE = Recipe(
    BeatNetwork, _example, _batch, _loss, _figures, _both_runtimes,
    steps=4000, examples_per_step=0.4, pool=1500, validation_examples=100,
)  # fmt: skip
