"""Weighted least-squares smoothers of many short sequences laid end to end."""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.compiled import compiled


@compiled
def isotonic_decreasing(values: NDArray, weights: NDArray, firsts: NDArray, stops: NDArray) -> None:
    """Replace each run of `values` by the nearest one that never rises, by pooling adjacent violators.

    scipy's `isotonic_regression` takes one sequence a call, and a block has hundreds in every round.
    """
    means, masses, starts = np.empty(len(values)), np.empty(len(values)), np.empty(len(values) + 1, np.int64)
    for run in range(len(firsts)):
        pools = 0
        for index in range(firsts[run], stops[run]):
            means[pools], masses[pools], starts[pools] = values[index], weights[index], index
            while pools and means[pools] > means[pools - 1]:
                mass = masses[pools] + masses[pools - 1]
                means[pools - 1] += (means[pools] - means[pools - 1]) * masses[pools] / mass
                masses[pools - 1] = mass
                pools -= 1
            pools += 1
        starts[pools] = stops[run]
        for pool in range(pools):
            for index in range(starts[pool], starts[pool + 1]):
                values[index] = means[pool]


@compiled
def whittaker_smooth(values: NDArray, weights: NDArray, stiffness: NDArray) -> NDArray:
    """Whittaker's first-order smoother: each value is tied to the one before by `stiffness`, 0 between sequences."""
    result, precision = values * weights, weights.copy()
    for index in range(1, len(values)):
        passed = stiffness[index] / (stiffness[index] + precision[index - 1])
        result[index] += passed * result[index - 1]
        precision[index] += passed * precision[index - 1]
    result[-1] /= precision[-1]
    for index in range(len(values) - 2, -1, -1):
        result[index] = (result[index] + stiffness[index + 1] * result[index + 1]) / (
            precision[index] + stiffness[index + 1]
        )
    return result
