from dataclasses import replace

import numpy as np
import pytest

from tests.align.helpers import assert_placed, compose, perform, record, rubato
from workstation.align.performance import align
from workstation.music import Instrument, Note

SCORE = compose(6)
AFTER_A_BAR = replace(SCORE, notes=tuple(note for note in SCORE.notes if note.quarter >= 4))


def with_hits(score, quarters, stem="drums", key=37):
    hits = [Note(f"{stem}-{n}", stem, key, q / 2, q / 2 + 0.1, q) for n, q in enumerate(quarters, 1)]
    notes = tuple(sorted([*hits, *score.notes], key=lambda note: note.start))
    return replace(score, notes=notes, instruments={**score.instruments, stem: Instrument(drums=True)})


def mixed(notes, stem, gain):
    whole, rest = record(notes), record([note for note in notes if note.stem != stem])
    rest = np.pad(rest, (0, len(whole) - len(rest)))
    return rest + gain * (whole - rest)


@pytest.mark.parametrize("lead_seconds", [0, 3])
def test_a_count_in_that_was_not_recorded_is_left_out(lead_seconds):
    truth = perform(AFTER_A_BAR, lambda second: rubato(second - 2) + lead_seconds)
    found = align(record(truth), with_hits(AFTER_A_BAR, range(4)))
    assert_placed(found, truth)
    assert found.unplayed == ("drums",)
    assert "left out" in found.findings[0]
    assert np.min(np.diff(found.grid.seconds) / np.diff(found.grid.quarters)) > 0.4


def test_only_the_count_in_of_a_drummer_is_left_out():
    played = with_hits(AFTER_A_BAR, np.arange(4.75, 24, 2), key=38)
    sticks = [Note(f"stick-{q}", "drums", 37, q / 2, q / 2 + 0.1, q) for q in range(4)]
    truth = perform(played, lambda second: rubato(second - 2))
    found = align(record(truth), replace(played, notes=(*sticks, *played.notes)))
    assert_placed(found, truth)
    assert found.findings == ("The count-in in bar 1 is not in the recording; its notes were left out.",)


def test_a_quiet_count_in_stays():
    truth = perform(score := with_hits(AFTER_A_BAR, range(4)))
    assert_placed(align(mixed(truth, "drums", 0.03), score), truth)


def test_a_click_track_is_left_out():
    truth = perform(SCORE)
    assert_placed(align(record(truth), with_hits(SCORE, range(24), "click")), truth)


@pytest.mark.parametrize("stem", ["bassoon", "flute", "drums"])
def test_a_part_is_left_out_if_silent_and_stays_if_quiet(stem):
    slow = replace(SCORE, notes=tuple(note for note in SCORE.notes if note.quarters == 1))
    score = with_hits(slow, np.arange(0.5, 23)) if stem == "drums" else SCORE
    truth = perform(score)
    found = align(mixed(truth, stem, 0), score)
    assert_placed(found, [note for note in truth if note.stem != stem])
    assert found.unplayed == (stem,)
    assert f"Nobody seems to play '{stem}'" in found.findings[0]
    assert len(align(mixed(truth, stem, 0.04), score).notes) == len(truth)
