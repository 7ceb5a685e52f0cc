"""Letting a separation check a transcription. A note that explains nothing goes, and a tone left over becomes one."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from workstation.analysis.workers import run_all
from workstation.dsp.blas import serial_algebra
from workstation.music import Instrument, Note, Progress
from workstation.separate.blocks import Span, make_block, plan_spans
from workstation.separate.tones import LeftoverTone
from workstation.separate.verifying import verify
from workstation.transcribe.note_features import RATE
from workstation.transcribe.note_tracking import MIN_CONFIDENCE, NoteCandidate
from workstation.transcribe.polyphony import RawTranscription

# Chosen on the recordings of docs/methods/transcription.md.
_AMPLE_SHARE_DB, _DOUBT_PER_DB = -12.0, 0.01
"""A note loses this much confidence for each decibel by which it explains less than an ample share of the mix."""
_LOUD_TONE_DB = -12.0
"""From here up, a tone becomes a note even where the network saw no start."""
_LEAST_COVER = 0.3
"""Where notes cover less of the time, the tones between them are more likely to be speech."""
_BEFORE_TONE_SECONDS, _AFTER_TONE_SECONDS = 0.2, 0.12


def verified(
    mono: NDArray, survey: RawTranscription, *, add_tones: bool, jobs: int, progress: Progress
) -> RawTranscription:
    """`survey` whose sure notes are those that hold up, each with its level. Without `add_tones`, none is added."""
    spans, kept = plan_spans(len(mono), RATE), dict[int, list[NoteCandidate]]()

    def check(index: int) -> None:
        with serial_algebra():
            kept[index] = _check(mono, spans[index], survey, add_tones)

    run_all(check, range(len(spans)), jobs=jobs, stage="Checking the notes", progress=progress)
    notes = [note for index in sorted(kept) for note in kept[index]]
    notes += [note for note in survey.candidates if note.confidence < MIN_CONFIDENCE]
    return survey._replace(candidates=sorted(notes, key=lambda note: (note.start, note.key)))


def _check(mono: NDArray, span: Span, survey: RawTranscription, add_tones: bool) -> list[NoteCandidate]:
    """The notes that start in the part of the recording that `span` answers for."""
    start, stop = span.start / RATE, span.stop / RATE
    near = [note for note in survey.candidates if note.end > start and note.start < stop]
    sure = [note for note in near if note.confidence >= MIN_CONFIDENCE]
    if not sure:
        return []
    notes = [Note("", "", note.key, note.start, note.end) for note in sure]
    audio = mono[span.start : span.stop, None]
    verdict = verify(make_block(span, audio, RATE, notes, {"": Instrument()}, tuning=survey.tuning))
    doubts = _DOUBT_PER_DB * np.maximum(_AMPLE_SHARE_DB - verdict.shares_db, 0)
    found = [
        note._replace(confidence=note.confidence - doubt, level_db=level)
        for note, doubt, level in zip(sure, doubts.tolist(), verdict.levels_db.tolist(), strict=True)
    ]
    is_music = sum(note.end - note.start for note in sure) > _LEAST_COVER * (stop - start)
    for tone in verdict.tones if add_tones and is_music else ():
        if note := _note_for(tone._replace(start=tone.start + start, end=tone.end + start), near, found):
            found.append(note)
    first, last = (span.first + span.fade_in / 2) / RATE, (span.last - span.fade_out / 2) / RATE
    return [note for note in found if note.confidence >= MIN_CONFIDENCE and first <= note.start < last]


def _note_for(
    tone: LeftoverTone, candidates: Sequence[NoteCandidate], notes: Sequence[NoteCandidate]
) -> NoteCandidate | None:
    """None if the tone is a note's own ring, or too faint to believe without the network."""
    if any(one.key == tone.pitch and one.start - 0.15 < tone.start < one.end + 0.3 for one in notes):
        return None
    end = min([tone.end, *(one.start for one in notes if one.key == tone.pitch and one.start > tone.start)])
    starts = [
        one
        for one in candidates
        if one.key == tone.pitch and -_BEFORE_TONE_SECONDS < one.start - tone.start < _AFTER_TONE_SECONDS
    ]
    if starts:
        return max(starts, key=lambda one: one.confidence)._replace(end=end, confidence=MIN_CONFIDENCE)
    nearest = min(notes, key=lambda one: abs(one.key - tone.pitch) + 4 * abs(one.start - tone.start))
    if tone.level_db > _LOUD_TONE_DB and nearest.start - 1 < tone.start < nearest.end + 1:
        return NoteCandidate(tone.start, end, tone.pitch, MIN_CONFIDENCE, nearest.timbres)
    return None
