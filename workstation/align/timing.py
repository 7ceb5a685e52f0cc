"""The fine path: a frame for every event, within a band around an earlier estimate.

This is DTW over events rather than score frames, which lets it weigh each event's length against the local tempo.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.align.evidence import Evidence

SHORT_SECONDS = 0.08
"""Added to lengths before they are compared, as very short ones vary the most."""
TEMPO_REACH = 8
LOOSEST, TIGHTEST = 0.25, 0.12
REST_LOOSENESS = 2.0


@dataclass(frozen=True, eq=False)
class Pace:
    """The expected length in seconds of each event but the last, and its spread as a natural logarithm."""

    lengths: NDArray[np.float64]
    spreads: NDArray[np.float64]


def guess_pace(written: NDArray, heard: NDArray, rests: NDArray, *, trust: bool) -> Pace:
    """The pace of events that are at `written` in the score and were found at `heard`.

    With `trust`, the spread is that of `heard` about its local tempo, so a score that follows the performance closely
    is followed closely in turn. Otherwise `heard` is too rough to tell, and the spread is wide.
    """
    lengths, found = np.diff(written), np.diff(heard)

    def around(values: NDArray, reach: int) -> NDArray:
        return sliding_window_view(np.pad(values, reach, mode="reflect"), 2 * reach + 1)

    weights = np.hanning(2 * TEMPO_REACH + 3)[1:-1]
    stretch = around(found, TEMPO_REACH) @ weights / (around(lengths, TEMPO_REACH) @ weights)
    # A fermata or a pause says nothing about the tempo around it.
    for _ in range(3):
        usual = np.minimum(found, 1.5 * stretch * lengths + (0.05 if trust else 0.3))
        stretch = around(usual, TEMPO_REACH) @ weights / (around(lengths, TEMPO_REACH) @ weights)
    expected = stretch * lengths
    spreads = np.full(len(lengths), LOOSEST)
    if trust:
        misses = np.abs(np.log((found + SHORT_SECONDS) / (expected + SHORT_SECONDS)))
        spreads = np.clip(1.5 * np.median(around(misses, 3 * TEMPO_REACH), axis=1), TIGHTEST, LOOSEST)
    free = rests[:-1] | rests[1:]
    free[-1] = True
    return Pace(expected, np.where(free, np.maximum(REST_LOOSENESS * spreads, LOOSEST), spreads))


def place_events(
    evidence: Evidence,
    pace: Pace,
    earliest: NDArray[np.intp],
    latest: NDArray[np.intp],
    *,
    frame_rate: float,
    firmness: float = 1.0,
    first_by: int = 0,
    last_from: int | None = None,
) -> tuple[range, NDArray[np.intp]]:
    """The events that are played, and the best frame of each, from `earliest` to `latest`, which never fall.

    Any event up to `first_by` may be the first, and any from `last_from` may be the last, which is not itself played
    but ends the one before. `firmness` weighs the pace against the evidence.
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
            held = np.concatenate([[0], np.cumsum(evidence.sustain(event - 1, slice(origin, high - 1)))])
            lengths = np.arange(low - latest[event - 1], high - origin) / frame_rate
            costs = firmness * _length_costs(lengths, pace.lengths[event - 1], pace.spreads[event - 1])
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
        best += evidence.onset(event, slice(low, high))
        sources.append(source.astype(np.int32))

    _, event, place = finish
    frames = []
    while place >= 0:
        frames.append(earliest[event] + place)
        event, place = event - 1, sources[event][place]
    return range(event + 1, finish[1] + 1), np.array(frames[::-1])


def _length_costs(lengths: NDArray, expected: float, spread: float) -> NDArray:
    """Heavy-tailed, so that one fermata costs little more than a hesitation."""
    miss = np.log((np.maximum(lengths, 0) + SHORT_SECONDS) / (expected + SHORT_SECONDS)) / spread
    return np.where(lengths < 0, np.inf, np.log1p(miss**2))
