"""The coarse path: DTW that may begin and end anywhere, wait through what is not in the score, and jump at bar lines.

After Fremerey, Müller and Clausen, "Handling repeats and jumps in score-performance synchronization".
Every frame of the recording is spent at exactly one frame of the score, playing or waiting, so paths of different
lengths compare fairly. Scores are sums of correlations; a cost of 5 is about a second of perfect agreement.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from workstation.align.key import COARSE_RATE, STEP_COSTS
from workstation.dsp.dtw import dtw_step

JUMP_COST = 6.0
SKIP_COST = 1.2
"""Leaving out a written repeat is commoner than any other jump, or than a partial recording."""
PARTIAL_COST = 2.0
WAIT_COST = 2.0
PIN_COST = 1000.0
COPY_ADVANTAGE = 0.02
"""What one copy of a passage may earn over another in each frame, by chance."""
WINDOW, KEPT = 1600, 1200
"""The path is decided `KEPT` frames at a time, looking ahead to `WINDOW`, so memory grows only with the score."""
REACH = 2400
"""Once under way, the path jumps about this many places at most, so time grows linearly too."""

PLAY, WAIT = 0, 1
NEVER = -1e9


@dataclass(frozen=True, eq=False)
class JumpDTW:
    """The similarities and the allowed moves. Places are frames of the score."""

    audio_frames: NDArray[np.float32]
    score_frames: NDArray[np.float32]
    """A product of a row of `audio_frames` with a row of `score_frames` is what playing there earns."""
    waiting: NDArray[np.float32]
    """What waiting earns in each frame of the recording."""
    bar_lines: NDArray[np.intp]
    """Places between which the path may jump, in rising order."""
    skips: NDArray[np.intp]
    """Pairs of places, shaped (2, skips): a bar, and the same written bar on its next take."""
    pins: Sequence[tuple[int, range]] = ()
    """Frames of the recording, and the places that they must be at."""
    partial_cost: float = PARTIAL_COST
    """What it costs not to begin at the first place, and again not to end at the last."""

    def within(self, places: range) -> "JumpDTW":
        """The same with only these places, numbered from 0."""
        lines, skips = self.bar_lines - places.start, self.skips - places.start
        return replace(
            self,
            score_frames=self.score_frames[places.start : places.stop],
            bar_lines=lines[(lines >= 0) & (lines < len(places))],
            skips=skips[:, (skips[0] >= 0) & (skips[1] < len(places))],
        )


@dataclass(frozen=True, eq=False)
class Path:
    """For each frame of the recording: the place, whether it waits there, and whether it got there by a jump."""

    places: NDArray[np.intp]
    waits: NDArray[np.bool_]
    jumps: NDArray[np.bool_]


def find_path(dtw: JumpDTW) -> Path:
    count, size = len(dtw.audio_frames), len(dtw.score_frames)
    path = Path(np.zeros(count, np.intp), np.zeros(count, bool), np.zeros(count, bool))
    layer, place, near = WAIT, 0, range(size)
    for first in range(0, count, KEPT):
        frames = range(first, min(first + WINDOW, count))
        entry = np.full((2, len(near)), NEVER, np.float32)
        entry[layer, place - near.start] = 0
        found = _prefer_written_order(
            dtw.within(near), frames, entry, closing=frames.stop == count and near.stop == size
        )
        path.places[frames], path.waits[frames], path.jumps[frames] = (
            near.start + found.places,
            found.waits,
            found.jumps,
        )
        if frames.stop == count:
            break
        place, waits = int(path.places[first + KEPT - 1]), path.waits[first + KEPT - 1]
        layer = WAIT if waits else PLAY
        near = range(size) if waits or dtw.pins else range(max(place - REACH, 0), min(place + WINDOW + REACH, size))
    return path


def _prefer_written_order(dtw: JumpDTW, frames: range, entry: NDArray[np.float32], *, closing: bool) -> Path:
    """The best path, unless it leaves the written order only for another copy of the same music.

    Copies fall differently on the frames, and over minutes the best placed earns more than a jump costs.
    """
    anywhere = entry.copy()
    if frames.start == 0:
        anywhere[WAIT, 1:] = -dtw.partial_cost
    free, earned = _best_path(dtw, frames, anywhere, closing=closing)
    if not free.jumps.any() and (frames.start or free.places[0] == 0):
        return free
    plain, plainly = _best_path(replace(dtw, bar_lines=dtw.bar_lines[:0]), frames, entry, closing=closing)
    if closing and plain.places[-1] < free.places[-1] == len(dtw.score_frames) - 1:
        return free
    apart = np.abs(free.places - plain.places) > COARSE_RATE
    lead = earned - plainly - COPY_ADVANTAGE * np.cumsum(apart)
    sharpest_gain = np.max(lead - np.minimum.accumulate(np.minimum(lead, 0)))
    return plain if lead[-1] < 0 and sharpest_gain < JUMP_COST else free


def _best_path(dtw: JumpDTW, frames: range, entry: NDArray[np.float32], *, closing: bool) -> tuple[Path, NDArray]:
    """The best path from the scores in `entry`, and what it has earned by each frame."""
    totals = np.empty((len(frames) + 1, *entry.shape), np.float32)
    totals[0] = entry
    _accumulate(dtw, frames, totals)
    if closing:
        totals[-1, :, -1] += dtw.partial_cost
    path = Path(np.zeros(len(frames), np.intp), np.zeros(len(frames), bool), np.zeros(len(frames), bool))
    layer, place = map(int, np.unravel_index(np.argmax(totals[-1]), entry.shape))
    for row in reversed(range(len(frames))):
        path.places[row], path.waits[row] = place, layer == WAIT
        layer, place, path.jumps[row] = _step_back(dtw, totals[row], layer, place)
    return path, totals[1 + np.arange(len(frames)), np.where(path.waits, WAIT, PLAY), path.places]


def _accumulate(dtw: JumpDTW, frames: range, totals: NDArray[np.float32]) -> None:
    """Eq. 2: fill `totals[1:]`, shaped (frames, layers, places), with the best score of any path to each cell."""
    np.matmul(dtw.audio_frames[frames.start : frames.stop], dtw.score_frames.T, out=totals[1 : len(frames) + 1, PLAY])
    lines, (skip_from, skip_to) = dtw.bar_lines, dtw.skips
    pins = dict(dtw.pins)
    for row, frame in enumerate(frames):
        play, wait = totals[row]
        best = np.maximum(dtw_step(play, STEP_COSTS), wait)
        if len(lines):
            best[lines] = np.maximum(best[lines], totals[row].take(lines, axis=1).max() - JUMP_COST)
            best[skip_to] = np.maximum(best[skip_to], play[skip_from] - SKIP_COST)
        totals[row + 1, PLAY] += best
        np.add(np.maximum(wait, play - WAIT_COST), dtw.waiting[frame], out=totals[row + 1, WAIT])
        totals[row + 1, WAIT, -1] = max(wait[-1], play[-1]) + dtw.waiting[frame]
        if frame in pins:
            totals[row + 1, WAIT] -= PIN_COST
            totals[row + 1, PLAY, : pins[frame].start] -= PIN_COST
            totals[row + 1, PLAY, pins[frame].stop :] -= PIN_COST


def _step_back(dtw: JumpDTW, before: NDArray, layer: int, place: int) -> tuple[int, int, bool]:
    """The layer and place from which a cell was reached, and whether by a jump."""
    if layer == WAIT:
        cost = 0 if place == before.shape[1] - 1 else WAIT_COST
        return (WAIT if before[WAIT, place] >= before[PLAY, place] - cost else PLAY), place, False
    options = [(before[WAIT, place], WAIT, place, False)]
    options += [
        (before[PLAY, place - n] - cost, PLAY, place - n, False) for n, cost in enumerate(STEP_COSTS[: place + 1])
    ]
    line = np.searchsorted(dtw.bar_lines, place)
    if line < len(dtw.bar_lines) and dtw.bar_lines[line] == place:
        exits = before[:, dtw.bar_lines]
        exit_layer, exit_line = np.unravel_index(np.argmax(exits), exits.shape)
        options.append((exits.max() - JUMP_COST, int(exit_layer), int(dtw.bar_lines[exit_line]), True))
        for source in dtw.skips[0, dtw.skips[1] == place]:
            options.append((before[PLAY, source] - SKIP_COST, PLAY, int(source), True))
    return max(options, key=lambda option: option[0])[1:]
