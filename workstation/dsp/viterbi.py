"""The Viterbi algorithm: the likeliest sequence of states of a hidden Markov model."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def viterbi(
    log_likelihoods: NDArray, transition_costs: NDArray, *, lengths: Sequence[int] | NDArray | None = None
) -> NDArray[np.intp]:
    """The state of each frame on the path with the highest sum of likelihoods less costs. Ties go to the lower state.

    `log_likelihoods` is shaped (frames, states), and `transition_costs`, negative log probabilities, (to, from).
    With `lengths`, the frames are independent sequences laid end to end. These are decoded side by side, so the
    Python loop runs only as often as the longest has frames.
    """
    count = len(log_likelihoods)
    sizes = np.asarray([count] if lengths is None else lengths, np.intp)
    if sizes.sum() != count:
        raise ValueError(f"the lengths add up to {sizes.sum()}, but there are {count} frames")
    # Rows are sorted by step and then by falling length, so the sequences that reach a step are a run of rows.
    steps = np.arange(count) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    order = np.lexsort((-np.repeat(sizes, sizes), steps))
    widths = np.bincount(steps).tolist()
    firsts = np.cumsum([0, *widths]).tolist()
    totals = log_likelihoods[order].astype(np.result_type(log_likelihoods, transition_costs), copy=False)
    costs_from = np.ascontiguousarray(transition_costs.T)
    for before, first, width in zip(firsts, firsts[1:], widths[1:], strict=False):
        totals[first : first + width] += (totals[before : before + width, :, None] - costs_from).max(axis=1)
    # Only the path's own predecessors are needed, so they are found again here rather than stored for every state.
    path = totals.argmax(axis=1)
    for before, first, width in reversed(list(zip(firsts, firsts[1:], widths[1:], strict=False))):
        arrivals = totals[before : before + width] - transition_costs[path[first : first + width]]
        path[before : before + width] = arrivals.argmax(axis=1)
    return path[np.argsort(order)]
