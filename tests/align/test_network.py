import numpy as np
import pytest

from tests.align.helpers import compose, perform, record
from workstation.align.bands import Bands
from workstation.align.boundaries import WEIGHTS, boundary_logits
from workstation.align.lines import find_neighbours
from workstation.align.note_frames import describe_block, note_blocks
from workstation.align.performance import align
from workstation.dsp.network import load_layers


def test_numpy_runs_the_network_as_pytorch_trained_it():
    pytest.importorskip("torch")
    from training.boundaries.network import BoundaryNetwork
    from training.weights import restore_weights

    score = compose(2)
    neighbours = find_neighbours(score)
    frames = describe_block(record(score.notes), Bands(1024, 160), score, neighbours, *note_blocks(score, neighbours))
    restore_weights(network := BoundaryNetwork(frames), WEIGHTS)
    for ours, theirs in zip(boundary_logits(frames, load_layers(WEIGHTS)), network(frames), strict=True):
        np.testing.assert_allclose(ours, theirs.detach().numpy(), atol=2e-3)


def test_jobs_change_no_time():
    mono = record(perform(score := compose(10)))
    assert align(mono, score, jobs=2) == align(mono, score)
