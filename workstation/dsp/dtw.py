"""Dynamic time warping (Müller, "Fundamentals of Music Processing", chapters 3 and 7), maximising similarity.

Each step takes one frame of the query and `n` of the reference, at `step_costs[n]`. All paths therefore have the same
length, so their totals compare fairly, and a whole row of the accumulated matrix follows from the row before.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray


def dtw_step(totals: NDArray, step_costs: Sequence[float]) -> NDArray:
    """The best total with which each place can be reached from the row `totals`, shaped (..., places)."""
    best = totals - step_costs[0]
    for step, cost in enumerate(step_costs[1:], 1):
        np.maximum(best[..., step:], totals[..., :-step] - cost, out=best[..., step:])
    return best


def subsequence_dtw(similarity: NDArray, step_costs: Sequence[float]) -> NDArray:
    """The total of the best path through `similarity`, shaped (query, ..., reference), with free start and end."""
    totals = similarity[0]
    for row in similarity[1:]:
        totals = dtw_step(totals, step_costs) + row
    return totals.max(axis=-1)


def subsequence_paths(similarity: Iterable[NDArray], step_costs: Sequence[float]) -> tuple[NDArray, NDArray]:
    """`subsequence_dtw` of rows shaped (candidates, reference), and each candidate's path, as a place for each row."""
    rows = list(accumulate(similarity, lambda totals, row: dtw_step(totals, step_costs) + row))
    candidates, steps = np.arange(len(rows[0]))[:, None], np.arange(len(step_costs))
    places = [rows[-1].argmax(axis=1)]
    for totals in rows[-2::-1]:
        before = places[-1][:, None] - steps
        options = np.where(before >= 0, totals[candidates, before] - step_costs, -np.inf)
        places.append(places[-1] - options.argmax(axis=1))
    return rows[-1].max(axis=1), np.stack(places[::-1], axis=1)
