"""Score-informed NMF, after Driedger, Grohganz, Prätzlich, Ewert and Müller, "Score-Informed Audio Decomposition and
Applications".

Each stem and pitch has a harmonic template and an onset template. The score decides where templates and activations
may be non-zero, and multiplicative updates keep those zeros.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.nmf import kl_nmf
from workstation.dsp.stft import Stft, window_size
from workstation.music import to_hertz
from workstation.separate.base import Block, Model
from workstation.separate.cutting import TINY, MaskedSeparation, frames_between, instrument_of, magnitudes, within

WINDOW_SECONDS = 0.093
ROUNDS = 15
MODEL_FLOOR = 1e-3
"""Of the mean magnitude. It takes the cells that no template may explain."""
BEFORE_SECONDS, AFTER_SECONDS, ONSET_SECONDS = 0.06, 0.15, 0.07
PARTIAL_SEMITONES = 0.4
"""Half the width of the band that a template allows around each partial."""
FREE_TEMPLATES = 12
"""Templates without constraints, which take an accompaniment that the notes do not describe."""


class _Layout:
    """Which templates each note uses, and in which frames. Key `k` has templates `2k` and, for its onset, `2k + 1`."""

    def __init__(self, block: Block) -> None:
        size = window_size(WINDOW_SECONDS, block.rate)
        self.stft = Stft(size, size // 4)
        self.frames = self.stft.frames(len(block.audio))
        keys: dict[tuple[str, float], int] = {}
        self.uses: list[dict[int, range]] = []
        for note in block.notes:
            key, start = keys.setdefault((note.stem, note.pitch), len(keys)), note.start - BEFORE_SECONDS
            body = frames_between(block, self.stft, note, start, note.sounding_end + AFTER_SECONDS)
            onset = frames_between(block, self.stft, note, start, note.start + ONSET_SECONDS)
            self.uses.append({row: span for row, span in ((2 * key, body), (2 * key + 1, onset)) if span})
        self.keys = list(keys)
        self.claims = np.zeros((2 * len(keys), len(self.frames)), np.float32)
        for use in self.uses:
            for row, span in use.items():
                self.claims[row, within(span, self.frames)] += 1


def _harmonic_template(hertz: NDArray, fundamental: float) -> NDArray:
    harmonic = np.maximum(np.rint(hertz / fundamental), 1)
    distance = np.abs(hertz - harmonic * fundamental)
    width = np.maximum(harmonic * fundamental * (2 ** (PARTIAL_SEMITONES / 12) - 1), 2.5 * hertz[1])
    return (distance < width) / harmonic


def _first_templates(block: Block, layout: _Layout) -> NDArray[np.float32]:
    hertz = np.fft.rfftfreq(layout.stft.size, 1 / block.rate)
    drums = {note.stem for note in block.notes if instrument_of(block, note).drums}
    broad = 1 / (1 + hertz / 500)
    templates = np.zeros((len(layout.claims), len(hertz)), np.float32)
    for key, (stem, pitch) in enumerate(layout.keys):
        fundamental = float(to_hertz(pitch + block.tuning / 100))
        templates[2 * key] = 0.05 * broad if stem in drums else _harmonic_template(hertz, fundamental)
        templates[2 * key + 1] = (0.1 if stem in drums else 0.01) * broad
    return templates


def fit(block: Block) -> Model:
    layout = _Layout(block)
    target = magnitudes(layout.stft.forward(block.audio))
    target /= target.mean() + TINY
    templates, gains = _first_templates(block, layout), np.minimum(layout.claims, 1).T
    if block.accompanied:
        random = np.random.default_rng(0)
        free = random.uniform(0.5, 1, (FREE_TEMPLATES, target.shape[1])) * target.mean(axis=0) / (target.max() + TINY)
        templates = np.vstack([templates, free], dtype=np.float32)
        gains = np.hstack([gains, random.uniform(0.5, 1, (len(target), FREE_TEMPLATES))], dtype=np.float32)
    kl_nmf(target, gains, templates, rounds=ROUNDS, floor=MODEL_FLOOR)
    peaks = templates.max(axis=1, initial=TINY)
    return {"templates": np.sqrt(templates / peaks[:, None]).astype(np.float16), "gains": gains * peaks}


class _Events(MaskedSeparation):
    """Masks are shares of the templates' power, which measures better than the paper's shares of magnitude."""

    def __init__(self, block: Block, model: Model) -> None:
        self.layout = _Layout(block)
        super().__init__(block, self.layout.stft)
        self.templates = np.square(np.square(model["templates"].astype(np.float32)))
        self.gains = model["gains"] ** 2

    def frames_of(self, index: int) -> range:
        return max(self.layout.uses[index].values(), key=len, default=range(0))

    def mask(self, indices: Sequence[int], frames: range) -> NDArray[np.float32]:
        gains = self.gains[within(frames, self.layout.frames)]
        share = np.zeros_like(gains)
        for index in indices:
            for row, span in self.layout.uses[index].items():
                share[within(span, frames), row] += 1 / self.layout.claims[row, within(span, self.layout.frames)]
        return (share * gains) @ self.templates / (gains @ self.templates + np.float32(1e-6))


def load(block: Block, model: Model) -> MaskedSeparation:
    return _Events(block, model)
