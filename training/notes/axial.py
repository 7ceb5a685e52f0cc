"""The network that both trainers fit, in PyTorch, and their training loop. `dsp/axial.py` runs its weights."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

_REACH_FRAMES = 20
_AVERAGING = 0.99


def _toeplitz(kernels: Tensor, size: int) -> Tensor:
    """Each channel's matrix, whose [out, in] is its kernel at in - out: a product is faster than a convolution."""
    margin = size - 1 - kernels.shape[1] // 2
    return nn.functional.pad(kernels, (margin, margin)).unfold(1, size, 1).flip(1)


class Layer(nn.Module):
    def __init__(self, channels: int, hidden: int, cells: int, intervals: Sequence[int]) -> None:
        super().__init__()
        lags = torch.arange(-_REACH_FRAMES, _REACH_FRAMES + 1.0)
        over_time, over_cells = torch.zeros(channels, len(lags)), torch.zeros(channels, 2 * cells - 1)
        for channel in range(channels):  # start from means over the past or the future, and from single intervals
            width = float(np.exp(np.random.uniform(-0.7, 2.3)))
            bump = torch.exp(-0.5 * ((lags - np.random.choice([-1.2, 0, 1.2]) * width) / (0.7 * width)) ** 2)
            over_time[channel] = bump / bump.sum()
            over_cells[channel, cells - 1 + np.random.choice(intervals) * np.random.choice([-1, 1])] = 1
        over_cells[::8] = 2 / cells
        self.over_time, self.over_cells = nn.Parameter(over_time), nn.Parameter(over_cells)
        self.expand = nn.Parameter(torch.randn(hidden, 3 * channels) / (3 * channels) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(hidden, 1))
        self.project = nn.Parameter(torch.randn(channels, hidden) * 0.02)

    def forward(self, x: Tensor) -> Tensor:
        channels, frames, _, cells = x.shape
        in_time = _toeplitz(self.over_time.bfloat16(), frames) @ x.view(channels, frames, -1)
        in_cells = x.view(channels, -1, cells) @ _toeplitz(self.over_cells.bfloat16(), cells).mT
        hidden = self.bias.bfloat16()
        for weights, values in zip(self.expand.bfloat16().chunk(3, dim=1), (x, in_time, in_cells), strict=True):
            hidden = torch.addmm(hidden, weights.contiguous(), values.view(channels, -1))
        return torch.addmm(x.view(channels, -1), self.project.bfloat16(), hidden.relu_()).view(x.shape)


class AxialNetwork(nn.Module):
    """From (features, frames, batch, cells) to (outputs, frames, batch, cells)."""

    def __init__(self, sizes: tuple[int, int, int, int], cells: int, layers: int, intervals: Sequence[int]) -> None:
        super().__init__()
        features, channels, hidden, outputs = sizes
        self.read = nn.Parameter(torch.randn(hidden, features) * 1.4 / features**0.5)
        self.place = nn.Parameter(torch.zeros(hidden, cells))
        self.narrow = nn.Parameter(torch.randn(channels, hidden) / hidden**0.5)
        self.layers = nn.ModuleList(Layer(channels, hidden, cells, intervals) for _ in range(layers))
        self.head = nn.Parameter(torch.randn(outputs, channels) * 0.02)
        self.offset = nn.Parameter(torch.zeros(outputs, 1))

    def forward(self, features: Tensor) -> Tensor:
        shape = features.shape[1:]
        read = (self.read.bfloat16() @ features.flatten(1)).view(-1, *shape) + self.place.bfloat16()[:, None, None]
        x = (self.narrow.bfloat16() @ read.relu_().flatten(1)).view(-1, *shape)
        for layer in self.layers:
            x = layer(x)
        return ((self.head.bfloat16() @ x.flatten(1)).float() + self.offset).view(-1, *shape)


def train(
    network: AxialNetwork, loss_of: Callable[[], Tensor], *, steps: int, rates: tuple[float, float], output: Path
) -> None:
    """Muon for the matrices and Adam for the rest, at a rate that moves linearly between `rates` (1 is full).

    A running mean of the weights is written to `output`. If a checkpoint lies beside it, training goes on from there.
    """
    named, checkpoint = dict(network.named_parameters()), output.with_suffix(".pt")
    matrices = [name for name in named if name.endswith(("read", "narrow", "expand", "project"))]
    others = [value for name, value in named.items() if name not in matrices]
    optimisers = [
        (torch.optim.Muon([named[name] for name in matrices], weight_decay=0.02, momentum=0.9), 0.012),
        (torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01), 0.003),
    ]
    if checkpoint.exists():
        network.load_state_dict(torch.load(checkpoint))
    mean, losses = {name: value.detach().clone() for name, value in named.items()}, []
    for step in range(1, steps + 1):
        network.zero_grad()
        (loss := loss_of()).sum().backward()
        nn.utils.clip_grad_norm_(named.values(), 1.0)
        for optimiser, full in optimisers:
            optimiser.param_groups[0]["lr"] = full * min(step / 30, 1) * float(np.interp(step, (0, steps), rates))
            optimiser.step()
        losses.append(loss.detach())
        for name, value in named.items():
            mean[name].lerp_(value.detach(), max(1 - _AVERAGING, 5 / (step + 4)))
        if step % 100 == 0 or step == steps:
            print(step, f"{time.process_time():.0f} s", torch.stack(losses[-100:]).mean(0).numpy().round(4), flush=True)
            torch.save(network.state_dict(), checkpoint)
            np.savez_compressed(output, **{name: value.half().numpy() for name, value in mean.items()})
