from dataclasses import replace

import numpy as np
import pytest

from tests.align.helpers import assert_placed, assert_well_formed, compose, misses, perform, record, rubato
from workstation.align.performance import align, trust
from workstation.errors import RemixError
from workstation.music import Instrument, Note

SCORE = compose(6)


def test_an_ordinary_performance_is_followed_without_remark():
    truth = perform(SCORE)
    mono, stages = record(truth), []
    found = align(mono, SCORE, progress=lambda stage, fraction: stages.append(fraction))
    assert_placed(found, truth)
    assert_well_formed(found, mono)
    assert np.mean(misses(found, truth, "end") <= 0.05) >= 0.95
    assert found.findings == ()
    assert found.grid.bars == SCORE.grid.bars
    for quarter in range(24):
        assert found.grid.time_at(quarter) == pytest.approx(rubato(quarter / 2), abs=0.04)
    assert stages[-1] == 1
    assert found == align(mono, SCORE)


@pytest.mark.parametrize("stretch", [0.5, 2.5])
def test_the_written_tempo_may_be_far_off(stretch):
    truth = perform(SCORE, lambda second: stretch * rubato(second))
    assert_placed(align(record(truth), SCORE), truth)


def test_a_player_who_drags_gets_their_own_starts():
    truth = [note.shifted(0.09 * (note.stem == "viola")) for note in perform(SCORE)]
    assert_placed(align(record(truth), SCORE), truth)


@pytest.mark.parametrize(("program", "decay"), [(73, 0.0), (0, 1.5)])
def test_staccato_notes_end_early(program, decay):
    score = replace(SCORE, instruments={**SCORE.instruments, "flute": Instrument(program)})
    truth = [replace(n, end=(n.start + n.end) / 2) if n.stem == "flute" else n for n in perform(score)]
    found = align(record(truth, decay=decay), score)
    short = np.array([note.stem == "flute" for note in truth])
    assert np.mean(misses(found, truth, "end")[short] <= 0.05) >= 0.8


def test_the_pedal_is_carried_along():
    notes = tuple(replace(note, release=note.end + 1) if note.id == "bassoon-5" else note for note in SCORE.notes)
    found = align(record(perform(SCORE)), replace(SCORE, notes=notes))
    (pedalled,) = (note for note in found.notes if note.release)
    assert pedalled.release == pytest.approx(rubato(3.5), abs=0.04)


def with_drums(score):
    beats = [beat for beat in np.arange(0, 24, 0.5) if beat % 4 != 1.5]
    hits = [Note(f"drums-{n}", "drums", 38 if q % 2 else 36, q / 2, q / 2 + 0.2, q) for n, q in enumerate(beats)]
    notes = tuple(sorted([*score.notes, *hits], key=lambda note: note.start))
    return replace(score, notes=notes, instruments={**score.instruments, "drums": Instrument(drums=True)})


def test_drums_are_placed_and_never_transposed():
    score = with_drums(replace(SCORE, notes=tuple(note for note in SCORE.notes if note.quarter >= 8)))
    truth = [replace(note, pitch=note.pitch + 2 * (note.stem != "drums")) for note in perform(score)]
    assert_placed(align(record(truth), score), truth)


def test_a_score_of_drums_alone():
    score = with_drums(replace(SCORE, notes=()))
    truth = perform(score)
    assert_placed(align(record(truth), score), truth)


def test_a_melody_is_found_in_its_accompaniment():
    truth = perform(SCORE)
    melody = replace(SCORE, notes=tuple(note for note in SCORE.notes if note.stem == "flute"))
    assert_placed(align(record(truth), melody), [note for note in truth if note.stem == "flute"])


def test_a_score_that_is_aligned_already_stays_exact():
    truth = perform(SCORE, lambda second: second + 0.0123)
    found = align(record(truth), replace(SCORE, notes=tuple(truth)))
    assert misses(found, truth).max() == misses(found, truth, "end").max() == 0


def test_trust_keeps_times_and_leaves_out_what_is_past_the_end():
    mono = record(SCORE.notes, cents=30)[:100_000]
    found = trust(mono, SCORE)
    assert [note.start for note in found.notes] == [note.start for note in SCORE.notes if note.start < 6.25]
    assert_well_formed(found, mono)
    assert found.tuning == pytest.approx(30, abs=3)
    assert "left out" in found.findings[-1]
    with pytest.raises(RemixError, match="not aligned"):
        trust(mono, replace(SCORE, notes=tuple(note.shifted(10) for note in SCORE.notes)))
