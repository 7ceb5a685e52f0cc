"""A block's notes while they are being fitted, and sums over them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Stft
from workstation.instruments import DRUM, Family
from workstation.separate.base import Block
from workstation.separate.harmonic.components import CONSONANT, Component
from workstation.separate.harmonic.peaks import partial_gain
from workstation.separate.harmonic.state import HIGH, LOW, Floats, Indices, NoteFrames, Partials

MAX_PARTIALS = 48
RELEASE_SECONDS = 0.1
"""This long after its end, only the room still holds a note."""


@dataclass
class NoteModel:
    """Arrays outside `notes` and `partials` have one entry for each note."""

    block: Block
    stft: Stft
    components: list[Component]
    """Here, each counts as a note."""
    stem: Indices
    key: Indices
    """Shared by the notes of one stem and pitch."""
    start: NDArray
    end: NDArray
    written: NDArray
    """The written pitch, in bins."""
    guided: NDArray[np.bool_]
    """Whether a pitch track gives the note's pitch."""
    notes: NoteFrames
    partials: Partials

    @cached_property
    def families(self) -> list[Family]:
        return [component.family for component in self.components]

    def trait(self, name: str) -> NDArray:
        """One field of each note's family."""
        return np.array([getattr(family, name) for family in self.families])

    @cached_property
    def struck(self) -> NDArray[np.bool_]:
        return self.trait("struck")

    @cached_property
    def fixed_pitch(self) -> NDArray[np.bool_]:
        return self.trait("pitch_range") == 0

    @cached_property
    def drum(self) -> NDArray[np.bool_]:
        return np.array([family is DRUM for family in self.families])

    @cached_property
    def consonant(self) -> NDArray[np.bool_]:
        return np.array([family is CONSONANT for family in self.families])

    @cached_property
    def unpitched(self) -> NDArray[np.bool_]:
        return self.drum | self.consonant

    @cached_property
    def room_decay_db(self) -> NDArray:
        """Per second, at each note's second partial; infinite if the room is dry."""
        acoustics, hertz = self.block.acoustics, 2 * self.written / self.window_seconds
        return 60 / acoustics.decay_at(hertz) if acoustics.reverberant else np.full(len(hertz), np.inf)

    @property
    def window_seconds(self) -> float:
        return self.stft.size / self.block.rate

    def seconds_at(self, frames: NDArray) -> NDArray:
        return (frames + self.stft.frames(0).start) * self.stft.hop / self.block.rate

    @property
    def times(self) -> NDArray:
        """Of each note frame, in seconds."""
        return self.seconds_at(self.notes.frame)

    @property
    def held(self) -> NDArray[np.bool_]:
        """Whether each note frame lies between its note's start and end."""
        times, note, slack = self.times, self.notes.note, self.stft.hop / self.block.rate / 2
        return (times >= self.start[note] - slack) & (times <= self.end[note] + slack)

    @property
    def released(self) -> NDArray[np.bool_]:
        """The note frames in which only the room still holds the note."""
        return self.times > self.end[self.notes.note] + RELEASE_SECONDS

    @property
    def inner(self) -> NDArray[np.bool_]:
        """Whether each note frame follows another of its note."""
        return np.diff(self.notes.note, prepend=-1) == 0

    def expected_f0(self, index: int) -> NDArray:
        """In each of a note's frames: its written pitch, along its own curve if it has one."""
        times = self.seconds_at(self.notes.frame[self.notes.bounds[index] : self.notes.bounds[index + 1]])
        note = self.components[index].note
        return self.written[index] * (2 ** (note.curve_at(times) / 12) if note.curve else np.ones(len(times)))

    def gains(self, row: Indices, partial: Indices) -> Floats:
        return partial_gain(self.notes.gain[row, LOW], self.notes.gain[row, HIGH], self.partials.high_share[partial])

    def note_mean(self, values: NDArray, weights: NDArray | None = None) -> NDArray:
        """The mean over each note's frames, weighted by default by their loudness."""
        weights, note, count = self.notes.gain[:, LOW] if weights is None else weights, self.notes.note, len(self.stem)
        return np.bincount(note, values * weights, count) / (np.bincount(note, weights, count) + 1e-30)

    def sum_by_key(self, values: NDArray) -> NDArray:
        """For each partial, the sum over the partials of its number in all notes of its key."""
        group = self.key[self.partials.note] * (MAX_PARTIALS + 1) + self.partials.number
        return np.bincount(group, values)[group]

    def smooth(self, values: NDArray) -> NDArray:
        """Average each note frame with its neighbours in the same note, as 1:2:1."""
        flow = np.diff(values.astype(float), prepend=0) * self.inner / 4
        return values + np.roll(flow, -1) - flow

    def slope(self, values: NDArray) -> NDArray:
        """The change from frame to frame within each note."""
        inner = self.inner.astype(float)
        step = np.diff(values, prepend=0) * inner
        return (step + np.roll(step, -1)) / np.maximum(inner + np.roll(inner, -1), 1)
