"""Players with a person's unsteadiness: sound-font notes bent and swelled, and additive singers and instruments.

Each gives its sound shaped (2, samples): the even notes and the odd ones, for training to tell a note from the next.
"""

import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile as sf
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve, resample_poly

from training.refiner import RATE, SAMPLES, SECONDS
from training.refiner.scores import Tone
from workstation.music import to_hertz

CONTROL_RATE = 200
TIMES = np.arange(round(SECONDS * CONTROL_RATE)) / CONTROL_RATE
_FINE = np.arange(SAMPLES) / RATE
_NOTE_SECONDS, _OVERSAMPLING = 3.0, 2
DRUMS = -1
# Formants of sung vowels, in hertz, for a man.
_VOWELS = np.array([(700, 1150, 2600), (450, 1800, 2550), (300, 2100, 2900), (450, 800, 2600), (330, 700, 2400),
                    (550, 1500, 2500), (600, 950, 2700)])  # fmt: skip


def _smooth(values, seconds):
    return gaussian_filter1d(values, seconds * CONTROL_RATE, axis=-1, mode="nearest")


def _wander(rng, seconds, rows=()):
    noise = _smooth(rng.standard_normal((*rows, len(TIMES))), seconds)
    return noise / noise.std()


def _fine(values):
    return np.interp(_FINE, TIMES, values).astype(np.float32)


class Font:
    """Single notes of a sound font, played by FluidSynth once and kept in `folder`."""

    def __init__(self, file: Path, folder: Path) -> None:
        self.file, self.folder = file, folder

    def note(self, program: int, pitch: int) -> tuple[np.ndarray, int]:
        """The nearest note that is kept, oversampled, and its pitch."""
        pitches = np.arange(35, 52) if program == DRUMS else np.arange(28, 98, 2)
        path = self.folder / f"{self.file.stem}-{program}.npy"
        if not path.exists():
            np.save(path, self._play(program, pitches).astype(np.float16))
        index = np.abs(pitches - pitch).argmin()
        return np.load(path, mmap_mode="r")[index].astype(np.float32), pitches[index]

    def _play(self, program, pitches):
        channel, rate = 9 * (program == DRUMS), RATE * _OVERSAMPLING
        track = mido.MidiTrack([mido.Message("program_change", channel=channel, program=max(program, 0))])
        for pitch in pitches:
            track.append(mido.Message("note_on", channel=channel, note=int(pitch), velocity=85))
            track.append(mido.Message("control_change", channel=channel, control=120, time=round(1000 * _NOTE_SECONDS)))
        with tempfile.TemporaryDirectory() as folder:
            score, sound = Path(folder, "notes.mid"), Path(folder, "notes.wav")
            track.append(mido.Message("note_off", channel=channel, time=100))
            mido.MidiFile(ticks_per_beat=500, tracks=[track]).save(score)
            options = ["-niq", "-R0", "-C0", "-r", str(rate), "-o", "synth.dynamic-sample-loading=1", "-O", "float"]
            subprocess.run(["fluidsynth", *options, "-F", sound, self.file, score], check=True, capture_output=True)
            mono = sf.read(sound, dtype="float32")[0][:, 0]
        mono = resample_poly(resample_poly(mono, 9, 10 * _OVERSAMPLING), 10 * _OVERSAMPLING, 9)  # nothing to alias
        notes = np.resize(mono, (len(pitches), round(_NOTE_SECONDS * rate)))
        return notes / (notes[:, : rate // 2].std(axis=1, keepdims=True) + 1e-6)


def performed(rng: np.random.Generator, tones: list[Tone], spread: float, legato: float) -> list[Tone]:
    """A line's tones as one player times them."""
    starts = np.sort([start + rng.normal(0, spread) for start, _, _ in tones])
    played = []
    for (_, end, pitch), start, following in zip(tones, starts, [*starts[1:], np.inf], strict=True):
        end = following if following - end < 3 * spread else end + rng.normal(0, spread)
        gap = 0 if rng.random() < legato else min(rng.uniform(0.02, 0.15), 0.4 * (end - start))
        played.append((start, max(end - gap, start + 0.03), pitch))
    return played


def _intonation(rng, tones, *, vibrato, unsteady):
    """Semitones off the written pitch: each note's own error, scoops, vibrato and wobble."""
    off, depth = np.zeros(len(TIMES)), np.zeros(len(TIMES))
    accuracy = rng.uniform(0.2, 1.2)  # good players lock on to each other, and then partials coincide exactly
    for start, end, _ in tones:
        since, own = TIMES - start, start - 0.02 <= TIMES
        scoop = rng.normal(-2, 3) * unsteady * np.exp(-np.maximum(since, 0) / rng.uniform(0.02, 0.08))
        fall = rng.normal(-2, 3) * unsteady * np.exp(np.minimum(TIMES - end, 0) / 0.04) * (rng.random() < 0.4)
        off[own] = (rng.normal(0, accuracy * (0.05 + 0.6 * unsteady)) + scoop * (rng.random() < 0.7) + fall)[own]
        depth[own] = (vibrato * rng.uniform(0.2, 1.3) * np.clip((since - rng.uniform(-0.2, 0.3)) / 0.2, 0, 1))[own]
    turns = np.cumsum(rng.uniform(4.8, 6.6) + 0.4 * _wander(rng, 0.15)) / CONTROL_RATE
    wobble = unsteady * (0.4 * _wander(rng, 0.15) + 0.3 * _wander(rng, 0.03) + 0.2 * _wander(rng, 0.006))
    return _smooth(off + depth * np.sin(2 * np.pi * turns), 0.005) + wobble


def sampled(rng: np.random.Generator, tones: list[Tone], font: Font, program: int, **style: float) -> np.ndarray:
    """Sound-font notes. With a `style`, they are bent and swelled as by a wind or string player."""
    off = _fine(_intonation(rng, tones, **style)) if style else np.zeros(SAMPLES)
    swell = _fine(np.exp(rng.uniform(0.05, 0.3) * _wander(rng, 0.2))) if style else 1
    audio, release = np.zeros((2, SAMPLES), np.float32), rng.uniform(0.012, 0.06) if style else rng.uniform(0.04, 0.2)
    attack = rng.uniform(0.005, 0.06) if style else 1e-4
    for index, (start, end, pitch) in enumerate(tones):
        source, own = font.note(program, pitch)
        ring = 0.4 if program == DRUMS else release
        first, stop = max(round(start * RATE), 0), min(round((end + 6 * ring) * RATE), SAMPLES)
        if first < stop:
            steps = _OVERSAMPLING * 2 ** ((pitch - own + off[first:stop]) / 12)
            places = np.cumsum(steps, dtype=float) + _OVERSAMPLING * (first - start * RATE)
            times = _FINE[first:stop]
            envelope = np.minimum((times - start) / attack, 1) * np.exp(np.minimum(end - times, 0) / ring)
            envelope *= np.exp(rng.normal(0, 0.25)) * np.clip((len(source) - places) / 4000, 0, 1)
            audio[index % 2, first:stop] += envelope * np.interp(places, np.arange(len(source)), source)
    return audio * swell


def lyrics(rng: np.random.Generator, tones: list[Tone]) -> list[tuple[float, np.ndarray, str]]:
    """Syllables that a whole choir shares: the time, the vowel's formants and the kind of opening consonant."""
    starts = [start for start, _, _ in tones if rng.random() < 0.85]
    kinds = ["none", "nasal", "nasal", "hiss", "stop"]
    return [(start, _VOWELS[rng.integers(len(_VOWELS))], kinds[rng.integers(len(kinds))]) for start in [-9, *starts]]


def _melody(rng, tones, glide, release):
    """The written pitch joined by glides, the level, and the share of the sound that the odd notes own."""
    steps, level, odd = np.full(len(TIMES), float(tones[0][2])), np.zeros(len(TIMES)), np.zeros(len(TIMES))
    previous, attack = -9.0, rng.uniform(0.02, 0.12)
    for index, (start, end, pitch) in enumerate(tones):
        own, since = max(start - 0.13, min(previous + 0.05, start)) <= TIMES, TIMES - start
        steps[own], odd[own] = pitch, index % 2
        floor = rng.uniform(0.2, 0.9) * (start - previous < 0.02)
        shape = np.clip(floor + since / attack, 0, 1) * np.exp(rng.normal(-0.2, 0.4) * np.clip(since, 0, 1.5))
        shape *= np.exp(rng.normal(0, 0.25) + np.minimum(end - TIMES, 0) / release)
        level, previous = np.where(since >= 0, shape, level), end
    return _smooth(steps, glide), _smooth(level, 0.008), _smooth(odd, 0.008)


def _additive(rng, hertz, gains):
    """Partials with `gains`, shaped (partials, control times), on one pitch."""
    turns = np.cumsum(_fine(hertz), dtype=float) / RATE % 1
    ramp, audio = (
        np.linspace(0, 1, RATE // CONTROL_RATE, endpoint=False, dtype=np.float32),
        np.zeros(SAMPLES, np.float32),
    )
    phase = (2 * np.pi * turns).astype(np.float32)
    for number, gain in enumerate(gains.astype(np.complex64), 1):
        envelope = (gain[:, None] + np.diff(gain, append=gain[-1])[:, None] * ramp).ravel()
        angle = number * phase + np.float32(rng.uniform(0, 6))
        audio += envelope.real * np.cos(angle) - envelope.imag * np.sin(angle)
    return audio


def _partial_hertz(hertz):
    return hertz * np.arange(1, min(int(5000 / np.median(hertz)), 32) + 1)[:, None]


def _split(audio, odd):
    return np.stack([audio * _fine(1 - odd), audio * _fine(odd)])


def sung(rng: np.random.Generator, tones: list[Tone], syllables: list, **style: float) -> np.ndarray:
    """A glottal source through formant resonators, with consonants and breath."""
    pitch, level, odd = _melody(rng, tones, rng.uniform(0.012, 0.04), rng.uniform(0.02, 0.06))
    pitch = pitch + rng.uniform(0, 0.5) * (pitch - _smooth(pitch, 0.06)) + _intonation(rng, tones, **style)
    formants, hiss, starts = np.zeros((3, len(TIMES))), np.zeros(len(TIMES)), np.array([tone[0] for tone in tones])
    for time, vowel, kind in syllables:
        start = starts[np.abs(starts - time).argmin()] if time > -9 else time
        if abs(start - time) < 0.2:
            formants[:, start <= TIMES] = (vowel * rng.uniform(0.92, 1.08, 3))[:, None]
            consonant = (start - rng.uniform(0.04, 0.12) <= TIMES) & (start > TIMES) & (kind != "none")
            level[consonant] *= rng.uniform(0.3, 0.8) if kind == "nasal" else 0.05
            formants[:, consonant] = np.array([[270], [1200], [2400]])
            hiss[consonant] = rng.uniform(0.03, 0.3) * (kind == "hiss")
    level = _smooth(level, 0.01) * np.exp(rng.uniform(0.08, 0.25) * _wander(rng, 0.08) + 0.05 * _wander(rng, 0.01))
    hertz = to_hertz(pitch)
    partials = _partial_hertz(hertz)
    tilt = rng.uniform(0.8, 2.1) - 0.25 * np.log(level + 0.05) + 0.1 * _wander(rng, 0.1)
    gains = (partials < 7500) * (partials / hertz) ** -tilt * np.exp(0.12 * _wander(rng, 0.05, partials.shape[:1])) + 0j
    gains[0] *= np.exp(rng.normal(0, 0.5) + 0.2 * _wander(rng, 0.3))  # a breathy voice has a strong fundamental
    gains *= np.exp(rng.uniform(0, 0.35) * _wander(rng, 0.25, partials.shape[:1]))
    tract = np.clip(1 + (np.median(pitch) - 52) / 100, 0.92, 1.2) * rng.uniform(0.93, 1.07)
    first, *others = _smooth(formants, 0.025) * tract
    for centre in [np.maximum(first, 1.05 * hertz), *others, 3200 * tract, 4100 * tract]:
        ratio = partials / centre
        gains /= 1 - ratio**2 + 1j * ratio * (rng.uniform(60, 160) / centre + 0.04)
    gains *= level / np.sum(np.abs(gains) ** 2, axis=0) ** 0.5 * np.exp(0.1 * _wander(rng, 0.1))
    breath = _fine(_smooth(hiss, 0.008)) * np.diff(rng.standard_normal(SAMPLES + 2), 2) / 2.5
    breath += _fine(level) * 10 ** rng.uniform(-2.6, -1.5) * rng.standard_normal(SAMPLES)
    return _split(_additive(rng, hertz, gains) + breath.astype(np.float32), odd)


def blown_or_bowed(rng: np.random.Generator, tones: list[Tone], *, hollow: bool, **style: float) -> np.ndarray:
    """An instrument that does not exist: a random spectral envelope that brightens with loudness."""
    pitch, level, odd = _melody(rng, tones, rng.uniform(0.003, 0.012), rng.uniform(0.015, 0.06))
    hertz = to_hertz(pitch + _intonation(rng, tones, **style))
    partials, level = _partial_hertz(hertz), level * np.exp(rng.uniform(0.05, 0.25) * _wander(rng, 0.15))
    number = np.arange(1, len(partials) + 1)[:, None]
    peak = np.median(hertz) * np.exp(rng.uniform(-0.3, 1.5)) * (level + 0.05) ** rng.uniform(0, 0.4)
    gains = (
        (partials / peak) ** rng.uniform(0, 1.5) / (1 + (partials / peak) ** rng.uniform(2, 4.5)) * (partials < 7500)
    )
    gains *= np.exp(np.interp(np.log2(partials), np.arange(4, 14, 0.25), rng.normal(0, 0.45, 40)))
    gains *= np.where(hollow & (number % 2 == 0) & (partials < 1600), 0.12, 1)
    rows = partials.shape[:1]
    flutter = _wander(rng, 0.08, rows) + 1j * _wander(rng, 0.08, rows) + 0.3 * _wander(rng, 0.01, rows)
    gains = (
        gains
        * level
        / np.sum(gains**2, axis=0) ** 0.5
        * np.exp(rng.uniform(0.3, 1.5) * (0.02 + style["unsteady"]) * flutter)
    )
    noise = _fine(level) * 10 ** rng.uniform(-2.8, -1.7) * rng.standard_normal(SAMPLES)
    return _split(_additive(rng, hertz, gains) + noise.astype(np.float32), odd)


def coloured(rng: np.random.Generator, audio: np.ndarray, decibels: float) -> np.ndarray:
    """Through a random smooth filter, as of a microphone, a seat or the way that a player faces."""
    octaves = np.log2(np.fft.rfftfreq(SAMPLES, 1 / RATE) + 20)
    curve = sum(np.interp(octaves, np.linspace(4, 13, count), rng.normal(0, decibels, count)) for count in (7, 28))
    return np.fft.irfft(np.fft.rfft(audio) * 10 ** (curve / 20), SAMPLES).astype(np.float32)


def with_body(rng: np.random.Generator, audio: np.ndarray, depth: float) -> np.ndarray:
    """Through the many resonances of a wooden body, which turn vibrato into a swell of each partial."""
    times = np.arange(RATE // 8) / RATE
    ring = rng.standard_normal(len(times)) * np.exp(-times / rng.uniform(0.003, 0.018))
    ring *= depth / np.linalg.norm(ring)
    ring[0] += 1
    return fftconvolve(audio, ring[None].astype(np.float32), axes=1)[:, :SAMPLES]
