"""From the network's logits to beats, bar lines and a tempo that is as steady as the playing.

The beat and bar models follow Krebs, Böck and Widmer, "An efficient state-space model for joint tempo and meter
tracking", but are decoded one after the other, so that a user's correction of either leaves the other alone.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.polyline import douglas_peucker
from workstation.dsp.viterbi import viterbi
from workstation.transcribe.f0gram import FRAME_SECONDS

SLOWEST, FASTEST = 55, 215  # beats a minute: the usual range of such trackers

RULED_OUT = -1e9
TEMPO_STIFFNESS = 100.0  # chosen on the songs of benchmarks/beats.py, where 60 to 160 score alike
BEAT_BONUS = 1.0  # chosen on those songs, where 0.5 to 1.5 score alike
_FREE_FRAMES = 0.7  # whole frames cannot hold a steady tempo, so a change of one is nearly free
_EARLY_SECONDS = 0.007  # measured on clicks: the sampled notes that the network was trained on sound late
# Set by hand.
_STRAY_SECONDS = 0.05
_BAR_SKIP_COST = 10.0
_TRIPLE_COST = 0.1
"""For each beat."""


def track_beats(logits: NDArray, slowest: float = SLOWEST, fastest: float = FASTEST) -> NDArray[np.intp]:
    """The frames of the beats, at a tempo that is nearly steady (eq. 15)."""
    periods = periods_between(slowest, fastest)
    return decode_beats(logits[:, None] + BEAT_BONUS, periods, TEMPO_STIFFNESS * tempo_changes(periods))[0]


def periods_between(slowest: float, fastest: float) -> NDArray[np.intp]:
    """In frames, for tempi in beats a minute."""
    return np.arange(max(int(60 / fastest / FRAME_SECONDS), 1), int(60 / slowest / FRAME_SECONDS) + 2)


def tempo_changes(periods: NDArray) -> NDArray[np.float32]:
    """From each period to each other, as a share of both."""
    change = np.maximum(np.abs(periods[:, None] - periods) - _FREE_FRAMES, 0) / np.sqrt(periods[:, None] * periods)
    return change.astype(np.float32)


def decode_beats(
    gains: NDArray, periods: NDArray, costs: NDArray, span_gains: NDArray | None = None
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The beats' frames and places, by Viterbi decoding of a semi-Markov model whose state is the period and the place.

    `gains[t, k]` is that of a beat at frame t in place k of its bar, `costs[q, p]` that of period q after period p, and
    `span_gains[t, p]` that of a beat at t which comes p after the last. Frames that are `RULED_OUT` take no time.
    """
    (count, places), states, longest = gains.shape, np.arange(len(periods)), periods[-1]
    # `leaving[t, p, k]`: the best total up to a beat at t, less the cost of going on with period p to place k.
    # Old rows are reused.
    leaving = np.zeros((2 * longest, len(periods), places))
    came_from = np.zeros((count, places, len(periods)), np.min_scalar_type(len(periods)))
    best: tuple[float, int, int, int] = (-np.inf, 0, 0, 0)
    # No frame depends on one less than the shortest period before it, so that many are done at once.
    for start in range(0, count, periods[0]):
        frames = np.arange(start, min(start + periods[0], count))
        every, frames = frames, frames[gains[frames, 0] > RULED_OUT]
        totals = leaving[(frames[:, None] - periods) % len(leaving), states].swapaxes(1, 2) + gains[frames, :, None]
        if span_gains is not None:
            totals += span_gains[frames, None]
        top = totals.max(axis=2, keepdims=True)
        options = (totals - top).astype(np.float32)[:, :, None] - costs
        came_from[frames] = chosen = options.argmax(axis=3)
        onward = top + np.take_along_axis(options, chosen[..., None], axis=3)[..., 0]
        leaving[every % len(leaving)] = RULED_OUT
        leaving[frames % len(leaving)] = np.roll(onward, 1, axis=1).swapaxes(1, 2)
        if start + periods[0] + longest >= count and len(frames):
            final = np.where(frames[:, None, None] + periods >= count, totals, -np.inf)
            row, place, state = map(int, np.unravel_index(final.argmax(), final.shape))
            best = max(best, (final.max(), int(frames[row]), place, state))
    beats, state = [best[1:3]], best[3]
    while (frame := beats[-1][0] - int(periods[state])) >= 0:
        beats.append((frame, (beats[-1][1] - 1) % places))
        state = came_from[(*beats[-1], state)]
    frames, found_places = np.array(beats[::-1]).T
    return frames, found_places


def peak_times(probabilities: NDArray, frames: NDArray) -> NDArray[np.float64]:
    """The seconds of `frames`, each moved to the centre of the probability around it."""
    around = np.clip(frames[:, None] + np.arange(-2, 3), 0, len(probabilities) - 1)
    weights = probabilities[around] ** 2 + 1e-6
    return (weights * around).sum(axis=1) / weights.sum(axis=1) * FRAME_SECONDS + _EARLY_SECONDS


def steadied(times: NDArray) -> NDArray[np.float64]:
    """Beats with a constant tempo for as long as that stays within `_STRAY_SECONDS` of `times`, lone ones aside."""
    if len(times) < 5:
        return times
    index = np.arange(len(times))
    # The median of three estimates of each beat: its own time, and those implied by the beats on either side.
    period = np.median(sliding_window_view(np.pad(np.diff(times), 2, "reflect"), 5), axis=1)
    neighbours = np.append(times[0], times[:-1] + period), np.append(times[1:] - period, times[-1])
    robust = np.median([times, *neighbours], axis=0)
    knots = douglas_peucker(index, robust, _STRAY_SECONDS, len(times))
    sums, weights = np.zeros(len(knots)), np.zeros(len(knots))
    for at in range(len(knots) - 1):
        span = index[knots[at] : knots[at + 1] + 1]
        sums[at : at + 2] += len(span) * np.polyval(np.polyfit(span, robust[span], 1), span[[0, -1]])
        weights[at : at + 2] += len(span)
    fitted = np.interp(index, knots, sums / weights)
    return fitted if (np.diff(fitted) > 0).all() else times


def place_in_bar(logits: NDArray, counts: Sequence[int]) -> tuple[int, NDArray[np.intp]]:
    """The likeliest of `counts` of beats to the bar, and each beat's place in its bar, from 0 (eq. 16).

    A bar may be cut short at a cost, so that a lost beat does not shift all the rest.
    """
    found = []
    for count in counts:
        costs = np.full((count, count), np.inf)
        costs[0] = _BAR_SKIP_COST
        costs[(np.arange(count) + 1) % count, np.arange(count)] = 0
        scores = np.zeros((len(logits), count))
        scores[:, 0] = logits - logits.mean()
        places = viterbi(scores, costs)
        total = scores[places == 0, 0].sum() - costs[places[1:], places[:-1]].sum()
        found.append((total - _TRIPLE_COST * len(logits) * (count == 3), count, places))
    return max(found, key=lambda one: one[0])[1:]
