from dataclasses import replace

import numpy as np
import pytest

from tests.align.helpers import assert_placed, compose, misses, perform, record
from workstation.align.performance import align
from workstation.music import Instrument, Note

SCORE = compose(6)


@pytest.mark.parametrize(("direction", "step"), [(1, 0.03), (1, 0.15), (-1, 0.1)])
def test_each_note_of_a_rolled_chord_gets_its_own_start(direction, step):
    chords = [[48, 55, 64, 72], [45, 57, 64, 69], [41, 53, 60, 69], [43, 55, 62, 71]]
    notes, truth = [], []
    for bar, chord in enumerate(chords):
        for place, pitch in enumerate(chord[::direction]):
            notes.append(Note(f"harp-{len(notes)}", "harp", pitch, 2 * bar, 2 * bar + 2, 4 * bar, rolled=direction))
            truth.append(replace(notes[-1], start=0.5 + 2 * bar + step * place, end=2.45 + 2 * bar))
    found = align(record(truth, decay=1.5), replace(SCORE, notes=tuple(notes), instruments={"harp": Instrument(46)}))
    assert misses(found, truth).max() < 0.04
    assert {note.quarter for note in found.notes} == {0, 4, 8, 12}


@pytest.mark.parametrize("kind", ["trill", "glissando"])
def test_a_note_that_leaves_its_pitch_keeps_its_whole_length(kind):
    marks = {"ornament": (2,)} if kind == "trill" else {"curve": ((0, 0), (1, 7))}
    steps = [2, 0] * 4 if kind == "trill" else range(8)
    notes = tuple(replace(n, **marks) if n.stem == "flute" and n.quarters == 1 else n for n in SCORE.notes)
    score = replace(SCORE, notes=notes)
    truth, sounds = perform(score), []
    for note in truth:
        own = steps if note.ornament or note.curve else [0]
        edges = np.linspace(note.start, note.end, len(own) + 1)
        sounds += [
            replace(note, pitch=note.pitch + to, start=a, end=b)
            for to, a, b in zip(own, edges, edges[1:], strict=False)
        ]
    found = align(record(sounds), score)
    assert_placed(found, truth)
    assert np.mean(misses(found, truth, "end") < 0.05) > 0.95
