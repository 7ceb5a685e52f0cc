"""The song separator's network: bands of cells, and LSTMs along time and across the bands in turn.

After Luo and Yu, "Music Source Separation with Band-Split RNN". As in SCNet (Tong and others), the bands are narrow
where the bass is, and the bands of one zone share their weights. docs/methods/songs.md has the equations.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.blas import serial_algebra
from workstation.dsp.network import Layers, bidirectional_lstm, dense, log_softmax, relu, rms_norm
from workstation.separate.song.cells import CELLS, SOURCES

ZONES = ((48, 4), (96, 8), (240, 30), (128, 32))
"""From the lowest: a zone's cells, and those in each of its bands."""
BLOCKS = 3
CORRECTION_SCALE = 0.3
"""Of the outputs that correct the mask, which so learn more slowly than it."""


def source_gains(layers: Layers, features: NDArray) -> NDArray[np.float32]:
    """From `cells.features` to each source's argument of `cells.apply_gains`. The sources add up to the mix."""
    frames = len(features)
    with serial_algebra():
        cells = relu(dense(features, layers["read"]) + layers["cell_places"].weight.T)
        zones = np.split(cells, np.cumsum([count for count, _ in ZONES[:-1]]), axis=1)
        bands = [
            dense(zone.reshape(frames, count // width, -1), layers[f"split.{index}"])
            for index, (zone, (count, width)) in enumerate(zip(zones, ZONES, strict=True))
        ]
        state = np.concatenate(bands, axis=1) + layers["band_places"].weight.T
        for path in range(2 * BLOCKS):
            state = np.ascontiguousarray(state.swapaxes(0, 1))  # across the bands first, then along time
            state += dense(bidirectional_lstm(rms_norm(state), layers, f"lstms.{path}"), layers[f"projections.{path}"])
        zones = np.split(rms_norm(state), np.cumsum([count // width for count, width in ZONES[:-1]]), axis=1)
        merged = [
            dense(zone, layers[f"merge.{index}"]).reshape(frames, -1, cells.shape[2])
            for index, zone in enumerate(zones)
        ]
        hidden = relu(np.concatenate(merged, axis=1) + dense(cells, layers["skip"]))
        outputs = dense(hidden, layers["head"]).reshape(frames, CELLS, 5, len(SOURCES))
    gains = CORRECTION_SCALE * (outputs[:, :, 1:] - outputs[:, :, 1:].mean(axis=3, keepdims=True))
    gains[:, :, :2] += np.exp(log_softmax(outputs[:, :, :1]))
    return np.ascontiguousarray(gains.transpose(3, 2, 0, 1))
