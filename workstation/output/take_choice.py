"""Choosing each bar from one of several takes: the fewest mistakes, and then few joins."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from workstation.music import Bar
from workstation.output.assessment import Assessment

_JOIN = 0.45  # of a mistake, so that leaving a take and coming back is just worth one mistake less
_TEMPO_JUMP = 0.04  # more for a join at which the tempo changes by a quarter or more; it only decides among equals
_LONGEST_RESTART_BARS = 4  # as for the aligner: going back further is a repeat
_AWAY = 1e-5  # for each bar that is not the first take's


class Choice(NamedTuple):
    take: int
    bar: int
    """Its index in that take's grid."""


class WrittenBar(NamedTuple):
    """With its length, since a bar in which a player stops or starts again is only a part of the written one."""

    number: int
    quarters: float

    @classmethod
    def of(cls, bar: Bar) -> "WrittenBar":
        return cls(bar.number, round(bar.quarters, 2))


def bar_order(takes: Sequence[Assessment]) -> list[WrittenBar]:
    """As the first take that has every bar plays them, less what it plays again after a stumble."""
    lengths: dict[int, list[list[float]]] = {bar.number: [[] for _ in takes] for take in takes for bar in take.bars}
    for at, take in enumerate(takes):
        for number, quarters in map(WrittenBar.of, take.bars):
            lengths[number][at].append(quarters)
    whole = {number: WrittenBar(number, max(chain(*own))) for number, own in lengths.items()}
    complete = next((take for take in takes if {bar.number for bar in take.bars} == whole.keys()), None)
    if complete is None:
        return sorted(whole.values())
    order: list[WrittenBar] = []
    for bar in complete.bars:
        if all(own == lengths[bar.number][0] for own in lengths[bar.number]):  # what every take does is written
            order.append(WrittenBar.of(bar))
            continue
        while order and 0 <= order[-1].number - bar.number < _LONGEST_RESTART_BARS:
            order.pop()
        order.append(whole[bar.number])
    return order


def candidates(takes: Sequence[Assessment], wanted: WrittenBar) -> list[Choice]:
    bars = ((Choice(at, index), bar) for at, take in enumerate(takes) for index, bar in enumerate(take.bars))
    return [choice for choice, bar in bars if WrittenBar.of(bar) == wanted]


def choose_bars(takes: Sequence[Assessment]) -> list[Choice]:
    """One for each of `bar_order`, by dynamic programming."""

    def join(before: Choice, after: Choice) -> float:
        if after == (before.take, before.bar + 1):
            return 0.0
        would_follow = min(before.bar + 1, len(takes[before.take].bars) - 1)
        jump = abs(math.log(takes[after.take].tempo(after.bar) / takes[before.take].tempo(would_follow)))
        return _JOIN + _TEMPO_JUMP * min(4 * jump, 1)

    costs: dict[Choice, float] = {}
    steps: list[dict[Choice, Choice]] = []
    for bar in bar_order(takes):
        before, costs = costs, {}
        steps.append({})
        for choice in candidates(takes, bar):
            cost, steps[-1][choice] = min(
                ((c + join(one, choice), one) for one, c in before.items()), default=(0, choice)
            )
            costs[choice] = cost + takes[choice.take].tally(bar=choice.bar).mistakes.total() + _AWAY * bool(choice.take)
    path = [min(costs, key=costs.__getitem__)]
    for step in reversed(steps[1:]):
        path.append(step[path[-1]])
    return path[::-1]
