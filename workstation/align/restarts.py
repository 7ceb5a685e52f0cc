"""Finding where a player stops and goes back (docs/methods/mistakes.md, eq. 2).

The coarse path jumps only between bar lines, and only over seconds. So wherever the recording has more time than the
score can fill, and at every jump, the events around are followed from both sides, and joined where that fits best.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.align.anchors import BarAnchor, bend, find_quarter
from workstation.align.attempts import Attempt, unfold_attempts
from workstation.align.features import FRAME_RATE, AlignmentFeatures
from workstation.align.follow import LATENCY, Timing, follow
from workstation.align.hsmm import LOOSEST, length_costs
from workstation.align.hypothesis import ANCHOR_SLACK_SECONDS, Hypothesis
from workstation.align.observation import ObservationModel
from workstation.align.octaves import transpose
from workstation.align.placing import place_notes
from workstation.align.unfolding import Unfolded
from workstation.music import Score

SPARE_SECONDS, SPARE_EVENTS = 0.7, 5
"""A place is examined if so many events take this much longer than the tempo around them asks."""
REACH_SECONDS, MOST_EVENTS, WIDEST_SECONDS = 7.0, 40, 45.0
PAUSE_SECONDS = 0.1
LEAST_GAIN, GAIN_PER_EVENT = 14.0, 2.5
"""In the units of the events' scores. A restart must fit so much better than a pause, in all and for each event."""
SKIP_GAIN, SKIP_GAIN_AT_PAUSE = 3.0, -3.0
"""The same for leaving out events at a jump. A player who breaks off is likelier to have left them out."""
ROUNDS = 3
"""Each finds one more attempt at the same place."""


class _Jump(NamedTuple):
    """The event `stop` is not reached: a pause begins at `stopped` seconds, and `resume` follows at `resumed`."""

    stop: int
    resume: int
    stopped: float
    resumed: float
    events: range
    """Those that were followed anew."""


def with_restarts(
    found: Hypothesis, features: AlignmentFeatures, score: Score, anchors: Sequence[BarAnchor]
) -> Hypothesis:
    """`found` with every attempt. `score` is as written."""
    shifts = {note.stem: found.semitones + found.octaves.get(note.stem, 0) for note in score.notes}
    for _ in range(ROUNDS):
        spans = found.played.spans
        joins = found.played.score.grid.bars[0].quarter + np.cumsum([stop - first for first, stop in spans])[:-1]
        if not (jumps := list(_find_jumps(features, found, joins))):
            break
        attempts = _attempts(found, score, spans, jumps)
        played = unfold_attempts(transpose(score, shifts), attempts)
        quarters = [find_quarter(played.score.grid.bars, anchor) for anchor in anchors]
        marks, times = [played.score.grid.time_at(q) for q in quarters if q is not None], [a.time for a in anchors]
        if len(marks) < len(anchors) or np.any(np.diff(marks) <= 0):
            break
        if np.any(np.abs(np.interp(marks, played.score_times, played.audio_times) - times) > ANCHOR_SLACK_SECONDS):
            break
        held = dict(zip(marks, times, strict=True))
        # Nothing in the score stands for the pause, so the first note after it would be drawn into it.
        fixed = _entries(played, score, attempts) if not anchors else held
        timing = follow(features, bend(played, marks, times), found.structure, stretch=found.fit.stretch, marks=fixed)
        placed = place_notes(played.score, timing, features.duration)
        found = replace(found, played=played, timing=timing, marks=held, placed=placed)
    return found


def _entries(played: Unfolded, score: Score, attempts: Sequence[Attempt]) -> dict[float, float]:
    """Where each later attempt begins, as seconds of `played` and of the recording."""
    grid = played.score.grid
    joins = grid.bars[0].quarter + np.cumsum([stop - first for first, stop in played.spans])
    return {
        grid.time_at(join) + max(float(one.score_times[0]) - score.grid.time_at(first), 0): float(one.audio_times[0])
        for join, (first, _), one in zip(joins, played.spans[1:], attempts[1:], strict=False)
    }


def _find_jumps(features: AlignmentFeatures, found: Hypothesis, joins: NDArray) -> Iterator[_Jump]:
    timing, grid = found.timing, found.played.score.grid
    expected, times = timing.expected, timing.audio_times
    joined = np.searchsorted(timing.score_times, [grid.time_at(quarter) - 1e-3 for quarter in joins]).tolist()
    spare = (np.diff(times) - expected)[:-1]
    if len(spare) < 2:
        return
    summed = np.convolve(spare, np.ones(SPARE_EVENTS))[SPARE_EVENTS // 2 :][: len(spare)]
    longest = sliding_window_view(np.pad(spare, SPARE_EVENTS, constant_values=-np.inf), 2 * SPARE_EVENTS + 1)
    places = np.flatnonzero((longest.argmax(axis=1) == SPARE_EVENTS) & (np.maximum(summed, spare) > SPARE_SECONDS)) + 1
    observations, done = None, 0
    for place in sorted({*places.tolist(), *(place for place in joined if 0 < place < len(times))}):
        first = max(int(np.searchsorted(times, times[place - 1] - REACH_SECONDS)) - 1, place - MOST_EVENTS, done)
        last = min(int(np.searchsorted(times, times[place] + REACH_SECONDS)), place + MOST_EVENTS, len(times) - 1)
        if first >= place or times[last] - times[first] > WIDEST_SECONDS:
            continue
        observations = observations or ObservationModel(features, timing.events, ())
        near = [join for join in joined if first < join <= last]
        if jump := _best_jump(observations, timing, expected, range(first, last + 1), near):
            done = last
            yield jump


def _best_jump(
    observations: ObservationModel,
    timing: Timing,
    expected: NDArray,
    events: range,
    joins: Sequence[int],
) -> _Jump | None:
    """Eq. 2. The first and last of `events` stay where they are."""
    edges = np.rint((timing.audio_times[[events[0], events[-1]]] + LATENCY) * FRAME_RATE).astype(int)
    frames, found = slice(edges[0], edges[1] + 1), np.diff(timing.audio_times)
    onsets = np.array([observations.onset(timing.kept.start + event, frames) for event in events], np.float32)
    held = [np.cumsum(np.r_[0, observations.sustain(timing.kept.start + event, frames)])[:-1] for event in events[:-1]]
    costs = []
    for event in events[:-1]:
        lengths = np.arange(max(3 * expected[event], min(found[event], 4.0)) * FRAME_RATE + 10) / FRAME_RATE
        costs.append(length_costs(lengths, expected[event], LOOSEST).astype(np.float32))
    if not onsets.size:
        return None
    # What it earns to have ended the event before, and to go on from this one's start, at each frame.
    ended, going = np.full((2, *onsets.shape), -np.inf, np.float32)
    ended[0, 0], going[-1, -1] = 0, onsets[-1, -1]
    for row in range(len(events) - 1):
        ended[row + 1] = _advance(ended[row] + onsets[row] - held[row], costs[row]) + held[row]
    for row in reversed(range(len(events) - 1)):
        going[row] = _advance((going[row + 1] + held[row])[::-1], costs[row])[::-1] - held[row] + onsets[row]

    pause = round(PAUSE_SECONDS * FRAME_RATE)
    waited = np.maximum.accumulate(ended, axis=1)
    plain = (waited + going).max()
    gains = (
        np.array([(row[: len(row) - pause] + going[:, pause:]).max(axis=1, initial=-np.inf) for row in waited]) - plain
    )
    stops, resumes = np.array(events)[:, None], np.array(events)
    repeated = np.r_[0, np.cumsum(timing.events.starting[timing.kept][events].any(axis=1))][:-1]
    repeated = repeated[:, None] - repeated
    crossed = sum((np.minimum(stops, resumes) <= join) & (join <= np.maximum(stops, resumes)) for join in joins)
    back = (repeated >= 2) & (gains > np.maximum(LEAST_GAIN, GAIN_PER_EVENT * repeated))
    allowed = back | ((repeated < 0) & (crossed == 1) & (gains > SKIP_GAIN_AT_PAUSE))
    if not allowed.any():
        return None
    stop, resume = np.unravel_index(np.argmax(np.where(allowed, gains, -np.inf)), gains.shape)
    resumed = pause + int(np.argmax(waited[stop, :-pause] + going[resume, pause:]))
    stopped = int(np.argmax(ended[stop, : resumed - pause + 1]))
    if gains[stop, resume] < SKIP_GAIN and resumed - stopped < 3 * pause:
        return None
    silent, again = (float(edges[0] + frame) / FRAME_RATE - LATENCY for frame in (stopped, resumed))
    return _Jump(events[stop], events[resume], silent, again, events)


def _advance(scores: NDArray, costs: NDArray) -> NDArray:
    """At each frame, the best of the earlier `scores` less the cost of the length in between."""
    padded = np.pad(scores.astype(np.float32), (len(costs) - 1, 0), constant_values=-np.inf)
    return (sliding_window_view(padded, len(costs)) - costs[::-1]).max(axis=1)


def _attempts(
    found: Hypothesis, score: Score, spans: Sequence[tuple[float, float]], jumps: Sequence[_Jump]
) -> list[Attempt]:
    """The played score, which is `spans` of the written one end to end, cut at the `jumps` too."""
    timing, grid = found.timing, found.played.score.grid
    quarters = np.array([grid.quarter_at(second) for second in timing.score_times])
    firsts = np.full(len(timing.events.times), np.inf)
    np.minimum.at(firsts, timing.events.of_note, [grid.quarter_of(note) for note in found.played.score.notes])
    cuts = np.where(np.isfinite(firsts[timing.kept]), firsts[timing.kept], quarters)
    # Each piece is its first and last quarter, and points of the path in quarters and seconds.
    pieces, entry, since = [], [(grid.bars[0].quarter, np.nan)], 0
    for jump in jumps:
        kept = slice(since, jump.events[0] + 1)
        pieces.append(
            [*entry, *zip(quarters[kept], timing.audio_times[kept], strict=True), (cuts[jump.stop], jump.stopped)]
        )
        entry, since = [(cuts[jump.resume], jump.resumed)], jump.events[-1]
    closing = (grid.bars[-1].quarter + grid.bars[-1].quarters, np.nan)
    pieces.append([*entry, *zip(quarters[since:], timing.audio_times[since:], strict=True), closing])

    lines = grid.bars[0].quarter + np.cumsum([0, *(stop - first for first, stop in spans)])
    attempts = []
    for piece in pieces:
        known, seconds = np.array([point for point in piece if np.isfinite(point[1])]).T
        for (written, _), (low, high) in zip(spans, pairwise(lines), strict=True):
            first, stop = max(low, piece[0][0]), min(high, piece[-1][0])
            if stop - first > 1e-3:
                places = np.unique(np.clip(known, first, stop))
                score_times = np.array([score.grid.time_at(place + written - low) for place in places])
                attempts.append(
                    Attempt(first + written - low, stop + written - low, score_times, np.interp(places, known, seconds))
                )
    return attempts
