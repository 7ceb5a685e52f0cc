"""A player who stops and starts again."""

from dataclasses import replace

import numpy as np
import pytest

from tests.align.helpers import assert_well_formed, compose, record
from workstation.align.attempts import Attempt, unfold_attempts
from workstation.align.performance import align

SCORE = compose(7)


def attempts(*spans, pause=0.9):
    """The notes between each pair of quarters, one attempt after another."""
    notes, clock = [], 0.3
    for first, stop in spans:
        own = (note for note in SCORE.notes if first <= note.quarter < stop)
        notes += [replace(note, end=min(note.end, stop / 2)).shifted(clock - first / 2) for note in own]
        clock += (stop - first) / 2 + pause
    return notes


@pytest.mark.parametrize(
    "spans", [[(0, 11), (8, 28)], [(0, 17), (14, 28)], [(0, 10), (8, 11), (8, 28)], [(0, 19), (4, 28)]]
)
def test_every_attempt_has_its_notes_and_the_rest_is_the_piece_once(spans):
    played = attempts(*spans)
    found = align(mono := record(played), SCORE)
    assert_well_formed(found, mono)
    assert len(found.notes) == len(played)
    near = [
        any(one.pitch == note.pitch and abs(one.start - note.start) < 0.06 for one in found.notes) for note in played
    ]
    assert np.mean(near) > 0.97
    bars = found.grid.bars
    kept = [note for note in found.notes if bars.index(found.grid.bar_at(note.quarter)) not in found.abandoned]
    assert sorted(note.id.split(".")[0] for note in kept) == sorted(note.id for note in SCORE.notes)
    assert not found.findings


def test_a_pause_is_no_restart():
    found = align(record(attempts((0, 11), (11, 28), pause=1.5)), SCORE)
    assert not found.abandoned
    assert len(found.notes) == len(SCORE.notes)


@pytest.mark.parametrize("seed", range(20))
def test_any_attempts_unfold_to_bars_that_follow_on(seed):
    random = np.random.default_rng(seed)
    stops = np.sort(random.choice(np.arange(6, 27), 3, replace=False))
    spans = list(zip([0, *(stops - random.integers(1, 6, 3))], [*stops, 28], strict=True))
    played = unfold_attempts(SCORE, [Attempt(a, b, np.array([a / 2]), np.array([float(a)])) for a, b in spans])
    bars = played.score.grid.bars
    assert np.allclose(np.diff([bar.quarter for bar in bars]), [bar.quarters for bar in bars[:-1]])
    assert sum(bar.quarters for index, bar in enumerate(bars) if index not in played.abandoned) == 28
    assert len({note.id for note in played.score.notes}) == len(attempts(*spans))
