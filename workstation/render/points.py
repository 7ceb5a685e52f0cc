"""A line through points, as bends, gain curves and time maps are written."""

import numpy as np
from numpy.typing import NDArray

Points = tuple[tuple[float, float], ...]


def along(points: Points, at: NDArray | float) -> NDArray:
    """Straight between the points, and level outside them."""
    places, values = np.array(points).T
    return np.asarray(np.interp(at, places, values))
