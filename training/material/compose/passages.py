"""Random passages with what makes transcription hard: octaves, repeats, pedal, strumming, lines that cross."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.random import Generator

from training.material import Part, Stroke, pick

GLIDES = (1, 1, 1, 1.7, 2.6)

_EARLIEST = -1.5  # so that a passage can open on notes that already ring
_STEPS = [0, 1, 2, 3, 4, 5, 7], [0.14, 0.48, 0.16, 0.08, 0.06, 0.03, 0.05]
_RHYTHMS: tuple[list[float], ...] = (
    [1, 1, 1, 0.5, 2],
    [0.5, 0.5, 1, 0.25, 1.5],
    [0.25, 0.25, 0.25, 0.5],
    [1, 2, 3, 0.5],
    [0.5],
    [0.75, 0.25, 1],
)


class Harmony:
    """A key, a beat and a run of chords, which the parts of one passage share."""

    def __init__(self, rng: Generator, seconds: float) -> None:
        self.seconds = seconds
        self.rng, self.beat = rng, float(np.exp(rng.uniform(np.log(0.33), np.log(1.1))))
        self.origin = _EARLIEST + rng.uniform(0, 0.5) if rng.random() < 0.85 else rng.uniform(0, 2)
        steps = [(0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 11)][int(rng.random() < 0.3)]
        self.degrees = (np.array(steps) + rng.integers(12)) % 12
        self.span = self.beat * rng.choice([1, 2, 2, 3, 4])
        self.chords = []
        for _ in self.times(self.span):
            chord = self.degrees[(rng.integers(7) + 2 * np.arange(rng.choice([3, 3, 3, 4, 4, 5]))) % 7]
            self.chords.append((chord + (rng.random(len(chord)) < 0.07)) % 12)
        busy, breaths = pick(rng, [0.1, 0.3]), pick(rng, [0.05, 0.15, 0.3])
        self.rhythm = [(self._divisions(busy), rng.random() < breaths) for _ in self.times(self.beat)]

    def times(self, step: float) -> np.ndarray:
        return np.arange(self.origin, self.seconds, step)

    def chord(self, time: float) -> np.ndarray:
        return self.chords[min(int((time - self.origin + 1e-3) / self.span), len(self.chords) - 1)]

    def keys(self, time: float, low: int, high: int) -> list[int]:
        chord = self.chord(time).tolist()
        return [key for key in range(low, high + 1) if key % 12 in chord] or [low]

    def line(self, centre: float, low: int, high: int, *, rhythm: Sequence = (), rests: float = 0.07) -> list[Stroke]:
        rng, rhythm = self.rng, rhythm or pick(self.rng, _RHYTHMS)
        scale = np.array([key for key in range(low, high + 1) if key % 12 in self.degrees])
        index, time, strokes = int(np.abs(scale - centre).argmin()), self.origin, []
        legato, repeats = rng.choice([0.1, 0.6, 0.9, 1]), rng.choice([0, 0, 0.3, 0.7])
        while time < self.seconds:
            length, key = max(self.beat * rng.choice(rhythm), 0.085), int(scale[index])
            if rng.random() < 0.5 and length > 0.2:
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

    def chords_struck(self, low: int, high: int, most: int, *, strum: float = 0.0) -> list[Stroke]:
        rng, strokes = self.rng, []
        step = max(self.beat * rng.choice([1 / 3, 0.5, 0.5, 1, 1, 2]), 0.14)
        hold, again, voicing = rng.choice([0.4, 0.8, 0.97, 0.97]), rng.choice([0, 0.8, 1]), list[int]()
        times = [time for time in self.times(step) if rng.random() < 0.85]
        for time, following in zip(times, [*times[1:], self.seconds], strict=False):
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
        figure = pick(
            rng, [[0, 2, 1, 2], [0, 1, 2, 3, 2, 1], [0, 3], [0, 2, 3, 4, 5, 4], rng.integers(0, 6, 8).tolist()]
        )
        strokes = []
        for count, time in enumerate(self.times(step)):
            keys = self.keys(time, low, high)
            strokes.append(Stroke(time, time + ring * step, keys[figure[count % len(figure)] % len(keys)]))
        return strokes

    def roots(self, low: int) -> list[Stroke]:
        step, hold = self.span / self.rng.choice([1, 1, 2, 4]), self.rng.choice([0.5, 0.85, 0.98])
        step = max(step, self.beat / 2)
        return [Stroke(t, t + hold * step, low + int(self.chord(t)[0] - low) % 12) for t in self.times(step)]

    def voice(self, centre: float, *, together: bool, lowest: bool) -> list[Stroke]:
        """Part writing: chord tones on the beats and steps between them, so that partials coincide as in a chorale."""
        rng, scale = self.rng, np.flatnonzero(np.isin(np.arange(128) % 12, self.degrees))
        busy, ties, rests = pick(rng, [0.1, 0.3, 0.7]), pick(rng, [0.1, 0.5, 0.9]), pick(rng, [0, 0, 0.04, 0.12])
        strokes: list[Stroke] = []
        key, silent, legato = round(centre), 0, pick(rng, [0.3, 0.8, 0.95])
        for time, (shared, breath) in zip(self.times(self.beat), self.rhythm, strict=True):
            if silent := int(rng.integers(1, 6)) if rng.random() < rests else max(silent - 1, 0):
                continue
            near = np.array(self.keys(time, 24, 104))
            near = near[near % 12 == self.chord(time)[0]] if lowest and rng.random() < 0.6 else near
            key = near[np.abs(near - (key + centre) / 2 + rng.uniform(-3.5, 3.5)).argmin()]
            places = shared if together and rng.random() < 0.8 else self._divisions(busy)
            for place, following in zip(places, [*places[1:], 1 - 0.3 * breath], strict=True):
                start, end = time + self.beat * place, time + self.beat * max(following, place + 0.2)
                if place:
                    key = scale[np.searchsorted(scale, key) + pick(rng, [-2, -1, -1, 0, 1, 1, 2])]
                held = strokes and strokes[-1].key == key and abs(strokes[-1].end - start) < 1e-6
                if held and end - strokes[-1].start < 2.6 and rng.random() < ties:
                    start = strokes.pop().start
                gap = 0 if rng.random() < legato else min(rng.uniform(0.02, 0.14), 0.4 * (end - start))
                strokes.append(Stroke(start, end - gap, int(key)))
        return strokes

    def _divisions(self, busy: float) -> list[float]:
        quick = [[0, 0.75], [0, 0.5, 0.75], [0, 0.25, 0.5, 0.75]] * (self.beat > 0.45)
        return pick(self.rng, [[0, 0.5], [0, 0.5], *quick]) if self.rng.random() < busy else [0]


Texture = Callable[[Generator, Harmony], list[Part]]


def _louder(strokes: list[Stroke], decibels: float) -> list[Stroke]:
    return [stroke._replace(level=stroke.level + decibels) for stroke in strokes]


def _doubled(strokes: list[Stroke], interval: int) -> list[Stroke]:
    return strokes + [s._replace(key=s.key + interval) for s in strokes if 21 <= s.key + interval <= 108]


def piano(rng: Generator, harmony: Harmony) -> list[Part]:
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
        strokes = [s._replace(end=min(lifts[np.searchsorted(lifts, s.end - 0.02)], harmony.seconds)) for s in strokes]
    return [Part("piano" if rng.random() < 0.9 else "keys", strokes)]


def guitar(rng: Generator, harmony: Harmony) -> list[Part]:
    low, style = int(rng.integers(40, 54)), rng.random()
    if style < 0.55:
        strokes = harmony.chords_struck(low, low + 24, int(rng.integers(3, 7)), strum=rng.choice([0.002, 0.008, 0.018]))
    elif style < 0.75:
        strokes = harmony.chords_broken(low, low + 26)
    else:
        strokes = harmony.line(rng.uniform(50, 74), 40, 86)
    return [Part("guitar", strokes + (harmony.roots(40) if rng.random() < 0.3 else []))]


def _player(rng: Generator, harmony: Harmony, group: str, centre: float, rests: float = 0.07) -> Part:
    low, high = (40, 82) if group in ("singer", "choir") else (26, 100)
    strokes = harmony.line(float(np.clip(centre, low + 4, high - 4)), low, high, rests=rests)
    return Part(group, strokes, rng.normal(0, 3), melodic=True, glide=pick(rng, GLIDES))


def ensemble(rng: Generator, harmony: Harmony, choir_odds: float = 0.12) -> list[Part]:
    """Lines from high to low: a choir, strings, winds or a mixture. A choir's or an orchestra's are sections."""
    choir, count = rng.random() < choir_odds, pick(rng, [2, 3, 4, 4, 4, 4, 5])
    groups = pick(rng, [["bowed"]] * 3 + [["wind"]] * 2 + [["wind", "wind", "bowed"]] * 4 + [["section", "wind"]])
    groups = pick(rng, [["singer"]] * 9 + [["choir"]]) if choir else groups
    players = pick(rng, {"singer": [1, 1, 2, 3, 4], "bowed": [1, 1, 1, 1, 3]}.get(groups[0], [1]))
    centres = rng.uniform(65, 72 if choir else 80) - rng.uniform(4, 7 if choir else 9) * np.arange(count)
    centres[-1] -= rng.uniform(0, 6)
    free, together, balance = rng.random() < 0.4 - 0.3 * choir, rng.random() < 0.6, rng.uniform(1, 4)
    parts: list[Part] = []
    for centre in np.maximum(centres, 43 if choir else 34):
        lowest = len(parts) == count - 1
        strokes = harmony.line(centre, 26, 100) if free else harmony.voice(centre, together=together, lowest=lowest)
        parts.append(Part(pick(rng, groups), strokes, rng.normal(0, balance), melodic=True, players=players))
    return parts


def accompanied(rng: Generator, harmony: Harmony) -> list[Part]:
    """One or two soloists, the higher first, and a piano or a guitar."""
    centres = np.sort(rng.normal(66, 8, rng.integers(1, 3)))[::-1]
    groups = ["wind", "wind", "bowed", "bowed", "singer"]
    [backing] = (piano if rng.random() < 0.85 else guitar)(rng, harmony)
    soloists = [_player(rng, harmony, pick(rng, groups), centre, rests=0.2) for centre in centres]
    return [*soloists, backing._replace(level=rng.normal(-2, 3))]


def solo(rng: Generator, harmony: Harmony) -> list[Part]:
    group = pick(rng, ["singer", "singer", "wind", "wind", "wind", "bowed", "bowed", "bass"])
    if group == "bass":
        return [Part("bass", harmony.line(rng.uniform(29, 43), 23, 57), melodic=True)]
    return [_player(rng, harmony, group, rng.normal(60 if group == "singer" else 66, 8))]


def power_chords(rng: Generator, harmony: Harmony) -> list[Part]:
    """With no bass under them, so that the amplifier's difference tones are not taken for one."""
    riff = harmony.line(rng.uniform(40, 50), 38, 57, rhythm=pick(rng, [[0.5], [1], [0.5, 1, 1, 2]]))
    steps = pick(rng, [(0, 7), (0, 7), (0, 7, 12), (0, 5)])
    return [Part("distorted", [stroke._replace(key=stroke.key + step) for stroke in riff for step in steps])]


def compose(rng: Generator, seconds: float, odds: Mapping[Texture, float]) -> list[Part]:
    """A passage in one of the textures that are the keys of `odds`."""
    shares = np.array(list(odds.values()))
    return list(odds)[rng.choice(len(odds), p=shares / shares.sum())](rng, Harmony(rng, seconds))
