"""Where the spectrum's peaks disagree with the score. This is cheap, and says where a closer look is worth its cost."""

from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.music import Note
from workstation.transcribe.note_features import FRAME_SECONDS, LOWEST_KEY
from workstation.transcribe.note_tracking import peaks
from workstation.transcribe.played.peaks import (
    COLUMNS,
    FLOOR_DB,
    PARTIAL_SEMITONES,
    STEPS,
    PeakMap,
    columns_of,
    frame_at,
)
from workstation.transcribe.played.written import WrittenNotes, pitches_of

_FAINT_DB, _FAINT_WEIGHT = 14.0, 0.8
"""A written note is suspect from so far under the usual presence of its stem's notes."""
_USUAL_NOTES = 40
_STRAY_DB, _STRAY_RISE_DB = -22.0, 9
"""A peak that no note explains is suspect from this level, if it has just risen by so much."""
_EXPLAINED_PARTIALS, _HIGHEST_STRAY = 10, 93
_LEAD_SECONDS, _TAIL_SECONDS = 0.08, 0.1
_EVEN_DB = 7.0
"""An octave above a note shows only in its even partials. They are suspect from so far over their usual level."""
_REST_SECONDS, _REST_DB = (0.15, 2.5), 8.0
_CHUNK_FRAMES, _MARGIN_FRAMES = 3000, 8


class Suspect(NamedTuple):
    excess_db: float
    """By how much it is past its threshold."""
    time: float


def presences(spectrum: PeakMap, written: WrittenNotes) -> dict[str, float]:
    """By id, each note's presence (eq. 1) over the median of those around it in its stem."""
    relative: dict[str, float] = {}
    for own in written.stems.values():
        levels = np.array([spectrum.presence(note.pitch, note.start, note.end, rivals(written, note)) for note in own])
        firsts = range(0, len(own), _USUAL_NOTES // 4)
        usual = [np.median(levels[max(first - _USUAL_NOTES, 0) : first + _USUAL_NOTES]) for first in firsts]
        levels -= np.interp(range(len(own)), firsts, usual)
        relative |= {note.id: level for note, level in zip(own, levels.tolist(), strict=True)}
    return relative


def rivals(written: WrittenNotes, note: Note) -> list[float]:
    """The pitches that sound while a note is judged."""
    others = written.during(note.start + 0.03, min(note.end - 0.03, note.start + 0.4))
    return [pitch for other in others if other.id != note.id for pitch in pitches_of(other)]


def find_suspects(
    spectrum: PeakMap, written: WrittenNotes, presence: Mapping[str, float], *, extras: bool
) -> list[Suspect]:
    """The likeliest first. Without `extras`, sound that the score lacks is not suspect."""
    found = [Suspect((-presence[note.id] - _FAINT_DB) * _FAINT_WEIGHT, note.start) for note in written.notes]
    repeats = (
        (one, written.second_start(note)) for one, note in zip(found, written.notes, strict=True) if one.excess_db > 0
    )
    found += [one._replace(time=time) for one, time in repeats if time]
    if extras:
        found += [*_stray_peaks(spectrum, written), *_even_partials(spectrum, written), *_rests(written)]
    return sorted((one for one in found if one.excess_db > 0), reverse=True)


def _stray_peaks(spectrum: PeakMap, written: WrittenNotes) -> Iterator[Suspect]:
    columns = min((_HIGHEST_STRAY - LOWEST_KEY) * STEPS, COLUMNS)
    for first in range(0, len(spectrum.levels), _CHUNK_FRAMES):
        start = max(first - _MARGIN_FRAMES, 0)
        levels = spectrum.levels[start : first + _CHUNK_FRAMES + _MARGIN_FRAMES, :columns]
        free = np.pad(levels, ((0, 0), (0, COLUMNS - columns)), constant_values=FLOOR_DB)
        for note in written.during(start * FRAME_SECONDS - _TAIL_SECONDS, (start + len(levels)) * FRAME_SECONDS):
            partials = columns_of(np.add.outer(pitches_of(note), PARTIAL_SEMITONES[:_EXPLAINED_PARTIALS]).ravel())
            low, high = (
                max(frame_at(at) - start, 0) for at in (note.start - _LEAD_SECONDS, note.sounding_end + _TAIL_SECONDS)
            )
            free[low:high, np.add.outer(partials, range(-2, 3)).clip(0, COLUMNS - 1).ravel()] = FLOOR_DB
        held = _over(_over(free[:, :columns], range(-1, 2), 1, np.maximum), range(2, 6), 0, np.minimum)
        before = _over(_over(levels, range(-2, 3), 1, np.maximum), range(-7, -4), 0, np.maximum)
        strongest = np.where(held > before + _STRAY_RISE_DB, held, FLOOR_DB).max(axis=1) - _STRAY_DB
        for frame in peaks(strongest, 1, apart=6).tolist():
            if first <= start + frame < first + _CHUNK_FRAMES:
                yield Suspect(float(strongest[frame]), (start + frame) * FRAME_SECONDS)


def _over(levels: NDArray, steps: range, axis: int, choose: np.ufunc) -> NDArray:
    """The largest or smallest of the values so many `steps` away."""
    reach, count = max(-steps[0], steps[-1]), levels.shape[axis]
    padded = np.pad(levels.swapaxes(0, axis), ((reach, reach), (0, 0)), "edge")
    return reduce(choose, (padded[reach + step :][:count] for step in steps)).swapaxes(0, axis)


def _even_partials(spectrum: PeakMap, written: WrittenNotes) -> Iterator[Suspect]:
    for own in written.stems.values():
        plain = [note for note in own if note.pitch + 12 not in rivals(written, note)]
        pitches = np.array([note.pitch for note in plain])
        levels = [spectrum.during(note.pitch + PARTIAL_SEMITONES[:4], note.start, note.end) for note in plain]
        ratios = np.reshape(levels, (-1, 4)) @ [-0.7, 0.7, -0.3, 0.3]
        for pitch in np.unique(pitches):
            usual = np.median(ratios[np.abs(pitches - pitch) <= 1])
            for index in np.flatnonzero(pitches == pitch):
                yield Suspect(float(ratios[index] - usual - _EVEN_DB), plain[index].start)


def _rests(written: WrittenNotes) -> Iterator[Suspect]:
    """A player who goes on through a short rest may hide in the others' partials."""
    for stem in sorted(written.lines):
        for before, after in pairwise(written.stems[stem]):
            span = (after.quarter or 0) - (before.quarter or 0)
            due = before.start + (after.start - before.start) * (before.quarters or span) / span if span > 0 else np.inf
            if _REST_SECONDS[0] < after.start - due < _REST_SECONDS[1]:
                yield Suspect(_REST_DB, due if after.start - before.end < _REST_SECONDS[0] else before.end)
