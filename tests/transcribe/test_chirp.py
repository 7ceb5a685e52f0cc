import numpy as np
import pytest

from workstation.dsp.chirp import FanChirp, slopes_of, source_time, warped_time
from workstation.dsp.stft import Stft

RATE = 16000
CHIRP = FanChirp(1024, RATE)


def glide(slope, curvature=0.0, hertz=250.0):
    seconds = (np.arange(4096) - 2048) / RATE
    phase = 2 * np.pi * hertz * (seconds + slope * seconds**2 / 2 + curvature * seconds**3 / 3)
    return sum(np.cos(k * phase) for k in range(1, 13)).astype(np.float32)[:, None]


def test_no_warp_is_the_short_time_transform():
    audio = glide(1.0)
    plain = Stft(1024, 256).forward(audio, range(8, 9))
    assert np.abs(CHIRP.forward(audio, np.array([2048]), 0.0) - plain).max() < 1e-3 * np.abs(plain).max()


@pytest.mark.parametrize(("slope", "curvature"), [(4.0, 0.0), (-3.0, 0.0), (1.0, 60.0)])
def test_the_matching_warp_gives_every_partial_its_full_height(slope, curvature):
    audio, centre = glide(slope, curvature), np.array([2048])
    assert np.abs(CHIRP.forward(audio, centre, slope, curvature))[0, 0, 16:193:16] == pytest.approx(256, rel=0.01)
    assert np.abs(CHIRP.forward(audio, centre, 0.0))[0, 0, 192] < 200


def test_the_two_time_maps_undo_each_other():
    warped = np.linspace(-0.032, 0.032, 65)
    assert warped_time(source_time(warped, 9.0, -90.0), 9.0, -90.0) == pytest.approx(warped, abs=1e-7)


def test_any_warps_invert_to_the_input():
    audio = np.hstack([glide(2.0), glide(-1.0, hertz=170.0)]) * np.hanning(4096)[:, None].astype(np.float32)
    centres = np.arange(-512, 4700, 256)
    slopes, curvatures = np.random.default_rng(0).uniform(-1, 1, (2, len(centres))) * [[30], [200]]
    back = CHIRP.inverse(CHIRP.forward(audio, centres, slopes, curvatures), centres, slopes, curvatures)
    assert np.abs(back.audio[-back.start :][:4096] - audio).max() < 2e-3 * np.abs(audio).max()


def test_no_frames():
    none = np.zeros(0, int)
    assert CHIRP.inverse(CHIRP.forward(glide(0.0), none, 0.0), none, 0.0).audio.shape == (0, 1)


def test_an_octave_a_second_is_a_slope_of_ln_2():
    assert slopes_of(np.arange(3.0), np.array([60.0, 72, 84])) == pytest.approx(np.log(2))
