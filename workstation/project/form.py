"""Ranges of bars and named sections: how they are written, and which bars of the recording they mean.

A bar is named here by its index in `Grid.bars`, since a written number comes twice in a repeat.
"""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from typing import NamedTuple, TypeVar

from workstation import units
from workstation.errors import suggest
from workstation.limits import MAX_RANGES
from workstation.music import Grid, SectionMark
from workstation.project.fields import read_path
from workstation.units import Range

Take = TypeVar("Take")

_TAKE = re.compile(r"(.+) take ?([0-9]{1,3})")
_NUMBERS = re.compile(r"(?:(?:over|from|under|until|[<>]=?) ?)?[-+0-9., ]+(?:to [-+0-9]+)?")
_SECTION = "section "


class TakeMatching(NamedTuple):
    """In what another take's bars are made like this one's."""

    level: bool = True
    tuning: bool = True

    def __str__(self) -> str:
        return next(word for word, match in _MATCHES.items() if match == self)


_MATCHES = {
    "true": TakeMatching(),
    "false": TakeMatching(False, False),
    "level": TakeMatching(tuning=False),
    "tuning": TakeMatching(level=False),
}
_ITEM_KEYS = ("bars", "from", "match")


class BarRange(NamedTuple):
    """Written bar numbers or a section's name, and which time through. `origin` names another project that has them."""

    bars: Range | str
    take: int = 1
    origin: str | None = None
    match: TakeMatching = TakeMatching()


class BarOrder(NamedTuple):
    """The value of `mix.bars`. A list is joined note by note, even if it has one item; a bare range is only cut out."""

    ranges: tuple[BarRange, ...]
    listed: bool


class NamedBars(NamedTuple):
    """One time through a section."""

    name: str
    bars: range


def read_bars(text: object) -> Range | str:
    """'9-16', or a section's name. One that reads as a number is written 'section 12'."""
    written = units.plain(text)
    if not written or _NUMBERS.fullmatch(written):
        return units.between(text, units.whole)
    return written


def read_range(text: object) -> BarRange:
    if match := _TAKE.fullmatch(units.plain(text)):
        return BarRange(read_bars(match[1]), int(match[2]))
    return BarRange(read_bars(text))


def _read_item(item: object) -> BarRange:
    if not isinstance(item, dict):
        return read_range(item)
    keys = {units.plain(key): value for key, value in item.items()}
    if unknown := sorted(keys.keys() - _ITEM_KEYS):
        raise ValueError(f"no key '{unknown[0]}'. {suggest(unknown[0], _ITEM_KEYS)}")
    if "bars" not in keys or "from" not in keys:
        raise ValueError("another take needs both keys, as in {bars: 9-16, from: ../second}")
    return read_range(keys["bars"])._replace(
        origin=read_path(keys["from"]), match=_read_match(keys.get("match", "true"))
    )


def _read_match(text: object) -> TakeMatching:
    try:
        return _MATCHES.get(units.plain(text)) or _MATCHES[str(units.switch(text)).lower()]
    except ValueError:
        raise ValueError(f"cannot match '{text}'. Write true, false, level or tuning") from None


def read_form(written: object) -> BarOrder:
    written = [written] if isinstance(written, dict) else written
    items = written if isinstance(written, list) else units.plain(written).split(",")
    if not 0 < len(items) <= MAX_RANGES:
        raise ValueError(f"expected 1 to {MAX_RANGES:,} ranges, such as [1-8, 1-8, 17-24]")
    return BarOrder(tuple(map(_read_item, items)), isinstance(written, list) or len(items) > 1)


def find_sections(grid: Grid, marks: Sequence[SectionMark], named: Iterable[tuple[str, BarRange]]) -> list[NamedBars]:
    """In playing order. A score's mark counts from its nearest bar line, and yields its name to the user's section."""
    sections = [NamedBars(name, find_bars(bars, grid, ())) for name, bars in named]
    taken = {units.plain(one.name) for one in sections}
    lines = [*(_nearest_line(grid, mark.quarter) for mark in marks), len(grid.bars)]
    for mark, (first, stop) in zip(marks, pairwise(lines), strict=True):
        if first < len(grid.bars) and mark.quarter < grid.bars[-1].quarter + grid.bars[-1].quarters:
            bars = range(first, max(stop, first + 1))
            sections += [NamedBars(mark.name, bars)] * (units.plain(mark.name) not in taken)
    return sorted(sections, key=lambda one: (one.bars.start, -one.bars.stop))


def _nearest_line(grid: Grid, quarter: float) -> int:
    bar = grid.bar_at(quarter)
    return grid.index_of(bar) + (quarter - bar.quarter > bar.quarters / 2)


def sections_called(name: str, sections: Sequence[NamedBars]) -> list[range]:
    """Every time through a section. `name` is in lower case, and may leave out commas."""
    for wanted, commas in product((name, name.removeprefix(_SECTION)), (True, False)):
        names = (units.plain(one.name if commas else _without_commas(one.name)) for one in sections)
        if found := [one.bars for one, own in zip(sections, names, strict=True) if own == wanted]:
            return found
    if not sections:
        advice = "Write bar numbers, such as 9-16, or name it in the notes file: sections: [{name: verse, bars: 9-16}]"
    else:
        advice = suggest(name, dict.fromkeys(write_name(one.name) for one in sections))
    raise ValueError(f"no section '{name}'. {advice}")


def find_bars(written: BarRange, grid: Grid, sections: Sequence[NamedBars]) -> range:
    """From the first number, on its take, to where the last number next comes."""
    if isinstance(written.bars, str):
        return _take(sections_called(written.bars, sections), written.take, f"section '{written.bars}'")
    low, high = written.bars
    number = int(low) if math.isfinite(low) else grid.bars[0].number
    first = _take(grid.takes_of(number), written.take, f"bar {number}")
    if math.isinf(high):
        return range(first, len(grid.bars))
    return range(first, next((index for index in grid.takes_of(int(high)) if index >= first), first) + 1)


def _take(takes: Sequence[Take], take: int, what: str) -> Take:
    if not 1 <= take <= len(takes):
        raise ValueError(f"{what} has no take {take}: the recording has {len(takes)}")
    return takes[take - 1]


def write_name(name: str) -> str:
    """A section's name as `read_bars` reads it, also among others on one line."""
    name = _without_commas(name) or name
    return _SECTION + name if _NUMBERS.fullmatch(units.plain(name)) else name


def _without_commas(name: str) -> str:
    return " ".join(name.replace(",", " ").split())


def check_new_name(name: str) -> None:
    """Raises ValueError for a section's name that would be read as something else where it is used."""
    plain = units.plain(name)
    if "," in plain:
        raise ValueError(f"a comma separates sections, so it cannot be in a name. Try '{_without_commas(name) or 'A'}'")
    if match := _TAKE.fullmatch(plain):
        raise ValueError(f"'{name}' would mean one time through '{match[1]}'. Try '{match[1]} (take {match[2]})'")


def write_ranges(order: Sequence[int], grid: Grid, sections: Sequence[NamedBars] = ()) -> list[str]:
    """The items of a `mix.bars` that plays these bars, with a section's name wherever it is played whole."""
    items: list[str] = []
    for run in runs_of(order):
        done = run.start
        for section in sections:
            if done <= section.bars.start and section.bars.stop <= run.stop:
                items += _numbered(range(done, section.bars.start), grid)
                take = sections_called(units.plain(section.name), sections).index(section.bars) + 1
                items.append(_with_take(write_name(section.name), take))
                done = section.bars.stop
        items += _numbered(range(done, run.stop), grid)
    return items


def write_items(
    order: Sequence[int],
    grid: Grid,
    origin: str,
    match: TakeMatching = TakeMatching(),  # noqa: B008 - immutable
) -> list[dict[str, str]]:
    """Those that play these bars of another take."""
    keys = {"from": origin} | ({} if match == TakeMatching() else {"match": str(match)})
    return [{"bars": bars, **keys} for bars in write_ranges(order, grid)]


def write_bars(order: Sequence[int], grid: Grid, sections: Sequence[NamedBars] = ()) -> str:
    """`write_ranges` on one line."""
    return ", ".join(write_ranges(order, grid, sections))


def runs_of(order: Iterable[int]) -> list[range]:
    """`order` cut wherever a bar is not the one that was recorded next."""
    runs: list[range] = []
    for index in order:
        if runs and runs[-1].stop == index:
            runs[-1] = range(runs[-1].start, index + 1)
        else:
            runs.append(range(index, index + 1))
    return runs


def _numbered(bars: range, grid: Grid) -> list[str]:
    """One item for each run of rising numbers."""
    starts = [index for index in bars if index == bars.start or grid.bars[index].number <= grid.bars[index - 1].number]
    items = []
    for first, stop in pairwise([*starts, bars.stop]):
        low, high = grid.bars[first].number, grid.bars[stop - 1].number
        take = grid.takes_of(low).index(first) + 1
        items.append(_with_take(f"{low}" if low == high else f"{low}-{high}", take))
    return items


def _with_take(text: str, take: int) -> str:
    """A score's mark may itself end like a take."""
    return text if take == 1 and not _TAKE.fullmatch(units.plain(text)) else f"{text} take {take}"
