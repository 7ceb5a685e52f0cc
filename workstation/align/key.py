"""The first look: in which key and at what tempo the score fits the recording, and how well."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workstation.align.events import Events
from workstation.align.features import FRAME_RATE, Features, fold, normalise_chroma, unit

POOL = 10
COARSE_RATE = FRAME_RATE / POOL
STEP_COSTS = (0.06, 0.0, 0.08, 0.25)
"""What the coarse path pays for advancing by 0, 1, 2 or 3 frames of the score in one frame of the recording."""
EXCERPT_FRAMES = 75
FEWEST_EXCERPTS, MOST_CELLS = 4, 1_500_000
STRETCHES = (0.35, 0.5, 0.71, 1.0, 1.41, 2.0, 2.83)


@dataclass(frozen=True)
class Fit:
    """The recording sounds `semitones` (0 to 11) above the score and takes `stretch` times as long.

    `agreement` is the mean chroma correlation of excerpts with their best places, and `chance` the same with the score
    played backwards.
    """

    semitones: int
    stretch: float
    agreement: float
    chance: float


class Sketch:
    """Recording and score as chroma at `COARSE_RATE`."""

    def __init__(self, features: Features, events: Events) -> None:
        chroma = features.chroma
        self.heard = normalise_chroma(np.add.reduceat(chroma, np.arange(0, len(chroma), POOL)))
        self.blank = np.clip(1 - np.sum(self.heard**2, axis=1) / 0.6, 0, 1)
        """For each frame, from 0 to 1, how much it is like silence or noise."""
        self.start, self.end = float(events.times[0]), float(events.times[-1])
        self._times = events.times
        written = np.column_stack([unit(fold(events.peaks(features.peak_bands), features.peak_bands)), events.rests])
        self._totals = np.cumsum(np.vstack([0 * written[0], written[:-1] * np.diff(events.times)[:, None]]), axis=0)

    def written(self, stretch: float) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The score's chroma (frames, 12) at a tempo, and the share of each frame that is a rest."""
        step = 1 / (COARSE_RATE * stretch)
        edges = self.start + step * np.arange(np.ceil((self.end - self.start) / step) + 1)
        means = np.diff([np.interp(edges, self._times, total) for total in self._totals.T]).T / step
        rests = means[:, 12].astype(np.float32)
        return unit(normalise_chroma(means[:, :12])) * (1 - rests[:, None]), rests


def find_fit(sketch: Sketch) -> Fit:
    """Try excerpts of the recording against every place of the score, in every key and at several tempi."""
    music = sketch.heard[sketch.blank < 0.5]
    if len(music) < 2:
        return Fit(0, 1.0, 0.0, 0.0)
    whole = len(music) / COARSE_RATE / (sketch.end - sketch.start)
    whole = float(np.clip(whole, STRETCHES[0] / 2, STRETCHES[-1] * 2))
    by_key = np.max([_agreement(music, sketch, stretch, range(12)) for stretch in (whole, 1.0)], axis=0)
    # The written key wins a near tie, as in a scale or a sequence that fits equally well elsewhere.
    key = int(np.argmax(by_key + 0.03 * (np.arange(12) == 0)))
    stretches = (whole, *STRETCHES)
    by_tempo = np.array([_agreement(music, sketch, stretch, range(key, key + 1))[0] for stretch in stretches])
    best = int(np.argmax(by_tempo + 0.02 * (np.arange(len(stretches)) == 0)))
    chance = _agreement(music[::-1], sketch, stretches[best], range(key, key + 1))[0]
    return Fit(key, stretches[best], float(by_tempo[best]), float(chance))


def _agreement(music: NDArray, sketch: Sketch, stretch: float, keys: range) -> NDArray:
    """Subsequence DTW: for each key, the mean correlation along the best path of each excerpt."""
    written, rests = sketch.written(stretch)
    length = min(EXCERPT_FRAMES, len(music), max(len(written) // 2, 15))
    count = min(-(-len(music) // length), max(FEWEST_EXCERPTS, MOST_CELLS // (length * len(written))))
    firsts = np.linspace(0, len(music) - length, count).astype(int)
    rolled = np.stack([np.roll(written, key, axis=1).T for key in keys])
    totals = np.zeros((len(keys), count, len(written)), np.float32)
    for frame in range(length):
        best = totals - np.float32(STEP_COSTS[0])
        for step in (1, 2, 3):
            np.maximum(best[..., step:], totals[..., :-step] - np.float32(STEP_COSTS[step]), out=best[..., step:])
        totals = best + music[firsts + frame] @ rolled + 0.3 * rests
    # A score of only part of the recording can explain only so many of the excerpts.
    covered = int(np.clip(count * 1.5 * (sketch.end - sketch.start) * COARSE_RATE / len(music), 1, count))
    return np.sort(totals.max(axis=2), axis=1)[:, -covered:].mean(axis=1) / length
