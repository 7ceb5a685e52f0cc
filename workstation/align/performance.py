"""Align a score with a recording of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from workstation.align.anchors import Anchor
from workstation.align.bands import RATE
from workstation.align.events import find_events
from workstation.align.evidence import TypicalEvidence
from workstation.align.features import FRAME_RATE, analyse
from workstation.align.key import Sketch, find_fit
from workstation.align.played import count_bar_takes, count_note_takes, splice
from workstation.align.route import find_route
from workstation.align.timing import guess_pace, place_events
from workstation.dsp.tuning import estimate_tuning
from workstation.music import Grid, Note, Progress, Score, no_progress

__all__ = ["RATE", "Alignment", "Anchor", "align", "trust"]


@dataclass(frozen=True)
class Alignment:
    notes: tuple[Note, ...]
    grid: Grid
    tuning: float
    findings: tuple[str, ...]
    confidence: float
    matches: bool


def trust(mono: NDArray, score: Score) -> Alignment:
    return Alignment(score.notes, score.grid, estimate_tuning(mono, RATE), (), 1.0, True)


def align(
    mono: NDArray, score: Score, *, anchors: Sequence[Anchor] = (), progress: Progress = no_progress
) -> Alignment:
    tuning = estimate_tuning(mono, RATE)
    features = analyse(mono, tuning, progress=progress)
    sketch = Sketch(features, find_events(score))
    fit = find_fit(sketch)
    played = splice(score, find_route(sketch, fit, score.grid))
    shift = (fit.semitones + 6) % 12 - 6
    notes = [replace(n, pitch=n.pitch + shift) for n in played.score.notes]
    events = find_events(replace(played.score, notes=tuple(notes)))

    def frame(delay: float) -> NDArray:
        seconds = np.interp(events.times + delay / 2, played.written, played.heard) + delay
        return np.clip(np.round(seconds * FRAME_RATE), 0, len(features.peaks) - 1).astype(int)

    pace = guess_pace(events.times, frame(0) / FRAME_RATE, events.rests, trust=False)
    found = place_events(TypicalEvidence(features, events), pace, frame(-1), frame(1), frame_rate=FRAME_RATE)[1]
    times = np.maximum(found / FRAME_RATE - 0.02, 0) + 1e-4 * np.arange(len(found))

    def heard(second: float) -> float:
        return float(np.interp(second, events.times, times))

    notes = [
        replace(
            n,
            start=heard(n.start),
            end=max(heard(n.end), heard(n.start) + 0.02),
            release=n.release and heard(n.release),
        )
        for n in count_note_takes(notes)
    ]
    grid = played.score.grid
    bars = count_bar_takes(grid.bars, played.sources, score.grid)
    quarters = tuple(float(grid.quarter_at(second)) for second in events.times)
    return Alignment(tuple(notes), Grid(bars, quarters, tuple(times.tolist())), tuning, (), fit.agreement, True)
