"""A flawed take of the duet, from `create` to the fixed mix."""

import numpy as np
import soundfile

import workstation
from tests.helpers import PARTS, RATE, decibels, during, play, tone, write_score

# The violin plays E5 for D5 and catches a B5 in its rest; the cello drops its F3.
FLAWED = {
    "violin": [*PARTS["violin"][:2], (76, 1), *PARTS["violin"][3:]],
    "cello": [*PARTS["cello"][:2], (None, 2), *PARTS["cello"][3:]],
}
FOUND = [("violin-2", "wrong", 76, 74), ("cello-2", "missed", 53, 53), ("violin-6-extra", "extra", 83, None)]


def create(folder, mix, **options):
    soundfile.write(folder / "take.wav", mix + 1e-4 * np.random.default_rng(0).normal(size=mix.shape), RATE, "FLOAT")
    score = write_score(folder / "duet.mid")
    return workstation.create(folder / "take.wav", folder / "p", score=score, separate=False, **options)


def flawed_mix():
    mix = sum(play(FLAWED).values())
    during(mix, 3.62, 3.95)[:] += tone(83, 0.33)[:, None]
    return mix


def mistakes(project):
    return [(note.id, note.mistake, note.pitch, note.written) for note in project.notes() if note.mistake]


def test_mistakes_are_found_and_an_overruled_one_stays_so(tmp_path):
    project = create(tmp_path, flawed_mix(), method="nmf")
    assert mistakes(project) == FOUND
    assert "Found 1 wrong, 1 extra and 1 missed notes" in project.messages[-1]
    notes = tmp_path / "p/notes.yaml"
    notes.write_text(notes.read_text().replace(", mistake: missed", ""))
    workstation.realign(tmp_path / "p")
    assert mistakes(workstation.open(tmp_path / "p")) == [FOUND[0], FOUND[2]]


def test_a_project_without_verdicts_gets_them_by_aligning(tmp_path):
    assert not mistakes(create(tmp_path, flawed_mix(), aligned=True, as_written=True, method="nmf"))
    workstation.realign(tmp_path / "p")
    assert mistakes(workstation.open(tmp_path / "p")) == FOUND


def test_a_clean_take_stays_clean(tmp_path):
    assert not mistakes(create(tmp_path, sum(play().values()), aligned=True))


def test_a_sixteen_foot_stop_belongs_to_its_note(tmp_path, monkeypatch):
    monkeypatch.setattr("tests.helpers.PROGRAMS", {"violin": 19, "cello": 19})
    stems = play()
    pedal = (
        stems["cello"] + play({"cello": [(pitch and pitch - 12, beats) for pitch, beats in PARTS["cello"]]})["cello"]
    )
    project = create(tmp_path, stems["violin"] + pedal, aligned=True)
    assert not mistakes(project)
    assert (tmp_path / "p/notes.yaml").read_text().count("doubling: [-12]") == 6
    assert decibels(project.audio("cello") - pedal, pedal) < -12
