import numpy as np
import pytest

import workstation
from tests.helpers import PARTS, write_inputs, write_score
from workstation import RemixError


@pytest.fixture
def misaligned(tmp_path):
    """Played at 100 beats a minute, with the times of a score at 120 taken on trust."""
    recording, score = write_inputs(tmp_path, beat=0.6)
    return workstation.create(recording, tmp_path / "p", score=score, aligned=True).path


def correct(remix, *pairs):
    notes = remix.with_name("notes.yaml")
    text = notes.read_text()
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    notes.write_text(text)
    return notes


def test_ids_corrections_and_comments_survive_any_number_of_times(misaligned):
    notes = correct(
        misaligned,
        ("pitch: A5", "pitch: Bb5"),
        (
            "F5, start: 2, end: 2.5, quarter: 4, length: 1}",
            "F5, start: 2.222, end: 2.5, quarter: 4, length: 1}  # by ear",
        ),
        ("  - {id: cello-2,", "  # - {id: cello-2,"),
        ("\nnotes:\n", "\nnotes:\n  - {id: cough, stem: cello, pitch: C2, start: 0.1, end: 0.3}\n"),
    )
    ids = {note.id for note in workstation.list_notes(misaligned)}
    for _ in range(2):
        workstation.realign(misaligned)
        found = {note.id: note for note in workstation.list_notes(misaligned)}
        assert found.keys() == ids
        assert (found["violin-6"].name, found["violin-6"].start) == ("Bb5", pytest.approx(4.8, abs=0.04))
        assert (found["violin-4"].start, found["violin-4"].end) == (2.222, pytest.approx(3.0, abs=0.06))
        assert found["cough"].start == 0.1
        assert "# by ear" in notes.read_text() and "# - {id: cello-2" in notes.read_text()


def test_an_anchor_holds(misaligned):
    notes = correct(misaligned, ("\n\nbars:", "\n  - {bar: 3, time: 5.1}\n\nbars:"))
    workstation.realign(misaligned)
    assert workstation.list_notes(misaligned, "violin-6")[0].start == pytest.approx(5.1, abs=0.06)
    assert "- {bar: 3, time: 5.1}" in notes.read_text()


def test_an_impossible_anchor_names_its_file_and_changes_nothing(misaligned):
    notes = correct(misaligned, ("\n\nbars:", "\n  - {bar: 30, time: 5}\n\nbars:"))
    before = notes.read_bytes()
    with pytest.raises(RemixError, match=r"notes.yaml:\d+: anchors: .*30"):
        workstation.realign(misaligned)
    assert notes.read_bytes() == before


def test_a_new_recording_is_taken_up(misaligned):
    write_inputs(misaligned.parent, beat=0.45)
    workstation.realign(misaligned)
    assert workstation.check(misaligned) == []
    assert workstation.list_notes(misaligned, "violin-6")[0].start == pytest.approx(3.6, abs=0.04)


def test_the_score_of_another_piece_is_warned_of_every_time(tmp_path):
    recording, score = write_inputs(tmp_path, repeats=2)
    other = {name: [(40 + 24 * n + step * step * 5 % 17, 1) for step in range(32)] for n, name in enumerate(PARTS)}
    project = workstation.create(recording, tmp_path / "p", score=write_score(score, other))
    assert "does not seem to be the piece" in project.messages[0]
    assert "probably wrong" in project.render().messages[0]


def test_a_melody_s_pitch_curve_follows_its_notes(tmp_path):
    recording, score = write_inputs(tmp_path, beat=0.6)
    write_score(score, {"violin": PARTS["violin"]})
    path = workstation.create(recording, tmp_path / "p", score=score, aligned=True, method="tones").path
    workstation.realign(path)
    times, hertz = np.loadtxt(path.with_name("violin.f0.csv"), delimiter=",").T
    assert np.interp([3.8, 4.95, 8.0], times, hertz) == pytest.approx([784, 880, 523.3], rel=0.01)
