"""Sorting found notes into stems: one for a piano or a guitar, one for a bass, and one for each sustained line."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.limits import MAX_VOICES
from workstation.music import MELODY, Instrument
from workstation.transcribe.note_network import TIMBRES
from workstation.transcribe.note_tracking import BASS, BOWED, PIANO, PLUCKED, STRUCK, SUNG, NoteCandidate
from workstation.transcribe.tones import STEP_SECONDS, Tone
from workstation.transcribe.voices import Segment, assign_voices

_LOWEST_GUITAR_KEY = 38  # in drop D
_TRAINED_ODDS = 1.8  # of a struck note, counted in the training music

# Chosen on the recordings of docs/methods/transcription.md.
_FEWEST_SHARE = 0.12
"""With fewer of the notes than this, struck or sustained sound is taken for a mistake."""
_USUAL_POLYPHONY = 0.8
_KEPT_ANYWAY = 0.7
_FAINTEST_FILLER, _SHORTEST_FILLER_SECONDS = 0.1, 0.12
_GUITAR_OVER_PIANO = 0.62  # under 1, since the training music has more piano


class Stem(NamedTuple):
    name: str
    instrument: Instrument
    notes: Sequence[NoteCandidate]


def mean_timbre(notes: Sequence[NoteCandidate]) -> NDArray:
    return np.mean([note.timbres for note in notes], axis=0) if notes else np.zeros(len(TIMBRES))


def split_struck(notes: Sequence[NoteCandidate]) -> tuple[list[NoteCandidate], list[NoteCandidate]]:
    """The struck or plucked notes, and the sustained ones.

    The share of each is estimated by EM and used as the prior (Saerens, Latinne and Decaestecker, "Adjusting the
    Outputs of a Classifier to New a Priori Probabilities"), so a piano's few doubtful notes stay with the piano.
    """
    struck = np.clip([note.timbres[STRUCK].sum() for note in notes], 0.02, 0.98)
    posterior = struck = struck / (struck + _TRAINED_ODDS * (1 - struck))
    for _ in range(30 if notes else 0):
        share = posterior.mean()
        posterior = share * struck / (share * struck + (1 - share) * (1 - struck))
    flags = posterior > 0.5
    if notes and not _FEWEST_SHARE < flags.mean() < 1 - _FEWEST_SHARE:
        flags[:] = flags.mean() > 0.5
    return list(compress(notes, flags)), list(compress(notes, ~flags))


def _steps(note: NoteCandidate) -> tuple[int, int]:
    first = round(note.start / STEP_SECONDS)
    return first, max(round(note.end / STEP_SECONDS), first + 1)


def line_count(notes: Sequence[NoteCandidate]) -> int:
    """How many notes sound at once in the fuller passages."""
    spans = np.array([_steps(note) for note in notes])
    length = spans.max() + 1
    busy = np.cumsum(np.bincount(spans[:, 0], minlength=length) - np.bincount(spans[:, 1], minlength=length))
    return int(np.clip(np.quantile(busy[busy > 0], _USUAL_POLYPHONY, method="lower"), 1, MAX_VOICES))


def as_lines(notes: Sequence[NoteCandidate], count: int, *, keep_sure: bool = True) -> list[list[NoteCandidate]]:
    """At most `count` lines from high to low. A note that finds every line busy is dropped, unless it is very sure."""
    waiting = {(_steps(note)[0], note.key): note for note in notes}
    segments = []
    for note in waiting.values():
        first, stop = _steps(note)
        flat = np.broadcast_to(float(note.key), stop - first)
        segments.append(Segment(Tone(first, stop, note.key), flat, flat, note.confidence))
    lines = [
        [waiting.pop((start, round(key)))._replace(end=stop * STEP_SECONDS) for start, stop, key in line.tones]
        for line in assign_voices(segments, count, max(segment.tone.stop for segment in segments))
        if line.tones
    ] or [[]]
    registers = np.array([np.median([note.key for note in line] or [0]) for line in lines])
    for note in waiting.values():
        if keep_sure and note.confidence >= _KEPT_ANYWAY:
            lines[np.abs(registers - note.key).argmin()].append(note)
    return [sorted(line, key=lambda note: note.start) for line in lines if line]


def sustained_instrument(notes: Sequence[NoteCandidate]) -> Instrument:
    """The General MIDI program that is nearest in kind and register. It sets what the separator expects."""
    kind, register = BOWED + mean_timbre(notes)[BOWED:].argmax(), np.median([note.key for note in notes])
    if kind == SUNG:
        return Instrument(53, voice=True)
    low, middle, high = (42, 41, 40) if kind == BOWED else (70, 65, 73)
    return Instrument(low if register < 55 else middle if register < 67 else high)


def sounds_like_a_bass(notes: Sequence[NoteCandidate]) -> bool:
    return bool(mean_timbre(notes)[STRUCK].argmax() == BASS)


def struck_stem(notes: Sequence[NoteCandidate]) -> Stem:
    timbre = mean_timbre(notes)
    below_a_guitar = np.mean([note.key < _LOWEST_GUITAR_KEY for note in notes]) > 0.02
    if timbre[PLUCKED] > _GUITAR_OVER_PIANO * timbre[PIANO] and not below_a_guitar:
        return Stem("guitar", Instrument(25), notes)
    return Stem("piano", Instrument(0), notes)


def _gap_fillers(doubtful: Sequence[NoteCandidate], notes: Sequence[NoteCandidate]) -> Iterator[NoteCandidate]:
    """The `doubtful` notes that are long enough, on a key that none of `notes` holds then."""
    starts, ends, keys = np.array([note[:3] for note in notes]).T
    for note in doubtful:
        likely = note.confidence >= _FAINTEST_FILLER and note.end - note.start > _SHORTEST_FILLER_SECONDS
        if likely and not np.any((keys == note.key) & (starts < note.end - 0.03) & (ends > note.start + 0.03)):
            yield note


def line_stems(notes: Sequence[NoteCandidate], doubtful: Sequence[NoteCandidate] = ()) -> list[Stem]:
    """A lone line is the melody. Where one of several seems to rest, a `doubtful` note may fill the gap."""
    if not notes:
        return []
    count = line_count(notes)
    lines = as_lines([*notes, *_gap_fillers(doubtful, notes)] if count > 1 else notes, count)
    names = [MELODY] if len(lines) == 1 else [f"line_{number + 1}" for number in range(len(lines))]
    return [Stem(name, sustained_instrument(line), line) for name, line in zip(names, lines, strict=True)]
