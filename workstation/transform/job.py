"""What every stretcher takes and gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Clip
from workstation.transform.material import Material
from workstation.transform.source import BLOCK, GuidedChannels
from workstation.transform.timemap import TimeMap


@dataclass(frozen=True, eq=False)
class StretchJob:
    source: GuidedChannels
    time_map: TimeMap
    rate: int
    material: Material
    attacks: NDArray[np.int64]
    """Rising source samples at which the sound must pass unstretched."""

    def centres(self, hop: int, frames: range, *, before: float, after: float) -> NDArray[np.int64]:
        """The source sample at the centre of each output frame, with time held for so many samples around attacks."""
        held = self.time_map.holding(self.attacks, before=before, after=after)
        centres = np.round(held.to_source(np.array(frames) * hop)).astype(np.int64)
        # Where a fast passage cuts the hold short, the pieces on both sides of an attack must still not skip it.
        landings = np.round(held.to_target(self.attacks)).astype(np.int64)
        for side, nearer in ((0, np.maximum), (1, np.minimum)):
            index = np.minimum(landings // hop + side, frames[-1])
            nearer.at(centres, index - frames.start, self.attacks + index * hop - landings)
        return np.maximum.accumulate(centres)

    def nearing_attack(self, centres: NDArray, reach: float) -> NDArray[np.bool_]:
        """Which `centres` have an attack, or the start of the sound, at most `reach` samples ahead."""
        attacks = np.concatenate([[0], self.attacks, [np.inf]])
        return attacks[np.searchsorted(attacks, centres)] - centres <= reach


Stretcher = Callable[[StretchJob], Iterator[Clip]]
"""Yields clips of all the source's channels, roughly in order, whose sum is the output."""


def batches(centres: NDArray, hop: int) -> Iterator[slice]:
    """Runs of frames that span about a block at most, in the source and in the output.

    Each run begins with the last frame of the one before.
    """
    first = 0
    while first < len(centres) - 1:
        last = min(int(np.searchsorted(centres, centres[first] + BLOCK)), first + BLOCK // 2 // hop)
        last = min(max(last - 1, first + 1), len(centres) - 1)
        yield slice(first, last + 1)
        first = last
