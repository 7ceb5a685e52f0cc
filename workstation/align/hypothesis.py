"""From a first look at key and tempo to a time for every event, with the anchors held."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from workstation.align.anchors import BarAnchor, bend, find_quarter, pin, unplayed
from workstation.align.confidence import match_confidence
from workstation.align.events import instrument_of
from workstation.align.features import AlignmentFeatures
from workstation.align.follow import Timing, follow
from workstation.align.key import CoarseFeatures, KeyAndTempo
from workstation.align.octaves import find_octaves, transpose
from workstation.align.placing import place_notes
from workstation.align.structure import Structure, find_structure
from workstation.align.unfolding import Unfolded, unfold
from workstation.music import Score

MATCHING = 0.5
"""Under this confidence, the score is probably of another piece."""
ANCHOR_SLACK_SECONDS = 4.0
"""An anchor this near to the structure corrects its timing; a farther one asks for another structure."""


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """`played` is at the sounding pitch: `semitones` above the score, and stems in `octaves` so much more."""

    structure: Structure
    played: Unfolded
    timing: Timing
    marks: dict[float, float]
    """The anchors, as seconds of `played` and of the recording."""
    semitones: int
    octaves: dict[str, int]
    confidence: float
    fit: KeyAndTempo
    placed: Score
    """The notes of `played` at the times of `timing`."""


def best_hypothesis(
    features: AlignmentFeatures, coarse: CoarseFeatures, fit: KeyAndTempo, score: Score, anchors: Sequence[BarAnchor]
) -> Hypothesis:
    """The best reading of the recording. Of what seems another piece, no key, octave or jump is believed."""
    found = _hypothesis(features, coarse, fit, score, anchors, whole=False)
    structure = found.structure
    if found.confidence < MATCHING and (
        found.semitones or found.octaves or structure.partial or len(structure.passages) > 1
    ):
        stretch = features.duration / (coarse.end - coarse.start)
        return _hypothesis(features, coarse, replace(fit, semitones=0, stretch=stretch), score, anchors, whole=True)
    return found


def _hypothesis(
    features: AlignmentFeatures,
    coarse: CoarseFeatures,
    fit: KeyAndTempo,
    score: Score,
    anchors: Sequence[BarAnchor],
    *,
    whole: bool,
) -> Hypothesis:
    sounding = transpose(score, dict.fromkeys({note.stem for note in score.notes}, fit.semitones))
    structure, played, marks = _choose_structure(coarse, fit, sounding, anchors, whole=whole)
    timing = follow(features, played, structure, stretch=fit.stretch, marks=marks)
    placed = place_notes(played.score, timing, features.duration)
    octaves = {} if whole else find_octaves(features, placed)
    if octaves:
        played = replace(played, score=transpose(played.score, octaves))
        timing = follow(features, played, structure, stretch=fit.stretch, marks=marks)
        placed = place_notes(played.score, timing, features.duration)
    semitones, octaves = _simplest(played.score, fit.semitones, octaves)
    confidence = match_confidence(features, timing, fit, structure) if placed.notes else 0.0
    return Hypothesis(structure, played, timing, marks, semitones, octaves, confidence, fit, placed)


def _simplest(score: Score, semitones: int, octaves: dict[str, int]) -> tuple[int, dict[str, int]]:
    """The same transposition as a musician would put it: of the whole piece, or of a part by octaves."""
    totals = {n.stem: semitones + octaves.get(n.stem, 0) for n in score.notes if not instrument_of(score, n).drums}
    if len(set(totals.values())) != 1:
        return semitones, octaves
    total = next(iter(totals.values()))
    return (0, totals) if len(totals) == 1 and total and total % 12 == 0 else (total, {})


def _choose_structure(
    coarse: CoarseFeatures, fit: KeyAndTempo, score: Score, anchors: Sequence[BarAnchor], *, whole: bool
) -> tuple[Structure, Unfolded, dict[float, float]]:
    """The freest structure that has notes and agrees with the anchors."""
    pins = [pin(score, anchor) for anchor in anchors]

    def structures() -> Iterator[tuple[Structure, float]]:
        yield find_structure(coarse, fit, score, whole=whole), ANCHOR_SLACK_SECONDS
        if pins and (not whole or any(anchor.take > 1 for anchor in anchors)):
            yield find_structure(coarse, fit, score, pins=pins), np.inf
        yield find_structure(coarse, fit, score, pins=pins, whole=True), np.inf

    for structure, slack in structures():
        played = unfold(score, structure)
        grid = played.score.grid
        quarters = [find_quarter(grid.bars, anchor) for anchor in anchors]
        marks = np.array([grid.time_at(quarter) for quarter in quarters if quarter is not None])
        if not played.score.notes or len(marks) < len(anchors) or np.any(np.diff(marks) <= 0):
            continue
        times = [anchor.time for anchor in anchors]
        if np.all(np.abs(np.interp(marks, played.score_times, played.audio_times) - times) <= slack):
            return structure, bend(played, marks.tolist(), times), dict(zip(marks.tolist(), times, strict=True))
    raise unplayed(next(anchor for anchor, quarter in zip(anchors, quarters, strict=True) if quarter is None))
