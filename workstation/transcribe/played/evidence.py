"""What the spectrum and the network say about the written notes, and what they hear besides."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from workstation.music import Note
from workstation.transcribe.note_tracking import NoteCandidate
from workstation.transcribe.played.listening import CloseLook
from workstation.transcribe.played.peaks import PeakMap
from workstation.transcribe.played.written import WrittenNotes, pitches_of

UNHEARD, DOUBTED = 0.03, 0.15
"""Probabilities of the network. Under the second a note can be wrong, and under the first missed."""
TOGETHER_SECONDS, DISPLACED_SECONDS, RINGING_SECONDS = 0.15, 0.5, 0.1
GHOSTS = (-19, -12, 12, 19, 24, 28)
"""Semitones from a note to those that share most of their partials with it."""
SOFT_NOTES, SOFT_DB, SOFT_SUPPORT, SOFT_SHARE = 40, -20.0, (0.002, 0.4), 0.05
"""A passage is soft if this share of so many notes on either side is so faint, and half heard."""
CROWD_SECONDS, CROWD_SHARE, FEWEST_CROWDED = 6.0, 0.3, 6


class Evidence:
    def __init__(
        self, written: WrittenNotes, spectrum: PeakMap, presence: Mapping[str, float], look: CloseLook
    ) -> None:
        self.written, self.spectrum, self.presence, self.look = written, spectrum, presence, look
        self.support = cache(self._support)
        self.strays = [one for one in look.heard if not self._is_written(one)]
        """The notes that are heard to start where none of their pitch is written to."""

    def _support(self, note: Note) -> float:
        """How sure the network is of a written note; 1 where it has no say."""
        if not self.look.covers(note.start) or len(pitches_of(note)) > 1 or note.pitch != round(note.pitch):
            return 1.0
        return max(self.look.onset(note.pitch, note.start), self.look.sounding(note.pitch, note.start, note.end))

    def _is_written(self, one: NoteCandidate) -> bool:
        return any(
            abs(note.start - one.start) < TOGETHER_SECONDS or len(pitches_of(note)) > 1 for note in self.written_at(one)
        )

    def strays_between(self, start: float, end: float) -> list[NoteCandidate]:
        return self.strays[slice(*(bisect_left(self.strays, time, key=lambda one: one.start) for time in (start, end)))]

    def written_at(self, one: NoteCandidate) -> list[Note]:
        """The written notes of its pitch that still ring at its start, or that it runs into."""
        ahead = np.clip(one.end - one.start, TOGETHER_SECONDS, DISPLACED_SECONDS)
        near = self.written.during(one.start - RINGING_SECONDS, one.start + ahead)
        return [note for note in near if any(abs(pitch - one.key) < 0.6 for pitch in pitches_of(note))]

    def may_be_a_ghost(self, one: NoteCandidate) -> bool:
        near = self.written.during(one.start - DISPLACED_SECONDS, one.start + 0.1)
        return any(one.key - round(note.pitch) in GHOSTS for note in near)

    def is_among_soft_notes(self, note: Note) -> bool:
        """Where the network barely makes out many of a player's notes, one that it cannot hear may be softer still."""
        near, (low, high) = self.written.around(note, SOFT_NOTES), SOFT_SUPPORT
        soft = sum(self.presence[one.id] < SOFT_DB and low < self.support(one) < high for one in near)
        return soft >= max(SOFT_SHARE * len(near), 3)

    def unless_crowded(self, notes: Sequence[Note], *, by_stem: bool) -> list[Note]:
        """Where very many notes would be missed or extra, a part is buried in the mix, or the score lacks one."""

        def count(among: Sequence[Note], note: Note) -> int:
            times = (note.start - CROWD_SECONDS, note.start + CROWD_SECONDS)
            first, stop = (bisect_left(among, time, key=lambda one: one.start) for time in times)
            return sum(not by_stem or one.stem == note.stem for one in among[first:stop])

        return [n for n in notes if count(notes, n) < max(CROWD_SHARE * count(self.written.notes, n), FEWEST_CROWDED)]
