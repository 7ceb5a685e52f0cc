"""The network runtime against its definition."""

import numpy as np
import pytest
from scipy.special import expit
from scipy.special import log_softmax as scipy_log_softmax
from threadpoolctl import threadpool_limits

from workstation.dsp.network import Layer, as_layers, conv1d, conv2d, dense, load_layers, log_softmax, sigmoid


def normal(*shape):
    return np.random.default_rng(shape).standard_normal(shape, np.float32)


@pytest.mark.parametrize("frames", [1, 7, 900])
@pytest.mark.parametrize(
    ("taps", "dilation"), [((3, 3), (1, 1)), ((3, 5), (8, 3)), ((1, 3), (1, 12)), ((2, 4), (3, 1))]
)
def test_a_convolution_is_the_sum_over_its_taps(frames, taps, dilation):
    values, weight, bias = normal(frames, 20, 6), normal(4, 6, *taps), normal(4)
    padded, expected = np.pad(values, ((50, 50), (50, 50), (0, 0))), np.zeros((frames, 20, 4)) + bias
    for tap in np.ndindex(taps):
        row, column = (
            50 + at * step - (size - 1) * step // 2 for at, step, size in zip(tap, dilation, taps, strict=True)
        )
        expected += padded[row : row + frames, column : column + 20] @ weight[:, :, tap[0], tap[1]].T
    layer = as_layers({"conv.weight": weight, "conv.bias": bias})["conv"]
    assert conv2d(values, layer, dilation) == pytest.approx(expected, abs=1e-4)


def test_a_one_dimensional_convolution_correlates():
    layer = as_layers({"conv.weight": np.array([[[1.0, 10, 100]]])})["conv"]
    assert conv1d(np.float32([[0], [0], [1], [0], [0]]), layer, 2)[:, 0].tolist() == [100, 0, 10, 0, 1]


def test_a_state_dict_is_read_from_half_precision(tmp_path):
    np.savez(
        tmp_path / "w.npz", **{"a.0.weight": np.float16([[1, 2], [3, 4], [5, 6]]), "a.0.bias": np.float16([0, 0, 1])}
    )
    result = dense(np.float32([[[1, 10]]]), load_layers(tmp_path / "w.npz")["a.0"])
    assert result.dtype == np.float32 and result.tolist() == [[[21, 43, 66]]]


def test_activations_hold_at_extremes():
    values = np.float32([[-1e4, -1, 0, 2, 1e4], [0, 1, 2, 3, 4]])
    assert sigmoid(values) == pytest.approx(expit(values), abs=1e-6)
    assert log_softmax(values) == pytest.approx(scipy_log_softmax(values, axis=1), abs=1e-5)


def test_the_thread_count_changes_no_bit(monkeypatch):
    monkeypatch.setattr("workstation.dsp.blas._STARTED_SERIAL", False)
    values, layer, results = normal(777, 1001), Layer(normal(1001, 37)), []
    for threads in (1, 3):
        with threadpool_limits(threads, "blas"):
            results.append(dense(values, layer))
    assert np.array_equal(*results)
