"""Sharing the sound of a drum kit among its hits, by NMF with two templates for each drum."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.nmf import kl_nmf
from workstation.dsp.stft import Stft, window_size
from workstation.separate.base import Block, Model
from workstation.separate.cutting import TINY, MaskedSeparation, frames_between, magnitudes, within

WINDOW_SECONDS = 0.023  # short, so that a hit that is moved takes its whole attack along
LEAD_SECONDS, RING_SECONDS = 0.03, 1.5
DECAY_SECONDS = (0.04, 0.25)
"""How fast each of a drum's templates is first taken to die away."""
ROUNDS = 8
_KICKS, _CYMBALS = (35, 36), (42, 44, 46, 49, 51, 52, 53, 54, 55, 57, 59, 69, 70)


class _Layout:
    """A hit owns its drum's templates until the drum is hit again."""

    def __init__(self, block: Block) -> None:
        size = window_size(WINDOW_SECONDS, block.rate)
        self.stft = Stft(size, size // 4)
        self.frames = self.stft.frames(len(block.audio))
        self.drums = sorted({(note.stem, note.pitch) for note in block.notes})
        self.drum_of = [self.drums.index((note.stem, note.pitch)) for note in block.notes]
        self.spans, following = [range(0)] * len(block.notes), dict[int, int]()
        for index, note in sorted(enumerate(block.notes), key=lambda item: -item[1].start):
            span = frames_between(block, self.stft, note, note.start - LEAD_SECONDS, note.end + RING_SECONDS)
            if span:
                self.spans[index] = range(span.start, min(span.stop, following.get(self.drum_of[index], span.stop)))
                following[self.drum_of[index]] = span.start


def _first_template(key: float, hertz: NDArray) -> NDArray:
    if key in _KICKS:
        return 1 / (1 + (hertz / 110) ** 4) + 0.02
    if key in _CYMBALS:
        return 1 / (1 + (4000 / (hertz + 1)) ** 2) + 0.002
    return 1 / (1 + (140 / (hertz + 1)) ** 4) / (1 + (hertz / 5000) ** 2) + 0.002


def fit(block: Block) -> Model:
    """`block` holds the drums alone."""
    layout = _Layout(block)
    target = magnitudes(layout.stft.forward(block.audio))
    target /= target.mean() + TINY
    hertz = np.fft.rfftfreq(layout.stft.size, 1 / block.rate)
    shapes = np.array([_first_template(key, hertz) for _, key in layout.drums]) * (target.mean(axis=0) + 1e-6)
    templates = np.repeat(shapes, len(DECAY_SECONDS), axis=0).astype(np.float32)
    gains = np.zeros((len(target), len(layout.drums), len(DECAY_SECONDS)), np.float32)
    for drum, span in zip(layout.drum_of, layout.spans, strict=True):
        if span:
            ages = np.arange(len(span))[:, None] * layout.stft.hop / block.rate
            gains[within(span, layout.frames), drum] = np.exp(-ages / DECAY_SECONDS) + 1e-4
    flat = gains.reshape(len(target), -1)
    kl_nmf(target, flat, templates, rounds=ROUNDS, floor=1e-3)
    return {"templates": templates, "gains": flat}


class _Events(MaskedSeparation):
    def __init__(self, block: Block, model: Model) -> None:
        self.layout, self.model = _Layout(block), model
        super().__init__(block, self.layout.stft)

    def frames_of(self, index: int) -> range:
        return self.layout.spans[index]

    def mask(self, indices: Sequence[int], frames: range) -> NDArray[np.float32]:
        gains, count = self.model["gains"][within(frames, self.layout.frames)], len(DECAY_SECONDS)
        templates = self.model["templates"].reshape(-1, count, self.stft.bins)
        own, total = np.zeros((2, len(frames), self.stft.bins), np.float32)
        for drum, shapes in enumerate(templates):
            power = np.square(gains[:, drum * count :][:, :count] @ shapes + np.float32(1e-9))
            total += power
            for span in (self.layout.spans[index] for index in indices if self.layout.drum_of[index] == drum):
                own[within(span, frames)] += power[within(span, frames)]
        return own / total


def load(block: Block, model: Model) -> MaskedSeparation:
    return _Events(block, model)
