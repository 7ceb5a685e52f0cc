"""Turning a block's notes and guide curves into lines: one note at a time, with a pitch for each instant."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from workstation.music import Note, PitchCurve, to_hertz
from workstation.separate.base import Block
from workstation.separate.lifting.follow import STEP_SECONDS, follow_pitch

# Set by hand.
LEGATO_SECONDS = 0.1
"""Notes of one stem that overlap by less than this are a line, not a chord."""
AGREEMENT_SEMITONES, AGREEMENT_SHARE = 0.8, 0.15
"""A note follows its guide if the guide is this near for this share of the note."""
STRAY_SEMITONES = 7.0
SCOOP_SECONDS = 0.15
"""A stretch of the guide that no note covers is a scoop or a fall up to this length, and a deleted note past it."""
LOWEST_PITCH, HIGHEST_PITCH = 12.0, 127.0


@dataclass(frozen=True, eq=False)
class MelodicLine:
    """Notes that sound one after another. `pitches[i]` is the pitch at `i * STEP_SECONDS`, NaN where none sounds."""

    pitches: NDArray[np.float64]
    spans: tuple[tuple[float, float], ...]
    """The start and end of each note, in order and not overlapping."""
    owners: tuple[int | None, ...]
    """Each span's index in `Block.notes`; None for a deleted note, whose sound stays in the accompaniment."""

    def voiced_at(self, times: NDArray) -> NDArray[np.bool_]:
        steps = np.rint(times / STEP_SECONDS).astype(int)
        return (steps >= 0) & (steps < len(self.pitches)) & ~np.isnan(self.pitches.take(steps, mode="clip"))

    def hertz_at(self, times: NDArray) -> NDArray[np.float64]:
        """The fundamental at `times`. Through a rest, the nearest pitch is held."""
        return to_hertz(np.interp(times / STEP_SECONDS, np.arange(len(self.pitches)), hold_nearest(self.pitches)))


def hold_nearest(values: NDArray) -> NDArray:
    """Replace each NaN with the nearest number; there must be one."""
    known = np.flatnonzero(~np.isnan(values))
    return values[known[np.searchsorted((known[:-1] + known[1:]) / 2, np.arange(len(values)))]]


def runs(flags: NDArray[np.bool_]) -> list[slice]:
    """Each unbroken stretch of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def plan_lines(block: Block) -> list[MelodicLine]:
    """The lines of every pitched stem. Chords are spread over as many lines as they need."""
    times = np.arange(int(len(block.audio) / block.rate / STEP_SECONDS) + 1) * STEP_SECONDS
    lines = []
    for stem in sorted({note.stem for note in block.notes}):
        if stem in block.instruments and block.instruments[stem].drums:
            continue
        guide = _sample(block.guides.get(stem), times)
        own = [index for index, note in enumerate(block.notes) if note.stem == stem and _is_in_range(note, block)]
        for rank, indices in enumerate(_assign_voices(block.notes, own)):
            lines.append(_trace(block, indices, guide, keeps_loose_ends=rank == 0))
    return lines


def first_line(notes: tuple[Note, ...], indices: list[int]) -> list[int]:
    """Those of `indices` that follow one another, with the top note of any chord."""
    return next(iter(_assign_voices(notes, indices)), [])


def _is_in_range(note: Note, block: Block) -> bool:
    inside = min(note.end, len(block.audio) / block.rate) > max(note.start, 0)
    return inside and LOWEST_PITCH <= note.pitch <= HIGHEST_PITCH and bool(to_hertz(note.pitch) < block.rate / 2)


def _assign_voices(notes: tuple[Note, ...], indices: list[int]) -> list[list[int]]:
    """Give each note to the first line that is free, top note first."""
    voices: list[list[int]] = []
    for index in sorted(indices, key=lambda index: (notes[index].start, -notes[index].pitch)):
        free = next((voice for voice in voices if _follows(notes[voice[-1]], notes[index])), None)
        if free is None:
            voices.append([index])
        else:
            free.append(index)
    return voices


def _follows(first: Note, second: Note) -> bool:
    shorter = min(first.end - first.start, second.end - second.start)
    return first.end - second.start < min(LEGATO_SECONDS, shorter / 2)


def _sample(curve: PitchCurve | None, times: NDArray) -> NDArray[np.float64]:
    """The curve at `times`, gliding between its points but not across rests or leaps."""
    if curve is None or np.isnan(curve.pitches).all():
        return np.full(len(times), np.nan)
    nearest = np.searchsorted((curve.times[:-1] + curve.times[1:]) / 2, times)
    stepped = curve.pitches[nearest]
    smooth = np.interp(times, curve.times, curve.pitches)
    pitches = np.where(np.abs(smooth - stepped) < 1.5, smooth, stepped)
    return np.where(np.abs(curve.times[nearest] - times) < 0.05, pitches, np.nan)


def _trace(block: Block, indices: list[int], guide: NDArray, *, keeps_loose_ends: bool) -> MelodicLine:
    notes = [block.notes[index] for index in indices]
    ends = [min(note.end, after.start) for note, after in pairwise(notes)] + [notes[-1].end]
    spans = [(note.start, end) for note, end in zip(notes, ends, strict=True)]
    owners: list[int | None] = list(indices)
    pitches = np.full(len(guide), np.nan)
    for note, span in zip(notes, spans, strict=True):
        steps = steps_of(*span, len(guide))
        written = note.pitch + block.tuning / 100
        distance = np.abs(guide[steps] - written)
        if np.mean(distance < AGREEMENT_SEMITONES) >= AGREEMENT_SHARE:
            pitches[steps] = np.where(distance < STRAY_SEMITONES, guide[steps], np.nan)
        missing = np.isnan(pitches[steps])
        for gap in runs(missing):
            where = slice(steps.start + gap.start, steps.start + gap.stop)
            if missing.all() or (gap.stop - gap.start) * STEP_SECONDS > SCOOP_SECONDS:
                pitches[where] = follow_pitch(block.audio, block.rate, written, where)
        pitches[steps] = hold_nearest(pitches[steps])
    for loose in runs(np.isnan(pitches) & ~np.isnan(guide)) if keeps_loose_ends else ():
        pitches[loose] = guide[loose]
        if (loose.stop - loose.start) * STEP_SECONDS > SCOOP_SECONDS:
            spans.append(((loose.start + 0.5) * STEP_SECONDS, (loose.stop - 0.5) * STEP_SECONDS))
            owners.append(None)
    order = sorted(range(len(spans)), key=spans.__getitem__)
    pitches = np.clip(pitches, LOWEST_PITCH, HIGHEST_PITCH)
    return MelodicLine(pitches, tuple(spans[place] for place in order), tuple(owners[place] for place in order))


def steps_of(start: float, end: float, count: int) -> slice:
    """The one or more steps, out of `count`, that lie from `start` to `end` seconds."""
    first = min(max(round(start / STEP_SECONDS), 0), count - 1)
    return slice(first, min(max(round(end / STEP_SECONDS), first + 1), count))
