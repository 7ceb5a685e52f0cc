from dataclasses import replace

import numpy as np
import pytest

from tests.lifting.helpers import NOTES, block_of, placed, song, sung_pitch
from workstation.music import Note
from workstation.separate.base import REACH_AFTER, REACH_BEFORE
from workstation.separate.lifting.events import fit_lines, load
from workstation.separate.lifting.lines import plan_lines

RATE = 16000
LEAD, BACKING = song()


def take_everything(block):
    return load(block, fit_lines(block, lambda audio, rate, line: audio))


@pytest.mark.parametrize("seed", range(10))
def test_neighbouring_events_add_up_to_the_line_and_stay_in_reach(seed):
    rng = np.random.default_rng(seed)
    lengths, rests = rng.choice([0.004, 0.03, 0.2, 0.5], 8), rng.choice([-0.001, 0, 0, 0.01, 0.1, 0.6], 8)
    starts = 0.5 + np.cumsum([0, *(lengths + rests)])[:-1]
    notes = [Note("", "lead", 60, start, start + length) for start, length in zip(starts, lengths, strict=True)]
    block = block_of(np.ones((8000 * round(notes[-1].end + 2), 1), np.float32), 8000, notes, guided=False)
    separation = take_everything(block)
    total = sum(placed(separation, [index], block) for index in range(8))
    np.testing.assert_allclose(total[round(notes[0].start * 8000) : round(notes[-1].end * 8000)], 1, atol=1e-4)
    np.testing.assert_allclose(total, placed(separation, range(8), block), atol=1e-6)
    for index, note in enumerate(notes):
        event = separation.extract([index])
        assert note.start - REACH_BEFORE <= event.start / 8000 < event.stop / 8000 <= note.end + REACH_AFTER
        assert np.abs(np.diff(event.audio[:, 0], prepend=0, append=0)).max() < 0.02


def test_a_consonant_goes_with_the_note_that_follows_it():
    audio = np.zeros_like(LEAD)
    audio[round(1.17 * RATE)] = 1
    block = block_of(audio)
    assert [placed(take_everything(block), [index], block).max() for index in range(3)] == pytest.approx([0, 0, 1])


def test_a_deleted_note_returns_to_the_accompaniment():
    block = block_of(LEAD, notes=[NOTES[0], NOTES[2]])
    assert not placed(take_everything(block), [0, 1], block)[round(0.73 * RATE) : round(1.1 * RATE)].any()


@pytest.mark.parametrize("guided", [True, False])
def test_the_pitch_curve_is_the_sung_one(guided):
    curve = take_everything(block_of(LEAD + BACKING, guided=guided)).pitch_curve(1)
    assert (curve.times[0], curve.times[-1]) == pytest.approx((0.7, 1.1), abs=0.01)
    assert np.median(np.abs(curve.pitches - sung_pitch(curve.times))[5:-5]) < (0.02 if guided else 0.1)


def test_a_repitched_note_leaves_its_guide():
    block = block_of(LEAD + BACKING, notes=[replace(NOTES[0], pitch=58), *NOTES[1:]])
    assert take_everything(block).pitch_curve(0).pitches == pytest.approx(58, abs=0.25)


def test_a_chord_needs_a_line_for_each_note_but_legato_does_not():
    legato = [Note("", "lead", 60, 0, 0.55), Note("", "lead", 62, 0.5, 1)]
    assert [line.owners for line in plan_lines(block_of(LEAD, notes=legato, guided=False))] == [(0, 1)]
    chord = [*legato, Note("", "lead", 67, 0, 1)]
    assert [line.owners for line in plan_lines(block_of(LEAD, notes=chord, guided=False))] == [(2,), (0, 1)]
