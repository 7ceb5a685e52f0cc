"""Random part writing. Parts share chords, so their partials coincide as often as in real music."""

import numpy as np

from training.refiner import SECONDS

Tone = tuple[float, float, int]
"""Start, end and pitch."""

_MAJOR = (0, 2, 4, 5, 7, 9, 11)


class Harmony:
    """A key, a beat that wavers, and a chord for each beat."""

    def __init__(self, rng: np.random.Generator) -> None:
        key, beat = rng.integers(12), np.exp(rng.uniform(np.log(0.33), np.log(1.2)))
        self.scale = np.array([pitch for pitch in range(24, 110) if (pitch - key) % 12 in _MAJOR])
        count = int(SECONDS / beat) + 6
        self.times = rng.uniform(-1.5, 0.3) + np.cumsum(np.r_[0, beat * np.exp(rng.normal(0, 0.05, 2 * count))])
        roots = np.repeat(rng.integers(7, size=count), rng.choice([1, 1, 2, 4]))[:count]
        self.chords = [self.scale[(root + 2 * np.arange(rng.choice([3, 3, 3, 4]))) % 7] % 12 for root in roots]
        self.breaths = rng.random(count) < rng.choice([0.05, 0.15, 0.3])
        self.rhythm = [_divisions(rng, rng.choice([0.1, 0.3])) for _ in range(count)]

    def time(self, beat: float) -> float:
        return float(np.interp(beat, np.arange(len(self.times)), self.times))

    def tones_of(self, beat: int) -> np.ndarray:
        return self.scale[np.isin(self.scale % 12, self.chords[beat])]


def _divisions(rng, busy):
    return (
        [[0, 0.5], [0, 0.5], [0, 0.75], [0, 0.5, 0.75], [0, 0.25, 0.5, 0.75]][rng.integers(5)]
        if rng.random() < busy
        else [0]
    )


def line(rng: np.random.Generator, harmony: Harmony, centre: float, *, homophonic: bool, lowest: bool) -> list[Tone]:
    """Chord tones on the beats and steps between them, within a fifth or so of `centre`."""
    busy, ties, rests = rng.choice([0.1, 0.3, 0.7]), rng.choice([0.1, 0.5, 0.9]), rng.choice([0, 0, 0.04, 0.12])
    tones, pitch, silent = [], centre, 0
    for beat in range(len(harmony.chords)):
        silent = rng.integers(1, 6) if rng.random() < rests else max(silent - 1, 0)
        if silent:
            continue
        near = harmony.tones_of(beat)
        if lowest and rng.random() < 0.6:
            near = near[near % 12 == harmony.chords[beat][0]]
        pitch = near[np.abs(near - (pitch + centre) / 2 + rng.uniform(-3.5, 3.5)).argmin()]
        places = harmony.rhythm[beat] if homophonic and rng.random() < 0.8 else _divisions(rng, busy)
        if harmony.time(beat + 0.25) - harmony.time(beat) < 0.1:
            places = [place for place in places if place in (0, 0.5)]
        for place, following in zip(places, [*places[1:], 1 - 0.3 * harmony.breaths[beat]], strict=True):
            start, end = harmony.time(beat + place), harmony.time(beat + max(following, place + 0.2))
            if place:
                pitch = harmony.scale[np.searchsorted(harmony.scale, pitch) + rng.choice([-2, -1, -1, 0, 1, 1, 2])]
            if tones and tones[-1][1:] == (start, pitch) and end - tones[-1][0] < 2.6 and rng.random() < ties:
                start = tones.pop()[0]
            tones.append((start, end, int(pitch)))
    return tones


def chords(rng: np.random.Generator, harmony: Harmony) -> list[Tone]:
    """A keyboard or guitar part: a bass note under struck or broken chords."""
    low, step, broken, tones = rng.integers(50, 64), rng.choice([0.5, 1, 1, 2]), rng.random() < 0.5, []
    for count, beat in enumerate(np.arange(0, len(harmony.chords) - 2, step)):
        near = harmony.tones_of(int(beat))
        upper = near[near >= low][: rng.integers(2, 5)]
        pitches = [upper[count % len(upper)]] if broken else list(upper)
        pitches += [near[near >= low - 17][rng.integers(2)]] * bool(beat % 1 == 0 and rng.random() < 0.7)
        length = step * rng.choice([0.5, 0.95, 0.95])
        tones += [(harmony.time(beat), harmony.time(beat + length), int(pitch)) for pitch in pitches]
    return tones


def beat_pattern(rng: np.random.Generator, harmony: Harmony) -> list[Tone]:
    cymbal, tones = rng.choice([42, 46, 51]), []
    for count, beat in enumerate(np.arange(0, len(harmony.chords), 0.5)):
        keys = [cymbal] + [36] * (count % 4 == 0) + [38] * (count % 4 == 2) + [45] * (rng.random() < 0.1)
        tones += [(harmony.time(beat), harmony.time(beat) + 0.1, int(key)) for key in keys]
    return tones
