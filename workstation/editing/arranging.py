"""Cutting, repeating and moving bars. Bars are indices into the grid, and each change rewrites `mix.bars`."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from workstation.editing.note_table import NoteTable, Rows
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.project.form import TakeMatching, find_bars, read_range, runs_of, write_bars, write_items, write_ranges
from workstation.project.performance import Performance
from workstation.render.plan import Plan


class BarSelection(NamedTuple):
    bars: Sequence[int]
    positions: range | None
    """Where they stand among the bars that are played. None if they never run whole."""

    @property
    def runs(self) -> list[range]:
        """The bars, cut at each join."""
        return runs_of(self.bars)


class BorrowedBar(int):
    """A bar's index that also says which bar of which other take plays it, wherever it is moved or repeated."""

    origin: str
    match: TakeMatching
    own: int

    @classmethod
    def of(cls, index: int, origin: str, match: TakeMatching, own: int) -> "BorrowedBar":
        bar = cls(index)
        bar.origin, bar.match, bar.own = origin, match, own
        return bar


def played(plan: Plan) -> list[int]:
    order: list[int] = []
    for passage in plan.warp.passages:
        if (one := passage.borrowed) is None:
            order += passage.bars
        else:
            order += (
                BorrowedBar.of(at, one.origin, one.match, own) for at, own in zip(one.home_bars, one.bars, strict=True)
            )
    return order


@lru_cache(maxsize=2)
def times_played(plan: Plan) -> Counter[int]:
    return Counter(played(plan))


def last_played(bars: range, plan: Plan) -> BarSelection:
    """Of bars that are played several times, the last, so that a cut undoes a repeat."""
    order = played(plan)
    starts = (at for at in reversed(range(len(order))) if order[at] == bars.start)
    found = next((at for at in starts if order[at : at + len(bars)] == list(bars)), None)
    if found is None:
        return BarSelection(bars, None)
    return BarSelection(order[found : found + len(bars)], range(found, found + len(bars)))


def bars_called(text: str, performance: Performance) -> range:
    """Of '9-16', 'chorus' or '1-8 take 2'."""
    return find_bars(read_range(text), performance.needed_grid(), performance.named_bars)


def bars_of_notes(table: NoteTable, rows: Rows) -> range:
    """From the bar of the first of these notes to that of the last."""
    grid, notes = table.performance.needed_grid(), [*map(table.placement, rows.tolist())]
    quarters = [grid.quarter_at(one.start) if one.move or one.origin else grid.quarter_of(one.note) for one in notes]
    return range(grid.index_of(grid.bar_at(min(quarters))), grid.index_of(grid.bar_at(max(quarters))) + 1)


def bars_during(start: float, end: float, performance: Performance) -> range:
    """The bars that lie mostly between two times, or else the one at `start`."""
    grid = performance.needed_grid()
    middles = (grid.time_at(bar.quarter + bar.quarters / 2) for bar in grid.bars)
    inside = [index for index, time in enumerate(middles) if start <= time < end]
    inside = inside or [grid.index_of(grid.bar_at(grid.quarter_at(start)))]
    return range(inside[0], inside[-1] + 1)


def written(order: Sequence[int], performance: Performance, *, names: bool = True) -> str:
    return write_bars(order, performance.needed_grid(), performance.named_bars if names else ())


# Each of these returns the positions that the bars have afterwards; after a cut, an empty range where they were.


def cut(session: Session, chosen: BarSelection) -> range:
    rest, place = _without(played(session.plan), chosen)
    if place is None:
        raise RemixError("these bars are not played")
    if not rest:
        raise RemixError("no bar would be left")
    return _play(session, "cut bars", rest, place, ())


def repeat(session: Session, chosen: BarSelection) -> range:
    """Once more, after themselves. Bars that were cut come back to their place."""
    order = played(session.plan)
    own_place = max((at + 1 for at, bar in enumerate(order) if bar <= chosen.bars[-1]), default=0)
    return _play(session, "repeat bars", order, chosen.positions.stop if chosen.positions else own_place, chosen.bars)


def move(session: Session, chosen: BarSelection, before: int | None) -> range:
    """To where bar `before` is first played, or with None to the end."""
    rest, _ = _without(played(session.plan), chosen)
    if before is not None and before not in rest:
        raise RemixError("that bar is among those that move, or is not played. Name another, or write end")
    return _play(session, "move bars", rest, len(rest) if before is None else rest.index(before), chosen.bars)


def move_to(session: Session, chosen: BarSelection, before: int) -> range:
    """To before the bar that is now at that position."""
    rest, place = _without(played(session.plan), chosen)
    passed = len(chosen.bars) if place is not None and before > place else 0
    return _play(session, "move bars", rest, before - passed, chosen.bars)


def replace_bars(session: Session, positions: range, bars: Sequence[int]) -> range:
    order = played(session.plan)
    return _play(session, "change take", [*order[: positions.start], *order[positions.stop :]], positions.start, bars)


def restore(session: Session) -> None:
    with session.step("play as recorded"):
        session.set_mix(bars=None, open_ends=None)


def _without(order: list[int], chosen: BarSelection) -> tuple[list[int], int | None]:
    """`order` less the chosen bars, or less every one of them if they never run whole; and where they were."""
    bars, positions = chosen
    if positions:
        return [*order[: positions.start], *order[positions.stop :]], positions.start
    return [bar for bar in order if bar not in bars], next((at for at, bar in enumerate(order) if bar in bars), None)


def _items(order: Sequence[int], session: Session) -> list[object]:
    remix, items = session.plan.remix, list[object]()
    for source, run in groupby(order, lambda bar: (bar.origin, bar.match) if isinstance(bar, BorrowedBar) else None):
        if source is None:
            items += write_ranges(list(run), remix.performance.needed_grid(), remix.performance.named_bars)
        else:
            grid = session.workspace.origin(remix, source[0]).performance.needed_grid()
            items += write_items([bar.own for bar in run if isinstance(bar, BorrowedBar)], grid, *source)
    return items


def _play(session: Session, label: str, others: list[int], place: int, bars: Sequence[int]) -> range:
    """`others` with `bars` at `place`. A new form gets open ends, to keep what sounds before the first bar."""
    order = [*others[:place], *bars, *others[place:]]
    remix = session.plan.remix
    grid, mix = remix.performance.needed_grid(), remix.settings.mix
    with session.step(label):
        if order == list(range(len(grid.bars))) and not any(isinstance(bar, BorrowedBar) for bar in order):
            session.set_mix(bars=None, open_ends=None, time=None)
        else:
            session.set_mix(bars=_items(order, session), open_ends=mix.open_ends or not mix.bars, time=None)
    return range(place, place + len(bars))
