"""The fine path: a frame for every event, within a band around an earlier estimate.

Events are the states of a hidden semi-Markov model, so each one's length is weighed against the local tempo.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.align.observation import ObservationModel

SHORT_SECONDS = 0.08
"""Added to lengths before they are compared, as very short ones vary the most."""
TEMPO_REACH = 8
"""Events on either side over which the local tempo is taken."""
LOOSEST, TIGHTEST = 0.25, 0.12
REST_LOOSENESS = 2.0
USUAL_RATIO, USUAL_SECONDS = 1.5, {True: 0.05, False: 0.3}
"""An event longer than expected by more than these is a fermata. The seconds depend on trust in the times."""
MEDIAN_TO_DEVIATION = 1.5
"""Of absolute errors that are normally distributed: 1 / 0.67."""


@dataclass(frozen=True, eq=False)
class DurationModel:
    """The expected length in seconds of each event but the last, and its spread as a natural logarithm."""

    lengths: NDArray[np.float64]
    spreads: NDArray[np.float64]


def fit_durations(score_times: NDArray, audio_times: NDArray, loose: NDArray, *, trust: bool) -> DurationModel:
    """The durations of events that are at `score_times` in the score and were found at `audio_times`.

    With `trust`, the spread is that of those times about their local tempo, so a score that follows the performance
    closely is followed closely in turn. Otherwise they are too rough to tell, and the spread is wide.
    """
    lengths, found = np.diff(score_times), np.diff(audio_times)

    def around(values: NDArray, reach: int) -> NDArray:
        return sliding_window_view(np.pad(values, reach, mode="reflect"), 2 * reach + 1)

    weights = np.hanning(2 * TEMPO_REACH + 3)[1:-1]
    stretch = around(found, TEMPO_REACH) @ weights / (around(lengths, TEMPO_REACH) @ weights)
    # A fermata or a pause says nothing about the tempo around it.
    for _ in range(3):
        usual = np.minimum(found, USUAL_RATIO * stretch * lengths + USUAL_SECONDS[trust])
        stretch = around(usual, TEMPO_REACH) @ weights / (around(lengths, TEMPO_REACH) @ weights)
    expected = stretch * lengths
    spreads = np.full(len(lengths), LOOSEST)
    if trust:
        misses = np.abs(np.log((found + SHORT_SECONDS) / (expected + SHORT_SECONDS)))
        spreads = np.clip(MEDIAN_TO_DEVIATION * np.median(around(misses, 3 * TEMPO_REACH), axis=1), TIGHTEST, LOOSEST)
    free = loose[:-1] | loose[1:]
    free[-1] = True
    return DurationModel(expected, np.where(free, np.maximum(REST_LOOSENESS * spreads, LOOSEST), spreads))


def viterbi_segments(
    observations: ObservationModel,
    durations: DurationModel,
    earliest: NDArray[np.intp],
    latest: NDArray[np.intp],
    *,
    frame_rate: float,
    duration_weight: float = 1.0,
    first_by: int = 0,
    last_from: int | None = None,
) -> tuple[range, NDArray[np.intp]]:
    """Eq. 4: the events that are played, and the best frame of each, from `earliest` to `latest`, which never fall.

    Any event up to `first_by` may be the first, and any from `last_from` may be the last, which is not itself played
    but ends the one before. `duration_weight` weighs the durations against the observations.
    """
    count = len(earliest)
    last_from = count - 1 if last_from is None else last_from
    sources: list[NDArray] = []
    best = np.zeros(0)
    finish = (-np.inf, 0, 0)
    for event in range(count):
        low, high = earliest[event], latest[event] + 1
        if event == 0:
            best, source = np.zeros(high - low), np.full(high - low, -1)
        else:
            origin = earliest[event - 1]
            held = np.concatenate([[0], np.cumsum(observations.sustain(event - 1, slice(origin, high - 1)))])
            lengths = np.arange(low - latest[event - 1], high - origin) / frame_rate
            costs = duration_weight * length_costs(lengths, durations.lengths[event - 1], durations.spreads[event - 1])
            # Row i, column j is the step from candidate j of the event before to candidate i of this one.
            steps = costs[::-1].astype(np.float32)
            table = np.ndarray((high - low, len(best)), np.float32, steps, 4 * (high - low - 1), (-4, 4))
            arrivals = best - held[: len(best)]
            top = arrivals.max()
            options = (arrivals - top).astype(np.float32) - table
            source = np.argmax(options, axis=1)
            best = options[np.arange(len(source)), source] + (held[low - origin :] + top)
            if event >= last_from and best.max() > finish[0]:
                finish = (best.max(), event, int(np.argmax(best)))
            if event <= first_by:
                source, best = np.where(best < 0, -1, source), np.maximum(best, 0)
        best += observations.onset(event, slice(low, high))
        sources.append(source.astype(np.int32))

    _, event, place = finish
    frames = []
    while place >= 0:
        frames.append(earliest[event] + place)
        event, place = event - 1, sources[event][place]
    return range(event + 1, finish[1] + 1), np.array(frames[::-1])


def length_costs(lengths: NDArray, expected: float, spread: float) -> NDArray:
    """A Cauchy distribution of the log length: heavy-tailed, so a fermata costs little more than a hesitation."""
    miss = np.log((np.maximum(lengths, 0) + SHORT_SECONDS) / (expected + SHORT_SECONDS)) / spread
    return np.where(lengths < 0, np.inf, np.log1p(miss**2))
