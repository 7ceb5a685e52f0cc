import numpy as np
import pytest

from workstation.dsp.tuning import estimate_tuning
from workstation.music import to_hertz

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("rate", [8000, 44_100, 192_000])
@pytest.mark.parametrize("cents", [-47, -8, 0, 32])
def test_a_detuned_chord(rate, cents):
    times = np.arange(rate) / rate
    hertz = to_hertz(np.array([48, 64, 67]) + cents / 100)
    chord = sum(np.sin(2 * np.pi * partial * f * times) / partial for f in hertz for partial in range(1, 5))
    assert estimate_tuning(chord, rate) == pytest.approx(cents, abs=2)


@pytest.mark.parametrize(
    "mono", [np.zeros(0), np.zeros(3), np.zeros(20_000), np.random.default_rng(0).normal(size=20_000)]
)
def test_silence_and_noise_are_in_tune(mono):
    assert estimate_tuning(mono, 16_000) == 0
