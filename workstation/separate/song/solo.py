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
    quietest,
)
from workstation.separate.lifting.lines import MelodicLine, plan_lines

LEAD_SECONDS, TAIL_SECONDS = 0.5, 1.3
"""How far a note reaches into a rest: within `REACH_BEFORE`, and within the context that a block has."""


def _gates(audio: Audio, rate: int, line: MelodicLine) -> list[Gate]:
    opening, closing = [(line.spans[0][0] - LEAD_SECONDS, EDGE_SECONDS)], []
    for (_, end), (start, _) in pairwise(line.spans):
        apart = start - end > LEAD_SECONDS + TAIL_SECONDS - EDGE_SECONDS
        closing.append(
            (end + TAIL_SECONDS, JOIN_SECONDS)
            if apart
            else (quietest(audio, rate, end, start, (LEAD_SECONDS, TAIL_SECONDS)), JOIN_SECONDS)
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
