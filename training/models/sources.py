"""The song separator, `workstation/separate/song/network.py`: voice, bass, drums and the rest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from training.material import RATE, log_uniform, pick
from training.material.library import Library
from training.material.songs import mix_song
from training.models import Recipe
from workstation.dsp.compiled import compiled
from workstation.dsp.network import NORM_FLOOR, Layers
from workstation.instruments import SOURCES
from workstation.separate.song.cells import BINS, CELLS, FEATURES, cell_of, features, mid_side, song_stft
from workstation.separate.song.network import (
    BLOCKS,
    COMB_SHARPNESS,
    CORRECTION_SCALE,
    PITCHES,
    RELATED_PITCHES,
    ZONES,
    combs,
    source_gains,
)

_CELL_WIDTH, _BAND_WIDTH, _LSTM_WIDTH, _COMBS = 24, 64, 48, 6
_SONG_SECONDS, _BATCH_FRAMES = 8, 256
_OCTAVES = np.log2(np.maximum(np.arange(BINS), 3) / 3)


class Harmonics(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.narrow = nn.Linear(_CELL_WIDTH, _COMBS, bias=False)
        self.read = nn.Linear((3 + len(RELATED_PITCHES)) * _COMBS, _CELL_WIDTH)
        self.places = nn.Embedding(len(PITCHES), _CELL_WIDTH)
        self.choose = nn.Linear(_CELL_WIDTH, _COMBS)
        self.widen = nn.Linear(_COMBS, _CELL_WIDTH, bias=False)
        with torch.no_grad():
            self.places.weight *= 0.05
            self.narrow.weight *= 2

    def forward(self, cells: Tensor) -> Tensor:
        to_pitches, to_cells = map(torch.from_numpy, combs())
        salience = (self.narrow(cells).mT.contiguous() @ to_pitches.T).mT.contiguous()
        shifted = [salience.roll(1, 0), salience.roll(-1, 0), *(salience.roll(-n, 2) for n in RELATED_PITCHES)]
        hidden = (self.read(torch.cat([salience, *shifted], dim=3)) + self.places.weight).relu_()
        chosen = functional.pad(COMB_SHARPNESS * self.choose(hidden).mT, (0, 1)).softmax(dim=3)[..., :-1]
        return self.widen((chosen.contiguous() @ (COMB_SHARPNESS * to_cells)).mT.contiguous())


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.read = nn.Linear(FEATURES, _CELL_WIDTH)
        self.cell_places = nn.Embedding(CELLS, _CELL_WIDTH)
        self.split = nn.ModuleList(nn.Linear(width * _CELL_WIDTH, _BAND_WIDTH) for _, width in ZONES)
        self.band_places = nn.Embedding(sum(count // width for count, width in ZONES), _BAND_WIDTH)
        self.lstms = nn.ModuleList(nn.LSTM(_BAND_WIDTH, _LSTM_WIDTH, bidirectional=True) for _ in range(2 * BLOCKS))
        self.projections = nn.ModuleList(nn.Linear(2 * _LSTM_WIDTH, _BAND_WIDTH) for _ in range(2 * BLOCKS))
        self.merge = nn.ModuleList(nn.Linear(_BAND_WIDTH, width * _CELL_WIDTH) for _, width in ZONES)
        self.first_comb, self.last_comb = Harmonics(), Harmonics()
        self.skip = nn.Linear(_CELL_WIDTH, _CELL_WIDTH)
        self.head = nn.Linear(_CELL_WIDTH, 5 * len(SOURCES))
        with torch.no_grad():
            self.cell_places.weight *= 0.05
            self.band_places.weight *= 0.2
            self.head.weight *= 0.3

    def forward(self, inputs: Tensor) -> Tensor:
        """(frames, songs, CELLS, FEATURES) to gains shaped (4, SOURCES, frames, songs, CELLS)."""
        frames, songs = inputs.shape[:2]
        cells = (self.read(inputs) + self.cell_places.weight).relu_()
        cells = cells + self.first_comb(cells)
        zones = zip(self.split, cells.split([count for count, _ in ZONES], dim=2), strict=True)
        state = torch.cat([split(zone.reshape(frames, songs, -1, split.in_features)) for split, zone in zones], dim=2)
        state = state + self.band_places.weight
        for lstm, projection in zip(self.lstms, self.projections, strict=True):
            state = state.transpose(0, 2).contiguous()
            state = state + projection(lstm(_norm(state).flatten(1, 2))[0]).view_as(state)
        zones = zip(self.merge, _norm(state).split([count // width for count, width in ZONES], dim=2), strict=True)
        merged = torch.cat([merge(zone).view(frames, songs, -1, _CELL_WIDTH) for merge, zone in zones], dim=2)
        hidden = (merged + self.skip(cells)).relu_()
        hidden = (hidden + self.last_comb(hidden)).relu_().view(-1, _CELL_WIDTH)
        # Centring the head's rows centres its outputs, at no cost for each cell.
        head = torch.cat([self.head.weight, self.head.bias[:, None]], dim=1).view(5, len(SOURCES), -1)
        head = torch.cat([head[:1], CORRECTION_SCALE * (head[1:] - head[1:].mean(dim=1, keepdim=True))]).flatten(0, 1)
        outputs = torch.addmm(head[:, -1:], head[:, :-1], hidden.T).view(5, len(SOURCES), frames, songs, CELLS)
        logits, mid, side, quadrature, across = outputs
        mask = logits.softmax(dim=0)
        return torch.stack([mask + mid, mask + side, quadrature, across])


def _norm(values: Tensor) -> Tensor:
    return functional.rms_norm(values, values.shape[-1:], eps=NORM_FLOOR)


class Batch(NamedTuple):
    features: Tensor
    mix: Tensor
    """Shaped (3, frames, songs, CELLS): the power of mid and of side, and the real part of their product."""
    sources: Tensor
    """Shaped (5, SOURCES, frames, songs, CELLS): a source's product with what each gain multiplies, and its power."""


@compiled
def _cell_sums(stems: NDArray, whole: NDArray, mix: NDArray, sources: NDArray) -> None:
    """All that the error of any gains depends on, so that the loss need not touch the bins."""
    for t in range(stems.shape[2]):
        for k in range(BINS):
            mid, side, cell = whole[0, t, k], whole[1, t, k], cell_of(k)
            mix[0, t, cell] += mid.real**2 + mid.imag**2
            mix[1, t, cell] += side.real**2 + side.imag**2
            mix[2, t, cell] += (mid * side.conjugate()).real
        for source in range(len(stems)):
            for k in range(BINS):
                mid, side, cell = whole[0, t, k], whole[1, t, k], cell_of(k)
                own_mid, own_side = stems[source, 0, t, k].conjugate(), stems[source, 1, t, k].conjugate()
                sources[0, source, t, cell] += (mid * own_mid).real
                sources[1, source, t, cell] += (side * own_side).real
                sources[2, source, t, cell] -= (mid * own_mid + side * own_side).imag
                sources[3, source, t, cell] += (side * own_mid + mid * own_side).real
                sources[4, source, t, cell] += own_mid.real**2 + own_mid.imag**2 + own_side.real**2 + own_side.imag**2


def as_batch(songs: Sequence[NDArray]) -> Batch:
    """Each song is the mid and side spectra of its sources, and all are equally long."""
    frames, inputs = songs[0].shape[2], []
    mix = np.zeros((3, frames, len(songs), CELLS), np.float32)
    sources = np.zeros((5, len(SOURCES), *mix.shape[1:]), np.float32)
    for index, stems in enumerate(songs):
        stems = stems * np.float32(1 / (np.abs(stems.sum(axis=0)[:, ::4, :200]).mean() + 1e-9))
        whole = stems.sum(axis=0)
        _cell_sums(stems, whole, mix[:, :, index], sources[:, :, :, index])
        inputs.append(features(whole))
    return Batch(torch.from_numpy(np.stack(inputs, axis=1)), torch.from_numpy(mix), torch.from_numpy(sources))


def squared_errors(gains: Tensor, batch: Batch) -> Tensor:
    """|estimate − source|² in each cell, expanded in the gains of `cells.apply_gains`."""
    (mid, side, quadrature, across), (mid_power, side_power, product), own = gains, batch.mix, batch.sources
    power = mid_power + side_power
    return (
        mid * (mid * mid_power - 2 * own[0])
        + side * (side * side_power - 2 * own[1])
        + quadrature * (quadrature * power - 2 * own[2])
        + across * (across * power + (mid + side) * (2 * product) - 2 * own[3])
        + own[4]
    )


def _example(rng: Generator, library: Library) -> NDArray[np.complex64]:
    lead, backing, *band = mix_song(rng, library, _SONG_SECONDS)
    spectra = np.stack([song_stft(RATE).forward(stem.T)[:, 3:-3, :BINS] for stem in (lead + backing, *band)])
    return mid_side(spectra)


def _remixed(rng: Generator, songs: Sequence[NDArray], frames: int) -> NDArray[np.complex64]:
    """A passage with another balance, colour and width, at times with a source left out or taken from another song."""
    song, first = pick(rng, songs), rng.integers(songs[0].shape[2] - frames + 1)
    stems, knots = np.empty((len(SOURCES), 2, frames, BINS), np.complex64), np.linspace(0, _OCTAVES[-1], 8)
    master = rng.normal(0, 2, len(knots)) + rng.normal(0, 0.5) * (knots - 4)
    width, mono = log_uniform(rng, 0.5, 1.4), rng.random() < 0.12
    highest = np.arange(BINS) < (BINS if rng.random() < 0.85 else log_uniform(rng, 350, BINS))
    kept = rng.random(len(SOURCES)) < (0.95 if rng.random() < 0.9 else 0.4)
    for source in range(len(SOURCES)):
        own = pick(rng, songs) if rng.random() < 0.2 else song
        decibels = np.interp(_OCTAVES, knots, master + rng.normal(0, 2, len(knots))) + rng.normal(0, 2.5)
        sides = np.array([1, 0 if mono else width * rng.choice([-1, 1])])[:, None, None]
        gains = sides * 10 ** (decibels / 20) * highest * (kept[source] or 1e-4)
        np.multiply(own[source, :, first : first + frames], gains.astype(np.float32), out=stems[source])
    return stems


def _batch(rng: Generator, songs: Sequence[NDArray]) -> Batch:
    count = pick(rng, [4, 4, 4, 4, 2])
    return as_batch([_remixed(rng, songs, _BATCH_FRAMES // count) for _ in range(count)])


def _loss(network: nn.Module, batch: Batch) -> Tensor:
    """Logarithms of each source's squared error, as in SDR, and of its absolute error, which heeds soft cells."""
    errors, power = squared_errors(network(batch.features), batch), batch.mix[0] + batch.mix[1] + 1e-4
    squared = errors.sum(dim=(1, 3)) + 0.003 * power.sum(dim=(0, 2))
    absolute = (errors.clamp(min=0) + 1e-4 * power).sqrt().sum(dim=(1, 3)) + 0.03 * power.sqrt().sum(dim=(0, 2))
    return (0.5 * (squared / power.sum(dim=(0, 2))).log10() + (absolute / power.sqrt().sum(dim=(0, 2))).log10()).mean()


def _figures(network: nn.Module, songs: Sequence[NDArray]) -> dict[str, float]:
    """The mean SDR in dB, over the songs in which a source sounds."""
    rows = []
    for song in songs:
        batch = as_batch([song])
        errors, powers = squared_errors(network(batch.features), batch).sum((1, 2, 3)), batch.sources[4].sum((1, 2, 3))
        rows.append(torch.where(powers > 0.01 * powers.sum(), 10 * (powers / errors).log10(), torch.nan))
    means = torch.stack(rows).nanmean(dim=0)
    return {"sdr": float(means.nanmean()), **dict(zip(SOURCES, means.tolist(), strict=True))}


def _both_runtimes(network: nn.Module, layers: Layers, song: NDArray) -> tuple[NDArray, NDArray]:
    inputs = as_batch([song[:, :, :40]]).features
    return network(inputs)[:, :, :, 0].transpose(0, 1).numpy(), source_gains(layers, inputs[:, 0].numpy())


RECIPE = Recipe(
    Network, _example, _batch, _loss, _figures, _both_runtimes,
    steps=14000, examples_per_step=0.17, pool=120, validation_examples=20, learning_rate=4e-3,
)  # fmt: skip
