import numpy as np
import pytest

from tests.lifting.helpers import partials
from workstation.dsp.cqt import Cqt, shift
from workstation.music import to_hertz

RATE = 16000


@pytest.mark.parametrize(("length", "rate", "knee"), [(1, 8000, 0), (5001, 44100, 0), (3000, 16000, 350)])
def test_the_inverse_is_exact(length, rate, knee):
    audio = np.random.default_rng(0).standard_normal((length, 2), np.float32)
    cqt = Cqt(length, rate, knee=knee)
    assert np.abs(cqt.inverse(cqt.forward(audio)) - audio).max() < 1e-5


def test_a_sine_lands_in_its_band():
    cqt = Cqt(RATE, RATE)
    magnitude = np.abs(cqt.forward(partials(np.full(RATE, 69.0), RATE, 1))[0])
    assert magnitude.sum(axis=0).argmax() == 4 * 48
    assert cqt.hertz[4 * 48] == pytest.approx(440)


@pytest.mark.parametrize("semitones", [-12, -0.37, 2, 12])
@pytest.mark.parametrize("seconds", [0.15, 0.8])
def test_shifting_keeps_length_level_and_image(semitones, seconds):
    event = partials(np.full(round(seconds * RATE), 64.0), RATE, 5) * np.float32([1, -0.3])
    shifted = shift(event, semitones, rate=RATE)
    peak = np.abs(np.fft.rfft(shifted[:, 0] * np.hanning(len(event)), 2**18)).argmax() * RATE / 2**18
    assert shifted.shape == event.shape
    assert 1200 * np.log2(peak / to_hertz(64 + semitones)) == pytest.approx(0, abs=2)
    assert 20 * np.log10(shifted.std() / event.std()) == pytest.approx(0, abs=1)
    assert np.abs(shifted[:, 1] + 0.3 * shifted[:, 0]).max() < 1e-4


@pytest.mark.filterwarnings("error")
def test_shifting_nothing_and_far():
    for event in (np.zeros((0, 1), np.float32), np.zeros((99, 2), np.float32)):
        assert np.array_equal(shift(event, 3, rate=RATE), event)
    for semitones in (-48, 48):
        assert np.isfinite(shift(np.ones((5, 1)), semitones, rate=RATE)).all()
