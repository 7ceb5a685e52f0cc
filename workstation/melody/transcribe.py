"""Notes and pitch curves from a recording with no score. Every `mono` is 1-D audio at `RATE`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workstation.melody.cells import CELL_PITCHES
from workstation.melody.f0gram import DEFAULT_FORM, FRAME_SECONDS, RATE, form_named, frame_count
from workstation.melody.network import listen
from workstation.melody.path import best_path, pitches_along, pooled
from workstation.melody.tones import STEP_SECONDS, as_notes, form_tones, resample
from workstation.music import MELODY, Instrument, Note, PitchCurve, Progress, no_progress

__all__ = ["RATE", "Transcription", "find_melody", "follow_notes", "notes_of", "trace_box", "transcribe_curve"]


@dataclass(frozen=True, eq=False)
class Transcription:
    notes: tuple[Note, ...]
    curves: dict[str, PitchCurve]
    instruments: Mapping[str, Instrument]
    tuning: float


def _steps(mono: NDArray) -> NDArray[np.float64]:
    return np.arange(int(len(mono) / RATE / STEP_SECONDS) + 1) * STEP_SECONDS


def _joined(mono: NDArray, pieces: list[NDArray]) -> PitchCurve:
    coarse = PitchCurve(np.arange(frame_count(mono)) * FRAME_SECONDS, np.concatenate(pieces))
    return PitchCurve(_steps(mono), resample(coarse, _steps(mono)))


def find_melody(
    mono: NDArray, *, voices: int = 1, form: str = DEFAULT_FORM, progress: Progress = no_progress
) -> Transcription:
    pieces = []
    for run, heard in listen(mono, form_named(form)):
        pieces.append(pitches_along(heard, heard.melody, best_path(pooled(heard.melody), heard.rest)))
        progress("Finding the melody", run.stop / frame_count(mono))
    return transcribe_curve(mono, _joined(mono, pieces))


def transcribe_curve(mono: NDArray, curve: PitchCurve) -> Transcription:
    pitches = resample(curve, _steps(mono))
    notes = as_notes(form_tones(pitches), stem=MELODY, tuning=0.0, end=len(mono) / RATE)
    return Transcription(tuple(notes), {MELODY: PitchCurve(_steps(mono), pitches)}, {MELODY: Instrument()}, 0.0)


def follow_notes(mono: NDArray, notes: Sequence[Note], *, tuning: float = 0.0) -> PitchCurve:
    written = np.full(frame_count(mono), np.nan)
    for note in notes:
        written[max(round(note.start / FRAME_SECONDS), 0) : max(round(note.end / FRAME_SECONDS), 0)] = (
            note.pitch + tuning / 100
        )
    pieces = []
    for run, heard in listen(mono, form_named(DEFAULT_FORM)):
        scores = heard.melody - np.nan_to_num(CELL_PITCHES - written[run, None], nan=30) ** 2
        pieces.append(pitches_along(heard, scores, best_path(scores, np.where(np.isnan(written[run]), 0, -99))))
    return _joined(mono, pieces)


def trace_box(mono: NDArray, *, start: float, end: float, low: float, high: float) -> PitchCurve:
    first = max(int(start * RATE), 0)
    piece, pieces = mono[first : max(int(end * RATE), 0)], []
    for _, heard in listen(piece, form_named(DEFAULT_FORM)):
        scores = heard.melody - 999 * ((low > CELL_PITCHES) | (high < CELL_PITCHES))
        pieces.append(pitches_along(heard, scores, best_path(scores, heard.rest - 30)).clip(low, high))
    return _joined(piece, pieces).shifted(first / RATE)


def notes_of(curve: PitchCurve, *, stem: str, tuning: float = 0.0) -> list[Note]:
    if not len(curve.times):
        return []
    times = np.arange(curve.times[0], curve.times[-1] + STEP_SECONDS / 2, STEP_SECONDS)
    return as_notes(form_tones(resample(curve, times)), stem=stem, tuning=tuning, origin=float(times[0]))
