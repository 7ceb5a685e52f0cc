"""The sound between the peaks, in bands: attacks, breath and bow, drums, and whatever belongs to no note."""

import numpy as np
from numpy.typing import NDArray

from workstation.separate.harmonic.gradient import Gradient, template_gradient
from workstation.separate.harmonic.note_model import NoteModel
from workstation.separate.harmonic.painting import add_templates
from workstation.separate.harmonic.state import POWER_FLOOR, Floats, band_edges

BACKING_TEMPLATES = 16
"""Free templates for an accompaniment that the notes do not describe."""
FIRST_NOISE, FIRST_DRUM, FIRST_BACKING = 0.02, 0.1, 2.0
"""The first guess at a template, relative to the block's usual spectrum."""
FIRST_CONSONANT, CONSONANT_HERTZ = 0.5, (2500.0, 5500.0)
"""A stem's consonants start from two high-passed copies of the usual spectrum: one for "sh" and "ch", one for "s"."""
SMOOTHING_OCTAVES, SMOOTHING_OFFSET_BINS = 0.25, 8
LEAKAGE_BINS, LEAKAGE_PER_BIN, LEAKAGE_REACH = 2.0, 0.01, 12.0
"""Leakage is a Lorentzian of this width, which falls twice as steeply from `LEAKAGE_REACH` widths on."""
LOWEST_NOISE, LOWEST_LEAKAGE = 0.6, 0.5
"""Only a blow makes noise below this share of the stem's lowest fundamental, or leaks below that of the note's."""
DAMPING = 1e-3
"""Added to an update's ratio, so that one round cannot silence a template for good."""


class BroadbandNMF:
    """Each note has two `templates`. A pitched note has its own leakage around its partials, and its stem's noise.
    A drum has a ring and a hit, which it shares with its key, as consonants do with their stem.
    Nobody owns the backing."""

    def __init__(self, model: NoteModel, power: Floats, noise_floor: NDArray) -> None:
        self.model, self.edges = model, band_edges(power.shape[1])
        widths = np.diff(self.edges)
        self.band = np.repeat(np.arange(len(widths)), widths)
        self._centres = centres = ((self.edges[1:] + self.edges[:-1] - 1) / 2).astype(np.float32)
        octaves = np.log2(centres + SMOOTHING_OFFSET_BINS)
        self._smoothing = np.exp(-np.minimum(0.5 * ((octaves[:, None] - octaves) / SMOOTHING_OCTAVES) ** 2, 30))
        self._smoothing /= self._smoothing.sum(axis=0)
        width = LEAKAGE_BINS + LEAKAGE_PER_BIN * centres[:, None]
        distance = ((centres - centres[:, None]) / width) ** 2
        self._leakage = 2 / width / (1 + distance) / (1 + distance / LEAKAGE_REACH**2)

        banded = np.add.reduceat(power, self.edges[:-1], axis=1) / widths.astype(np.float32)
        usual = np.exp(np.log(banded.mean(axis=0) + POWER_FLOOR) @ self._smoothing)
        self._start_backing(banded, usual, np.add.reduceat(noise_floor, self.edges[:-1]) / widths + POWER_FLOOR)

        unpitched, count, keys = model.unpitched, len(model.stem), model.key.max() + 1
        leakages = np.where(unpitched, count + model.key, np.arange(count))
        noises = count + keys + np.where(unpitched, model.key, keys + model.stem)
        self.template_of = np.unique(np.c_[leakages, noises], return_inverse=True)[1].reshape(-1, 2)
        self.templates = np.tile(FIRST_NOISE * usual, (self.template_of.max() + 1, 1)).astype(np.float32)
        self.templates[self.template_of[model.drum]] = FIRST_DRUM * usual
        high_pass = 1 - 1 / (1 + (centres / model.window_seconds / np.array(CONSONANT_HERTZ)[:, None]) ** 8)
        self.templates[self.template_of[model.consonant]] = FIRST_CONSONANT * usual * high_pass
        for stem in np.unique(model.stem[~model.struck]):
            own = (model.stem == stem) & ~unpitched
            lowest = model.written[own].min(initial=np.inf)
            self.templates[np.ix_(self.template_of[own, 1], centres < LOWEST_NOISE * lowest)] = 0
        self.power: Floats = np.zeros(banded.shape, np.float32)

    def _start_backing(self, banded: NDArray, usual: NDArray, noise_floor: NDArray) -> None:
        """The first template is the noise floor, which is never updated. Free ones start from where the notes rest."""
        model, random = self.model, np.random.default_rng(0)
        free = BACKING_TEMPLATES * model.block.accompanied
        busy = np.bincount(model.notes.frame, model.held, len(banded)) > 0
        chances = (np.where(busy, 1e-3, 1) * np.minimum(banded.sum(axis=1) / usual.sum(), 1) + 1e-9).astype(float)
        drawn = banded[random.choice(len(banded), (free, 3), p=chances / chances.sum())].mean(axis=1)
        guesses = (drawn + random.uniform(0.1, 0.4, drawn.shape) * usual) * FIRST_BACKING / BACKING_TEMPLATES
        self.backing_templates = np.vstack([noise_floor, guesses], dtype=np.float32)
        gains = random.uniform(0.3, 1, (len(banded), free))
        self.backing_gains = np.c_[np.ones(len(banded)), gains].astype(np.float32)

    def shape_leakage(self) -> None:
        """A partial that starts, stops or jitters within a frame leaks far to both sides."""
        model, partials = self.model, self.model.partials
        centre = model.note_mean(model.notes.f0)[partials.note] * partials.ratio
        peaks = np.zeros((len(model.stem), len(self._leakage)), np.float32)
        np.add.at(peaks, (partials.note, self.band.take(np.rint(centre).astype(int), mode="clip")), partials.power)
        reached = self._centres > LOWEST_LEAKAGE * (model.written * ~model.struck)[:, None]
        self.templates[self.template_of[~model.unpitched, 0]] = (peaks @ self._leakage * reached)[~model.unpitched]

    def render(self) -> None:
        """Bring `power`, shaped (frames, bands), up to date."""
        self.power = self.backing_gains @ self.backing_templates
        add_templates(self.power, self.model.notes, self.templates, self.template_of)

    def drums(self) -> Floats:
        """The drums' part of `power`."""
        notes, power = self.model.notes, np.zeros_like(self.power)
        gain = notes.gain * self.model.drum[notes.note, None]
        add_templates(power, notes._replace(gain=gain), self.templates, self.template_of)
        return power

    def update_templates(self, negative: Floats, positive: Floats, gradient: Gradient) -> None:
        """Eq. 14, from the two parts of the banded gradient. Also fills in the broadband gains' `gradient`."""
        notes, templates = self.model.notes, self.templates
        above, below = template_gradient(negative, positive, notes, templates, self.template_of, gradient)
        above, below = above * templates, below * templates + 1e-15
        ratio = (above @ self._smoothing) / (below @ self._smoothing)
        drums = self.template_of[self.model.drum]
        ratio[drums] = (above / below)[drums]  # noise stays smooth, but a drum may have peaks
        overall = above.sum(axis=1, keepdims=True) / below.sum(axis=1, keepdims=True)  # which the gains take up
        templates *= (ratio + DAMPING) / (overall + DAMPING)

        gains, templates = self.backing_gains[:, 1:], self.backing_templates[1:]
        gain_ratio = (negative @ templates.T) / (positive @ templates.T + 1e-20) + DAMPING
        template_ratio = (gains.T @ negative) / ((gains * gain_ratio).T @ positive + 1e-20) + DAMPING
        gains[:] = np.maximum(gains * gain_ratio, 1e-9)
        templates[:] = np.maximum(templates * template_ratio, 1e-12)
