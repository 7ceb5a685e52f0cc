"""The second stage: follow each note's phase, and use it to untangle the partials that notes share."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Spectra
from workstation.separate.harmonic import lanes
from workstation.separate.harmonic.power import PowerFit, slope, smooth
from workstation.separate.harmonic.state import HIGH, LOW, OVERLAP, bounds_of, runs

ROUNDS = 6
TOP_HERTZ = 3500
AUDIBLE = 1.0
ROUGH = 2.0
ROUGH0 = 0.003
BROAD = 2.0
LEAK = 0.02
EDGE = 0.05
FIRST = 0.005
KD = 1.0
DK = 0.3
DOUBT = 3.0
DRIFT = 1.0
AMP = 0.7
PRIOR = 0.5
PHASE = 1.0
HOOK = None


def _running_sum(steps: NDArray, note: NDArray, bounds: NDArray) -> NDArray:
    total = np.cumsum(steps)
    return total - total[bounds[note]]


class CoherentFit:
    def __init__(self, fit: PowerFit, spectra: Spectra) -> None:
        self.fit, self.scene = fit, fit.scene
        scene, cells, partials = fit.scene, fit.scene.cells, fit.scene.partials
        top = min(int(TOP_HERTZ * scene.window_seconds), spectra.shape[2] - 4)
        self.spectra = np.ascontiguousarray(spectra[:, :, : top + 4].transpose(1, 2, 0))
        self.spectra[:, 1::2] *= -1  # phases now count from the middle of the window

        pitch = fit._note_mean(cells.pitch, cells.gain[:, LOW])
        centre = pitch[partials.note] * partials.ratio
        candidates = np.flatnonzero((centre < top) & (centre > 1))
        owner, place = runs(np.diff(cells.bounds)[partials.note[candidates]])
        partial = candidates[owner]
        cell = cells.bounds[partials.note[partial]] + place
        level = partials.power[partial] * self._gains(cell, partial)
        index = np.rint(centre[partial]).astype(int)
        audible = (level > AUDIBLE * fit.broad[cells.frame[cell], fit.band[index]]) & (
            level > 0.003 * fit.model[cells.frame[cell], index]
        )
        first, last = np.full(len(candidates), 1 << 30), np.full(len(candidates), -1)
        np.minimum.at(first, owner[audible], place[audible])
        np.maximum.at(last, owner[audible], place[audible])
        kept = (place >= first[owner] - 1) & (place <= last[owner])
        partial, cell = partial[kept], cell[kept]

        lane = np.rint(12 * np.log2(centre[partial] / scene.written[0])).astype(int)
        self.order = order = np.lexsort((cells.frame[cell], lane))
        rank = np.empty_like(order)
        rank[order] = np.arange(len(order))
        before = np.where(np.diff(partial, prepend=-1) == 0, np.roll(rank, 1), -1)[order]
        self.partial, self.cell, lane = partial[order], cell[order], lane[order]
        frame = cells.frame[self.cell]
        knots = np.flatnonzero(np.diff(lane * len(self.spectra) + frame, prepend=-(1 << 40), append=1 << 40))
        lane_bounds = np.flatnonzero(np.diff(lane[knots[:-1]], prepend=-1000, append=1000))
        self.layout = (lane_bounds, knots, frame, before)

        advance = np.pi / OVERLAP * (cells.pitch + np.roll(cells.pitch, 1)).astype(float)
        self.phase = _running_sum(advance, cells.note, cells.bounds)
        self.unsure = np.where(scene.trait("struck")[cells.note], 0, FIRST)
        self.amplitudes = np.zeros((len(order), len(spectra)), complex)
        self.rough = ROUGH0 + ROUGH * scene.trait("drift")

    def _gains(self, cell: NDArray, partial: NDArray) -> NDArray:
        gain, height = self.scene.cells.gain, self.scene.partials.height[partial]
        return gain[cell, LOW] * (1 - height) + gain[cell, HIGH] * height

    def run(self) -> None:
        for index in range(ROUNDS if len(self.cell) else 0):
            if HOOK:
                HOOK(self)
            self._solve()
            if index < ROUNDS - 1:
                self._follow()
                self._weigh()

    def _solve(self) -> None:
        scene, cells, partials = self.scene, self.scene.cells, self.scene.partials
        cell, partial, before = self.cell, self.partial, self.layout[3]
        ratio, power, note = (
            partials.ratio[partial].astype(float),
            partials.power[partial].astype(float),
            cells.note[cell],
        )
        self.gains = gains = self._gains(cell, partial).astype(float)
        carrier = np.sqrt(gains) * np.exp(1j * ratio * self.phase[cell])
        self.drift = DRIFT * scene.trait("drift")[note] * ratio**DK + EDGE * np.log(gains / gains[before]) ** 2 / 4
        keep = np.where(before < 0, 0, np.exp(-0.5 * (self.drift + self.unsure[cell] * ratio**2)))
        self.centre = cells.pitch[cell] * ratio
        sticks = lanes.Sticks(*self.layout, self.centre, carrier, keep, power * (1 - keep**2))

        noise = BROAD * self.fit.broad[:, self.fit.band[: self.spectra.shape[1]]]
        rough = self.rough[note] + np.minimum(KD * (cells.blur[cell] * ratio) ** 2 * 0.3, 1)
        lanes.add_powers(noise, sticks, rough * power * gains, LEAK)
        self.factors, self.doubts = self.amplitudes / carrier[:, None], np.zeros(len(cell))
        rest = self.spectra.copy()
        lanes.add_sticks(rest, sticks, self.factors, 0, len(cell), -1.0)
        lanes.solve(rest, noise, sticks, self.factors, self.doubts)
        self.amplitudes = self.factors * carrier[:, None]
        self.strength = np.mean(self.factors.real**2 + self.factors.imag**2, axis=1) + 1e-20

    def _follow(self) -> None:
        """Move what the note's partials have in common from their factors into its phase and envelope."""
        scene, cells, partials = self.scene, self.scene.cells, self.scene.partials
        before, count = self.layout[3], len(cells.note)
        ratio = partials.ratio[self.partial]
        turn = np.angle(np.sum(self.factors * self.factors[before].conj(), axis=1))
        growth = np.log(self.strength / self.strength[before])
        vague = self.doubts / self.strength
        weight = (before >= 0) / (self.drift + DOUBT * (vague + vague[before]))
        firmness = np.bincount(self.cell, weight * ratio**2, count) + 20
        moving = ~scene.trait("struck")[cells.note]
        step = np.bincount(self.cell, weight * ratio * turn, count) / firmness * moving
        correction = _running_sum(step, cells.note, cells.bounds)
        self.phase += correction
        cells.pitch[:] += slope(correction, cells.note) * OVERLAP / (2 * np.pi)
        self.unsure = PHASE * moving / firmness

        weight = weight / ratio
        step = np.bincount(self.cell, weight * growth, count) / (np.bincount(self.cell, weight, count) + 2)
        change = _running_sum(AMP * step, cells.note, cells.bounds)
        change -= self.fit._note_mean(change, cells.gain[:, LOW])[cells.note]
        change = np.exp(np.clip(change, -3, 3))
        cells.gain[:, :2] *= change[:, None]
        self.strength /= change[self.cell]
        self.doubts /= change[self.cell]
        self.gains *= change[self.cell]

    def _weigh(self) -> None:
        partials = self.scene.partials
        mass, strength, doubt = (
            np.bincount(self.partial, self.gains * values, len(partials.note))
            for values in (1, self.strength, self.doubts)
        )
        solved = mass > 0
        power = np.where(solved, (strength + doubt) / (mass + 1e-30), partials.power)
        owned = strength / (strength + 4 * doubt + 1e-30)
        guess = self.fit.timbres.predict(power, np.where(solved, owned**2, self.fit.trust))
        pull = PRIOR * (1 - owned) * solved
        partials.power[:] = np.exp((1 - pull) * np.log(power) + pull * guess)
