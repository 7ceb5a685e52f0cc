"""Random passages with what makes transcription hard: octaves, repeats, pedal, strumming, lines that cross."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from training.synthesis import SECONDS

_EARLIEST = -1.5  # so that a passage can open on notes that already ring
_STEPS = [0, 1, 2, 3, 4, 5, 7], [0.14, 0.48, 0.16, 0.08, 0.06, 0.03, 0.05]
_RHYTHMS = (
    [1, 1, 1, 0.5, 2],
    [0.5, 0.5, 1, 0.25, 1.5],
    [0.25, 0.25, 0.25, 0.5],
    [1, 2, 3, 0.5],
    [0.5],
    [0.75, 0.25, 1],
)


class Stroke(NamedTuple):
    start: float
    end: float
    key: int
    level: float = 0.0
    """In dB."""


class Part(NamedTuple):
    group: str
    """A group of the sample bank, or 'singer'."""
    strokes: list[Stroke]
    level: float = 0.0


class Harmony:
    """A key, a beat and a run of chords, which the parts of one passage share."""

    def __init__(self, rng: Generator) -> None:
        self.rng, self.beat = rng, float(np.exp(rng.uniform(np.log(0.33), np.log(1.1))))
        self.origin = _EARLIEST + rng.uniform(0, 0.5) if rng.random() < 0.85 else rng.uniform(0, 2)
        steps = [(0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 11)][int(rng.random() < 0.3)]
        self.degrees = (np.array(steps) + rng.integers(12)) % 12
        self.span = self.beat * rng.choice([1, 2, 2, 3, 4])
        self.chords = []
        for _ in self.times(self.span):
            chord = self.degrees[(rng.integers(7) + 2 * np.arange(rng.choice([3, 3, 3, 4, 4, 5]))) % 7]
            self.chords.append((chord + (rng.random(len(chord)) < 0.07)) % 12)

    def times(self, step: float) -> np.ndarray:
        return np.arange(self.origin, SECONDS, step)

    def chord(self, time: float) -> np.ndarray:
        return self.chords[min(int((time - self.origin + 1e-3) / self.span), len(self.chords) - 1)]

    def keys(self, time: float, low: int, high: int) -> list[int]:
        chord = self.chord(time).tolist()
        return [key for key in range(low, high + 1) if key % 12 in chord] or [low]

    def line(self, centre: float, low: int, high: int, *, rhythm=None, chordal=0.5, rests=0.07) -> list[Stroke]:
        rng, rhythm = self.rng, rhythm or _RHYTHMS[self.rng.integers(len(_RHYTHMS))]
        scale = np.array([key for key in range(low, high + 1) if key % 12 in self.degrees])
        index, time, strokes = int(np.abs(scale - centre).argmin()), self.origin, []
        legato, repeats = rng.choice([0.1, 0.6, 0.9, 1]), rng.choice([0, 0, 0, 0.5])
        while time < SECONDS:
            length, key = max(self.beat * rng.choice(rhythm), 0.085), int(scale[index])
            if rng.random() < chordal and length > 0.2:
                key = min(self.keys(time, low, high), key=lambda near: abs(near - key))
            elif rng.random() < 0.08:
                key = min(key + 1, high)
            gap = 0 if rng.random() < legato else min(rng.uniform(0.03, 0.25), 0.55 * length)
            if length > 0.4 and rng.random() < 0.03:
                step, upper = rng.uniform(0.065, 0.11), min(key + int(rng.integers(1, 3)), high)
                trill = enumerate(np.arange(time, time + length - step, step))
                strokes += [Stroke(at, at + step, upper if count % 2 else key, -2) for count, at in trill]
            elif rng.random() > rests:
                strokes.append(Stroke(time, time + length - gap, key))
            time += length
            move = rng.choice(_STEPS[0], p=_STEPS[1]) * (rng.random() >= repeats)
            index += move if rng.random() < 0.5 + (centre - scale[index]) / 16 else -move
            index = int(np.clip(index, 0, len(scale) - 1))
        return strokes

    def chords_struck(self, low: int, high: int, most: int, *, strum: float = 0.0, held: bool = False) -> list[Stroke]:
        rng, strokes = self.rng, []
        step = self.span if held else max(self.beat * rng.choice([1 / 3, 0.5, 0.5, 1, 1, 2]), 0.14)
        hold, again, voicing = 1 if held else rng.choice([0.4, 0.8, 0.97, 0.97]), rng.choice([0, 0.8, 1]), []
        times = [time for time in self.times(step) if rng.random() < 0.85]
        for time, following in zip(times, [*times[1:], SECONDS], strict=False):
            keys = self.keys(time, low, high)
            if not voicing or not set(voicing) <= set(keys) or rng.random() > again:
                voicing = sorted(rng.permutation(keys)[: rng.integers(max(most - 2, 1), most + 1)].tolist())
            delay, level = strum * rng.uniform(0.3, 1.5), rng.normal(0, 2)
            for order, key in enumerate(voicing[:: rng.choice([1, 1, -1])]):
                start = time + delay * order
                strokes.append(Stroke(start, max(time + hold * (following - time), start + 0.06), key, level))
        return strokes

    def chords_broken(self, low: int, high: int) -> list[Stroke]:
        rng = self.rng
        step, ring = max(self.beat * rng.choice([0.25, 1 / 3, 0.5, 0.5]), 0.09), rng.choice([0.7, 1.05, 1.3, 2, 4])
        figure = [[0, 2, 1, 2], [0, 1, 2, 3, 2, 1], [0, 3], [0, 2, 3, 4, 5, 4], rng.integers(0, 6, 8)][rng.integers(5)]
        strokes = []
        for count, time in enumerate(self.times(step)):
            keys = self.keys(time, low, high)
            strokes.append(Stroke(time, time + ring * step, keys[figure[count % len(figure)] % len(keys)]))
        return strokes

    def roots(self, low: int) -> list[Stroke]:
        step, hold = self.span / self.rng.choice([1, 1, 2, 4]), self.rng.choice([0.5, 0.85, 0.98])
        step = max(step, self.beat / 2)
        return [Stroke(t, t + hold * step, low + int(self.chord(t)[0] - low) % 12) for t in self.times(step)]

    def drums(self) -> list[Stroke]:
        rng, strokes = self.rng, []
        kick, snare = rng.choice([35, 36]), rng.choice([38, 38, 38, 40, 40, 37, 39])
        cymbal, every = rng.choice([42, 42, 42, 44, 46, 51, 51, 59, 54, 70]), rng.choice([1, 2, 2, 2, 4])
        levels, busy = rng.normal([2, 0, -11], 4), rng.choice([0.03, 0.1, 0.25])
        for count, time in enumerate(self.times(max(self.beat / 4, 0.085))):
            chances = [
                (kick, levels[0], 0.9 if count % 8 == 0 else busy * (2 - count % 2)),
                (snare, levels[1], 0.9 if count % 8 == 4 else busy / 2),
                (cymbal, levels[2], 0.92 * (count % every == 0)),
                (rng.choice([41, 43, 45, 47, 48, 50]), levels[1] - 2, busy / 4),
                (rng.choice([46, 49, 53, 55, 57]), levels[2] + 4, 0.025),
            ]
            strokes += [Stroke(time, time + 2, int(key), level) for key, level, odds in chances if rng.random() < odds]
        return strokes


def _louder(strokes: list[Stroke], decibels: float) -> list[Stroke]:
    return [stroke._replace(level=stroke.level + decibels) for stroke in strokes]


def _doubled(strokes: list[Stroke], interval: int) -> list[Stroke]:
    return strokes + [s._replace(key=s.key + interval) for s in strokes if 21 <= s.key + interval <= 108]


def _piano(rng: Generator, harmony: Harmony) -> list[Part]:
    middle, strokes = int(np.clip(rng.normal(60, 7), 42, 84)), []
    if rng.random() < 0.22:
        for offset in rng.permutation([14, 6, -3, -13])[: rng.integers(1, 5)]:
            strokes += _louder(harmony.line(middle + offset, 21, 108), rng.normal(0, 2))
    else:
        tune = harmony.line(middle + rng.uniform(8, 22) if rng.random() < 0.9 else rng.uniform(92, 108), 40, 108)
        strokes += _louder(
            _doubled(tune, rng.choice([-12, 12, -3, -4, -9])) if rng.random() < 0.3 else tune, rng.uniform(1, 11)
        )
        if rng.random() < 0.6:
            strokes += harmony.chords_struck(middle - 10, middle + 9, 4, strum=rng.choice([0, 0, 0, 0, 0.04]))
        if rng.random() < 0.45:
            strokes += _louder(harmony.chords_broken(middle - int(rng.integers(5, 20)), middle + 14), -1)
        if rng.random() < 0.75:
            bass = harmony.roots(max(middle - int(rng.integers(17, 32)), 21))
            strokes += _doubled(bass, rng.choice([12, 12, -12, 7])) if rng.random() < 0.4 else bass
    if rng.random() < 0.55:
        lifts = np.r_[harmony.times(harmony.span * rng.choice([1, 1, 2])) + 0.04, 99]
        strokes = [s._replace(end=min(lifts[np.searchsorted(lifts, s.end - 0.02)], SECONDS)) for s in strokes]
    return [Part("piano" if rng.random() < 0.9 else "keys", strokes)]


def _guitar(rng: Generator, harmony: Harmony) -> list[Part]:
    low, style = int(rng.integers(40, 54)), rng.random()
    if style < 0.55:
        strokes = harmony.chords_struck(low, low + 24, rng.integers(3, 7), strum=rng.choice([0.002, 0.008, 0.018]))
    elif style < 0.75:
        strokes = harmony.chords_broken(low, low + 26)
    else:
        strokes = harmony.line(rng.uniform(50, 74), 40, 86)
    return [Part("guitar", strokes + (harmony.roots(40) if rng.random() < 0.3 else []))]


def _player(rng: Generator, harmony: Harmony, group: str, centre: float, **style) -> Part:
    low, high = (40, 82) if group in ("singer", "choir") else (26, 100)
    return Part(group, harmony.line(np.clip(centre, low + 4, high - 4), low, high, **style), rng.normal(0, 3))


def _ensemble(rng: Generator, harmony: Harmony) -> list[Part]:
    groups = [["bowed"], ["wind"], ["wind", "wind", "bowed"], ["singer", "choir"], ["section", "bowed", "wind"]]
    chosen, top = groups[rng.choice(5, p=[0.28, 0.22, 0.36, 0.08, 0.06])], rng.normal(72, 5)
    style = {"rhythm": [1, 1, 1, 1, 1, 0.5, 2], "chordal": 0.9, "rests": 0.02} if rng.random() < 0.55 else {}
    offsets = np.sort(rng.permutation([0, 6, 12, 21, 30])[: rng.choice([1, 2, 3, 4, 4, 4, 4, 5])])
    return [_player(rng, harmony, rng.choice(chosen), top - offset, **style) for offset in offsets]


def _accompanied(rng: Generator, harmony: Harmony) -> list[Part]:
    groups = rng.choice(["wind", "wind", "bowed", "bowed", "singer"], rng.integers(1, 3))
    soloists = [_player(rng, harmony, group, rng.normal(66, 8), rests=0.2) for group in groups]
    rhythm = [Part("drums", harmony.drums(), rng.normal(-9, 4))] if rng.random() < 0.3 else []
    return soloists + rhythm + [part._replace(level=rng.normal(-2, 3)) for part in _piano(rng, harmony)]


def _bass(rng: Generator, harmony: Harmony) -> Part:
    walks = rng.random() < 0.5
    return Part("bass", harmony.line(rng.uniform(29, 43), 23, 57) if walks else harmony.roots(rng.integers(26, 36)))


def band(rng: Generator, harmony: Harmony) -> list[Part]:
    low, lead = int(rng.integers(42, 58)), rng.choice(["singer"] * 5 + ["wind", "distorted"])
    roots = harmony.roots(rng.integers(38, 45))
    power_chords = [stroke._replace(key=stroke.key + step) for stroke in roots for step in (0, 7, 12)]
    choices = [
        (0.75, _player(rng, harmony, lead, rng.normal(62, 6), rests=0.15), 1),
        (0.85, _bass(rng, harmony), -1),
        (0.9, Part("drums", harmony.drums()), -2),
        (0.5, _guitar(rng, harmony)[0], -4),
        (0.3, _piano(rng, harmony)[0], -4),
        (0.2, Part("distorted", harmony.chords_struck(low - 2, low + 14, 3, strum=0.004)), -4),
        (0.3, Part("distorted", power_chords), -2),
        (0.25, Part(rng.choice(["keys", "plucked"]), harmony.chords_broken(low, low + 22)), -7),
        (0.25, Part(rng.choice(["section", "choir"]), harmony.chords_struck(low, low + 22, 4, held=True)), -8),
    ]
    return [part._replace(level=rng.normal(level, 3)) for odds, part, level in choices if rng.random() < odds]


def _solo(rng: Generator, harmony: Harmony) -> list[Part]:
    singer, drums = _player(rng, harmony, "singer", rng.normal(60, 7)), Part("drums", harmony.drums())
    return [[_bass(rng, harmony)], [singer], [drums], [singer, *_guitar(rng, harmony)], [], []][rng.integers(6)]


def compose(rng: Generator) -> list[Part]:
    kinds = {_piano: 0.3, _ensemble: 0.27, _guitar: 0.1, _accompanied: 0.14, band: 0.11, _solo: 0.08}
    return list(kinds)[rng.choice(len(kinds), p=list(kinds.values()))](rng, Harmony(rng))
