"""What the melody tracker misses, judged by the note network from a few short excerpts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from workstation.music import MELODY, Instrument, Note, Progress, no_progress
from workstation.transcribe import stems
from workstation.transcribe.cells import CELL_PITCHES
from workstation.transcribe.melody import Transcription, follow_notes
from workstation.transcribe.note_features import RATE
from workstation.transcribe.note_tracking import NoteCandidate
from workstation.transcribe.polyphony import named_notes, survey

_EXCERPTS, _EXCERPT_SECONDS = 3, 3.0
_MUCH_MORE, _FEWEST_MORE = 0.6, 5
"""Notes besides the melody's that are worth a mention: for each of the melody's, and in all."""
_LOW_KEY, _ONE_LINE = 45, 0.85
"""A low line has its median under this key, and one line holds this share of its notes."""


class ExcerptNotes:
    def __init__(self, mono: NDArray, tuning: float) -> None:
        size = round(_EXCERPT_SECONDS * RATE)
        if len(mono) > _EXCERPTS * size:
            firsts = np.linspace(0, len(mono) - size, 2 * _EXCERPTS + 1)[1::2].astype(int).tolist()
        else:
            firsts, size = [0], len(mono)
        self._mono, self._spans = mono, [(first / RATE, (first + size) / RATE) for first in firsts]
        self._notes = [
            note._replace(start=note.start + first / RATE, end=note.end + first / RATE)
            for first in firsts
            for note in survey(mono[first : first + size], tuning=tuning).notes
        ]

    def holds_much_more(self, melody: Sequence[Note]) -> bool:
        own = [note for note in melody if any(note.end > start and note.start < end for start, end in self._spans)]
        others = sum(
            not any(abs(one.pitch - note.key) <= 1 and one.start < note.end and note.start < one.end for one in own)
            for note in self._notes
        )
        return others >= max(_MUCH_MORE * len(own), _FEWEST_MORE)

    def low_line(self, progress: Progress = no_progress) -> Transcription | None:
        """The melody, if the recording is one line that goes under the tracker's range, like a bass guitar alone."""
        if not _as_low_line(self._notes):
            return None
        found = survey(self._mono, progress=progress)
        line = _as_low_line(found.notes)
        if not any(note.key <= CELL_PITCHES[0] for note in line):
            return None
        notes = named_notes(stems.Stem(MELODY, Instrument(), line), found.seconds)
        curve = follow_notes(self._mono, notes, tuning=found.tuning)
        return Transcription(tuple(notes), {MELODY: curve}, {MELODY: Instrument()}, found.tuning)


def _as_low_line(notes: Sequence[NoteCandidate]) -> list[NoteCandidate]:
    if not notes or np.median([note.key for note in notes]) >= _LOW_KEY:
        return []
    line = stems.as_lines(notes, 1, keep_sure=False)
    return line[0] if line and len(line[0]) >= _ONE_LINE * len(notes) else []
