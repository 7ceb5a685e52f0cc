"""A picture of strength over time and pitch, as drawn behind a piano roll."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Heatmap(NamedTuple):
    """`values` is shaped (times, pitches), never negative, and scaled for the eye: twice as much looks twice as bright.

    Both axes are evenly spaced: seconds, and MIDI numbers. The scale is absolute, so pieces can be joined.
    """

    times: NDArray[np.float64]
    pitches: NDArray[np.float64]
    values: NDArray[np.float32]
