import numpy as np
import pytest

from tests.helpers import RATE, pitch_of
from workstation.dsp.tone import GuideTone
from workstation.music import PitchCurve


def test_a_tone_follows_its_curve_rests_with_it_and_joins_up():
    times = np.arange(200) / 100
    tone = GuideTone(PitchCurve(times, np.where(times < 1, 69.5, np.nan)), RATE, (1, 0.5))
    whole = tone.read(0, 2 * RATE)
    assert pitch_of(whole[:, None]) == pytest.approx(69.5, abs=0.01)
    assert not whole[RATE:].any()
    assert np.array_equal(np.concatenate([tone.read(0, 777), tone.read(777, 2 * RATE)]), whole)
    assert not GuideTone(PitchCurve(times, times * np.nan), RATE, (1,)).read(0, 9).any()
