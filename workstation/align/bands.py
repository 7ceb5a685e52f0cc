"""A spectrogram in bands a third of a semitone wide, and what a note is expected to look like in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import cut_frames, hann, windowed_fft
from workstation.music import to_hertz, to_pitch

RATE = 16_000
LOW_HERTZ = 45.0
BANDS_PER_SEMITONE = 3
PARTIALS = 24
CHUNK_FRAMES, CACHED_FRAMES = 1024, 64
GROUP_BANDS = 32
KEYS = 128
"""Sound `k` below this is the MIDI pitch `k`; sound `KEYS + k` is the General MIDI drum `k`."""

_KICKS, _TOMS, _SNARES = (35, 36), (41, 43, 45, 47, 48, 50, 60, 61, 62, 63, 64, 65, 66), (37, 38, 39, 40)


@dataclass(frozen=True)
class Bands:
    """Frame `m` is centred on sample `m * hop`. Low bands, where the window resolves no better, are single bins."""

    size: int
    hop: int
    tuning: float = 0.0
    high_hertz: float = 7600.0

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

    def count_frames(self, mono: NDArray) -> int:
        return len(mono) // self.hop + 1

    def analyse(self, mono: NDArray, frames: range) -> NDArray[np.float32]:
        """Magnitudes shaped (frames, bands)."""
        pieces = cut_frames(mono[:, None], frames, size=self.size, hop=self.hop)[0]
        window, power = hann(self.size) / self.size, np.empty((len(frames), len(self.hertz)), np.float32)
        for first in range(0, len(frames), CACHED_FRAMES):
            rows = slice(first, first + CACHED_FRAMES)
            spectra = windowed_fft(pieces[rows], window)[:, : len(self._filters)]
            self._gather(spectra.real**2 + spectra.imag**2, power[rows])
        return np.sqrt(power, out=power)

    def chunks(self, mono: NDArray) -> Iterator[range]:
        """Runs of frames that cover `mono`."""
        count = self.count_frames(mono)
        return (range(first, min(first + CHUNK_FRAMES, count)) for first in range(0, count, CHUNK_FRAMES))

    def partials(self, hertz: NDArray, *, spread_cents: float = 10.0) -> NDArray[np.float32]:
        """The magnitudes, shaped (len(hertz), bands), of unit sinusoids that are a little out of tune."""
        place = hertz[:, None] * self.size / RATE
        width = np.hypot(0.6, place * spread_cents / 1731)
        bins = np.round(place).astype(int) + np.arange(-12, 13)
        distance = np.abs(bins - place) / width
        sinusoid, near = np.nonzero((distance < 4) & (bins >= 0) & (bins < len(self._filters)))
        power = np.zeros((len(hertz), len(self._filters)), np.float32)
        power[sinusoid, bins[sinusoid, near]] = np.exp(-0.5 * distance[sinusoid, near] ** 2) / width[sinusoid, 0]
        return np.sqrt(self._gather(power, np.empty((len(hertz), len(self.hertz)), np.float32)))

    @cached_property
    def templates(self) -> NDArray[np.float32]:
        """A typical spectrum of every sound, shaped (2 * KEYS, bands), of unit norm where it is audible."""
        harmonics = np.arange(1, PARTIALS + 1)
        hertz = to_hertz(np.arange(KEYS) + self.tuning / 100)[:, None] * harmonics
        # Instruments radiate little below 150 Hz, so a bass note is known by its upper partials.
        amplitudes = hertz**2 / (hertz**2 + 150**2) / harmonics / (1 + (hertz / 3000) ** 2)
        table = np.zeros((2 * KEYS, len(self.hertz)), np.float32)
        partials = self.partials(hertz.ravel()).reshape(KEYS, PARTIALS, -1)
        table[:KEYS] = (amplitudes.astype(np.float32)[:, None] @ partials)[:, 0]
        for key in range(KEYS):
            centre = 70 if key in _KICKS else 170 if key in _TOMS else 700 if key in _SNARES else 6000
            octaves = 1.8 if key in _SNARES else 0.9
            table[KEYS + key] = np.exp(-0.5 * (np.log2(self.hertz / centre) / octaves) ** 2) + 0.01
        return table / np.maximum(np.linalg.norm(table, axis=1, keepdims=True), 1e-9)

    def _gather(self, power: NDArray, out: NDArray[np.float32]) -> NDArray[np.float32]:
        """`power @ self._filters`, without the products by zero."""
        for bins, bands in self._groups:
            out[:, bands] = power[:, bins] @ self._filters[bins, bands]
        return out

    @cached_property
    def _groups(self) -> list[tuple[slice, slice]]:
        """Runs of bins, and the runs of bands that they feed."""
        groups = []
        for first in range(0, len(self.hertz), GROUP_BANDS):
            bins = np.flatnonzero(self._filters[:, first : first + GROUP_BANDS].any(axis=1))
            groups.append((slice(min(bins, default=0), max(bins, default=0) + 1), slice(first, first + GROUP_BANDS)))
        return groups

    @cached_property
    def _filters(self) -> NDArray[np.float32]:
        """Triangles shaped (bins, bands), which share each bin's power between the two nearest bands."""
        bins = np.arange(int(self.hertz[-1] * self.size / RATE) + 1) * RATE / self.size
        place = np.interp(bins, self.hertz, np.arange(len(self.hertz)), left=-1)
        return np.maximum(1 - np.abs(place[:, None] - np.arange(len(self.hertz))), 0).astype(np.float32)
