"""An unaccompanied line, cut at every moment at which a note may begin."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

STEP_SECONDS = 0.02
_FAINTEST_ONSET, _APART, _REACH = 0.04, 3, 6
"""The least evidence of a start, the frames between two, and the frames on either side that are compared."""
_LONGEST_CUTS, _LONGEST_FRAMES = 40, 750
_FEWEST_VOICED = 3
_STEADY_SEMITONES, _UNSTEADY_SEMITONES = 0.5, 2.0
"""A frame counts against a note from so far from its median pitch, and in full from the second."""
_BREATH_DB = 25.0
_CONSONANT_FRAMES, _CONSONANT_DB = 10, 9.0
_JOINED_SECONDS = 0.12


class LineFrames(NamedTuple):
    """A value for each `STEP_SECONDS`."""

    pitches: NDArray
    """NaN in rests."""
    onsets: NDArray
    """The probability that a note starts."""
    levels: NDArray
    """In dB."""


class Syllables:
    """Tables shaped (cuts, n) describe the stretch from a cut to the one n + 1 later. The last cut is the end."""

    def __init__(self, line: LineFrames, marks: NDArray) -> None:
        """The seconds in `marks` are cuts too."""
        loud = line.levels > np.percentile(line.levels[np.isfinite(line.pitches)], 75) - _BREATH_DB
        self.pitches = np.where(loud, line.pitches, np.nan)
        self._levels = line.levels
        evidence, count = _start_evidence(line._replace(pitches=self.pitches)), len(loud)
        around = sliding_window_view(np.pad(evidence, _APART), 2 * _APART + 1)
        cuts = np.flatnonzero((around.argmax(axis=1) == _APART) & (evidence > _FAINTEST_ONSET))
        self.cuts = np.unique([0, *cuts, *np.rint(marks / STEP_SECONDS).clip(0, count - 1), count]).astype(np.intp)
        self.evidence = np.append(evidence, 0)[self.cuts]
        """For a start at each cut, from 0 to about 1."""
        voiced = np.isfinite(self.pitches)
        self.voiced = np.diff(np.r_[0, np.cumsum(voiced)][self.cuts]) * STEP_SECONDS
        """Seconds between each cut and the next."""
        self._last_voiced = np.maximum.accumulate(np.where(voiced, np.arange(count), -1))
        self.rests = (self.cuts - 1 - self._last_voiced[np.maximum(self.cuts - 2, 0)]) * STEP_SECONDS
        """The seconds of silence before each cut."""
        self.centres, self.unsteady, self.sounding, self.lengths = np.full((4, len(self.cuts), _LONGEST_CUTS), np.nan)
        for index in range(len(self.cuts) - 1):
            self._describe(index)

    def _describe(self, index: int) -> None:
        first, stops = self.cuts[index], self.cuts[index + 1 :][:_LONGEST_CUTS]
        stops = stops[: max(np.searchsorted(stops, first + _LONGEST_FRAMES), 1)]
        pitches = self.pitches[first : stops[-1]]
        frames = np.flatnonzero(np.isfinite(pitches))
        counts = np.searchsorted(frames, stops - first)
        if not len(frames) or frames[0] > _REACH:
            return
        own = np.where(np.arange(len(frames)) < counts[:, None], pitches[frames], np.inf)
        centres = np.where(
            counts >= _FEWEST_VOICED, np.sort(own, axis=1)[np.arange(len(stops)), counts // 2 - (counts == 0)], np.nan
        )
        with np.errstate(invalid="ignore"):
            off = np.abs(own - centres[:, None])
        off = np.where(np.isfinite(off), np.minimum(off, np.abs(off - 12) + 1), 0)  # the tracker slips by octaves
        unsteady = np.interp(off, (_STEADY_SEMITONES, _UNSTEADY_SEMITONES), (0, 1)).sum(axis=1)
        row = index, slice(len(stops))
        self.centres[row], self.unsteady[row] = centres, unsteady * STEP_SECONDS
        self.sounding[row] = (frames[np.maximum(counts - 1, 0)] + 1) * STEP_SECONDS
        self.lengths[row] = (stops - first) * STEP_SECONDS

    def span(self, first: int, stop: int) -> tuple[float, float]:
        """The seconds at which a note between two cuts starts and ends. It starts with its vowel."""
        start, end = self.cuts[first], self.cuts[stop]
        levels = self._levels[start : min(start + _CONSONANT_FRAMES, (start + end) // 2 + 1)]
        start += int(np.argmax(levels > levels.max() - _CONSONANT_DB))
        if self.rests[stop] > _JOINED_SECONDS:
            end = max(self._last_voiced[end - 1] + 1, start + 1)
        return float(start * STEP_SECONDS), float(end * STEP_SECONDS)


def _start_evidence(line: LineFrames) -> NDArray:
    """The network's onsets, raised where the voice comes in, swells after a consonant, or steps to another pitch."""

    def sides(values: NDArray) -> tuple[NDArray, NDArray]:
        windows = sliding_window_view(np.pad(values, _REACH, "edge"), _REACH)
        return windows[: len(values)], windows[_REACH:][: len(values)]

    voiced = np.isfinite(line.pitches)
    before, after = sides(voiced)
    entries = (voiced & ~before[:, -1]) * after.mean(axis=1) * (1 - before.mean(axis=1) / 2)
    frames = np.arange(len(voiced))
    before, after = sides(np.interp(frames, frames[voiced], line.pitches[voiced]))
    steps = np.clip((np.abs(after.mean(axis=1) - before.mean(axis=1)) - 0.4) / 2.5, 0, None)
    before, after = sides(line.levels)
    swells = np.clip((after[:, :3].mean(axis=1) - before[:, -3:].mean(axis=1) - 2) / 10, 0, None)
    return (line.onsets + 0.3 * entries + 0.3 * np.tanh(steps) + 0.3 * np.tanh(swells)) * sides(voiced)[1][:, :4].any(
        axis=1
    )
