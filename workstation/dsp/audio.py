"""The shape of audio, and pieces of it that know their place."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Audio = NDArray[np.floating]
"""Samples shaped (samples, channels), full scale at ±1, float32 unless the file holds more."""


class Clip(NamedTuple):
    """Audio whose first sample lies at sample `start` of a longer timeline; silent elsewhere."""

    start: int
    audio: Audio

    @property
    def stop(self) -> int:
        return self.start + len(self.audio)

    def add_to(self, other: "Clip", gain: float = 1.0) -> None:
        """Add the part that overlaps `other` into it, in place."""
        start, stop = max(self.start, other.start), min(self.stop, other.stop)
        if start < stop:
            part = self.audio[start - self.start : stop - self.start]
            other.audio[start - other.start : stop - other.start] += part if gain == 1 else gain * part


def silence(start: int, stop: int, channels: int) -> Clip:
    return Clip(start, np.zeros((max(stop - start, 0), channels), np.float32))


def join(clips: Iterable[Clip], channels: int) -> Clip:
    """The sum of `clips`, just long enough to hold them."""
    parts = [clip for clip in clips if len(clip.audio)]
    total = silence(min((c.start for c in parts), default=0), max((c.stop for c in parts), default=0), channels)
    for clip in parts:
        clip.add_to(total)
    return total
