"""Tones that an instrument adds under the written notes, as an organ's 16-foot and 32-foot stops do."""

from dataclasses import replace

import numpy as np

from workstation.music import Note
from workstation.transcribe.note_features import LOWEST_KEY
from workstation.transcribe.played.peaks import PARTIAL_SEMITONES, PeakMap
from workstation.transcribe.played.suspects import rivals
from workstation.transcribe.played.written import WrittenNotes

_INTERVALS = (-12.0, -24.0)
_ODD_PARTIALS = PARTIAL_SEMITONES[[0, 2]]
"""Those that the written note does not have itself."""
_AUDIBLE_DB, _UNDER_NOTE_DB = -30, 15
_NEIGHBOURS, _FEWEST_NOTES, _MAJORITY = 8, 3, 0.8
"""A stop is drawn for a passage, so each note goes with the majority of the nearest notes that can tell."""
_PROGRAMS = {6, *range(16, 24), 38, 39, *range(80, 96)}
"""Harpsichords, organs, accordions and synthesisers. An instrument that the score does not name may be any."""
_LOWEST_PITCH = LOWEST_KEY + 1


def with_doublings(spectrum: PeakMap, written: WrittenNotes) -> list[Note]:
    notes = []
    for own in written.stems.values():
        found = {interval: _is_doubled(spectrum, written, own, interval) for interval in _INTERVALS}
        for index, note in enumerate(own):
            intervals = tuple(interval for interval in _INTERVALS if found[interval][index])
            notes.append(replace(note, doubling=intervals) if intervals else note)
    return notes


def _is_doubled(spectrum: PeakMap, written: WrittenNotes, own: list[Note], interval: float) -> list[bool]:
    instrument = written.instruments[own[0].stem]
    if instrument.voice or not (instrument.program is None or instrument.program in _PROGRAMS):
        return [False] * len(own)
    shown = [_shows(spectrum, written, note, interval) for note in own]
    telling = np.flatnonzero([one is not None for one in shown])
    votes = np.array([shown[index] for index in telling], float)
    if len(telling) < _FEWEST_NOTES or votes.sum() < _FEWEST_NOTES:
        return [False] * len(own)
    firsts = np.clip(np.searchsorted(telling, range(len(own))) - _NEIGHBOURS // 2, 0, max(len(votes) - _NEIGHBOURS, 0))
    return [bool(votes[first : first + _NEIGHBOURS].mean() >= _MAJORITY) for first in firsts]


def _shows(spectrum: PeakMap, written: WrittenNotes, note: Note, interval: float) -> bool | None:
    """Whether a tone so far under the note sounds with it. None if other notes' partials lie there."""
    partials = note.pitch + interval + _ODD_PARTIALS
    ringing = [other.pitch for other in written.during(note.start - 0.4, note.start) if other is not note]
    taken = np.add.outer([*rivals(written, note), *ringing], PARTIAL_SEMITONES[:8]).ravel()
    free = partials[(np.abs(partials[:, None] - taken).min(axis=1, initial=np.inf) > 0.7) & (partials >= _LOWEST_PITCH)]
    if not len(free) or note.end - note.start < 0.12:
        return None
    level, own = (spectrum.during(at, note.start, note.end).max() for at in (free, note.pitch + PARTIAL_SEMITONES[:3]))
    return bool(level > max(_AUDIBLE_DB, own - _UNDER_NOTE_DB))
