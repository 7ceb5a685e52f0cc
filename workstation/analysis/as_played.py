"""From a score and a recording to the notes as they were played: aligned, and each with its verdict."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.align import performance as aligner
from workstation.align.performance import Alignment
from workstation.align.placing import confine
from workstation.align.solo import align_solo
from workstation.align.syllables import STEP_SECONDS, LineFrames
from workstation.dsp.tone import GuideTone
from workstation.formats.audio.reading import AudioSource, read_mono
from workstation.instruments import PIANO, VOICE, family_of
from workstation.music import (
    MELODY,
    MISTAKES,
    Instrument,
    Note,
    PitchCurve,
    Progress,
    Score,
    chord_share,
    no_progress,
    to_hertz,
)
from workstation.project.form import write_ranges
from workstation.project.performance import Anchor
from workstation.transcribe import melody, tones
from workstation.transcribe.played.comparing import notes_as_played
from workstation.units import write_clock

_SURE = 0.8
_SOLO_PERIODICITY = 0.8
"""Unaccompanied amateurs on their phones have 0.9 or more."""
_EXCERPTS, _EDGE_SECONDS = 4, 0.08


class Take(NamedTuple):
    alignment: Alignment
    curve: PitchCurve | None = None
    """The pitch of a soloist, if it was traced on the way."""


def is_line(score: Score, stem: str) -> bool:
    own = [note for note in score.notes if note.stem == stem]
    return not score.instruments[stem].drums and chord_share(own) <= 0.01


def follow_take(
    recording: AudioSource,
    score: Score,
    *,
    aligned: bool = False,
    as_written: bool = False,
    line: PitchCurve | None = None,
    anchors: Sequence[Anchor] = (),
    keep: Collection[str] = (),
    jobs: int = 1,
    progress: Progress,
) -> Take:
    """`aligned` trusts the score's times, and `as_written` its pitches. `line` is a known pitch track of a melody.

    The stems and note ids in `keep` are never left out as unplayed.
    """
    held = [aligner.BarAnchor(*anchor) for anchor in anchors]
    align = partial(aligner.align, score=score, anchors=held, keep=keep, jobs=jobs, progress=progress)
    (stem, instrument), *others = score.instruments.items()
    if aligned:
        take = Take(aligner.trust(_read(recording, progress), score))
    elif others or not is_line(score, stem):
        take = Take(align(_read(recording, progress)))
    else:
        take = _follow_melody(recording, score, instrument, align, line, held, progress)
    alignment = take.alignment
    if as_written:
        alignment = replace(alignment, notes=_as_written(alignment.notes))
    elif alignment.matches and take.curve is None:
        alignment = with_verdicts(alignment, recording, score.instruments, progress)
        alignment = _held_to(anchors, alignment, take.alignment.notes)
    return take._replace(alignment=_described(alignment))


def _read(recording: AudioSource, progress: Progress) -> NDArray:
    progress("Reading", 0.0)
    mono = read_mono(recording, aligner.RATE)
    progress("Reading", 1.0)
    return mono


def _follow_melody(
    recording: AudioSource,
    score: Score,
    instrument: Instrument,
    align: Callable[[NDArray], Alignment],
    line: PitchCurve | None,
    anchors: Sequence[aligner.BarAnchor],
    progress: Progress,
) -> Take:
    """An unaccompanied singer is followed by pitch, and so is any soloist of whom the aligner is unsure."""
    mono, family = _read(recording, progress), family_of(instrument)
    first = None if family is VOICE else align(mono)
    # A tune is often written for the piano, whoever performs it.
    wavers = first and (instrument.program is None or family is PIANO) and (first.drift or first.confidence < 1)
    if first and first.confidence >= _SURE and not wavers:
        return Take(first)
    heard = read_mono(recording, melody.RATE)
    if line or _seems_alone(heard):
        traced, frames, periodicity = _traced(heard, line, progress)
        if periodicity >= _SOLO_PERIODICITY and (solo := align_solo(frames, score, len(heard) / melody.RATE, anchors)):
            return Take(solo, line or _within_notes(traced, solo.notes))
        line = line or traced
    if (first := first or align(mono)).confidence >= _SURE:
        return Take(first)
    _single_out(mono, line or melody.find_melody(heard, progress=progress).curves[MELODY])
    return Take(max(first, align(mono), key=lambda alignment: alignment.confidence))


def with_verdicts(
    alignment: Alignment, recording: AudioSource, instruments: Mapping[str, Instrument], progress: Progress
) -> Alignment:
    mono, tuning = read_mono(recording, melody.RATE), alignment.tuning
    notes = notes_as_played(mono, alignment.notes, instruments, tuning=tuning, drift=alignment.drift, progress=progress)
    return replace(alignment, notes=tuple(confine(note, len(mono) / melody.RATE) for note in notes))


def _held_to(anchors: Sequence[Anchor], alignment: Alignment, aligned: Sequence[Note]) -> Alignment:
    """The notes at an anchor keep their times, wherever they are heard."""
    held = {
        note.id: note for note in aligned if any(abs(note.start - anchor.time) < _EDGE_SECONDS for anchor in anchors)
    }
    notes = (
        replace(note, start=own.start, end=own.end, release=own.release) if (own := held.get(note.id)) else note
        for note in alignment.notes
    )
    return replace(alignment, notes=tuple(sorted(notes, key=lambda note: note.start)))


def _seems_alone(mono: NDArray) -> bool:
    """By a few loud seconds, so that a song with a band is not traced in vain."""
    seconds = mono[: len(mono) // melody.RATE * melody.RATE].reshape(-1, melody.RATE)
    if len(seconds) < 2 * _EXCERPTS:
        return True
    excerpts = [part[part.std(axis=1).argmax()] for part in np.array_split(seconds, _EXCERPTS)]
    return _traced(np.concatenate(excerpts), None, no_progress)[2] >= _SOLO_PERIODICITY


def _traced(mono: NDArray, line: PitchCurve | None, progress: Progress) -> tuple[PitchCurve, LineFrames, float]:
    """The melody's pitch, its frames for following it, and its periodicity."""
    traced, onsets = melody.trace_melody(mono, progress=progress)
    pitches = tones.resample(line, traced.times) if line else traced.pitches
    hop = round(STEP_SECONDS * melody.RATE)
    padded = np.pad(mono, (hop // 2, 4 * hop))
    frames = padded[: len(pitches) * hop].reshape(-1, hop)
    powers = np.einsum("ij,ij->i", frames, frames) + 1e-12
    return traced, LineFrames(pitches, onsets, 10 * np.log10(powers)), _periodicity(padded, hop, pitches, powers)


def _periodicity(mono: NDArray, hop: int, pitches: NDArray, powers: NDArray) -> float:
    """The share of the sound that repeats after one period of the melody. Frames count by their amplitude."""
    shares = np.zeros(len(pitches))
    for frame in np.flatnonzero(np.isfinite(pitches)):
        first, lag = frame * hop, round(melody.RATE / float(to_hertz(max(pitches[frame], 36))))
        now, later = mono[first : first + hop], mono[first + lag : first + lag + hop]
        shares[frame] = now @ later / np.sqrt(powers[frame] * (later @ later + 1e-12))
    return float(np.average(shares, weights=np.sqrt(powers)))


def _within_notes(traced: PitchCurve, notes: Sequence[Note]) -> PitchCurve:
    times = np.arange(0, traced.times[-1], tones.STEP_SECONDS)
    inside = np.zeros(len(times), bool)
    for note in notes:
        inside[slice(*np.searchsorted(times, [note.start - _EDGE_SECONDS, note.end + _EDGE_SECONDS]))] |= note.is_played
    return PitchCurve(times, np.where(inside, tones.resample(traced, times), np.nan))


def _single_out(mono: NDArray, line: PitchCurve) -> None:
    """Replace nearly all of the sound by a tone along `line`: a loud band hides a melody from the aligner."""
    tone, level = GuideTone(line, aligner.RATE, (1, 1 / 2, 1 / 3, 1 / 4)), 1.3 * mono.std()
    mono *= 0.05
    for start in range(0, len(mono), 60 * aligner.RATE):
        stop = min(start + 60 * aligner.RATE, len(mono))
        mono[start:stop] += level * tone.read(start, stop)


def _as_written(notes: Sequence[Note]) -> tuple[Note, ...]:
    written = (note for note in notes if note.mistake != "extra")
    return tuple(replace(note, pitch=note.score_pitch or note.pitch, mistake=None, written=None) for note in written)


def _described(alignment: Alignment) -> Alignment:
    return replace(alignment, findings=(*alignment.findings, *_restarts(alignment), *_mistakes(alignment.notes)))


def _restarts(alignment: Alignment) -> Iterator[str]:
    grid, abandoned = alignment.grid, set(alignment.abandoned)
    for last in sorted(index for index in abandoned if index + 1 not in abandoned):
        stopped, again = grid.bars[last], grid.bars[last + 1]
        clock = write_clock(max(grid.time_at(again.quarter), 0))
        yield f"The player stops in bar {stopped.number}, and starts again in bar {again.number} at {clock}."
    if abandoned:
        ranges = write_ranges([index for index in range(len(grid.bars)) if index not in abandoned], grid)
        yield f"Every attempt has its notes. To cut what was abandoned, add  mix: {{bars: [{', '.join(ranges)}]}}"


def _mistakes(notes: Sequence[Note]) -> Iterator[str]:
    counts = Counter(note.mistake for note in notes)
    if kinds := [f"{counts[kind]} {kind}" for kind in MISTAKES if counts[kind]]:
        listed = " and ".join(filter(None, (", ".join(kinds[:-1]), kinds[-1])))
        plural = "s" * (len(notes) - counts[None] > 1)
        yield f"Found {listed} note{plural}. 'remix report' lists mistakes, and {{select: all, fix: true}} mends them."
