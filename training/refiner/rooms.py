"""Impulse responses by Polack's statistical model: direct sound, early reflections, and decaying noise."""

import numpy as np

from training.refiner import RATE

_BAND_HERTZ = np.array([125.0, 500, 2000, 8000])


class Room:
    """One room and one pair of microphones. Each call of `response` is another place on the stage."""

    def __init__(self, rng: np.random.Generator, seconds: float, direct_db: float, channels: int) -> None:
        self.rng, self.direct_db, self.channels = rng, direct_db, channels
        self.decay = seconds * np.array([rng.uniform(0.8, 1.3), 1, rng.uniform(0.7, 1.05), rng.uniform(0.3, 0.7)])
        self.spacing = rng.choice([0, 0.17, 0.17, 0.5, 2])
        self.width, self.coherence = rng.uniform(0, 0.7), rng.uniform(0, 0.8) if self.spacing == 0 else 1

    def response(self) -> np.ndarray:
        """Shaped (samples, channels), with an energy of 1."""
        rng, size = self.rng, 2 ** int(np.log2(self.decay.max() * RATE + 2000) + 0.7)
        times, hertz = np.arange(size) / RATE, np.fft.rfftfreq(size, 1 / RATE)
        density = np.minimum((times / (0.06 * self.decay[1] ** 0.5)) ** 2 + 0.01, 1)[:, None]
        noise = rng.standard_normal((size, 2)) * (rng.random((size, 1)) < density) / density**0.5
        noise[: round(rng.uniform(0.002, 0.02) * RATE)] = 0
        spectra = np.fft.rfft(noise, axis=0)
        coherence = self.coherence * np.sinc(2 * hertz * self.spacing / 343)  # of a diffuse field
        spectra[:, 1] = coherence * spectra[:, 0] + np.sqrt(1 - coherence**2) * spectra[:, 1]
        diffuse = np.zeros((size, 2))
        for band, decay in zip(np.eye(len(_BAND_HERTZ)), self.decay, strict=True):
            weight = np.interp(np.log(hertz + 1), np.log(_BAND_HERTZ), band)[:, None]
            diffuse += np.fft.irfft(spectra * weight, axis=0) * 10 ** (-3 * times / decay)[:, None]
        diffuse /= (
            np.sqrt(np.sum((diffuse - 0.9 * np.roll(diffuse, 1, axis=0)) ** 2) / 1.81) * 0.5
            + np.linalg.norm(diffuse) * 0.5
        )
        side = rng.uniform(-1, 1)
        angle, lag = np.pi / 4 + side * self.width, round(abs(side) * min(self.spacing, 1) / 343 * RATE * 0.7)
        gain = 10 ** ((self.direct_db + rng.normal(0, 1.5)) / 20)
        diffuse[[lag * (side > 0), lag * (side <= 0)], [0, 1]] += gain * np.array([np.cos(angle), np.sin(angle)])
        response = diffuse if self.channels == 2 else diffuse.sum(axis=1, keepdims=True)
        return (response / np.linalg.norm(response)).astype(np.float32)
