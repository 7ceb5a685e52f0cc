"""Voice or instrument (Cancela): a Gaussian-kernel SVM on the timbre and the pitch movement of each note.

It is eq. 9 of docs/methods/networks.md.
"""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.chirp import FanChirp, slopes_of
from workstation.music import to_hertz
from workstation.transcribe.f0gram import HOP, RATE, excerpt
from workstation.transcribe.tones import STEP_SECONDS, Tone, TrackedLine
from workstation.weights import weights_file

FEATURES = 58

_CHIRP = FanChirp(768, RATE)
_BAND_HERTZ = 700 * ((1 + 7000 / 700) ** np.linspace(0.04, 1, 28) - 1)
"""Evenly spaced in mels."""
_CEPSTRA = 13
_MOST_FRAMES = 12
_SLOW_HERTZ = 20
# The vote. Set by hand.
_NEIGHBOUR_SECONDS, _FULL_WEIGHT_STEPS, _LARGEST_MARGIN = 1.5, 50, 1.5


def _cosines(size: int, count: int) -> NDArray:
    """The first `count` functions of the DCT, shaped (size, count)."""
    return np.cos(np.pi * (np.arange(size)[:, None] + 0.5) * np.arange(count) / size) / size


def _cepstra(mono: NDArray, steps: NDArray, pitches: NDArray, slopes: NDArray) -> NDArray:
    """MFCCs of the envelope through the partials, which stands in for the separated sound; (steps, _CEPSTRA)."""
    centres = steps * round(STEP_SECONDS * RATE)
    first = centres[0] - 4 * HOP
    piece = excerpt(mono, first, centres[-1] + 4 * HOP)
    magnitudes = np.abs(_CHIRP.forward(piece[:, None], centres - first, slopes)[0])
    magnitudes[:, 1:-1] = np.maximum(magnitudes[:, 1:-1], np.maximum(magnitudes[:, :-2], magnitudes[:, 2:]))
    hertz = to_hertz(pitches)[:, None]
    number = np.maximum(_BAND_HERTZ / hertz, 1)
    bins = (np.rint(whole * hertz * _CHIRP.size / RATE).astype(int) for whole in (number // 1, number // 1 + 1))
    below, above = (np.take_along_axis(magnitudes, np.minimum(at, _CHIRP.bins - 1), axis=1) for at in bins)
    floor = 1e-3 * below.max() + 1e-12
    envelope = (1 - number % 1) * np.log(below + floor) + number % 1 * np.log(above + floor)
    return envelope @ _cosines(len(_BAND_HERTZ), _CEPSTRA)


def _movement(pitches: NDArray) -> list[float]:
    """Slow modulation, its ratio to fast modulation, range, typical speed and typical distance from the centre."""
    pitches = pitches[:200]
    spectrum = np.abs((pitches - pitches.mean()) @ _cosines(len(pitches), len(pitches)))
    split = int(2 * _SLOW_HERTZ * STEP_SECONDS * len(pitches)) + 1
    slow, fast = spectrum[:split].sum() + 0.01, spectrum[split:].sum() + 0.01
    speed, spread = np.median(np.abs(np.diff(pitches))), np.median(np.abs(pitches - np.median(pitches)))
    return np.log([slow, slow / fast, np.ptp(pitches) + 0.05, speed + 0.003, spread + 0.01]).tolist()


def describe_tones(mono: NDArray, line: TrackedLine) -> NDArray:
    """Features shaped (tones, FEATURES)."""
    pitches, salience, tones = line
    features = np.zeros((len(tones), FEATURES))
    for row, tone in zip(features, tones, strict=True):
        own = pitches[tone.start : tone.stop]
        taken = np.arange(1, len(own), 3)[:_MOST_FRAMES]
        slopes = slopes_of(np.arange(len(own)) * STEP_SECONDS, own)
        cepstra = _cepstra(mono, tone.start + taken, own[taken], slopes[taken])
        # The first coefficient is the level, of which only changes say anything about the source.
        tracks = np.hstack([cepstra[1:, 1:], np.diff(cepstra, axis=0)])
        whole = [salience[tone.start : tone.stop].mean(), tone.pitch, np.log(len(own))]
        row[:] = [*np.median(tracks, axis=0), *np.log(tracks.std(axis=0) + 0.01), *_movement(own), *whole]
    return features


@cache
def load_classifier() -> Mapping[str, NDArray]:
    with np.load(weights_file("singing")) as stored:
        return {name: stored[name].astype(np.float64) for name in stored.files}


def kernel(points: NDArray, centres: NDArray) -> NDArray:
    return np.exp(2 * points @ centres.T - (points**2).sum(axis=1)[:, None] - (centres**2).sum(axis=1))


def margins(features: NDArray, model: Mapping[str, NDArray]) -> NDArray:
    """Above 0 for a tone that, on its own, sounds sung."""
    return kernel((features - model["mean"]) / model["scale"], model["centres"]) @ model["weights"] + model["bias"]


def vote(tones: Sequence[Tone], own: NDArray) -> list[bool]:
    """Whether each tone is sung, by its `own` margin and its neighbours': a line seldom changes hands mid-phrase."""
    middles = np.array([tone.start + tone.stop for tone in tones]) * STEP_SECONDS / 2
    weights = np.sqrt([min(tone.stop - tone.start, _FULL_WEIGHT_STEPS) for tone in tones])
    votes = weights * np.clip(own, -_LARGEST_MARGIN, _LARGEST_MARGIN)
    sung = []
    for middle in middles:
        near = slice(*np.searchsorted(middles, [middle - 3 * _NEIGHBOUR_SECONDS, middle + 3 * _NEIGHBOUR_SECONDS]))
        sung.append(bool(votes[near] @ np.exp(-np.abs(middles[near] - middle) / _NEIGHBOUR_SECONDS) > 0))
    return sung
