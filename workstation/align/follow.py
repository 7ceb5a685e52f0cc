"""Follow a played score through the recording, event by event."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from workstation.align.events import Events, find_events
from workstation.align.evidence import Evidence
from workstation.align.features import FRAME_RATE, Features
from workstation.align.played import Played
from workstation.align.route import EDGE_SECONDS, Route
from workstation.align.timing import Pace, guess_pace, place_events
from workstation.music import Score

BAND_SECONDS, WIDEST_SECONDS = 1.3, 10.0
SECOND_BAND_SECONDS = 0.7
BREAK_SECONDS = 6.0
PLAYED_IN_FIRMNESS = 1.7
"""A score with a performer's timing foretells lengths better than notation does."""
LATENCY = 0.018
"""An onset is strongest in the features this long after it happens."""
GAP = 0.001
"""Events are kept at least this far apart, so that the map between score and recording has an inverse."""


@dataclass(frozen=True, eq=False)
class Timing:
    """The events `kept` were heard at `heard` seconds. The last of them only ends the one before."""

    events: Events
    kept: range
    heard: NDArray[np.float64]

    @property
    def written(self) -> NDArray[np.float64]:
        return self.events.times[self.kept.start : self.kept.stop]

    @property
    def expected(self) -> NDArray[np.float64]:
        """How long each event but the last would have lasted at the tempo around it."""
        return guess_pace(self.written, self.heard, self.events.rests[self.kept], trust=True).lengths

    def to_recording(self, seconds: NDArray) -> NDArray[np.float64]:
        """Map the score's seconds, going on at the pace of the nearest events before the first and after the last."""
        written, heard = self.written, self.heard
        inner = min(8, len(written) - 1)
        opening = (heard[inner] - heard[0]) / (written[inner] - written[0])
        closing = (heard[-1] - heard[-1 - inner]) / (written[-1] - written[-1 - inner])
        beyond = np.minimum(seconds - written[0], 0) * opening + np.maximum(seconds - written[-1], 0) * closing
        return np.interp(seconds, written, heard) + beyond


def follow(features: Features, played: Played, route: Route, *, stretch: float, marks: Mapping[float, float]) -> Timing:
    """Place the events near the coarse path, then again with spectra and a tempo learned from that.

    `marks` maps seconds of the score to the seconds of the recording at which they must be.
    """
    events = find_events(played.score, marks=np.array(list(marks)))
    fixed = {int(np.searchsorted(events.times, mark)): time for mark, time in marks.items()}
    first_by, last_from = 0, len(events.times) - 1
    if route.late_start:
        first_by = int(np.searchsorted(events.times, played.written[0] + EDGE_SECONDS / stretch))
    if route.early_end:
        last_from = int(np.searchsorted(events.times, played.written[-1] - EDGE_SECONDS / stretch))
    last_from = min(max(last_from, 1, *(event + 1 for event in fixed)), len(events.times) - 1)
    first_by = min(first_by, last_from - 1, *fixed)

    evidence = Evidence(features, events, _breaks(played, stretch))
    firmness = PLAYED_IN_FIRMNESS if is_played_in(played.score) else 1.0
    band = BAND_SECONDS * (4 if route.rough else 1)

    def place(pace: Pace, earliest: NDArray, latest: NDArray) -> Timing:
        earliest, latest = earliest.copy(), latest.copy()
        for event, time in fixed.items():
            earliest[: event + 1], latest[: event + 1] = (np.minimum(v[: event + 1], time) for v in (earliest, latest))
            earliest[event:], latest[event:] = (np.maximum(v[event:], time) for v in (earliest, latest))
        low, high = (
            np.clip(np.round((edge + LATENCY) * FRAME_RATE), 0, len(features.peaks) - 1).astype(np.intp)
            for edge in (earliest, latest)
        )
        kept, frames = place_events(
            evidence, pace, low, high, frame_rate=FRAME_RATE, firmness=firmness, first_by=first_by, last_from=last_from
        )
        heard = np.maximum(frames / FRAME_RATE - LATENCY, 0)
        return Timing(events, kept, _spread(heard, {event - kept.start: time for event, time in fixed.items()}))

    def guide(delay: float) -> NDArray:
        return np.interp(events.times + delay / stretch, played.written, played.heard)

    beyond = (events.times - np.clip(events.times, played.written[0], played.written[-1])) * stretch
    timing = place(
        guess_pace(events.times, guide(0) + beyond, events.rests, trust=False),
        np.maximum(guide(-band / 2) - band, guide(0) - WIDEST_SECONDS) + np.minimum(beyond, 0),
        np.minimum(guide(band / 2) + band, guide(0) + WIDEST_SECONDS) + np.maximum(beyond, 0),
    )
    heard = timing.to_recording(events.times)
    evidence.learn(timing.kept, timing.heard + LATENCY)
    pace = guess_pace(events.times, heard, events.rests, trust=True)
    return place(pace, heard - SECOND_BAND_SECONDS, heard + SECOND_BAND_SECONDS)


def is_played_in(score: Score) -> bool:
    """Whether the score has a performer's timing, with most notes off any grid of notation."""
    quarters = np.array([score.grid.quarter_of(note) for note in score.notes])
    on_grid = [np.abs(quarters * parts - np.round(quarters * parts)) < 0.005 * parts for parts in (8, 12)]
    return bool(np.mean(np.any(on_grid, axis=0)) < 0.5)


def _breaks(played: Played, stretch: float) -> list[tuple[float, float]]:
    """Where the coarse path stood still for long: whatever sounds there is not in the score."""
    still = (np.diff(played.heard) > BREAK_SECONDS) & (np.diff(played.written) * stretch < EDGE_SECONDS)
    return [(played.heard[at] + EDGE_SECONDS, played.heard[at + 1] - EDGE_SECONDS) for at in np.flatnonzero(still)]


def _spread(heard: NDArray, fixed: Mapping[int, float]) -> NDArray[np.float64]:
    """Make times rise strictly, leaving those in `fixed` exactly where they are asked to be."""
    steps = GAP * np.arange(len(heard))
    heard = np.maximum.accumulate(heard - steps) + steps
    marks = sorted(fixed.items())
    for event, time in marks:
        heard[:event] = np.minimum(heard[:event], time - steps[event:0:-1])
        heard[event:] = np.maximum(heard[event:], time + steps[: len(heard) - event])
    for event, time in marks:
        heard[event] = time
    for (first, start), (last, end) in pairwise(marks):
        if np.any(np.diff(heard[first : last + 1]) <= 0):
            heard[first : last + 1] = np.linspace(start, end, last - first + 1)
    return heard
