"""The score as it was played by someone who stops and starts again, anywhere in a bar."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.align.structure import PlayedPassage, Structure, written_bars
from workstation.align.unfolding import Unfolded, unfold
from workstation.music import Bar, Note, Score

LONGEST_RESTART_BARS = 4
"""Going back further, from one bar line to another, is taken for a repeat that is meant."""
_SLACK = 0.02  # quarter notes


class Attempt(NamedTuple):
    """The score played straight through between two quarters, and corresponding seconds in it and in the recording."""

    first: float
    stop: float
    score_times: NDArray
    audio_times: NDArray


def unfold_attempts(score: Score, attempts: Sequence[Attempt]) -> Unfolded:
    """The attempts end to end. A bar is cut short where one stops, and split where the next takes up from it."""
    grid, attempts = score.grid, _snapped(score, attempts)
    edges = sorted({edge for one in attempts for edge in (one.first, one.stop)})
    parts = [(index, part) for index, bar in enumerate(grid.bars) for part in _split(bar, edges)]
    lines = np.array([part.quarter for _, part in parts])
    ranges = [range(*np.searchsorted(lines, [one.first - 1e-6, one.stop - 1e-6])) for one in attempts]
    passages = (PlayedPassage(bars, *one[2:]) for bars, one in zip(ranges, attempts, strict=True))
    played = unfold(
        replace(score, grid=replace(grid, bars=tuple(part for _, part in parts))), Structure(tuple(passages))
    )
    ends = np.cumsum([len(bars) for bars in ranges])
    abandoned = _abandoned(ranges, [grid.bars[index].quarter == part.quarter for index, part in parts] + [True])

    bars: list[Bar] = []
    sources: list[int] = []
    dropped: list[int] = []
    takes, names = Counter[tuple[int, int]](), written_bars(grid.bars)
    for place, (bar, part) in enumerate(zip(played.score.grid.bars, played.sources, strict=True)):
        source = parts[part][0]
        goes_on = bool(place) and place not in ends and sources[-1] == source
        if goes_on and (place in abandoned) == (place - 1 in abandoned):
            bars[-1] = replace(bars[-1], quarters=bars[-1].quarters + bar.quarters)
            continue
        takes[names[source]] += not goes_on
        dropped += [len(bars)] * (place in abandoned)
        bars.append(replace(bar, take=takes[names[source]]))
        sources.append(source)
    stops = [played.score.grid.bars[end].quarter for end in ends[:-1]]
    notes = tuple(_cut_off(note, stops, played.score) for note in played.score.notes)
    spliced = replace(played.score, notes=notes, grid=replace(played.score.grid, bars=tuple(bars)))
    return replace(played, score=spliced, sources=tuple(sources), abandoned=tuple(dropped))


def _snapped(score: Score, attempts: Sequence[Attempt]) -> list[Attempt]:
    """Each edge on a bar line, unless a note starts in between. The outer ones always are."""
    grid, starts = score.grid, np.array([score.grid.quarter_of(note) for note in score.notes])

    def snapped(quarter: float, *, free: bool, upwards: bool = False) -> float:
        bar = grid.bar_at(quarter - _SLACK * upwards)
        lines = [bar.quarter + bar.quarters] if upwards and free else [bar.quarter, bar.quarter + bar.quarters]
        for line in lines:
            low, high = sorted((line, quarter))
            if free or not np.any((starts > low - 1e-3) & (starts < high - 1e-3)):
                return line
        return float(quarter)

    first, last = attempts[0], attempts[-1]
    return [
        one._replace(
            first=snapped(one.first, free=one is first), stop=snapped(one.stop, free=one is last, upwards=True)
        )
        for one in attempts
    ]


def _split(bar: Bar, edges: Sequence[float]) -> list[Bar]:
    end = bar.quarter + bar.quarters
    cuts = [bar.quarter, *(edge for edge in edges if bar.quarter + 1e-6 < edge < end - 1e-6), end]
    return [replace(bar, quarter=first, quarters=stop - first) for first, stop in pairwise(cuts)]


def _abandoned(ranges: Sequence[range], on_bar_line: Sequence[bool]) -> set[int]:
    """The places, in playing order, of the parts of bars that a later attempt replaces."""
    kept: list[tuple[int, int]] = []
    abandoned, place = set(), 0
    for before, bars in pairwise([range(0), *ranges]):
        meant = on_bar_line[bars.start] and on_bar_line[before.stop] and before.stop - bars.start > LONGEST_RESTART_BARS
        if meant:
            kept.clear()
        while kept and kept[-1][1] >= bars.start:
            abandoned.add(kept.pop()[0])
        kept += enumerate(bars, place)
        place += len(bars)
    return abandoned


def _cut_off(note: Note, stops: Sequence[float], score: Score) -> Note:
    stop = next((score.grid.time_at(stop) for stop in stops if stop > score.grid.quarter_of(note) + 1e-3), np.inf)
    if note.sounding_end <= stop:
        return note
    return replace(note, end=min(note.end, stop), release=stop if note.end < stop else None)
