"""Score-informed NMF: how loud each note is, frame by frame, in and around the place where the path put it.

It learns a spectrum for every pitch of every instrument from the middles of its notes, and then
explains the spectrogram with those spectra, each allowed to sound somewhat before and after its notes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from workstation.align.bands import KEYS, RATE, Bands
from workstation.align.events import instrument_of, is_struck, sound_of
from workstation.align.ornaments import pitch_spans
from workstation.dsp.nmf import kl_nmf, update_activations
from workstation.music import Note, Score, to_hertz

WINDOW_SIZE, HOP = 1024, 160
FRAME_RATE = RATE / HOP
MARGIN = 40
"""Frames before a note's start and after its end in which its true edges are looked for."""
LEARNING_ROUNDS, FITTING_ROUNDS = 5, 5
ATTACK_FRAMES = 4
"""Templates are not learned from a note's first frames, in which the path may be early."""
COMB_PARTIALS, COMB_CENTS = 30, 15
TINY = 1e-7


@dataclass(frozen=True, eq=False)
class Factorisation:
    """A block's `magnitudes` (frames, bands) as `activations` (frames, sources) times `templates` (sources, bands)."""

    bands: Bands
    first_frame: int
    magnitudes: NDArray[np.float32]
    activations: NDArray[np.float32]
    templates: NDArray[np.float32]
    pitches: NDArray[np.intp]
    """Of each source."""
    notes: Mapping[int, tuple[int, int, int]]
    """By its index in the score, the source of each note that sounds, and its start and end in the block's frames."""

    def sources_of(self, indices: Sequence[Any]) -> NDArray[np.intp]:
        return np.array([self.notes[index][0] for index in indices])

    def spans_of(self, indices: Sequence[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        _, starts, ends = np.array([self.notes[index] for index in indices]).T
        return starts, ends


def source_of(score: Score, note: Note, pitch: float) -> tuple[str, int]:
    """Notes of one source sound alike. The two hands of a piano are one instrument."""
    instrument = instrument_of(score, note)
    return (f"program {instrument.program}" if is_struck(instrument) else note.stem), sound_of(score, note, pitch)


def factorise(mono: NDArray, bands: Bands, score: Score, indices: Sequence[int], frames: range) -> Factorisation:
    """Explain `frames` of `mono` by the notes at `indices` of a score that has been aligned to it."""
    notes = [score.notes[index] for index in indices]
    spans = [(source_of(score, note, pitch), start, end) for note in notes for start, end, pitch in pitch_spans(note)]
    sources = sorted({source for source, _, _ in spans})
    rows = [sources.index(source) for source, _, _ in spans]

    def frame_of(seconds: float) -> int:
        return round(seconds * FRAME_RATE) - frames.start

    magnitudes = bands.analyse(mono, frames)
    magnitudes /= magnitudes.max(axis=1).mean() + 1e-20
    edges = np.array([(frame_of(start), frame_of(end)) for _, start, end in spans])
    templates, activations = _fit(magnitudes + TINY, [_comb(bands.steady, sound) for _, sound in sources], rows, edges)
    placed = {
        index: (
            sources.index(source_of(score, note, pitch_spans(note)[0][2])),
            frame_of(note.start),
            frame_of(note.end),
        )
        for index, note in zip(indices, notes, strict=True)
    }
    pitches = np.array([sound for _, sound in sources])
    return Factorisation(bands, frames.start, magnitudes, activations, templates, pitches, placed)


@lru_cache(maxsize=2 * KEYS)
def _comb(bands: Bands, sound: int) -> NDArray:
    """A first spectrum, with room for vibrato and for every partial that the note may turn out to have."""
    if sound >= KEYS:
        return bands.templates[sound]
    harmonics = np.arange(1, COMB_PARTIALS + 1)
    return (1 / harmonics) @ bands.partials(to_hertz(sound + bands.tuning / 100) * harmonics, spread_cents=COMB_CENTS)


def _fit(
    magnitudes: NDArray, combs: Sequence[NDArray], rows: Sequence[int], spans: NDArray
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Eq. 5: KL-NMF into templates and activations. A last, flat source takes the noise."""
    templates = np.array([*combs, np.ones(magnitudes.shape[1])], np.float32) + np.float32(1e-10)
    templates /= templates.sum(axis=1, keepdims=True)

    def allow(before: int, after: int) -> NDArray[np.float32]:
        activations = np.zeros((len(magnitudes), len(templates)), np.float32)
        activations[:, -1] = 0.1
        for row, (start, end) in zip(rows, spans, strict=True):
            activations[max(min(start - before, end), 0) : max(end + after + 1, 0), row] = 1
        return activations

    activations = allow(-ATTACK_FRAMES, 0)
    for _ in range(LEARNING_ROUNDS):
        kl_nmf(magnitudes, activations, templates, rounds=1, floor=TINY)
        templates[-1] = 1
        templates /= templates.sum(axis=1, keepdims=True)
        templates += np.float32(1e-10)
    activations = allow(MARGIN, MARGIN)
    for _ in range(FITTING_ROUNDS):
        update_activations(magnitudes, activations, templates, floor=TINY)
    return templates, activations
