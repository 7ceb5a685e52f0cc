"""Splitting any sound into harmonic, percussive and noise parts that add up to it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.hpr import filter_lengths, hpr_masks, median_filter
from workstation.dsp.phase import bin_offsets
from workstation.dsp.spectrogram import Spectrogram
from workstation.errors import RemixError, suggest

HARMONIC_SECONDS, HARMONIC_FACTOR = 0.186, 2.0
PERCUSSIVE_SECONDS, PERCUSSIVE_FACTOR = 0.0116, 2.0
STEADY_SECONDS = 0.2
PHASE_SECONDS = 0.093
PEAK_HERTZ, PEAK_FACTOR = 50.0, 1.0
PHASE_TOLERANCE_BINS = 0.5
LOBE_BINS = 2


def _masks(picture: Spectrogram, rate: int, factor: float) -> tuple[NDArray, NDArray]:
    frames, bins = filter_lengths(picture.stft, rate, seconds=STEADY_SECONDS)
    masks = hpr_masks(picture.magnitude, frames=frames, bins=bins, beta=factor)
    return masks.harmonic, masks.percussive


def _harmonic_by_medians(audio: Audio, rate: int) -> Audio:
    """The first pass of Driedger's iterative HPR: what is clearly steady under a long window."""
    picture = Spectrogram.of(audio, rate, seconds=HARMONIC_SECONDS)
    return picture.masked(_masks(picture, rate, HARMONIC_FACTOR)[0])


def _harmonic_by_phase(audio: Audio, rate: int) -> Audio:
    """Cano's phase expectation: the spectral peaks that advance in phase as their bin predicts, with their lobes."""
    picture = Spectrogram.of(audio, rate, seconds=PHASE_SECONDS, overlap=8)
    magnitude, offsets = picture.magnitude, bin_offsets(picture.spectra, picture.stft)
    around = median_filter(magnitude, int(2 * PEAK_HERTZ / picture.bin_hertz) | 1, axis=1)
    peaks = (magnitude >= np.roll(magnitude, 1, axis=1)) & (magnitude > np.roll(magnitude, -1, axis=1))
    peaks &= (magnitude > PEAK_FACTOR * around) & (np.abs(offsets) <= PHASE_TOLERANCE_BINS)
    mask = peaks.copy()
    for step in range(-LOBE_BINS, LOBE_BINS + 1):
        follows = np.abs(offsets + step - np.roll(offsets, step, axis=1)) <= PHASE_TOLERANCE_BINS
        mask |= np.roll(peaks, step, axis=1) & follows
    return picture.masked(mask)


SPLITTERS: dict[str, Callable[[Audio, int], Audio]] = {"hpr": _harmonic_by_medians, "phase": _harmonic_by_phase}
"""Each finds the harmonic part. Of the rest, what is clearly broadband under a short window is percussive."""


def split(audio: Audio, rate: int, *, method: str = "hpr") -> dict[str, Audio]:
    """The `harmonic`, `percussive` and `noise` parts of `audio`, each shaped (frames, channels) like it."""
    if method not in SPLITTERS:
        raise RemixError(f"no way to split called '{method}'. {suggest(method, SPLITTERS)}")
    harmonic = SPLITTERS[method](audio, rate)
    picture = Spectrogram.of(audio - harmonic, rate, seconds=PERCUSSIVE_SECONDS)
    percussive = picture.masked(_masks(picture, rate, PERCUSSIVE_FACTOR)[1])
    return {"harmonic": harmonic, "percussive": percussive, "noise": audio - harmonic - percussive}
