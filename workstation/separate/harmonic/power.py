"""The first stage: fit the power spectrogram with a moving comb and two broad templates for each note."""

import numpy as np
from numpy.typing import NDArray

from workstation.separate.harmonic import loops
from workstation.separate.harmonic.broad import Broad
from workstation.separate.harmonic.evidence import Evidence, sweep
from workstation.separate.harmonic.scene import Scene
from workstation.separate.harmonic.state import HIGH, LOW, NOISE, OVERLAP, QUIET, SKIRT, Cells, Floats, bounds_of
from workstation.separate.harmonic.timbre import Timbres

TRACE_ROUNDS, TRIM_ROUNDS = (1, 3), (3, 6)
"""The rounds before which pitches are searched for afresh, and after which silent tails are dropped."""
LEFTOVER_ROUNDS = 2
KINSHIP = 0.3
"""How much the low and the high partials' gains hear of each other's evidence."""
TIMBRE_PULL = 1.0
ATTACK_SECONDS, RELEASE_SECONDS = 0.06, 0.1
"""After these, from a struck note's start and from any other's end, a note can only decay."""
SLOWEST_DECAY_DB, SLOWEST_RINGING_DB = 20.0, 2.0
SILENT_TAIL = 1e-4
FIRST_BLUR, LEAST_BLUR, GLIDE_BLUR = 0.006, 0.001, 0.7
PATH_GLIDE, PATH_WANDER = 1.0, 0.5
"""How freely the traced pitch jumps, and what it costs to stay at the edge of its range."""
TUNING_DOUBT = 0.2


class PowerFit:
    """Multiplicative updates, held back by priors wherever a partial is shared."""

    def __init__(self, scene: Scene, power: Floats, offsets: Floats) -> None:
        """`offsets` is how far each bin's instantaneous frequency lies above it. Both are shaped (frames, bins)."""
        self.scene, self.power, self.offsets = scene, power, offsets
        self.broad, self.timbres = Broad(scene, power), Timbres(scene)
        self.model = np.empty_like(power)
        self.trust = np.zeros(len(scene.partials.note))
        """From 0 to 1: how well each partial could be measured."""
        cells = scene.cells
        self._inside = np.bincount(cells.note, scene.held, len(scene.stem)) > 0
        voices = np.bincount(cells.frame, cells.gain[:, LOW])[cells.frame]
        level = scene.note_mean(power.sum(axis=1)[cells.frame] / 1.5 / np.maximum(voices, 1))
        scene.partials.power[:] *= level[scene.partials.note] + QUIET
        cells.gain[:, NOISE] *= (level / (level.mean() + QUIET) + QUIET)[cells.note]

    def run(self, rounds: range) -> None:
        for index in rounds:
            self.broad.shape_skirts()
            if index in TRACE_ROUNDS and not self.scene.struck.all():
                self._render()
                self._trace()
            evidence = self._gather()
            self._update_gains(evidence, (LOW, HIGH, SKIRT, NOISE))
            self._hold_decays(evidence)
            self._update_partials(evidence)
            self._update_pitches(evidence, max(FIRST_BLUR / 2**index, LEAST_BLUR))
            if index in TRIM_ROUNDS:
                self._trim()
        self._render()

    def fit_leftover(self, power: Floats, shares: NDArray) -> None:
        """Turn to the `power` that the solved partials leave in the low bins; each partial starts at its share."""
        self.power[:, : power.shape[1]] = power
        self.scene.partials.power[:] *= shares
        for _ in range(LEFTOVER_ROUNDS):
            evidence = self._gather()
            self._update_gains(evidence, (SKIRT, NOISE))
            self.scene.partials.power[:] *= np.sqrt(
                (evidence.partial_heard + 1e-9) / (evidence.partial_expected + 1e-9)
            )

    def _render(self) -> None:
        broad, cells = self.broad, self.scene.cells
        broad.render()
        broad.power.take(broad.band, axis=1, out=self.model, mode="clip")  # the default mode buffers `out`
        loops.paint(self.model, broad.power, broad.band, cells, self.scene.partials, 0, len(cells.note), 1.0)

    def _trace(self) -> None:
        scene, cells, partials = self.scene, self.scene.cells, self.scene.partials
        centres, over = scene.written[cells.note].astype(np.float32), self._over()
        arrays = (self.model, self.broad.power, self.broad.band, cells, partials)
        for index, (note, family) in enumerate(zip(scene.block.notes, scene.families, strict=True)):
            first, stop = int(cells.bounds[index]), int(cells.bounds[index + 1])
            if family.struck or over[first:stop].all() or note.stem in scene.block.guides:
                continue
            steps = np.linspace(-family.wander, family.wander, 2 * round(family.wander / 0.08) + 1)
            count = int(np.count_nonzero(~over[first:stop]))
            loops.paint(*arrays, first, stop, -1.0)
            costs = PATH_WANDER * (steps / family.wander) ** 2
            loops.trace(self.power, *arrays, first, count, centres, steps, costs, PATH_GLIDE * family.glide)
            cells.pitch[first + count : stop] = np.median(cells.pitch[first : first + count])
            loops.paint(*arrays, first, stop, 1.0)

    def _over(self) -> NDArray[np.bool_]:
        """The cells in which only the room still holds the note."""
        return self.scene.times > self.scene.end[self.scene.cells.note] + RELEASE_SECONDS

    def _gather(self) -> Evidence:
        """Compare model and recording. The broad templates, which need no prior, are updated on the way."""
        broad, cells, partials = self.broad, self.scene.cells, self.scene.partials
        count, size = len(cells.note), len(partials.note)
        shapes = ((count, 4), (count, 4), count, size, size, size, (count, 2), (size, 2))
        evidence = Evidence(*(np.zeros(shape, np.float32) for shape in shapes))
        broad.render()
        by_band = sweep(self.power, self.offsets, broad.power, broad.edges, cells, partials, evidence)
        broad.update(*by_band, evidence)
        return evidence

    def _update_gains(self, evidence: Evidence, kinds: tuple[int, ...]) -> None:
        scene, cells = self.scene, self.scene.cells
        gain, note, times = cells.gain, cells.note, scene.times
        heard, expected = evidence.cell_heard * gain, evidence.cell_expected * gain
        for sums in (heard, expected):
            sums[:, [LOW, HIGH]] += KINSHIP * sums[:, [HIGH, LOW]]
        struck, attacked = scene.struck[note], times > scene.start[note] + ATTACK_SECONDS
        falling = np.bincount(note, np.where(struck, attacked, self._over()), len(scene.stem)).astype(np.int64)
        past = np.maximum(times - scene.end[note], 0)
        decay = 10 ** (-np.where(struck, SLOWEST_RINGING_DB, SLOWEST_DECAY_DB) * past / 10)
        for kind in kinds:
            above, below = (
                np.where(attacked, scene.smooth(sums[:, kind]), sums[:, kind]) for sums in (heard, expected)
            )
            values = gain[:, kind] * (above + 1e-10) / (below + 2e-10) / decay
            weights = (below + 1e-10) / gain[:, kind] * decay
            loops.make_falling(values, weights, cells.bounds[1:] - falling, cells.bounds[1:])
            gain[:, kind] = np.maximum(values * decay, 1e-9)

    def _hold_decays(self, evidence: Evidence) -> None:
        """A decay that lies under other notes could take their sound, so it is held to its stem's usual one.

        That is the tail of a bowed or blown note, and the body of a struck one.
        """
        scene, cells = self.scene, self.scene.cells
        struck = scene.struck[cells.note]
        age = scene.times - np.where(scene.struck, scene.start + ATTACK_SECONDS, scene.end)[cells.note]
        reference = scene.held & (~struck | (np.abs(age) < ATTACK_SECONDS))
        usable = (np.bincount(cells.note, reference, len(scene.stem)) > 0) & ~scene.drum
        tail = np.flatnonzero(usable[cells.note] & np.where(struck, scene.held & (age > ATTACK_SECONDS), self._over()))
        if not len(tail):
            return
        note = cells.note[tail]
        past = np.rint(age[tail] / scene.window_seconds * OVERLAP).astype(int)
        fall = np.log(cells.gain[tail, LOW] / scene.note_mean(cells.gain[:, LOW], reference)[note])
        group = scene.stem[note] * (past.max() + 1) + past
        counts = np.bincount(group)
        median = fall[np.lexsort((fall, group))][(bounds_of(counts)[:-1] + counts // 2)[group]]
        owned = np.minimum(evidence.cell_owned[tail] / (evidence.cell_expected[tail, LOW] + 1e-20), 1)
        factor = np.exp((1 - owned) * np.minimum(median - fall, 0))[:, None]
        cells.gain[tail, :SKIRT] = np.maximum(cells.gain[tail, :SKIRT] * factor, 1e-9)

    def _update_partials(self, evidence: Evidence) -> None:
        scene, cells, partials = self.scene, self.scene.cells, self.scene.partials
        heard, expected, note = evidence.partial_heard, evidence.partial_expected + 1e-12, partials.note
        overall = (np.bincount(note, heard) + 1e-12) / (np.bincount(note, expected) + 1e-12)  # which the gains took up
        ratio = (heard / overall[note] + 1e-12) / expected
        # Gains are kept near 1, so that the partials hold the level and notes can be compared.
        level = scene.note_mean(cells.gain[:, LOW], np.sqrt(cells.gain[:, LOW]))
        level = np.where(self._inside & ~scene.drum, level + 1e-6, 1)
        cells.gain[:, :NOISE] /= level[cells.note, None]
        power = np.maximum(partials.power * ratio * level[note], 1e-9)
        owned = np.clip(evidence.partial_owned / expected, 0, 1)
        self.trust = owned**3 * self._inside[note]
        most = power * np.where(owned > 0, 1 / (owned + 1e-9), 3)  # all that its bins hold
        guess = np.minimum(self.timbres.predict(power, self.trust), np.log(most))
        pull = np.minimum(TIMBRE_PULL * (1 - owned) ** 2, 1)
        partials.power[:] = np.exp((1 - pull) * np.log(power) + pull * guess)

    def _update_pitches(self, evidence: Evidence, blur: float) -> None:
        scene, cells, partials = self.scene, self.scene.cells, self.scene.partials
        note, over = cells.note, self._over()
        pull, weight = evidence.cell_pull.T.astype(float)
        doubt = 0.02 * scene.note_mean(weight)[note] + 1e-20
        pitch = (cells.pitch * (weight + pull) + doubt * scene.smooth(scene.smooth(cells.pitch))) / (weight + doubt)
        usual = scene.note_mean(pitch, cells.gain[:, LOW] * np.where(over, 1e-3, 1))[note]
        pitch = np.where(over, np.clip(pitch, 0.994 * usual, 1.006 * usual), pitch)
        # A struck string sounds the same every time, so a key's notes are tuned together, partial by partial.
        key_pull, key_weight = (np.bincount(scene.key[note], sums, len(scene.key)) for sums in (pull, weight))
        shift = (key_pull / (key_weight + 1e-20))[scene.key]
        pitch = np.where(scene.struck[note], cells.pitch * (1 + shift[note]), pitch)
        cells.pitch[:] = np.clip(pitch, 0.5 * cells.pitch, 2 * cells.pitch)
        cells.blur[:] = np.hypot(blur * pitch, GLIDE_BLUR * scene.smooth(np.abs(scene.slope(pitch))))

        pull, weight = (scene.sum_by_key(sums) for sums in evidence.partial_pull.T)
        doubt = TUNING_DOUBT * scene.sum_by_key(
            evidence.partial_expected * partials.ratio * scene.written[partials.note]
        )
        change = (pull - shift[partials.note] * weight) / (weight + doubt + 1e-20)
        partials.ratio[:] *= 1 + np.clip(change, -0.01, 0.01) * scene.struck[partials.note]

    def _trim(self) -> None:
        """Drop the cells in which a note has died away, which saves time now and space later."""
        scene, cells = self.scene, self.scene.cells
        level = np.where(scene.drum[cells.note], cells.gain[:, SKIRT] + cells.gain[:, NOISE], cells.gain[:, LOW])
        peak, last = np.zeros(len(scene.stem), np.float32), np.zeros(len(scene.stem), np.int64)
        np.maximum.at(peak, cells.note, level)
        alive = (level > SILENT_TAIL * peak[cells.note]) | (scene.times < scene.end[cells.note] + 0.15)
        np.maximum.at(last, cells.note[alive], cells.frame[alive])
        kept = cells.frame <= last[cells.note]
        bounds = bounds_of(np.bincount(cells.note[kept], minlength=len(peak)))
        scene.cells = Cells._make([bounds, *(array[kept] for array in cells[1:])])
