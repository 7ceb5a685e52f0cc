import numpy as np
from scipy.signal import fftconvolve

from tests.align.helpers import compose, misses, perform, record
from workstation.align.performance import RATE, align


def test_starts_and_ends_are_those_of_the_direct_sound_in_a_hall():
    score = compose(6)
    truth = perform(score)
    times = np.arange(2 * RATE) / RATE
    hall = np.random.default_rng(0).standard_normal(len(times)) * 10 ** (-3 * times / 2) * (times > 0.03)
    hall = hall / np.linalg.norm(hall) + 0.4 * (times == 0)
    found = align(fftconvolve(record(truth), hall).astype(np.float32), score)
    assert np.mean(misses(found, truth) <= 0.05) >= 0.9
    assert np.mean(misses(found, truth, "end") <= 0.1) >= 0.9
