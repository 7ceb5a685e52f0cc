"""Random music in many styles, with known beats and bars. The patterns and odds are ours, from common practice.

A pattern has a character for each sixteenth of a 4/4 bar: the odds of a note there in ninths, or a dot for none.
Times are in beats until `perform` gives them a tempo.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from training.synthesis import BASSES, CHORDS, DRUMS, LEADS, PADS, SUSTAINED

VOICE = -2
KICKS, SNARES, HATS, RIDES, CRASHES = (
    [35, 36],
    [38, 38, 40, 40, 37, 39],
    [42, 42, 42, 44, 46, 69, 70],
    [51, 59],
    [49, 57],
)
TOMS, HAND_DRUMS = [41, 43, 45, 47, 48, 50], [54, 56, 60, 61, 62, 63, 64, 69, 70, 75, 76]
SCALES = [(0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 2, 4, 5, 7, 9, 10)]

QUARTERS, EIGHTHS, SIXTEENTHS, OFFBEATS = "9...9...9...9...", "9.9.9.9.9.9.9.9.", "9999999999999999", "..9...9...9...9."
HALVES, WHOLE, BACKBEAT, FREE = "9.......9.......", "9...............", "....9.......9...", "8.3.4.5.6.3.5.4."
SYNCOPATED = [
    "6..8..8..8..8...",
    "8..8..8.8..8..8.",
    "3.7.3.7.3.7.3.7.",
    "4444444444444444",
    "3736373637363736",
    "8.....8...8..15.",
]
FUNKY, STRUM, TRESILLO, DOTTED = "8124224242432242", "9.2.9.8.2.8.8.6.", "9..8..8.6.24.16.", "9.....8.8.1.2.5."


class Style(NamedTuple):
    share: float
    tempo: tuple[float, float]
    """The median, and the deviation of its logarithm."""
    swing: float
    """The odds of swung eighths."""
    kick: list[str]
    snare: list[str]
    cymbal: list[str]
    bass: list[str]
    chords: list[str]
    static: float = 0.1
    """The odds that a riff on one chord takes the place of a progression."""


_ROCK_KICKS, _SNARES = ["9.21..4.7.5...2.", HALVES, DOTTED], [BACKBEAT, BACKBEAT, "....9..1.1..9.11"]
STYLES = {
    "rock": Style(5, (120, 0.2), 0.08, [*_ROCK_KICKS, QUARTERS], _SNARES, [EIGHTHS, EIGHTHS, QUARTERS],
                  [EIGHTHS, DOTTED, FREE, QUARTERS], [EIGHTHS, STRUM, FREE, WHOLE, QUARTERS]),
    "ballad": Style(3, (74, 0.14), 0.1, ["9..2..428.41..21"], _SNARES, [EIGHTHS, SIXTEENTHS],
                    [DOTTED, HALVES, WHOLE, FUNKY], [QUARTERS, EIGHTHS, SIXTEENTHS, "9.379.269.379.65"]),
    "dance": Style(2, (122, 0.08), 0, [QUARTERS], [*_SNARES, "...7..8....7..8."], [OFFBEATS, SIXTEENTHS, EIGHTHS],
                   [EIGHTHS, OFFBEATS, FUNKY, TRESILLO], [FUNKY, OFFBEATS, TRESILLO, SIXTEENTHS], 0.25),
    "funk": Style(3, (98, 0.12), 0, ["9133.13343531121"], [BACKBEAT, ".1..9..3.3.19.12"],
                  [EIGHTHS, SIXTEENTHS, "9393939393939393"],
                  [FUNKY, "9.13..3342521121"], [FUNKY, WHOLE, "5.22513222425132"], 0.5),
    "reggae": Style(1.5, (84, 0.16), 0, [BACKBEAT, QUARTERS, HALVES], [BACKBEAT, "...29.2...229.2."],
                    [EIGHTHS, SIXTEENTHS], ["8365523272654221"], [OFFBEATS, OFFBEATS, "..99..99..99..99"]),
    "two-beat": Style(1.5, (145, 0.2), 0.35, [HALVES], [BACKBEAT, "5.5.9.5.5.5.9.5."], [EIGHTHS, QUARTERS],
                      [HALVES, "9...1...9...3..."], [BACKBEAT, "....9.6.....9.6.", STRUM]),
    "polka": Style(0.7, (105, 0.15), 0, [QUARTERS], [OFFBEATS], [EIGHTHS, "9.999.999.999.99"], [QUARTERS], [OFFBEATS]),
    "jazz": Style(3, (130, 0.3), 0.8, ["2.....1.1.....1."], ["..1.1.2...1.1.2."], ["9...9.8.9...9.8."],
                  [QUARTERS, "9.1.9.1.9.1.9.2.", HALVES], ["5.2.1.5.2.2.1.4.", QUARTERS]),
    "shuffle": Style(1.5, (110, 0.26), 1, ["9.....4.9.....4.", QUARTERS], _SNARES[:1], [EIGHTHS, QUARTERS],
                     [QUARTERS, EIGHTHS, DOTTED], [EIGHTHS, OFFBEATS, BACKBEAT, FREE], 0.25),
    "metal": Style(1.5, (125, 0.22), 0.03, [*_ROCK_KICKS, SIXTEENTHS, FUNKY], [*_SNARES, OFFBEATS], [QUARTERS, EIGHTHS],
                   [EIGHTHS, FUNKY], [EIGHTHS, SIXTEENTHS, "9.999.999.999.99", FREE], 0.4),
    "latin": Style(1, (112, 0.22), 0, ["9..79..79..79..7", DOTTED, "9.....9.....9..."], ["7..7..7...7.71..", FUNKY],
                   [EIGHTHS, SIXTEENTHS], [DOTTED, TRESILLO, "6.....9.....9..."], [TRESILLO, FUNKY, FREE]),
    "classical": Style(5, (95, 0.28), 0.08, [], [], [], [QUARTERS, HALVES, WHOLE, EIGHTHS, "9.1.5.1.8.2.6.2."],
                       [QUARTERS, EIGHTHS, SIXTEENTHS, HALVES, "....9...9...9...", "..9.9.9...9.9.9."], 0.02),
}  # fmt: skip


@dataclass
class Track:
    program: int
    decibels: float
    looseness: float
    """The deviation of its timing, in seconds."""
    notes: list[tuple[float, float, int, float]]
    """Start, length, pitch and gain."""
    distorted: bool = False


class Song:
    """`bars` bars of one style."""

    def __init__(self, rng: np.random.Generator, seconds: float) -> None:
        shares = np.array([style.share for style in STYLES.values()])
        self.rng, self.name = rng, rng.choice(list(STYLES), p=shares / shares.sum())
        self.style = STYLES[self.name]
        self.tempo = np.clip(self.style.tempo[0] * np.exp(rng.normal(0, self.style.tempo[1])), 56, 220)
        triple = {"classical": 0.35, "two-beat": 0.25, "jazz": 0.12, "ballad": 0.08, "rock": 0.03}.get(self.name, 0)
        self.meter = 3 if rng.random() < triple else 4
        self.bars = int(1.25 * seconds * self.tempo / 60 / self.meter) + 6
        self.swung = rng.random() < self.style.swing
        self.scale = np.flatnonzero(np.isin((np.arange(128) - rng.integers(12)) % 12, self.pick(SCALES)))
        self.static = rng.random() < self.style.static
        self.changes, self.degrees = self._harmony()
        self.tracks = self._arrange()

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def _harmony(self) -> tuple[np.ndarray, np.ndarray]:
        """The beat at which each chord starts, and its root's degree in the scale."""
        rng, classical = self.rng, self.name == "classical"
        held, split = (
            self.pick([0, 0, 0.2, 0.5, 1]),
            self.pick([0.1, 0.4, 0.8] if classical else [0, 0, 0.15, 0.3, 0.9]),
        )
        pushed = 0 if classical else self.pick([0, 0, 0, 0.3, 0.7, 1.3])
        changes = [0.0]
        for bar in range(1, self.bars if not self.static else 1):
            if bar % 2 == 0 or rng.random() >= held:
                changes.append(bar * self.meter - 0.5 * (rng.random() < pushed * (0.4 + bar % 2) / 1.4))
            if held < 0.5 and rng.random() < split:
                inner = [[2], [2], [2], [3], [1, 2, 3], [2, 3]] if classical else [[2], [2], [2], [1.5], [3]]
                changes += [bar * self.meter + beat for beat in self.pick(inner) if beat < self.meter]
        return np.array(changes), np.cumsum(rng.choice([1, 2, 3, 3, 3, 4, 4, 5, 6], len(changes))) % 7

    def pitch(self, beat: float, step: int, low: int) -> int:
        """The scale's note `step`s above the root of the chord at `beat`, with the root in the octave from `low`."""
        degree, first = self.degrees[np.searchsorted(self.changes, beat + 1e-6) - 1], np.searchsorted(self.scale, low)
        return int(self.scale[first + (degree - first) % 7 + step])

    def rhythm(self, pattern: str, *, at_changes: bool | None = None) -> np.ndarray:
        """Onsets in beats: one or two bars drawn from `pattern`, repeated with some variation.

        A part for which `at_changes` is not None may be syncopated, and if true it plays as each chord starts.
        """
        if at_changes is not None and self.rng.random() < 0.2:
            pattern = self.pick(SYNCOPATED)
        odds = np.array([0 if sign == "." else int(sign) / 9 for sign in pattern])
        if self.meter == 3:
            odds = np.concatenate([odds[:8], np.maximum(odds[12:], odds[4:8])])
        if self.swung or (self.tempo > 150 and pattern != SIXTEENTHS):
            odds[1::2] = 0
        loop = np.resize(self.rng.random((self.pick([1, 1, 2]), len(odds))), (self.bars, len(odds)))
        draws = np.where(self.rng.random(loop.shape) < self.pick([0, 0.1, 0.3, 0.8]), self.rng.random(loop.shape), loop)
        onsets = np.flatnonzero(draws < odds) / 4
        if self.swung and pattern != QUARTERS and self.rng.random() < (0.5 if self.tempo < 95 else 0.15):
            onsets = np.union1d(onsets, onsets[onsets % 1 == 0.5] - 0.25)  # swung, these make triplets
        if not at_changes:
            return onsets
        tied = self.changes[self.changes % 1 > 0] + 0.5
        return np.union1d(np.setdiff1d(onsets, tied), self.changes)

    def _gains(self, onsets: np.ndarray) -> np.ndarray:
        strength = (onsets % self.meter == 0) * 0.5 + (onsets % 1 == 0) + (onsets % 0.5 == 0) * 0.7 - 1.5
        decibels = self.rng.uniform(-0.7, 4) * strength + self.rng.normal(0, self.rng.uniform(0.3, 3), len(onsets))
        accents = self.rng.normal(0, self.pick([0, 2, 4]), 4 * self.meter)
        return 10 ** ((decibels + accents[(4 * (onsets % self.meter)).astype(int)]) / 20)

    def _notes(self, onsets: np.ndarray, pitches: list[list[int]], *, longest: float = 8) -> list:
        lengths = np.minimum(
            np.diff(onsets, append=self.bars * self.meter) * self.pick([0.5, 0.8, 1, 1, 1.05]), longest
        )
        rows = zip(onsets, lengths, pitches, self._gains(onsets), strict=True)
        return [(onset, length, pitch, gain) for onset, length, chord, gain in rows for pitch in chord]

    def _drums(self) -> list[Track]:
        rng, style, jazz = self.rng, self.style, self.name == "jazz"
        rows = [(style.kick, KICKS, 0), (style.snare, SNARES, -1), (style.cymbal, RIDES if jazz else HATS + RIDES, -11)]
        rows += [([BACKBEAT], [44], -12)] * jazz
        rows += [([FUNKY, EIGHTHS, SIXTEENTHS, "3333333333333333"], HAND_DRUMS, -10)] * self.pick([0, 0, 0, 1, 2])
        level, tracks = rng.normal(-5 if jazz else -1, 4), []
        for patterns, keys, decibels in rows:
            follows = self.rng.random() < 0.3 if keys in (KICKS, HAND_DRUMS) else None
            onsets = self.rhythm(self.pick(patterns), at_changes=follows)
            notes = self._notes(onsets, [[self.pick(keys)]] * len(onsets))
            tracks += [Track(DRUMS, level + rng.normal(decibels, 4), 0.5, notes)] * (rng.random() < 0.92)
        fills = []
        for line in np.arange(4, self.bars, 4) * self.meter:
            onsets = np.arange(
                line - self.pick([0, 0, 0, 1, 1, 2]), line, 0.5 if self.swung else self.pick([0.25, 0.5])
            )
            fills += [(onset, 1, self.pick(TOMS + SNARES), 1) for onset in onsets if rng.random() < 0.8]
            fills += [(line, 4, self.pick(CRASHES), 0.6)] * (rng.random() < 0.35)
        return [*tracks, Track(DRUMS, level - 4, 0.5, fills)]

    def _bass(self, program: int) -> Track:
        onsets, low = (
            self.rhythm(self.pick(self.style.bass), at_changes=self.rng.random() < 0.8),
            self.pick([28, 31, 36]),
        )
        moving = self.static or self.name in ("jazz", "shuffle", "reggae", "classical") or self.rng.random() < 0.3
        riff = self.rng.choice([0, 0, 1, 2, 2, 3, 4, 4, 5, 6, 7] if moving else [0] * 8 + [4, 7], 8 * self.meter)
        if self.name in ("two-beat", "polka", "latin") or self.rng.random() < 0.15:
            riff[8 :: 4 * self.meter] = 4
        riff[:: 4 * self.meter] *= self.rng.random(2) < 0.15
        steps = riff[(4 * onsets).astype(int) % (self.pick([4, 8]) * self.meter)] * ~np.isin(onsets, self.changes)
        pitches = [[self.pitch(onset, step, low)] for onset, step in zip(onsets, steps, strict=True)]
        return Track(program, self.rng.normal(-2, 4), 1, self._notes(onsets, pitches))

    def _chords(self, program: int, pattern: str, decibels: float, *, distorted: bool = False) -> Track:
        rng, chop = self.rng, pattern[0] == "."
        onsets, low = self.rhythm(pattern, at_changes=not chop and rng.random() < 0.6), rng.integers(45, 62)
        shape = [0, 4] if distorted else self.pick([[0, 2, 4], [2, 4, 7], [0, 4, 7, 9], [2, 4, 6, 8]])
        if self.static and rng.random() < 0.7:
            riff = rng.choice([0, 0, 0, 2, 3, 4, 6], 8 * self.meter) * (np.arange(8 * self.meter) > 0)
            steps = [[riff[int(4 * onset) % len(riff)] + step for step in shape[:2]] for onset in onsets]
        elif not (chop or distorted) and len(onsets) > 5 * self.bars and rng.random() < 0.5:
            order = self.pick([[0, 4, 2, 4], [0, 2, 4, 7], [0, 4, 7, 9, 7, 4], [0, 4, 7], [7, 4, 2, 4]])
            places = np.arange(len(onsets)) - np.searchsorted(onsets, onsets // self.meter * self.meter)
            steps = [[order[place % len(order)]] for place in places]
        else:
            steps = [shape] * len(onsets)
        low = 40 if distorted else low
        pitches = [[self.pitch(onset, step, low) for step in own] for onset, own in zip(onsets, steps, strict=True)]
        notes = self._notes(onsets, pitches, longest=0.5 if chop else 8)
        if len(steps) and len(steps[0]) == 1:
            notes = [(onset, length * self.pick([1, 2, 3]), *rest) for onset, length, *rest in notes]
        return Track(program, rng.normal(decibels - 3 * (len(steps) and len(steps[0]) > 1), 4), 1.2, notes, distorted)

    def _melody(self, program: int, decibels: float) -> Track:
        rng, classical = self.rng, self.name == "classical"
        patterns = ["9.1.5.3.8.2.6.4.", "9.3.7.6.8.4.8.7.", "9155826592658376", "9...2.2.6...5.2.", SIXTEENTHS, EIGHTHS]
        pattern = self.pick(
            patterns if classical else ["5.5.5.6.5.5.5.6.", "5353535453535454", "6.2.3.4.4.3.4.4.", "7666766676667555"]
        )
        even, odd = self.rhythm(pattern), self.rhythm(pattern)
        onsets = np.append(even[even // self.meter % 2 == 0], odd[odd // self.meter % 2 == 1])
        phrase = self.pick([2, 2, 4]) * self.meter
        ends = phrase - self.meter + rng.choice([0, 0, 0.5, 1, 2, 3], self.bars)
        starts = phrase - rng.choice([0, 0, 0.5, 1, 1.5], self.bars)
        place, number = onsets % phrase, (onsets // phrase).astype(int)
        onsets = np.sort(onsets[(place <= ends[number]) | (place >= starts[number])])
        centre = rng.integers(50, 72) if program == VOICE else rng.integers(58, 82)
        index, pitches = np.searchsorted(self.scale, centre), []
        for onset in onsets:
            index += self.pick([0, 1, 1, 1, 2, 3]) * (
                1 if rng.random() < 0.5 + (centre - self.scale[index]) / 14 else -1
            )
            if onset % 1 == 0 and rng.random() < 0.7:
                index += all((self.scale[index] - self.pitch(onset, step, 48)) % 12 for step in (0, 2, 4))
            pitches.append([int(self.scale[index])])
        looseness = rng.uniform(1, 2.5) if classical else rng.uniform(1, 6)
        return Track(program, rng.normal(decibels, 4), looseness, self._notes(onsets, pitches, longest=3))

    def _arrange(self) -> list[Track]:
        rng, style, pick = self.rng, self.style, self.pick
        if self.name == "classical":
            players = pick([[0], [0], [0, 6, 24, 46], [40, 41, 42, 48, 49], [44, 45, 48, 49, 60], SUSTAINED, [19, 52]])
            choices = [
                (0.85, self._bass(pick([42, 43, 48, 70]) if players[0] > 20 else players[0])),
                (0.8, self._chords(pick(players), pick(style.chords), -3)),
                (0.4, self._melody(pick(players), -4)),
                (1, self._melody(pick([*players, *players, pick(SUSTAINED), VOICE]), 1)),
            ]
            return [track for odds, track in choices if rng.random() < odds]
        loud = self.name == "metal" or (self.name == "rock" and rng.random() < 0.35)
        choices = [
            (0.85, self._bass(32 if self.name == "jazz" else pick(BASSES))),
            (
                0.95,
                self._chords(pick([27, 29, 30] if loud else CHORDS), pick(style.chords), -2 + 4 * loud, distorted=loud),
            ),
            (0.5, self._chords(pick(CHORDS), pick([*style.chords, FREE, EIGHTHS]), -6)),
            (0.35, self._chords(pick(PADS), WHOLE, -6)),
            (0.7, self._melody(VOICE, 2)),
            (0.45, self._melody(pick(LEADS), -1)),
        ]
        return [track for odds, track in choices if rng.random() < odds] + self._drums() * (rng.random() < 0.78)

    def perform(self) -> tuple[np.ndarray, np.ndarray]:
        """A tempo map with swing, drift and rubato: each sixteenth in beats, and in seconds."""
        rng, count = self.rng, (self.bars + 2) * self.meter
        rubato = self.pick([0.01, 0.03, 0.06, 0.1] if self.name == "classical" else [0, 0, 0.005, 0.01, 0.03])
        drift = np.interp(np.arange(count), np.arange(0, count + 5, 5), rng.normal(0, 1, len(range(0, count + 5, 5))))
        lengths = 60 / self.tempo * np.exp(rubato * (drift + rng.normal(0, 0.5, count)))
        late, lazy = rng.uniform(0.58, 0.7), self.pick([0, 0, 0, rng.uniform(0, 0.08)])
        inside = [0, late / 2, late, (1 + late) / 2] if self.swung else [0, 0.25 + lazy, 0.5, 0.75 + lazy]
        seconds = (np.cumsum(lengths) - lengths)[:, None] + lengths[:, None] * inside
        return np.arange(4 * count) / 4, seconds.ravel()
