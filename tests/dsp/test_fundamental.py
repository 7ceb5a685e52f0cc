import numpy as np
import pytest
import soundfile

import workstation
from tests.helpers import RATE, hertz, write_score
from workstation.dsp.fundamental import stretch_error


def string(pitch, stiffness, *, first=1, seconds=0.5):
    times = np.arange(round(seconds * RATE)) / RATE
    partials = {k: k * hertz(pitch) * np.sqrt((1 + stiffness * k * k) / (1 + stiffness)) for k in range(first, 16)}
    tone = sum(np.sin(2 * np.pi * f * times + k * k) / k for k, f in partials.items() if f < 0.45 * RATE)
    return 0.2 * tone * np.exp(-2 * times) * np.clip(np.minimum(times, seconds - times) / 0.005, 0, 1)


@pytest.mark.parametrize(("pitch", "stiffness", "first"), [(36, 1e-4, 1), (40, 1e-4, 2), (60, 4e-4, 1), (84, 3e-3, 1)])
def test_the_error_is_the_distance_to_the_fundamental(pitch, stiffness, first):
    assert stretch_error(string(pitch, stiffness, first=first), np.full(9, pitch + 0.13), RATE) == pytest.approx(
        0.13, abs=0.01
    )


def test_harmonic_tones_noise_and_silence_are_left_alone():
    for audio in (string(60, 0), np.random.default_rng(0).standard_normal(RATE), np.zeros(RATE), np.zeros(0)):
        assert stretch_error(audio, np.full(9, 60.1), RATE) == 0


@pytest.mark.parametrize("scored", [True, False])
def test_a_piano_line_that_is_in_tune_is_listed_so(tmp_path, scored):
    pitches = [60, 64, 67, 72, 69, 65, 62, 60, 55, 57]
    soundfile.write(tmp_path / "a.wav", np.concatenate([string(pitch, 6e-4) for pitch in pitches]), RATE)
    score = write_score(tmp_path / "a.mid", {"piano": [(pitch, 1) for pitch in pitches]}) if scored else None
    project = workstation.create(tmp_path / "a.wav", tmp_path / "p", score=score, aligned=scored)
    tuning = project._plan.remix.performance.tuning
    assert abs(tuning) <= 5
    assert abs(tuning + np.median([note.cents for note in project.notes(cents=True)])) < 2
