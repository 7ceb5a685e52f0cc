"""Anchors: the user's word that a bar is at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from workstation.align.unfolding import Unfolded
from workstation.errors import RemixError
from workstation.music import Bar, Score

BEND_SECONDS = 4.0
"""The coarse path is given up for this long on either side of an anchor that it misses."""
NEAR_SECONDS = 0.5


@dataclass(frozen=True)
class BarAnchor:
    """`beat` (from 1) of the written `bar`, the `take`-th time that it is played, sounds at `time` seconds."""

    bar: int
    time: float
    beat: float = 1
    take: int = 1

    def __str__(self) -> str:
        beat, take = f" beat {self.beat:g}" * (self.beat != 1), f" take {self.take}" * (self.take != 1)
        return f"bar {self.bar}{beat}{take} at {self.time:g} s"


def check_anchors(anchors: Sequence[BarAnchor], score: Score, duration: float) -> list[BarAnchor]:
    """The distinct anchors in order of time. Raises if one is not in the score or the recording, or if two clash."""
    bars = score.grid.bars
    numbers = {bar.number for bar in bars}
    for anchor in anchors:
        if anchor.bar not in numbers:
            raise _error(f"{anchor}: the score has bars {min(numbers)} to {max(numbers)}")
        if not 0 <= anchor.time <= duration:
            raise _error(f"{anchor}: the recording lasts from 0 to {duration:.2f} s")
        if anchor.take < 1:
            raise _error(f"{anchor}: takes count from 1")
        parts = _parts(bars, replace(anchor, take=_nearest_take(bars, anchor)))
        beats = sum(bar.quarters for bar in parts) / parts[0].beat
        if not 1 <= anchor.beat < beats + 1:
            raise _error(f"{anchor}: beats count from 1, and the bar has {beats:g}")
    ordered = sorted(set(anchors), key=lambda anchor: (anchor.time, anchor.take, anchor.bar, anchor.beat))
    score_times = [(anchor, quarter) for anchor in ordered if (quarter := find_quarter(bars, anchor)) is not None]
    _check_order([anchor for anchor, _ in score_times], [quarter for _, quarter in score_times])
    return ordered


def _check_order(anchors: Sequence[BarAnchor], places: Sequence[float]) -> None:
    for (first, first_place), (second, second_place) in pairwise(zip(anchors, places, strict=True)):
        if second_place <= first_place or second.time <= first.time:
            raise _error(f"{first} and {second} contradict each other: later music needs a later time")


def find_quarter(bars: Sequence[Bar], anchor: BarAnchor) -> float | None:
    """Where the anchor stands among `bars`, if they have its take."""
    parts = _parts(bars, anchor)
    return parts[0].quarter + (anchor.beat - 1) * parts[0].beat if parts else None


def pin(score: Score, anchor: BarAnchor) -> tuple[float, float]:
    """The anchor's second in the score and in the recording. A take that is not written repeats one that is."""
    quarter = find_quarter(score.grid.bars, replace(anchor, take=_nearest_take(score.grid.bars, anchor)))
    return score.grid.time_at(quarter or 0.0), anchor.time


def unplayed(anchor: BarAnchor) -> RemixError:
    return _error(f"{anchor}: neither the score nor the recording has that take of the bar there")


def bend(played: Unfolded, marks: Sequence[float], times: Sequence[float]) -> Unfolded:
    """Lead the coarse path through the score's seconds `marks` at the recording's `times`."""
    kept = np.ones(len(played.score_times), bool)
    for mark, time in zip(marks, times, strict=True):
        kept &= (played.score_times - mark) * (played.audio_times - time) > 0
        if abs(np.interp(mark, played.score_times, played.audio_times) - time) > NEAR_SECONDS:
            kept[1:-1] &= np.abs(played.audio_times[1:-1] - time) > BEND_SECONDS
    score_times, audio_times = np.append(played.score_times[kept], marks), np.append(played.audio_times[kept], times)
    return replace(played, score_times=np.sort(score_times), audio_times=np.sort(audio_times))


def _parts(bars: Sequence[Bar], anchor: BarAnchor) -> list[Bar]:
    """The anchor's bar, which a repeat sign may have split in two."""
    return [bar for bar in bars if (bar.number, bar.take) == (anchor.bar, anchor.take)]


def _nearest_take(bars: Sequence[Bar], anchor: BarAnchor) -> int:
    return min((bar.take for bar in bars if bar.number == anchor.bar), key=lambda take: abs(take - anchor.take))


def _error(message: str) -> RemixError:
    return RemixError(message, key="anchors")
