"""Recordings that depart from their scores."""

from dataclasses import replace

import numpy as np
import pytest

from tests.align.helpers import assert_placed, assert_well_formed, compose, noise_of, perform, record, rubato
from workstation.align import jump_dtw
from workstation.align.performance import RATE, align

SCORE = compose(6)
ONCE = [1, 2, 3, 4, 5, 6]
TWICE = [1, 2, 3, 4, 1, 2, 3, 4, 5, 6]


def said(found):
    return " ".join(found.findings)


@pytest.mark.parametrize(
    ("semitones", "cents", "words"),
    [
        (0, -35, "35 cents flat"),
        (0, 55, "55 cents sharp"),
        (3, 0, "3 semitones above"),
        (-7, 0, "7 semitones below"),
        (-12, 0, "an octave below"),
    ],
)
def test_another_key_or_tuning(semitones, cents, words):
    truth = [replace(note, pitch=note.pitch + semitones) for note in perform(SCORE)]
    found = align(record(truth, cents=cents), SCORE)
    assert_placed(found, truth)
    assert found.tuning == pytest.approx(cents, abs=3)
    assert len(found.findings) == 1
    assert words.split(maxsplit=bool(cents))[-1] in said(found)


@pytest.mark.parametrize(("stem", "shift", "words"), [("viola", -12, "below"), ("flute", 12, "above")])
def test_a_part_an_octave_off(stem, shift, words):
    truth = [replace(note, pitch=note.pitch + shift * (note.stem == stem)) for note in perform(SCORE)]
    found = align(record(truth), SCORE)
    assert_placed(found, truth)
    assert f"'{stem}' sounds an octave {words}" in said(found)


def test_silence_before_and_applause_after():
    truth = [note.shifted(6) for note in perform(SCORE)]
    found = align(np.concatenate([record(truth), noise_of(8, 0.1)]), SCORE)
    assert_placed(found, truth)
    assert "begins at 0:06.4, after silence" in said(found)
    assert "applause or other noise follows" in said(found)


@pytest.mark.parametrize(
    ("pause", "words"), [(2.0, "pauses were followed in bar 3"), (20.0, "In bar 3 the score waits")]
)
def test_a_fermata_or_a_break(pause, words):
    truth = [note.shifted(pause * (note.quarter >= 12)) for note in perform(SCORE)]
    found = align(record(truth), SCORE)
    assert_placed(found, truth)
    assert words in said(found)
    assert max(note.end - note.start for note in found.notes) < 1


@pytest.mark.parametrize(
    ("written", "played", "words"),
    [
        (TWICE, TWICE, "The repeat of bars 1-4 is played."),
        (TWICE, ONCE, "The repeat of bars 1-4 is not played."),
        ([1, 2, 3, 4, 1, 2, 3, 5, 6], [1, 2, 3, 5, 6], "not played"),
        ([1, 2, 3, 4, 5, 6, 3, 4, 5, 6], ONCE, "The repeat of bars 3-6 is not played."),
        (ONCE, TWICE, "plays bars 1-4 again"),
        (list(range(1, 11)), [1, 2, 3, 8, 9, 10], "skips bars 4-7"),
    ],
)
def test_repeats_and_cuts(written, played, words):
    performed = compose(played)
    truth = perform(performed)
    found = align(record(truth), compose(written))
    assert_placed(found, truth)
    assert found.grid.bars == performed.grid.bars
    assert {note.id: note.quarter for note in found.notes} == {note.id: note.quarter for note in truth}
    assert len(found.findings) == 1
    assert words in said(found)


def test_a_repeat_written_out_as_new_bars_and_skipped_keeps_the_first_copy():
    twice = compose(TWICE)
    bars = tuple(replace(bar, number=place + 1, take=1) for place, bar in enumerate(twice.grid.bars))
    notes = tuple(replace(note, id=note.id.replace(".2", "000")) for note in twice.notes)
    truth = perform(SCORE)
    found = align(record(truth), replace(twice, notes=notes, grid=replace(twice.grid, bars=bars)))
    assert_placed(found, truth)
    assert "skips bars 5-8" in said(found)


def test_a_recording_of_part_of_the_score():
    score = compose(16)
    truth = [note.shifted(0.5 - rubato(12.5)) for note in perform(score) if 25 <= note.quarter < 43]
    found = align(record(truth), score)
    assert_placed(found, truth)
    assert [bar.number for bar in found.grid.bars] == [7, 8, 9, 10, 11]
    assert found.notes[0].quarter == 25
    assert "only bars 7-11 of the score's bars 1-16" in said(found)


def test_a_score_of_part_of_the_recording():
    truth = perform(compose([11, 12, 13, 14, *ONCE, 15, 16, 17, 18]))
    found = align(record(truth), SCORE)
    assert_placed(found, [note for note in truth if 16 <= note.quarter < 40])
    assert said(found).count("not in the score") == 2


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_another_piece_is_only_warned_of(seed):
    mono = record(perform(compose(6, seed)))
    found = align(mono, SCORE)
    assert not found.matches
    assert len(found.findings) == 1
    assert "another piece" in said(found)
    assert {(note.id, note.pitch) for note in found.notes} == {(note.id, note.pitch) for note in SCORE.notes}
    assert_well_formed(found, mono)


def test_repetitive_music_is_followed_across_many_windows(monkeypatch):
    monkeypatch.setattr(jump_dtw, "WINDOW", 60)
    monkeypatch.setattr(jump_dtw, "KEPT", 30)
    score = compose([1, 2] * 10)
    truth = perform(score)
    mono = record(truth)
    assert len(mono) / RATE > 45
    assert_placed(align(mono, score), truth)
