"""The song separator's network: bands of cells, and LSTMs along time and across the bands in turn.

After Luo and Yu, "Music Source Separation with Band-Split RNN". As in SCNet (Tong and others), the bands are narrow
where the bass is, and the bands of one zone share their weights. Before and after them, a bank of
harmonic combs tells each cell of its note's other partials. docs/methods/songs.md has the equations.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.blas import serial_algebra
from workstation.dsp.network import Layer, Layers, bidirectional_lstm, dense, load_layers, log_softmax, relu, rms_norm
from workstation.instruments import SOURCES
from workstation.music import to_hertz
from workstation.separate.song.cells import (
    CELLS,
    HOP_SECONDS,
    OVERLAP,
    SINGLE_BINS,
    apply_gains,
    features,
    mid_side,
    song_stft,
)
from workstation.weights import weights_file

ZONES = ((48, 4), (96, 8), (240, 30), (128, 32))
"""From the lowest: a zone's cells, and those in each of its bands."""
BLOCKS = 3
CORRECTION_SCALE = 0.3
"""Of the outputs that correct the mask, which so learn more slowly than it."""
PITCHES = 27 + np.arange(228) / 4
"""Of the combs, as MIDI numbers: from under a bass guitar's lowest string to a soprano's top."""
RELATED_PITCHES = (-48, 48, 76)
"""Steps to the combs that share most teeth with one: its octaves and its twelfth."""
COMB_SHARPNESS = 3.0
_TEETH, _TOOTH_HERTZ = 20, 11.0


@cache
def combs() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """From the cells to each pitch's salience, and from a pitch to its harmonics; both shaped (PITCHES, CELLS)."""
    hertz, fundamentals = np.arange(SINGLE_BINS) / (OVERLAP * HOP_SECONDS), to_hertz(PITCHES)[:, None]
    number = np.maximum(np.rint(hertz / fundamentals), 1)
    width = np.minimum(np.hypot(_TOOTH_HERTZ, 0.006 * hertz), fundamentals / 4)  # 0.006 is half a step
    inside = (number <= _TEETH) & (hertz > fundamentals / 2)
    teeth = inside * np.exp(-0.5 * ((hertz - number * fundamentals) / width) ** 2)
    contrast = inside * (teeth - np.sqrt(2 * np.pi) * width / fundamentals) / np.sqrt(number)  # blind to noise
    contrast /= np.sqrt(
        np.linalg.norm(contrast, axis=1, keepdims=True) * np.abs(contrast).sum(axis=1, keepdims=True) / 2
    )
    return tuple(np.pad(one, ((0, 0), (0, CELLS - SINGLE_BINS))).astype(np.float32) for one in (contrast, teeth))  # type: ignore[return-value]


def _harmonics(layers: Layers, name: str, cells: NDArray) -> NDArray[np.float32]:
    """What each cell learns from the pitches that it is a harmonic of. Each channel picks one pitch, or none."""
    to_pitches, to_cells = combs()
    salience = dense(dense(cells, layers[f"{name}.narrow"]).swapaxes(1, 2), Layer(to_pitches.T)).swapaxes(1, 2)
    shifted = [np.roll(salience, 1, 0), np.roll(salience, -1, 0), *(np.roll(salience, -n, 1) for n in RELATED_PITCHES)]
    hidden = (
        dense(np.concatenate([salience, *shifted], axis=2), layers[f"{name}.read"]) + layers[f"{name}.places"].weight.T
    )
    logits = COMB_SHARPNESS * dense(relu(hidden), layers[f"{name}.choose"]).swapaxes(1, 2)
    chosen = np.exp(log_softmax(np.pad(logits, ((0, 0), (0, 0), (0, 1)))))[..., :-1]
    return dense(dense(chosen, Layer(COMB_SHARPNESS * to_cells)).swapaxes(1, 2), layers[f"{name}.widen"])


def source_gains(layers: Layers, inputs: NDArray) -> NDArray[np.float32]:
    """From `cells.features` to each source's argument of `cells.apply_gains`. The sources add up to the mix."""
    frames = len(inputs)
    with serial_algebra():
        cells = relu(dense(inputs, layers["read"]) + layers["cell_places"].weight.T)
        cells += _harmonics(layers, "first_comb", cells)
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
        hidden = relu(hidden + _harmonics(layers, "last_comb", hidden))
        outputs = dense(hidden, layers["head"]).reshape(frames, CELLS, 5, len(SOURCES))
    gains = CORRECTION_SCALE * (outputs[:, :, 1:] - outputs[:, :, 1:].mean(axis=3, keepdims=True))
    gains[:, :, :2] += np.exp(log_softmax(outputs[:, :, :1]))
    return np.ascontiguousarray(gains.transpose(3, 2, 0, 1))


def split_song(audio: Audio, rate: int, layers: Layers | None = None) -> dict[str, Audio]:
    """The voice, the bass and the drums of up to half a minute. What they leave is the other source."""
    stft, layers = song_stft(rate), layers or load_layers(weights_file("sources"))
    found = np.zeros((len(SOURCES) - 1, *audio.shape), np.float32)
    for first in range(0, audio.shape[1] if audio.any() else 0, 2):
        pair = audio[:, first : first + 2].astype(np.float32)
        spectra = mid_side(stft.forward(pair))
        for source, gains in zip(found, source_gains(layers, features(spectra)), strict=False):
            channels = mid_side(apply_gains(spectra, gains))
            own = channels if pair.shape[1] == 2 else channels.mean(axis=0, keepdims=True)
            source[:, first : first + 2] = stft.restore(own, len(pair))
    return dict(zip(SOURCES, found, strict=False))
