"""Notes and pitch curves from a recording with no score. Every `mono` is 1-D audio at `RATE`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.fundamental import first_partial, stretch_error
from workstation.dsp.network import Layers
from workstation.errors import RemixError
from workstation.limits import MAX_VOICES
from workstation.music import MELODY, Instrument, Note, PitchCurve, Progress, no_progress, pitch_name
from workstation.transcribe import singing
from workstation.transcribe.articulation import dips
from workstation.transcribe.cells import CELL_PITCHES
from workstation.transcribe.f0gram import DEFAULT_FORM, FRAME_SECONDS, RATE, form_named, frame_count
from workstation.transcribe.network import Prediction, predict_salience
from workstation.transcribe.path import main_melody, near_written, values_along, within_box
from workstation.transcribe.tones import STEP_SECONDS, Tone, TrackedLine, as_notes, form_tones, resample
from workstation.transcribe.voices import Candidates, apart_from, assign_voices, find_segments, pick_peaks

__all__ = ["RATE", "Transcription", "find_melody", "follow_notes", "notes_of", "trace_box", "transcribe_curve"]

_SPARE_PEAKS = 2  # beyond one for each voice, so that a ghost or a decaying note displaces none
# When notes agree on a tuning. Set by hand, so that one flat note does not set it.
_STEADY_PROBABILITY, _FEWEST_PEAKS = 0.5, 100
_LONG_TONE_STEPS, _FEWEST_TONES = 20, 8
_MOST_PROBES, _PROBE_SECONDS = 200, 0.2
_LEAST_RESULTANT, _FEWEST_PITCH_CLASSES = 0.65, 3


@dataclass(frozen=True, eq=False)
class Transcription:
    """Notes sorted by start. A stem's curve has a point every 10 ms, and a pitch exactly where its notes are."""

    notes: tuple[Note, ...]
    curves: dict[str, PitchCurve]
    instruments: Mapping[str, Instrument]
    tuning: float
    """Cents from A = 440 Hz; 0 unless an accompaniment or many notes agree on it."""


class _Track(NamedTuple):
    """What one pass over the recording keeps of each frame: the line that was followed, and the peaks around it."""

    pitches: NDArray
    onsets: NDArray
    salience: NDArray
    peaks: Candidates


def find_melody(
    mono: NDArray,
    *,
    voices: int = 1,
    form: str = DEFAULT_FORM,
    weights: Layers | None = None,
    progress: Progress = no_progress,
) -> Transcription:
    """The main melody, or `voices` lines from high to low. A sung melody comes first wherever it lies.

    `weights` replaces the network's own, for cross-validation.
    """
    if not 1 <= voices <= MAX_VOICES:
        raise RemixError(f"cannot find {voices} voices. Choose from 1 to {MAX_VOICES}")
    track = _track(
        mono, lambda run, prediction: main_melody(prediction), form, voices + _SPARE_PEAKS, weights, progress
    )
    lines = [_line(mono, PitchCurve(_frames(mono), track.pitches), track)]
    sung = [_sung(mono, lines[0])]
    if voices > 1:
        segments, steps = find_segments(track.peaks), len(lines[0].pitches)
        if _mostly(sung[0], lines[0].tones):
            lines += assign_voices(apart_from(segments, lines[0]), voices - 1, steps)
        else:
            lines, sung = assign_voices(segments, voices, steps), []
        sung += [_sung(mono, line) for line in lines[len(sung) :]]
    lines = [_at_fundamentals(mono, line, flags) for line, flags in zip(lines, sung, strict=True)]
    return _transcription(mono, lines, sung, _tuning(mono, track, lines))


def transcribe_curve(mono: NDArray, curve: PitchCurve, *, progress: Progress = no_progress) -> Transcription:
    """The notes of a known pitch `curve`. The audio tells repeated notes apart, and says which are sung."""
    given = resample(curve, _frames(mono))
    track = _track(mono, lambda run, prediction: given[run], DEFAULT_FORM, 1 + _SPARE_PEAKS, None, progress)
    line = _line(mono, curve, track)
    return _transcription(mono, [line], [_sung(mono, line)], _tuning(mono, track, [line]))


def trace_melody(mono: NDArray, *, progress: Progress = no_progress) -> tuple[PitchCurve, NDArray]:
    """The main melody's pitch in each frame, before it is cut into notes, and the probability that one starts there."""
    track = _track(mono, lambda run, prediction: main_melody(prediction), DEFAULT_FORM, 1, None, progress)
    return PitchCurve(_frames(mono), track.pitches), track.onsets


def follow_notes(
    mono: NDArray, notes: Sequence[Note], *, tuning: float = 0.0, progress: Progress = no_progress
) -> PitchCurve:
    """The pitch at which the aligned `notes` of one line are performed. Out of the F0gram's range, it is as written."""
    written = np.full(frame_count(mono), np.nan)
    for note in sorted(notes, key=lambda note: (note.start, note.pitch)):
        first, last = (max(round(seconds / FRAME_SECONDS), 0) for seconds in (note.start, note.end))
        written[first:last] = note.pitch + tuning / 100
    track = _track(mono, lambda run, found: near_written(found, written[run]), DEFAULT_FORM, 1, None, progress)
    outside = (written < CELL_PITCHES[0]) | (written > CELL_PITCHES[-1])
    curve = PitchCurve(_frames(mono), np.where(outside, written, track.pitches))
    return PitchCurve(_steps(mono), resample(curve, _steps(mono)))


def trace_box(mono: NDArray, *, start: float, end: float, low: float, high: float) -> PitchCurve:
    """The clearest line from `start` to `end` seconds between MIDI pitches `low` and `high`; NaN where none is."""
    if not (start < end and low <= high):
        raise RemixError(f"the box from {start:g} to {end:g} s and from pitch {low:g} to {high:g} is empty")
    if high < CELL_PITCHES[0] or low > CELL_PITCHES[-1]:
        reach = f"{pitch_name(CELL_PITCHES[0])} to {pitch_name(CELL_PITCHES[-2])}"
        raise RemixError(f"cannot trace from {pitch_name(low)} to {pitch_name(high)}: lines are found from {reach}")
    steps = _steps(mono)
    steps = steps[(steps >= start - 1e-9) & (steps <= end + 1e-9)]
    if not len(steps):
        return PitchCurve(steps, steps)
    frames = range(int(steps[0] / FRAME_SECONDS), min(int(steps[-1] / FRAME_SECONDS) + 2, frame_count(mono)))
    runs = predict_salience(mono, form_named(DEFAULT_FORM), frames=frames)
    found = [within_box(prediction, low, high) for _, prediction in runs]
    return PitchCurve(steps, resample(PitchCurve(np.array(frames) * FRAME_SECONDS, np.concatenate(found)), steps))


def notes_of(curve: PitchCurve, *, stem: str, tuning: float = 0.0) -> list[Note]:
    """Notes that cover a traced or drawn `curve`, and stay within its times."""
    if not len(curve.times):
        return []
    start, end = float(curve.times[0]), float(curve.times[-1])
    tones = form_tones(resample(curve, np.arange(start, end + STEP_SECONDS / 2, STEP_SECONDS)))
    return as_notes(tones, stem=stem, tuning=tuning, start=start, end=end)


def _track(
    mono: NDArray,
    choose: Callable[[range, Prediction], NDArray],
    form: str,
    peaks: int,
    weights: Layers | None,
    progress: Progress,
) -> _Track:
    """Run the network over all of `mono`, and `choose` a pitch for each frame."""
    parts = []
    for run, prediction in predict_salience(mono, form_named(form), weights=weights):
        pitches = choose(run, prediction)
        along = (values_along(values, pitches) for values in (prediction.onset, prediction.salience))
        parts.append((pitches, *along, *pick_peaks(prediction, peaks)))
        progress("Finding the melody", run.stop / frame_count(mono))
    pitches, onsets, salience, *others = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return _Track(pitches, onsets, salience, Candidates(*others))


def _steps(mono: NDArray) -> NDArray[np.float64]:
    return np.arange(len(mono) // round(RATE * STEP_SECONDS) + 1, dtype=np.float64) * STEP_SECONDS


def _frames(mono: NDArray) -> NDArray[np.float64]:
    return np.arange(frame_count(mono), dtype=np.float64) * FRAME_SECONDS


def _line(mono: NDArray, curve: PitchCurve, track: _Track) -> TrackedLine:
    steps, frames = _steps(mono), _frames(mono)
    pitches, covered = resample(curve, steps), np.full(len(steps), np.nan)
    tones = form_tones(pitches, np.maximum(np.interp(steps, frames, track.onsets), dips(mono, pitches)))
    for start, stop, _ in tones:
        covered[start:stop] = pitches[start:stop]
    return TrackedLine(covered, np.interp(steps, frames, track.salience), tones)


def _at_fundamentals(mono: NDArray, line: TrackedLine, sung: Sequence[bool]) -> TrackedLine:
    """Each struck string's tone at its fundamental. The curve stays on the comb that fits best, for separation."""
    hop, tones = round(RATE * STEP_SECONDS), []
    for (start, stop, pitch), is_sung in zip(line.tones, sung, strict=True):
        error = 0.0 if is_sung else stretch_error(mono[start * hop : stop * hop], line.pitches[start:stop], RATE)
        tones.append(Tone(start, stop, pitch - error))
    return line._replace(tones=tones)


def _sung(mono: NDArray, line: TrackedLine) -> list[bool]:
    return singing.vote(line.tones, singing.margins(singing.describe_tones(mono, line), singing.load_classifier()))


def _mostly(flags: Sequence[bool], tones: Sequence[Tone]) -> bool:
    return sum((tone.stop - tone.start) * (1 if flag else -1) for flag, tone in zip(flags, tones, strict=True)) > 0


def _tuning(mono: NDArray, track: _Track, lines: Sequence[TrackedLine]) -> float:
    """The offset from the tempered scale that steady accompanying notes share, or else the lines' own long notes."""
    peaks = track.peaks
    steady = (peaks.strengths > _STEADY_PROBABILITY) & (peaks.slopes == 0)
    accompanying = steady & ~(np.abs(peaks.pitches - track.pitches[:, None]) < 1)
    long = np.array([tone.pitch for line in lines for tone in line.tones if tone.stop - tone.start >= _LONG_TONE_STEPS])
    backing = peaks.pitches[accompanying] - _comb_error(mono, accompanying.nonzero()[0], peaks.pitches[accompanying])
    for pitches, fewest in ((backing, _FEWEST_PEAKS), (long, _FEWEST_TONES)):
        if len(pitches) >= fewest:
            resultant = np.exp(2j * np.pi * pitches).mean()
            offset = float(np.angle(resultant) / (2 * np.pi))
            classes = len(np.unique(np.rint(pitches - offset) % 12))
            if abs(resultant) > _LEAST_RESULTANT and classes >= _FEWEST_PITCH_CLASSES:
                return round(100 * offset, 1)
    return 0.0


def _comb_error(mono: NDArray, frames: NDArray, pitches: NDArray) -> float:
    """By how much the F0gram's `pitches` in these frames lie above their first partials, as a piano's do."""
    half, errors = round(_PROBE_SECONDS * RATE / 2), []
    for at in range(0, len(frames), len(frames) // _MOST_PROBES + 1):
        centre = round(frames[at] * FRAME_SECONDS * RATE)
        if found := first_partial(mono[max(centre - half, 0) : centre + half], pitches[at], RATE):
            errors.append(pitches[at] - found)
    return float(np.median(errors)) if len(errors) >= _FEWEST_TONES else 0.0


def _transcription(
    mono: NDArray, lines: Sequence[TrackedLine], sung: Sequence[list[bool]], tuning: float
) -> Transcription:
    notes, instruments = [], {}
    curves: dict[str, PitchCurve] = {}
    for line, flags in zip(lines, sung, strict=True):
        if line.tones or not curves:
            stem = f"{MELODY}_{len(curves) + 1}" if curves else MELODY
            own = as_notes(line.tones, stem=stem, tuning=tuning, start=0.0, end=len(mono) / RATE)
            notes += [replace(note, voice=flag) for note, flag in zip(own, flags, strict=True)]
            curves[stem] = PitchCurve(_steps(mono), line.pitches)
            instruments[stem] = Instrument(voice=_mostly(flags, line.tones))
    return Transcription(tuple(sorted(notes, key=lambda note: note.start)), curves, instruments, tuning)
