"""Random music in many styles, with known beats and bars. The patterns and odds are ours, from common practice.

A pattern has a character for each sixteenth of a 4/4 bar: the odds of a note there in ninths, or a dot for none.
Times are in beats until `Song.excerpt` gives them a tempo.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from training.material import Part, Stroke, pick

CHORD_GROUPS = (
    "guitar",
    "guitar",
    "guitar",
    "guitar",
    "piano",
    "piano",
    "keys",
    "keys",
    "synthesiser",
    "organ",
    "plucked",
)
PAD_GROUPS = ("section", "section", "synthesiser", "synthesiser", "organ", "bowed", "wind")
LEAD_GROUPS = ("wind", "wind", "bowed", "distorted", "distorted", "guitar", "guitar", "synthesiser", "piano", "keys")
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
class Line:
    group: str
    role: str
    decibels: float
    notes: list[tuple[float, float, int, float]]
    """Start, length, pitch and gain."""
    strum: float = 0.0
    """Seconds from one note of a chord to the next."""
    melodic: bool = False


class Excerpt(NamedTuple):
    parts: list[Part]
    beats: NDArray
    """In seconds."""
    downbeats: NDArray


class Song:
    """`bars` bars of one style."""

    def __init__(self, rng: Generator, seconds: float, *, classical: bool = True) -> None:
        shares = np.array([style.share * (classical or name != "classical") for name, style in STYLES.items()])
        self.seconds = seconds
        self.rng, self.name = rng, rng.choice(list(STYLES), p=shares / shares.sum())
        self.style = STYLES[self.name]
        self.tempo = np.clip(self.style.tempo[0] * np.exp(rng.normal(0, self.style.tempo[1])), 56, 220)
        triple = {"classical": 0.35, "two-beat": 0.25, "jazz": 0.12, "ballad": 0.08, "rock": 0.03}.get(self.name, 0)
        self.meter = 3 if rng.random() < triple else 4
        self.bars = int(1.25 * seconds * self.tempo / 60 / self.meter) + 6
        self.swung = rng.random() < self.style.swing
        self.scale = np.flatnonzero(np.isin((np.arange(128) - rng.integers(12)) % 12, pick(self.rng, SCALES)))
        self.static = rng.random() < self.style.static
        self.changes, self.degrees = self._harmony()
        self.lines = self._arrange()

    def _harmony(self) -> tuple[NDArray, NDArray]:
        """The beat at which each chord starts, and its root's degree in the scale."""
        rng, classical = self.rng, self.name == "classical"
        held, split = (
            pick(self.rng, [0, 0, 0.2, 0.5, 1]),
            pick(self.rng, [0.1, 0.4, 0.8] if classical else [0, 0, 0.15, 0.3, 0.9]),
        )
        pushed = 0 if classical else pick(self.rng, [0, 0, 0, 0.3, 0.7, 1.3])
        changes = [0.0]
        for bar in range(1, self.bars if not self.static else 1):
            if bar % 2 == 0 or rng.random() >= held:
                changes.append(bar * self.meter - 0.5 * (rng.random() < pushed * (0.4 + bar % 2) / 1.4))
            if held < 0.5 and rng.random() < split:
                inner: list = [[2], [2], [2], [3], [1, 2, 3], [2, 3]] if classical else [[2], [2], [2], [1.5], [3]]
                changes += [bar * self.meter + beat for beat in pick(self.rng, inner) if beat < self.meter]
        return np.array(changes), np.cumsum(rng.choice([1, 2, 3, 3, 3, 4, 4, 5, 6], len(changes))) % 7

    def pitch(self, beat: float, step: int, low: int) -> int:
        """The scale's note `step`s above the root of the chord at `beat`, with the root in the octave from `low`."""
        degree, first = self.degrees[np.searchsorted(self.changes, beat + 1e-6) - 1], np.searchsorted(self.scale, low)
        return int(self.scale[first + (degree - first) % 7 + step])

    def rhythm(self, pattern: str, *, at_changes: bool | None = None) -> NDArray:
        """Onsets in beats: one or two bars drawn from `pattern`, repeated with some variation.

        A part for which `at_changes` is not None may be syncopated, and if true it plays as each chord starts.
        """
        if at_changes is not None and self.rng.random() < 0.2:
            pattern = pick(self.rng, SYNCOPATED)
        odds = np.array([0 if sign == "." else int(sign) / 9 for sign in pattern])
        if self.meter == 3:
            odds = np.concatenate([odds[:8], np.maximum(odds[12:], odds[4:8])])
        if self.swung or (self.tempo > 150 and pattern != SIXTEENTHS):
            odds[1::2] = 0
        loop = np.resize(self.rng.random((pick(self.rng, [1, 1, 2]), len(odds))), (self.bars, len(odds)))
        draws = np.where(
            self.rng.random(loop.shape) < pick(self.rng, [0, 0.1, 0.3, 0.8]), self.rng.random(loop.shape), loop
        )
        onsets = np.flatnonzero(draws < odds) / 4
        if self.swung and pattern != QUARTERS and self.rng.random() < (0.5 if self.tempo < 95 else 0.15):
            onsets = np.union1d(onsets, onsets[onsets % 1 == 0.5] - 0.25)  # swung, these make triplets
        if not at_changes:
            return onsets
        tied = self.changes[self.changes % 1 > 0] + 0.5
        return np.union1d(np.setdiff1d(onsets, tied), self.changes)

    def _gains(self, onsets: NDArray) -> NDArray:
        strength = (onsets % self.meter == 0) * 0.5 + (onsets % 1 == 0) + (onsets % 0.5 == 0) * 0.7 - 1.5
        decibels = self.rng.uniform(-0.7, 4) * strength + self.rng.normal(0, self.rng.uniform(0.3, 3), len(onsets))
        accents = self.rng.normal(0, pick(self.rng, [0, 2, 4]), 4 * self.meter)
        return 10 ** ((decibels + accents[(4 * (onsets % self.meter)).astype(int)]) / 20)

    def _notes(self, onsets: NDArray, pitches: list[list[int]], *, longest: float = 8) -> list:
        lengths = np.minimum(
            np.diff(onsets, append=self.bars * self.meter) * pick(self.rng, [0.5, 0.8, 1, 1, 1.05]), longest
        )
        rows = zip(onsets, lengths, pitches, self._gains(onsets), strict=True)
        return [(onset, length, pitch, gain) for onset, length, chord, gain in rows for pitch in chord]

    def _drums(self) -> list[Line]:
        rng, style, jazz = self.rng, self.style, self.name == "jazz"
        rows = [(style.kick, KICKS, 2), (style.snare, SNARES, -1), (style.cymbal, RIDES if jazz else HATS + RIDES, -15)]
        rows += [([BACKBEAT], [44], -15)] * jazz
        rows += [([FUNKY, EIGHTHS, SIXTEENTHS, "3333333333333333"], HAND_DRUMS, -10)] * pick(self.rng, [0, 0, 0, 1, 2])
        level, lines = rng.normal(-5 if jazz else -1, 4), []
        for patterns, keys, decibels in rows:
            follows = self.rng.random() < 0.3 if keys in (KICKS, HAND_DRUMS) else None
            onsets = self.rhythm(pick(self.rng, patterns), at_changes=follows)
            notes = self._notes(onsets, [[pick(self.rng, keys)]] * len(onsets))
            lines += [Line("drums", "drums", level + rng.normal(decibels, 3), notes)] * (rng.random() < 0.92)
        fills: list = []
        for line in np.arange(4, self.bars, 4) * self.meter:
            onsets = np.arange(
                line - pick(self.rng, [0, 0, 0, 1, 1, 2]), line, 0.5 if self.swung else pick(self.rng, [0.25, 0.5])
            )
            fills += [(onset, 1, pick(self.rng, TOMS + SNARES), 1) for onset in onsets if rng.random() < 0.8]
            fills += [(line, 4, pick(self.rng, CRASHES), 0.45)] * (rng.random() < 0.35)
        return [*lines, Line("drums", "drums", level - 3, fills)]

    def _bass(self, group: str) -> Line:
        onsets, low = (
            self.rhythm(pick(self.rng, self.style.bass), at_changes=self.rng.random() < 0.8),
            pick(self.rng, [25, 28, 28, 28, 31, 33, 36]),
        )
        moving = self.static or self.name in ("jazz", "shuffle", "reggae", "classical") or self.rng.random() < 0.3
        riff = self.rng.choice([0, 0, 1, 2, 2, 3, 4, 4, 5, 6, 7] if moving else [0] * 8 + [4, 7], 8 * self.meter)
        if self.name in ("two-beat", "polka", "latin") or self.rng.random() < 0.15:
            riff[8 :: 4 * self.meter] = 4
        riff[:: 4 * self.meter] *= self.rng.random(2) < 0.15
        steps = riff[(4 * onsets).astype(int) % (pick(self.rng, [4, 8]) * self.meter)] * ~np.isin(onsets, self.changes)
        pitches = [[self.pitch(onset, step, low)] for onset, step in zip(onsets, steps, strict=True)]
        return Line(group, "bass", self.rng.normal(-2, 4), self._notes(onsets, pitches))

    def _chords(self, group: str, pattern: str, decibels: float) -> Line:
        rng, chop, distorted = self.rng, pattern[0] == ".", group == "distorted"
        onsets, low = self.rhythm(pattern, at_changes=not chop and rng.random() < 0.6), int(rng.integers(45, 62))
        shape = (
            pick(rng, [[0, 4], [0, 4, 7]])
            if distorted
            else pick(self.rng, [[0, 2, 4], [2, 4, 7], [0, 4, 7, 9], [2, 4, 6, 8]])
        )
        if group in ("guitar", "piano", "synthesiser") and rng.random() < 0.5:  # six strings, or both hands
            low, shape = (
                pick(rng, [36, 40, 40, 43]),
                pick(rng, [[0, 4, 7, 9, 11, 14], [0, 7, 9, 11], [0, 4, 7, 11, 16]]),
            )
        if self.static and rng.random() < 0.7:
            riff = rng.choice([0, 0, 0, 2, 3, 4, 6], 8 * self.meter) * (np.arange(8 * self.meter) > 0)
            steps = [[riff[int(4 * onset) % len(riff)] + step for step in shape[:2]] for onset in onsets]
        elif not (chop or distorted) and len(onsets) > 5 * self.bars and rng.random() < 0.5:
            order = pick(self.rng, [[0, 4, 2, 4], [0, 2, 4, 7], [0, 4, 7, 9, 7, 4], [0, 4, 7], [7, 4, 2, 4]])
            places = np.arange(len(onsets)) - np.searchsorted(onsets, onsets // self.meter * self.meter)
            steps = [[order[place % len(order)]] for place in places]
        else:
            steps = [shape] * len(onsets)
        low = pick(rng, [36, 38, 40, 40, 45]) if distorted else low
        pitches = [[self.pitch(onset, step, low) for step in own] for onset, own in zip(onsets, steps, strict=True)]
        notes = self._notes(onsets, pitches, longest=0.5 if chop else 8)
        if len(steps) and len(steps[0]) == 1:
            notes = [(onset, length * pick(self.rng, [1, 2, 3]), *rest) for onset, length, *rest in notes]
        strum = rng.uniform(0.002, 0.012) * (group in ("guitar", "distorted"))
        return Line(group, "other", rng.normal(decibels, 3), notes, strum)

    def _melody(self, group: str, decibels: float) -> Line:
        rng, classical = self.rng, self.name == "classical"
        patterns = ["9.1.5.3.8.2.6.4.", "9.3.7.6.8.4.8.7.", "9155826592658376", "9...2.2.6...5.2.", SIXTEENTHS, EIGHTHS]
        pattern = pick(
            self.rng,
            patterns if classical else ["5.5.5.6.5.5.5.6.", "5353535453535454", "6.2.3.4.4.3.4.4.", "7666766676667555"],
        )
        even, odd = self.rhythm(pattern), self.rhythm(pattern)
        onsets = np.append(even[even // self.meter % 2 == 0], odd[odd // self.meter % 2 == 1])
        phrase = pick(self.rng, [2, 2, 4]) * self.meter
        ends = phrase - self.meter + rng.choice([0, 0, 0.5, 1, 2, 3], self.bars)
        starts = phrase - rng.choice([0, 0, 0.5, 1, 1.5], self.bars)
        place, number = onsets % phrase, (onsets // phrase).astype(int)
        onsets = np.sort(onsets[(place <= ends[number]) | (place >= starts[number])])
        centre = rng.integers(50, 73) if group == "singer" else rng.integers(58, 82)
        index, pitches = np.searchsorted(self.scale, centre), []
        for onset in onsets:
            index += pick(self.rng, [0, 1, 1, 1, 2, 3]) * (
                1 if rng.random() < 0.5 + (centre - self.scale[index]) / 14 else -1
            )
            if onset % 1 == 0 and rng.random() < 0.7:
                index += all((self.scale[index] - self.pitch(onset, step, 48)) % 12 for step in (0, 2, 4))
            pitches.append([int(self.scale[index])])
        role = "lead" if group == "singer" else "other"
        return Line(group, role, rng.normal(decibels, 3), self._notes(onsets, pitches, longest=3), melodic=True)

    def _backing(self, lead: Line) -> list[Line]:
        """Voices in step with the lead, or holding the chords."""
        rng = self.rng
        if rng.random() < 0.7:
            return [
                replace(
                    lead,
                    role="backing",
                    decibels=lead.decibels + rng.normal(-6, 3),
                    notes=[
                        (start, length, int(self.scale[np.searchsorted(self.scale, key) + step]), gain)
                        for start, length, key, gain in lead.notes
                    ],
                )
                for step in rng.permutation([0, 0, 2, 2, -2, -3, 4, 7, -7])[: rng.integers(1, 4)]
            ]
        onsets, low = self.rhythm(WHOLE, at_changes=True), int(rng.integers(50, 62))
        voices = [self._notes(onsets, [[self.pitch(at, step, low)] for at in onsets]) for step in (0, 2, 4)]
        return [Line("singer", "backing", lead.decibels + rng.normal(-10, 3), notes) for notes in voices]

    def _arrange(self) -> list[Line]:
        rng, style = self.rng, self.style
        if self.name == "classical":
            players = pick(
                rng, [("piano",), ("piano",), ("guitar",), ("keys",), ("bowed", "section"), ("wind", "bowed")]
            )
            choices = [
                (0.9, self._bass(players[0])),
                (0.8, self._chords(pick(rng, players), pick(rng, style.chords), -3)),
                (0.4, self._melody(pick(rng, players), -4)),
                (1, self._melody(pick(rng, [*players, *players, "wind", "bowed", "singer"]), 1)),
            ]
            return [line for odds, line in choices if rng.random() < odds]
        loud = self.name == "metal" or rng.random() < (0.55 if self.name == "rock" else 0.08)
        singer = self._melody("singer", 2)
        choices = [
            (0.9, self._bass("bass")),
            (
                0.95,
                self._chords("distorted" if loud else pick(rng, CHORD_GROUPS), pick(rng, style.chords), -2 + 3 * loud),
            ),
            (0.6, self._chords(pick(rng, CHORD_GROUPS), pick(rng, [*style.chords, FREE, EIGHTHS]), -5)),
            (0.35, self._chords(pick(rng, PAD_GROUPS), WHOLE, -6)),
            (0.85, singer),
            (0.5, self._melody(pick(rng, LEAD_GROUPS), -2)),
        ]
        lines = [line for odds, line in choices if rng.random() < odds]
        return lines + self._backing(singer) * (rng.random() < 0.3) + self._drums() * (rng.random() < 0.85)

    def _tempo_map(self) -> NDArray:
        """The second of each sixteenth, with swing, drift and rubato."""
        rng, count = self.rng, (self.bars + 2) * self.meter
        rubato = pick(rng, [0.01, 0.03, 0.06, 0.1] if self.name == "classical" else [0, 0, 0.005, 0.01, 0.03])
        drift = np.interp(np.arange(count), np.arange(0, count + 5, 5), rng.normal(0, 1, len(range(0, count + 5, 5))))
        lengths = 60 / self.tempo * np.exp(rubato * (drift + rng.normal(0, 0.5, count)))
        late, lazy = rng.uniform(0.58, 0.7), pick(rng, [0, 0, 0, rng.uniform(0, 0.08)])
        inside = [0, late / 2, late, (1 + late) / 2] if self.swung else [0, 0.25 + lazy, 0.5, 0.75 + lazy]
        return ((np.cumsum(lengths) - lengths)[:, None] + lengths[:, None] * inside).ravel()

    def excerpt(self) -> Excerpt:
        """`seconds` from somewhere in the first bars, with the notes that ring into it."""
        seconds = self._tempo_map()
        seconds -= self.rng.uniform(0, seconds[16 * self.meter])
        sixteenths, parts = np.arange(len(seconds)) / 4, []
        for line in self.lines:
            strokes, chord, place = [], None, 0
            for onset, length, key, gain in line.notes:
                chord, place = onset, place + 1 if onset == chord else 0
                start, end = np.interp([onset, onset + length], sixteenths, seconds)
                start += line.strum * (place if onset % 1 == 0 else 3 - place)  # down on the beat, else up
                if end > -0.3 and start < self.seconds:
                    strokes.append(Stroke(start, end, key, 20 * np.log10(gain)))
            parts.append(Part(line.group, strokes, line.decibels, line.role, line.melodic))
        return Excerpt(parts, seconds[::4], seconds[:: 4 * self.meter])
