"""The first stage: fit the power spectrogram with a moving comb and two broadband templates for each note."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.smoothing import isotonic_decreasing
from workstation.separate.harmonic.broadband import BroadbandNMF
from workstation.separate.harmonic.f0_search import viterbi_f0
from workstation.separate.harmonic.gradient import Gradient, beta_gradient
from workstation.separate.harmonic.note_model import NoteModel
from workstation.separate.harmonic.painting import paint
from workstation.separate.harmonic.state import (
    HIGH,
    LEAKAGE,
    LOW,
    NOISE,
    OVERLAP,
    POWER_FLOOR,
    Floats,
    NoteFrames,
    bounds_of,
)
from workstation.separate.harmonic.timbre import TimbreModel

SEARCH_ROUNDS, TRIM_ROUNDS = (1, 3), (3, 6)
"""The rounds before which pitches are searched for afresh, and after which silent tails are dropped."""
LEFTOVER_ROUNDS = 2
HANN_BANDWIDTH = 1.5  # bins: a peak's total power over that of its highest bin
GAIN_COUPLING = 0.3
"""The share of the low partials' gradient that the high partials' gain takes, and the reverse."""
MAX_LEAKAGE = 1.0
"""Of a sustained note's own gain. More would let its leakage take a neighbour's peak."""
MAX_ATTACK = 2.0
"""Of the median over the stem's notes; chosen on a song with piano, by its spectrogram."""
OWNED_EXPONENT = 3
"""A partial's reliability is the share of its bins that it owns, to this power."""
HIDDEN_HEADROOM = 3
"""The most by which the timbre model may raise a partial that has no peak of its own."""
ATTACK_SECONDS = 0.06
"""After this, a struck note can only decay."""
SLOWEST_DECAY_DB, SLOWEST_RINGING_DB = 20.0, 2.0
SLOWEST_ROOM_SHARE = 0.6
"""Per second, a released note falls by at least these, or this share of the room's own decay."""
SILENT_TAIL, SHORTEST_TAIL_SECONDS = 1e-4, 0.15
FIRST_SPREAD, LEAST_SPREAD, GLIDE_SPREAD = 0.006, 0.001, 0.7
"""The spread of f0 within a frame: a share of it that halves in each round, and a share of its slope."""
F0_PRIOR, RATIO_PRIOR = 0.02, 0.2
"""The weights, in eq. 12, of the smoothed f0 and of a fixed-pitch partial's present frequency."""
TAIL_DETUNING, MAX_RETUNING = 0.006, 0.01
"""How far a tail may lie from its note's mean f0 (10 cents), and a fixed-pitch partial move in a round."""


class PowerFit:
    """Multiplicative updates, held back by priors wherever a partial is shared."""

    def __init__(self, model: NoteModel, power: Floats, offsets: Floats, noise_floor: NDArray) -> None:
        """`offsets` is how far each bin's instantaneous frequency lies above it. Both are shaped (frames, bins)."""
        self.model, self.power, self.offsets = model, power, offsets
        self.broadband, self.timbre = BroadbandNMF(model, power, noise_floor), TimbreModel(model)
        self.total, self.floor = np.empty_like(power), np.empty_like(power)
        """Eq. 4, and its broadband part."""
        self.reliability = np.zeros(len(model.partials.note))
        """From 0 to 1: how well each partial could be measured."""
        notes = model.notes
        self._inside = np.bincount(notes.note, model.held, len(model.stem)) > 0
        voices = np.bincount(notes.frame, notes.gain[:, LOW])[notes.frame]
        level = model.note_mean(power.sum(axis=1)[notes.frame] / HANN_BANDWIDTH / np.maximum(voices, 1))
        model.partials.power[:] *= level[model.partials.note] + POWER_FLOOR
        notes.gain[:, NOISE] *= (level / (level.mean() + POWER_FLOOR) + POWER_FLOOR)[notes.note]

    def run(self, rounds: range) -> None:
        for index in rounds:
            self.broadband.shape_leakage()
            if index in SEARCH_ROUNDS and not self.model.fixed_pitch.all():
                self.render()
                viterbi_f0(self.model, self.power, self.total, self.floor)
            gradient = self._gradient()
            self.update_gains(gradient, (LOW, HIGH, LEAKAGE, NOISE))
            self.limit_attacks(self.model.partials.power)
            self.limit_decays(gradient)
            self.update_partial_powers(gradient)
            self.update_frequencies(gradient, max(FIRST_SPREAD / 2**index, LEAST_SPREAD))
            if index in TRIM_ROUNDS:
                self._trim()
        self.render()

    def fit_leftover(self, power: Floats, shares: NDArray) -> None:
        """Turn to the `power` that the solved partials leave in the low bins; each partial starts at its share."""
        self.power[:, : power.shape[1]] = power
        whole = self.model.partials.power.copy()
        self.model.partials.power[:] *= shares
        for _ in range(LEFTOVER_ROUNDS):
            gradient = self._gradient()
            self.update_gains(gradient, (LEAKAGE, NOISE))
            self.limit_attacks(whole)
            ratio = (gradient.partial_negative + 1e-9) / (gradient.partial_positive + 1e-9)
            self.model.partials.power[:] *= np.sqrt(ratio)

    def render(self) -> None:
        """Eq. 4: bring `total` and `floor` up to date."""
        broadband, notes = self.broadband, self.model.notes
        broadband.render()
        broadband.power.take(broadband.band, axis=1, out=self.floor, mode="clip")  # the default mode buffers `out`
        self.total[:] = self.floor
        paint(self.total, self.floor, notes, self.model.partials, range(len(notes.note)))

    def _gradient(self) -> Gradient:
        """The broadband templates, which need no prior, are updated on the way."""
        broadband, model = self.broadband, self.model
        broadband.render()
        arrays = (self.power, self.offsets, broadband.power, broadband.edges, model.notes, model.partials)
        gradient, negative, positive = beta_gradient(*arrays)
        broadband.update_templates(negative, positive, gradient)
        return gradient

    def update_gains(self, gradient: Gradient, kinds: tuple[int, ...]) -> None:
        """Eq. 8: a smoothed multiplicative step, and then the nearest envelope that decays where it must."""
        model, notes = self.model, self.model.notes
        gain, note, times = notes.gain, notes.note, model.times
        negative, positive = gradient.gain_negative * gain, gradient.gain_positive * gain
        for sums in (negative, positive):
            sums[:, [LOW, HIGH]] += GAIN_COUPLING * sums[:, [HIGH, LOW]]
        struck, attacked = model.struck[note], times > model.start[note] + ATTACK_SECONDS
        falling = np.bincount(note, np.where(struck, attacked, model.released), len(model.stem)).astype(np.int64)
        past = np.maximum(times - model.end[note], 0)
        slowest = np.minimum(SLOWEST_DECAY_DB, SLOWEST_ROOM_SHARE * model.room_decay_db)[note]
        decay = 10 ** (-np.where(struck, SLOWEST_RINGING_DB, slowest) * past / 10)
        for kind in kinds:
            above, below = (
                np.where(attacked, model.smooth(sums[:, kind]), sums[:, kind]) for sums in (negative, positive)
            )
            values = gain[:, kind] * (above + 1e-10) / (below + 2e-10) / decay
            weights = (below + 1e-10) / gain[:, kind] * decay
            isotonic_decreasing(values, weights, notes.bounds[1:] - falling, notes.bounds[1:])
            gain[:, kind] = np.maximum(values * decay, 1e-9)
        most = np.where(model.struck | model.unpitched, np.inf, MAX_LEAKAGE)[note]
        gain[:, LEAKAGE] = np.minimum(gain[:, LEAKAGE], most * (model.smooth(model.smooth(gain[:, LOW])) + 1e-3))

    def limit_attacks(self, powers: Floats) -> None:
        """A hammer's noise could take a voice that sounds with it, so it is held near its stem's usual share."""
        model, notes, partials = self.model, self.model.notes, self.model.partials
        if model.struck.all():
            return
        peaks = np.zeros((len(model.stem), 4), np.float32)
        np.maximum.at(peaks, notes.note, notes.gain)
        tone = peaks[:, LOW] * np.bincount(partials.note, powers, len(peaks))
        shares = np.c_[peaks[:, LEAKAGE] / (peaks[:, LOW] + 1e-20), peaks[:, NOISE] / (tone + 1e-20)] + 1e-20
        scale, limited = np.ones(shares.shape), model.struck & ~model.drum & self._inside
        for stem in np.unique(model.stem[limited]):
            own = limited & (model.stem == stem)
            scale[own] = np.minimum(MAX_ATTACK * np.median(shares[own], axis=0) / shares[own], 1)
        notes.gain[:, LEAKAGE:] = np.maximum(notes.gain[:, LEAKAGE:] * scale[notes.note], 1e-9)

    def limit_decays(self, gradient: Gradient) -> None:
        """Eq. 9. A decay that lies under other notes could take their sound, so it is held to its stem's usual one.

        That is the tail of a bowed or blown note, and the body of a struck one.
        """
        model, notes = self.model, self.model.notes
        struck = model.struck[notes.note]
        age = model.times - np.where(model.struck, model.start + ATTACK_SECONDS, model.end)[notes.note]
        reference = model.held & (~struck | (np.abs(age) < ATTACK_SECONDS))
        usable = (np.bincount(notes.note, reference, len(model.stem)) > 0) & ~model.unpitched
        tail = np.flatnonzero(
            usable[notes.note] & np.where(struck, model.held & (age > ATTACK_SECONDS), model.released)
        )
        if not len(tail):
            return
        note = notes.note[tail]
        past = np.rint(age[tail] / model.window_seconds * OVERLAP).astype(int)
        fall = np.log(notes.gain[tail, LOW] / model.note_mean(notes.gain[:, LOW], reference)[note])
        group = model.stem[note] * (past.max() + 1) + past
        counts = np.bincount(group)
        median = fall[np.lexsort((fall, group))][(bounds_of(counts)[:-1] + counts // 2)[group]]
        owned = np.minimum(gradient.gain_owned[tail] / (gradient.gain_positive[tail, LOW] + 1e-20), 1)
        factor = np.exp((1 - owned) * np.minimum(median - fall, 0))[:, None]
        notes.gain[tail, :LEAKAGE] = np.maximum(notes.gain[tail, :LEAKAGE] * factor, 1e-9)

    def update_partial_powers(self, gradient: Gradient) -> None:
        """Eq. 10: a multiplicative step, drawn towards the timbre model as far as the partial is hidden."""
        model, notes, partials = self.model, self.model.notes, self.model.partials
        negative, positive, note = gradient.partial_negative, gradient.partial_positive + 1e-12, partials.note
        overall = (np.bincount(note, negative) + 1e-12) / (np.bincount(note, positive) + 1e-12)  # the gains took it up
        ratio = (negative / overall[note] + 1e-12) / positive
        # Gains are kept near 1, so that the partials hold the level and notes can be compared.
        level = model.note_mean(notes.gain[:, LOW], np.sqrt(notes.gain[:, LOW]))
        level = np.where(self._inside & ~model.unpitched, level + 1e-6, 1)
        notes.gain[:, :NOISE] /= level[notes.note, None]
        power = np.maximum(partials.power * ratio * level[note], 1e-9)
        owned = np.clip(gradient.partial_owned / positive, 0, 1)
        self.reliability = owned**OWNED_EXPONENT * self._inside[note]
        most = power * np.where(owned > 0, 1 / (owned + 1e-9), HIDDEN_HEADROOM)  # all that its bins hold
        guess = np.minimum(self.timbre.predict_log_power(power, self.reliability), np.log(most))
        hidden = (1 - owned) ** 2
        partials.power[:] = np.exp((1 - hidden) * np.log(power) + hidden * guess)

    def update_frequencies(self, gradient: Gradient, spread: float) -> None:
        """Eq. 12: move each f0, and each fixed-pitch partial, to the instantaneous frequency of its own bins."""
        model, notes, partials = self.model, self.model.notes, self.model.partials
        note, released, fixed = notes.note, model.released, model.fixed_pitch
        error, weight = gradient.f0_error.T.astype(float)
        prior = F0_PRIOR * model.note_mean(weight)[note] + 1e-20
        f0 = (notes.f0 * (weight + error) + prior * model.smooth(model.smooth(notes.f0))) / (weight + prior)
        usual = model.note_mean(f0, notes.gain[:, LOW] * np.where(released, 1e-3, 1))[note]
        f0 = np.where(released, np.clip(f0, (1 - TAIL_DETUNING) * usual, (1 + TAIL_DETUNING) * usual), f0)
        # A struck string sounds the same every time, so a key's notes are tuned together, partial by partial.
        key_error, key_weight = (np.bincount(model.key[note], sums, len(model.key)) for sums in (error, weight))
        shift = (key_error / (key_weight + 1e-20))[model.key]
        f0 = np.where(fixed[note], notes.f0 * (1 + shift[note]), f0)
        notes.f0[:] = np.clip(f0, 0.5 * notes.f0, 2 * notes.f0)
        notes.f0_spread[:] = np.hypot(spread * f0, GLIDE_SPREAD * model.smooth(np.abs(model.slope(f0))))

        error, weight = (model.sum_by_key(sums) for sums in gradient.partial_error.T)
        prior = RATIO_PRIOR * model.sum_by_key(
            gradient.partial_positive * partials.ratio * model.written[partials.note]
        )
        change = (error - shift[partials.note] * weight) / (weight + prior + 1e-20)
        partials.ratio[:] *= 1 + np.clip(change, -MAX_RETUNING, MAX_RETUNING) * fixed[partials.note]

    def _trim(self) -> None:
        """Drop the frames in which a note has died away, which saves time now and space later."""
        model, notes = self.model, self.model.notes
        level = np.where(model.unpitched[notes.note], notes.gain[:, LEAKAGE] + notes.gain[:, NOISE], notes.gain[:, LOW])
        peak, last = np.zeros(len(model.stem), np.float32), np.zeros(len(model.stem), np.int64)
        np.maximum.at(peak, notes.note, level)
        alive = (level > SILENT_TAIL * peak[notes.note]) | (model.times < model.end[notes.note] + SHORTEST_TAIL_SECONDS)
        np.maximum.at(last, notes.note[alive], notes.frame[alive])
        kept = notes.frame <= last[notes.note]
        bounds = bounds_of(np.bincount(notes.note[kept], minlength=len(peak)))
        model.notes = NoteFrames._make([bounds, *(array[kept] for array in notes[1:])])
