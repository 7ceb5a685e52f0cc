"""Several recordings of one piece: whether they are of one piece, and how their bars and times correspond."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from workstation.music import Grid
from workstation.project.performance import Performance
from workstation.project.remix import REMIX_FILE, Remix, read_file

# Shares of the notes in common. Two takes with one score have nearly all; other pieces meet by chance in up to a fifth.
_SCORED_SHARE, _FOUND_SHARE = 0.6, 0.3
_STEPS = 4  # to a quarter note: found notes are compared by sixteenths


class Likeness(NamedTuple):
    is_same_piece: bool | None
    """None if they have no bar with notes in common."""
    semitones: int
    """From the other's key to the first one's, within a tritone."""


@lru_cache(maxsize=16)
def likeness(home: Performance, other: Performance) -> Likeness:
    """By the written notes of the bars that both have, so that mistakes do not count."""
    ours, theirs = _written(home), _written(other)
    shared = {number for number, _ in ours} & {number for number, _ in theirs}
    if not shared:
        return Likeness(None, 0)
    intervals = Counter(
        high - low for place in ours.keys() & theirs.keys() for high in ours[place] for low in theirs[place]
    )
    interval, count = max(intervals.items(), key=lambda item: (item[1], -abs(item[0])), default=(0, 0))
    fewer = min(sum(len(own) for (number, _), own in one.items() if number in shared) for one in (ours, theirs))
    enough = _SCORED_SHARE if home.alignment_file and other.alignment_file else _FOUND_SHARE
    return Likeness(count >= enough * fewer, (interval + 6) % 12 - 6)


def check_same_piece(home: Remix, other: Remix) -> int:
    """Returns the semitones from the other's key to this one's."""
    name = take_name(home.path)
    if home.performance.grid is None or other.performance.grid is None:
        raise ValueError(
            f"takes are compared by their bars, and {'this one' if home.performance.grid else name} has none"
        )
    is_same, semitones = likeness(home.performance, other.performance)
    if is_same is None:
        scores = [one.file(one.settings.score) for one in (home, other) if one.settings.score]
        if len(scores) < 2 or read_file(scores[0]) != read_file(scores[1]):
            raise ValueError(f"it shares no bar and no score with {name}, so it may be another piece")
    elif not is_same:
        scored = home.performance.alignment_file and other.performance.alignment_file
        advice = "Make both from one score" + ", or give them the same bar 1 with 'remix bars'" * (not scored)
        raise ValueError(f"it is another piece: its bars have other notes than those of {name}. {advice}")
    return semitones


def take_name(path: Path) -> str:
    folder = path.resolve().parent.name
    return folder if path.name == REMIX_FILE else f"{folder}/{path.name}"


def origin_name(path: Path, folder: Path) -> str:
    """How a remix in `folder` names the one at `path`, after `from`."""
    target = path.resolve().parent if path.name == REMIX_FILE else path.resolve()
    with suppress(ValueError):  # Windows has no path from one drive to another
        return Path(os.path.relpath(target, folder.resolve())).as_posix()
    return target.as_posix()


def _written(performance: Performance) -> dict[tuple[int, int], set[int]]:
    """The pitches at each bar and place in it."""
    grid, pitches = performance.needed_grid(), defaultdict(set)
    for note in performance.notes:
        if note.mistake != "extra" and not performance.is_drum(note):
            quarter = round(grid.quarter_of(note) * _STEPS) / _STEPS
            bar = grid.bar_at(quarter)
            place = round((quarter - performance.downbeat(bar)) * _STEPS)
            pitches[bar.number, place].add(round(note.score_pitch or note.pitch))
    return pitches


def same_bar(index: int, grid: Grid, other: Grid) -> int | None:
    """The bar of `other` with that number: the same time through, or the last that it has."""
    number = grid.bars[index].number
    try:
        takes = other.takes_of(number)
    except ValueError:
        return None
    return takes[min(grid.takes_of(number).index(index), len(takes) - 1)]


def same_bars(bars: Sequence[int], grid: Grid, other: Grid) -> list[int | None]:
    """`same_bar` of each, but running on in `other` wherever that can be done."""
    found: list[int | None] = []
    for index in bars:
        following = found[-1] + 1 if found and found[-1] is not None else len(other.bars)
        runs_on = following < len(other.bars) and other.bars[following].number == grid.bars[index].number
        found.append(following if runs_on else same_bar(index, grid, other))
    return found


def bar_times(grid: Grid, index: int) -> tuple[float, float]:
    bar = grid.bars[index]
    return grid.time_at(bar.quarter), grid.time_at(bar.quarter + bar.quarters)
