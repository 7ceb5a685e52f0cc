from itertools import pairwise

import numpy as np
import pytest
import soxr
from scipy.signal import resample, resample_poly

from workstation.dsp.audio import Clip, silence
from workstation.transform.limiter import limiter_gain


def gain_of(audio, rate, ceiling, step=None):
    def read(start, stop):
        Clip(0, audio).add_to(window := silence(start, stop, audio.shape[1]))
        return window.audio

    edges = [*range(0, len(audio), step or len(audio)), len(audio)]
    parts = (limiter_gain(read, a, b, rate=rate, ceiling=ceiling) for a, b in pairwise(edges))
    return np.concatenate(list(parts))


def true_peak(audio):
    """By three interpolators that the limiter does not use."""
    padded = np.pad(audio, ((512, 512), (0, 0)))
    finer = resample(padded, 16 * len(padded)), resample_poly(padded, 4, 1), soxr.resample(padded, 1, 8, "VHQ")
    return 20 * np.log10(max(np.abs(one).max() for one in finer))


def signals(rate):
    random, time = np.random.default_rng(0), np.arange(rate // 2) / rate
    bursts = np.repeat(random.uniform(0, 3, 50) ** 2, len(time) // 50 + 1)[: len(time)]
    yield np.sin(2 * np.pi * rate / 4 * time + np.pi / 4) * np.hanning(len(time)) * 1.2  # every peak between samples
    yield resample_poly(random.standard_normal(len(time)), 5, 4)[: len(time)] * bursts
    yield random.standard_normal(len(time)) * bursts
    yield np.sign(np.sin(2 * np.pi * 97 * time)) * 4
    yield np.where(np.arange(len(time)) % 997 == 0, 30.0, 0.0)


@pytest.mark.parametrize("rate", [8000, 44100, 96000])
@pytest.mark.parametrize("ceiling", [-1, -12])
def test_true_peaks_stay_just_under_the_ceiling(rate, ceiling):
    for signal in signals(rate):
        audio = np.stack([0.3 * signal, signal], axis=1).astype(np.float32)
        assert ceiling - 1 < true_peak(audio * gain_of(audio, rate, ceiling)[:, None]) <= ceiling


def test_the_gain_falls_ahead_of_a_peak_and_returns_to_exactly_one():
    audio = np.full((3 * 8000, 1), 0.1, np.float32)
    audio[8000] = 2
    gain = gain_of(audio, 8000, -1)
    assert (gain[:7900] == 1).all() and (gain[18000:] == 1).all()
    assert gain[7980] < 0.9 and np.abs(np.diff(gain)).max() < 0.04
    assert gain_of(audio, 8000, -1, step=777) == pytest.approx(gain, abs=2e-5)


def test_a_loud_bass_note_is_turned_down_and_not_distorted():
    audio = 2 * np.sin(2 * np.pi * 30 * np.arange(16000) / 8000, dtype=np.float32)[:, None]
    assert gain_of(audio, 8000, 0)[2000:-2000] == pytest.approx(0.494, abs=0.001)
