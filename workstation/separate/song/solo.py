"""A line that is alone in its source, cut into notes by time. Each note so takes its consonants and its room along."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from workstation.dsp.audio import Audio, Clip, join
from workstation.music import PitchCurve
from workstation.separate.base import Block, Model
from workstation.separate.lifting.events import (
    EDGE_SECONDS,
    JOIN_SECONDS,
    Gate,
    StoredEvents,
    measure_line,
    pack_curves,
)
from workstation.separate.lifting.lines import Line, plan_lines

LEAD_SECONDS, TAIL_SECONDS = 0.5, 1.3
"""How far a note reaches into a rest: within `REACH_BEFORE`, and within the context that a block has."""
_CONSONANT_SECONDS = 0.1
"""Where no place in a rest is clearly quietest, this much goes to the next note."""
_STEP_SECONDS, _DOUBT_SECONDS = 0.01, 0.15


def _quietest(audio: Audio, rate: int, end: float, start: float) -> float:
    """Where to cut the rest from one note's `end` to the next one's `start`."""
    first, step = max(end, start - LEAD_SECONDS, 0), max(round(_STEP_SECONDS * rate), 1)
    rest = audio[round(first * rate) : max(round(min(start, end + TAIL_SECONDS) * rate), 0)]
    if len(rest) < 3 * step:
        return (end + start) / 2
    # The difference weighs a soft hiss against a loud, dull tail.
    powers = np.square(np.diff(rest, axis=0, prepend=rest[:1])[: len(rest) // step * step])
    powers = np.convolve(powers.reshape(len(rest) // step, -1).mean(axis=1), np.ones(2), "valid")
    times = first + (np.arange(len(powers)) + 1) * step / rate
    distance = np.abs(times - (start - _CONSONANT_SECONDS)) / _DOUBT_SECONDS
    return float(times[np.argmin(np.log(powers + 1e-4 * powers.max() + 1e-30) + distance)])


def _gates(audio: Audio, rate: int, line: Line) -> list[Gate]:
    opening, closing = [(line.spans[0][0] - LEAD_SECONDS, EDGE_SECONDS)], []
    for (_, end), (start, _) in pairwise(line.spans):
        apart = start - end > LEAD_SECONDS + TAIL_SECONDS - EDGE_SECONDS
        closing.append(
            (end + TAIL_SECONDS, JOIN_SECONDS) if apart else (_quietest(audio, rate, end, start), JOIN_SECONDS)
        )
        opening.append((max(start - LEAD_SECONDS, closing[-1][0]), JOIN_SECONDS) if apart else closing[-1])
    closing.append((line.spans[-1][1] + TAIL_SECONDS, EDGE_SECONDS))
    return [Gate(*rise, *fall) for rise, fall in zip(opening, closing, strict=True)]


def fit(block: Block) -> Model:
    """The notes of `block` are one line."""
    gates, curves = np.zeros((len(block.notes), 4)), {}
    for line in plan_lines(block)[:1]:
        for index, span, gate in zip(line.owners, line.spans, _gates(block.audio, block.rate, line), strict=True):
            if index is not None:
                gates[index] = gate.opens, gate.rise, gate.closes, gate.fall
                curves[index] = measure_line(line, span, Clip(0, block.audio), block.rate)
    return {"gates": gates, **pack_curves(curves, len(block.notes))}


class Cuts:
    def __init__(self, block: Block, model: Model) -> None:
        self._block, self._model = block, model

    def extract(self, indices: Sequence[int]) -> Clip:
        gates = (Gate(*row) for row in self._model["gates"][list(indices)].tolist() if any(row))
        return join((gate.cut(self._block.audio, self._block.rate) for gate in gates), self._block.audio.shape[1])

    def pitch_curve(self, index: int) -> PitchCurve | None:
        return StoredEvents(self._model).pitch_curve(index)
