"""The order in which written bars are played: repeats, numbered endings, da capo, dal segno, coda and fine."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from workstation.formats.scores.parts import check_size


@dataclass
class Signs:
    """The signs of one bar. `opens`, `segno` and `coda` stand at its start, and the others at its end."""

    opens: bool = False
    times: int = 0
    """How often the passage that a repeat sign closes here is played."""
    repeat_after_jump: bool = False
    ending: frozenset[int] = frozenset()
    """The passes on which the ending that starts here is played."""
    ending_stops: bool = False
    segno: str | None = None
    coda: str | None = None
    da_capo: bool = False
    dal_segno: str | None = None
    to_coda: str | None = None
    fine: bool = False
    jump_times: frozenset[int] = frozenset()
    """The times through this bar on which its da capo or dal segno is taken, if they are stated."""
    leave_times: frozenset[int] = frozenset()
    """The same for its 'to coda' or fine."""


@dataclass
class _Passage:
    start: int
    passes: int = 1
    current: int = 1
    endings: list[frozenset[int]] = field(default_factory=list)


def playing_order(bars: Sequence[Signs]) -> list[tuple[int, int]]:
    """Indices into `bars`, each with its time through: that of a second ending is 2.

    After a da capo or dal segno, repeats are left out and last endings taken, as is usual.
    """
    endings = _endings(bars)
    passages = _passages(bars, endings)
    order: list[tuple[int, int]] = []
    visits: Counter[int] = Counter()
    jumps: Counter[int] = Counter()
    index, may_leave = 0, False
    while index < len(bars):
        bar, passage = bars[index], passages.get(index)
        if passage and endings[index] and not _takes(endings[index], passage):
            index += 1
            continue
        visits[index] += 1
        order.append((index, max(visits[index], visits[passage.start] if passage and endings[index] else 0)))
        leaves = visits[index] in bar.leave_times if bar.leave_times else may_leave
        jumps_due = sum(time <= visits[index] for time in bar.jump_times or [1])
        check_size(bars=len(order))
        if passage and bar.times and passage.current < passage.passes:
            for inner in filter(None, map(passages.get, range(passage.start, index))):
                if inner.start > passage.start:
                    inner.current = 1
            passage.current += 1
            index = passage.start
        elif leaves and bar.fine:
            break
        elif leaves and (coda := _find(bars, "coda", bar.to_coda, range(index + 1, len(bars)))) is not None:
            for later in passages.values():
                later.current = 1 if later.start >= coda else later.current
            index, may_leave = coda, False
        elif jumps[index] < jumps_due and (back := _jump_target(bars, index)) is not None:
            jumps[index] += 1
            for end, earlier in sorted(passages.items(), reverse=True):
                if end <= index:
                    earlier.current = 1 if bars[end].repeat_after_jump else _last_pass(earlier)
            index, may_leave = back, True
        else:
            index += 1
    return order


def dead_ends(bars: Sequence[Signs]) -> list[int]:
    """The bars with a dal segno or a 'to coda' whose sign is nowhere."""
    segno = next((index for index, bar in enumerate(bars) if bar.segno is not None), len(bars))
    coda = max((index for index, bar in enumerate(bars) if bar.coda is not None), default=-1)
    return [
        index
        for index, bar in enumerate(bars)
        if (bar.dal_segno is not None and index < segno) or (bar.to_coda is not None and index >= coda)
    ]


def _last_pass(passage: _Passage) -> int:
    return max([passage.passes, *map(max, passage.endings)])


def _takes(ending: frozenset[int], passage: _Passage) -> bool:
    """Endings are sometimes misnumbered: on a pass that none of them claims, the last of several is played."""
    if any(passage.current in one for one in passage.endings):
        return passage.current in ending
    return len(set(passage.endings)) > 1 and ending == passage.endings[-1]


def _jump_target(bars: Sequence[Signs], index: int) -> int | None:
    return 0 if bars[index].da_capo else _find(bars, "segno", bars[index].dal_segno, range(index, -1, -1))


def _find(bars: Sequence[Signs], sign: str, name: str | None, among: range) -> int | None:
    """The nearest bar with the `sign` of that name, or else with any."""
    if name is None:
        return None
    marked = [index for index in among if getattr(bars[index], sign) is not None]
    return next((index for index in marked if getattr(bars[index], sign) == name), marked[0] if marked else None)


def _endings(bars: Sequence[Signs]) -> list[frozenset[int]]:
    """The ending that each bar lies in. All but the last run to their repeat sign, wherever the bracket stops."""
    endings: list[frozenset[int]] = [frozenset()] * len(bars)
    starts = [index for index, bar in enumerate(bars) if bar.ending]
    for start, following in zip(starts, [*starts[1:], len(bars)], strict=False):
        reach = range(start, next((at for at in range(start + 1, following) if bars[at].opens), following))
        stop = next((at for at in reach if bars[at].ending_stops or bars[at].times), start)
        has_sibling = reach.stop == following < len(bars) and min(bars[following].ending) > min(bars[start].ending)
        if has_sibling and bars[following - 1].times:
            stop = following - 1
        endings[start : stop + 1] = [bars[start].ending] * (stop + 1 - start)
    return endings


def _passages(bars: Sequence[Signs], endings: Sequence[frozenset[int]]) -> dict[int, _Passage]:
    """The passage that each repeat sign and each bar of an ending belongs to."""
    passages: dict[int, _Passage] = {}
    opened: list[int] = []
    after_last = 0  # where a repeat with no opening sign goes back to
    for index, bar in enumerate(bars):
        if bar.opens:
            opened.append(index)
        if not (bar.times or endings[index]):
            continue
        previous = endings[index - 1] if index else frozenset()
        if endings[index] and previous and (not bar.ending or min(bar.ending) > min(previous)):
            passage = passages[index - 1]
        else:
            passage = _Passage(opened.pop() if opened else after_last)
        passages[index], after_last = passage, index + 1
        if bar.ending:
            passage.endings.append(bar.ending)
        if bar.times:
            passage.passes = max(passage.passes, bar.times, max(endings[index], default=0) + 1)
    return passages
