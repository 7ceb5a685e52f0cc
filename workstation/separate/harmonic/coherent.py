"""The second stage: follow each note's phase, and use it to untangle the partials that notes share.

A partial's complex amplitude is its note's envelope and phase, times a *modulation* of its own that varies slowly. Each
round solves the modulations, moves what a note's modulations have in common into its envelope and phase, and estimates
again how strong each partial is and how incoherent.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.smoothing import whittaker_smooth
from workstation.dsp.stft import Spectra, Stft
from workstation.separate.harmonic import kalman
from workstation.separate.harmonic.layout import lay_out
from workstation.separate.harmonic.lobes import OFFSETS, TAPS, lobes
from workstation.separate.harmonic.panning import find_steering_vectors
from workstation.separate.harmonic.power import MAX_RETUNING, PowerFit
from workstation.separate.harmonic.state import LEAKAGE, LOW, OVERLAP

ROUNDS = 6
TOP_HERTZ = 3500
"""Above this there is little energy and little coherence, and masks do as well."""
RADIANS_PER_BIN = 2 * np.pi / OVERLAP
"""By which a partial's phase advances from one frame to the next."""

# Eq. 15.
SWELL_SHRINKAGE, MAX_SWELL = 0.7, 8
# Eq. 16: incoherence grows with the partial's frequency ratio, and where the envelope changes fast.
INCOHERENCE_EXPONENT, INCOHERENCE_AT_EDGES = 0.6, 0.075
FIRST_PHASE_VARIANCE = 0.005
# Eq. 17.
BROADBAND_WEIGHT = 3.0
"""The broadband sound counts this many times as noise, because overlapping frames and bins repeat it."""
LEAST_MISFIT, MISFIT_PER_INCOHERENCE, MISFIT_PER_SPREAD, MISFIT_LEAKAGE = 0.003, 4.0, 0.4, 0.04
"""The share of a partial's power that no modulation explains, and how much of that falls beside its peak."""
# Eq. 20.
SCORE_WEIGHT, MAX_SCORE_RATIO, INCOHERENCE_PRIOR = 0.4, 10, 3.0
STEM_INCOHERENCE_DAMPING, NOTE_INCOHERENCE_DAMPING = 0.7, 0.5
INCOHERENCE_RANGE = (1e-4, 0.3)
# Eq. 21.
POSTERIOR_WEIGHT, PHASE_VARIANCE_WEIGHT = 1.5, 0.5
PHASE_INERTIA, RATIO_INERTIA = 20.0, 300.0
"""The weights of the last round's phase, and of a fixed-pitch partial's frequency, against the modulations."""
PITCH_STIFFNESS, USUAL_STEP_SHARE, STEP_ADAPTATION = 3.0, 0.3, 0.2
# Eq. 22. A note that is wholly hidden would follow the beats with its neighbours, were it not expected to be smooth.
GAIN_INERTIA, GAIN_STEP, GAIN_STIFFNESS, GAIN_FLATNESS = 2.0, 0.85, 200.0, 40.0
SUDDEN_RISE, MAX_LOG_GAIN_CHANGE = 0.25, 3
# Eq. 23.
TIMBRE_WEIGHT, HIDDEN_VARIANCE_WEIGHT = 0.9, 8.0
# Eq. 24.
MAX_EXCESS = 2.0
"""Notes in exact unison can be solved as two large sounds that cancel. Past this ratio of powers, they are shared."""


def solved_bins(stft: Stft, rate: int) -> int:
    """How many of the lowest bins the solved partials reach."""
    return min(int(TOP_HERTZ * stft.size / rate) + TAPS // 2, stft.bins)


class CoherentFit:
    def __init__(self, fit: PowerFit, spectra: Spectra) -> None:
        """`spectra` hold the `solved_bins`."""
        self.fit, self.model = fit, fit.model
        model, notes = fit.model, fit.model.notes
        self.spectra, self.rest = spectra, spectra.copy()
        self.layout = lay_out(fit, spectra.shape[2] - TAPS // 2)
        self.note = notes.note[self.layout.row]
        self.amplitudes = np.zeros((len(self.note), len(spectra)), complex)
        """Shaped (states, channels)."""
        self.phase = self._summed(RADIANS_PER_BIN / 2 * (notes.f0 + np.roll(notes.f0, 1)).astype(float))
        self.phase_variance = FIRST_PHASE_VARIANCE * ~model.fixed_pitch[notes.note]
        self.chirp = self.swell = np.zeros(len(notes.note), np.float16)
        self.incoherence, self.stem_incoherence = model.trait("incoherence"), model.trait("incoherence")
        self.steering_vectors: NDArray | None = None
        """Shaped (stems, channels), once the stems are known to be panned."""

    def run(self) -> None:
        if not len(self.note):
            return
        for index in range(ROUNDS - 1):
            self._solve()
            if index:
                self.update_incoherence()
            if index == 1 and len(self.spectra) == 2:
                self.steering_vectors = self._find_steering_vectors()
            weight = self._step_weights()
            self.update_phases(weight)
            self.update_envelopes(weight)
            self.update_prior_powers()
        self._solve()
        self.share_cancelling()

    def misfit(self, note: NDArray, spread: NDArray) -> NDArray:
        """Eq. 17: the share of a partial's power that no modulation explains."""
        return (
            LEAST_MISFIT
            + MISFIT_PER_INCOHERENCE * self.stem_incoherence[note]
            + np.minimum(MISFIT_PER_SPREAD * spread**2, 1)
        )

    def leftover_shares(self) -> NDArray:
        """The share of each partial's power that is expected to remain in `rest`."""
        model, partials = self.model, self.model.partials
        spread = model.note_mean(model.notes.f0_spread)[partials.note] * partials.ratio
        solved = np.bincount(self.layout.partial, minlength=len(spread)) > 0
        return np.where(solved, np.minimum(self.misfit(partials.note, spread), 1), 1)

    def _summed(self, steps: NDArray) -> NDArray:
        """The running sum within each note, from 0 in its first frame."""
        total, notes = np.cumsum(steps), self.model.notes
        return total - total[notes.bounds[notes.note]]

    def _by_row(self, values: NDArray) -> NDArray:
        return np.bincount(self.layout.row, values, len(self.phase))

    def _by_partial(self, values: NDArray) -> NDArray:
        return np.bincount(self.layout.partial, values, len(self.model.partials.note))

    def state_space(self) -> tuple[kalman.PartialFrames, NDArray]:
        """Eqs. 15 and 16, and each state's carrier: its note's envelope and phase."""
        model, notes, partials, layout = self.model, self.model.notes, self.model.partials, self.layout
        row, previous, ratio = layout.row, layout.previous, partials.ratio[layout.partial]
        self.gains = model.gains(row, layout.partial).astype(float)
        self.state_incoherence = self.incoherence[self.note] * ratio**INCOHERENCE_EXPONENT
        self.state_incoherence += INCOHERENCE_AT_EDGES * np.log(self.gains / self.gains[previous]) ** 2
        ar_coefficient = (previous >= 0) * np.exp(-0.5 * (self.state_incoherence + self.phase_variance[row] * ratio**2))
        self.process_variance = partials.power[layout.partial] * (1 - ar_coefficient**2)

        amplitude = np.sqrt(notes.gain[:, LOW])
        self.chirp = (OVERLAP * model.slope(notes.f0)).astype(np.float16)
        swell = SWELL_SHRINKAGE * OVERLAP * model.slope(amplitude) / amplitude
        self.swell = np.clip(swell, -MAX_SWELL, MAX_SWELL).astype(np.float16)
        centre, carrier = notes.f0[row] * ratio, np.sqrt(self.gains) * np.exp(1j * ratio * self.phase[row])
        lobe = lobes(centre, self.chirp[row] * ratio, self.swell[row]) * carrier.astype(np.complex64)[:, None]
        # Panned stems have one modulation for all channels; otherwise each channel has its own.
        panned = self.steering_vectors
        steering = np.ones((len(row), 1)) if panned is None else panned[model.stem[self.note]]
        first_bin = centre.astype(np.int64) + OFFSETS[0]
        states = (layout.frame, previous, first_bin, lobe, steering, ar_coefficient, self.process_variance)
        return kalman.PartialFrames(*states), carrier

    def observation_variance(self, states: kalman.PartialFrames) -> NDArray:
        """Eq. 17, shaped (frames, bins)."""
        broadband, partials, layout = self.fit.broadband, self.model.partials, self.layout
        variance = (BROADBAND_WEIGHT * broadband.power).take(broadband.band[: self.rest.shape[2]], axis=1)
        spread = self.model.notes.f0_spread[layout.row] * partials.ratio[layout.partial]
        misfit = partials.power[layout.partial] * self.misfit(self.note, spread)
        kalman.add_powers(variance, states, misfit, MISFIT_LEAKAGE * misfit * self.gains)
        return variance

    def _solve(self) -> None:
        states, carrier = self.state_space()
        modulation = self.amplitudes / carrier[:, None]
        if self.steering_vectors is not None:
            modulation = np.mean(modulation * states.steering_vector, axis=1, keepdims=True)
        self.smoothed = kalman.SmoothedStates(modulation, *np.zeros((3, len(carrier))))
        self.rest[:] = self.spectra
        rest = self.rest.reshape(modulation.shape[1], -1, *self.rest.shape[1:])
        variance = self.observation_variance(states)
        kalman.solve(rest, variance, states, self.layout.groups, self.layout.steps, self.smoothed)
        self.amplitudes = modulation * states.steering_vector * carrier[:, None]
        self.modulation_power = np.mean(modulation.real**2 + modulation.imag**2, axis=1) + 1e-20

    def _find_steering_vectors(self) -> NDArray | None:
        weight = self.fit.reliability[self.layout.partial] ** 2 * np.sqrt(self.modulation_power * self.gains)
        return find_steering_vectors(self.amplitudes, self.model.stem[self.note], weight, self.model.stem.max() + 1)

    def update_incoherence(self) -> None:
        """Eq. 20, MacKay's fixed-point update: for each stem, which a room makes less coherent, then for each note."""
        stem, smoothed = self.model.stem, self.smoothed
        weight = (
            (self.layout.previous >= 0) * self.process_variance * self.incoherence[self.note] / self.state_incoherence
        )
        weight *= np.minimum(self.gains, 1) * self.fit.reliability[self.layout.partial]
        score = SCORE_WEIGHT * np.minimum(smoothed.score_power, MAX_SCORE_RATIO * smoothed.information)
        above, below = (np.bincount(self.note, weight * sums, len(stem)) for sums in (score, smoothed.information))
        shared = ((np.bincount(stem, above) + INCOHERENCE_PRIOR) / (np.bincount(stem, below) + INCOHERENCE_PRIOR))[stem]
        own = (above / shared + INCOHERENCE_PRIOR * self.stem_incoherence / self.incoherence) / (
            below + INCOHERENCE_PRIOR
        )
        self.stem_incoherence *= shared**STEM_INCOHERENCE_DAMPING
        self.incoherence = np.clip(
            self.incoherence * shared**STEM_INCOHERENCE_DAMPING * own**NOTE_INCOHERENCE_DAMPING, *INCOHERENCE_RANGE
        )

    def _step_weights(self) -> NDArray:
        """The precision of each modulation's relative step from the frame before (eq. 21)."""
        previous, variance = self.layout.previous, self.smoothed.posterior_variance / self.modulation_power
        return (previous >= 0) / (self.state_incoherence + POSTERIOR_WEIGHT * (variance + variance[previous]))

    def update_phases(self, weight: NDArray) -> None:
        """Eq. 21."""
        model, notes, partials, modulation = self.model, self.model.notes, self.model.partials, self.smoothed.modulation
        ratio, moving, inner = partials.ratio[self.layout.partial], ~model.fixed_pitch[notes.note], model.inner
        turn = np.angle(np.sum(modulation * modulation[self.layout.previous].conj(), axis=1))
        precision = self._by_row(weight * ratio**2) + PHASE_INERTIA
        advance = np.diff(self.phase, prepend=0) * inner
        measured = advance + self._by_row(weight * ratio * turn) / precision
        usual = model.written * (2 ** (USUAL_STEP_SHARE * model.trait("pitch_step") / 12) - 1) * RADIANS_PER_BIN
        step_variance = usual[notes.note] ** 2 + STEP_ADAPTATION * np.diff(measured, prepend=0) ** 2
        stiffness = PITCH_STIFFNESS * inner * np.roll(inner, 1) / step_variance
        correction = self._summed((whittaker_smooth(measured, precision, stiffness) - advance) * inner * moving)
        self.phase += correction
        self.phase_variance = PHASE_VARIANCE_WEIGHT * moving / precision
        notes.f0[:] = np.maximum(notes.f0 + model.slope(correction) / RADIANS_PER_BIN, 0.5 * notes.f0)

        turns, mass = (model.sum_by_key(self._by_partial(sums)) for sums in (weight * turn, weight))
        change = turns / (mass + RATIO_INERTIA) / RADIANS_PER_BIN / (model.written[partials.note] * partials.ratio)
        partials.ratio[:] *= 1 + np.clip(change, -MAX_RETUNING, MAX_RETUNING) * model.fixed_pitch[partials.note]

    def update_envelopes(self, weight: NDArray) -> None:
        """Eq. 22."""
        model, notes, inner, power = self.model, self.model.notes, self.model.inner, self.modulation_power
        weight = weight / model.partials.ratio[self.layout.partial]
        mass = self._by_row(weight) + GAIN_INERTIA
        rise = np.diff(np.log(notes.gain[:, LOW], dtype=float), prepend=0) * inner
        measured = rise + GAIN_STEP * self._by_row(weight * np.log(power / power[self.layout.previous])) / mass
        steady = model.trait("steadiness")[notes.note] * model.held / (1 + (measured / SUDDEN_RISE) ** 2) ** 2
        precision = mass + GAIN_FLATNESS * steady * ~model.struck[notes.note]
        stiffness = GAIN_STIFFNESS * inner * np.roll(inner, 1) * np.minimum(steady, np.roll(steady, 1))
        change = self._summed((whittaker_smooth(measured * mass / precision, precision, stiffness) - rise) * inner)
        change -= model.note_mean(change)[notes.note]
        change = np.exp(np.clip(change, -MAX_LOG_GAIN_CHANGE, MAX_LOG_GAIN_CHANGE))
        notes.gain[:, :LEAKAGE] *= change[:, None]
        self.gains *= change[self.layout.row]
        self.modulation_power /= change[self.layout.row]
        self.smoothed.posterior_variance[:] /= change[self.layout.row]

    def update_prior_powers(self) -> None:
        """Eq. 23."""
        partials = self.model.partials
        moments = (1, self.modulation_power, self.smoothed.posterior_variance)
        mass, mean_power, variance = (self._by_partial(self.gains * sums) for sums in moments)
        solved = mass > 0
        power = np.where(solved, np.sqrt((mean_power + variance) / (mass + 1e-30) * partials.power), partials.power)
        owned = mean_power / (mean_power + HIDDEN_VARIANCE_WEIGHT * variance + 1e-30)
        guess = self.fit.timbre.predict_log_power(power, np.where(solved, owned**2, self.fit.reliability))
        hidden = TIMBRE_WEIGHT * (1 - owned) * solved
        partials.power[:] = np.exp((1 - hidden) * np.log(power) + hidden * guess)

    def share_cancelling(self) -> None:
        """Eq. 24: draw a note whose partials keep cancelling their neighbours towards a plain Wiener split."""
        starts, sizes = self.layout.steps[:-1], np.diff(self.layout.steps)

        def by_step(values: NDArray) -> NDArray:
            return np.repeat(np.add.reduceat(values, starts), sizes, axis=0)

        power, total = np.sum(np.abs(self.amplitudes) ** 2, axis=1) + 1e-20, by_step(self.amplitudes)
        share = power / by_step(power)
        masked = np.bincount(self.note, share * np.sum(np.abs(total) ** 2, axis=1))
        excess = np.bincount(self.note, power) / (masked + 1e-20)
        weight = 1 - (MAX_EXCESS / np.maximum(excess[self.note], MAX_EXCESS)) ** 2
        self.amplitudes += by_step(share * weight)[:, None] * (share[:, None] * total - self.amplitudes)
