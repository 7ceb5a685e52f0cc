"""Drawing a curve with few straight lines."""

import heapq

import numpy as np
from numpy.typing import NDArray


def douglas_peucker(places: NDArray, values: NDArray, tolerance: float, most: int) -> list[int]:
    """The indices of at `most` so many points whose polyline is within `tolerance` of `values`, measured vertically."""
    kept, spans = [0, len(places) - 1], list[tuple[float, int, int, int]]()

    def examine(first: int, last: int) -> None:
        inside, ends = slice(first, last + 1), [first, last]
        errors = np.abs(values[inside] - np.interp(places[inside], places[ends], values[ends]))
        if errors.max() > tolerance:
            heapq.heappush(spans, (-errors.max(), first + int(errors.argmax()), first, last))

    examine(*kept)
    while spans and len(kept) < most:
        _, middle, first, last = heapq.heappop(spans)
        kept.append(middle)
        examine(first, middle)
        examine(middle, last)
    return sorted(kept)
