"""A small graph network that corrects the solved partials and their variances (eqs. 26 to 28).

The model's own weak points are its priors: how loud a hidden partial is, and how far a room or a section has blurred
it. The network has learned those from synthetic ensembles; training/models/refiner.py is its twin in PyTorch.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.blas import serial_algebra
from workstation.dsp.network import Layers, dense, load_layers, relu
from workstation.separate.harmonic.refiner_input import Graph, RefinerInput
from workstation.separate.harmonic.state import Floats
from workstation.weights import weights_file

WIDTH, HIDDEN, MESSAGE = 80, 96, 24
BLOCKS = ((1, 0), (2, 1), (4, 0), (8, 2), (1, 0), (3, 1))
"""For each block: how many frames away its messages come from, and over which of `Graph.groups` it takes a mean."""
ALONG, FROM_GROUP, FROM_RIVALS = slice(0, MESSAGE), slice(MESSAGE, 2 * MESSAGE), slice(WIDTH - MESSAGE, WIDTH)
"""The channels that are sent along the partial, to the group and to the rivals."""
UNITS_AT_ONCE = 1024  # about 1 MB of activations, which stay in the processor's cache
FEATURE_LIMIT, VARIANCE_GAIN, MAX_LOG_SCALE, CANDIDATE_GAIN = 4.0, 2.0, 12.0, 0.3


def message_passing(features: Floats, graph: Graph, layers: Layers) -> Floats:
    """Eq. 27."""
    from scipy.sparse import csr_array  # takes 0.2 s, which a piano piece need not wait for

    count, units = len(features), np.arange(len(features))
    rivals = csr_array(
        (graph.rival_weights.ravel(), (np.tile(units, len(graph.rivals)), graph.rivals.ravel())), (count, count)
    )
    means = [
        csr_array(((graph.weights / np.bincount(group, graph.weights)[group]).astype(np.float32), (group, units)))
        for group in graph.groups
    ]
    parts = [slice(first, first + UNITS_AT_ONCE) for first in range(0, count, UNITS_AT_ONCE)]
    state, messages = np.empty((count, WIDTH), np.float32), np.zeros((count, 4 * MESSAGE), np.float32)
    for part in parts:
        state[part] = dense(
            relu(dense(np.clip(features[part], -FEATURE_LIMIT, FEATURE_LIMIT), layers["read"])), layers["embed"]
        )
    earlier, later, of_group, of_rivals = np.split(messages, 4, axis=1)
    for index, (frames, kind) in enumerate(BLOCKS):
        same = (graph.partial[frames:] == graph.partial[:-frames])[:, None]
        earlier[:frames] = later[-frames:] = 0
        np.multiply(state[:-frames, ALONG], same, out=earlier[frames:])
        np.multiply(state[frames:, ALONG], same, out=later[:-frames])
        of_group[:] = (means[kind] @ state[:, FROM_GROUP])[graph.groups[kind]]
        of_rivals[:] = rivals @ state[:, FROM_RIVALS]
        for part in parts:
            mixed = relu(dense(np.hstack([state[part], messages[part]]), layers[f"mix.{index}"]))
            state[part] += dense(mixed, layers[f"update.{index}"])
    return dense(state, layers["write"])


def refine(given: RefinerInput) -> tuple[NDArray, NDArray]:
    """Eq. 28: each unit's amplitude in every channel, and the log variance of what it leaves in its bins."""
    with serial_algebra():
        outputs = message_passing(given.features, given.graph, load_layers(weights_file("refiner")))
    level, shape, weights = np.split(outputs, [1, 1 + given.log_variance.shape[1]], axis=1)
    scale = MAX_LOG_SCALE * np.tanh((VARIANCE_GAIN * level + shape) / MAX_LOG_SCALE)
    amplitudes = given.candidates[:, 0] + CANDIDATE_GAIN * np.einsum("uc,uck->uk", weights, given.candidates)
    return amplitudes, given.log_variance + scale
