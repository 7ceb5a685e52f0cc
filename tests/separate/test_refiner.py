"""The refiner, on parts whose true sound is known."""

import numpy as np
from scipy.signal import fftconvolve

from tests.separate.helpers import RATE, event, note, play, sdr, separate
from workstation.separate.acoustics import estimate_acoustics
from workstation.separate.harmonic import refiner


def test_it_brings_sections_in_a_hall_nearer_to_their_true_sound(monkeypatch):
    rng, times = np.random.default_rng(0), np.arange(RATE) / RATE
    lines = {"voice": (67, 69, 72), "violin": (60, 62, 64), "bassoon": (48, 50, 48)}
    notes = [note(stem, key, 0.2 + at, 1.1 + at) for stem, keys in lines.items() for at, key in enumerate(keys)]
    true = []
    for first in range(0, len(notes), 3):
        players = zip(rng.normal(0, 10, 2), rng.uniform(5, 30, 2), strict=True)
        dry = sum(play(one, 4, cents=cents, vibrato=depth) for cents, depth in players for one in notes[first:][:3])
        hall = rng.standard_normal((RATE, 2)) * np.exp(-5 * times)[:, None] * 0.03 + 0.5 * (times == 0)[:, None]
        true.append(fftconvolve(dry, hall, axes=0)[: len(dry)])

    def mean_sdr():
        found = separate("harmonic", sum(true), notes, acoustics=estimate_acoustics([np.float32(sum(true))], RATE))
        return np.mean([sdr(own, event(*found, *range(3 * at, 3 * at + 3))) for at, own in enumerate(true)])

    refined, passing = mean_sdr(), refiner.message_passing
    monkeypatch.setattr(refiner, "message_passing", lambda *given: 0 * passing(*given))
    assert refined > max(mean_sdr() + 1.5, 6.5)
