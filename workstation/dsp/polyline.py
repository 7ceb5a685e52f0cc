"""Drawing a curve with few straight lines."""

import numpy as np
from numpy.typing import NDArray


def douglas_peucker(places: NDArray, values: NDArray, tolerance: float, most: int) -> list[int]:
    """The indices of at `most` so many points whose polyline is within `tolerance` of `values`, measured vertically."""
    kept = [0, len(places) - 1]
    while len(kept) < most:
        errors = np.abs(values - np.interp(places, places[kept], values[kept]))
        if errors.max() <= tolerance:
            break
        kept = sorted([*kept, int(errors.argmax())])
    return kept
