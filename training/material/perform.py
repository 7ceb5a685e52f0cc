"""Playing composed parts on the library's instruments and singers, with a player's unevenness."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from training.material import RATE, Part, Stroke, pick, wander
from training.material.library import Library
from training.material.samples import Patch
from training.material.sing import CONTROL_RATE, control_times, sing, sung_pitch
from workstation.dsp.compiled import compiled
from workstation.music import to_hertz

STRUCK = ("piano", "keys", "guitar", "plucked", "distorted", "bass", "drums")
_CONTROL_HOP = 128
_FADED = 0.025  # a struck note has ended once it is this far under its attack
_ORIGIN_ODDS = {"recorded": 0.55, "font": 0.3, "modelled": 0.15}


class Take(NamedTuple):
    part: Part
    """With its strokes as they were played."""
    audio: NDArray[np.float32]
    """Dry and mono. A stroke of 0 dB has about unit loudness."""
    pitch: NDArray | None = None
    """A singer's, at `sing.CONTROL_RATE`; NaN where there is none."""
    amplified: bool = False
    """Whether the sound already went through an overdriven amplifier."""
    patch: str = ""


@compiled
def _add_sample(
    out: NDArray, first: int, sample: NDArray, position: float, speeds: NDArray, gains: NDArray, peaks: NDArray
) -> None:
    """Cubic interpolation, then `peaks` (rows of radians, sharpness and gain) as state-variable filters."""
    tone = np.zeros(max(min((len(gains) - 1) * _CONTROL_HOP, len(out) - first), 0), np.float32)
    for at in range(len(tone)):
        index, step = int(position), at // _CONTROL_HOP
        if index + 3 >= len(sample):
            tone = tone[:at]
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
    for at in range(max(-first, 0), len(tone)):
        out[first + at] += tone[at]


def _peaks(rng: Generator, key: float, spread: float) -> NDArray:
    """Two random resonances on the low partials, so that no two notes have one timbre."""
    hertz = np.minimum(to_hertz(key) * np.array([1, rng.uniform(2, 6)]), 7000)
    return np.c_[2 * np.pi * hertz / RATE, rng.uniform(1, [3, 5]), 10 ** (rng.normal(0, spread, 2) / 20)]


def _uneven(rng: Generator, part: Part, seconds: float) -> list[Stroke]:
    """With loose timing and dynamics, and no key sounding twice at once."""
    struck = part.group in STRUCK
    loose, spread = rng.uniform(0.001, 0.01) if struck else rng.uniform(0.008, 0.035), rng.uniform(0.5, 3)
    swell, played, next_start = rng.normal(0, 0.5) * (part.role == "other"), [], dict[int, float]()
    shifts = {stroke.start: rng.normal(0, loose) for stroke in part.strokes}
    for start, end, key, level in sorted(part.strokes, reverse=True):
        start += rng.normal(0, loose) if struck else shifts[start]
        end = min(end + shifts.get(end, 0.0), next_start.get(key, np.inf))
        if end - start > (0.1 if part.group == "singer" else 0.045) and start < seconds - 0.02:
            place = np.clip(start - seconds / 2, -4, 4)
            played.append(Stroke(start, end, key, level + rng.normal(0, spread) + swell * place))
            next_start[key] = start
    return played[::-1]


def _choose_patch(rng: Generator, library: Library, group: str, keys: list[int]) -> Patch:
    """Real recordings most often, and one whose range holds the keys. An amplifier can distort any guitar."""
    patches = [one for one in library.patches if one.group == group or (group, one.group) == ("distorted", "guitar")]
    if group == "drums":
        patches = [patch for patch in patches if np.isin(keys, patch.keys).all()] or patches
    origins = sorted({patch.origin for patch in patches})
    odds = np.array([_ORIGIN_ODDS[origin] for origin in origins])
    origin = rng.choice(origins, p=odds / odds.sum())
    misfit = [
        max(patch.keys.min() - min(keys), max(keys) - patch.keys.max(), 5) + 6 * (patch.origin != origin)
        for patch in patches
    ]
    return patches[np.argmin(misfit + rng.uniform(0, 3, len(patches)))]


def _play_drums(rng: Generator, audio: NDArray, patch: Patch, strokes: list[Stroke]) -> list[Stroke]:
    drums: dict[int, tuple] = {}
    for start, _, key, level in strokes:
        if key not in drums:
            takes = np.flatnonzero(patch.keys == patch.keys[np.abs(patch.keys - key).argmin()])
            if patch.name != "drum-kit":  # only there are they strokes of one drum
                takes = rng.choice(takes, 1)
            drums[key] = takes, rng.normal(0, 2), pick(rng, [0, 0, 0, 3, 10]), rng.uniform(70, 130)
        takes, shift, damping, touch = drums[key]
        sample = patch.audio[takes[np.argmin(np.abs(patch.velocities[takes] - rng.normal(touch + 4 * level, 15)))]]
        times = np.arange(0, 0.4 if key in (42, 44) else 2, _CONTROL_HOP / RATE)
        gains = 10 ** (level / 20) * np.exp(-damping * times) * np.minimum((times[-1] - times) / 0.2, 1)
        speeds = np.full(len(times), 2 ** (rng.normal(shift, 0.05) / 12))
        _add_sample(audio, round(start * RATE), sample, 0.0, speeds, gains, np.zeros((0, 3)))
    return strokes


def _play_struck(rng: Generator, audio: NDArray, patch: Patch, strokes: list[Stroke], tuning: float) -> list[Stroke]:
    size, touch, damper = rng.normal(0, 2), rng.uniform(35, 115), rng.uniform(0.01, 0.08)
    decay, stretch = pick(rng, [0, 0, 0, 0.5, 1.5]) - 0.3, rng.uniform(0, 0.006) * (patch.group == "piano")
    fretted = patch.group in ("guitar", "distorted", "bass")
    single = all(after.start > before.start + 0.05 for before, after in pairwise(strokes))
    bends = pick(rng, [0, 0, 0.1, 0.3]) * (fretted and single)
    soft, timbres, heard = pick(rng, [0.001, 0.001, 0.006]), {}, []
    for stroke in strokes:
        start, end, key, level = stroke
        if key not in timbres:
            timbres[key] = size + rng.normal(0, 1.5), rng.normal(0, 0.04), _peaks(rng, key, 4)
        offset, detune, peaks = timbres[key]
        distance = np.abs(patch.keys - key - offset) + np.abs(patch.velocities - touch - 4 * level) / 12
        index = np.argmin(distance + rng.uniform(0, 1.5, len(distance)))
        shift = key - patch.keys[index] + tuning + detune + stretch * (key - 64)
        sample, speed = patch.audio[index], 2 ** (shift / 12)
        length = max(min(end - start, len(sample) / RATE / speed - 0.1), 0.05)
        times = np.arange(0, length + 4 * damper, _CONTROL_HOP / RATE)
        gains = np.exp(-decay * times - np.maximum(times - length, 0) / damper) * np.minimum((times + 1e-3) / soft, 1)
        bend = np.zeros(len(times))
        if rng.random() < bends:
            bend -= pick(rng, [1, 2]) * np.exp(-times / rng.uniform(0.02, 0.07))
            bend += rng.uniform(0, 0.4) * np.sin(35 * times) * np.minimum(times / 0.4, 1) * (patch.group != "bass")
        speeds = speed * 2 ** (bend / 12)
        _add_sample(audio, round(start * RATE), sample, 0.0, speeds, gains * 10 ** (level / 20), peaks)
        envelope = np.abs(sample[: len(sample) // 1600 * 1600].reshape(-1, 1600)[:, ::8]).mean(axis=1)
        ages = np.arange(1, len(envelope) + 1) * 1600 / RATE / speed
        audible = ages[envelope * np.exp(-decay * ages) >= _FADED * envelope.max()]
        heard.append(stroke._replace(end=start + min(length, audible.max(initial=0.1))))
    return heard


def _play_sustained(rng: Generator, audio: NDArray, patch: Patch, strokes: list[Stroke], tuning: float) -> list[Stroke]:
    keyed = patch.group in ("organ", "synthesiser")
    depth = pick(rng, [0, 0, 0, 0.06, 0.18] if keyed or patch.group == "wind" else [0, 0.1, 0.2, 0.35])
    rate, size, slowness = rng.uniform(4.5, 7), rng.normal(0, 2), rng.uniform(0.005, 0.08)
    freedom, accent, heard = 0.1 if keyed else 1, pick(rng, [0, 0, 0, 1.0]), []
    intonation = freedom * rng.uniform(0.03, 0.14)
    for before, stroke, after in zip([None, *strokes], strokes, [*strokes[1:], None], strict=False):
        start, end, key, level = stroke
        if after is not None and after.key == key:  # a repeat needs a new bow or breath
            end = max(min(end, after.start - rng.uniform(0.01, 0.07)), (start + end) / 2)
        index = np.argmin(np.abs(patch.keys - key - size - rng.normal(0, 1.5)))
        shift = key - patch.keys[index] + tuning + rng.normal(0, intonation)
        leap = before.key - key if before and abs(start - before.end) < 0.03 else 0
        joined = 0 < abs(leap) < 13
        skipped = rng.uniform(0.1, 0.5) if rng.random() < freedom * (0.7 if joined else 0.2) else 0.0
        length = max(min(end - start, (len(patch.audio[index]) / RATE - skipped) / 2 ** (shift / 12) - 0.3), 0.05)
        attack, release = min(slowness * rng.lognormal(0, 0.5), length / 2), rng.uniform(0.01, 0.04)
        times = np.arange(0, length + 5 * release, _CONTROL_HOP / RATE)
        wave = np.sin(2 * np.pi * rate * times + rng.uniform(0, 6)) * np.minimum(times / rng.uniform(0.02, 0.4), 1)
        scoop = np.clip(leap, -2, 2) * 0.5 if joined and rng.random() < 0.3 else rng.normal(-0.1, 0.25)
        slips = rng.uniform(0.01, 0.06) * wander(rng, times, 0.15) + scoop * np.exp(-times / rng.uniform(0.015, 0.06))
        bend = shift + depth * rng.uniform(0.5, 1.3) * wave + freedom * slips
        shape = rng.uniform(0.03, 0.25) * wander(rng, times, rng.uniform(0.1, 0.4)) + depth * rng.normal(0, 0.6) * wave
        shape += rng.normal(-0.2, 0.5) * times / max(length, 0.5) + rng.uniform(0, 0.12) * wander(rng, times, 0.04)
        shape += rng.uniform(0, 0.8) * np.sin(np.pi * times / times[-1])
        shape = freedom * shape + accent * (np.exp(-times / 0.15) - 0.5)
        gains = np.exp(shape - np.maximum(times - length + release / 2, 0) / release) * np.minimum(times / attack, 1)
        first, gains = round((start - min(0.4 * attack, 0.03)) * RATE), gains * 10 ** (level / 20)
        _add_sample(audio, first, patch.audio[index], skipped * RATE, 2 ** (bend / 12), gains, _peaks(rng, key, 4))
        heard.append(stroke._replace(end=start + length))
    return heard


def perform(rng: Generator, library: Library, part: Part, seconds: float, tuning: float = 0.0) -> Take:
    """One player's take of `part`, `tuning` semitones sharp. Each call is another player."""
    strokes, audio = _uneven(rng, part, seconds), np.zeros(round(seconds * RATE), np.float32)
    if not strokes:
        return Take(part._replace(strokes=[]), audio)
    if part.group == "singer":
        return Take(part._replace(strokes=strokes), *sing(rng, library.singers, strokes, seconds, tuning, part.glide))
    patch = _choose_patch(rng, library, part.group, [stroke.key for stroke in strokes])
    if part.group == "drums":
        heard = _play_drums(rng, audio, patch, strokes)
    else:
        heard = (_play_struck if part.group in STRUCK else _play_sustained)(rng, audio, patch, strokes, tuning)
    return Take(part._replace(strokes=heard), audio, amplified=patch.group == "distorted", patch=patch.name)


def oscillate(rng: Generator, part: Part, seconds: float, tuning: float = 0.0) -> Take:
    """A line as a bare sum of partials: from a sine to a sawtooth, or for a singer under the formants of a vowel."""
    strokes, times, sung = _uneven(rng, part, seconds), control_times(seconds), part.group == "singer"
    if not strokes:
        return Take(part._replace(strokes=[]), np.zeros(round(seconds * RATE), np.float32))
    starts, ends, keys, _ = np.array(strokes).T
    at, edge = np.maximum(np.searchsorted(starts, times) - 1, 0), rng.uniform(0.004, 0.03)
    pitch = sung_pitch(rng, strokes, times, part.glide) if sung else keys[at]
    pitch = pitch + tuning + pick(rng, [0, 0, 0, 0.2]) * np.sin(rng.uniform(28, 42) * times)
    gate = np.clip(np.minimum(times - starts[:, None], ends[:, None] - times) / edge + 0.5, 0, 1).sum(axis=0).clip(0, 1)
    places = np.arange(round(seconds * RATE)) * (CONTROL_RATE / RATE)
    hertz, gains = (np.interp(places, np.arange(len(times)), one) for one in (to_hertz(pitch), gate))
    phase, hertz = (2 * np.pi * (np.cumsum(hertz) / RATE % 1)).astype(np.float32), hertz.astype(np.float32)
    formants, slope = rng.uniform([300, 900, 2300], [850, 2000, 3200]).tolist(), rng.uniform(0.6, 2)
    audio = np.zeros(len(phase), np.float32)
    for number in range(1, min(pick(rng, [16, 30] if sung else [2, 4, 7, 12, 30]), int(12000 / hertz.max()) + 1)):
        vowel = 0.1 + sum(1 / (1 + ((number * hertz - formant) / 120) ** 2) for formant in formants) if sung else 1
        audio += vowel * np.sin(number * phase) / number ** (slope / (1 + sung))
    return Take(part._replace(strokes=strokes), audio * gains.astype(np.float32), np.where(gate > 0.5, pitch, np.nan))
