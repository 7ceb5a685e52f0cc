"""Searching for each note's pitch path around its expected one (eq. 13)."""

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
    """Eq. 13, one note at a time against all others. `total`, the model's power, follows the new pitches."""
    notes, partials, released = model.notes, model.partials, model.released
    for index, family in enumerate(model.families):
        rows = range(notes.bounds[index], notes.bounds[index + 1])
        count = int(np.count_nonzero(~released[rows.start : rows.stop]))
        if not family.pitch_range or not count or model.guided[index]:
            continue
        steps = np.linspace(-family.pitch_range, family.pitch_range, 2 * round(family.pitch_range / STEP_SEMITONES) + 1)
        own = slice(rows.start, rows.start + count)
        candidates = model.expected_f0(index)[:count, None] * 2 ** (steps / 12)
        paint(total, floor, notes, partials, rows, -1.0)
        scores = LIKELIHOOD_WEIGHT * _log_likelihood_ratios(
            power, total, floor, notes, partials, rows.start, candidates
        )
        scores -= EDGE_COST * (steps / family.pitch_range) ** 2
        path = viterbi(scores, np.abs(steps[:, None] - steps) / family.pitch_step)
        notes.f0[own] = candidates[np.arange(count), path]
        notes.f0[own.stop : rows.stop] = np.median(notes.f0[own])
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
