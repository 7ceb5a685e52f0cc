import pytest

import workstation
from tests.helpers import PARTS, timed, write_inputs, write_score

FLUTE = [(pitch, 1) for pitch in (70, 68, 73, 66, 70, 63, 68, 66, 73, 70, 63, 68, 66, 70, 68, 73)]


def stems_of(remix):
    return {note.stem for note in workstation.list_notes(remix)}


def test_an_unplayed_part_stays_out_until_its_stem_is_added_and_then_stays_in(tmp_path):
    recording, score = write_inputs(tmp_path)
    write_score(score, {**PARTS, "flute": FLUTE})
    project = workstation.create(recording, tmp_path / "p", score=score, method="nmf")
    assert any("Nobody seems to play 'flute'" in message for message in project.messages)
    workstation.realign(project.path)
    assert stems_of(project.path) == {"violin", "cello"}
    notes = project.path.with_name("notes.yaml")
    notes.write_text(notes.read_text().replace("stems:\n", "stems:\n  flute: {}\n"))
    for _ in range(2):
        workstation.realign(project.path)
        assert sum(note.stem == "flute" for note in workstation.list_notes(project.path)) == len(FLUTE)
    assert "flute: {program: 0}" in notes.read_text()


def test_aligning_again_stores_a_drift_and_cents_count_from_the_start(tmp_path):
    styles = {
        f"{stem}-{number}": {"cents": -4.5 * (at + beats / 2)}
        for stem, part in PARTS.items()
        for number, (_, at, beats) in enumerate(timed(part, 2), 1)
    }
    recording, score = write_inputs(tmp_path, repeats=2, styles=styles)
    remix = workstation.create(recording, tmp_path / "p", score=score, aligned=True, method="nmf").path
    assert any("The pitch sinks" in message for message in workstation.realign(remix))
    assert "\ndrift:\n" in remix.with_name("notes.yaml").read_text()
    violin = [note for note in workstation.list_notes(remix, cents=True) if note.stem == "violin"]
    assert (violin[0].cents, violin[-1].cents) == pytest.approx((0, -128), abs=10)
