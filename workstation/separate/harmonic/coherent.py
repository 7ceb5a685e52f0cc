"""The second stage: follow each note's phase, and use it to untangle the partials that notes share.

A partial's complex amplitude is its note's envelope and phase, times a *factor* of its own that drifts slowly. Each
round solves the factors, moves what a note's factors have in common into its envelope and phase, and weighs again how
strong each partial is and how fast it drifts.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Spectra, Stft
from workstation.separate.harmonic import lanes, loops
from workstation.separate.harmonic.lobes import OFFSETS, TAPS, lobes
from workstation.separate.harmonic.panning import find_directions
from workstation.separate.harmonic.power import PowerFit
from workstation.separate.harmonic.state import LOW, OVERLAP, SKIRT
from workstation.separate.harmonic.sticks import lay_out

ROUNDS = 6
TOP_HERTZ = 3500
"""Above this there is little energy and little coherence, and masks do as well."""

BROAD_NOISE = 3.0
"""The broad sound counts this many times as noise, because overlapping frames and bins repeat it."""
LEAST_ROUGH, ROUGH_PER_DRIFT, ROUGH_PER_BLUR, ROUGH_LEAK = 0.003, 4.0, 0.4, 0.04
"""The share of a partial's power that no factor explains, and how much of that falls beside its peak."""
DRIFT_EXPONENT, DRIFT_AT_EDGES = 0.6, 0.075
"""Drift grows with the partial's number, and where the envelope changes fast."""
DRIFT_EVIDENCE, DRIFT_PRIOR = 0.4, 3.0
SWELL_TRUST = 0.7

FIRST_PHASE_DOUBT, PHASE_DOUBT, FACTOR_DOUBT = 0.005, 0.5, 1.5
PHASE_INERTIA, GAIN_INERTIA = 20.0, 2.0
"""The weight of the last round's phase and envelope, against that of the factors."""
PITCH_STIFFNESS, GAIN_STIFFNESS, GAIN_FLATNESS, SUDDEN_RISE = 3.0, 200.0, 40.0, 0.25
"""A note that is wholly hidden would follow the beats with its neighbours, were it not expected to be smooth."""
TIMBRE_PULL, POWER_DOUBT = 0.9, 8.0

CANCELLING = 2.0
"""Notes in exact unison can be solved as two large sounds that cancel. Past this ratio of powers, they are shared."""


def solved_bins(stft: Stft, rate: int) -> int:
    """How many of the lowest bins the solved partials reach."""
    return min(int(TOP_HERTZ * stft.size / rate) + TAPS // 2, stft.bins)


class CoherentFit:
    def __init__(self, fit: PowerFit, spectra: Spectra) -> None:
        """`spectra` hold the `solved_bins`."""
        self.fit, self.scene = fit, fit.scene
        scene, cells = fit.scene, fit.scene.cells
        self.spectra, self.rest = spectra, spectra.copy()
        self.layout = lay_out(fit, spectra.shape[2] - TAPS // 2)
        self.note = cells.note[self.layout.cell]
        self.amplitudes = np.zeros((len(self.note), len(spectra)), complex)
        """Shaped (sticks, channels)."""
        self.phase = self._summed(np.pi / OVERLAP * (cells.pitch + np.roll(cells.pitch, 1)).astype(float))
        self.phase_doubt = FIRST_PHASE_DOUBT * ~scene.struck[cells.note]
        self.chirp = self.swell = np.zeros(len(cells.note), np.float16)
        self.drift, self.stem_drift = scene.trait("drift"), scene.trait("drift")
        self.directions: NDArray | None = None
        """Shaped (stems, channels), once the stems are known to be panned."""

    def run(self) -> None:
        if not len(self.note):
            return
        for index in range(ROUNDS - 1):
            self._solve()
            if index:
                self._learn_drift()
            if index == 1 and len(self.spectra) == 2:
                self.directions = self._find_directions()
            weight = self._step_weights()
            self._follow_phases(weight)
            self._follow_envelopes(weight)
            self._weigh_partials()
        self._solve()
        self._share_cancelling()

    @property
    def rough(self) -> NDArray:
        return LEAST_ROUGH + ROUGH_PER_DRIFT * self.stem_drift

    def leftover_shares(self) -> NDArray:
        """The share of each partial's power that is expected to remain in `rest`."""
        scene, partials = self.scene, self.scene.partials
        blur = scene.note_mean(scene.cells.blur)[partials.note] * partials.ratio
        solved = np.bincount(self.layout.partial, minlength=len(blur)) > 0
        return np.where(solved, np.minimum(self.rough[partials.note] + ROUGH_PER_BLUR * blur**2, 1), 1)

    def _summed(self, steps: NDArray) -> NDArray:
        """The running sum within each note, from 0 in its first cell."""
        total, cells = np.cumsum(steps), self.scene.cells
        return total - total[cells.bounds[cells.note]]

    def _by_cell(self, values: NDArray) -> NDArray:
        return np.bincount(self.layout.cell, values, len(self.phase))

    def _by_partial(self, values: NDArray) -> NDArray:
        return np.bincount(self.layout.partial, values, len(self.scene.partials.note))

    def _solve(self) -> None:
        scene, cells, partials, layout = self.scene, self.scene.cells, self.scene.partials, self.layout
        cell, before = layout.cell, layout.before
        ratio, power = partials.ratio[layout.partial], partials.power[layout.partial].astype(float)
        self.gains = scene.gains(cell, layout.partial).astype(float)
        self.stick_drift = self.drift[self.note] * ratio**DRIFT_EXPONENT
        self.stick_drift += DRIFT_AT_EDGES * np.log(self.gains / self.gains[before]) ** 2
        keep = (before >= 0) * np.exp(-0.5 * (self.stick_drift + self.phase_doubt[cell] * ratio**2))
        self.novelty = power * (1 - keep**2)

        amplitude = np.sqrt(cells.gain[:, LOW])
        self.chirp = (OVERLAP * scene.slope(cells.pitch)).astype(np.float16)
        self.swell = np.clip(SWELL_TRUST * OVERLAP * scene.slope(amplitude) / amplitude, -8, 8).astype(np.float16)
        centre, carrier = cells.pitch[cell] * ratio, np.sqrt(self.gains) * np.exp(1j * ratio * self.phase[cell])
        shape = lobes(centre, self.chirp[cell] * ratio, self.swell[cell]) * carrier.astype(np.complex64)[:, None]
        # Panned stems have one factor that all channels hear; otherwise each channel has its own.
        factor, ears, channels = self.amplitudes / carrier[:, None], np.ones((len(cell), 1)), len(self.spectra)
        if self.directions is not None:
            ears = self.directions[scene.stem[self.note]]
            factor = np.mean(factor * ears, axis=1, keepdims=True)
        low = centre.astype(np.int64) + OFFSETS[0]
        sticks = lanes.Sticks(layout.frame, before, low, shape, ears, keep, self.novelty)

        noise = (BROAD_NOISE * self.fit.broad.power).take(self.fit.broad.band[: self.rest.shape[2]], axis=1)
        rough = power * (self.rough[self.note] + np.minimum(ROUGH_PER_BLUR * (cells.blur[cell] * ratio) ** 2, 1))
        lanes.add_powers(noise, sticks, rough, ROUGH_LEAK * rough * self.gains)
        self.solution = lanes.Solution(factor, *np.zeros((3, len(cell))))
        self.rest[:] = self.spectra
        rest = self.rest.reshape(factor.shape[1], channels // factor.shape[1], *self.rest.shape[1:])
        lanes.solve(rest, noise, sticks, layout.lanes, layout.knots, self.solution)
        self.amplitudes = factor * ears * carrier[:, None]
        self.strength = np.mean(factor.real**2 + factor.imag**2, axis=1) + 1e-20

    def _find_directions(self) -> NDArray | None:
        weight = self.fit.trust[self.layout.partial] ** 2 * np.sqrt(self.strength * self.gains)
        return find_directions(self.amplitudes, self.scene.stem[self.note], weight, self.scene.stem.max() + 1)

    def _share_cancelling(self) -> None:
        """Draw the knots of a note whose partials keep cancelling their neighbours towards a plain Wiener split."""
        starts, sizes = self.layout.knots[:-1], np.diff(self.layout.knots)

        def by_knot(values: NDArray) -> NDArray:
            return np.repeat(np.add.reduceat(values, starts), sizes, axis=0)

        power, total = np.sum(np.abs(self.amplitudes) ** 2, axis=1) + 1e-20, by_knot(self.amplitudes)
        share = power / by_knot(power)
        excess = np.bincount(self.note, power) / (
            np.bincount(self.note, share * np.sum(np.abs(total) ** 2, axis=1)) + 1e-20
        )
        distrust = 1 - (CANCELLING / np.maximum(excess[self.note], CANCELLING)) ** 2
        self.amplitudes += by_knot(share * distrust)[:, None] * (share[:, None] * total - self.amplitudes)

    def _learn_drift(self) -> None:
        """MacKay's update of the drift: for each stem, which a room makes less coherent, and then for each note."""
        stem, solution = self.scene.stem, self.solution
        weight = (self.layout.before >= 0) * self.novelty * self.drift[self.note] / self.stick_drift
        weight *= np.minimum(self.gains, 1) * self.fit.trust[self.layout.partial]
        surprise = DRIFT_EVIDENCE * np.minimum(solution.surprise, 10 * solution.firmness)
        above, below = (np.bincount(self.note, weight * sums, len(stem)) for sums in (surprise, solution.firmness))
        shared = ((np.bincount(stem, above) + DRIFT_PRIOR) / (np.bincount(stem, below) + DRIFT_PRIOR))[stem]
        own = (above / shared + DRIFT_PRIOR * self.stem_drift / self.drift) / (below + DRIFT_PRIOR)
        self.stem_drift *= shared**0.7
        self.drift = np.clip(self.drift * shared**0.7 * own**0.5, 1e-4, 0.3)

    def _step_weights(self) -> NDArray:
        """How much each factor's step from the frame before says about its note."""
        before, vague = self.layout.before, self.solution.doubt / self.strength
        return (before >= 0) / (self.stick_drift + FACTOR_DOUBT * (vague + vague[before]))

    def _follow_phases(self, weight: NDArray) -> None:
        scene, cells, partials, factor = self.scene, self.scene.cells, self.scene.partials, self.solution.factor
        ratio, moving, inner = partials.ratio[self.layout.partial], ~scene.struck[cells.note], scene.inner
        turn = np.angle(np.sum(factor * factor[self.layout.before].conj(), axis=1))
        firmness = self._by_cell(weight * ratio**2) + PHASE_INERTIA
        advance = np.diff(self.phase, prepend=0) * inner
        measured = advance + self._by_cell(weight * ratio * turn) / firmness
        per_bin = 2 * np.pi / OVERLAP
        usual = (scene.written * (2 ** (0.3 * scene.trait("glide") / 12) - 1) * per_bin)[cells.note]
        stiffness = PITCH_STIFFNESS * inner * np.roll(inner, 1) / (usual**2 + 0.2 * np.diff(measured, prepend=0) ** 2)
        correction = self._summed((loops.relax(measured, firmness, stiffness) - advance) * inner * moving)
        self.phase += correction
        self.phase_doubt = PHASE_DOUBT * moving / firmness
        cells.pitch[:] = np.maximum(cells.pitch + scene.slope(correction) / per_bin, 0.5 * cells.pitch)

        turns, mass = (scene.sum_by_key(self._by_partial(sums)) for sums in (weight * turn, weight))
        change = turns / (mass + 300) / per_bin / (scene.written[partials.note] * partials.ratio)
        partials.ratio[:] *= 1 + np.clip(change, -0.01, 0.01) * scene.struck[partials.note]

    def _follow_envelopes(self, weight: NDArray) -> None:
        scene, cells, inner = self.scene, self.scene.cells, self.scene.inner
        weight = weight / scene.partials.ratio[self.layout.partial]
        mass = self._by_cell(weight) + GAIN_INERTIA
        rise = np.diff(np.log(cells.gain[:, LOW], dtype=float), prepend=0) * inner
        measured = (
            rise + 0.85 * self._by_cell(weight * np.log(self.strength / self.strength[self.layout.before])) / mass
        )
        calm = (scene.trait("calm"))[cells.note] * scene.held / (1 + (measured / SUDDEN_RISE) ** 2) ** 2
        firmness = mass + GAIN_FLATNESS * calm * ~scene.struck[cells.note]
        stiffness = GAIN_STIFFNESS * inner * np.roll(inner, 1) * np.minimum(calm, np.roll(calm, 1))
        change = self._summed((loops.relax(measured * mass / firmness, firmness, stiffness) - rise) * inner)
        change = np.exp(np.clip(change - scene.note_mean(change)[cells.note], -3, 3))
        cells.gain[:, :SKIRT] *= change[:, None]
        self.gains *= change[self.layout.cell]
        self.strength /= change[self.layout.cell]
        self.solution.doubt[:] /= change[self.layout.cell]

    def _weigh_partials(self) -> None:
        partials = self.scene.partials
        mass, strength, doubt = (
            self._by_partial(self.gains * sums) for sums in (1, self.strength, self.solution.doubt)
        )
        solved = mass > 0
        power = np.where(solved, np.sqrt((strength + doubt) / (mass + 1e-30) * partials.power), partials.power)
        owned = strength / (strength + POWER_DOUBT * doubt + 1e-30)
        guess = self.fit.timbres.predict(power, np.where(solved, owned**2, self.fit.trust))
        pull = np.minimum(TIMBRE_PULL * (1 - owned), 1) * solved
        partials.power[:] = np.exp((1 - pull) * np.log(power) + pull * guess)
