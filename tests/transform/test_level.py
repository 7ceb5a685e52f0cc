import numpy as np
import pyloudnorm
import pytest

from tests.transform.helpers import db, tone
from workstation.errors import RemixError
from workstation.transform.level import LoudnessMeter, pan


def metered(audio, rate, chunk=7001):
    meter = LoudnessMeter(rate, audio.shape[1])
    for start in range(0, len(audio), chunk):
        meter.add(audio[start : start + chunk])
    return meter


@pytest.mark.parametrize("position", [-1, -0.4, 0.5, 1])
def test_a_centred_sound_is_panned_at_constant_power(position):
    centred = np.tile(tone(440.0, 0.05), 2)
    angle = (position + 1) * np.pi / 4
    assert np.allclose(pan(centred, position), centred * np.sqrt(2) * [np.cos(angle), np.sin(angle)], atol=1e-6)


def test_a_sound_on_the_far_side_moves_and_the_other_channels_stay():
    audio = tone(440.0, 0.05) * np.float32([1, 0, 0.5])
    panned = pan(audio, 1)
    assert not panned[:, 0].any() and db(panned[:, 1], audio[:, 0]) > -3.1
    assert np.array_equal(panned[:, 2], audio[:, 2])


def test_the_centre_and_mono_are_left_alone_and_the_range_is_held():
    mono = tone(440.0, 0.05)
    stereo = np.hstack([mono, -mono])
    assert pan(stereo, 0) is stereo and pan(mono, 1) is mono
    with pytest.raises(RemixError, match=r"1\.01"):
        pan(stereo, 1.01)


@pytest.mark.parametrize("rate", [8000, 44100, 48000, 192000])
def test_the_ebu_reference_tone_reads_minus_23(rate):
    sine = 10 ** (-23 / 20) * np.sin(2 * np.pi * 1000 * np.arange(rate) / rate)
    assert metered(np.stack([sine, sine], axis=1), rate).lufs == pytest.approx(-23, abs=0.25 if rate == 8000 else 0.05)


def test_gating_and_surround_weights_agree_with_pyloudnorm():
    levels = np.repeat([0.1, 0.001, 0, 0.3, 0.05], 48000)[:, None]
    audio = levels * np.random.default_rng(0).standard_normal((len(levels), 5))
    assert metered(audio, 48000).lufs == pytest.approx(pyloudnorm.Meter(48000).integrated_loudness(audio), abs=0.1)


@pytest.mark.parametrize("chunk", [100, 5000])
def test_the_true_peak_lies_between_the_samples(chunk):
    sine = (np.sin(np.pi / 2 * np.arange(4000) + np.pi / 4) * np.hanning(4000))[:, None]
    assert np.abs(sine).max() < 0.71
    assert metered(sine, 48000, chunk).peak == pytest.approx(1, abs=0.01)


def test_silence_and_a_short_sound_have_no_loudness():
    assert metered(np.zeros((48000, 2)), 48000).lufs is None
    assert metered(np.ones((100, 1)), 48000).lufs is None
    assert LoudnessMeter(48000, 2).peak == 0
