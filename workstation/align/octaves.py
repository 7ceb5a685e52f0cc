"""Parts that sound an octave from where they are written: a man singing from the treble clef, a bass, a piccolo.

Whatever its timbre, a note has odd partials, and the octave below it has none. Only partials that no other note of
the score explains are counted, so a part that is doubled at the octave stays as written.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from workstation.align.events import instrument_of, is_struck
from workstation.align.features import FRAME_RATE, TINY, AlignmentFeatures
from workstation.music import Score

MOST_NOTES, FEWEST_PARTIALS = 80, 8
PRESENT = 0.2
"""The height of a partial that is surely there, as a fraction of the highest peak at that time."""
DOUBLING, MISSING = 0.55, 0.25
"""Ratios of heights: under the first, the octave below is an accompaniment's; under the second, a rung is empty."""
NEAR_SEMITONES, APART_SEMITONES, LOWEST_PITCH = 0.55, 0.7, 42

_SERIES = 12 * np.log2(np.arange(1, 17))
_ODD = _SERIES[[0, 2, 4]]


def find_octaves(features: AlignmentFeatures, score: Score) -> dict[str, int]:
    """The semitones, in whole octaves, to add to the stems of an aligned score that need it."""
    shifts: dict[str, int] = {}
    players = _players(score)
    for _ in range(2 * len(players)):
        moves = [(*_octave_move(features, score, stems), stems) for stems in players]
        strength, shift, stems = max(moves, key=lambda move: move[0])
        if strength <= 0 or any(shift * shifts.get(stem, 0) < 0 for stem in stems):
            break
        shifts |= {stem: shifts.get(stem, 0) + shift for stem in stems}
        score = transpose(score, dict.fromkeys(stems, shift))
    return shifts


def transpose(score: Score, shifts: dict[str, int]) -> Score:
    """The score with stems moved by so many semitones. Drums stay."""
    notes = tuple(
        replace(note, pitch=note.pitch + shifts[note.stem])
        if shifts.get(note.stem) and not instrument_of(score, note).drums and 0 <= note.pitch + shifts[note.stem] < 128
        else note
        for note in score.notes
    )
    return replace(score, notes=notes)


def _players(score: Score) -> list[list[str]]:
    """Sets of stems that may move: those of one instrument, such as the two hands of a piano, and each alone."""
    players: dict[object, list[str]] = defaultdict(list)
    for note in {note.stem: note for note in score.notes}.values():
        instrument = instrument_of(score, note)
        if not instrument.drums:
            players[instrument.program if is_struck(instrument) else note.stem].append(note.stem)
    together = [stems for stems in players.values() if len(stems) > 1]
    return together + [[stem] for stems in players.values() for stem in stems]


def _octave_move(features: AlignmentFeatures, score: Score, stems: Sequence[str]) -> tuple[float, int]:
    """How strongly the stems ask to be moved, and by how many semitones."""
    below, written, above, lowest = _odd_partials(features, score, stems)
    # An accompaniment that the score lacks doubles some notes below, but not as strongly as they sound themselves.
    if below > PRESENT and not below < DOUBLING * written:
        return below, -12
    # A mellow note has little but its lowest partial, which counts here even if another note shares it.
    if above > PRESENT / 2 and written < MISSING * above and not lowest > 2 * above:
        return above, 12
    return 0.0, 0


def _odd_partials(features: AlignmentFeatures, score: Score, stems: Sequence[str]) -> list[float]:
    """The median height of the unexplained odd partials an octave below, at and an octave above the written pitch.

    Then that of the lowest odd partial as written, explained or not. NaN where there are too few to tell.
    """
    notes = [note for note in score.notes if not instrument_of(score, note).drums]
    starts, ends, pitches = np.array([(note.start, note.sounding_end, note.pitch) for note in notes]).T
    own = np.array([note.stem in stems for note in notes])
    chosen = np.flatnonzero(own & (ends - starts > 0.08))
    heights: list[list[float]] = [[], [], []]
    lowest = []
    for index in chosen[:: len(chosen) // MOST_NOTES + 1]:
        start, end = starts[index] + 0.04, min(ends[index], starts[index] + 0.5)
        spectrum = features.peaks[int(start * FRAME_RATE) : int(end * FRAME_RATE) + 1].sum(axis=0)
        lowest += _heights(spectrum, features.peak_bands.pitches, pitches[index] + _ODD)[:1]
        others = np.flatnonzero((starts < end) & (ends + 0.2 > start))
        others = others[others != index]
        for rung, found in zip((-12, 0, 12), heights, strict=True):
            # When asking whether the stem is higher, its other notes would be higher too.
            taken = pitches[others] + 12 * (own[others] & (rung >= 0))
            # High up, the weak partials of lower notes lie everywhere, and would leave nothing to judge by.
            series = _SERIES[:6] if rung > 0 else _SERIES
            partials = pitches[index] + rung + _ODD
            free = (
                np.abs(partials[:, None] - (taken[:, None] + series).ravel()).min(axis=1, initial=9) > APART_SEMITONES
            )
            found += _heights(spectrum, features.peak_bands.pitches, partials[free])
    return [float(np.median(found)) if len(found) >= FEWEST_PARTIALS else np.nan for found in (*heights, lowest)]


def _heights(spectrum: NDArray, band_pitches: NDArray, partials: NDArray) -> list[float]:
    audible = partials[(partials > LOWEST_PITCH) & (partials < band_pitches[-1])]
    near = np.abs(audible[:, None] - band_pitches) < NEAR_SEMITONES
    return ((near * spectrum).max(axis=1, initial=0) / (spectrum.max() + TINY)).tolist()
