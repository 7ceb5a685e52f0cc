"""A lifted note takes its reverberation along, and leaves the room's steady noise behind.

Late reverberation is predicted from the note's own power by an exponential decay, as in Lebart, Boucher and Denbigh,
"A new method based on spectral subtraction for speech dereverberation". docs/methods/lifting.md has the equations.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio, Clip
from workstation.dsp.spectrogram import Spectrogram
from workstation.separate.acoustics import NOISE_LIMIT, WINDOW_SECONDS, Acoustics
from workstation.separate.base import REACH_AFTER

# Chosen on MIR-1K's clips, dry and in measured rooms.
NOISE_MARGIN = 2.0
"""Noise that is averaged over 3 × 3 cells seldom exceeds its mean by more."""
SHORTEST_DECAY_SECONDS = 0.5
"""A shorter one ends within an event's own reach."""
TAIL_DECIBELS = 30
PROBE_SECONDS, PROBED_BINS = (0.1, 0.35), 10
"""How long after and before a note its strongest bins are compared."""
ASYMMETRY_DECIBELS = (1.5, 3.0)
"""From a dry line to one that is surely in the room."""
FAINTEST_QUANTILE, FAINTEST_DECIBELS, FAINTEST_WEIGHT = 0.2, -15, 0.2
"""What follows the notes at its faintest, against their own power: under this for dry lines, and over it in halls."""
TAIL_LEVEL = 1.5
"""Over the event's own power, which lacks the part of the reverberation that the lifter left."""
TAIL_MARGIN = 3.0
"""A tail fades in and out at random, so a cell up to this many times its prediction still belongs to it."""
SILENCE = 1e-4
"""Against a note's strongest bin."""
TINY = 1e-20


def _smoothed(power: NDArray) -> NDArray:
    """The mean of 3 × 3 cells."""
    padded = np.pad(power, 1, "edge")
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]) / 9


def _noise(mix: Spectrogram, rate: int, acoustics: Acoustics) -> NDArray[np.float32]:
    return (len(mix.spectra) * acoustics.noise_power(mix.stft, rate)).astype(np.float32)


def without_noise(lifted: Audio, lowest_hertz: float, mix: Spectrogram, rate: int, acoustics: Acoustics) -> Audio:
    """Eq. 1: `lifted`, with no cell louder than what spectral subtraction of the steady noise leaves of the `mix`."""
    own, noise = Spectrogram.of(lifted, rate, seconds=WINDOW_SECONDS), _noise(mix, rate, acoustics)
    # An accompaniment that never rests reads as a high floor, and the lifter has dealt with that already.
    in_range = noise[max(int(lowest_hertz / mix.bin_hertz) - 2, 0) :]
    np.minimum(in_range, NOISE_LIMIT * np.square(own.magnitude).mean(axis=0).max(), out=in_range)
    noise[:2] = 0  # a microphone's DC offset is inaudible, and no part of the room
    share = 1 - NOISE_MARGIN * noise / (_smoothed(mix.magnitude**2) + TINY)
    ceiling = np.sqrt(np.maximum(share, 0)) * np.maximum(mix.magnitude, own.magnitude)
    return own.masked(np.minimum(ceiling / (own.magnitude + TINY), 1))


def _late_power(event: Clip, end: float, mix: Spectrogram, decay: NDArray) -> NDArray[np.float32]:
    """Eq. 2 as the note ends: its power in each bin, averaged with the weights of a decay by `decay` a frame."""
    stop = int(end / mix.hop_seconds) + 1
    frames = range(min(event.start // mix.stft.hop, stop - 1), stop)
    placed = np.pad(event.audio, ((event.start - frames.start * mix.stft.hop, 0), (0, 0)))
    spectra = mix.stft.forward(placed, range(len(frames)))
    weights = (1 - decay) * decay ** np.arange(len(frames), dtype=np.float32)[::-1, None]
    return (weights * (spectra.real**2 + spectra.imag**2).sum(axis=0)).sum(axis=0)


def _tail_level(rest: Spectrogram, spans: Sequence[tuple[float, float]], late: list[NDArray]) -> float:
    """Eq. 3: 0 for a dry line. Reverberation follows every note; an accompaniment also comes before, and has gaps."""
    lags = np.arange(*(round(seconds / rest.hop_seconds) for seconds in PROBE_SECONDS))[:, None]
    probes = []
    for span, power in zip(spans, late, strict=True):
        bins, (first, last) = np.argsort(power, kind="stable")[-PROBED_BINS:], np.searchsorted(rest.times, span)
        if lags.max() <= first and last + lags.max() < len(rest.times):
            sides = [np.square(rest.magnitude[frames, bins]).mean(axis=0) for frames in (first - lags, last + lags)]
            probes.append(10 * np.log10(np.array([*sides, power[bins]]) + SILENCE * power.max() + TINY))
    if not probes:
        return 0.0
    before, after, own = np.hstack(probes)
    faintest = np.quantile(after - own, FAINTEST_QUANTILE) - FAINTEST_DECIBELS
    return float(np.interp(np.mean(after - before) + FAINTEST_WEIGHT * faintest, ASYMMETRY_DECIBELS, (0, TAIL_LEVEL)))


def reverberation(
    events: Sequence[Clip],
    spans: Sequence[tuple[float, float]],
    mix: Spectrogram,
    rest: Audio,
    rate: int,
    acoustics: Acoustics,
) -> list[Clip]:
    """Eq. 4: the tail of each of a line's `events`, if any, from the `rest` that they leave of the `mix`."""
    if acoustics.reverberation_seconds < SHORTEST_DECAY_SECONDS:
        return []
    hertz = np.maximum(np.arange(mix.stft.bins) * mix.bin_hertz, 1)
    decay = (10 ** (-6 * mix.hop_seconds / acoustics.decay_at(hertz))).astype(np.float32)
    late = [_late_power(event, end, mix, decay) for event, (_, end) in zip(events, spans, strict=True)]
    left = Spectrogram.of(rest, rate, seconds=WINDOW_SECONDS)
    if not (level := _tail_level(left, spans, late)):
        return []
    seconds = min(acoustics.reverberation_seconds * TAIL_DECIBELS / 60, REACH_AFTER - 2 * WINDOW_SECONDS)
    count = int(seconds / mix.hop_seconds)
    fade = np.minimum(np.linspace(4, 0, count, dtype=np.float32), 1)[:, None]
    envelope = level * decay ** np.arange(count, dtype=np.float32)[:, None]
    firsts = np.searchsorted(mix.times, [end for _, end in spans])
    total = np.zeros_like(mix.magnitude)
    for first, power in zip(firsts, late, strict=True):
        total[first : first + count] += (power * envelope)[: len(total) - first]
    others = np.maximum(_smoothed(left.magnitude**2) - TAIL_MARGIN * total, _noise(mix, rate, acoustics))
    scaled, tails = left.spectra / (total + others + TINY), []
    for first, power in zip(firsts, late, strict=True):
        own = scaled[:, first : first + count]
        tails.append(mix.stft.inverse(own * (power * envelope * fade)[: own.shape[1]], mix.stft.frames(1)[0] + first))
    return tails
