"""Playing composed parts on the sample bank, with a player's unevenness, and recording them in a simulated room."""

import io
import subprocess
from typing import NamedTuple

import numpy as np
import soundfile as sf
import soxr
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft

from training.notes.composing import Part, Stroke
from training.notes.samples import Bank, Patch
from training.synthesis import SECONDS, sing
from workstation.dsp.compiled import compiled
from workstation.music import to_hertz
from workstation.transcribe.note_features import RATE

SAMPLES = round(SECONDS * RATE)
STRUCK = ("piano", "keys", "guitar", "plucked", "distorted", "bass", "drums")
_CONTROL_HOP = 64
_PADDED = 1 << 17
_OCTAVES = np.log2(np.maximum(fft.rfftfreq(_PADDED, 1 / RATE), 20) / 20).astype(np.float32)
_FADED = 0.025  # a struck note has ended once it is this far under its attack


class Track(NamedTuple):
    group: str
    audio: NDArray
    strokes: list[Stroke]
    """As they were played."""


@compiled
def _add_sample(out, first, sample, position, speeds, gains, peaks):
    """Cubic interpolation, then `peaks` (rows of radians, sharpness and gain) as state-variable filters."""
    tone = np.zeros((len(gains) - 1) * _CONTROL_HOP, np.float32)
    for at in range(len(tone)):
        index, step = int(position), at // _CONTROL_HOP
        if index + 3 >= len(sample):
            break
        a, b, c, d, x = sample[index], sample[index + 1], sample[index + 2], sample[index + 3], position - index
        value = b + 0.5 * x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
        tone[at] = value * (gains[step] + (gains[step + 1] - gains[step]) * (at % _CONTROL_HOP) / _CONTROL_HOP)
        position += speeds[step]
    for radians, sharpness, gain in peaks:
        g, band, low = np.tan(radians / 2), 0.0, 0.0
        scale = 1 / (1 + g * (g + 1 / sharpness))
        for at in range(len(tone)):
            passed = scale * (band + g * (tone[at] + 1e-9 - low))
            band, low = 2 * passed - band, low + 2 * g * passed
            tone[at] += (gain - 1) * passed / sharpness
    for at in range(max(-first, 0), min(len(tone), len(out) - first)):
        out[first + at] += tone[at]


def _wander(rng: Generator, times: NDArray, seconds: float) -> NDArray:
    knots = np.arange(0, times[-1] + 2 * seconds, seconds)
    return np.interp(times, knots, rng.standard_normal(len(knots)))


def _peaks(rng: Generator, key: float, spread: float) -> NDArray:
    """Three random resonances on the low partials, so that no two notes have one timbre."""
    hertz = np.minimum(to_hertz(key) * np.array([1, rng.choice([2, 2, 3, 4]), rng.uniform(2, 8)]), 7000)
    return np.c_[2 * np.pi * hertz / RATE, rng.uniform(1, [3, 8, 3]), 10 ** (rng.normal([-1, 1, 0], spread) / 20)]


def _uneven(rng: Generator, part: Part) -> list[Stroke]:
    """With loose timing and dynamics, and no key sounding twice at once."""
    struck = part.group in STRUCK
    loose, spread = (
        rng.uniform(0.002, 0.012) if struck else rng.uniform(0.008, 0.035),
        rng.uniform(1.5, 4 if struck else 3),
    )
    swell, played, next_start = rng.normal(0, 0.9), [], {}
    shifts = {stroke.start: rng.normal(0, loose) for stroke in part.strokes}
    for start, end, key, level in sorted(part.strokes, reverse=True):
        start += rng.normal(0, loose) if struck else shifts[start]
        end = min(end + shifts.get(end, 0.0), next_start.get(key, np.inf))
        if end - start > 0.045 and start < SECONDS - 0.02:
            played.append(Stroke(start, end, key, level + rng.normal(0, spread) + swell * (start - SECONDS / 2)))
            next_start[key] = start
    return played[::-1]


def _choose_patch(rng: Generator, bank: Bank, part: Part) -> Patch:
    modelled = bank.get(f"modelled {'wind' if part.group == 'bowed' else part.group}")
    patches = modelled if modelled and rng.random() < 0.25 else bank[part.group]
    keys = [stroke.key for stroke in part.strokes]
    misfit = [max(patch.keys.min() - min(keys), max(keys) - patch.keys.max(), 3) for patch in patches]
    return patches[np.argmin(misfit + rng.uniform(0, 3, len(patches)))]


def _play_struck(rng: Generator, patch: Patch, group: str, strokes: list[Stroke], tuning: float) -> Track:
    audio, heard = np.zeros(SAMPLES, np.float32), []
    size, touch, damper = rng.normal(0, 2), rng.uniform(35, 105), rng.uniform(0.015, 0.09)
    decay, stretch = rng.choice([0, 0, 0.5, 1.5]) - 0.2, rng.uniform(0, 0.006) * (group == "piano")
    soft, timbres = rng.choice([0.001, 0.001, 0.006]), {}
    for stroke in strokes:
        start, end, key, level = stroke
        if key not in timbres:
            timbres[key] = size + rng.normal(0, 1.5), rng.normal(0, 0.04), _peaks(rng, key, 5)
        offset, detune, peaks = timbres[key]
        index = np.argmin(np.abs(patch.keys - key - offset) + np.abs(patch.velocities - touch - 4 * level) / 12)
        shift = key - patch.keys[index] + tuning + detune + stretch * (key - 64)
        if group == "drums":
            index, shift, peaks = np.argmax(patch.keys == key), offset, _peaks(rng, 40 if key < 37 else 57, 2)
        sample, speed = patch.audio[index], 2 ** (shift / 12)
        length = min(end - start, len(sample) / RATE / speed - 0.4)
        times = np.arange(0, max(length, 0.05) + 4 * damper, _CONTROL_HOP / RATE)
        gains = np.exp(-decay * times - np.maximum(times - length, 0) / damper) * np.minimum((times + 1e-3) / soft, 1)
        # A drum's sample is scaled by its first third of a second, in which a short one is mostly silent.
        scale = 10 ** (level / 20) * (6 / np.abs(sample[:2000]).max() if group == "drums" else 1)
        _add_sample(audio, round(start * RATE), sample, 0.0, np.full(len(times), speed), gains * scale, peaks)
        envelope = sample[: len(sample) // 800 * 800].reshape(-1, 800)[:, ::4].std(axis=1)
        ages = np.arange(1, len(envelope) + 1) * 800 / RATE / speed
        audible = ages[envelope * np.exp(-decay * ages) >= _FADED * envelope.max()]
        heard.append(stroke._replace(end=start + min(length, audible.max(initial=0.1))))
    return Track(group, audio, heard)


def _play_sustained(rng: Generator, patch: Patch, group: str, strokes: list[Stroke], tuning: float) -> Track:
    audio, heard = np.zeros(SAMPLES, np.float32), []
    bowed = group != "wind"
    depth, rate = rng.choice([0, 0.1, 0.2, 0.35] if bowed else [0, 0, 0, 0.06, 0.18]), rng.uniform(4.5, 7)
    size, intonation, slowness = rng.normal(0, 2), rng.uniform(0.03, 0.14), rng.uniform(0.005, 0.08)
    accent = rng.choice([0, 0, 0, 1.0])
    for before, stroke, after in zip([None, *strokes], strokes, [*strokes[1:], None], strict=False):
        start, end, key, level = stroke
        if after is not None and after.key == key:  # a repeat needs a new bow or breath
            end = max(min(end, after.start - rng.uniform(0.025, 0.08)), (start + end) / 2)
        index = np.argmin(np.abs(patch.keys - key - size - rng.normal(0, 1.5)))
        shift = key - patch.keys[index] + tuning + rng.normal(0, intonation)
        joined = before is not None and 0 < abs(before.key - key) < 13 and abs(start - before.end) < 0.03
        skipped = rng.uniform(0.1, 0.5) if rng.random() < (0.7 if joined else 0.2) else 0.0
        length = max(min(end - start, (len(patch.audio[index]) / RATE - skipped) / 2 ** (shift / 12) - 0.3), 0.05)
        attack, release = slowness * rng.lognormal(0, 0.5), rng.uniform(0.01, 0.04)
        attack = min(attack, length / 2)
        times = np.arange(0, length + 5 * release, _CONTROL_HOP / RATE)
        wave = np.sin(2 * np.pi * rate * times + rng.uniform(0, 6)) * np.minimum(times / rng.uniform(0.02, 0.4), 1)
        bend = shift + depth * rng.uniform(0.5, 1.3) * wave + rng.uniform(0.01, 0.06) * _wander(rng, times, 0.15)
        scoop = np.clip(before.key - key, -2, 2) * 0.5 if joined and rng.random() < 0.3 else rng.normal(-0.1, 0.25)
        bend += scoop * np.exp(-times / rng.uniform(0.015, 0.06))
        shape = rng.uniform(0.03, 0.25) * _wander(rng, times, rng.uniform(0.1, 0.4)) + depth * rng.normal(0, 0.6) * wave
        shape += rng.normal(-0.2, 0.5) * times / max(length, 0.5) + rng.uniform(0, 0.8) * np.sin(
            np.pi * times / times[-1]
        )
        shape += rng.uniform(0, 0.12) * _wander(rng, times, 0.04) + accent * (np.exp(-times / 0.15) - 0.5)
        gains = np.exp(shape - np.maximum(times - length + release / 2, 0) / release) * np.minimum(times / attack, 1)
        first, gains = round((start - min(0.4 * attack, 0.03)) * RATE), gains * 10 ** (level / 20)
        _add_sample(audio, first, patch.audio[index], skipped * RATE, 2 ** (bend / 12), gains, _peaks(rng, key, 4))
        heard.append(stroke._replace(end=start + length))
    return Track(group, audio, heard)


def perform(rng: Generator, bank: Bank, parts: list[Part]) -> list[Track]:
    tracks, tuning = [], rng.normal(0, 0.07)
    for part in parts:
        strokes = _uneven(rng, part)
        if part.group == "singer":
            strokes = [stroke for stroke in strokes if stroke.end - stroke.start > 0.1]
        if not any(stroke.start > 0 for stroke in strokes):
            continue
        if part.group == "singer":
            track = Track(part.group, sing(rng, [stroke[:3] for stroke in strokes])[0], strokes)
        else:
            play = _play_struck if part.group in STRUCK else _play_sustained
            track = play(rng, _choose_patch(rng, bank, part), part.group, strokes, tuning)
        tracks.append(
            track._replace(audio=track.audio * np.float32(10 ** (part.level / 20) / (track.audio.std() + 1e-9)))
        )
    return tracks


def equaliser(rng: Generator, spread: float) -> NDArray[np.float32]:
    """A smooth random gain for each bin of the padded transform."""
    knots = np.linspace(0, _OCTAVES[-1], rng.integers(5, 14))
    decibels = rng.normal(0, spread, len(knots)) + rng.normal(0, spread / 2.5) * (knots - 4.5)
    return np.exp(np.interp(_OCTAVES, knots, decibels / 8.7).astype(np.float32))


def room(rng: Generator, wetness: float) -> NDArray[np.complex64]:
    """A transfer function: direct sound, a few reflections, and a tail whose treble dies first. `wetness` is in dB."""
    reverberation = np.exp(rng.uniform(np.log(0.25), np.log(2.2)))
    times = np.arange(round(min(reverberation, 1.6) * RATE), dtype=np.float32) / RATE
    noise = rng.standard_normal(len(times), np.float32) * np.minimum(times / rng.uniform(0.005, 0.04), 1)
    dull = np.convolve(noise, np.full(5, 0.35), "same")
    tail = dull * np.exp(-6.9 * times / reverberation) + noise * np.exp(-13 * times / reverberation)
    tail /= np.linalg.norm(tail)
    tail[rng.integers(20, 500, 6)] += rng.normal(0, 0.25, 6)
    response = (tail * 10 ** (wetness / 20)).astype(np.float32)
    response[0] = 1
    return fft.rfft(response / np.linalg.norm(response), _PADDED)


def filtered(audio: NDArray, gains: NDArray) -> NDArray[np.float32]:
    return fft.irfft(fft.rfft(audio.astype(np.float32), _PADDED) * gains)[:SAMPLES]


def noise(rng: Generator) -> NDArray[np.float32]:
    """Hiss or rumble of unit loudness, sometimes with knocks."""
    white = rng.standard_normal(SAMPLES, np.float32)
    for at in rng.integers(0, SAMPLES - 2000, rng.choice([0, 0, 3, 12])):
        white[at : at + 2000] *= 1 + rng.uniform(2, 15) * np.exp(-np.arange(2000) / rng.uniform(30, 500))
    coloured = filtered(white, equaliser(rng, 4) * np.exp2(-rng.uniform(0, 1.1) * _OCTAVES))
    return coloured / coloured.std()


def speech(rng: Generator) -> NDArray[np.float32]:
    """Nonsense syllables from eSpeak NG, which have a pitch and are no notes."""
    sounds = (list("bdfghklmnprstvw"), list("aeiou"), ["", "", "n", "s", " ", " ", " ", "t ", ", ", "? ", ". "])
    text = "".join(rng.choice(choices) for _ in range(45) for choices in sounds)
    voice = f"{rng.choice(['en', 'en-us', 'de', 'es', 'it'])}+{rng.choice(['m1', 'm3', 'm7', 'f1', 'f2', 'f4'])}"
    options = ["-v", voice, "-p", str(rng.integers(25, 80)), "-s", str(rng.integers(130, 200)), "--stdout", text]
    audio, rate = sf.read(io.BytesIO(subprocess.run(["espeak-ng", *options], capture_output=True, check=True).stdout))
    spoken = np.resize(soxr.resample(audio.astype(np.float32), rate, RATE), SAMPLES)
    return spoken / spoken.std()


def record(rng: Generator, tracks: list[Track]) -> NDArray[np.float32]:
    """The tracks in one room, through one microphone. With no tracks, speech or noise."""
    dry = sum(track.audio for track in tracks) if tracks else (speech if rng.random() < 0.75 else noise)(rng)
    gains = equaliser(rng, rng.uniform(1, 5)) * room(rng, rng.uniform(-18, 7))
    if rng.random() < 0.4:
        gains /= 1 + np.exp2(2 * (rng.uniform(1, 3.2) - _OCTAVES))
    if rng.random() < 0.2:
        gains /= 1 + np.exp2(rng.uniform(2, 8) * (_OCTAVES - rng.uniform(6.5, 8.4)))
    wet = filtered(dry, gains)
    return wet / (wet.std() + 1e-9) + np.float32(10 ** (rng.uniform(-60, -22) / 20)) * noise(rng)
