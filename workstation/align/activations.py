"""How loud each note is, frame by frame, in and around the place where the path put it.

Block by block, NMF learns a spectrum for every pitch of every instrument from the middles of its notes, and then
explains the spectrogram with those spectra, each allowed to sound somewhat before and after its notes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from workstation.align.bands import KEYS, RATE, Bands
from workstation.align.events import instrument_of, is_struck, sound_of
from workstation.dsp.nmf import kl_nmf, update_activations
from workstation.music import Note, Progress, Score, no_progress, to_hertz

HOP = 160
FRAME_RATE = RATE / HOP
BEFORE, AFTER = 40, 60
"""Frames of each note's curves before its start and after its end."""
BLOCK, OVERLAP = 1500, 100
LEARNING_ROUNDS, FITTING_ROUNDS = 5, 5
LEVEL_GAIN = 30.0
TINY = 1e-7


@dataclass(frozen=True, eq=False)
class NoteActivation:
    """Curves of one note that begin at frame `first`, which is `BEFORE` its start."""

    first: int
    activation: NDArray[np.float32]
    """The gain of the note's spectrum, until `AFTER` its end."""
    level: NDArray[np.float32]
    """The log magnitude of the bands that are mostly the note's own, until `BEFORE` frames past its start."""


def source_of(score: Score, note: Note) -> tuple[str, int]:
    """Notes of one source sound alike. The two hands of a piano are one instrument."""
    instrument = instrument_of(score, note)
    return (f"program {instrument.program}" if is_struck(instrument) else note.stem), sound_of(score, note)


def measure_activations(
    mono: NDArray, score: Score, tuning: float, *, progress: Progress = no_progress
) -> list[NoteActivation]:
    """The curves of every note of a score that has been aligned to `mono`."""
    bands = Bands(1024, HOP, tuning)
    starts, ends, releases = (
        np.round(np.array([getattr(note, edge) for note in score.notes]) * FRAME_RATE).astype(int)
        for edge in ("start", "end", "sounding_end")
    )
    curves = [
        NoteActivation(
            start - BEFORE, np.zeros(end - start + BEFORE + AFTER, np.float32), np.zeros(2 * BEFORE + 1, np.float32)
        )
        for start, end in zip(starts, ends, strict=True)
    ]
    sources = [source_of(score, note) for note in score.notes]
    count = bands.count_frames(mono)
    for first in range(0, count, BLOCK):
        progress("Placing notes", first / count)
        frames = range(first - OVERLAP, min(first + BLOCK, count) + OVERLAP)
        inside = np.flatnonzero((starts - BEFORE < frames.stop) & (releases + AFTER > frames.start))
        if not len(inside):
            continue
        known = sorted({sources[index] for index in inside})
        rows = [known.index(sources[index]) for index in inside]
        magnitudes = bands.analyse(mono, frames)
        magnitudes /= magnitudes.max(axis=1).mean() + 1e-20
        spans = np.column_stack([starts[inside], releases[inside]]) - frames.start
        spectra, gains = _factorise(magnitudes + TINY, [_comb(bands, sound) for _, sound in known], rows, spans)
        levels = np.log1p(LEVEL_GAIN * magnitudes)
        for index, row in zip(inside, rows, strict=True):
            curve = curves[index]
            low, high = max(curve.first, first), min(curve.first + len(curve.activation), first + BLOCK, count)
            if low < high:
                part = gains[low - frames.start : high - frames.start, row]
                curve.activation[low - curve.first : high - curve.first] = part
            if first <= min(starts[index], count - 1) < first + BLOCK:
                start = starts[index] - frames.start
                body = gains[start + 3 : start + min(max(ends[index] - starts[index], 8), 35)].sum(axis=0)
                curve.level[:] = levels[start - BEFORE : start + BEFORE + 1] @ _own_bands(spectra, body, row)
    return curves


def _own_bands(spectra: NDArray, gains: NDArray, row: int) -> NDArray:
    share = gains[row] * spectra[row] / (gains @ spectra + TINY)
    weights = share**2 * np.sqrt(spectra[row])
    return weights / (weights.sum() + TINY)


@lru_cache(maxsize=2 * KEYS)
def _comb(bands: Bands, sound: int) -> NDArray:
    """A first spectrum, with room for vibrato and for every partial that the note may turn out to have."""
    if sound >= KEYS:
        return bands.templates[sound]
    harmonics = np.arange(1, 31)
    return (1 / harmonics) @ bands.partials(to_hertz(sound + bands.tuning / 100) * harmonics, spread_cents=15)


def _factorise(
    magnitudes: NDArray, combs: Sequence[NDArray], rows: Sequence[int], spans: NDArray
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """KL-NMF into spectra (sources, bands) and gains (frames, sources). A last, flat source takes the noise."""
    spectra = np.array([*combs, np.ones(magnitudes.shape[1])], np.float32) + np.float32(1e-10)
    spectra /= spectra.sum(axis=1, keepdims=True)

    def allow(before: int, after: int) -> NDArray[np.float32]:
        gains = np.zeros((len(magnitudes), len(spectra)), np.float32)
        gains[:, -1] = 0.1
        for row, (start, end) in zip(rows, spans, strict=True):
            gains[max(min(start - before, end), 0) : max(end + after + 1, 0), row] = 1
        return gains

    gains = allow(-4, 0)
    for _ in range(LEARNING_ROUNDS):
        kl_nmf(magnitudes, gains, spectra, rounds=1, floor=TINY)
        spectra[-1] = 1
        spectra /= spectra.sum(axis=1, keepdims=True)
        spectra += np.float32(1e-10)
    gains = allow(BEFORE - 10, AFTER - 10)
    for _ in range(FITTING_ROUNDS):
        update_activations(magnitudes, gains, spectra, floor=TINY)
    return spectra, gains
