"""Each note's own start and end: players do not land together, and they do not hold notes as written.

Every frame near the path's estimate is scored by a weighted sum of cues, read as a log probability.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from workstation.align.activations import AFTER, BEFORE, FRAME_RATE, NoteActivation, source_of
from workstation.align.events import CHORD_SECONDS, instrument_of, is_struck
from workstation.music import Note, Score

REACH = 30
"""How many frames a start may move."""
STEP = 4
"""Rises and falls are measured over this many frames."""
LEGATO_SECONDS = 0.12
SHORTEST_SECONDS = 0.03

# Rounded from a maximum-likelihood fit to real wind, string and piano notes.
START_WEIGHTS = {
    "held": {"near": 1.3, "rise": 0.8, "level rise": 2.0, "present": 4.0, "last falls": 4.0, "last present": 1.2},
    "held again": {"near": 1.3, "rise": 0.3, "rise after": 2.3, "level rise": 0.5, "level rise after": 2.0},
    "struck": {"near": 4.0, "rise": 2.3, "level rise": 2.0, "present": 3.0},
}
END_WEIGHTS = {
    "held": {"near": 0.7, "as long": 2.4, "fall before": 3.0, "present": 2.8},
    "struck": {"near": 0.6, "as long": 1.0, "fall after": 5.0, "fall later": 2.5},
}
_TOLERANCE = np.hanning(13)

Neighbours = dict[int, tuple[int | None, int | None]]


@dataclass(frozen=True, eq=False)
class Choice:
    """Candidate `frames` for an edge of a note of some `kind`, and each cue's value at each of them."""

    kind: str
    frames: NDArray[np.intp]
    cues: dict[str, NDArray]

    def best(self, weights: dict[str, dict[str, float]], prior_weight: float) -> float:
        """The second that is most likely to be within a few frames of the truth."""
        scores = prior_weight * self.cues["near"]
        for cue, weight in weights[self.kind].items():
            if cue in self.cues:
                scores += weight * self.cues[cue]
        chances = np.exp(scores - scores.max())
        peak = int(np.argmax(np.convolve(chances, _TOLERANCE)[len(_TOLERANCE) // 2 :][: len(chances)]))
        near = slice(max(peak - 3, 0), peak + 4)
        return float(self.frames[near] @ chances[near] / chances[near].sum() / FRAME_RATE)


def refine(
    score: Score, curves: Sequence[NoteActivation], *, fixed: Collection[int] = (), prior_weight: float = 0.0
) -> list[Note]:
    """The notes of an aligned score with their own starts and ends. Those at the indices `fixed` keep their starts.

    `prior_weight` is added to the weight of staying near the path.
    """
    neighbours = _neighbours(score)
    starts, ends = [note.start for note in score.notes], [note.end for note in score.notes]
    for index, choice in _start_choices(score, curves, neighbours):
        if index not in fixed:
            starts[index] = choice.best(START_WEIGHTS, prior_weight)
    for index, choice in _end_choices(score, curves, neighbours, starts):
        ends[index] = choice.best(END_WEIGHTS, prior_weight)
    return [
        replace(note, start=start, end=max(end, start + SHORTEST_SECONDS))
        for note, start, end in zip(score.notes, starts, ends, strict=True)
    ]


def _start_choices(
    score: Score, curves: Sequence[NoteActivation], neighbours: Neighbours
) -> Iterator[tuple[int, Choice]]:
    """The candidates for the start of each pitched note, by its index."""
    for index, (last, following) in neighbours.items():
        note, curve = score.notes[index], curves[index]
        path = note.start * FRAME_RATE
        # Notes of one line keep their order.
        earliest = path - REACH if last is None else (score.notes[last].start * FRAME_RATE + path) / 2
        latest = path + REACH if following is None else (score.notes[following].start * FRAME_RATE + path) / 2
        centre = curve.first + BEFORE
        frames = np.arange(max(int(earliest) + 1, centre - REACH, 0), min(int(latest), centre + REACH) + 1)
        if not len(frames):
            continue
        at = frames - curve.first
        body = curve.activation[BEFORE : BEFORE + min(max(len(curve.activation) - BEFORE - AFTER, 8), 35)]
        own = curve.activation[: 2 * BEFORE + 1] / _typical(body)
        log = np.log(own + 0.1)
        cues = {
            "near": _nearness(frames - path),
            "rise after": log[at + STEP] - log[at],
            "rise": log[at + STEP] - log[at - STEP],
            "level rise after": curve.level[at + STEP] - curve.level[at],
            "level rise": curve.level[at + STEP] - curve.level[at - STEP],
            "present": -_presence(own[at]),
        }
        kind = "struck" if is_struck(instrument_of(score, note)) else "held"
        if kind == "held" and last is not None and abs(note.start - score.notes[last].end) < LEGATO_SECONDS:
            if score.notes[last].pitch == note.pitch:
                kind = "held again"
            else:
                other = curves[last]
                dying = other.activation / _typical(other.activation[BEFORE:-AFTER][-35:])
                now, then = (dying.take(frames - other.first - lag, mode="clip") for lag in (0, STEP))
                cues["last falls"] = np.sqrt(np.minimum(then, 2)) - np.sqrt(np.minimum(now, 2))
                cues["last present"] = _presence(now)
        yield index, Choice(kind, frames, cues)


def _end_choices(
    score: Score, curves: Sequence[NoteActivation], neighbours: Neighbours, starts: Sequence[float]
) -> Iterator[tuple[int, Choice]]:
    """The candidates for the end of each pitched note, given the notes' own starts."""
    for index, (_, following) in neighbours.items():
        note, curve = score.notes[index], curves[index]
        if note.release is not None:
            continue  # Under the pedal, letting go of the key makes no sound.
        struck = is_struck(instrument_of(score, note))
        start, path = round(starts[index] * FRAME_RATE), note.end * FRAME_RATE
        latest = curve.first + len(curve.activation) - 3 * STEP - 1
        if following is not None and (overlap := note.end - score.notes[following].start) < LEGATO_SECONDS:
            takeover = starts[following] * FRAME_RATE
            latest = min(latest, round(takeover))
            if overlap > -CHORD_SECONDS:
                path = takeover
        frames = np.arange(start + 3, latest + 1)
        if not len(frames):
            continue
        at = frames - curve.first
        own = curve.activation / _typical(curve.activation[at[0] : at[0] + min(max(round(path) - frames[0], 5), 150)])
        log = np.log(own + 0.1)
        cues = {
            "near": _nearness(frames - path),
            "as long": -np.abs(np.log((frames - start + 5) / (max(path - start, 0) + 5))),
        }
        if struck:
            # The damper takes a while, and the note was dying anyway.
            cues |= {"fall after": log[at] - log[at + STEP], "fall later": log[at + STEP] - log[at + 3 * STEP]}
        else:
            cues |= {"fall before": log[at - STEP] - log[at], "present": _presence(own[at], 0.3)}
        yield index, Choice("struck" if struck else "held", frames, cues)


def _neighbours(score: Score) -> Neighbours:
    """For each pitched note, the one before and after it on the same string or key, or else in the same stem."""
    lines: dict[object, list[int]] = defaultdict(list)
    for index, note in enumerate(score.notes):
        instrument = instrument_of(score, note)
        if not instrument.drums:
            lines[source_of(score, note) if is_struck(instrument) else note.stem].append(index)
    neighbours = {}
    for line in lines.values():
        chords: list[list[int]] = []
        for index in line:
            if not chords or score.notes[index].start - score.notes[chords[-1][0]].start > CHORD_SECONDS:
                chords.append([])
            chords[-1].append(index)
        for before, chord, after in zip([[], *chords], chords, [*chords[1:], []], strict=False):
            for index in chord:
                neighbours[index] = (_closest(score, index, before), _closest(score, index, after))
    return neighbours


def _closest(score: Score, index: int, chord: Sequence[int]) -> int | None:
    return min(chord, key=lambda other: abs(score.notes[other].pitch - score.notes[index].pitch), default=None)


def _typical(activation: NDArray) -> float:
    """The upper quartile."""
    return float(np.sort(activation)[3 * len(activation) // 4]) + 1e-6 if len(activation) else 1.0


def _nearness(frames_off: NDArray) -> NDArray:
    return -np.log1p((frames_off / 5) ** 2)


def _presence(own: NDArray, full: float = 0.7) -> NDArray:
    """Rises while the note is at over half of `full`, and falls while it is under."""
    return np.cumsum(np.minimum(own, full) - full / 2) * (0.07 / full)
