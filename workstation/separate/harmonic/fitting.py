"""Running the stages on a block, and packing what they found for `events`."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Spectra, Stft
from workstation.separate.base import Block, Model
from workstation.separate.harmonic.coherent import CoherentFit
from workstation.separate.harmonic.power import PowerFit
from workstation.separate.harmonic.scene import set_scene
from workstation.separate.harmonic.state import Floats, transform_for
from workstation.separate.harmonic.strays import with_strays

SCOUTING_ROUNDS, POWER_ROUNDS = 3, 8
_SILENCE = 1e-15


def _power(spectra: Spectra) -> Floats:
    return np.ascontiguousarray(np.mean(spectra.real**2 + spectra.imag**2, axis=0))


def _frequency_offsets(block: Block, stft: Stft, spectra: Spectra, power: Floats, scale: float) -> Floats:
    """How far each bin's instantaneous frequency lies above it, from the transform with the window's slope."""
    slope = stft.forward(block.audio, window=np.sin(2 * np.pi * np.arange(stft.size) / stft.size) / 2) / scale
    cross = np.mean(slope.real * spectra.imag - slope.imag * spectra.real, axis=0)
    return np.ascontiguousarray(cross / (power + np.float32(1e-12)))


def _logarithm(values: NDArray) -> NDArray[np.float16]:
    return np.log(values + 1e-15).astype(np.float16)


def _pack(first: PowerFit, second: CoherentFit, scale: float) -> Model:
    cells, partials, layout = first.scene.cells, first.scene.partials, second.layout
    solved_first = np.zeros(len(partials.note), np.int32)
    solved_first[layout.partial[layout.before < 0]] = layout.frame[layout.before < 0]
    amplitudes = second.amplitudes[np.argsort(layout.partial, kind="stable"), :, None].view(float)
    return {
        "scale": np.array(scale),
        # One row for each note:
        "first": np.r_[cells.frame, 0][cells.bounds[:-1]],
        "frames": np.diff(cells.bounds),
        "partials": np.diff(partials.bounds),
        "rows": first.broad.rows,
        # For each cell:
        "pitch": cells.pitch,
        "blur": cells.blur.astype(np.float16),
        "chirp": second.chirp,
        "swell": second.swell,
        "gain": _logarithm(cells.gain),
        # For each partial, and for each frame in which it was solved:
        "ratio": partials.ratio,
        "power": _logarithm(partials.power),
        "solved_first": solved_first,
        "solved_frames": np.bincount(layout.partial, minlength=len(solved_first)).astype(np.int32),
        "amplitudes": np.clip(amplitudes, -6e4, 6e4).astype(np.float16),
        # By band:
        "templates": _logarithm(first.broad.templates),
        "backing_templates": first.broad.backing_templates,
        "backing_gains": first.broad.backing_gains,
    }


def fit(block: Block) -> Model:
    """The model is empty if no note can sound in the block."""
    stft = transform_for(block.rate)
    scene, spectra = set_scene(block, stft), stft.forward(block.audio)
    scale = float(np.sqrt(np.mean(np.square(np.abs(spectra), dtype=float))))
    if not _SILENCE < scale < np.inf or not len(scene.cells.note):
        return {}
    spectra /= scale
    power = _power(spectra)
    first = PowerFit(scene, power, _frequency_offsets(block, stft, spectra, power, scale))
    first.run(range(SCOUTING_ROUNDS))
    if fuller := with_strays(first):
        first = PowerFit(set_scene(fuller, stft), first.power, first.offsets)
        first.run(range(SCOUTING_ROUNDS))
    first.run(range(SCOUTING_ROUNDS, POWER_ROUNDS))
    second = CoherentFit(first, spectra)
    second.run()
    first.fit_leftover(_power(second.rest), second.leftover_shares())
    return _pack(first, second, scale)
