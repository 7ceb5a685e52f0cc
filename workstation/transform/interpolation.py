"""Reading the rows of a table between their columns. Rows are held level past their ends."""

import numpy as np
from numpy.typing import NDArray


def linear(rows: NDArray, places: NDArray) -> NDArray:
    """Each row at its own fractional `places`."""
    places = np.clip(places, 0, rows.shape[1] - 1)
    below = np.floor(places)
    index = below.astype(np.intp) + rows.shape[1] * np.arange(len(rows))[:, None]
    left = rows.take(index)
    return left + (rows.take(index + 1, mode="clip") - left) * (places - below)


def catmull_rom(rows: NDArray, places: NDArray) -> NDArray:
    """As `linear`, on a spline that can peak between two columns, as a formant does between two partials."""
    places = np.maximum(places, 0)
    index, starts = places.astype(np.intp), rows.shape[1] * np.arange(len(rows))[:, None]
    weights = catmull_rom_weights((places - index).astype(rows.dtype))
    taps = (rows.take(np.clip(index + step, 0, rows.shape[1] - 1) + starts) for step in range(-1, 3))
    return np.asarray(sum(weight * tap for weight, tap in zip(weights, taps, strict=True)))


def catmull_rom_weights(at: NDArray) -> NDArray:
    """The weights of points -1, 0, 1 and 2, on a new first axis, for places `at` between points 0 and 1."""
    rest = 1 - at
    return np.array([-at * rest**2, 2 + at**2 * (3 * at - 5), 2 + rest**2 * (3 * rest - 5), -rest * at**2]) / 2
