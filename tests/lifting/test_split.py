import numpy as np
import pytest

from tests.lifting.helpers import partials, sdr
from workstation.errors import RemixError
from workstation.separate.split import SPLITTERS, split

pytestmark = pytest.mark.filterwarnings("error")
RATE = 22050


@pytest.mark.parametrize("method", SPLITTERS)
def test_tones_clicks_and_noise_each_find_their_part(method):
    tone = partials(np.full(RATE, 62.0), RATE) * np.float32([1, 0.5])
    clicks = np.zeros_like(tone)
    clicks[3000::5000] = 4
    noise = 0.03 * np.random.default_rng(0).standard_normal(tone.shape, np.float32)
    parts = split(tone + clicks + noise, RATE, method=method)
    np.testing.assert_allclose(sum(parts.values()), tone + clicks + noise, atol=1e-5)
    assert sdr(tone, parts["harmonic"]) > 10
    assert sdr(clicks, parts["percussive"]) > 8
    assert sdr(noise, parts["noise"]) > 3


@pytest.mark.parametrize("method", SPLITTERS)
@pytest.mark.parametrize(("samples", "rate", "channels"), [(0, 44100, 2), (1, 8000, 1), (500, 192000, 6)])
def test_tiny_and_silent_audio(method, samples, rate, channels):
    noise = np.random.default_rng(0).standard_normal((samples, channels), np.float32)
    for audio in (noise, 0 * noise):
        np.testing.assert_allclose(sum(split(audio, rate, method=method).values()), audio, atol=1e-5)


def test_an_unknown_method_is_named():
    with pytest.raises(RemixError, match="'hrp'"):
        split(np.zeros((9, 1)), RATE, method="hrp")
