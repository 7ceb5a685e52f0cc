"""Every note of a recording with no score, in stems. Every `mono` is 1-D audio at `RATE`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.tuning import estimate_tuning
from workstation.music import MELODY, Instrument, Note, PitchCurve, Progress, no_progress
from workstation.transcribe import stems
from workstation.transcribe.melody import Transcription, find_melody
from workstation.transcribe.note_features import RATE
from workstation.transcribe.note_network import predict_notes
from workstation.transcribe.note_tracking import BASS, STRUCK, SUNG, SURE, Found, track_hits, track_notes
from workstation.transcribe.stems import Stem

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


class Survey(NamedTuple):
    """What the note network finds, before anything is sorted into stems."""

    candidates: Sequence[Found]
    hits: Sequence[Found]
    """Empty unless there is a drummer."""
    tuning: float
    seconds: float

    @property
    def notes(self) -> list[Found]:
        return [note for note in self.candidates if note.confidence >= SURE]


def survey(mono: NDArray, *, tuning: float | None = None, progress: Progress = no_progress) -> Survey:
    tuning, seconds = estimate_tuning(mono, RATE) if tuning is None else tuning, len(mono) / RATE
    activations = predict_notes(mono, tuning=tuning, progress=progress)
    hits = track_hits(activations)
    drummer = _is_drumming(np.array([hit.start for hit in hits if hit.confidence >= SURE]), seconds)
    return Survey(track_notes(activations, in_band=drummer), hits if drummer else [], tuning, seconds)


def _is_drumming(starts: NDArray, seconds: float) -> bool:
    thickest = np.min(starts[_DRUM_PASSAGE_HITS:] - starts[:-_DRUM_PASSAGE_HITS], initial=np.inf)
    return bool(len(starts) >= max(_HITS_A_SECOND * seconds, _FEWEST_HITS) or thickest < _DRUM_PASSAGE_SECONDS)


def find_singer(mono: NDArray, found: Survey, progress: Progress = no_progress) -> Transcription | None:
    """The line of a solo singer, by the melody tracker, which follows scoops and vibrato. None for a choir."""
    notes = found.notes
    sounds_sung = stems.mean_timbre(notes)[SUNG] >= _SOME_SINGING
    if not notes or not (found.hits or sounds_sung):
        return None
    struck, sustained = stems.split_struck(notes)
    if not found.hits and len(sustained) > 2 * len(struck) and stems.line_count(sustained) > 1:
        return None
    melody = find_melody(mono, progress=progress)
    if not found.hits and _seconds(notes) < _STEADY_SHARE * _seconds(melody.notes):
        return None
    if _seconds([note for note in melody.notes if note.voice]) > _SUNG_SHARE * _seconds(melody.notes):
        return _only_sung(melody)
    return melody if found.hits and sounds_sung and melody.notes else None


def _seconds(notes: Sequence[Note] | Sequence[Found]) -> float:
    return sum(note.end - note.start for note in notes)


def _only_sung(melody: Transcription) -> Transcription:
    """Without the instruments that the tracker followed while the singer rested."""
    curve = melody.curves[MELODY]
    pitches = curve.pitches.copy()
    for note in melody.notes:
        if not note.voice:
            pitches[slice(*np.searchsorted(curve.times, [note.start, note.end]))] = np.nan
    sung = (note for note in melody.notes if note.voice)
    notes = tuple(replace(note, id=f"{MELODY}-{number}", voice=None) for number, note in enumerate(sung, 1))
    return Transcription(
        notes, {MELODY: PitchCurve(curve.times, pitches)}, {MELODY: Instrument(voice=True)}, melody.tuning
    )


def arrange(found: Survey, singer: Transcription | None = None) -> Transcription:
    """The sure notes in their stems, with the `singer`'s as the melody."""
    notes = found.notes if singer is None else _apart_from(found.notes, singer.notes)
    bass, notes = _split_bass(notes, in_band=bool(found.hits))
    struck, sustained = stems.split_struck(notes)
    if singer is None:
        doubtful = [] if struck or found.hits else [note for note in found.candidates if note.confidence < SURE]
        parts = stems.line_stems(sustained, doubtful)
    else:
        sustained = [note for note in sustained if note.timbres.argmax() != SUNG or found.hits]
        parts = [Stem("other", Instrument(48), sustained)]
    if struck and stems.sounds_like_a_bass(struck):
        bass, struck = [*bass, *struck], []
    parts += [stems.struck_stem(struck)] if struck else []
    parts += [Stem("bass", Instrument(33), bass), Stem("drums", Instrument(drums=True), found.hits)]
    named, instruments = [], {}
    if singer:  # its pitches were named in the tracker's own tuning
        shift = round((singer.tuning - found.tuning) / 100)
        named, instruments = [replace(n, pitch=n.pitch + shift) for n in singer.notes], dict(singer.instruments)
    for stem in parts:
        if own := named_notes(stem, found.seconds):
            named += own
            instruments[stem.name] = stem.instrument
    named.sort(key=lambda note: (note.start, note.id))
    return Transcription(tuple(named), singer.curves if singer else {}, instruments, found.tuning if named else 0.0)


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


def _apart_from(notes: Sequence[Found], melody: Sequence[Note]) -> list[Found]:
    """The notes that are not the `melody` over again. A clearly struck one may double it."""
    starts, ends, pitches = np.reshape([(note.start, note.end, note.pitch) for note in melody], (-1, 3)).T

    def doubles(note: Found) -> bool:
        near = slice(np.searchsorted(ends, note.start), np.searchsorted(starts, note.end))
        shared = np.minimum(ends[near], note.end) - np.maximum(starts[near], note.start)
        covered = shared[np.abs(pitches[near] - note.key) <= 1].sum() / (note.end - note.start)
        return bool(covered > 0.5 and note.timbres[STRUCK].sum() < 0.9)

    return [note for note in notes if not doubles(note)]


def _split_bass(notes: Sequence[Found], *, in_band: bool) -> tuple[list[Found], list[Found]]:
    """The line of a bass guitar, if the low notes sound like one, and the other notes."""
    low = [note for note in notes if note.key < _LOW_KEY]
    if stems.mean_timbre(low)[BASS] < (_BASS_IN_BAND if in_band else _BASS_ELSEWHERE):
        return [], list(notes)
    likely = [note.key <= _HIGHEST_BASS_KEY and note.timbres[BASS] > _BASS_NOTE for note in notes]
    own = [note for note, flag in zip(notes, likely, strict=True) if flag]
    line = stems.as_lines(own, 1) if own else []
    return line[0] if line else [], [note for note, flag in zip(notes, likely, strict=True) if not flag]
