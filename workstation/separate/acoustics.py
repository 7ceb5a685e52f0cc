"""What holds for a whole recording, estimated from its sound alone: the room's decay and the noise floor.

No notes are used, so correcting a note changes neither. docs/methods/room.md has the equations and their accuracy.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.stft import Stft, window_size

WINDOW_SECONDS, OVERLAP = 0.093, 4  # as the default separator's
DECAY_HERTZ = (250.0, 707.0, 2000.0)
"""The centres of three bands, each an octave and a half wide."""
LAG_SECONDS = np.arange(2, 16) * WINDOW_SECONDS / 2
"""From one window's length, when a sound that stops has left the frame, to 0.7 s."""
STRONG_QUANTILE, FASTEST_QUANTILE = 0.97, 0.04
"""Of a band's bins, the strongest 3 % are followed. Of those, the 4 % that fall most are taken to have stopped."""
LEAST_PEAKS = 25
DEEPEST_DB = -33.0
"""Below this, a peak is lost among other notes."""
DECAY_BIAS = 0.8
"""Other notes slow the measured decay. Chosen in five measured rooms, and checked in simulated ones."""
LONGEST_DECAY_SECONDS = 6.0
FAINT_DB, LONGEST_FAINT_SECONDS = -13.0, 2.5
"""Peaks that drop this far at once and then hardly fall have met a band that plays on. Chosen on 19 songs."""
REVERBERANT_SECONDS = 0.7
"""Dry recordings measure up to about this, because an instrument's own release counts."""

NOISE_HERTZ = 16 * 2 ** (np.arange(64) / 6)
NOISE_FRAMES, NOISE_QUANTILE = 16, 0.03
"""The floor is a low quantile of the power over 0.4 s, as in Martin's minimum statistics."""
NOISE_BIAS = 2.1
"""The mean of steady noise over that estimate, measured on white noise."""
NOISE_LIMIT, RUMBLE_HERTZ = 0.001, 150.0
"""Music that never rests has no gaps to show the floor. So, rumble apart, it is held 30 dB under the strongest bin."""


class Acoustics(NamedTuple):
    """The default is a dry room with no noise."""

    decay_seconds: tuple[float, ...] = (0.0, 0.0, 0.0)
    """The reverberation time (RT60) at `DECAY_HERTZ`."""
    noise_density: tuple[float, ...] = (0.0,) * len(NOISE_HERTZ)
    """The steady noise at `NOISE_HERTZ`: mean square per hertz."""

    @property
    def reverberation_seconds(self) -> float:
        """The median of the bands, since one of them often has too few notes that stop."""
        return float(np.median(self.decay_seconds))

    @property
    def reverberant(self) -> bool:
        return self.reverberation_seconds > REVERBERANT_SECONDS

    def decay_at(self, hertz: NDArray) -> NDArray:
        """The reverberation time at these frequencies, within a quarter of `reverberation_seconds`."""
        usual = self.reverberation_seconds
        return np.clip(np.interp(np.log(hertz), np.log(DECAY_HERTZ), self.decay_seconds), 0.75 * usual, 1.25 * usual)

    def noise_power(self, stft: Stft, rate: int) -> NDArray:
        """The expected power of the steady noise in each bin of `stft`."""
        hertz = np.maximum(np.arange(stft.bins) * rate / stft.size, 1)
        return np.interp(np.log(hertz), np.log(NOISE_HERTZ), self.noise_density) * _density_scale(stft, rate)


DRY = Acoustics()


def _density_scale(stft: Stft, rate: int) -> float:
    return float(np.sum(stft.window**2)) * rate / 2


def estimate_acoustics(excerpts: Iterable[Audio], rate: int) -> Acoustics:
    size = window_size(WINDOW_SECONDS, rate)
    stft, hertz = Stft(size, size // OVERLAP), np.arange(size // 2 + 1) * rate / size
    lags = np.rint(LAG_SECONDS * rate / stft.hop).astype(int)
    falls: list[list[NDArray]] = [[] for _ in DECAY_HERTZ]
    slow = []
    for audio in excerpts:
        frames = range(OVERLAP // 2, len(audio) // stft.hop - OVERLAP // 2)
        if len(frames) > lags[-1] and 0 < (peak := float(np.abs(audio).max())) < np.inf:
            spectra = stft.forward(audio / np.float32(peak), frames)
            power = np.mean(spectra.real**2 + spectra.imag**2, axis=0)
            for own, centre in zip(falls, DECAY_HERTZ, strict=True):
                own.append(_falls(power[:, np.abs(np.log2((hertz + 1) / centre)) < 0.75], lags))
            count = len(power) // NOISE_FRAMES
            slow.append(
                power[: count * NOISE_FRAMES].reshape(count, NOISE_FRAMES, -1).mean(axis=1, dtype=float) * peak**2
            )
    if not slow:
        return DRY
    decays = (reverberation_time(np.concatenate(own), lags * stft.hop / rate) for own in falls)
    density = noise_floor(np.concatenate(slow), hertz) / _density_scale(stft, rate)
    return Acoustics(tuple(round(decay, 2) for decay in decays), tuple(float(f"{value:.3g}") for value in density))


def _falls(power: NDArray, lags: NDArray) -> NDArray:
    """Eq. 1: by how many dB each strong peak has fallen after each lag. Shaped (peaks, lags)."""
    if power.shape[1] < 3:
        return np.zeros((0, len(lags)))
    below, middle, above = power[:, :-2], power[:, 1:-1], power[:, 2:]
    lobe = below + middle + above + 1e-12
    strong = (middle > below) & (middle > above) & (lobe > np.quantile(lobe, STRONG_QUANTILE))
    frame, index = np.nonzero(strong[: -lags[-1]])
    return 10 * np.log10(lobe[frame[:, None] + lags, index[:, None]] / lobe[frame, index][:, None])


def reverberation_time(falls: NDArray, seconds: NDArray) -> float:
    """Eq. 2. It is 0 if nothing stops, since then nothing shows a room."""
    if len(falls) < LEAST_PEAKS:
        return 0.0
    curve = np.quantile(falls, FASTEST_QUANTILE, axis=0)
    count = max(int(np.count_nonzero(np.minimum.accumulate(curve) > DEEPEST_DB)), 2)
    slope, drop = np.polyfit(seconds[:count], curve[:count], 1)
    decay = -60 * DECAY_BIAS / min(slope, -1e-9)
    return float(decay) if decay < (LONGEST_DECAY_SECONDS if drop > FAINT_DB else LONGEST_FAINT_SECONDS) else 0.0


def noise_floor(slow: NDArray, hertz: NDArray) -> NDArray:
    """Eq. 3 at `NOISE_HERTZ`, from powers shaped (times, bins). Digital silence is no part of the room."""
    sounding = slow[slow.sum(axis=1) >= 1e-9 * slow.sum(axis=1).max()]
    floor = NOISE_BIAS * np.quantile(sounding, NOISE_QUANTILE, axis=0)
    floor = np.where(hertz > RUMBLE_HERTZ, np.minimum(floor, NOISE_LIMIT * sounding.mean(axis=0).max()), floor)
    # A drone is as steady as noise but narrow, so the median over half an octave, or 9 bins, removes it.
    centres = np.minimum(NOISE_HERTZ, hertz[-1])
    reaches = np.minimum(np.maximum(4.5 * hertz[1], (2**0.25 - 1) * centres), centres)
    return np.array(
        [np.median(floor[np.abs(hertz - centre) <= reach]) for centre, reach in zip(centres, reaches, strict=True)]
    )
