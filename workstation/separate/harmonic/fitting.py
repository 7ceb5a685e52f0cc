"""Running the stages on a block, and packing what they found for `events`."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.compiled import compiled
from workstation.separate.base import Block, Model
from workstation.separate.harmonic.coherent import CoherentFit, solved_bins
from workstation.separate.harmonic.components import components_of
from workstation.separate.harmonic.initial import initial_model
from workstation.separate.harmonic.peaks import LEAST_LOG_VARIANCE, LOG_VARIANCE_STEP
from workstation.separate.harmonic.power import PowerFit
from workstation.separate.harmonic.refiner import refine
from workstation.separate.harmonic.refiner_input import RefinerInput, refiner_input
from workstation.separate.harmonic.spectrum import analyse
from workstation.separate.harmonic.state import transform_for
from workstation.separate.harmonic.unscored import with_unscored_tones

EARLY_ROUNDS, POWER_ROUNDS = 3, 8
"""Unscored tones are looked for after the early rounds. 14 rounds score no better than 8."""


@compiled
def start_compiler() -> None:
    """The first compiled call of a process takes a second, whatever it does."""


def _logarithm(values: NDArray) -> NDArray[np.float16]:
    return np.log(values + 1e-15).astype(np.float16)


def complex_halves(amplitudes: NDArray) -> NDArray[np.float16]:
    """Complex values as pairs of float16."""
    most = np.finfo(np.float16).max
    return np.clip(np.stack([amplitudes.real, amplitudes.imag], axis=-1), -most, most).astype(np.float16)


def pack(second: CoherentFit, scale: float) -> Model:
    first = second.fit
    notes, partials, layout = first.model.notes, first.model.partials, second.layout
    solved_first = np.zeros(len(partials.note), np.int32)
    solved_first[layout.partial[layout.previous < 0]] = layout.frame[layout.previous < 0]
    return {
        "scale": np.array(scale),
        # For each note:
        "owner": np.array([component.owner for component in first.model.components]),
        "first": np.r_[notes.frame, 0][notes.bounds[:-1]],
        "frames": np.diff(notes.bounds),
        "partials": np.diff(partials.bounds),
        "template_of": first.broadband.template_of,
        # For each note frame:
        "f0": notes.f0,
        "f0_spread": notes.f0_spread.astype(np.float16),
        "chirp": second.chirp,
        "swell": second.swell,
        "gain": _logarithm(notes.gain),
        # For each partial, and for each frame in which it was solved:
        "ratio": partials.ratio,
        "power": _logarithm(partials.power),
        "solved_first": solved_first,
        "solved_frames": np.bincount(layout.partial, minlength=len(solved_first)).astype(np.int32),
        "amplitudes": complex_halves(second.amplitudes[np.argsort(layout.partial, kind="stable")]),
        # By band:
        "templates": _logarithm(first.broadband.templates),
        "backing_templates": first.broadband.backing_templates,
        "backing_gains": first.broadband.backing_gains,
    }


def fit_coherent(block: Block) -> tuple[CoherentFit, float] | None:
    """The first two stages, and the spectrum's scale; None if no note can sound in the block."""
    stft = transform_for(block)
    model = initial_model(block, components_of(block), stft)
    spectrum = analyse(block.audio, stft, solved_bins(stft, block.rate))
    if spectrum is None or not len(model.notes.note):
        return None
    observed = spectrum.power, spectrum.offsets, block.acoustics.noise_power(stft, block.rate) / spectrum.scale**2
    first = PowerFit(model, *observed)
    first.run(range(EARLY_ROUNDS))
    if fuller := with_unscored_tones(first):
        first = PowerFit(initial_model(block, fuller, stft), *observed)
        first.run(range(EARLY_ROUNDS))
    first.run(range(EARLY_ROUNDS, POWER_ROUNDS))
    second = CoherentFit(first, spectrum.low)
    second.run()
    return second, spectrum.scale


def fit_stages(block: Block) -> tuple[Model, RefinerInput | None]:
    """The model before it is refined, and the refiner's input if there is any."""
    if (fitted := fit_coherent(block)) is None:
        return {}, None
    second, scale = fitted
    first = second.fit
    # Piano partials are steady even in a hall, and there the smoother does as well alone.
    refinable = len(second.note) > 0 and not first.model.fixed_pitch.all()
    if refinable:
        first.render()
    powers = first.model.partials.power.copy()
    first.fit_leftover(np.mean(second.rest.real**2 + second.rest.imag**2, axis=0), second.leftover_shares())
    return pack(second, scale), refiner_input(second, first.total, powers) if refinable else None


def fit(block: Block) -> Model:
    model, given = fit_stages(block)
    if given is None:
        return model
    amplitudes, log_variance = refine(given)
    steps = np.rint((log_variance - LEAST_LOG_VARIANCE) / LOG_VARIANCE_STEP)
    return {**model, "amplitudes": complex_halves(amplitudes), "variances": np.clip(steps, 0, 255).astype(np.uint8)}
