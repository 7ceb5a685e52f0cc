"""The sound of a song's drums and bass, by a network's masks on the mix."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.axial import run_axial, runs_with_context
from workstation.dsp.network import log_softmax
from workstation.dsp.stft import Stft
from workstation.separate.lifting.events import resample
from workstation.separate.song.cues import EDGES, HOP, RATE, STFT, cues

WEIGHTS = Path(__file__).with_name("rhythm.npz")
_DEEP_RATE = 200  # keeps what lies under 100 Hz, where the bass has few rivals


def predict_masks(audio: Audio, rate: int) -> NDArray[np.float32]:
    """The share of each of `cues.SOURCES`, shaped (sources, frames, bands)."""
    low = resample(audio, rate, RATE)
    mono = low.mean(axis=1)
    if mono.std() < 0.3 * low.std():  # the channels cancel
        mono = low[:, low.std(axis=0).argmax()]
    features = cues(mono / (mono.std() + np.float32(1e-12)))
    parts = [
        run_axial(WEIGHTS, features[:, run.start : run.stop])[:, own]
        for run, own in runs_with_context(range(features.shape[1]))
    ]
    return np.exp(log_softmax(np.concatenate(parts, axis=1).T)).T


def apply_mask(audio: Audio, rate: int, mask: NDArray) -> Audio:
    """`audio` through one source's `mask`. The highest band's share holds for all the treble above it."""
    hop = max(round(HOP * rate / RATE), 1)
    stft = Stft(4 * hop, hop)
    frames = np.array(stft.frames(len(audio))) * hop / rate * RATE / HOP - STFT.frames(0).start
    bins = np.arange(stft.bins) * rate / stft.size * STFT.size / RATE
    bands = np.maximum(np.searchsorted(EDGES, bins + 0.5) - 1, 0)
    gains = mask.take(np.rint(frames).astype(int), axis=0, mode="clip")[:, bands]
    return stft.restore(stft.forward(audio) * gains, len(audio))


def from_one_place(bass: Audio, rate: int) -> Audio:
    """The part of `bass` that is panned like its deepest sound. The rest is mostly guitars that double it."""
    deep = resample(bass, rate, _DEEP_RATE).astype(float)
    direction = np.linalg.eigh(deep.T @ deep)[1][:, -1].astype(np.float32)
    return np.outer(bass @ direction, direction) if deep.any() else bass
