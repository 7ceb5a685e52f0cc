"""The search for the best hypothesis: under which tuning, and without which of the score's notes."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from workstation.align.anchors import BarAnchor
from workstation.align.bands import RATE
from workstation.align.drift import can_drift_far, measure_tuning, search_drift
from workstation.align.events import find_events
from workstation.align.features import AlignmentFeatures, analyse
from workstation.align.hypothesis import MATCHING, Hypothesis, best_hypothesis
from workstation.align.key import CoarseFeatures, find_key_and_tempo
from workstation.align.strokes import EXPOSED_SECONDS, find_count_in, locate_count_in
from workstation.align.unplayed import find_unplayed_stems
from workstation.dsp.tuning import TuningDrift, estimate_tuning
from workstation.music import Grid, Note, Progress, Score

WIDEST_TUNING = 65
"""A recording about a quarter tone off is taken as mistuned by up to so many cents, rather than in another key."""
RETUNING_CENTS = 15
"""Half a band. The spectrum's own estimate is finer than the score's, and stands unless they differ by more."""
CONFIDENCE_NOISE = 0.05
"""Two good alignments of one recording differ by about so much."""


@dataclass(frozen=True, eq=False)
class Reading:
    """`score`, which lacks the `count_in` and the `unplayed` stems, as `found` in `features`."""

    score: Score
    features: AlignmentFeatures
    found: Hypothesis
    count_in: tuple[Note, ...] = ()
    unplayed: tuple[str, ...] = ()

    @property
    def tuning(self) -> tuple[float, TuningDrift]:
        return self.features.peak_bands.tuning, self.features.peak_bands.drift


def search(
    mono: NDArray, score: Score, anchors: Sequence[BarAnchor], keep: Collection[str], progress: Progress
) -> Reading:
    """The stems and note ids in `keep` are not questioned."""

    def without(reading: Reading, gone: Callable[[Note], bool], **why: Any) -> Reading:
        notes = tuple(note for note in reading.score.notes if not gone(note))
        if not notes:
            return reading
        reduced = _read(mono, features, replace(score, notes=notes), anchors)
        return replace(reduced, **why) if reduced.found.confidence >= MATCHING else reading

    features = analyse(mono, estimate_tuning(mono, RATE), progress=progress)
    progress("Following the score", 0.0)
    reading = _read(mono, features, score, anchors)
    progress("Following the score", 0.5)
    count_in = find_count_in(score)
    if count_in and not any(note.id in keep for note in count_in):
        time = locate_count_in(mono, score, reading.found.placed, count_in)
        if time is None:
            reading = without(reading, lambda note: note in count_in, count_in=tuple(count_in))
        elif not anchors and abs(reading.found.placed.notes[0].start - time) > EXPOSED_SECONDS:
            reading = _read(mono, features, score, anchors := [_anchor(score.grid, count_in[0], time)])
    tuning, drift = reading.tuning
    if stems := set(find_unplayed_stems(mono, reading.found.placed, tuning=tuning, drift=drift)) - set(keep):
        unplayed = tuple(stem for stem in score.instruments if stem in stems)
        reading = without(reading, lambda note: note.stem in stems, count_in=reading.count_in, unplayed=unplayed)
    return reading


def _anchor(grid: Grid, note: Note, time: float) -> BarAnchor:
    bar = grid.bar_at(quarter := grid.quarter_of(note))
    return BarAnchor(bar.number, time, 1 + max(quarter - bar.quarter, 0) / bar.beat, bar.take)


def _read(mono: NDArray, features: AlignmentFeatures, score: Score, anchors: Sequence[BarAnchor]) -> Reading:
    """The score under the tuning that suits it best, starting from that of `features`."""
    events = find_events(score)

    def under(features: AlignmentFeatures) -> Reading:
        coarse = CoarseFeatures(features, events)
        fit, bands = find_key_and_tempo(coarse), features.peak_bands
        step = (fit.semitones + 6) % 12 - 6
        if step and abs(bands.tuning + 100 * step) <= WIDEST_TUNING:
            features, fit = (
                analyse(mono, bands.tuning + 100 * step, bands.drift),
                replace(fit, semitones=fit.semitones - step),
            )
            coarse = CoarseFeatures(features, events)
        return Reading(score, features, best_hypothesis(features, coarse, fit, score, anchors))

    def retuned(reading: Reading) -> Reading:
        measured = measure_tuning(reading.features, reading.found.placed)
        if measured is None or reading.found.confidence < MATCHING:
            return reading
        (tuning, drift), (old_tuning, old_drift) = measured, reading.tuning
        if not (drift or old_drift or abs(tuning - old_tuning) > RETUNING_CENTS):
            return reading
        # The key is that of the start, so whole semitones are left for the search for the key to find again.
        again = under(analyse(mono, (tuning + 50) % 100 - 50, drift))
        return again if old_drift or again.found.confidence > reading.found.confidence - CONFIDENCE_NOISE else reading

    best = under(features)
    if can_drift_far(score) and (rough := search_drift(best.features, events, best.found.fit)):
        drifting = under(analyse(mono, best.tuning[0], rough))
        if drifting.found.confidence >= max(best.found.confidence, MATCHING):
            best = drifting
    return retuned(best)
