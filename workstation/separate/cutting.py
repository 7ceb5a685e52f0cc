"""What the mask-based methods share: the frames that a note may own, and cutting events with masks."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import ceil, floor

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Clip, silence
from workstation.dsp.stft import Spectra, Stft
from workstation.music import Instrument, Note, PitchCurve
from workstation.separate.base import REACH_AFTER, REACH_BEFORE, Block
from workstation.separate.curve import measure_curve

TINY = 1e-20
"""Added to a divisor that may be zero."""


def instrument_of(block: Block, note: Note) -> Instrument:
    return block.instruments.get(note.stem) or Instrument()


def frames_between(block: Block, stft: Stft, note: Note, start: float, end: float) -> range:
    """The block's frames centred from `start` to `end` seconds, less those whose window leaves the note's reach."""
    whole, half = stft.frames(len(block.audio)), stft.size / 2 / block.rate
    per_second = block.rate / stft.hop
    first = max(ceil(max(start, note.start - REACH_BEFORE + half) * per_second), whole.start)
    stop = min(floor(min(end, note.sounding_end + REACH_AFTER - half) * per_second) + 1, whole.stop)
    return range(first, stop) if first < stop and len(block.audio) else range(0)


def hull(spans: Sequence[range]) -> range:
    """The shortest run of frames that holds all of `spans`."""
    filled = [span for span in spans if span]
    return range(min((span.start for span in filled), default=0), max((span.stop for span in filled), default=0))


def within(inner: range, outer: range) -> slice:
    """Where the frames `inner` lie in an array that holds the frames `outer`."""
    return slice(inner.start - outer.start, inner.stop - outer.start)


def magnitudes(spectra: Spectra) -> NDArray[np.float32]:
    """The channels' root mean square, shaped (frames, bins). Channels in opposite phase do not cancel."""
    return np.sqrt(np.mean(spectra.real**2 + spectra.imag**2, axis=0))


class Silence:
    """The separation of a block that has no notes or no samples."""

    def __init__(self, block: Block) -> None:
        self.block = block

    def extract(self, indices: Sequence[int]) -> Clip:
        return silence(0, 0, self.block.audio.shape[1])

    def pitch_curve(self, index: int) -> PitchCurve | None:
        return None


class MaskedSeparation(ABC):
    """Events that are real masks on one transform, the same in every channel."""

    def __init__(self, block: Block, stft: Stft) -> None:
        self.block, self.stft = block, stft

    @abstractmethod
    def frames_of(self, index: int) -> range:
        """The frames outside which the note's mask is zero."""

    @abstractmethod
    def mask(self, indices: Sequence[int], frames: range) -> NDArray[np.float32]:
        """The sum of these notes' masks, shaped (frames, bins). Each note has frames, and all lie in `frames`."""

    def extract(self, indices: Sequence[int]) -> Clip:
        sounding = [index for index in indices if self.frames_of(index)]
        frames = hull([self.frames_of(index) for index in sounding])
        if not frames:
            return silence(0, 0, self.block.audio.shape[1])
        spectra = self.stft.forward(self.block.audio, frames)
        return self.stft.inverse(spectra * self.mask(sounding, frames), frames.start)

    def pitch_curve(self, index: int) -> PitchCurve | None:
        note = self.block.notes[index]
        if instrument_of(self.block, note).drums:
            return None
        return measure_curve(self.extract([index]), note, rate=self.block.rate, tuning=self.block.tuning)
