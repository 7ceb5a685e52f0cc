"""The first guess at a block's notes, from the score alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Stft
from workstation.music import to_hertz
from workstation.separate.base import Block
from workstation.separate.cutting import frames_between, instrument_of
from workstation.separate.harmonic.families import DRUM, Family, family_of
from workstation.separate.harmonic.state import (
    HIGH,
    LOW,
    NOISE,
    SKIRT,
    Cells,
    Floats,
    Indices,
    Partials,
    bounds_of,
    height_of,
    runs,
)

MOST_PARTIALS, HIGHEST_HERTZ = 48, 11_000
RESTRIKE_SECONDS = 0.03
"""Notes of one key that begin closer together than this are one sound."""
RELEASE_DB, STRUCK_DB, STRUCK_RELEASE_DB, DRUM_DB = 200.0, 12.0, 35.0, 100.0
"""The first guesses at decays, per second. A piano's after its end is slow, because the pedal may be down."""
EARLY_POWER, LATE_SECONDS = 0.05, 0.03
"""Allowances for errors in a note's start and end."""
BODY_SKIRT, ATTACK_SKIRT, BODY_NOISE = 0.001, 0.03, 0.1
BRIGHTEST_HERTZ = 700.0


@dataclass
class Scene:
    """A block's notes as they are being fitted. Arrays outside `cells` and `partials` have one row for each note."""

    block: Block
    stft: Stft
    families: list[Family]
    stem: Indices
    key: Indices
    """Shared by the notes of one stem and pitch."""
    start: NDArray
    end: NDArray
    written: NDArray
    """The written pitch, in bins."""
    cells: Cells
    partials: Partials

    def trait(self, name: str) -> NDArray:
        """One field of each note's family."""
        return np.array([getattr(family, name) for family in self.families])

    @cached_property
    def struck(self) -> NDArray[np.bool_]:
        return self.trait("struck")

    @cached_property
    def drum(self) -> NDArray[np.bool_]:
        return np.array([family is DRUM for family in self.families])

    @property
    def window_seconds(self) -> float:
        return self.stft.size / self.block.rate

    @property
    def times(self) -> NDArray:
        """Of each cell, in seconds."""
        return (self.cells.frame + self.stft.frames(0).start) * self.stft.hop / self.block.rate

    @property
    def held(self) -> NDArray[np.bool_]:
        """Whether each cell lies between its note's start and end."""
        times, note, slack = self.times, self.cells.note, self.stft.hop / self.block.rate / 2
        return (times >= self.start[note] - slack) & (times <= self.end[note] + slack)

    @property
    def inner(self) -> NDArray[np.bool_]:
        """Whether each cell follows another of its note."""
        return np.diff(self.cells.note, prepend=-1) == 0

    def gains(self, cell: Indices, partial: Indices) -> Floats:
        gain, height = self.cells.gain, self.partials.height[partial]
        return gain[cell, LOW] * (1 - height) + gain[cell, HIGH] * height

    def note_mean(self, values: NDArray, weights: NDArray | None = None) -> NDArray:
        """The mean over each note's cells, weighted by default by their loudness."""
        weights, note = self.cells.gain[:, LOW] if weights is None else weights, self.cells.note
        return np.bincount(note, values * weights, len(self.stem)) / (
            np.bincount(note, weights, len(self.stem)) + 1e-30
        )

    def sum_by_key(self, values: NDArray) -> NDArray:
        """For each partial, the sum over the partials of its number in all notes of its key."""
        group = self.key[self.partials.note] * (MOST_PARTIALS + 1) + self.partials.number
        return np.bincount(group, values)[group]

    def smooth(self, values: NDArray) -> NDArray:
        """Average each cell with its neighbours in the same note."""
        flow = np.diff(values.astype(float), prepend=0) * self.inner / 4
        return values + np.roll(flow, -1) - flow

    def slope(self, values: NDArray) -> NDArray:
        """The change from frame to frame within each note."""
        inner = self.inner.astype(float)
        step = np.diff(values, prepend=0) * inner
        return (step + np.roll(step, -1)) / np.maximum(inner + np.roll(inner, -1), 1)


def _restrikes(block: Block, families: list[Family]) -> NDArray:
    """When each note's string or pipe is next sounded, which ends its ringing. Both hands share a piano's strings."""
    times = np.full(len(block.notes), np.inf)
    later: dict[tuple[str, float], float] = {}
    for index in sorted(range(len(block.notes)), key=lambda index: -block.notes[index].start):
        note = block.notes[index]
        source = (note.stem.removesuffix("_left").removesuffix("_right"), note.pitch)
        following = later.get(source, np.inf)
        if following > note.start + RESTRIKE_SECONDS:
            times[index] = following if families[index].stiff or families[index] is DRUM else max(following, note.end)
        later[source] = note.start
    return times


def _step(windows: NDArray) -> NDArray:
    """The amplitude that a frame sees of a tone that began this many windows before its centre."""
    inside = np.clip(windows, -0.5, 0.5)
    return inside + 0.5 + np.sin(2 * np.pi * inside) / (2 * np.pi)


def _first_gains(scene: Scene, restrikes: NDArray) -> Floats:
    note, times, window = scene.cells.note, scene.times, scene.window_seconds
    struck, drum = scene.struck[note], scene.drum[note]
    age, past = times - scene.start[note], np.maximum(times - scene.end[note] - LATE_SECONDS, 0)
    rise = _step(age / window) ** 2 + EARLY_POWER * _step((age + scene.trait("lead")[note]) / window) ** 2
    fall = np.where(struck, STRUCK_DB * np.maximum(age, 0) + STRUCK_RELEASE_DB * past, RELEASE_DB * past)
    fall = np.where(drum, DRUM_DB * np.maximum(age, 0), fall)
    level = rise * 10 ** (-np.minimum(fall, 30 + fall / 5) / 10)
    level *= _step((restrikes[note] - times) / window) ** 2 + 1e-3
    attack, release = np.exp(-((3 * age / window) ** 2)), np.exp(-((3 * (times - scene.end[note]) / window) ** 2))
    gain = np.empty((len(note), 4), np.float32)
    gain[:, LOW] = level
    gain[:, HIGH] = level * np.where(struck, np.exp(-2 * np.maximum(age, 0)), 1)
    gain[:, SKIRT] = np.where(
        drum, level, BODY_SKIRT * level + ATTACK_SKIRT * attack + ATTACK_SKIRT / 3 * release * ~struck
    )
    gain[:, NOISE] = np.where(
        struck, attack + 0.03 * level * np.exp(-8 * np.maximum(age, 0)), BODY_NOISE * (level + attack)
    )
    return gain + np.float32(1e-9)


def _stiffness_of(pitch: NDArray) -> NDArray:
    """A usual piano's inharmonicity coefficient: one line for the wound bass strings, and one for the treble."""
    return np.exp(-0.09 * pitch - 6.8) + np.exp(0.0926 * pitch - 13.64)


def _stretched(number: NDArray, stiffness: NDArray) -> NDArray:
    return number * np.sqrt((1 + stiffness * number**2) / (1 + stiffness))


def _first_partials(block: Block, families: list[Family], sounding: NDArray) -> Partials:
    pitches = np.array([note.pitch for note in block.notes]) + block.tuning / 100
    room = min(HIGHEST_HERTZ, 0.48 * block.rate) / to_hertz(pitches)
    counts = np.minimum(room, MOST_PARTIALS).astype(int) * sounding * [family is not DRUM for family in families]
    note, place = runs(counts)
    number = place + 1
    stiffness = _stiffness_of(pitches) * [family.stiff for family in families]
    hertz = number * to_hertz(pitches)[note]
    power = number**-1.0 / (1 + (hertz / BRIGHTEST_HERTZ) ** 2) / (1 + (hertz / 3000) ** 2)
    hollow = np.array([family.hollow for family in families])[note]
    power *= np.where(hollow & (number == 2), 0.02, 1) * np.where(hollow & (number == 4), 0.1, 1)
    power /= np.bincount(note, power, len(counts))[note]
    ratio = _stretched(number, stiffness[note]).astype(np.float32)
    return Partials(bounds_of(counts), note, number, ratio, power.astype(np.float32), height_of(number))


def _follow_guides(scene: Scene) -> None:
    cells, times = scene.cells, scene.times
    for index, note in enumerate(scene.block.notes):
        if (guide := scene.block.guides.get(note.stem)) is None:
            continue
        guide = guide.between(note.start, note.end)
        voiced, own = np.isfinite(guide.pitches), slice(cells.bounds[index], cells.bounds[index + 1])
        if voiced.any():
            pitches = np.interp(times[own], guide.times[voiced], guide.pitches[voiced])
            cells.pitch[own] = to_hertz(pitches) * scene.window_seconds


def set_scene(block: Block, stft: Stft) -> Scene:
    notes, window = block.notes, stft.size / block.rate
    families = [family_of(instrument_of(block, note), note) for note in notes]
    restrikes = _restrikes(block, families)
    spans = [
        frames_between(
            block,
            stft,
            note,
            note.start - family.lead - window / 2,
            min(note.sounding_end + family.tail, restrike + window / 2),
        )
        for note, family, restrike in zip(notes, families, restrikes, strict=True)
    ]
    counts = np.array([len(span) for span in spans])
    owner, place = runs(counts)
    frame = place + np.array([span.start for span in spans])[owner] - stft.frames(0).start
    written = to_hertz(np.array([note.pitch for note in notes]) + block.tuning / 100) * window
    pitch = written[owner].astype(np.float32)
    cells = Cells(bounds_of(counts), owner, frame, pitch, 0.01 * pitch, np.empty((len(owner), 4), np.float32))
    stem = np.unique([note.stem for note in notes], return_inverse=True)[1]
    key = np.unique(np.c_[stem, written], axis=0, return_inverse=True)[1].ravel()
    start, end = np.array([note.start for note in notes]), np.array([note.sounding_end for note in notes])
    partials = _first_partials(block, families, counts > 0)
    scene = Scene(block, stft, families, stem, key, start, end, written, cells, partials)
    cells.gain[:] = _first_gains(scene, restrikes)
    _follow_guides(scene)
    return scene
