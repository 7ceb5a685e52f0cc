"""The sound between the peaks, in bands: attacks, breath and bow, drums, and whatever belongs to no note."""

import numpy as np

from workstation.separate.harmonic import loops
from workstation.separate.harmonic.evidence import Evidence, weigh_templates
from workstation.separate.harmonic.scene import Scene
from workstation.separate.harmonic.state import QUIET, Floats, band_edges

BACKING_TEMPLATES = 16
"""Free templates for an accompaniment that the notes do not describe."""
FIRST_NOISE, FIRST_DRUM, FIRST_BACKING = 0.02, 0.1, 2.0
"""The first guess at a template, relative to the block's usual spectrum."""
STEADY_FLOOR = 0.3
"""The share of the block's quietest tenth that is taken for hiss and hum."""
SMOOTHING_OCTAVES = 0.25
SKIRT_BINS, SKIRT_REACH = 2.0, 12.0


class Broad:
    """Each note has two `rows` of `templates`. A pitched note has its own skirt, the leak around its partials, and
    its stem's noise. A drum has a ring and a hit, which it shares with its key. Nobody owns the backing."""

    def __init__(self, scene: Scene, power: Floats) -> None:
        self.scene, self.edges = scene, band_edges(power.shape[1])
        widths = np.diff(self.edges)
        self.band = np.repeat(np.arange(len(widths)), widths)
        centres = ((self.edges[1:] + self.edges[:-1] - 1) / 2).astype(np.float32)
        octaves = np.log2(centres + 8)
        self._smoothing = np.exp(-np.minimum(0.5 * ((octaves[:, None] - octaves) / SMOOTHING_OCTAVES) ** 2, 30))
        self._smoothing /= self._smoothing.sum(axis=0)
        width = SKIRT_BINS + 0.01 * centres[:, None]
        distance = ((centres - centres[:, None]) / width) ** 2
        self._leak = 2 / width / (1 + distance) / (1 + distance / SKIRT_REACH**2)

        banded = np.add.reduceat(power, self.edges[:-1], axis=1) / widths.astype(np.float32)
        usual = np.exp(np.log(banded.mean(axis=0) + QUIET) @ self._smoothing)
        floor = np.exp(np.log(np.quantile(banded, 0.1, axis=0) + QUIET) @ self._smoothing)
        free, random = BACKING_TEMPLATES * scene.block.accompanied, np.random.default_rng(0)
        # The accompaniment is best heard where the notes rest.
        busy = np.bincount(scene.cells.frame, scene.held, len(power)) > 0
        chances = (np.where(busy, 1e-3, 1) * np.minimum(banded.sum(axis=1) / usual.sum(), 1) + 1e-9).astype(float)
        samples = banded[random.choice(len(power), (free, 3), p=chances / chances.sum())].mean(axis=1)
        guesses = (samples + random.uniform(0.1, 0.4, samples.shape) * usual) * FIRST_BACKING / BACKING_TEMPLATES
        self.backing_templates = np.vstack([STEADY_FLOOR * floor + QUIET, guesses], dtype=np.float32)
        self.backing_gains = np.c_[np.ones(len(power)), random.uniform(0.3, 1, (len(power), free))].astype(np.float32)

        drum, notes, keys = scene.drum, len(scene.stem), scene.key.max() + 1
        skirts = np.where(drum, notes + scene.key, np.arange(notes))
        noises = notes + keys + np.where(drum, scene.key, keys + scene.stem)
        self.rows = np.unique(np.c_[skirts, noises], return_inverse=True)[1].reshape(-1, 2)
        self.templates = np.tile(FIRST_NOISE * usual, (self.rows.max() + 1, 1)).astype(np.float32)
        self.templates[self.rows[drum]] = FIRST_DRUM * usual
        for stem in np.unique(scene.stem[~scene.struck]):  # only a blow makes noise far below the notes
            own = scene.stem == stem
            self.templates[np.ix_(self.rows[own, 1], centres < 0.6 * scene.written[own].min())] = 0
        self.power: Floats = np.zeros(banded.shape, np.float32)

    def shape_skirts(self) -> None:
        """A partial that starts, stops or jitters within a frame leaks far to both sides."""
        scene, partials = self.scene, self.scene.partials
        centre = scene.note_mean(scene.cells.pitch)[partials.note] * partials.ratio
        peaks = np.zeros((len(scene.stem), len(self._leak)), np.float32)
        np.add.at(peaks, (partials.note, self.band.take(np.rint(centre).astype(int), mode="clip")), partials.power)
        self.templates[self.rows[~scene.drum, 0]] = peaks[~scene.drum] @ self._leak

    def render(self) -> None:
        """Bring `power`, shaped (frames, bands), up to date."""
        self.power = self.backing_gains @ self.backing_templates
        loops.add_templates(self.power, self.scene.cells, self.templates, self.rows)

    def drums(self) -> Floats:
        """The drums' part of `power`."""
        cells, power = self.scene.cells, np.zeros_like(self.power)
        gain = cells.gain * self.scene.drum[cells.note, None]
        loops.add_templates(power, cells._replace(gain=gain), self.templates, self.rows)
        return power

    def update(self, heard: Floats, expected: Floats, evidence: Evidence) -> None:
        """Refit the templates and the backing to the banded gradient, and add to the `evidence` on the notes' gains."""
        above, below = weigh_templates(heard, expected, self.scene.cells, self.templates, self.rows, evidence)
        above, below = above * self.templates, below * self.templates + 1e-15
        ratio = (above @ self._smoothing) / (below @ self._smoothing)
        drums = self.rows[self.scene.drum]
        ratio[drums] = (above / below)[drums]  # noise stays smooth, but a drum may have peaks
        overall = above.sum(axis=1, keepdims=True) / below.sum(axis=1, keepdims=True)  # which the gains take up
        self.templates *= (ratio + 1e-3) / (overall + 1e-3)

        gains, templates = self.backing_gains[:, 1:], self.backing_templates[1:]
        gain_ratio = (heard @ templates.T) / (expected @ templates.T + 1e-20) + 1e-3
        template_ratio = (gains.T @ heard) / ((gains * gain_ratio).T @ expected + 1e-20) + 1e-3
        gains[:] = np.maximum(gains * gain_ratio, 1e-9)
        templates[:] = np.maximum(templates * template_ratio, 1e-12)
