"""A spectrogram in bands a third of a semitone wide, and what a note is expected to look like in it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import cut_frames, hann, windowed_fft
from workstation.dsp.tuning import TuningDrift, drift_at
from workstation.music import to_hertz, to_pitch

RATE = 16_000
LOW_HERTZ = 45.0
BANDS_PER_SEMITONE = 3
PARTIALS = 24
CHUNK_FRAMES, CACHED_FRAMES = 1024, 64
GROUP_BANDS = 32
DRIFT_STEP_CENTS = 5
KEYS = 128
"""Sound `k` below this is the MIDI pitch `k`; sound `KEYS + k` is the General MIDI drum `k`."""

HANN_POWER_BINS = 0.6
"""The deviation of the Gaussian that is nearest to the power in a Hann window's main lobe."""
CENTS_PER_NEPER = 1731  # 1200 / ln 2
RADIATED_HERTZ = (150, 3000)
"""Instruments radiate little outside this range, so a bass note is known by its upper partials."""
# General MIDI keys, and the centre in hertz and the width in octaves of their sound.
_DRUMS = (
    ((35, 36), (70, 0.9)),  # kicks
    ((41, 43, 45, 47, 48, 50, 60, 61, 62, 63, 64, 65, 66), (170, 0.9)),  # toms and hand drums
    ((37, 38, 39, 40), (700, 1.8)),  # snares
    (range(KEYS), (6000, 0.9)),
)


@dataclass(frozen=True)
class Bands:
    """Frame `m` is centred on sample `m * hop`. Low bands, where the window resolves no better, are single bins."""

    size: int
    hop: int
    tuning: float = 0.0
    high_hertz: float = 7600.0
    drift: TuningDrift = ()
    """The bands follow it, so a note stays in its band however the tuning moves."""

    @property
    def frame_rate(self) -> float:
        return RATE / self.hop

    @cached_property
    def hertz(self) -> NDArray[np.float64]:
        """The centre of each band."""
        step = RATE / self.size
        pitches = np.arange(KEYS * BANDS_PER_SEMITONE) / BANDS_PER_SEMITONE
        spaced = to_hertz(pitches + self.tuning / 100)
        spaced = spaced[(np.gradient(spaced) > step) & (spaced < self.high_hertz)]
        return np.concatenate([step * np.arange(LOW_HERTZ // step, spaced[0] / step - 0.5), spaced])

    @cached_property
    def pitches(self) -> NDArray[np.float64]:
        """The centres as MIDI numbers in the recording's tuning."""
        return to_pitch(self.hertz) - self.tuning / 100

    @cached_property
    def steady(self) -> "Bands":
        """The same without drift, which changes no template."""
        return replace(self, drift=()) if self.drift else self

    def count_frames(self, mono: NDArray) -> int:
        return len(mono) // self.hop + 1

    def analyse(self, mono: NDArray, frames: range) -> NDArray[np.float32]:
        """Magnitudes shaped (frames, bands)."""
        pieces = cut_frames(mono[:, None], frames, size=self.size, hop=self.hop)[0]
        window, power = hann(self.size) / self.size, np.empty((len(frames), len(self.hertz)), np.float32)
        for first in range(0, len(frames), CACHED_FRAMES):
            rows = slice(first, first + CACHED_FRAMES)
            cents = drift_at(self.drift, np.mean(frames[rows]) / self.frame_rate) if self.drift else 0
            filters = _filterbank(self.steady, DRIFT_STEP_CENTS * round(cents / DRIFT_STEP_CENTS))
            spectra = windowed_fft(pieces[rows], window)[:, : filters.bins]
            filters.apply(spectra.real**2 + spectra.imag**2, power[rows])
        return np.sqrt(power, out=power)

    def chunks(self, mono: NDArray) -> Iterator[range]:
        """Runs of frames that cover `mono`."""
        count = self.count_frames(mono)
        return (range(first, min(first + CHUNK_FRAMES, count)) for first in range(0, count, CHUNK_FRAMES))

    def partials(self, hertz: NDArray, *, spread_cents: float = 10.0) -> NDArray[np.float32]:
        """The magnitudes, shaped (len(hertz), bands), of unit sinusoids that are a little out of tune."""
        filters, place = _filterbank(self.steady, 0), hertz[:, None] * self.size / RATE
        width = np.hypot(HANN_POWER_BINS, place * spread_cents / CENTS_PER_NEPER)
        bins = np.round(place).astype(int) + np.arange(-12, 13)
        distance = np.abs(bins - place) / width
        sinusoid, near = np.nonzero((distance < 4) & (bins >= 0) & (bins < filters.bins))
        power = np.zeros((len(hertz), filters.bins), np.float32)
        power[sinusoid, bins[sinusoid, near]] = np.exp(-0.5 * distance[sinusoid, near] ** 2) / width[sinusoid, 0]
        return np.sqrt(filters.apply(power, np.empty((len(hertz), len(self.hertz)), np.float32)))

    @cached_property
    def templates(self) -> NDArray[np.float32]:
        """A typical spectrum of every sound, shaped (2 * KEYS, bands), of unit norm where it is audible."""
        harmonics = np.arange(1, PARTIALS + 1)
        hertz = to_hertz(np.arange(KEYS) + self.tuning / 100)[:, None] * harmonics
        amplitudes = hertz**2 / (hertz**2 + RADIATED_HERTZ[0] ** 2) / harmonics / (1 + (hertz / RADIATED_HERTZ[1]) ** 2)
        table = np.zeros((2 * KEYS, len(self.hertz)), np.float32)
        partials = self.partials(hertz.ravel()).reshape(KEYS, PARTIALS, -1)
        table[:KEYS] = (amplitudes.astype(np.float32)[:, None] @ partials)[:, 0]
        for key in range(KEYS):
            centre, octaves = next(shape for keys, shape in _DRUMS if key in keys)
            table[KEYS + key] = np.exp(-0.5 * (np.log2(self.hertz / centre) / octaves) ** 2) + 0.01
        return table / np.maximum(np.linalg.norm(table, axis=1, keepdims=True), 1e-9)


class _Filterbank:
    """Triangles that share each bin's power between the two nearest bands, which are moved by `cents`."""

    def __init__(self, bands: Bands, cents: int) -> None:
        centres = bands.hertz * 2 ** (cents / 1200)
        self.bins = min(int(centres[-1] * bands.size / RATE), bands.size // 2) + 1
        place = np.interp(np.arange(self.bins) * RATE / bands.size, centres, np.arange(len(centres)), left=-1)
        self._groups = []
        for first in range(0, len(centres), GROUP_BANDS):
            own = np.arange(first, min(first + GROUP_BANDS, len(centres)))
            bins = slice(np.searchsorted(place, own[0] - 1, side="right"), np.searchsorted(place, own[-1] + 1))
            weights = np.maximum(1 - np.abs(place[bins, None] - own), 0).astype(np.float32)
            self._groups.append((bins, slice(first, first + GROUP_BANDS), weights))

    def apply(self, power: NDArray, out: NDArray[np.float32]) -> NDArray[np.float32]:
        """(frames, bins) to (frames, bands), a group of bands at a time, which leaves out most products by zero."""
        for bins, bands, weights in self._groups:
            out[:, bands] = power[:, bins] @ weights
        return out


_filterbank = lru_cache(maxsize=64)(_Filterbank)
