"""Finding the sung or played pitch around a written one, for notes that no guide describes."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.stft import Stft, window_size
from workstation.dsp.viterbi import viterbi
from workstation.music import to_hertz

STEP_SECONDS = 0.005
OFFSETS = np.linspace(-1.5, 1.5, 31)
"""The semitones around the written pitch that are tried."""
PARTIALS = np.arange(1, 11)
GLIDE_COST, DISTANCE_COST = 0.5, 0.12
"""Per squared semitone, between frames and from the written pitch, against a salience of at most 1. Set by hand."""


def follow_pitch(audio: Audio, rate: int, written: float, steps: slice) -> NDArray[np.float64]:
    """The smooth path of strongest partials near the `written` pitch, one value for each of `steps`."""
    size = window_size(float(np.clip(8 / to_hertz(written), 0.05, 0.2)), rate)
    stft = Stft(size, size // 8)
    places = np.arange(steps.start, steps.stop) * STEP_SECONDS * rate / stft.hop
    frames = range(int(places[0]), int(places[-1]) + 2)
    magnitude = np.sqrt(np.abs(stft.forward(audio, frames)).sum(axis=0))
    bins = np.minimum(np.outer(to_hertz(written + OFFSETS), PARTIALS) * size / rate, stft.bins - 2)
    below, past = bins.astype(int), bins % 1
    salience = (magnitude[:, below] * (1 - past) + magnitude[:, below + 1] * past).sum(axis=2)
    gain = salience / (salience.max(axis=1, keepdims=True) + 1e-12) - DISTANCE_COST * OFFSETS**2
    path = OFFSETS[viterbi(gain, GLIDE_COST * np.subtract.outer(OFFSETS, OFFSETS) ** 2)]
    smooth = np.convolve(np.pad(path, 1, mode="edge"), [0.25, 0.5, 0.25], mode="valid")
    return written + np.interp(places, frames, smooth)
