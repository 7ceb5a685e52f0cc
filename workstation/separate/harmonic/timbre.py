"""Predicting how strong a partial is from the stem's other notes, for the partials that are hidden under others."""

import numpy as np
from numpy.typing import NDArray

from workstation.separate.harmonic.note_model import NoteModel

_SWEEPS = 3
_RIDGE, _STEM_RIDGE = 0.5, 0.1
_REGISTER, _FORMANT, _NEIGHBOURS = 8.0, 1.5, 3.0
"""In semitones: the widths of broad and narrow resonances, and how far notes resemble each other."""


def _smoother(places: NDArray, width: float) -> NDArray:
    return np.exp(-0.5 * ((places[:, None] - places) / width) ** 2)


def _pooled(values: NDArray, row: NDArray, column: NDArray, smoother: NDArray) -> NDArray:
    """For each partial, the sum of `values` over its row, weighted by how near their columns are."""
    rows, columns = row.max(initial=0) + 1, len(smoother)
    return (np.bincount(row * columns + column, values, rows * columns).reshape(rows, columns) @ smoother)[row, column]


class TimbreModel:
    """Log power is the first guess plus effects of the stem, the note, the frequency, and the partial's number."""

    def __init__(self, model: NoteModel) -> None:
        partials = model.partials
        self.initial = np.log(partials.power.astype(float))
        stem, written = model.stem[partials.note], model.written[partials.note]
        pitches, pitch = np.unique(np.rint(12 * np.log2(written)), return_inverse=True)
        heights, height = np.unique(np.rint(12 * np.log2(written * partials.number)), return_inverse=True)
        overtone = stem * (partials.number.max(initial=0) + 1) + partials.number
        nowhere, alone = np.zeros_like(stem), np.ones((1, 1))
        # Each effect is a table: the partial's row, its column, how columns inform each other, and a ridge.
        self.effects = [
            (stem, nowhere, alone, _STEM_RIDGE),
            (stem, height, _smoother(heights, _REGISTER), _RIDGE),
            (partials.note, nowhere, alone, _RIDGE),
            (stem, height, _smoother(heights, _FORMANT), 2 * _RIDGE),
            (overtone, pitch, _smoother(pitches, _NEIGHBOURS), _RIDGE),
            (overtone, pitch, np.eye(len(pitches)), _RIDGE),
        ]

    def predict_log_power(self, power: NDArray, reliability: NDArray) -> NDArray:
        """Eq. 11, fitted by backfitting to the measured `power`, whose weights lie from 0 to 1."""
        left = np.log(power + 1e-12) - self.initial
        total = self.initial.copy()
        found = np.zeros((len(self.effects), len(left)))
        reliabilities = [_pooled(reliability, row, column, smoother) for row, column, smoother, _ in self.effects]
        for sweep in range(_SWEEPS):
            for effect, weights, (row, column, smoother, ridge) in zip(found, reliabilities, self.effects, strict=True):
                left += effect
                sums = _pooled(reliability * left, row, column, smoother)
                effect[:] = sums / (weights + ridge)
                if sweep == _SWEEPS - 1:  # leave each partial out of its own prediction
                    total += (sums - reliability * left) / (weights - reliability + ridge)
                left -= effect
        return total
