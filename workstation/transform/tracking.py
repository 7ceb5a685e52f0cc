"""Measuring a pitch exactly, where it is roughly known, from the instantaneous frequency of its partials."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.frequency import instantaneous_frequency
from workstation.dsp.stft import window_size
from workstation.music import to_hertz, to_pitch
from workstation.transform.source import TINY, GuidedChannels, cut

_PERIODS, _WINDOW_RANGE_SECONDS = 4, (0.016, 0.12)
"""The shortest Hann window whose main lobes keep the partials apart."""
_PARTIALS = (3, 8)
"""Low partials first: the higher ones are more exact, but can be told apart only once the pitch is close."""
_LARGEST_RATIO = 1.2
"""Between the measured frequency and the rough one: about three semitones."""
_BATCH_FRAMES = 256


class PartialTrack(NamedTuple):
    pitches: NDArray
    amplitudes: NDArray
    """Of the partials that each pitch rests on, weighted by their numbers."""
    periodicity: NDArray
    """The autocorrelation at the period, over the window's (after Boersma): 1 for a tone, about 0 for noise."""


def track_pitch(source: GuidedChannels, centres: NDArray, rough: NDArray, *, rate: int) -> PartialTrack:
    """In a frame around each of the rising samples `centres`, near the `rough` pitches."""
    size = window_size(float(np.clip(_PERIODS / to_hertz(np.median(rough)), *_WINDOW_RANGE_SECONDS)), rate)
    batches = np.array_split(np.arange(len(centres)), len(centres) // _BATCH_FRAMES + 1)
    return PartialTrack(*np.concatenate([_refine(source, centres[b], rough[b], size, rate) for b in batches], axis=1))


def _refine(source: GuidedChannels, centres: NDArray, rough: NDArray, size: int, rate: int) -> NDArray:
    samples = source.read(centres[0] - size // 2, centres[-1] + size // 2)[source.guide]
    spacing = expected = to_hertz(rough) * size / rate
    top = int((_PARTIALS[-1] + 1) * _LARGEST_RATIO * expected.max()) + 3
    analysis = instantaneous_frequency(cut(samples, centres - centres[0], size), bins=top)
    energy, moment = analysis.power, analysis.power * analysis.bins
    rows = np.arange(len(centres))[:, None, None]
    for count in _PARTIALS:
        partials = np.arange(1, count + 1)
        bins = np.round(spacing[:, None] * partials).astype(int)[:, :, None] + np.arange(-1, 2)
        audible = bins[:, :, -1] < energy.shape[1]
        bins = np.clip(bins, 0, energy.shape[1] - 1)
        strength = energy[rows, bins].sum(axis=2) * audible
        found = moment[rows, bins].sum(axis=2) / (strength + TINY) / partials
        weight = strength * partials * (np.abs(found - spacing[:, None]) * partials < spacing[:, None] / 2)
        total = weight.sum(axis=1) + TINY
        spacing = ((found * weight).sum(axis=1) + TINY * spacing) / total
        spacing = np.clip(spacing, expected / _LARGEST_RATIO, expected * _LARGEST_RATIO)
    waves = np.cos(2 * np.pi * np.arange(energy.shape[1]) / spacing[:, None])
    lag = np.minimum(1 / spacing, 0.4)  # in windows; past this the window's autocorrelation is too small to divide by
    own = (1 - lag) * (2 + np.cos(2 * np.pi * lag)) / 3 + np.sin(2 * np.pi * lag) / (2 * np.pi)
    periodicity = (energy * waves).sum(axis=1) / (energy.sum(axis=1) + TINY) / own
    return np.array([to_pitch(spacing * rate / size), np.sqrt(total), periodicity])
