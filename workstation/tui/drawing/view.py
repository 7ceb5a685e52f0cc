"""Which stretch of time and pitch the roll shows, and how cells map to it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

SCALES = (1, 2, 4, 8, 16, 32, 64)
"""Half rows to a semitone. At the last, a row is 3 cents."""
CLOSE_SCALE = 4
"""From here on, a note is drawn as its loudness and its pitch curve, and no longer as a block."""
_FINEST_STEP = 0.002
_FEW_LANES = 6
_PITCHES = (-48, 151)
"""With room under the lowest note for the drums' lanes."""


@dataclass
class View:
    seconds: float
    """How far there is anything to see."""
    start: float = 0.0
    step: float = 0.1
    """Seconds to a column."""
    top: float = 84
    """Half a semitone under the upper edge: in whole lanes, the pitch of the highest."""
    scale: int = 2
    columns: int = 80
    rows: int = 20

    @property
    def end(self) -> float:
        return self.time_at(self.columns)

    @property
    def close(self) -> bool:
        return self.scale >= CLOSE_SCALE

    @property
    def lanes(self) -> float:
        """How many semitones are in sight."""
        return 2 * self.rows / self.scale

    @property
    def pitches(self) -> tuple[float, float]:
        """At the lower and the upper edge."""
        return self.top + 0.5 - self.lanes, self.top + 0.5

    @property
    def row_semitones(self) -> float:
        """A step up or down. In half rows it is still a semitone: otherwise every other pitch would be out of reach."""
        return min(2 / self.scale, 1)

    def rows_of(self, pitches: NDArray | float) -> NDArray:
        """How far down these pitches are, in rows and fractions of one."""
        return (self.top + 0.5 - np.asarray(pitches)) * self.scale / 2

    def lane_of_half_rows(self) -> NDArray[np.int64]:
        return np.rint(self.top + 0.5 - (np.arange(2 * self.rows) + 0.5) / self.scale).astype(np.int64)

    def time_at(self, column: float) -> float:
        return self.start + column * self.step

    def column_of(self, time: float) -> int:
        return math.floor((time - self.start) / self.step + 0.5)

    def columns_of(self, times: NDArray) -> NDArray[np.int64]:
        return np.floor((times - self.start) / self.step + 0.5).astype(np.int64)

    def pitch_at(self, row: float) -> float:
        """The pitch at the middle of a row."""
        return self.top + 0.5 - (2 * row + 1) / self.scale

    def scroll_to(self, time: float) -> None:
        """By whole columns, so that notes keep their shape as they pass."""
        latest = max(self.seconds - 0.9 * self.columns * self.step, 0) * (self.seconds > self.columns * self.step)
        self.start = round(min(max(time, 0), latest) / self.step) * self.step

    def lift_to(self, top: float) -> None:
        """By whole rows, and so that each semitone lies in the middle of one: what is drawn along it is in tune."""
        step, top = self.row_semitones, min(max(top, _PITCHES[0] + self.lanes - 1), _PITCHES[1])
        self.top = round((top + 0.5 - step / 2) / step) * step - 0.5 + step / 2

    def centre_on(self, pitch: float) -> None:
        self.lift_to(pitch + (self.lanes - 1) / 2)

    def zoom(self, factor: float, around: float) -> None:
        """Show `factor` times as much, keeping the time `around` where it is."""
        column = (around - self.start) / self.step
        self.step = max(min(self.step * factor, 1.01 * self.seconds / self.columns), _FINEST_STEP)
        self.scroll_to(around - column * self.step)

    def show(self, start: float, end: float) -> None:
        self.zoom(1.1 * (end - start) / self.columns / self.step, start)
        self.scroll_to((start + end - self.columns * self.step) / 2)

    def reveal_time(self, start: float, end: float) -> None:
        span = self.columns * self.step
        if start < self.start:
            self.scroll_to(start - 0.25 * span)
        elif min(end, start + 0.5 * span) > self.end - self.step:
            self.scroll_to(start - (0.1 if start == end else 0.4) * span)

    def reveal_pitch(self, pitch: float) -> None:
        (low, high), margin = self.pitches, min(2, self.lanes / 4)
        if self.lanes < _FEW_LANES and not low + margin / 2 < pitch < high - margin / 2:
            self.centre_on(pitch)
        elif pitch > high - 0.5:
            self.lift_to(pitch + margin)
        elif pitch < low + 0.5:
            self.lift_to(pitch + self.lanes - 1 - margin)

    def fit_pitches(self, low: float, high: float, *, closest: int = SCALES[-1]) -> None:
        """As close as still shows both."""
        self.scale = max(
            (scale for scale in SCALES if (high - low) * scale <= 2 * self.rows and scale <= closest), default=1
        )
        self.centre_on((low + high) / 2)

    def frame_pitches(self, pitches: NDArray) -> None:
        """Show as many of these as fit; of equally good places, the middle one."""
        if len(pitches):
            lanes = np.sort(np.rint(pitches))
            tops = np.arange(lanes[0], lanes[-1] + max(self.lanes, 1))
            seen = np.searchsorted(lanes, tops, "right") - np.searchsorted(lanes, tops - self.lanes, "right")
            best = tops[seen == seen.max()]
            self.lift_to(best[len(best) // 2])
