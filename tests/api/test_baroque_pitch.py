import pytest

import workstation
from tests.helpers import PARTS, during, pitch_of, write_inputs, write_score, write_variant


@pytest.mark.parametrize("played", [0, -1])
def test_tuning_to_415_hz_ends_at_415_hz_whether_or_not_it_was_played_there(tmp_path, played):
    parts = {name: [(pitch and pitch + played, beats) for pitch, beats in part] for name, part in PARTS.items()}
    recording, score = write_inputs(tmp_path, parts)
    made = workstation.create(recording, tmp_path / "p", score=write_score(score), method="nmf")
    project = workstation.open(write_variant(made.path, "tuning: 415 Hz\nedits: [{select: violin-5, tune: 100%}]"))
    assert pitch_of(during(project.audio("violin"), 2.7, 3.3)) == pytest.approx(79 - 1.01, abs=0.05)
