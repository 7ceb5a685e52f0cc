"""Which note each one follows and is followed by."""

from collections import defaultdict
from collections.abc import Sequence

from workstation.align.activations import source_of
from workstation.align.events import CHORD_SECONDS, instrument_of, is_struck
from workstation.music import Score

Neighbours = tuple[int | None, int | None]
"""The indices of the notes before and after."""


def find_neighbours(score: Score) -> dict[int, Neighbours]:
    """For each pitched note, the one before and after it on the same string or key, or else in the same stem."""
    lines: dict[object, list[int]] = defaultdict(list)
    for index, note in enumerate(score.notes):
        instrument = instrument_of(score, note)
        if not instrument.drums:
            lines[source_of(score, note, note.pitch) if is_struck(instrument) else note.stem].append(index)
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
