"""Any line in a real singer's voice: their syllables, retimed and retuned by pitch-synchronous overlap-add (PSOLA)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import soxr
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import butter, sosfilt

from training.material import RATE, Stroke, log_uniform, pick, wander
from training.material.singers import Singer
from workstation.dsp.compiled import compiled
from workstation.music import to_hertz, to_pitch

CONTROL_RATE = 500
_HOP = RATE // CONTROL_RATE
_KIND_ODDS = {"solfege": 0.67, "vocalset": 0.18, "produced": 0.1, "legato": 0.05, "pjs": 0.5}
"""By the start of a singer's name."""


def choose_singer(rng: Generator, singers: Sequence[Singer], pitch: float | None = None) -> Singer:
    """The better of two for a line about `pitch`."""
    kinds = [singer.name.split("-")[0] for singer in singers]
    odds = np.array([_KIND_ODDS.get(kind, 1) / kinds.count(kind) for kind in kinds])
    two = [singers[index] for index in rng.choice(len(singers), 2, p=odds / odds.sum())]
    return two[0] if pitch is None else min(two, key=lambda singer: abs(np.median(singer.syllables[:, 4]) - pitch))


@compiled
def _overlap_add(
    out: NDArray, audio: NDArray, marks: NDArray, voiced: NDArray, controls: NDArray, formants: float
) -> None:
    """`controls` has rows of the place in `audio`, the period and the gain. Grains are sped up by `formants`."""
    time = 0.0
    while time < min(len(out), (controls.shape[1] - 1) * _HOP):
        step, rest = int(time / _HOP), time / _HOP % 1
        period = controls[1, step] * (1 - rest) + controls[1, step + 1] * rest
        mark = min(max(np.searchsorted(marks, controls[0, step]), 4), len(marks) - 6)
        own = (marks[mark + 1] - marks[mark]) / formants
        period = period if voiced[mark] else own
        half, gain = min(own, 1.5 * period), controls[2, step] * np.sqrt(period / own)
        if gain > 1e-4:
            for at in range(max(int(time - half) + 1, 0), min(int(time + half) + 1, len(out))):
                position = marks[mark] + (at - time) * formants
                index = int(position)
                a, b, c, d, x = audio[index - 1], audio[index], audio[index + 1], audio[index + 2], position - index
                value = b + 0.5 * x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
                out[at] += gain * value * (0.5 + 0.5 * np.cos(np.pi * (at - time) / half))
        time += max(period, 8.0)


def _smooth(values: NDArray, seconds: float) -> NDArray:
    return gaussian_filter1d(values, seconds * CONTROL_RATE / 5, mode="nearest")


def sung_pitch(rng: Generator, strokes: Sequence[Stroke], times: NDArray, slowness: float) -> NDArray:
    """Steps smoothed into glides, with overshoot, scoops, falls, vibrato and wobble, or little of them, as if tuned."""
    steps, extra = np.full(len(times), float(strokes[0].key)), np.zeros(len(times))
    depth, speed, previous_end = pick(rng, [0.03, 0.1, 0.2, 0.4, 0.7, 1.1]), rng.uniform(4.5, 7), -1.0
    freedom = pick(rng, [0.25, 0.6, 1, 1, 1])
    for start, end, key, _ in strokes:
        since, inside = times - start, (times >= start - 0.08) & (times < end + 0.03)
        steps[times >= max(start - 0.1, previous_end)] = key + freedom * rng.normal(0, 0.18)
        growth = np.clip((since - rng.uniform(0, 0.3)) / 0.2, 0, 1)
        ornament = depth * growth * np.sin(2 * np.pi * speed * since)
        if rng.random() < 0.55:
            ornament += rng.normal(-1.3, 1.3) * np.exp(-np.maximum(since, 0) / rng.uniform(0.02, 0.09))
        if rng.random() < 0.35:
            ornament += rng.normal(-1.4, 1.3) * np.exp(np.minimum(times - end, 0) / rng.uniform(0.03, 0.08))
        inside &= times >= previous_end
        extra[inside], previous_end = ornament[inside], end
    glide = _smooth(steps, slowness * rng.uniform(0.05, 0.17))
    wobble = rng.uniform(0.04, 0.2) * wander(rng, times, 0.2) + rng.uniform(0.03, 0.1) * wander(rng, times, 0.03)
    return glide + freedom * (rng.uniform(0, 0.6) * (glide - _smooth(glide, 0.25)) + _smooth(extra, 0.04) + wobble)


def _hiss(rng: Generator, seconds: float, low: float, high: float) -> NDArray:
    count = round(seconds * RATE)
    noise = sosfilt(butter(2, [low, high], "band", fs=RATE, output="sos"), rng.standard_normal(count))
    return noise / noise.std() * np.sin(np.pi * np.linspace(0, 1, count) ** rng.uniform(0.5, 1.5))


def _add_consonants(rng: Generator, audio: NDArray, strokes: Sequence[Stroke]) -> None:
    """Sibilants, stops and breaths, of which sung exercises have few."""
    strength, previous_end = log_uniform(rng, 0.1, 0.6), -1.0
    for start, end, _, _ in strokes:
        sounds = []
        if start - previous_end > 0.45 and rng.random() < 0.6:
            sounds.append((start - 0.1, 0.15 * _hiss(rng, rng.uniform(0.15, 0.3), 900, rng.uniform(2500, 6000))))
        if rng.random() < 0.3:
            low = log_uniform(rng, 2000, 7000)
            sounds.append((start, _hiss(rng, log_uniform(rng, 0.02, 0.13), low, min(low * rng.uniform(1.4, 3), 15000))))
        for until, sound in sounds:
            first = round(until * RATE) - len(sound)
            if first >= 0 and first + len(sound) <= len(audio):
                span = audio[first : first + len(sound)]
                span *= 1 - np.sin(np.linspace(0, np.pi, len(sound))) ** 2
                span += strength * rng.lognormal(0, 0.4) * sound
        previous_end = end


def sing(
    rng: Generator, singers: Sequence[Singer], strokes: Sequence[Stroke], seconds: float, tuning: float, glide: float
) -> tuple[NDArray[np.float32], NDArray]:
    """Audio, and its pitch at `CONTROL_RATE`, NaN where no note sounds."""
    return _utter(rng, singers, strokes, sung_pitch(rng, strokes, control_times(seconds), glide) + tuning, seconds)


def speak(rng: Generator, singers: Sequence[Singer], seconds: float) -> NDArray[np.float32]:
    """Talk or rap: quick syllables on a pitch that never settles."""
    times, key, pace = control_times(seconds), int(rng.integers(44, 61)), rng.uniform(0.14, 0.24)
    starts = (
        np.cumsum(pace * rng.choice([0.8, 1, 1, 1, 1.3, 2, 4], round(seconds / pace)) * rng.lognormal(0, 0.1)) - 0.5
    )
    strokes = [
        Stroke(start, start + min(following - start - 0.04, rng.uniform(0.1, 0.25)), key, rng.normal(0, 5))
        for start, following in pairwise(starts)
    ]
    pitch = key + rng.uniform(1, 2.5) * _smooth(wander(rng, times, pace) + wander(rng, times, 0.8), 0.1)
    return _utter(rng, singers, strokes, pitch + 0.15 * wander(rng, times, 0.02), seconds)[0]


def recorded_phrase(rng: Generator, singers: Sequence[Singer], seconds: float) -> tuple[NDArray[np.float32], NDArray]:
    """Like `sing`, but as a singer really sang, only faster or slower. The pitch is that of the glottal pulses."""
    singer, speed, count = choose_singer(rng, singers), 2 ** (rng.uniform(-3, 6) / 12), round(seconds * RATE)
    needed = round(count * speed) + 64
    for _ in range(10):  # a leap of over a fifth between two pulses is an error of the tracker
        first = max(int(singer.syllables[rng.integers(len(singer.syllables)), 0] - rng.uniform(0, 0.7) * needed), 0)
        marks = np.searchsorted(singer.marks, first + control_times(seconds) * RATE * speed) - 1
        marks = marks.clip(0, len(singer.marks) - 2)
        pitch = median_filter(to_pitch(RATE * speed / (singer.marks[marks + 1] - singer.marks[marks])), 5)
        pitch = np.where(singer.voiced[marks], pitch, np.nan)
        if not ((np.abs(np.diff(pitch)) > 8).any() or (np.abs(pitch - np.nanmedian(np.r_[pitch, 60])) > 13).any()):
            break
    audio = singer.audio[first : first + needed]
    audio = soxr.resample(np.pad(audio, (0, needed - len(audio))), speed, 1, "MQ")[:count]
    power = gaussian_filter1d(np.square(audio[: count // _HOP * _HOP]).reshape(-1, _HOP).mean(axis=1), 5)
    return audio, np.where(np.resize(power, len(pitch)) > 2e-3 * np.quantile(power, 0.9), pitch, np.nan)


def control_times(seconds: float) -> NDArray:
    return np.arange(round(seconds * CONTROL_RATE) + 2) / CONTROL_RATE


def _utter(
    rng: Generator, singers: Sequence[Singer], strokes: Sequence[Stroke], pitch: NDArray, seconds: float
) -> tuple[NDArray[np.float32], NDArray]:
    centre = float(np.median([stroke.key for stroke in strokes]))
    singer, times = choose_singer(rng, singers, centre), control_times(seconds)
    rows, slurs = singer.syllables, pick(rng, [0.05, 0.2, 0.5])
    syllables: list[list[Stroke]] = []
    for before, stroke in zip([None, *strokes], strokes, strict=False):
        if before and before.key != stroke.key and stroke.start - before.end < 0.06 and rng.random() < slurs:
            syllables[-1].append(stroke)
        else:
            syllables.append([stroke])
    places, gains, sung = np.zeros(len(times)), np.zeros(len(times)), np.zeros(len(times), bool)
    for notes in syllables:
        start, end = notes[0].start, notes[-1].end
        misfit = np.abs(rows[:, 4] - notes[0].key) / 5 + np.abs(
            np.log((rows[:, 2] - rows[:, 1]) / RATE / (end - start))
        )
        first, opening, closing, last, _, loudness = rows[np.argmin(misfit + rng.gumbel(0, 0.7, len(rows)))]
        closing = min(closing, opening + 2 * (end - start) * RATE)
        last = min(last, closing + 0.14 * RATE)
        edges = [
            start - min((opening - first) / RATE, 0.09) - 0.005,
            start,
            end - 0.02,
            end + (last - closing) / RATE / 2,
        ]
        inside = (times >= edges[0]) & (times < edges[-1])
        places[inside] = np.interp(times[inside], edges, [first, opening, closing, last])
        fades = np.interp(times[inside], [edges[0], edges[0] + 0.012, edges[2], edges[3]], [0.3, 1, 1, 0])
        gains[inside] = fades * 10 ** (notes[0].level / 40) / loudness
        sung |= (times >= start) & (times < end)
    formants = 2 ** (rng.normal(0.2 * np.clip(centre - np.median(rows[:, 4]), -10, 14), 1.2) / 12)
    audio, controls = np.zeros(round(seconds * RATE), np.float32), np.stack([places, RATE / to_hertz(pitch), gains])
    _overlap_add(audio, singer.audio, singer.marks, singer.voiced, controls, formants)
    _add_consonants(rng, audio, [notes[0]._replace(end=notes[-1].end) for notes in syllables])
    voiced = singer.voiced[np.searchsorted(singer.marks, places).clip(max=len(singer.marks) - 1)]
    return audio, np.where(sung & voiced, pitch, np.nan)
