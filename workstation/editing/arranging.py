"""Cutting, repeating and moving bars. Bars are indices into the grid, and each change rewrites `mix.bars`."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from workstation.editing.note_table import NoteTable, Rows
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.project.form import find_bars, read_range, write_bars, write_ranges
from workstation.project.performance import Performance
from workstation.render.plan import Plan


def played(plan: Plan) -> list[int]:
    return [index for passage in plan.warp.passages for index in passage.bars]


@lru_cache(maxsize=2)
def times_played(plan: Plan) -> Counter[int]:
    return Counter(played(plan))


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


# Each of these returns the bar that is now heard just before the change.


def cut(session: Session, bars: range) -> int:
    """Bars that are played several times lose the last, so that a cut undoes a repeat."""
    rest, place = _without(played(session.plan), bars)
    if place is None:
        raise RemixError("these bars are not played")
    if not rest:
        raise RemixError("no bar would be left")
    return _play(session, "cut bars", rest, place)


def repeat(session: Session, bars: range) -> int:
    """Once more, after the last time that they are played. Bars that were cut come back to their place."""
    order = played(session.plan)
    if (found := _last_run(order, bars)) is not None:
        return _play(session, "repeat bars", [*order[:found], *bars, *order[found:]], found + len(bars))
    place = max((at + 1 for at, bar in enumerate(order) if bar < bars.stop), default=0)
    return _play(session, "repeat bars", [*order[:place], *bars, *order[place:]], place)


def move(session: Session, bars: range, before: int | None) -> int:
    """To where bar `before` is first played, or with None to the end."""
    rest, _ = _without(played(session.plan), bars)
    if before is not None and before not in rest:
        raise RemixError("that bar is among those that move, or is not played. Name another, or write end")
    place = len(rest) if before is None else rest.index(before)
    return _play(session, "move bars", [*rest[:place], *bars, *rest[place:]], place)


def restore(session: Session) -> None:
    with session.step("play as recorded"):
        session.set_mix(bars=None, open_ends=None)


def _last_run(order: list[int], bars: range) -> int | None:
    starts = (at for at in reversed(range(len(order))) if order[at] == bars.start)
    return next((at for at in starts if order[at : at + len(bars)] == list(bars)), None)


def _without(order: list[int], bars: range) -> tuple[list[int], int | None]:
    """`order` less the last run of `bars`, or less every one of them if they never run whole; and where they were."""
    if (found := _last_run(order, bars)) is not None:
        return [*order[:found], *order[found + len(bars) :]], found
    return [bar for bar in order if bar not in bars], next((at for at, bar in enumerate(order) if bar in bars), None)


def _play(session: Session, label: str, order: list[int], place: int) -> int:
    """A new form gets open ends, so that a recording keeps what sounds before its first bar."""
    remix = session.plan.remix
    grid, mix = remix.performance.needed_grid(), remix.settings.mix
    with session.step(label):
        if order == list(range(len(grid.bars))):
            session.set_mix(bars=None, open_ends=None, time=None)
        else:
            ranges = write_ranges(order, grid, remix.performance.named_bars)
            session.set_mix(bars=ranges, open_ends=mix.open_ends or not mix.bars, time=None)
    return order[max(place - 1, 0)]
