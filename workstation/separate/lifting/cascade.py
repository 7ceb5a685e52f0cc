"""Driedger's cascaded voice extraction: four decompositions, each given the kind of sound that it is good at.

From "Processing Music Signals Using Audio Decomposition Techniques", chapter 5, which gives no parameters. The mix is
split into harmonic, percussive and noise parts. The voice is the melody in the first, what does not repeat in the
second, and what is sparse in the third.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.spectrogram import Spectrogram
from workstation.separate.base import Block, Model
from workstation.separate.lifting.events import fit_lines, load
from workstation.separate.lifting.factor import robust_pca, weighted_nmf
from workstation.separate.lifting.frames import refine_fundamental
from workstation.separate.lifting.lines import MelodicLine
from workstation.separate.split import split

__all__ = ["fit", "load"]

# Set by hand, with MIR-1K in view.
MELODY_SECONDS, COMB_HERTZ = 0.093, 50.0
COMPONENTS, ROUNDS = 10, 20
TRANSIENT_SECONDS, TRANSIENT_BANDS = 0.016, 16
DRUM_KINDS, LEAST_SIMILARITY, LEAST_HITS = 6, 0.9, 3
SPARSE_SECONDS, SPARSITY = 0.064, 1.5
HIGHEST_HERTZ = 10_000.0
"""Partials and formants are sought below this; consonants come from the percussive part, at any height."""
LOWEST_FORMANT_HERTZ = 100.0
TINY = 1e-9


def fit(block: Block) -> Model:
    return fit_lines(block, lift)


def lift(audio: Audio, rate: int, line: MelodicLine) -> Audio:
    parts = split(audio, rate, method="hpr")
    melody = melody_of(parts["harmonic"], rate, line)
    return melody + without_repeated_hits(parts["percussive"], rate) + sparse_part(parts["noise"], rate, line)


def melody_of(audio: Audio, rate: int, line: MelodicLine) -> Audio:
    """The comb on the line's pitch, less the accompaniment that NMF predicts under it from the bins outside."""
    spectrogram = Spectrogram.of(audio, rate, seconds=MELODY_SECONDS)
    magnitude = spectrogram.magnitude[:, : int(HIGHEST_HERTZ / spectrogram.bin_hertz)]
    fundamental = refine_fundamental(magnitude, line.hertz_at(spectrogram.times) / spectrogram.bin_hertz)[:, None]
    bins = np.arange(magnitude.shape[1])
    distance = np.abs(bins - np.maximum(np.rint(bins / fundamental), 1) * fundamental)
    comb = (distance * spectrogram.bin_hertz < COMB_HERTZ / 2) & line.voiced_at(spectrogram.times)[:, None]
    backing = weighted_nmf(magnitude, ~comb, components=COMPONENTS, rounds=ROUNDS)
    mask = np.zeros_like(spectrogram.magnitude)
    mask[:, : len(bins)] = comb * np.clip(1 - backing / (magnitude + TINY), 0, 1)
    return spectrogram.masked(mask)


def without_repeated_hits(audio: Audio, rate: int) -> Audio:
    """Subtract the prototype of each kind of frame that keeps coming back, loudest kind first."""
    spectrogram = Spectrogram.of(audio, rate, seconds=TRANSIENT_SECONDS)
    left = spectrogram.magnitude.copy()
    edges = np.unique(np.geomspace(1, left.shape[1], TRANSIENT_BANDS + 1).astype(int) - 1)
    envelopes = np.add.reduceat(left, edges, axis=1)
    levels = np.linalg.norm(envelopes, axis=1)
    shapes = envelopes / (levels[:, None] + TINY)
    open_frames = levels > TINY
    for _ in range(DRUM_KINDS):
        seeds = np.argsort(-levels * open_frames, kind="stable")[:200]
        alike = (shapes[seeds] @ shapes.T > LEAST_SIMILARITY) & open_frames
        hits = np.count_nonzero(alike[:, 1:] & ~alike[:, :-1], axis=1)
        strength = (alike @ levels**2) * (hits >= LEAST_HITS)
        if not strength.any():
            break
        frames = alike[strength.argmax()]
        prototype = left[frames].sum(axis=0) / levels[frames].sum()
        left[frames] = np.maximum(left[frames] - np.outer(levels[frames], prototype), 0)
        open_frames &= ~frames
    return spectrogram.masked(left / (spectrogram.magnitude + TINY))


def sparse_part(audio: Audio, rate: int, line: MelodicLine) -> Audio:
    """What robust PCA does not explain by a few recurring spectra, while the line sounds."""
    spectrogram = Spectrogram.of(audio, rate, seconds=SPARSE_SECONDS)
    band = slice(round(LOWEST_FORMANT_HERTZ / spectrogram.bin_hertz), int(HIGHEST_HERTZ / spectrogram.bin_hertz))
    low_rank, sparse = robust_pca(spectrogram.magnitude[:, band], sparsity=SPARSITY)
    mask: NDArray = np.zeros_like(spectrogram.magnitude)
    mask[:, band] = (sparse > np.abs(low_rank)) & line.voiced_at(spectrogram.times)[:, None]
    return spectrogram.masked(mask)
