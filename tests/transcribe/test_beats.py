import numpy as np
import pytest

from workstation.transcribe.beats import find_grid

RATE = 16000


@pytest.mark.parametrize(("count", "beat"), [(4, 0.5), (3, 0.62)])
def test_finds_the_beats_and_the_accented_first_of_each_bar(count, beat):
    times = 0.3 + beat * np.arange(24)
    decay = np.exp(-np.arange(2400) / 400)
    mono = np.zeros(round((times[-1] + 0.3) * RATE), np.float32)
    for index, time in enumerate(times):
        kick = np.sin(2 * np.pi * 80 * np.arange(2400) / RATE) * (index % count == 1)
        mono[round(time * RATE) :][:2400] += decay * (0.1 * np.random.default_rng(index).standard_normal(2400) + kick)
    grid = find_grid(mono, RATE)
    assert grid.seconds == pytest.approx(times, abs=0.03)
    assert [(bar.number, bar.quarter) for bar in grid.bars[:3]] == [(0, 0), (1, 1), (2, 1 + count)]


def test_silence_and_short_clips_have_no_grid():
    assert find_grid(np.zeros(5 * RATE, np.float32), RATE) is None
    assert find_grid(np.ones(100, np.float32), RATE) is None
