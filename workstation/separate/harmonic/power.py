"""The first stage: fit the power spectrogram with a moving comb and two broad templates for each note."""

import numpy as np
from numpy.typing import NDArray

from workstation.separate.harmonic import loops
from workstation.separate.harmonic.scene import Scene, stiffness_of, stretched
from workstation.separate.harmonic.state import HIGH, LOW, NOISE, SKIRT, Cells, Floats, band_edges, bounds_of
from workstation.separate.harmonic.timbre import Timbres

ROUNDS = 8
TRACE_ROUNDS = (1, 3)
TRIM_ROUNDS = (3, 7)
QUIET = 1e-5
BACKING_TEMPLATES = 16
PRIOR = 0.5
TIE = 0.3
TRIM = 1e-4
BLUR0, BLUR1 = 0.001, 0.7
STAY = 0.5
TAIL_DB = 20.0
SMOOTH = 1
GLIDE = 1.0


def smooth(values: NDArray, note: NDArray, passes: int = 1) -> NDArray:
    """Average each cell with its neighbours in the same note."""
    joined = (note[1:] == note[:-1]) / 4
    for _ in range(passes):
        flow = np.diff(values) * joined
        values = values + np.r_[flow, 0] - np.r_[0, flow]
    return values


def slope(values: NDArray, note: NDArray) -> NDArray:
    """The change from frame to frame within each note."""
    joined = note[1:] == note[:-1]
    step = np.diff(values) * joined
    return (np.r_[step, 0] + np.r_[0, step]) / np.maximum(np.r_[joined, 0] + np.r_[0, joined], 1)


class PowerFit:
    """Multiplicative updates, held back by priors wherever a partial is shared."""

    def __init__(self, scene: Scene, power: Floats, offsets: Floats) -> None:
        self.scene, self.power, self.offsets = scene, power, offsets
        self.edges = band_edges(power.shape[1])
        self.band = np.repeat(np.arange(len(self.edges) - 1), np.diff(self.edges))
        self.centres = ((self.edges[1:] + self.edges[:-1] - 1) / 2).astype(np.float32)
        octaves = np.log2(self.centres + 8)
        self.blurring = np.exp(-0.5 * ((octaves[:, None] - octaves) / 0.25) ** 2).astype(np.float32)
        self.timbres = Timbres(scene)
        self.model, self._heard, self._expected = (np.empty_like(power) for _ in range(3))
        self.trust = np.zeros(len(scene.partials.note))
        self._start()

    def _start(self) -> None:
        scene, cells = self.scene, self.scene.cells
        banded = np.add.reduceat(self.power, self.edges[:-1], axis=1) / np.diff(self.edges).astype(np.float32)
        blurring = self.blurring / self.blurring.sum(axis=0)
        usual = np.exp(np.log(banded.mean(axis=0) + QUIET) @ blurring)
        floor = np.exp(np.log(np.quantile(banded, 0.1, axis=0) + QUIET) @ blurring)
        self.backing_templates = (0.3 * floor)[None].astype(np.float32)
        self.backing_gains = np.ones((len(banded), 1), np.float32)
        if scene.block.accompanied:
            random = np.random.default_rng(0)
            free = random.uniform(0.3, 1, (BACKING_TEMPLATES, len(usual))) * usual / BACKING_TEMPLATES
            self.backing_templates = np.vstack([self.backing_templates, free], dtype=np.float32)
            gains = random.uniform(0.3, 1, (len(banded), BACKING_TEMPLATES))
            self.backing_gains = np.hstack([self.backing_gains, gains], dtype=np.float32)

        # A pitched note has its own skirt and its stem's noise; a drum's two templates belong to its key.
        drum, notes, keys = scene.drum, len(scene.stem), scene.key.max() + 1
        skirts = np.where(drum, notes + scene.key, np.arange(notes))
        noises = notes + keys + np.where(drum, scene.key, keys + scene.stem)
        self.rows = np.unique(np.c_[skirts, noises], return_inverse=True)[1].reshape(-1, 2)
        self.templates = np.tile(0.02 * usual, (self.rows.max() + 1, 1)).astype(np.float32)
        self.templates[self.rows[drum]] *= 10
        loudness = self.power.sum(axis=1)[cells.frame] / 1.5
        voices = np.bincount(cells.frame, cells.gain[:, LOW])[cells.frame]
        level = self._note_mean(loudness / np.maximum(voices, 1), cells.gain[:, LOW])
        scene.partials.power[:] *= level[scene.partials.note] + QUIET
        cells.gain[:, NOISE] *= (level / (level.mean() + QUIET) + QUIET)[cells.note]

    def _note_mean(self, values: NDArray, weights: NDArray) -> NDArray:
        note, notes = self.scene.cells.note, len(self.scene.stem)
        return np.bincount(note, values * weights, notes) / (np.bincount(note, weights, notes) + 1e-30)

    def run(self) -> None:
        for index in range(ROUNDS):
            self.render()
            if index in TRACE_ROUNDS:
                self._trace()
            self.update(index)
            if index in TRIM_ROUNDS:
                self._trim()
        self.render()

    def render(self) -> None:
        """Bring `broad`, shaped (frames, bands), and `model`, shaped (frames, bins), up to date."""
        cells, partials = self.scene.cells, self.scene.partials
        self._shape_skirts()
        self.broad = self.backing_gains @ self.backing_templates + np.float32(QUIET)
        loops.add_templates(self.broad, cells, self.templates, self.rows)
        loops.spread(self.broad, self.band, self.model)
        loops.paint(self.model, self.broad, self.band, cells, partials, 0, len(cells.note), 1.0)

    def _shape_skirts(self) -> None:
        """A partial that starts, stops or jitters within a frame leaks far to both sides."""
        scene, partials = self.scene, self.scene.partials
        pitch = self._note_mean(scene.cells.pitch, scene.cells.gain[:, LOW])
        band = self.band[np.minimum(np.rint(pitch[partials.note] * partials.ratio).astype(int), len(self.band) - 1)]
        peaks = np.zeros((len(pitch), len(self.centres)), np.float32)
        np.add.at(peaks, (partials.note, band), partials.power)
        width = 2 + 0.01 * self.centres[:, None]
        leak = 2 / width / (1 + ((self.centres - self.centres[:, None]) / width) ** 2)
        leak /= 1 + ((self.centres - self.centres[:, None]) / (12 * width)) ** 2
        self.templates[self.rows[~scene.drum, 0]] = peaks[~scene.drum] @ leak

    def _trace(self) -> None:
        scene, cells, partials = self.scene, self.scene.cells, self.scene.partials
        centres = scene.written[cells.note].astype(np.float32)
        for index, (note, family) in enumerate(zip(scene.block.notes, scene.families, strict=True)):
            first, stop = cells.bounds[index : index + 2]
            if family.struck or first == stop or note.stem in scene.block.guides:
                continue
            steps = np.linspace(-family.wander, family.wander, 2 * round(family.wander / 0.08) + 1)
            arrays = (self.model, self.broad, self.band, cells, partials)
            loops.paint(*arrays, first, stop, -1.0)
            loops.trace(self.power, *arrays, index, centres, steps, GLIDE * family.glide, STAY / family.wander**2)
            loops.paint(*arrays, first, stop, 1.0)
        self.render()

    def update(self, index: int, *, move: bool = True) -> None:
        cells, partials = self.scene.cells, self.scene.partials
        count, size = len(cells.note), len(partials.note)
        shapes = ((count, 4), (count, 4), size, size, size, (count, 2), (size, 2))
        evidence = loops.Evidence(*(np.zeros(shape, np.float32) for shape in shapes))
        heard, expected = loops.compare(self.power, self.model, self.edges, self._heard, self._expected)
        loops.weigh_peaks(self._heard, self._expected, self.offsets, self.broad, self.band, cells, partials, evidence)
        self._update_templates(*loops.weigh_templates(heard, expected, cells, self.templates, self.rows, evidence))
        self._update_backing(heard, expected)
        self._update_gains(evidence)
        self._update_partials(evidence)
        if move:
            self._update_pitches(evidence, index)

    def _update_templates(self, heard: Floats, expected: Floats) -> None:
        """Only the shapes change here, as the gains take up the level. Noise stays smooth; a drum may have peaks."""
        heard, expected = heard * self.templates, expected * self.templates + 1e-20
        ratio = (heard @ self.blurring) / (expected @ self.blurring)
        drums = self.rows[self.scene.drum]
        ratio[drums] = (heard / expected)[drums]
        overall = heard.sum(axis=1, keepdims=True) / expected.sum(axis=1, keepdims=True)
        self.templates *= (ratio + 1e-3) / (overall + 1e-3)

    def _update_backing(self, heard: Floats, expected: Floats) -> None:
        gains, templates = self.backing_gains[:, 1:], self.backing_templates[1:]
        gain_ratio = (heard @ templates.T) / (expected @ templates.T + 1e-20) + 1e-3
        template_ratio = (gains.T @ heard) / ((gains * gain_ratio).T @ expected + 1e-20) + 1e-3
        gains *= gain_ratio
        templates *= template_ratio

    def _update_gains(self, evidence: loops.Evidence) -> None:
        scene, cells = self.scene, self.scene.cells
        gain, note, times = cells.gain, cells.note, scene.times
        heard, expected = evidence.cell_heard * gain, evidence.cell_expected * gain
        # Low and high partials mostly move together, so each hears some of the other's evidence.
        for sums in (heard, expected):
            sums[:, [LOW, HIGH]] += TIE * sums[:, [HIGH, LOW]]
        struck = scene.trait("struck")[note]
        attacked = times > scene.start[note] + 0.06
        falling = np.where(struck, attacked, times > scene.end[note] + 0.1)
        firsts = cells.bounds[1:] - np.bincount(note, falling, len(scene.stem)).astype(np.int64)
        past = np.maximum(times - scene.end[note], 0)
        decay = 10 ** (-np.where(struck, 2, TAIL_DB) * past / 10)
        for kind in (LOW, HIGH, SKIRT, NOISE):
            above, below = heard[:, kind].astype(float), expected[:, kind].astype(float)
            above = np.where(attacked, smooth(above, note, SMOOTH), above)
            below = np.where(attacked, smooth(below, note, SMOOTH), below)
            values = gain[:, kind] * (above + 1e-10) / (below + 2e-10) / decay
            loops.make_falling(values, (below + 1e-10) / gain[:, kind] * decay, firsts, cells.bounds[1:])
            gain[:, kind] = np.maximum(values * decay, 1e-9)

    def _update_partials(self, evidence: loops.Evidence) -> None:
        scene, cells, partials = self.scene, self.scene.cells, self.scene.partials
        heard, expected, note = evidence.partial_heard, evidence.partial_expected + 1e-12, partials.note
        overall = (np.bincount(note, heard) + 1e-12) / (np.bincount(note, expected) + 1e-12)
        ratio = (heard / overall[note] + 1e-12) / expected
        # Gains are kept near 1, so that the partials hold the level and notes can be compared.
        level = self._note_mean(cells.gain[:, LOW], cells.gain[:, LOW] ** 0.5)
        level = np.where(scene.drum, 1, level + 1e-6)
        cells.gain[:, :NOISE] /= level[cells.note, None]
        power = np.maximum(partials.power * ratio * level[note], 1e-9)
        owned = np.clip(evidence.partial_owned / expected, 0, 1)
        self.trust = owned**3
        guess = self.timbres.predict(power, self.trust)
        pull = PRIOR * (1 - owned) ** 2
        partials.power[:] = np.exp((1 - pull) * np.log(power) + pull * guess)

    def _update_pitches(self, evidence: loops.Evidence, index: int) -> None:
        scene, cells, partials = self.scene, self.scene.cells, self.scene.partials
        note, struck = cells.note, scene.trait("struck")
        pull, weight = evidence.cell_pull.T.astype(float)
        doubt = 0.02 * self._note_mean(weight, cells.gain[:, LOW])[note] + 1e-20
        measured = cells.pitch * (weight + pull)
        pitch = (measured + doubt * smooth(cells.pitch.astype(float), note, 2)) / (weight + doubt)
        # A struck string sounds the same every time, so a key's notes are tuned together.
        shift = np.bincount(scene.key[note], pull) / (np.bincount(scene.key[note], weight) + 1e-20)
        pitch = np.where(struck[note], cells.pitch * (1 + shift[scene.key[note]]), pitch)
        cells.pitch[:] = pitch
        unsure = max(0.006 * 0.5**index, BLUR0) * np.where(struck[note], 0.7, 1)
        cells.blur[:] = np.hypot(unsure * pitch, BLUR1 * smooth(np.abs(slope(pitch, note)), note))

        own = struck[partials.note]
        group = (scene.key[partials.note] * (partials.number.max(initial=0) + 1) + partials.number)[own]
        pull, weight = (np.bincount(group, sums[own])[group] for sums in evidence.partial_pull.T)
        expected = np.bincount(group, (evidence.partial_expected * partials.ratio * scene.written[partials.note])[own])[
            group
        ]
        key_shift = np.r_[shift, np.zeros(len(struck))][scene.key[partials.note[own]]]
        partials.ratio[own] *= 1 + (pull - key_shift * weight) / (weight + 0.2 * expected + 1e-20)

    def _trim(self) -> None:
        """Drop the cells in which a note has died away, which saves time now and space later."""
        scene, cells = self.scene, self.scene.cells
        level = np.where(scene.drum[cells.note], cells.gain[:, SKIRT] + cells.gain[:, NOISE], cells.gain[:, LOW])
        peak = np.zeros(len(scene.stem), np.float32)
        np.maximum.at(peak, cells.note, level)
        alive = (level > TRIM * peak[cells.note]) | (scene.times < scene.end[cells.note] + 0.15)
        last = np.zeros(len(peak), np.int64)
        np.maximum.at(last, cells.note[alive], cells.frame[alive])
        kept = cells.frame <= last[cells.note]
        bounds = bounds_of(np.bincount(cells.note[kept], minlength=len(peak)))
        scene.cells = Cells(bounds, *(array[kept] for array in cells[1:]))
