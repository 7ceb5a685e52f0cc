import numpy as np
import pytest
from scipy import ndimage

from workstation.dsp.hpr import filter_lengths, hpr_masks, median_filter
from workstation.dsp.stft import Stft


@pytest.mark.parametrize("length", [1, 3, 5, 9, 11, 17, 31, 33, 63, 65])
@pytest.mark.parametrize("axis", [1, -1])
def test_median_filter_equals_scipys(length, axis):
    values = np.random.default_rng(length).random((2, 70, 150), np.float32)
    expected = ndimage.median_filter(values, length, axes=(axis,), mode="reflect")
    assert np.array_equal(median_filter(values, length, axis=axis), expected)


def test_median_filter_takes_fewer_values_than_its_length():
    assert median_filter(np.ones((2, 3)), 9, axis=0).tolist() == [[1, 1, 1]] * 2
    assert median_filter(np.ones((0, 3)), 9, axis=0).shape == (0, 3)


def test_masks_tell_a_line_from_a_click_and_cover_every_bin_once():
    magnitude = 1 + 0.1 * np.random.default_rng(0).random((40, 60))
    magnitude[:, 10] = magnitude[30] = 50
    masks = hpr_masks(magnitude, frames=9, bins=9)
    assert masks.harmonic[:25, 10].all() and masks.percussive[30, 15:].all() and masks.residual[:25, 15:].all()
    assert np.all(np.sum(masks, axis=0) == 1)
    assert not hpr_masks(magnitude, frames=9, bins=9, beta=1).residual.any()


def test_filter_lengths_follow_the_transform():
    assert filter_lengths(Stft(1024, 256), 22050) == (17, 23)
