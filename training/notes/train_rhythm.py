"""Fit the network that masks a song's drums and bass, on synthesised bands. It takes the options of train_notes."""

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from training.notes.axial import AxialNetwork, train
from training.notes.composing import Harmony, band
from training.notes.performing import SAMPLES, equaliser, filtered, noise, perform, room
from training.notes.samples import Bank
from training.notes.train_notes import arguments
from workstation.separate.song.cues import BANDS, FEATURES, SOURCES, STFT, cues, in_bands

CROP, BATCH, POOL = 80, 4, 400
SOURCE_OF = {"drums": "drums", "bass": "bass", "singer": "voice"}
LEVELS = (-1.0, -1.0, 0.0, 0.0)  # dB, in the order of SOURCES


def produced(rng: np.random.Generator, audio: NDArray, source: str) -> NDArray:
    """Through a channel strip: perhaps overdrive and compression, then an equaliser and a room."""
    audio = audio / (audio.std() + 1e-9)
    if rng.random() < 0.4:
        audio = np.tanh(audio * rng.uniform(0.2, 1.2))
    if rng.random() < 0.5:
        power = np.abs(uniform_filter1d(audio**2, int(rng.integers(300, 2500))))
        audio = audio / (power + 0.02 * power.mean() + 1e-9) ** rng.uniform(0.1, 0.35)
    wetness = rng.uniform(-30, -10) if source == "bass" else rng.uniform(-18, 1)
    audio = filtered(audio, equaliser(rng, rng.uniform(2, 6)) * room(rng, wetness))
    return audio / (audio.std() + 1e-9)


def stems(rng: np.random.Generator, bank: Bank) -> NDArray:
    """The spectra of one band's SOURCES, each at unit loudness or silent."""
    dry = np.zeros((len(SOURCES), SAMPLES), np.float32)
    for track in perform(rng, bank, band(rng, Harmony(rng))):
        dry[SOURCES.index(SOURCE_OF.get(track.group, "other"))] += track.audio
    wet = np.array([produced(rng, audio, source) for audio, source in zip(dry, SOURCES, strict=True)], np.float32)
    wet[-1] += 10 ** (rng.uniform(-60, -25) / 20) * noise(rng)
    return wet


def example(rng: np.random.Generator, bands: list[NDArray]) -> tuple[NDArray, NDArray]:
    """Cues, and in each band the mix's power and each source's product with the mix and own power."""
    own = bands[-1 - rng.integers(min(len(bands), 3))]
    sources = np.array([(own if rng.random() < 0.6 else bands[rng.integers(len(bands))])[k] for k in range(len(own))])
    sources *= 10 ** (rng.normal(LEVELS, 3.5)[:, None] / 20)
    sources *= 10 ** (rng.normal(0, 2) / 20) / sources.sum(axis=0).std()
    spectra = STFT.forward(sources.T) / STFT.size
    mix = spectra.sum(axis=0, keepdims=True)
    products = np.concatenate([np.abs(mix) ** 2, (spectra * mix.conj()).real, np.abs(spectra) ** 2])
    return cues(sources.sum(axis=0)).astype(np.float16), in_bands(products)


def loss(outputs: torch.Tensor, products: torch.Tensor) -> torch.Tensor:
    """Each source's error in decibels, and a term in which the quiet bands count too."""
    masks, (power, shared, own) = outputs.softmax(0), products.split([1, len(SOURCES), len(SOURCES)])
    errors = (masks**2 * power - 2 * masks * shared + own).sum((1, 3)) / power.sum((1, 3))
    weights = (power + 1e-12) ** 0.3
    quiet = (weights * (masks - (shared / (power + 1e-12)).clamp(0, 1)) ** 2).sum() / weights.sum()
    return torch.cat([torch.log10(errors + 0.02).mean(1) * torch.tensor([1, 1, 0.5, 0.3]), 2 * quiet[None]])


def main() -> None:
    args, bank, rng = arguments(__doc__)
    network = AxialNetwork((FEATURES, 32, 64, len(SOURCES)), BANDS, 4, (1, 1, 2, 3, 5, 8, 13, 21))
    bands = [stems(rng, bank) for _ in range(20)]
    pool = [example(rng, bands) for _ in range(40)]

    def loss_of() -> torch.Tensor:
        if rng.random() < 0.5:
            bands[:] = [*bands[-POOL:], stems(rng, bank)] if rng.random() < 0.5 else bands
            pool[:] = [*pool[-POOL:], example(rng, bands)]
        crops = []
        for index in rng.integers(len(pool), size=BATCH):
            first = rng.integers(pool[index][0].shape[1] - CROP + 1)
            crops.append([array[:, first : first + CROP] for array in pool[index]])
        features, products = (torch.from_numpy(np.stack(arrays, axis=2)) for arrays in zip(*crops, strict=True))
        return loss(network(features.bfloat16()), products)

    train(network, loss_of, steps=args.steps, rates=args.rates, output=args.output)


if __name__ == "__main__":
    main()
