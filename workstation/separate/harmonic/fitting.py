"""Running both stages on a block, and packing what they found."""

import numpy as np
from numpy.typing import NDArray

from workstation.separate.base import Block, Model
from workstation.separate.harmonic.coherent import CoherentFit
from workstation.separate.harmonic.power import QUIET, PowerFit
from workstation.separate.harmonic.scene import set_scene
from workstation.separate.harmonic.state import transform_for


def _logarithm(values: NDArray) -> NDArray[np.float16]:
    return np.log(values + 1e-15).astype(np.float16)


def fit(block: Block) -> Model:
    stft = transform_for(block.rate)
    spectra = stft.forward(block.audio)
    power = np.mean(spectra.real**2 + spectra.imag**2, axis=0)
    scale = float(np.sqrt(power.mean(dtype=float))) or 1.0
    spectra /= scale
    power /= scale**2
    slope = stft.forward(block.audio, window=np.sin(2 * np.pi * np.arange(stft.size) / stft.size) / (2 * scale))
    offsets = np.mean(slope.real * spectra.imag - slope.imag * spectra.real, axis=0) / (power + np.float32(1e-12))
    scene = set_scene(block, stft)
    first = PowerFit(scene, np.ascontiguousarray(power), np.ascontiguousarray(offsets))
    first.run()
    second = CoherentFit(first, spectra)
    second.run()

    cells, partials = scene.cells, scene.partials
    order = np.argsort(second.order)
    solved = np.bincount(second.partial, minlength=len(partials.note)) * bool(second.amplitudes.any())
    solved_first = np.zeros(len(solved), np.int32)
    solved_first[second.partial[order][::-1]] = cells.frame[second.cell[order]][::-1]
    backing = first.backing_templates.copy()
    backing[0] += QUIET
    return {
        "scale": np.array(scale),
        "first": np.r_[cells.frame, 0][cells.bounds[:-1]],
        "frames": np.diff(cells.bounds),
        "partials": np.diff(partials.bounds),
        "rows": first.rows,
        "rough": second.rough.astype(np.float32),
        "pitch": cells.pitch,
        "blur": cells.blur.astype(np.float16),
        "gain": _logarithm(cells.gain),
        "ratio": partials.ratio,
        "power": _logarithm(partials.power),
        "templates": _logarithm(first.templates),
        "backing_gains": first.backing_gains,
        "backing_templates": backing,
        "solved_first": solved_first,
        "solved_frames": solved.astype(np.int32),
        "amplitudes": second.amplitudes[order, :, None].view(float).astype(np.float16),
    }
