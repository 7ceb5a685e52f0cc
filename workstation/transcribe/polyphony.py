"""Every note of a recording with no score, in stems. Every `mono` is 1-D audio at `RATE`."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.tuning import estimate_tuning
from workstation.music import BACKING, MELODY, Instrument, Note, PitchCurve, Progress, no_progress
from workstation.transcribe import stems
from workstation.transcribe.melody import Transcription, find_melody
from workstation.transcribe.note_features import RATE
from workstation.transcribe.note_network import predict_notes
from workstation.transcribe.note_tracking import BASS, MIN_CONFIDENCE, SUNG, NoteCandidate, track_hits, track_notes
from workstation.transcribe.stems import Stem

SINGER, BASS_GUITAR, DRUM_KIT = Instrument(53, voice=True), Instrument(33), Instrument(drums=True)

# Chosen on the recordings of docs/methods/transcription.md.
_FEWEST_HITS, _HITS_A_SECOND = 5, 1.2
_DRUM_PASSAGE_HITS, _DRUM_PASSAGE_SECONDS = 40, 15.0
"""There is a drummer if hits come steadily all through, or thickly in one passage."""
_LOW_KEY, _HIGHEST_BASS_KEY = 48, 55
_BASS_IN_BAND, _BASS_ELSEWHERE, _BASS_NOTE = 0.25, 0.6, 0.2
"""The bass timbre that the low notes need on average, with and without drums, and that each of the bass's needs."""
_SOME_SINGING = 0.12
"""From this share of sung timbre on, the melody tracker is asked whether there is a singer."""
_SUNG_SHARE = 0.35  # of the tracker's line, the rest of which may be introductions and solos
_STEADY_SHARE = 0.4
"""The tracker follows speech too. In singing, the note network finds notes for this share of the line's length."""
_OVERTONES, _SHORTEST_BACKING_SECONDS = (12, 19, 24), 0.15
_PHRASE_NOTES, _PHRASE_SECONDS = 3, 2.0
"""Further voices sing phrases: so many notes lie within so long of each of theirs."""


class RawTranscription(NamedTuple):
    """What the note network finds, before anything is sorted into stems."""

    candidates: Sequence[NoteCandidate]
    hits: Sequence[NoteCandidate]
    """Empty unless there is a drummer."""
    tuning: float
    seconds: float

    @property
    def notes(self) -> list[NoteCandidate]:
        return [note for note in self.candidates if note.confidence >= MIN_CONFIDENCE]


def survey(
    mono: NDArray, *, tuning: float | None = None, alone: str | None = None, progress: Progress = no_progress
) -> RawTranscription:
    """`alone` is the one of a song's sources that `mono` is known to be."""
    tuning, seconds = estimate_tuning(mono, RATE) if tuning is None else tuning, len(mono) / RATE
    activations = predict_notes(mono, tuning=tuning, progress=progress)
    hits = track_hits(activations)
    drummer = _is_drumming(np.array([hit.start for hit in hits if hit.confidence >= MIN_CONFIDENCE]), seconds)
    drummer = alone == "drums" if alone else drummer
    return RawTranscription(
        track_notes(activations, in_band=drummer or alone == "bass"), hits if drummer else [], tuning, seconds
    )


def _is_drumming(starts: NDArray, seconds: float) -> bool:
    thickest = np.min(starts[_DRUM_PASSAGE_HITS:] - starts[:-_DRUM_PASSAGE_HITS], initial=np.inf)
    return bool(len(starts) >= max(_HITS_A_SECOND * seconds, _FEWEST_HITS) or thickest < _DRUM_PASSAGE_SECONDS)


def find_singer(mono: NDArray, found: RawTranscription, progress: Progress = no_progress) -> Transcription | None:
    """The line of a solo singer, by the melody tracker, which follows scoops and vibrato. None for a choir."""
    if not may_have_a_singer(found):
        return None
    melody = find_melody(mono, progress=progress)
    sung = [note for note in melody.notes if note.voice]
    steady = _seconds(found.notes) >= _STEADY_SHARE * _seconds(melody.notes)
    return as_sung(melody, sung) if steady and _seconds(sung) > _SUNG_SHARE * _seconds(melody.notes) else None


def may_have_a_singer(found: RawTranscription) -> bool:
    if stems.mean_timbre(found.notes)[SUNG] < _SOME_SINGING:
        return False
    struck, sustained = stems.split_struck(found.notes)
    return bool(found.hits) or len(sustained) <= 2 * len(struck) or stems.line_count(sustained) == 1


def has_a_bass(found: RawTranscription) -> bool:
    return bool(_split_bass(found.notes, in_band=bool(found.hits))[0])


def drum_hits(found: RawTranscription) -> Transcription:
    return _transcription_of([Stem("drums", DRUM_KIT, found.hits)], found)


def bass_line(found: RawTranscription) -> Transcription:
    """In a source that holds the bass alone."""
    low = [note for note in found.notes if note.key <= _HIGHEST_BASS_KEY + 12]
    lines = stems.as_lines(low, 1, keep_sure=False) if low else []
    return _transcription_of([Stem("bass", BASS_GUITAR, line) for line in lines], found)


def further_voices(found: RawTranscription, lead: Sequence[Note]) -> Transcription:
    """In a source that holds only voices, the notes that are not the `lead`'s or its overtones."""
    others = [note for note in found.notes if note.end - note.start >= _SHORTEST_BACKING_SECONDS]
    for interval in (0, *_OVERTONES):
        others = _apart_from(others, [replace(note, pitch=note.pitch + interval) for note in lead])
    starts = np.array([note.start for note in others])
    near = np.searchsorted(starts, starts + _PHRASE_SECONDS) - np.searchsorted(starts, starts - _PHRASE_SECONDS)
    backing = list(compress(others, near >= _PHRASE_NOTES))
    return _transcription_of([Stem(BACKING, SINGER, backing)], found)


def _seconds(notes: Sequence[Note] | Sequence[NoteCandidate]) -> float:
    return sum(note.end - note.start for note in notes)


def as_sung(melody: Transcription, sung: Sequence[Note]) -> Transcription:
    """Only these of its notes: the tracker follows instruments too, while the singer rests."""
    curve, kept = melody.curves[MELODY], {note.id for note in sung}
    pitches = curve.pitches.copy()
    for note in melody.notes:
        if note.id not in kept:
            pitches[slice(*np.searchsorted(curve.times, [note.start, note.end]))] = np.nan
    notes = tuple(replace(note, id=f"{MELODY}-{number}", voice=None) for number, note in enumerate(sung, 1))
    return Transcription(
        notes, {MELODY: PitchCurve(curve.times, pitches)}, {MELODY: Instrument(voice=True)}, melody.tuning
    )


def arrange(found: RawTranscription, *, with_singer: bool = False, with_bass: bool = False) -> Transcription:
    """The sure notes in their stems. A singer or a bass that they sound with is in another source."""
    bass, notes = ([], found.notes) if with_bass else _split_bass(found.notes, in_band=bool(found.hits))
    struck, sustained = stems.split_struck(notes)
    if with_singer:
        parts = [Stem("other", Instrument(48), sustained)]
    else:
        doubtful = (
            [] if struck or found.hits else [note for note in found.candidates if note.confidence < MIN_CONFIDENCE]
        )
        parts = stems.line_stems(sustained, doubtful)
    if struck and not with_bass and stems.sounds_like_a_bass(struck):
        bass, struck = [*bass, *struck], []
    parts += [stems.struck_stem(struck)] if struck else []
    parts += [Stem("bass", BASS_GUITAR, bass), Stem("drums", DRUM_KIT, found.hits)]
    return _transcription_of(parts, found)


def _transcription_of(parts: Sequence[Stem], found: RawTranscription) -> Transcription:
    named = {stem.name: named_notes(stem, found.seconds) for stem in parts}
    notes = sorted((note for own in named.values() for note in own), key=lambda note: (note.start, note.id))
    instruments = {stem.name: stem.instrument for stem in parts if named[stem.name]}
    return Transcription(tuple(notes), {}, instruments, found.tuning if notes else 0.0)


def named_notes(stem: Stem, seconds: float) -> list[Note]:
    usual = np.median([note.level_db for note in stem.notes if note.level_db is not None] or [0])
    notes: list[Note] = []
    for note in sorted(stem.notes, key=lambda note: (note.start, note.key)):
        start, end = round(note.start, 3), round(min(note.end, seconds), 3)
        louder = 0 if note.level_db is None else note.level_db - usual
        velocity = int(np.clip(80 * 10 ** (louder / 40), 16, 127))  # General MIDI's curve
        if end > start:
            notes.append(Note(f"{stem.name}-{len(notes) + 1}", stem.name, note.key, start, end, velocity=velocity))
    return notes


def _apart_from(notes: Sequence[NoteCandidate], melody: Sequence[Note]) -> list[NoteCandidate]:
    """The notes that are not the `melody` over again."""
    starts, ends, pitches = np.reshape([(note.start, note.end, note.pitch) for note in melody], (-1, 3)).T

    def doubles(note: NoteCandidate) -> bool:
        near = slice(np.searchsorted(ends, note.start), np.searchsorted(starts, note.end))
        shared = np.minimum(ends[near], note.end) - np.maximum(starts[near], note.start)
        covered = shared[np.abs(pitches[near] - note.key) <= 1].sum() / (note.end - note.start)
        return bool(covered > 0.5)

    return [note for note in notes if not doubles(note)]


def _split_bass(notes: Sequence[NoteCandidate], *, in_band: bool) -> tuple[list[NoteCandidate], list[NoteCandidate]]:
    """The line of a bass guitar, if the low notes sound like one, and the other notes."""
    low = [note for note in notes if note.key < _LOW_KEY]
    if stems.mean_timbre(low)[BASS] < (_BASS_IN_BAND if in_band else _BASS_ELSEWHERE):
        return [], list(notes)
    likely = [note.key <= _HIGHEST_BASS_KEY and note.timbres[BASS] > _BASS_NOTE for note in notes]
    own = [note for note, flag in zip(notes, likely, strict=True) if flag]
    line = stems.as_lines(own, 1) if own else []
    return line[0] if line else [], [note for note, flag in zip(notes, likely, strict=True) if not flag]
