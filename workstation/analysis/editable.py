"""A note's event as `transform` takes it."""

import numpy as np

from workstation.analysis.events import Analysis
from workstation.music import Note
from workstation.transform.contour import Contour
from workstation.transform.event import NoteEvent
from workstation.transform.words import with_words

_CUT_SECONDS = 0.03
"""Notes of a line that lie this close share a cross-fade."""


def editable_event(note: Note, contour: Contour, analysis: Analysis) -> tuple[int, NoteEvent]:
    """The note ready for editing, and the sample of the recording at which its audio begins."""
    clip, rate, performance = analysis.event(note), analysis.recording.rate, analysis.performance
    onset, offset = round(note.start * rate), round(min(note.end, analysis.recording.seconds) * rate)
    offset = max(offset, onset + 1)
    # The clip is trimmed to where it sounds, which need not cover the note.
    before, after = max(clip.start - onset, 0), max(offset - clip.stop, 0)
    start, audio = clip.start - before, np.pad(clip.audio, ((before, after), (0, 0)))
    if performance.whole_voices and performance.is_sung(note):
        contour = with_words(contour, audio, rate=rate, onset=onset - start, offset=offset - start)
    kind = {"voice": performance.is_sung(note), "drum": performance.is_drum(note), "joined": _joins(note, analysis)}
    return start, NoteEvent.of(audio, contour, rate=rate, onset=onset - start, offset=offset - start, **kind)


def _joins(note: Note, analysis: Analysis) -> tuple[bool, bool]:
    """Whether the note's start and end are cuts through one continuous line, as in singing."""
    performance = analysis.performance
    if not (performance.is_sung(note) or note.stem in analysis.guides):
        return False, False
    names = {name for index in analysis.blocks_of(note) for name in analysis.notes_in(index)} - {note.id}
    line = [other for other in map(performance.note, names) if other.stem == note.stem]
    return any(abs(n.end - note.start) < _CUT_SECONDS for n in line), any(
        abs(n.start - note.end) < _CUT_SECONDS for n in line
    )
