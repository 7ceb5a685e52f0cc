"""Running the stages on a block, and packing what they found for `events`."""

import numpy as np
from numpy.typing import NDArray

from workstation.separate.base import Block, Model
from workstation.separate.harmonic.coherent import CoherentFit, solved_bins
from workstation.separate.harmonic.power import PowerFit
from workstation.separate.harmonic.scene import set_scene
from workstation.separate.harmonic.spectrum import analyse
from workstation.separate.harmonic.state import transform_for
from workstation.separate.harmonic.strays import with_strays

SCOUTING_ROUNDS, POWER_ROUNDS = 3, 8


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
    scene, spectrum = set_scene(block, stft), analyse(block.audio, stft, solved_bins(stft, block.rate))
    if spectrum is None or not len(scene.cells.note):
        return {}
    first = PowerFit(scene, spectrum.power, spectrum.offsets)
    first.run(range(SCOUTING_ROUNDS))
    if fuller := with_strays(first):
        first = PowerFit(set_scene(fuller, stft), first.power, first.offsets)
        first.run(range(SCOUTING_ROUNDS))
    first.run(range(SCOUTING_ROUNDS, POWER_ROUNDS))
    second = CoherentFit(first, spectrum.low)
    second.run()
    first.fit_leftover(np.mean(second.rest.real**2 + second.rest.imag**2, axis=0), second.leftover_shares())
    return _pack(first, second, spectrum.scale)
