"""A line's partials as slowly changing complex amplitudes on carriers that follow its pitch.

Seen against its own carrier a partial stands still through any glide or vibrato, while the accompaniment turns.
Smoothing the amplitudes is therefore a weighted least-squares fit of the partials to the sound.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

RATE = 16_000
STEP = 64
"""Samples between amplitudes."""
STEP_RATE = RATE / STEP
_RISE = np.arange(STEP, dtype=np.float32) / STEP
_RAMPS = np.stack([1 - _RISE, _RISE]).astype(np.complex64)


def smooth(values: NDArray, seconds: float) -> NDArray:
    """A Gaussian average, of deviation `seconds`, along the last axis of values that are one `STEP` apart."""
    count = values.shape[-1]
    size = -(-(count + int(4 * seconds * STEP_RATE)) // 256) * 256
    response = np.exp(-2 * (np.pi * seconds * np.fft.fftfreq(size, 1 / STEP_RATE)) ** 2)
    response = np.where(response > 1e-8, response, 0).astype(np.float32)
    result = np.fft.ifft(np.fft.fft(values, size, norm="ortho") * response, norm="ortho")[..., :count]
    return result if np.iscomplexobj(values) else result.real


@dataclass(frozen=True, eq=False)
class Carriers:
    """`hertz` is the fundamental every `STEP` samples. Signals are one step shorter: `(len(hertz) - 1) * STEP`."""

    hertz: NDArray[np.float64]

    @staticmethod
    def times(samples: int) -> NDArray[np.float64]:
        return np.arange(samples // STEP + 1) / STEP_RATE

    @cached_property
    def _fundamental(self) -> NDArray[np.complex64]:
        hertz = self.hertz[:-1, None] + np.diff(self.hertz)[:, None] * _RISE
        angle = (2 * np.pi * (np.cumsum(hertz / RATE) % 1)).astype(np.float32)
        return (np.cos(angle) + 1j * np.sin(angle)).astype(np.complex64, copy=False).reshape(-1, STEP)

    def analyse(self, signal: NDArray, count: int) -> NDArray[np.complex64]:
        """The amplitudes of the first `count` partials, shaped (partials, steps); 0 above the Nyquist frequency."""
        amplitudes = np.zeros((count, len(self.hertz)), np.complex64)
        turned = signal.reshape(-1, STEP).astype(np.complex64)
        backwards = self._fundamental.conj()
        for row in amplitudes:
            turned *= backwards
            row[:-1] = turned @ _RAMPS[0]
            row[1:] += turned @ _RAMPS[1]
        audible = np.outer(np.arange(1, count + 1), self.hertz) < RATE / 2
        return amplitudes * audible * np.float32(2 / STEP)

    def synthesise(self, amplitudes: NDArray) -> NDArray[np.float32]:
        """The signal of amplitudes shaped (partials, steps)."""
        total = np.zeros(self._fundamental.shape, np.complex64)
        for row in amplitudes[::-1]:
            total += np.stack([row[:-1], row[1:]], axis=1) @ _RAMPS
            total *= self._fundamental
        return total.real.ravel()

    def retuned(self, signal: NDArray, *, count: int, seconds: float) -> "Carriers":
        """Carriers corrected by how the first `count` partials of `signal` still turn against these."""
        amplitudes = smooth(self.analyse(signal, count), seconds)
        turns = amplitudes[:, 2:] * amplitudes[:, :-2].conj()
        numbers = np.arange(1, count + 1, dtype=np.float32)[:, None]
        # Magnitude, not power, so that one loud partial shared with the accompaniment cannot decide alone.
        weights = np.sqrt(np.abs(turns)) * numbers
        error = smooth((weights * np.angle(turns) / numbers).sum(axis=0), seconds / 2)
        total = np.abs(smooth(weights.sum(axis=0), seconds / 2))
        correction = error / (total + 0.01 * total.mean() + 1e-12) * STEP_RATE / (4 * np.pi)
        return Carriers(self.hertz + np.clip(np.pad(correction, 1), -0.04 * self.hertz, 0.04 * self.hertz))
