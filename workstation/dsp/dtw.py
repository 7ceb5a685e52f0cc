"""Dynamic time warping (Müller, "Fundamentals of Music Processing", chapters 3 and 7), maximising similarity.

Each step takes one frame of the query and `n` of the reference, at `step_costs[n]`. All paths therefore have the same
length, so their totals compare fairly, and a whole row of the accumulated matrix follows from the row before.
"""

from collections.abc import Sequence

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
