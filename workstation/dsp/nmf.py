"""Non-negative matrix factorisation under the Kullback-Leibler divergence: `target ≈ activations @ templates`.

The multiplicative updates are those of Lee and Seung, "Algorithms for non-negative matrix factorization". They work
in place and keep zeros at zero, which is how a score constrains the factors. Shapes: `target` and `weights` (frames,
bins), `activations` (frames, components), `templates` (components, bins).
"""

import numpy as np
from numpy.typing import NDArray

SMALLEST = 1e-15
"""Entries that shrink are held here, or their products would be denormal numbers, which are many times slower."""


def kl_nmf(
    target: NDArray,
    activations: NDArray,
    templates: NDArray,
    *,
    rounds: int,
    weights: NDArray | None = None,
    floor: float = 1e-9,
) -> None:
    """Improve both factors in place. `weights` say how much each cell counts, and `floor` is added to the model."""
    for _ in range(rounds):
        update_activations(target, activations, templates, weights=weights, floor=floor)
        update_templates(target, activations, templates, weights=weights, floor=floor)


def update_activations(
    target: NDArray, activations: NDArray, templates: NDArray, *, weights: NDArray | None = None, floor: float = 1e-9
) -> None:
    """One update of `activations`, with the templates fixed."""
    total = templates.sum(axis=1) if weights is None else weights @ templates.T
    _scale(activations, _ratio(target, activations, templates, weights, floor) @ templates.T, total)


def update_templates(
    target: NDArray, activations: NDArray, templates: NDArray, *, weights: NDArray | None = None, floor: float = 1e-9
) -> None:
    """One update of `templates`, with the activations fixed."""
    total = activations.sum(axis=0)[:, None] if weights is None else activations.T @ weights
    _scale(templates, activations.T @ _ratio(target, activations, templates, weights, floor), total)


def _ratio(target: NDArray, activations: NDArray, templates: NDArray, weights: NDArray | None, floor: float) -> NDArray:
    ratio = activations @ templates
    ratio += floor
    np.divide(target, ratio, out=ratio)
    if weights is not None:
        ratio *= weights
    return ratio


def _scale(factor: NDArray, numerator: NDArray, denominator: NDArray) -> None:
    least = (factor > 0) * factor.dtype.type(SMALLEST)
    numerator /= denominator + SMALLEST
    factor *= numerator
    np.maximum(factor, least, out=factor)
