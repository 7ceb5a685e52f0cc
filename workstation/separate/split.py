"""Splitting any sound into harmonic, percussive and noise parts that add up to it.

A first pass, under a long window, takes the harmonic part. A second, under a short one, takes from the rest what is
clearly broadband. What neither wants is noise. This is Driedger's iterative HPR, with soft masks in place of binary
ones, which switch audibly; the first pass may be Cano's phase expectation instead.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.hpr import enhance, filter_lengths, median_filter
from workstation.dsp.phase import bin_offsets
from workstation.dsp.spectrogram import Spectrogram
from workstation.errors import RemixError, suggest

HARMONIC_SECONDS, HARMONIC_FACTOR = 0.093, 2.0
PERCUSSIVE_SECONDS, PERCUSSIVE_FACTOR = 0.0116, 2.0
STEADY_SECONDS, BROAD_HERTZ = 0.2, 800.0
PHASE_SECONDS, PEAK_HERTZ, PEAK_FACTOR = 0.093, 100.0, 2.0
PHASE_TOLERANCE_BINS, LOBE_BINS = 0.6, 2
LASTING_SECONDS = 0.03


def _share(part: NDArray, other: NDArray) -> NDArray:
    """Near 1 where `part` is the larger, and near 0 where `other` is."""
    odds = np.square(np.square(part / (other + 1e-4 * part + 1e-20)))
    return odds / (1 + odds)


def _medians(picture: Spectrogram, rate: int) -> tuple[NDArray, NDArray]:
    frames, bins = filter_lengths(picture.stft, rate, seconds=STEADY_SECONDS, hertz=BROAD_HERTZ)
    return enhance(picture.magnitude, frames=frames, bins=bins)


def _harmonic_by_medians(audio: Audio, rate: int) -> Audio:
    """What is steadier than it is broad."""
    picture = Spectrogram.of(audio, rate, seconds=HARMONIC_SECONDS)
    steady, broad = _medians(picture, rate)
    return picture.masked(_share(steady, HARMONIC_FACTOR * broad))


def _harmonic_by_phase(audio: Audio, rate: int) -> Audio:
    """The spectral peaks that advance in phase as their bin predicts, with the bins beside them that follow."""
    picture = Spectrogram.of(audio, rate, seconds=PHASE_SECONDS, overlap=8)
    magnitude, offsets = picture.magnitude, bin_offsets(picture.spectra, picture.stft)
    around = median_filter(magnitude, int(2 * PEAK_HERTZ / picture.bin_hertz) | 1, axis=1)
    peaks = (magnitude >= np.roll(magnitude, 1, axis=1)) & (magnitude > np.roll(magnitude, -1, axis=1))
    peaks &= (magnitude > PEAK_FACTOR * around) & (np.abs(offsets) <= PHASE_TOLERANCE_BINS)
    mask = np.zeros_like(peaks)
    for step in range(-LOBE_BINS, LOBE_BINS + 1):
        follows = np.abs(offsets + step - np.roll(offsets, step, axis=1)) <= PHASE_TOLERANCE_BINS
        mask |= np.roll(peaks, step, axis=1) & follows
    # Noise passes the test now and then; a partial keeps passing it.
    return picture.masked(median_filter(mask, int(LASTING_SECONDS / picture.hop_seconds) | 1, axis=0))


SPLITTERS: dict[str, Callable[[Audio, int], Audio]] = {"hpr": _harmonic_by_medians, "phase": _harmonic_by_phase}
"""The ways to find the harmonic part."""


def split(audio: Audio, rate: int, *, method: str = "hpr") -> dict[str, Audio]:
    """The `harmonic`, `percussive` and `noise` parts of `audio`, each shaped (samples, channels) like it."""
    if method not in SPLITTERS:
        raise RemixError(f"no way to split called '{method}'. {suggest(method, SPLITTERS)}")
    harmonic = SPLITTERS[method](audio, rate)
    picture = Spectrogram.of(audio - harmonic, rate, seconds=PERCUSSIVE_SECONDS)
    steady, broad = _medians(picture, rate)
    percussive = picture.masked(_share(broad, PERCUSSIVE_FACTOR * steady))
    return {"harmonic": harmonic, "percussive": percussive, "noise": audio - harmonic - percussive}
