"""Train the beat network, on synthesised music alone. Needs the `train` extra, FluidSynth and the sound fonts.

python -m training.train_beats --cache DIR
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from training.optimiser import Optimiser
from training.sampler import Sampler
from training.synthesis import FONTS
from training.weights import layers_of, save_weights
from workstation.transcribe.f0gram import FRAME_SECONDS
from workstation.transcribe.rhythm import network
from workstation.transcribe.rhythm.features import FEATURES, rhythm_features

FRAMES, CROP_FRAMES, BATCH = 800, 640, 8
FIRST, WIDTH = 64, 32
SONGS_IN_FILE = 500
TARGET_FRAMES = 1.0
"""The deviation of the bump that marks a beat."""


class BeatNetwork(nn.Module):
    """`network.forward` for a batch."""

    def __init__(self) -> None:
        super().__init__()
        self.first, self.second = nn.Conv1d(FEATURES, FIRST, 3), nn.Linear(FIRST, WIDTH)
        self.convs = nn.ModuleList(nn.Conv1d(WIDTH, WIDTH, network.TAPS, dilation=step) for step in network.DILATIONS)
        self.mixers = nn.ModuleList(nn.Linear(WIDTH, WIDTH) for _ in network.DILATIONS)
        self.heads = nn.Linear(WIDTH, 2)
        self.heads.bias.data = torch.tensor([-2.0, -1.0])

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        hidden = self.second(convolve(features, self.first).relu())
        for conv, mixer in zip(self.convs, self.mixers, strict=True):
            hidden = hidden + mixer(convolve(hidden, conv).relu())
        return self.heads(hidden.relu()).float()


def convolve(values: torch.Tensor, conv: nn.Conv1d) -> torch.Tensor:
    """With channels last, which PyTorch's fast kernels have for two dimensions only."""
    step, reach = conv.dilation[0], conv.dilation[0] * (conv.kernel_size[0] // 2)
    image = values[:, None].permute(0, 3, 1, 2)
    result = functional.conv2d(image, conv.weight[:, :, None], conv.bias, padding=(0, reach), dilation=(1, step))
    return result.permute(0, 2, 3, 1)[:, 0]


def bumps(times: np.ndarray) -> np.ndarray:
    distance = np.abs(np.arange(FRAMES)[:, None] - times / FRAME_SECONDS).min(axis=1)
    return np.exp(-0.5 * (distance / TARGET_FRAMES) ** 2)


def examples(cache: Path, fonts: list[Path], songs: int) -> np.ndarray:
    """(songs, FRAMES, FEATURES + 2): the features, then the targets for beats and downbeats."""
    files, sampler = [cache / f"songs-{index}.npy" for index in range(songs // SONGS_IN_FILE)], Sampler(fonts, cache)
    for index, file in enumerate(files):
        if not file.exists():
            rng, rows = np.random.default_rng(index), []
            for _ in range(SONGS_IN_FILE):
                audio, *times = sampler.record(rng, FRAMES * FRAME_SECONDS)
                rows.append(np.column_stack([rhythm_features(audio, range(FRAMES)), *map(bumps, times)]))
            np.save(file, np.array(rows, np.float16))
    return np.concatenate([np.load(file) for file in files])


def augmented(features: torch.Tensor) -> torch.Tensor:
    """Blended with another song's, and each scaled, shifted, noisy or lost: real music is less tidy than ours."""
    shape = (len(features), 1, FEATURES)
    features = features.lerp(features.roll(1, 0), (0.6 * torch.rand(len(features), 1, 1) - 0.15).clamp(min=0))
    gains = (0.25 * torch.randn(shape)).exp() * (torch.rand(shape) > 0.08)
    noise = torch.randn(features.shape[1:]) * 0.3 * torch.rand(len(features), 1, 1)
    return features * gains + 0.15 * torch.randn(shape) + noise


def losses(logits: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
    beat, downbeat = wanted.unbind(2)
    entropy = functional.binary_cross_entropy_with_logits
    on_beats = entropy(logits[..., 1], (downbeat > beat / 2).float(), beat)
    return torch.stack([entropy(logits[..., 0], beat), on_beats])


def fit(songs: np.ndarray, steps: int) -> BeatNetwork:
    model, rng, recent = BeatNetwork(), np.random.default_rng(0), []
    optimiser = Optimiser(model, rate=0.004, steps=steps)
    for step in range(steps):
        first = rng.integers(FRAMES - CROP_FRAMES + 1)
        batch = torch.from_numpy(songs[rng.integers(len(songs), size=BATCH), first : first + CROP_FRAMES]).float()
        with torch.autocast("cpu"):
            logits = model(augmented(batch[..., :FEATURES]))
        loss = losses(logits, batch[..., FEATURES:])
        optimiser.step(loss.sum())
        recent.append(loss.detach().numpy())
        if len(recent) % 250 == 0:
            print(step + 1, np.mean(recent[-250:], axis=0).round(4), flush=True)
    shipped = network.forward(batch[0, :, :FEATURES].numpy(), layers_of(model))
    np.testing.assert_allclose(shipped, model(batch[..., :FEATURES])[0].detach(), atol=5e-3)
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cache", type=Path, required=True, help="takes about 1 GB")
    parser.add_argument("--fonts", type=Path, nargs="+", default=FONTS)
    parser.add_argument("--songs", type=int, default=3500)
    parser.add_argument("--steps", type=int, default=5000)
    parser.add_argument("-o", "--output", type=Path, default=network.WEIGHTS_FILE)
    args = parser.parse_args()
    args.cache.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    save_weights(fit(examples(args.cache, args.fonts, args.songs), args.steps), args.output)


if __name__ == "__main__":
    main()
