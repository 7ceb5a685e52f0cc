"""What notes say about the beat: how much each chord weighs, and how well the chords between two beats divide them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.music import Note
from workstation.transcribe.f0gram import FRAME_SECONDS, frame_count, runs_of
from workstation.transcribe.rhythm.features import onset_cues, rhythm_features

# Set by hand.
_SPREAD_SECONDS = 0.06
"""A note that starts this soon after another is in its chord."""
_CONTEXT_SECONDS, _LONGEST_SECONDS = 2.0, 2.0
_DIVISIONS = ({1 / 2: 1.0, 1 / 4: 0.7, 3 / 4: 0.7}, {1 / 3: 0.8, 2 / 3: 0.8})
"""Where in a duple and in a triple beat a chord may fall, and how much of its cost that forgives."""
_DIVISION_WIDTH = 0.07
_PEAK_FRAMES, _FAINTEST_ONSET = (3, 75), 0.2
"""An onset is the strongest within the first distance, and has this share of the strongest within the second."""
_LATE_SECONDS = 0.008  # measured against found notes
_CHUNK_FRAMES = 6000


class Chords(NamedTuple):
    """Notes that start together. The accents are in standard deviations from the chords around each."""

    times: NDArray[np.float64]
    length_accents: NDArray[np.float64]
    """Many, long and loud notes."""
    bass_accents: NDArray[np.float64]
    gap_accents: NDArray[np.float64]
    """A long wait for the next chord."""

    @classmethod
    def of(cls, notes: Iterable[Note]) -> "Chords":
        rows = sorted((note.start, note.end - note.start, note.pitch, note.velocity) for note in notes)
        if not rows:
            return cls(*np.zeros((4, 0)))
        starts, lengths, pitches, velocities = np.array(rows).T
        firsts = [0]
        for index in range(1, len(starts)):
            gap, spread = starts[index] - starts[index - 1], starts[index] - starts[firsts[-1]]
            firsts += [index] * bool(gap > _SPREAD_SECONDS or spread > 1.5 * _SPREAD_SECONDS)
        times = np.add.reduceat(starts, firsts) / np.diff([*firsts, len(starts)])
        weights = np.add.reduceat(np.minimum(lengths, _LONGEST_SECONDS) * velocities, firsts)
        return cls._accented(times, np.log(weights), -np.minimum.reduceat(pitches, firsts) / 12)

    @classmethod
    def heard_in(cls, mono: NDArray) -> "Chords":
        """From the beat network's features, for 1-D audio at `RATE` of which not all the notes were found."""
        runs = runs_of(range(frame_count(mono)), _CHUNK_FRAMES)
        attacks, new, lasting, low = np.hstack([onset_cues(rhythm_features(mono, run)) for run in runs])
        onsets = np.convolve(np.pad(attacks, 1), [0.25, 0.5, 0.25], "valid") * new
        peak, loudest = (sliding_window_view(np.pad(onsets, k), 2 * k + 1).max(axis=1) for k in _PEAK_FRAMES)
        frames = np.flatnonzero((onsets == peak) & (onsets > _FAINTEST_ONSET * loudest + 1e-6))
        times = np.maximum(frames * FRAME_SECONDS - _LATE_SECONDS, 0)
        return cls._accented(times, np.log(lasting[frames] + 0.1), np.log(low[frames] + 0.1))

    @classmethod
    def _accented(cls, times: NDArray, weights: NDArray, depths: NDArray) -> "Chords":
        gaps = np.log(np.minimum(np.diff(times, append=np.inf), _LONGEST_SECONDS))
        return cls(times, *(_against_neighbours(one, times) if len(times) else one for one in (weights, depths, gaps)))

    @property
    def frames(self) -> NDArray[np.intp]:
        return np.rint(self.times / FRAME_SECONDS).astype(np.intp)

    def nearest(self, times: NDArray | float) -> NDArray[np.intp]:
        return np.searchsorted((self.times[1:] + self.times[:-1]) / 2, times)

    def snapped(self, times: NDArray, within: float) -> NDArray[np.float64]:
        """Each of `times` on its nearest chord, if that is `within` so many seconds."""
        near = self.times[self.nearest(times)] if len(self.times) else times
        return np.where(np.abs(near - times) <= within, near, times)

    def misfits(self, frames: range, periods: NDArray) -> NDArray[np.float32]:
        """Shaped (frames, periods): how many chords fit no division of a beat that lasts the period up to the frame."""
        longest = int(periods[-1])
        onsets = np.zeros(len(frames) + longest, np.float32)
        places = self.frames - frames.start + longest
        onsets[places[(places >= 0) & (places < len(onsets))]] = 1
        ago = np.arange(longest, -1, -1)[:, None]
        phases, inside = 1 - ago / periods, (ago > 1) & (ago < periods - 1)
        before = sliding_window_view(onsets, longest + 1)
        fits = (
            np.max([share * np.exp(-0.5 * ((phases - at) / _DIVISION_WIDTH) ** 2) for at, share in one.items()], axis=0)
            for one in _DIVISIONS
        )
        return np.min([before @ ((1 - fit) * inside).astype(np.float32) for fit in fits], axis=0)


def _against_neighbours(values: NDArray, times: NDArray) -> NDArray[np.float64]:
    firsts, stops = (np.searchsorted(times, times + side * _CONTEXT_SECONDS) for side in (-1, 1))
    sums = np.append(0, np.cumsum(values))
    relative = values - (sums[stops] - sums[firsts]) / (stops - firsts)
    return np.clip(relative / (relative.std() + 0.1), -2, 2)
