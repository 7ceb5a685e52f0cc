from dataclasses import replace

import numpy as np
import pytest

from tests.align.helpers import assert_placed, compose, perform, record
from workstation.align.performance import align
from workstation.dsp.tuning import drift_at

SCORE = compose(10)


@pytest.mark.parametrize(("cents", "words"), [(-170, "sinks"), (70, "rises")])
def test_a_drifting_ensemble_is_followed_from_its_starting_pitch(cents, words):
    truth = perform(SCORE)
    slope = cents / truth[-1].end
    found = align(record([replace(n, pitch=n.pitch + slope * n.start / 100) for n in truth], cents=10), SCORE)
    assert_placed(found, truth)
    times = np.linspace(1, 22, 8)
    assert found.tuning + drift_at(found.drift, times) == pytest.approx(10 + slope * times, abs=10)
    assert found.tuning == pytest.approx(10, abs=10)
    assert found.findings[0].startswith(f"The pitch {words} by")


def test_players_who_are_each_out_of_tune_are_no_drift():
    random = np.random.default_rng(0)
    truth = [replace(note, pitch=note.pitch + random.normal(0, 0.2)) for note in perform(SCORE)]
    assert align(record(truth), SCORE).drift == ()
