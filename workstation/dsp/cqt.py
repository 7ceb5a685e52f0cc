"""An invertible constant-Q transform, and pitch shifting inside it.

The bands are cut from the spectrum of the whole signal and form a tight frame, so inverting is exact. Shifting
follows Schörkhuber, Klapuri and Sontacchi, "Audio pitch shifting using the constant-Q transform", as used by Rocha e
Silva to edit melodies.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio

PADDING_SECONDS = 0.5
"""Silence added to the signal, so that its end does not wrap round to its start."""


def _fast_size(least: float) -> int:
    return min(factor << max(int(np.ceil(np.log2(least / factor))), 0) for factor in (8, 9, 10, 12, 15))


@dataclass(frozen=True)
class Cqt:
    """The transform of signals of `length` samples. Coefficients are shaped (channels, frames, bands).

    A coefficient is a sample of its band's analytic signal. All bands share one raster, fine enough for the widest.
    """

    length: int
    rate: int
    per_octave: int = 48
    lowest: float = 27.5
    knee: float = 0.0
    """Bands are as wide as constant Q would make them this many hertz higher, which shortens them in the bass."""

    @cached_property
    def size(self) -> int:
        return _fast_size(self.length + PADDING_SECONDS * self.rate)

    @cached_property
    def frames(self) -> int:
        widest = (self.rate / 2 + self.knee) * (2 ** (2 / self.per_octave) - 1)
        return _fast_size(max(widest, 2 * self.lowest) * self.size / self.rate + 2)

    @property
    def bands(self) -> int:
        return int(self.band_of(self.rate / 2)) + 2

    @property
    def times(self) -> NDArray[np.float64]:
        return np.arange(self.frames) * self.size / self.frames / self.rate

    @property
    def hertz(self) -> NDArray[np.float64]:
        return (self.lowest + self.knee) * np.exp2(np.arange(self.bands) / self.per_octave) - self.knee

    def band_of(self, hertz: NDArray | float) -> NDArray:
        """The fractional band of a frequency. The first band holds all that is lower."""
        return self.per_octave * np.log2((np.maximum(hertz, self.lowest) + self.knee) / (self.lowest + self.knee))

    def forward(self, audio: Audio) -> NDArray[np.complex64]:
        spectrum = np.fft.rfft(audio.T, self.size, norm="forward")
        folded = np.zeros((audio.shape[1], self.frames, self.bands), np.complex64)
        for places, bands, weights in self._slopes():
            folded[:, places % self.frames, bands] += spectrum * weights
        folded *= np.float32(np.sqrt(self.frames))
        return np.fft.ifft(folded, axis=1, norm="ortho").astype(np.complex64, copy=False)

    def inverse(self, coefficients: NDArray) -> Audio:
        folded = np.fft.fft(coefficients, axis=1, norm="forward")
        spectrum = sum(folded[:, places % self.frames, bands] * weights for places, bands, weights in self._slopes())
        samples = np.fft.irfft(np.asarray(spectrum), self.size)[:, : self.length] * self.size
        return np.ascontiguousarray(samples.T, np.float32)

    def _slopes(self) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
        """Each frequency lies on the falling slope of one band and the rising slope of the next."""
        places = np.arange(self.size // 2 + 1)
        position = self.band_of(places * self.rate / self.size)
        below, angle = position.astype(int), (np.pi / 2 * (position % 1)).astype(np.float32)
        yield places, below, np.cos(angle)
        yield places, below + 1, np.sin(angle)


def shift(event: Audio, semitones: float, *, rate: int) -> Audio:
    """Shift the pitch of `event`, shaped (samples, channels), by moving its bands. Its length and level are kept."""
    if not semitones or not np.any(event):
        return event
    ratio = 2 ** (semitones / 12)
    # Silence on both sides holds the bands' ringing. A short note gets wider bands, which ring less than it lasts.
    margin = round(PADDING_SECONDS * rate / 2)
    per_octave = 48 if len(event) > 0.3 * rate else 24 if len(event) > 0.1 * rate else 12
    source = Cqt(margin + len(event), rate, per_octave)
    # Whole bands are moved, and the remaining fraction retunes the bands that are inverted.
    moved = round(semitones / 12 * source.per_octave)
    target = replace(source, lowest=source.lowest * ratio / 2 ** (moved / source.per_octave))
    coefficients = source.forward(np.pad(event, ((margin, 0), (0, 0))))
    coefficients *= np.exp(1j * _locked_turns(coefficients, source, ratio))
    shifted = np.zeros((*coefficients.shape[:2], target.bands), np.complex64)
    kept = np.arange(max(-moved, 0), min(source.bands, target.bands - moved))
    shifted[:, :, kept + moved] = coefficients[:, :, kept]
    output = target.inverse(shifted)[margin:]
    # Moving down narrows each band, which sheds some of a noise or a fast vibrato.
    wanted = 2 * np.sum(np.abs(shifted) ** 2, dtype=np.float64) * source.size / source.frames
    return output * np.float32(min(np.sqrt(wanted / max(np.sum(output**2, dtype=np.float64), 1e-30)), 2))


def _locked_turns(coefficients: NDArray, cqt: Cqt, ratio: float) -> NDArray[np.float32]:
    """The phase to add to each coefficient, shaped (frames, bands). A band turns with the peak that it lies under."""
    expected = (2 * np.pi * cqt.hertz * cqt.times[1]).astype(np.float32)
    advance = (coefficients * np.roll(coefficients, 1, axis=1).conj()).sum(axis=0)
    extra = (ratio - 1) * (expected + np.angle(advance * np.exp(-1j * expected)))
    magnitude = np.pad(np.abs(coefficients).sum(axis=0), ((0, 0), (1, 1)), constant_values=-1)
    bands = np.arange(cqt.bands)
    rising, falling = magnitude[:, 2:] > magnitude[:, 1:-1], magnitude[:, :-2] > magnitude[:, 1:-1]
    peak_above = np.minimum.accumulate(np.where(rising, cqt.bands, bands)[:, ::-1], axis=1)[:, ::-1]
    peak_below = np.maximum.accumulate(np.where(falling, 0, bands), axis=1)
    peaks = np.where(rising, peak_above, peak_below)
    turns = np.zeros(extra.shape, np.float32)
    # Working outwards from the loudest frame keeps the faint ringing before a note from setting its phases.
    loudest = int(magnitude.sum(axis=1).argmax())
    for frame in range(loudest + 1, cqt.frames):
        turns[frame] = (turns[frame - 1] + extra[frame])[peaks[frame]] % (2 * np.pi)
    for frame in range(loudest - 1, -1, -1):
        turns[frame] = (turns[frame + 1] - extra[frame + 1])[peaks[frame]] % (2 * np.pi)
    return turns
