"""Align a score with a recording of it.

The stages run from coarse to fine (docs/methods/alignment.md): key and tempo (`key`), the bars that are played
(`structure`), a time for each chord (`follow`), and each note's own start and end (`refine`).
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from workstation.align import findings
from workstation.align.activations import HOP, WINDOW_SIZE
from workstation.align.anchors import BarAnchor, check_anchors
from workstation.align.bands import RATE, Bands
from workstation.align.follow import has_performed_timing
from workstation.align.hypothesis import MATCHING, Hypothesis
from workstation.align.ornaments import spread_rolls
from workstation.align.placing import confine, keep_good_times, place_grid
from workstation.align.refine import refine
from workstation.align.restarts import with_restarts
from workstation.align.searching import Reading, search
from workstation.align.structure import bars_of_notes
from workstation.dsp.blas import serial_algebra
from workstation.dsp.tuning import TuningDrift, estimate_tuning
from workstation.errors import RemixError
from workstation.music import Grid, KeySignature, Note, Progress, Score, SectionMark, no_progress

__all__ = ["RATE", "Alignment", "BarAnchor", "align", "trust"]

SHORTEST_RECORDING_SECONDS = 0.1


@dataclass(frozen=True)
class Alignment:
    """The notes and bars that were played, in the recording's seconds and at their sounding pitch."""

    notes: tuple[Note, ...]
    grid: Grid
    tuning: float
    """Cents from A = 440 Hz."""
    findings: tuple[str, ...]
    confidence: float
    """From 0 to 1."""
    matches: bool
    """False if the score is probably of another piece."""
    keys: tuple[KeySignature, ...] = ()
    sections: tuple[SectionMark, ...] = ()
    drift: TuningDrift = ()
    """Empty if the tuning holds. Otherwise `tuning` is that of the start."""
    unplayed: tuple[str, ...] = ()
    """The stems that were left out whole."""
    abandoned: tuple[int, ...] = ()
    """The indices of the bars that the player broke off, and played again."""


def align(
    mono: NDArray[np.floating],
    score: Score,
    *,
    anchors: Sequence[BarAnchor] = (),
    keep: Collection[str] = (),
    jobs: int = 1,
    progress: Progress = no_progress,
) -> Alignment:
    """Find the notes of `score` in `mono`, shaped (samples,) at `RATE`.

    Each anchor is met exactly. The stems and note ids in `keep` are never left out as unplayed.
    """
    duration = _check(mono, score)
    anchors = check_anchors(anchors, score, duration)
    mono, written = np.asarray(mono, np.float32), score
    with serial_algebra():
        reading = search(mono, spread_rolls(score), anchors, keep, progress)
        if reading.found.confidence >= MATCHING:
            reading = replace(reading, found=with_restarts(reading.found, reading.features, reading.score, anchors))
        score, features, found, (tuning, drift) = reading.score, reading.features, reading.found, reading.tuning
        placed, matches = found.placed, found.confidence >= MATCHING
        notes, delay = _own_times(mono, reading, jobs, progress) if matches else (placed.notes, 0.0)
    notes = sorted((confine(note, duration) for note in notes), key=lambda note: note.start)

    grid = found.played.score.grid
    bars = _bars_reached(found)
    said = [findings.OTHER_PIECE]
    if matches:
        said = [
            *findings.describe_pitch(tuning, found.semitones, found.octaves),
            *findings.describe_drift(drift),
            *findings.describe_unplayed(reading.count_in, reading.unplayed, score.grid),
            *findings.describe_form(score.grid, found.played.meant(bars), partial=_is_partial(found, score, notes)),
            *findings.describe_edges(mono, features, notes[0].start, max(note.sounding_end for note in notes)),
            *findings.describe_pauses(found.timing, grid, found.played.restarts),
        ]
    progress("Placing notes", 1.0)
    grid = place_grid(replace(grid, bars=grid.bars[bars]), found.timing, found.marks, delay)
    keys = tuple(key.transposed(found.semitones) for key in placed.keys)
    unplayed = tuple(sorted({note.stem for note in written.notes} - {note.stem for note in score.notes}))
    messages = tuple(dict.fromkeys(said))
    abandoned = tuple(index - bars.start for index in found.played.abandoned if index >= bars.start)
    return Alignment(
        tuple(notes),
        grid,
        tuning,
        messages,
        found.confidence,
        matches,
        keys,
        placed.sections,
        drift,
        unplayed,
        abandoned,
    )


def trust(mono: NDArray[np.floating], score: Score) -> Alignment:
    """Take the score's own times for those of `mono`, shaped (samples,) at `RATE`."""
    duration = _check(mono, score)
    notes = tuple(confine(note, duration) for note in score.notes if note.start < duration)
    if not notes:
        raise RemixError(
            f"the score's first note is at {score.notes[0].start:.2f} s, but the recording ends at {duration:.2f} s: "
            "they are not aligned"
        )
    tuning = estimate_tuning(mono, RATE)
    said = list(findings.describe_pitch(tuning, 0, {}))
    if late := len(score.notes) - len(notes):
        said.append(f"The recording ends before the last {late} of the score's notes; they were left out.")
    return Alignment(notes, score.grid, tuning, tuple(said), 1.0, True, score.keys, score.sections)


def retime(mono: NDArray, score: Score, tuning: float, *, jobs: int = 1) -> tuple[Note, ...]:
    """Place afresh the edges of notes that are nearly in time already. `mono` is shaped (samples,) at `RATE`."""
    with serial_algebra():
        notes, _ = refine(mono, Bands(WINDOW_SIZE, HOP, tuning), score, performed=True, jobs=jobs)
    return tuple(sorted((confine(note, len(mono) / RATE) for note in notes), key=lambda note: note.start))


def _check(mono: NDArray, score: Score) -> float:
    """The recording's length in seconds."""
    duration = len(mono) / RATE
    if not score.notes:
        raise RemixError("the score has no notes")
    if duration < SHORTEST_RECORDING_SECONDS:
        raise RemixError(f"the recording lasts {duration:.3f} s; a score needs at least {SHORTEST_RECORDING_SECONDS} s")
    if not np.isfinite([mono.min(), mono.max()]).all():
        raise RemixError("the recording holds samples that are not numbers")
    return duration


def _own_times(mono: NDArray, reading: Reading, jobs: int, progress: Progress) -> tuple[Sequence[Note], float]:
    """The notes, and by how much the path is later than they are."""
    found, placed, score = reading.found, reading.found.placed, reading.score
    anchored = np.array(list(found.marks.values()))
    fixed = {index for index, note in enumerate(placed.notes) if np.any(np.abs(anchored - note.start) < 1e-4)}
    bands = Bands(WINDOW_SIZE, HOP, reading.tuning[0], drift=reading.tuning[1])
    notes, delay = refine(
        mono, bands, placed, fixed=fixed, performed=has_performed_timing(score), jobs=jobs, progress=progress
    )
    return keep_good_times(notes, score, fixed), delay


def _is_partial(found: Hypothesis, score: Score, notes: Sequence[Note]) -> bool:
    """Whether notes are missing at either end. The structure only knows that they may be."""
    written, sources = bars_of_notes(score), found.played.sources
    return (
        len(notes) < len(found.played.score.notes)
        or (found.structure.late_start and written[0] < sources[0])
        or (found.structure.early_end and written[-1] > sources[-1])
    )


def _bars_reached(found: Hypothesis) -> slice:
    """The bars of the played score without those that a partial recording does not reach."""
    grid, written = found.played.score.grid, found.timing.score_times
    first, last = (grid.bars.index(grid.bar_at(grid.quarter_at(second))) for second in (written[0], written[-2]))
    return slice(first if found.structure.late_start else 0, last + 1 if found.structure.early_end else len(grid.bars))
