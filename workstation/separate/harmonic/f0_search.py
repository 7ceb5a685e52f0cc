"""Searching for each note's pitch path around its expected one (eq. 13)."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.compiled import compiled
from workstation.dsp.viterbi import viterbi
from workstation.separate.harmonic.note_model import NoteModel
from workstation.separate.harmonic.painting import SHAPE, SHAPE_STEPS, paint, partial_gain
from workstation.separate.harmonic.peaks import STEADY_WIDTH
from workstation.separate.harmonic.state import HIGH, LOW, Floats, NoteFrames, Partials

STEP_SEMITONES = 0.08
SEARCHED_PARTIALS = 12
LIKELIHOOD_WEIGHT = 0.3
"""Below 1, since overlapping frames repeat each other."""
EDGE_COST = 0.5
"""What a frame at the edge of the note's pitch range costs."""


def viterbi_f0(model: NoteModel, power: Floats, total: Floats, floor: Floats) -> None:
    """Eq. 13, a stem at a time against all others. `total`, the model's power, follows the new pitches."""
    notes, partials = model.notes, model.partials
    counts = np.bincount(notes.note, ~model.released, len(model.stem)).astype(int)
    searched = np.flatnonzero(~model.fixed_pitch & ~model.guided & (counts > 0))
    batches = defaultdict(list)
    for index in searched.tolist():
        batches[model.stem[index], model.families[index]].append(index)
    for (_, family), indices in batches.items():
        steps = np.linspace(-family.pitch_range, family.pitch_range, 2 * round(family.pitch_range / STEP_SEMITONES) + 1)
        spans = [range(notes.bounds[index], notes.bounds[index + 1]) for index in indices]
        candidates = [model.expected_f0(index)[: counts[index], None] * 2 ** (steps / 12) for index in indices]
        ratios = []
        for rows, f0s in zip(spans, candidates, strict=True):
            paint(total, floor, notes, partials, rows, -1.0)
            ratios.append(_log_likelihood_ratios(power, total, floor, notes, partials, rows.start, f0s))
            paint(total, floor, notes, partials, rows)
        scores = LIKELIHOOD_WEIGHT * np.concatenate(ratios) - EDGE_COST * (steps / family.pitch_range) ** 2
        paths = viterbi(scores, np.abs(steps[:, None] - steps) / family.pitch_step, lengths=counts[indices])
        for rows, f0s, path in zip(spans, candidates, np.split(paths, np.cumsum(counts[indices])[:-1]), strict=True):
            paint(total, floor, notes, partials, rows, -1.0)
            found = f0s[np.arange(len(path)), path]
            notes.f0[rows.start : rows.stop] = np.r_[found, np.full(len(rows) - len(found), np.median(found))]
            paint(total, floor, notes, partials, rows)


@compiled
def _log_likelihood_ratios(
    power: Floats, others: Floats, floor: Floats, notes: NoteFrames, partials: Partials, first: int, f0s: NDArray
) -> NDArray:
    """Of a note at each of the `f0s`, shaped (rows from `first`, candidates), against no note."""
    lowest = partials.bounds[notes.note[first]]
    highest = min(partials.bounds[notes.note[first] + 1], lowest + SEARCHED_PARTIALS)
    ratios = np.ones(f0s.shape)
    for place in range(len(f0s)):
        row, frame = first + place, notes.frame[first + place]
        for partial in range(lowest, highest):
            gain = partial_gain(notes.gain[row, LOW], notes.gain[row, HIGH], partials.high_share[partial])
            for step in range(f0s.shape[1]):
                centre = f0s[place, step] * partials.ratio[partial]
                index = int(centre + 0.5)
                if index < power.shape[1]:
                    own = partials.power[partial] * gain * SHAPE[int(abs(index - centre) * SHAPE_STEPS / STEADY_WIDTH)]
                    rest, observed = max(others[frame, index], floor[frame, index]), power[frame, index]
                    ratios[place, step] *= (rest + own) / rest * ((rest + observed) / (rest + own + observed)) ** 2
    return np.log(ratios)
