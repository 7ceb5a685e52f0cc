import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from workstation.dsp.axial import run_axial, runs_with_context


@pytest.mark.parametrize("frames", [1, 32, 45])
def test_the_network_follows_its_equations(tmp_path, frames):
    rng, cells = np.random.default_rng(0), 5
    layer = {"over_time": (3, 7), "over_cells": (3, 9), "expand": (4, 9), "bias": (4, 1), "project": (3, 4)}
    shapes = {"read": (4, 2), "place": (4, cells), "narrow": (3, 4), "head": (2, 3), "offset": (2, 1)}
    shapes |= {f"layers.0.{name}": shape for name, shape in layer.items()}
    np.savez(tmp_path / "w.npz", **(w := {name: rng.normal(0, 0.5, shape) for name, shape in shapes.items()}))
    features = rng.standard_normal((2, frames, cells)).astype(np.float32)

    def mix(name, values):
        return np.einsum("oi,itc->otc", w[name], values)

    def along(name, values, axis):
        def correlate(line, kernel):
            return np.correlate(np.pad(line, len(kernel) // 2), kernel)

        return np.array([np.apply_along_axis(correlate, axis, *pair) for pair in zip(values, w[name], strict=True)])

    state = mix("narrow", np.maximum(mix("read", features) + w["place"][:, None], 0))
    stacked = np.concatenate([state, along("layers.0.over_time", state, 0), along("layers.0.over_cells", state, 1)])
    state += mix("layers.0.project", np.maximum(mix("layers.0.expand", stacked) + w["layers.0.bias"][:, None], 0))
    expected = mix("head", state) + w["offset"][:, None]
    assert run_axial(tmp_path / "w.npz", features) == pytest.approx(expected, abs=1e-4)


@given(st.integers(0, 3000))
def test_runs_answer_for_every_frame_once(count):
    assert [frame for run, own in runs_with_context(range(count)) for frame in run[own]] == list(range(count))
