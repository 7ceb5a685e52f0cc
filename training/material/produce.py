"""What lies between a player and a record: equalisers, amplifiers, compressors, the stereo stage, rooms and codecs.

Mono audio is shaped (samples,), and stereo (2, samples).
"""

import io

import numpy as np
import soundfile as sf
import soxr
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft
from scipy.signal import butter, oaconvolve, sosfilt

from training.material import RATE, log_uniform, pick, wander
from workstation.dsp.compiled import compiled

_DECAY_HERTZ = np.array([125.0, 500, 2000, 8000])
_SOUND_SPEED = 343
_DETECTOR_HOP = 16


def loudness(audio: NDArray) -> float:
    """The root mean square of the tenths of a second in which it sounds."""
    block = RATE // 10
    powers = np.square(audio[..., : audio.shape[-1] // block * block]).reshape(-1, block).mean(axis=1)
    return float(np.sqrt(powers[powers >= 0.01 * powers.max()].mean())) + 1e-9


def at_level(audio: NDArray, decibels: float = 0.0) -> NDArray[np.float32]:
    return (audio * np.float32(10 ** (decibels / 20) / loudness(audio))).astype(np.float32, copy=False)


def bell(hertz: float, decibels: float, sharpness: float) -> NDArray:
    """A peaking filter as one second-order section."""
    gain, radians = 10 ** (decibels / 40), 2 * np.pi * hertz / RATE
    width, middle = np.sin(radians) / (2 * sharpness), -2 * np.cos(radians)
    section = np.array([[1 + width * gain, middle, 1 - width * gain, 1 + width / gain, middle, 1 - width / gain]])
    return section / section[0, 3]


def cut(kind: str, hertz: float, order: int = 2) -> NDArray:
    return butter(order, hertz, kind, fs=RATE, output="sos")


def filtered(audio: NDArray, *sections: NDArray) -> NDArray[np.float32]:
    return sosfilt(np.concatenate(sections), audio + 1e-12).astype(np.float32)  # the offset keeps denormals out


def equalised(rng: Generator, audio: NDArray, spread: float, *sections: NDArray) -> NDArray[np.float32]:
    """Through three random bells whose gains deviate by `spread` dB, and any further `sections`."""
    bands = (60, 400), (300, 2500), (2000, 12000)
    bells = [bell(log_uniform(rng, *band), rng.normal(0, spread), log_uniform(rng, 0.4, 2)) for band in bands]
    return filtered(audio, *bells, *sections)


def saturated(audio: NDArray, drive: float, bias: float = 0.0) -> NDArray[np.float32]:
    """Soft clipping at twice the rate, `drive` dB over unit loudness."""
    fine = soxr.resample(at_level(audio, drive).T, 1, 2, "LQ")
    return soxr.resample(np.tanh(fine + np.float32(bias)) - np.float32(np.tanh(bias)), 2, 1, "LQ").T


def amplified(rng: Generator, audio: NDArray, drive: float) -> NDArray[np.float32]:
    """A guitar amplifier: a tight, bright input, an uneven clipper, and a loudspeaker with its resonances."""
    voiced = filtered(audio, cut("high", log_uniform(rng, 90, 700), 1), bell(1500, rng.uniform(0, 10), 0.6))
    resonances = [bell(log_uniform(rng, 300, 5000), rng.normal(0, 5), rng.uniform(2, 7)) for _ in range(5)]
    tone = bell(rng.uniform(100, 200), rng.uniform(0, 8), 1), bell(2800, rng.uniform(0, 7), 0.9)
    speaker = cut("high", rng.uniform(65, 120)), cut("low", rng.uniform(3500, 6500), 4)
    return filtered(saturated(voiced, drive, rng.uniform(0, 0.5)), *resonances, *tone, *speaker)


@compiled
def _follow(peaks: NDArray, attack: float, release: float) -> NDArray:
    envelope, level = np.empty_like(peaks), peaks.mean()
    for at, peak in enumerate(peaks):
        level += (peak - level) * (attack if peak > level else release)
        envelope[at] = level
    return envelope


def compressor_gain(rng: Generator, audio: NDArray, threshold: float, attack: float) -> NDArray[np.float32]:
    """The gain at each sample, with `threshold` in dB from the loudness and `attack` in seconds."""
    peaks = np.abs(np.atleast_2d(audio)).max(axis=0).reshape(-1, _DETECTOR_HOP).max(axis=1)
    speeds = (1 - np.exp(-_DETECTOR_HOP / RATE / seconds) for seconds in (attack, log_uniform(rng, 0.04, 0.3)))
    excess = np.maximum(_follow(peaks, *speeds) / (loudness(audio) * 10 ** (threshold / 20)), 1)
    gains = excess ** (1 / rng.uniform(2, 8) - 1)
    return np.interp(np.arange(audio.shape[-1]) / _DETECTOR_HOP, np.arange(len(gains)), gains).astype(np.float32)


def compressed(rng: Generator, audio: NDArray) -> NDArray[np.float32]:
    return audio * compressor_gain(rng, audio, rng.uniform(-10, 6), log_uniform(rng, 0.001, 0.03))


def delayed(audio: NDArray, seconds: float) -> NDArray[np.float32]:
    return np.pad(audio, [(0, 0)] * (audio.ndim - 1) + [(round(seconds * RATE), 0)])[..., : audio.shape[-1]]


def panned(audio: NDArray, side: float) -> NDArray[np.float32]:
    """`side` goes from -1 at the left to 1."""
    angle = np.pi / 4 * (1 + np.clip(side, -1, 1))
    return np.array([[np.cos(angle)], [np.sin(angle)]], np.float32) * audio


def widened(rng: Generator, audio: NDArray, width: float) -> NDArray[np.float32]:
    """Mono to stereo by a chorus, or as two microphones hear one body. `width` is the side's gain."""
    if rng.random() < 0.35:
        samples = np.arange(len(audio))
        lag = rng.uniform(0.008, 0.025) + rng.uniform(0.0003, 0.002) * wander(rng, samples / RATE, rng.uniform(0.4, 2))
        side = np.interp(samples - lag * RATE, samples, audio)
    else:
        response = rng.standard_normal(RATE // 50) * np.exp(-np.arange(RATE // 50) / log_uniform(rng, 10, 200))
        side = oaconvolve(audio, (response / np.linalg.norm(response)).astype(np.float32))[: len(audio)]
    side = width * at_level(side) * loudness(audio)
    return np.stack([audio + side, audio - side]) * np.float32((2 + 2 * width**2) ** -0.5)


def echoes(rng: Generator, stereo: NDArray) -> NDArray[np.float32]:
    """The repeats of a delay line alone, from side to side or in place."""
    seconds, feedback, spread = log_uniform(rng, 0.08, 0.5), rng.uniform(0.1, 0.55), pick(rng, [0, 0.5, 1])
    dull = filtered(stereo.sum(axis=0), cut("high", 250, 1), cut("low", log_uniform(rng, 2000, 9000), 1))
    return np.sum([panned(delayed(dull, seconds * (n + 1)), spread * (-1) ** n) * feedback**n for n in range(3)], 0)


class Room:
    """One room and one pair of microphones, by Polack's statistical model. Each response is another place in it."""

    def __init__(self, rng: Generator, seconds: float) -> None:
        self.rng = rng
        self.decay = seconds * np.array([rng.uniform(0.8, 1.3), 1, rng.uniform(0.7, 1.05), rng.uniform(0.3, 0.8)])
        self.spacing = pick(rng, [0, 0.17, 0.17, 0.5, 2])
        self.width, self.coherence = rng.uniform(0, 0.9), rng.uniform(0, 0.8) if self.spacing == 0 else 1

    def reverberation(self) -> NDArray[np.float32]:
        """Reflections that thicken into decaying noise, in stereo, with an energy of about 1."""
        rng, size = self.rng, fft.next_fast_len(round(0.8 * self.decay.max() * RATE) + 2000, real=True)
        times, hertz = np.arange(size, dtype=np.float32) / RATE, fft.rfftfreq(size, 1 / RATE)
        density = np.minimum((times / np.float32(0.06 * self.decay[1] ** 0.5)) ** 2 + 0.01, 1)
        noise = rng.standard_normal((2, size), np.float32) * (rng.random(size) < density) / density**0.5
        noise[:, : round(rng.uniform(0.002, 0.02) * RATE)] = 0
        spectra = fft.rfft(noise)
        coherence = self.coherence * np.sinc(2 * hertz * self.spacing / _SOUND_SPEED)  # of a diffuse field
        spectra[1] = coherence * spectra[0] + np.sqrt(1 - coherence**2) * spectra[1]
        diffuse, gains = np.zeros((2, size), np.float32), self.decay / self.decay[1]
        for band, decay in zip(np.eye(len(_DECAY_HERTZ)), self.decay, strict=True):
            weight = np.interp(np.log(hertz + 1), np.log(_DECAY_HERTZ), band).astype(np.float32)
            diffuse += fft.irfft(spectra * weight, size) * np.exp(np.float32(-6.9 / decay) * times)
        return diffuse * np.float32(gains[2:].mean() ** 0.5 / np.linalg.norm(diffuse))

    def response(self, direct_db: float) -> NDArray[np.float32]:
        """With the direct sound `direct_db` over the reverberation, and an energy of 1."""
        response, side = self.reverberation(), self.rng.uniform(-1, 1)
        lag = round(abs(side) * min(self.spacing, 1) / _SOUND_SPEED * RATE * 0.7)
        direct = panned(np.ones(1), side * self.width)[:, 0] * 10 ** (self.rng.normal(direct_db, 1.5) / 20)
        response[[0, 1], [lag * (side > 0), lag * (side <= 0)]] += direct
        return response / np.linalg.norm(response)


def convolved(mono: NDArray, response: NDArray) -> NDArray[np.float32]:
    return oaconvolve(mono[None], response, axes=1)[:, : len(mono)]


def encoded(rng: Generator, stereo: NDArray, rate: int = RATE) -> NDArray[np.float32]:
    """After MP3 coding of middling to high quality. One channel will do too."""
    file, peak = io.BytesIO(), np.abs(stereo).max() * 1.2 + 1e-9
    sf.write(file, stereo.T / peak, rate, format="MP3", compression_level=rng.uniform(0.2, 0.8))
    file.seek(0)
    return peak * sf.read(file, stereo.shape[1], dtype="float32", always_2d=True, fill_value=0)[0].T


def noise(rng: Generator, count: int) -> NDArray[np.float32]:
    """Hiss or rumble of unit loudness, sometimes with knocks."""
    white = rng.standard_normal(count, np.float32)
    for at in rng.integers(0, count - 4000, pick(rng, [0, 0, 3, 12])):
        white[at : at + 4000] *= 1 + rng.uniform(2, 15) * np.exp(-np.arange(4000) / rng.uniform(60, 1000))
    return at_level(equalised(rng, white, 4, cut("low", log_uniform(rng, 40, 15000), 1)))


def microphone(rng: Generator, spread: float) -> NDArray:
    """Sections for `filtered`: an uneven response, at times a phone's, which has no bass, or an old record's."""
    sections = [bell(log_uniform(rng, 70, 7000), rng.normal(0, spread), log_uniform(rng, 0.3, 2.5)) for _ in range(4)]
    sections += [cut("high", log_uniform(rng, 40, 220), pick(rng, [1, 2]))] * (rng.random() < 0.4)
    sections += [cut("low", log_uniform(rng, 1800, 7000), pick(rng, [1, 2, 6]))] * (rng.random() < 0.2)
    return np.concatenate(sections)
