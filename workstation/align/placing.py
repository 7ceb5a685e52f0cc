"""From the times of events to notes and a grid in the recording's seconds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from workstation.align.follow import Timing
from workstation.music import Grid, Note, Score

SHORTEST_SECONDS = 0.01
CUT_SECONDS = 0.3
"""A recording whose first event comes this early may have been cut from the middle of the music."""
LINGER_SECONDS = 6.0
"""No note is held this much longer than written, at the tempo around it: the rest is a break."""
AGREEING_SECONDS, AGREEING_NOTES = 0.025, 15


def place_notes(score: Score, timing: Timing, duration: float) -> Score:
    """The notes that are played, at the path's times. The grid stays as it is."""
    edges = np.array([(note.start, note.end, note.sounding_end) for note in score.notes])
    audio_times = timing.to_recording(edges)
    at_tempo = np.interp(edges, timing.score_times, np.append(0, np.cumsum(timing.expected)))
    audio_times = np.minimum(audio_times, audio_times[:, :1] + at_tempo - at_tempo[:, :1] + LINGER_SECONDS)
    begun = timing.events.of_note >= timing.kept.start
    carried = (
        (timing.audio_times[0] < CUT_SECONDS)
        & (edges[:, 1] > timing.score_times[0])
        & (audio_times[:, 1] > timing.audio_times[0] + 0.1)
    )
    notes = [
        replace(note, start=start, end=end, release=release if note.release else None)
        for note, (start, end, release), kept in zip(
            score.notes,
            audio_times.tolist(),
            (begun | carried) & (timing.events.of_note < timing.kept[-1]),
            strict=True,
        )
        if kept
    ]
    return replace(score, notes=tuple(confine(note, duration) for note in notes))


def confine(note: Note, duration: float) -> Note:
    """The note, moved and shortened as far as is needed to lie inside a recording."""
    start = min(max(note.start, 0.0), duration - SHORTEST_SECONDS)
    end = min(max(note.end, start + SHORTEST_SECONDS), duration)
    release = min(note.sounding_end, duration)
    if (start, end, release) == (note.start, note.end, note.sounding_end) and note.release is None:
        return note
    return replace(note, start=start, end=end, release=release if release > end else None)


def place_grid(grid: Grid, timing: Timing, marks: Mapping[float, float], delay: float) -> Grid:
    """A tempo map with a point at every beat and anchor. Between beats, a note can then be early or late.

    The path's `delay` is taken off, less and less towards an anchor.
    """
    last = grid.bars[-1]
    beats = [bar.quarter + offset for bar in grid.bars for offset in np.arange(0, bar.quarters - 1e-3, bar.beat)]
    extra = [grid.quarter_at(second) for second in (*marks, timing.score_times[0], timing.score_times[-1])]
    quarters = np.unique(np.round([*beats, last.quarter + last.quarters, *extra], 6))
    quarters = quarters[np.append(True, np.diff(quarters) > 1e-3)]
    seconds = timing.to_recording(np.array([grid.time_at(quarter) for quarter in quarters]))
    free = np.abs(seconds[:, None] - list(marks.values())).min(axis=1, initial=np.inf)
    seconds -= np.minimum(delay, free / 2)
    return Grid(grid.bars, tuple(quarters.tolist()), tuple(seconds.tolist()))


def keep_good_times(found: Sequence[Note], score: Score, fixed: set[int]) -> list[Note]:
    """Wherever the score's own times already agree with those found, they are the more exact, and are kept."""
    given = {note.id: note for note in score.notes}
    misses = np.array([abs(note.start - given[note.id].start) if note.id in given else np.inf for note in found])
    if len(found) < AGREEING_NOTES or np.median(misses) > AGREEING_SECONDS:
        return list(found)
    around = np.median(sliding_window_view(np.pad(misses, AGREEING_NOTES // 2, "reflect"), AGREEING_NOTES), axis=1)
    notes = list(found)
    for index in set(np.flatnonzero((around <= AGREEING_SECONDS) & (misses < 0.3)).tolist()) - fixed:
        own = given[found[index].id]
        if own.rolled:
            continue
        notes[index] = replace(found[index], start=own.start, end=own.end, release=own.release)
    return notes
