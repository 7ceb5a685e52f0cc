"""Pitch-synchronous editing of one voice, as harmonics plus noise (after Stylianou's model).

The sound is resampled to a constant period, so that each period's spectrum has one harmonic in every bin. What repeats
from period to period is resynthesised at the new pitch. The rest, which is breath and consonants, is not shifted.
docs/methods/stretching.md has the equations. The constants are first choices, kept after a trial on nine singers;
benchmarks/singing.py measures them on others.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.stft import hann, window_size
from workstation.transform.interpolation import catmull_rom, catmull_rom_weights, linear
from workstation.transform.resample import along
from workstation.transform.source import TINY, GuidedChannels, power

_WINDOW_PERIODS, _BANDWIDTH = 4, 0.8
"""The window is a sinc under a Hann window. It passes this share of the fundamental around each harmonic."""
_TRACKED_HARMONICS = 8
_VOICING_PERIODS, _VOICING_HARMONICS = 7, 3
_UNVOICED, _VOICED = 0.4, 0.6
"""The coherence of successive periods, over that many periods and harmonics. Noise reaches about 0.25."""
_LARGEST_BOOST_DB = 30.0
_NEGLIGIBLE = 1e-8
"""Harmonics whose power stays this far under the strongest are left in the noise."""
_TABLE_OVERSAMPLING, _SMALLEST_TABLE = 4, 128
"""Points for each cycle of the highest harmonic, and more. Linear interpolation leaves harmonic k of a table of n
points an image of (k / n)² of its amplitude: under -50 dB for those that are strong."""


@dataclass(frozen=True, eq=False)
class Harmonics:
    """A sound's periodic part, and the rest of it. Phases count cycles of the fundamental, and are whole at a pulse."""

    phase: NDArray
    """At every sample."""
    centres: NDArray
    """The sample at the middle of each period."""
    amplitudes: NDArray[np.complex64]
    """Shaped (channels, periods, harmonics), from the fundamental up."""
    voicing: NDArray[np.float32]
    """The share of each amplitude that is periodic, shaped (periods, harmonics)."""
    noise: Audio


def analyse(audio: Audio, frequency: NDArray) -> Harmonics:
    """`frequency` is the fundamental at every sample, in cycles per sample. It may be a few percent off."""
    phase, samples = np.cumsum(frequency) + _WINDOW_PERIODS, np.arange(len(audio))
    count, size = int(phase[-1]) + _WINDOW_PERIODS + 1, 2 * int(0.5 / frequency.min() + 1)
    size = size if size < 64 else -(-size // 32) * 32  # a quick FFT
    # Past both ends the period is held.
    ends = (-_WINDOW_PERIODS, count + _WINDOW_PERIODS)
    times = np.concatenate(
        [[(ends[0] - phase[0]) / frequency[0]], samples, [samples[-1] + (ends[1] - phase[-1]) / frequency[-1]]]
    )
    grid = np.arange((count + _WINDOW_PERIODS - 1) * size) / size - _WINDOW_PERIODS / 2
    positions = np.interp(grid, np.concatenate([ends[:1], phase, ends[1:]]), times)
    periods = along(GuidedChannels.of(audio), positions).read(0, len(positions)).reshape(audio.shape[1], -1, size)
    window = _window(size)
    folded = sum(periods[:, at : at + count] * window[at] for at in range(_WINDOW_PERIODS))
    amplitudes = np.fft.rfft(folded, norm="forward")[:, :, 1:-1].astype(np.complex64, copy=False)
    peaks = power(amplitudes).max(axis=0)
    amplitudes = amplitudes[:, :, : np.flatnonzero(peaks >= _NEGLIGIBLE * peaks.max())[-1] + 1]

    offsets = _phase_offsets(amplitudes)
    aligned = amplitudes * _phasors(-offsets, amplitudes.shape[2])
    voicing, centres = _voicing(aligned), positions[_WINDOW_PERIODS * size // 2 :: size][:count]
    noise = audio - _synthesise(amplitudes * voicing, phase)
    return Harmonics(phase + np.interp(samples, centres, offsets), centres, aligned, voicing, noise)


def resynthesise(harmonics: Harmonics, sources: NDArray, phase: NDArray, envelope: NDArray) -> Audio:
    """The periodic part with another fundamental.

    Output sample n has `phase[n]`, and the timbre of input sample `sources[n]`. In each input period, harmonic m takes
    the level that the spectral envelope had at harmonic `m * envelope[period]`.
    """
    phase = phase - np.floor(phase[0]) + 1
    moments = np.interp(np.arange(int(phase[-1]) + 3), phase, np.arange(len(phase)))
    steps = np.diff(phase, append=2 * phase[-1] - phase[-min(2, len(phase))])
    frequency = np.maximum(steps[moments.astype(int)], 1e-4)
    amplitudes = _reweighted(harmonics, envelope, int(0.5 / frequency.min()))
    places = np.interp(
        np.interp(moments, np.arange(len(sources)), sources), harmonics.centres, np.arange(len(envelope))
    )
    weights = catmull_rom_weights((places % 1).astype(np.float32))[:, :, None]
    taps = (amplitudes.take(places.astype(int) + step, axis=1, mode="clip") for step in range(-1, 3))
    amplitudes = np.asarray(sum(weight * tap for weight, tap in zip(weights, taps, strict=True)))
    return _synthesise(amplitudes * (np.arange(1, amplitudes.shape[2] + 1) < 0.5 / frequency[:, None]), phase)


def _window(size: int) -> NDArray[np.float32]:
    """Shaped (periods, size). Its periods add up to one, so that a steady harmonic leaks into no other."""
    window = hann(_WINDOW_PERIODS * size) * np.sinc(
        _BANDWIDTH * (np.arange(_WINDOW_PERIODS * size) / size - _WINDOW_PERIODS / 2)
    )
    window = window.reshape(_WINDOW_PERIODS, size)
    return (window / window.sum(axis=0)).astype(np.float32)


def _phasors(cycles: NDArray, harmonics: int) -> NDArray[np.complex64]:
    angles = np.outer((2 * np.pi * (cycles % 1)).astype(np.float32), np.arange(1, harmonics + 1, dtype=np.float32))
    return (np.cos(angles) + 1j * np.sin(angles)).astype(np.complex64, copy=False)


def _phase_offsets(amplitudes: NDArray) -> NDArray:
    """Cycles by which each period's pulse leads the given phase: the jitter, and the pitch track's error."""
    low = amplitudes[:, :, :_TRACKED_HARMONICS]
    advance, numbers = (low[:, 1:] * low[:, :-1].conj()).sum(axis=0), np.arange(1, low.shape[2] + 1)
    weights = np.abs(advance) * numbers
    steps = (weights * np.angle(advance)).sum(axis=1) / (weights @ numbers + TINY) / (2 * np.pi)
    offsets = np.concatenate([[0], np.cumsum(steps)])
    # At a pulse, neighbouring harmonics are in phase.
    pairs = (amplitudes[:, :, 1:] * amplitudes[:, :, :-1].conj()).sum(axis=0)
    pulse = (pairs / np.sqrt(np.abs(pairs) + np.float32(TINY))).sum(axis=1) @ np.exp(-2j * np.pi * offsets)
    return offsets + np.angle(pulse) / (2 * np.pi)


def _voicing(amplitudes: NDArray) -> NDArray[np.float32]:
    shared = (amplitudes[:, 1:] * amplitudes[:, :-1].conj()).real.sum(axis=0)
    shared, energy = np.pad(shared, ((1, 1), (0, 0))), power(amplitudes)
    pooled = [
        _moving_sum(_moving_sum(part, _VOICING_PERIODS).T, _VOICING_HARMONICS).T
        for part in ((shared[1:] + shared[:-1]) / 2, energy)
    ]
    return np.clip((pooled[0] / (pooled[1] + np.float32(TINY)) - _UNVOICED) / (_VOICED - _UNVOICED), 0, 1)


def _moving_sum(rows: NDArray, count: int) -> NDArray:
    padded = np.pad(rows, ((count // 2, count // 2), (0, 0)))
    return np.asarray(sum(padded[at : at + len(rows)] for at in range(count)))


def _reweighted(harmonics: Harmonics, envelope: NDArray, most: int) -> NDArray[np.complex64]:
    """The voiced amplitudes of the new harmonics. Each takes its phase and flutter from the old one nearest to it."""
    amplitudes, voicing = harmonics.amplitudes, harmonics.voicing
    if np.all(envelope == 1):
        return amplitudes * voicing
    energy = power(amplitudes)
    energy = _moving_sum(energy, 3) + energy
    typical = np.exp(np.average(np.log(envelope), weights=energy.sum(axis=1) + TINY))
    numbers = np.arange(1, max(min(round(energy.shape[1] / typical), most), 1) + 1, dtype=np.float32)
    nearest = np.clip(np.rint(numbers * typical).astype(int), 1, energy.shape[1]) - 1
    places = np.outer(envelope.astype(np.float32), numbers) - 1
    levels = 10 * np.log10(energy + np.float32(_NEGLIGIBLE * 1e-4 * energy.max() + TINY))
    gains = 10 ** (np.minimum(catmull_rom(levels, places) - levels[:, nearest], _LARGEST_BOOST_DB) / 20)
    gains *= linear(voicing, places)
    wanted, made = (energy * voicing**2).sum(axis=1), (energy[:, nearest] * gains**2).sum(axis=1)
    gains *= np.minimum(np.sqrt(wanted / (made + TINY)), 10 ** (_LARGEST_BOOST_DB / 20))[:, None]
    return amplitudes[:, :, nearest] * gains


def _synthesise(amplitudes: NDArray, phase: NDArray) -> Audio:
    """The sum of harmonics whose amplitudes, given at each whole phase from 0, are joined by a spline."""
    channels, count, harmonics = amplitudes.shape
    size = window_size(_TABLE_OVERSAMPLING * harmonics + _SMALLEST_TABLE, 1)
    # Reading the table along straight lines dulls the high harmonics by this much.
    droop = np.sinc(np.arange(1, harmonics + 1, dtype=np.float32) / size) ** 2
    spectra = np.zeros((channels, count + 3, size // 2 + 1), np.complex64)
    spectra[:, 1:-2, 1 : harmonics + 1] = amplitudes * (size / droop)
    tables, weights = np.fft.irfft(spectra), catmull_rom_weights(np.arange(size, dtype=np.float32) / size)
    wave = tables[:, :count] * weights[0]
    for tap in range(1, 4):
        wave += tables[:, tap : tap + count] * weights[tap]
    wave = wave.reshape(channels, -1)
    places = phase * size
    index = places.astype(np.intp)
    left = wave.take(index, axis=1)
    return (left + (wave.take(index + 1, axis=1) - left) * (places - index).astype(np.float32)).T
