"""Follow a played score through the recording, event by event."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from workstation.align.events import ScoreEvents, find_events
from workstation.align.features import FRAME_RATE, AlignmentFeatures
from workstation.align.hsmm import DurationModel, fit_durations, viterbi_segments
from workstation.align.observation import ObservationModel
from workstation.align.structure import EDGE_SECONDS, Structure
from workstation.align.unfolding import Unfolded
from workstation.music import Score

BAND_SECONDS, WIDEST_SECONDS = 1.3, 10.0
SECOND_BAND_SECONDS = 0.7
BREAK_SECONDS = 6.0
PERFORMED_DURATION_WEIGHT = 1.7
"""A score with a performer's timing foretells lengths better than notation does."""
LATENCY = 0.018
"""An onset is strongest in the features this long after it happens."""
GAP = 0.001
"""Events are kept at least this far apart, so that the map between score and recording has an inverse."""


@dataclass(frozen=True, eq=False)
class Timing:
    """The events `kept` begin at `audio_times` seconds. The last of them only ends the one before."""

    events: ScoreEvents
    kept: range
    audio_times: NDArray[np.float64]

    @property
    def score_times(self) -> NDArray[np.float64]:
        return self.events.times[self.kept.start : self.kept.stop]

    @property
    def expected(self) -> NDArray[np.float64]:
        """How long each event but the last would have lasted at the tempo around it."""
        return fit_durations(self.score_times, self.audio_times, self.events.loose[self.kept], trust=True).lengths

    def to_recording(self, seconds: NDArray) -> NDArray[np.float64]:
        """Map the score's seconds, going on at the tempo of the nearest events before the first and after the last."""
        score_times, audio_times = self.score_times, self.audio_times
        inner = min(8, len(score_times) - 1)
        opening = (audio_times[inner] - audio_times[0]) / (score_times[inner] - score_times[0])
        closing = (audio_times[-1] - audio_times[-1 - inner]) / (score_times[-1] - score_times[-1 - inner])
        beyond = np.minimum(seconds - score_times[0], 0) * opening + np.maximum(seconds - score_times[-1], 0) * closing
        return np.interp(seconds, score_times, audio_times) + beyond


def follow(
    features: AlignmentFeatures, played: Unfolded, structure: Structure, *, stretch: float, marks: Mapping[float, float]
) -> Timing:
    """Place the events near the coarse path, then again with spectra and a tempo learned from that.

    `marks` maps seconds of the score to the seconds of the recording at which they must be.
    """
    events = find_events(played.score, marks=np.array(list(marks)))
    fixed = {int(np.searchsorted(events.times, mark)): time for mark, time in marks.items()}
    first_by, last_from = 0, len(events.times) - 1
    if structure.late_start:
        first_by = int(np.searchsorted(events.times, played.score_times[0] + EDGE_SECONDS / stretch))
    if structure.early_end:
        last_from = int(np.searchsorted(events.times, played.score_times[-1] - EDGE_SECONDS / stretch))
    last_from = min(max(last_from, 1, *(event + 1 for event in fixed)), len(events.times) - 1)
    first_by = min(first_by, last_from - 1, *fixed)

    observations = ObservationModel(features, events, _breaks(played, stretch))
    duration_weight = PERFORMED_DURATION_WEIGHT if has_performed_timing(played.score) else 1.0
    band = BAND_SECONDS * (4 if structure.rough else 1)

    def place(durations: DurationModel, earliest: NDArray, latest: NDArray) -> Timing:
        earliest, latest = earliest.copy(), latest.copy()
        for event, time in fixed.items():
            earliest[: event + 1], latest[: event + 1] = (np.minimum(v[: event + 1], time) for v in (earliest, latest))
            earliest[event:], latest[event:] = (np.maximum(v[event:], time) for v in (earliest, latest))
        low, high = (
            np.clip(np.round((edge + LATENCY) * FRAME_RATE), 0, len(features.peaks) - 1).astype(np.intp)
            for edge in (earliest, latest)
        )
        kept, frames = viterbi_segments(
            observations,
            durations,
            low,
            high,
            frame_rate=FRAME_RATE,
            duration_weight=duration_weight,
            first_by=first_by,
            last_from=last_from,
        )
        audio_times = np.maximum(frames / FRAME_RATE - LATENCY, 0)
        return Timing(events, kept, spread(audio_times, {event - kept.start: time for event, time in fixed.items()}))

    def guide(delay: float) -> NDArray:
        return np.interp(events.times + delay / stretch, played.score_times, played.audio_times)

    beyond = (events.times - np.clip(events.times, played.score_times[0], played.score_times[-1])) * stretch
    timing = place(
        fit_durations(events.times, guide(0) + beyond, events.loose, trust=False),
        np.maximum(guide(-band / 2) - band, guide(0) - WIDEST_SECONDS) + np.minimum(beyond, 0),
        np.minimum(guide(band / 2) + band, guide(0) + WIDEST_SECONDS) + np.maximum(beyond, 0),
    )
    audio_times = timing.to_recording(events.times)
    observations.learn(timing.kept, timing.audio_times + LATENCY)
    durations = fit_durations(events.times, audio_times, events.loose, trust=True)
    return place(durations, audio_times - SECOND_BAND_SECONDS, audio_times + SECOND_BAND_SECONDS)


def has_performed_timing(score: Score) -> bool:
    """Whether the score has a performer's timing, with most notes off any grid of notation."""
    quarters = np.array([score.grid.quarter_of(note) for note in score.notes])
    on_grid = [np.abs(quarters * parts - np.round(quarters * parts)) < 0.005 * parts for parts in (8, 12)]
    return bool(np.mean(np.any(on_grid, axis=0)) < 0.5)


def _breaks(played: Unfolded, stretch: float) -> list[tuple[float, float]]:
    """Where the coarse path stood still for long: whatever sounds there is not in the score."""
    still = (np.diff(played.audio_times) > BREAK_SECONDS) & (np.diff(played.score_times) * stretch < EDGE_SECONDS)
    return [
        (played.audio_times[at] + EDGE_SECONDS, played.audio_times[at + 1] - EDGE_SECONDS)
        for at in np.flatnonzero(still)
    ]


def spread(audio_times: NDArray, fixed: Mapping[int, float]) -> NDArray[np.float64]:
    """Make times rise strictly, leaving those in `fixed` exactly where they are asked to be."""
    steps = GAP * np.arange(len(audio_times))
    audio_times = np.maximum.accumulate(audio_times - steps) + steps
    marks = sorted(fixed.items())
    for event, time in marks:
        audio_times[:event] = np.minimum(audio_times[:event], time - steps[event:0:-1])
        audio_times[event:] = np.maximum(audio_times[event:], time + steps[: len(audio_times) - event])
    for event, time in marks:
        audio_times[event] = time
    for (first, start), (last, end) in pairwise(marks):
        if np.any(np.diff(audio_times[first : last + 1]) <= 0):
            audio_times[first : last + 1] = np.linspace(start, end, last - first + 1)
    return audio_times
