"""From a first look at key and tempo to a time for every event, with the anchors held."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from workstation.align.anchors import Anchor, bend, find_quarter, pin, unplayed
from workstation.align.events import instrument_of
from workstation.align.features import Features
from workstation.align.follow import Timing, follow
from workstation.align.key import Fit, Sketch
from workstation.align.octaves import find_octaves, transpose
from workstation.align.placing import place_notes
from workstation.align.played import Played, splice
from workstation.align.route import Route, find_route
from workstation.align.verdict import judge
from workstation.music import Score

ANCHOR_SLACK_SECONDS = 4.0
"""An anchor this near to the route corrects its timing; a farther one asks for another route."""


@dataclass(frozen=True, eq=False)
class Attempt:
    """`played` is at the sounding pitch: `semitones` above the score, and stems in `octaves` so much more."""

    route: Route
    played: Played
    timing: Timing
    marks: dict[float, float]
    """The anchors, as seconds of `played` and of the recording."""
    semitones: int
    octaves: dict[str, int]
    confidence: float


def attempt(features: Features, sketch: Sketch, fit: Fit, score: Score, anchors: Sequence[Anchor]) -> Attempt:
    """The best reading of the recording. Of what seems another piece, no key, octave or jump is believed."""
    found = _attempt(features, sketch, fit, score, anchors, whole=False)
    route = found.route
    if found.confidence < 0.5 and (found.semitones or found.octaves or route.partial or len(route.passages) > 1):
        stretch = features.duration / (sketch.end - sketch.start)
        return _attempt(features, sketch, replace(fit, semitones=0, stretch=stretch), score, anchors, whole=True)
    return found


def _attempt(
    features: Features, sketch: Sketch, fit: Fit, score: Score, anchors: Sequence[Anchor], *, whole: bool
) -> Attempt:
    sounding = transpose(score, dict.fromkeys({note.stem for note in score.notes}, fit.semitones))
    route, played, marks = _choose_route(sketch, fit, sounding, anchors, whole=whole)
    timing = follow(features, played, route, stretch=fit.stretch, marks=marks)
    placed = place_notes(played.score, timing, features.duration)
    octaves = {} if whole else find_octaves(features, placed)
    if octaves:
        played = replace(played, score=transpose(played.score, octaves))
        timing = follow(features, played, route, stretch=fit.stretch, marks=marks)
    semitones, octaves = _simplest(played.score, fit.semitones, octaves)
    confidence = judge(features, timing, fit, route) if placed.notes else 0.0
    return Attempt(route, played, timing, marks, semitones, octaves, confidence)


def _simplest(score: Score, semitones: int, octaves: dict[str, int]) -> tuple[int, dict[str, int]]:
    """The same transposition as a musician would put it: of the whole piece, or of a part by octaves."""
    totals = {n.stem: semitones + octaves.get(n.stem, 0) for n in score.notes if not instrument_of(score, n).drums}
    if len(set(totals.values())) != 1:
        return semitones, octaves
    total = next(iter(totals.values()))
    return (0, totals) if len(totals) == 1 and total and total % 12 == 0 else (total, {})


def _choose_route(
    sketch: Sketch, fit: Fit, score: Score, anchors: Sequence[Anchor], *, whole: bool
) -> tuple[Route, Played, dict[float, float]]:
    """The freest route that has notes and agrees with the anchors."""
    pins = [pin(score, anchor) for anchor in anchors]

    def routes() -> Iterator[tuple[Route, float]]:
        yield find_route(sketch, fit, score, whole=whole), ANCHOR_SLACK_SECONDS
        if pins and (not whole or any(anchor.take > 1 for anchor in anchors)):
            yield find_route(sketch, fit, score, pins=pins), np.inf
        yield find_route(sketch, fit, score, pins=pins, whole=True), np.inf

    for route, slack in routes():
        played = splice(score, route)
        grid = played.score.grid
        quarters = [find_quarter(grid.bars, anchor) for anchor in anchors]
        marks = np.array([grid.time_at(quarter) for quarter in quarters if quarter is not None])
        if not played.score.notes or len(marks) < len(anchors) or np.any(np.diff(marks) <= 0):
            continue
        times = [anchor.time for anchor in anchors]
        if np.all(np.abs(np.interp(marks, played.written, played.heard) - times) <= slack):
            return route, bend(played, marks.tolist(), times), dict(zip(marks.tolist(), times, strict=True))
    raise unplayed(next(anchor for anchor, quarter in zip(anchors, quarters, strict=True) if quarter is None))
