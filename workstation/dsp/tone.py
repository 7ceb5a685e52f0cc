"""A plain tone that follows a pitch curve."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from workstation.music import PitchCurve, to_hertz


class GuideTone:
    """`partials` are the amplitudes of its harmonics. Any stretch of it joins its neighbours without a click."""

    def __init__(self, curve: PitchCurve, rate: int, partials: Sequence[float]) -> None:
        self._times, self._rate, self._partials = curve.times, rate, partials
        voiced = np.isfinite(curve.pitches)
        self._course: list[NDArray] = []
        """Hertz, the cycles so far, and 0 or 1 for sounding, at each point of the curve."""
        if voiced.any():
            hertz = np.interp(curve.times, curve.times[voiced], to_hertz(curve.pitches[voiced]))
            cycles = np.concatenate([[0], np.cumsum(np.diff(curve.times) * (hertz[1:] + hertz[:-1]) / 2)])
            self._course = [hertz, cycles, 1.0 * voiced]

    def read(self, start: int, stop: int) -> NDArray[np.float32]:
        """Samples `start` to `stop`, as one channel."""
        sound = np.zeros(stop - start, np.float32)
        if self._course:
            times = np.arange(start, stop) / self._rate
            hertz, cycles, level = (np.interp(times, self._times, row, left=0, right=0) for row in self._course)
            for number, size in enumerate(self._partials, 1):
                sound += size * level * np.sin(2 * np.pi * number * cycles) * (number * hertz < self._rate / 2)
        return sound
