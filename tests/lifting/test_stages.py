"""The parts that the methods are made of, each against a known answer."""

import numpy as np
import pytest

from tests.lifting.helpers import partials, sdr
from workstation.dsp.phase import bin_offsets
from workstation.dsp.spectrogram import Spectrogram
from workstation.dsp.stft import Stft
from workstation.music import to_hertz
from workstation.separate.lifting.cascade import without_repeated_hits
from workstation.separate.lifting.chirp import fit_warps
from workstation.separate.lifting.cqt import find_harmonics
from workstation.separate.lifting.factor import robust_pca, weighted_nmf
from workstation.separate.lifting.frames import refine_fundamental
from workstation.separate.lifting.harmonics import RATE, Carriers, smooth
from workstation.separate.lifting.lines import MelodicLine
from workstation.separate.lifting.partials import track_partials
from workstation.separate.lifting.tones import (
    find_consonants,
    impose_common_modulation,
    reference_partial,
    remove_transients,
)


def test_a_mistuned_partial_is_found_on_the_side_that_is_searched():
    sine = np.sin(2 * np.pi * 2222 * np.arange(8192) / 44100)[:, None]
    magnitude = np.abs(Stft(2048, 256).forward(sine, range(10, 12))[0])
    expected = np.outer([440 * 2048 / 44100] * 2, np.arange(1, 6))
    assert [track_partials(magnitude, expected, side=side)[0, 4] for side in (0, 1, -1)] == [103, 103, 102]


def test_the_fundamental_is_refined():
    picture = Spectrogram.of(partials(np.full(8000, 69.3), RATE), RATE, seconds=0.128)
    found = refine_fundamental(picture.magnitude[5:9], np.full(4, 440 / picture.bin_hertz))
    assert found * picture.bin_hertz == pytest.approx(to_hertz(69.3), rel=0.006)


def test_a_hit_needs_six_partials_and_spares_the_low_ones():
    envelopes = np.ones((30, 20))
    envelopes[10, 15:] = envelopes[20, 6:12] = 4
    gains = remove_transients(envelopes, 5)
    assert np.argwhere(gains < 0.99).tolist() == [[20, 9], [20, 10], [20, 11]]
    assert gains[20, 9] == pytest.approx(0.25)


def test_common_modulation_cuts_only_what_strays():
    envelopes = np.outer(np.linspace(1, 0.2, 40), [1, 0.8, 0.5, 0.4, 0.2])
    envelopes[30:, 0] = 2
    gains = impose_common_modulation(envelopes)
    assert reference_partial(envelopes) != 0
    assert gains[:, 1:] == pytest.approx(1)
    assert gains[30:, 0].max() < 0.5


def test_noise_is_a_consonant_and_a_tone_is_not():
    stft, pitch = Stft(1024, 128), np.full(8000, 69.0)
    bins = np.tile(np.rint(440 * np.arange(1, 17) * 1024 / RATE).astype(int), (30, 1))
    for audio, share in ((partials(pitch, RATE, 16), 0), (np.random.default_rng(0).standard_normal((8000, 1)), 1)):
        offsets = bin_offsets(stft.forward(audio, range(10, 40)), stft)
        assert find_consonants(offsets, bins, 192).mean() == pytest.approx(share, abs=0.3)


def test_the_warp_of_a_glide():
    hertz = 200 * (1 + 2 * (np.arange(201) * 0.005 - 0.5)).clip(0.2)
    line = MelodicLine(69 + 12 * np.log2(hertz / 440), ((0, 1),), (0,))
    assert np.ravel(fit_warps(line, np.array([0.5]), 0.1)) == pytest.approx([200, 2, 0], abs=0.05)


def test_only_partials_that_move_with_the_fundamental_are_harmonics():
    fundamental = np.repeat([1.0, 0.0], 10)
    envelopes = np.stack([fundamental, 0.01 * fundamental, 1.1 - fundamental], axis=1)
    assert find_harmonics(envelopes).tolist() == [True, True, False]


def test_a_repeated_hit_is_removed_and_a_single_consonant_kept():
    rng, audio = np.random.default_rng(0), np.zeros((2 * RATE, 1), np.float32)
    drum = np.convolve(rng.standard_normal(300), np.hanning(24), "same") * np.hanning(300) / 3
    for start in range(1024, 24000, 4096):
        audio[start : start + 300, 0] = drum
    audio[28000:28600, 0] = np.diff(rng.standard_normal(602), 2) / 4
    left = without_repeated_hits(audio, RATE)
    assert np.sum(left[:26000] ** 2) < 0.1 * np.sum(audio[:26000] ** 2)
    assert sdr(audio[26000:], left[26000:]) > 20


def test_weighted_nmf_predicts_hidden_cells():
    rng = np.random.default_rng(0)
    true = np.outer(rng.uniform(0.5, 2, 60), rng.uniform(0.1, 1, 40)).astype(np.float32)
    hidden = rng.random(true.shape) < 0.2
    assert sdr(true[hidden], weighted_nmf(true + 50 * hidden, ~hidden, components=3, rounds=30)[hidden]) > 25


def test_robust_pca_recovers_a_planted_pair():
    rng = np.random.default_rng(0)
    low_rank, sparse = rng.random((60, 2)) @ rng.random((2, 90)), 5.0 * (rng.random((60, 90)) < 0.04)
    found = robust_pca(low_rank + sparse)
    assert min(sdr(low_rank, found[0]), sdr(sparse, found[1])) > 25


def test_carriers_fit_a_vibrato_and_correct_their_own_pitch():
    def pitch(times):
        return 60 + np.sin(2 * np.pi * 6 * times)

    true, steps = partials(pitch(np.arange(RATE) / RATE), RATE)[:, 0], Carriers.times(RATE)
    carriers = Carriers(to_hertz(pitch(steps)))
    mix = true + partials(np.full(RATE, 51.0), RATE)[:, 0]
    assert sdr(true, carriers.synthesise(smooth(carriers.analyse(mix, 8), 0.03))) > 12
    retuned = Carriers(to_hertz(pitch(steps) + 0.2)).retuned(true, count=8, seconds=0.008)
    assert retuned.hertz[20:-20] == pytest.approx(carriers.hertz[20:-20], rel=0.002)
