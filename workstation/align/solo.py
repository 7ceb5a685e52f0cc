"""Align a melody with one unaccompanied voice, which may go off key, sink, hesitate and start again."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from workstation.align import findings
from workstation.align.anchors import BarAnchor, check_anchors, find_quarter, pin
from workstation.align.attempts import Attempt, unfold_attempts
from workstation.align.drift import LEAST_DRIFT_CENTS, simplified
from workstation.align.events import find_events
from workstation.align.follow import Timing, spread
from workstation.align.line_path import SungNote, WrittenLine, find_line_path
from workstation.align.performance import Alignment
from workstation.align.placing import confine, place_grid
from workstation.align.syllables import STEP_SECONDS, LineFrames, Syllables
from workstation.align.unfolding import Unfolded
from workstation.dsp.tuning import TuningDrift
from workstation.music import Note, Score

# Set by hand on the tuning recordings of benchmarks/mistakes.py.
FEWEST_NOTES, LEAST_AGREEMENT, LEAST_COVER = 6, 0.75, 0.6
"""The path is believed if its intervals correlate so well with the score's, and it holds this share of the singing."""
SPREADS = (0.6, 0.3)
"""Of log lengths: at a guessed tempo, and then at the singer's own."""
TEMPO_NOTES, KEY_NOTES = 11, 9
CLEAR_START = 0.45
MOST_MISSED = 3
"""More notes in a row than this were skipped, and are left out."""
WRONG_SEMITONES = 0.7
"""From the singer's key of the moment. Past the midpoint, so that a note that is merely flat is not renamed."""
SHORTEST_EXTRA_SECONDS = 0.2


def align_solo(line: LineFrames, score: Score, duration: float, anchors: Sequence[BarAnchor] = ()) -> Alignment | None:
    """The notes with their verdicts. None if the line does not follow the score, or the anchors do not suit it."""
    anchors = check_anchors(anchors, score, duration)
    if len(score.notes) < FEWEST_NOTES or np.isfinite(line.pitches).sum() < FEWEST_NOTES:
        return None
    syllables = Syllables(line, np.array([anchor.time for anchor in anchors]))
    path = _follow(syllables, score, anchors)
    sung = np.array([syllables.centres[one.first, one.stop - one.first - 1] for one in path])
    written = np.array([score.notes[one.index].pitch for one in path])
    cover = sum(syllables.voiced[one.first : one.stop].sum() for one in path) / syllables.voiced.sum()
    if len(path) < FEWEST_NOTES or cover < LEAST_COVER or (agreement := _agreement(sung, written)) < LEAST_AGREEMENT:
        return None

    spans = np.array([syllables.span(one.first, one.stop) for one in path])
    keys = _keys(sung - written)
    semitones, tuning, drift = _tuning(spans[:, 0], keys)
    played, places = _unfolded(score, path, spans)
    grid, notes = played.score.grid, [replace(note, pitch=note.pitch + semitones) for note in played.score.notes]
    quarters = [find_quarter(grid.bars, anchor) for anchor in anchors]
    marks = {grid.time_at(q): anchor.time for q, anchor in zip(quarters, anchors, strict=True) if q is not None}
    if len(marks) < len(anchors) or np.any(np.diff(list(marks)) <= 0):
        return None
    timing = _timing(played.score, places, spans, marks)

    found = []
    sung_at = dict(zip(places, zip(spans.tolist(), (sung - written - keys).tolist(), strict=True), strict=True))
    for place in range(places[0], places[-1] + 1):
        note = notes[place]
        start, end = timing.to_recording(np.array([note.start, note.end])).tolist()
        if place in sung_at:
            (_, end), error = sung_at[place]
            if abs(error) >= WRONG_SEMITONES and not (note.ornament or note.curve):
                note = replace(note, pitch=note.pitch + round(error), mistake="wrong", written=note.pitch)
        else:
            note = replace(note, mistake="missed")
        found.append(confine(replace(note, start=start, end=end, release=None), duration))
    found += _extras(syllables, path, [found[place - places[0]] for place in places], keys - semitones)

    stem, reached = notes[0].stem, played.sources
    octaves = {stem: semitones} if semitones and semitones % 12 == 0 else {}
    partial = len(notes) > places[-1] - places[0] + 1 or reached[0] > 0 or reached[-1] < len(score.grid.bars) - 1
    said = (
        *findings.describe_pitch(tuning, 0 if octaves else semitones, octaves),
        *findings.describe_drift(drift),
        *findings.describe_form(score.grid, played.meant(), partial=partial and len(found) < len(score.notes)),
        *findings.describe_pauses(timing, grid, played.restarts),
    )
    return Alignment(
        tuple(sorted(found, key=lambda note: note.start)),
        place_grid(grid, timing, marks, 0.0),
        tuning,
        said,
        confidence=agreement,
        matches=True,
        keys=tuple(key.transposed(semitones) for key in played.score.keys),
        sections=played.score.sections,
        drift=drift,
        abandoned=played.abandoned,
    )


def _follow(syllables: Syllables, score: Score, anchors: Sequence[BarAnchor]) -> list[SungNote]:
    pitches, starts, ends = np.array([(note.pitch, note.start, note.end) for note in score.notes]).T
    sounding, lengths = ends - starts, np.maximum(np.diff(starts, append=ends[-1]), STEP_SECONDS)
    pitches += np.nanmedian(syllables.pitches) - np.median(
        np.repeat(pitches, np.ceil(20 * sounding.clip(0, 4)).astype(int))
    )
    pinned = {
        int(np.abs(syllables.cuts * STEP_SECONDS - time).argmin()): np.flatnonzero(
            np.abs(starts - second) < 0.01
        ).tolist()
        for second, time in (pin(score, anchor) for anchor in anchors)
    }
    gaps = np.diff(syllables.cuts[syllables.evidence > CLEAR_START]) * STEP_SECONDS
    stretch = np.full(len(pitches), np.median(gaps) / np.median(lengths) if len(gaps) else 1.0)
    path: list[SungNote] = []
    for log_spread in SPREADS:
        if path:
            indices = np.array([one.index for one in path])
            ratios = (
                np.array([syllables.lengths[one.first, one.stop - one.first - 1] for one in path]) / lengths[indices]
            )
            stretch = np.interp(
                range(len(pitches)), np.sort(indices), _running_median(ratios[indices.argsort()], TEMPO_NOTES)
            )
        line = WrittenLine(pitches, sounding * stretch, lengths * stretch)
        path = find_line_path(syllables, line, spread=log_spread, anchors=pinned)
    return path


def _running_median(values: NDArray, width: int) -> NDArray:
    firsts = np.clip(np.arange(len(values)) - width // 2, 0, max(len(values) - width, 0))
    return np.array([np.median(values[first : first + width]) for first in firsts])


def _agreement(sung: NDArray, written: NDArray) -> float:
    """The cosine between the intervals that are sung and those that are written. The worst twentieth is left out."""
    kept = np.argsort(np.abs(np.diff(sung - written)))[: len(sung) - 1 - len(sung) // 20]
    steps, sung_steps = np.diff(written)[kept], np.diff(sung)[kept]
    return float(steps @ sung_steps / (np.linalg.norm(steps) * np.linalg.norm(sung_steps) + 1e-9))


def _keys(offsets: NDArray) -> NDArray:
    """At each note, the semitones by which the singer's key lies above the score's."""
    return np.convolve(np.pad(_running_median(offsets, KEY_NOTES), 2, "edge"), np.array([1, 2, 3, 2, 1]) / 9, "valid")


def _tuning(times: NDArray, keys: NDArray) -> tuple[int, float, TuningDrift]:
    """Whole semitones and cents at the start, and the drift from there."""
    steady = 100 * np.ptp(keys) < LEAST_DRIFT_CENTS
    opening = float(np.median(keys) if steady else keys[0])
    return round(opening), 100 * (opening - round(opening)), () if steady else simplified(times, 100 * (keys - opening))


def _unfolded(score: Score, path: Sequence[SungNote], spans: NDArray) -> tuple[Unfolded, list[int]]:
    """The score as it was sung, and the index in it of each note of the path."""
    indices, grid = np.array([one.index for one in path]), score.grid
    quarters = [*map(grid.quarter_of, score.notes), grid.bars[-1].quarter + grid.bars[-1].quarters]
    steps = np.diff(indices)
    runs = np.split(np.arange(len(path)), np.flatnonzero((steps < 1) | (steps > MOST_MISSED + 1)) + 1)
    attempts = []
    for run in runs:
        seconds = np.array([score.notes[index].start for index in indices[run]])
        attempts.append(Attempt(quarters[indices[run[0]]], quarters[indices[run[-1]] + 1], seconds, spans[run, 0]))
    played, places = unfold_attempts(score, attempts), []
    done = 0
    for run, (first, stop) in zip(runs, played.spans, strict=True):
        low, high = np.searchsorted(quarters[:-1], [first - 1e-3, stop - 1e-3])
        places += (done + indices[run] - low).tolist()
        done += high - low
    return played, places


def _timing(score: Score, places: Sequence[int], spans: NDArray, marks: dict[float, float]) -> Timing:
    events = find_events(score, marks=np.array(list(marks)))
    points: dict[float, float] = {}
    for place, (start, end) in zip(places, spans.tolist(), strict=True):
        points |= {round(score.notes[place].end, 6): end, round(score.notes[place].start, 6): start}
    seconds = sorted(points)
    first, last = events.of_note[places[0]], int(np.searchsorted(events.times, score.notes[places[-1]].end - 1e-3))
    marked = {int(np.searchsorted(events.times, mark)): time for mark, time in marks.items()}
    kept = range(min([first, *marked]), min(max([last, *marked]) + 1, len(events.times)))
    times = np.interp(events.times[kept], seconds, [points[second] for second in seconds])
    times[events.of_note[list(places)] - kept.start] = spans[:, 0]
    return Timing(events, kept, spread(times, {event - kept.start: time for event, time in marked.items()}))


def _extras(syllables: Syllables, path: Sequence[SungNote], notes: Sequence[Note], keys: NDArray) -> list[Note]:
    """What is sung between the notes. Each is named after the note before it."""
    extras = []
    for (before, after), note, key in zip(pairwise(path), notes, keys, strict=False):
        cuts = [
            cut
            for cut in range(before.stop, after.first)
            if cut == before.stop or syllables.evidence[cut] > CLEAR_START
        ]
        count = 0
        for first, stop in pairwise([*cuts, after.first]):
            centre = syllables.centres[first, min(stop - first, syllables.centres.shape[1]) - 1]
            if np.isfinite(centre) and syllables.voiced[first:stop].sum() >= SHORTEST_EXTRA_SECONDS:
                name = f"{note.id}-extra{count if (count := count + 1) > 1 else ''}"
                extras.append(Note(name, note.stem, round(centre - key), *syllables.span(first, stop), mistake="extra"))
    return extras
