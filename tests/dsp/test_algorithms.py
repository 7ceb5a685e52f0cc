from itertools import product

import numpy as np
import pytest

from workstation.dsp.frequency import instantaneous_frequency
from workstation.dsp.nmf import kl_nmf
from workstation.dsp.stft import Stft, cut_frames, hann, windowed_fft
from workstation.dsp.viterbi import viterbi


def best_by_enumeration(likelihoods, costs):
    paths = product(range(len(costs)), repeat=len(likelihoods))
    return max(paths, key=lambda p: likelihoods[range(len(p)), p].sum() - costs[p[1:], p[:-1]].sum())


@pytest.mark.parametrize("seed", range(5))
def test_viterbi_finds_the_best_of_all_paths(seed):
    random = np.random.default_rng(seed)
    lengths, costs = [2, 5, 0, 1, 5, 3], 2 * random.random((3, 3))
    parts = [random.normal(size=(length, 3)) for length in lengths]
    best = [best_by_enumeration(part, costs) for part in parts if len(part)]
    assert tuple(viterbi(parts[1], costs)) == best[1]
    assert viterbi(np.vstack(parts), costs, lengths=lengths).tolist() == [state for path in best for state in path]
    assert not len(viterbi(parts[2], costs))


def test_nmf_keeps_zeros_and_predicts_the_cells_that_it_was_not_shown():
    random = np.random.default_rng(0)
    true = random.random((40, 2)) * (random.random((40, 2)) > 0.3)
    target, weights = true @ random.random((2, 30)), 1.0 * (random.random((40, 30)) > 0.2)
    activations, templates = 1.0 * (true > 0), random.random((2, 30))
    kl_nmf(np.where(weights, target, 50), activations, templates, rounds=300, weights=weights)
    assert np.allclose(activations @ templates, target, atol=0.01)
    assert not activations[true == 0].any()


def test_instantaneous_frequency_is_exact_between_bins_and_in_opposite_phase():
    stft, tone = Stft(512, 128), np.sin(2 * np.pi * 40.3 * np.arange(4096) / 512)
    audio = np.column_stack([tone, -tone]).astype(np.float32)
    found = instantaneous_frequency(stft.pieces(audio, range(4, 12)), bins=50)
    assert np.allclose(found.bins[:, 39:42], 40.3, atol=1e-3)
    assert np.array_equal(found.spectra, stft.forward(audio, range(4, 12))[..., :50])


def test_frames_at_any_hop_with_padding():
    audio = np.random.default_rng(0).normal(size=(100, 1)).astype(np.float32)
    spectra = windowed_fft(cut_frames(audio, range(3), size=16, hop=7), hann(16), size=64)
    assert np.allclose(spectra[0, 2], np.fft.rfft(audio[6:22, 0] * hann(16), 64), atol=1e-5)
