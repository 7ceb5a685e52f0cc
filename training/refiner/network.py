"""The refiner in PyTorch, and its loss. workstation/separate/harmonic/refiner.py runs the same in numpy."""

import numpy as np
import torch
from torch import nn

from training.refiner.examples import FEATURE_STEPS
from workstation.separate.harmonic import refiner
from workstation.separate.harmonic.events import MAX_RATIO
from workstation.separate.harmonic.refiner import ALONG, BLOCKS, FROM_GROUP, FROM_RIVALS, HIDDEN, MESSAGE, WIDTH
from workstation.separate.harmonic.refiner_input import LOBE_TAPS

PADDED_UNITS = 1024
"""PyTorch compiles a kernel for each shape, so there should be few."""
NOTE_WEIGHT = 0.25
"""The share of the loss that goes to telling a stem's even notes from its odd ones."""
ERROR_FLOOR = 0.002
"""Of the mixture's energy. A stem that is silent in an example would otherwise rule the loss."""


def as_tensors(example: dict) -> dict:
    tensors = {name: torch.from_numpy(np.asarray(values)) for name, values in example.items()}
    tensors["features"] = tensors["features"].float() / FEATURE_STEPS
    return {name: values.float() if values.is_floating_point() else values.long() for name, values in tensors.items()}


class Refiner(nn.Module):
    def __init__(self, features: int, outputs: int) -> None:
        super().__init__()
        self.read, self.embed = nn.Linear(features, 128), nn.Linear(128, WIDTH)
        self.mix = nn.ModuleList(nn.Linear(WIDTH + 4 * MESSAGE, HIDDEN) for _ in BLOCKS)
        self.update = nn.ModuleList(nn.Linear(HIDDEN, WIDTH) for _ in BLOCKS)
        self.write = nn.Linear(WIDTH, outputs)
        for values in self.write.parameters():  # so that it starts as the model that it refines
            nn.init.zeros_(values)

    def forward(self, given: dict) -> torch.Tensor:
        count, padding = len(given["features"]), -len(given["features"]) % PADDED_UNITS
        partial, groups, weights, rivals_of, rival_weights = (
            nn.functional.pad(given[name], (0, padding))
            for name in ("partial", "groups", "weights", "rivals", "rival_weights")
        )
        state = self.embed(self.read(nn.functional.pad(given["features"], (0, 0, 0, padding))).relu())
        shares = [(weights / torch.bincount(group, weights)[group])[:, None] for group in groups]
        partial[count:], rival_weights = -1, rival_weights[..., None]
        for (frames, kind), mix, update in zip(BLOCKS, self.mix, self.update, strict=True):
            along, sent, _, to_rivals = state.split(
                [ALONG.stop, MESSAGE, FROM_RIVALS.start - FROM_GROUP.stop, MESSAGE], 1
            )
            same, edge = (
                (partial[frames:] == partial[:-frames])[:, None].to(state.dtype),
                along.new_zeros(frames, MESSAGE),
            )
            group = groups[kind][:, None].expand(-1, MESSAGE)
            means = torch.zeros(int(groups[kind].max()) + 1, MESSAGE).scatter_add(0, group, sent * shares[kind])
            rivals = to_rivals.float().gather(0, rivals_of.reshape(-1, 1).expand(-1, MESSAGE))
            messages = [
                torch.cat([edge, along[:-frames] * same]),
                torch.cat([along[frames:] * same, edge]),
                means.gather(0, group).to(state.dtype),
                (rivals.view(len(rival_weights), -1, MESSAGE) * rival_weights).sum(0).to(state.dtype),
            ]
            state = state + update(mix(torch.cat([state, *messages], 1)).relu())
        return self.write(state)[:count].float()


def errors(outputs: torch.Tensor, given: dict) -> tuple[torch.Tensor, torch.Tensor]:
    """The energy of each source's error, and of each stem's, when events are cut as in eq. 25."""
    places, taps = given["places"], given["log_variance"].shape[1]
    (bins, channels, _), sources = given["mixture"].shape, len(given["background"])
    level, shape, weights = outputs.split([1, taps, outputs.shape[1] - 1 - taps], 1)
    scale = refiner.MAX_LOG_SCALE * torch.tanh((refiner.VARIANCE_GAIN * level + shape) / refiner.MAX_LOG_SCALE)
    candidates = given["candidates"].permute(2, 3, 1, 0).contiguous()  # units last, for speed
    real, imag = (candidates[:, :, 0] + refiner.CANDIDATE_GAIN * (candidates * weights.T).sum(2)).unbind(1)
    lobe_real, lobe_imag = given["lobe"].permute(2, 1, 0).contiguous()
    real, imag = real[:, None], imag[:, None]
    lobes = torch.stack([real * lobe_real - imag * lobe_imag, real * lobe_imag + imag * lobe_real], 1)
    places = places + given["source"][:, None] * (bins + 1)
    solved = torch.zeros(2 * channels, sources * (bins + 1))
    solved = solved.scatter_add(
        1, places[:, LOBE_TAPS].T.reshape(1, -1).expand(2 * channels, -1), lobes.view(2 * channels, -1)
    )
    solved = solved.view(2 * channels, sources, -1)[..., :-1]
    variance = torch.zeros(sources * (bins + 1)).scatter_add(
        0, places.ravel(), (given["log_variance"] + scale).exp().ravel()
    )
    variance = variance.view(sources, -1)[:, :-1] + given["background"].exp()
    rest = given["mixture"].view(bins, -1).T - solved.sum(1)
    rest = rest / torch.maximum(variance.sum(0), rest.square().sum(0) / (channels * MAX_RATIO))
    error = (solved[:, :-1] + variance[:-1] * rest[:, None]) - given["true"].flatten(2).permute(2, 0, 1).contiguous()
    by_stem = error.view(2 * channels, -1, 2, bins).sum(2)
    return error.square().sum(0) @ given["emphasis"], by_stem.square().sum(0) @ given["emphasis"]


def loss(outputs: torch.Tensor, given: dict) -> torch.Tensor:
    """The mean error in dB, which is the SDR but for its sign and a constant."""
    by_source, by_stem = errors(outputs, given)
    floor = ERROR_FLOOR * (given["mixture"].square().sum((1, 2)) @ given["emphasis"])
    by_note = by_source.view(-1, 2).sum(1)
    return (
        10
        * (NOTE_WEIGHT * torch.log10(by_note / floor + 1) + (1 - NOTE_WEIGHT) * torch.log10(by_stem / floor + 1)).mean()
    )
