"""Choosing each bar from one of several takes: the fewest mistakes, and then few joins."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from workstation.output.assessment import Assessment

_JOIN = 0.45  # of a mistake, so that leaving a take and coming back is just worth one mistake less
_TEMPO_JUMP = 0.04  # more for a join at which the tempo changes by a quarter or more; it only decides among equals
_AWAY = 1e-5  # for each bar that is not the first take's


class Choice(NamedTuple):
    take: int
    bar: int
    """Its index in that take's grid."""


def bar_order(takes: Sequence[Assessment]) -> list[int]:
    """The piece's bar numbers: as the first take that has them all plays them, less the attempts that it gave up."""
    numbers = {bar.number for take in takes for bar in take.bars}
    for take in takes:
        kept = [bar.number for index, bar in enumerate(take.bars) if not _is_abandoned(take, index)]
        if set(kept) == numbers:
            return kept
    return sorted(numbers)


def _is_abandoned(take: Assessment, index: int) -> bool:
    tally, number = take.tally(bar=index), take.bars[index].number
    comes_again = take.performance.needed_grid().takes_of(number)[-1] > index
    return comes_again and 2 * tally.mistakes.total() > len(tally.verdicts)


def candidates(takes: Sequence[Assessment], number: int) -> list[Choice]:
    return [
        Choice(at, index)
        for at, take in enumerate(takes)
        for index, bar in enumerate(take.bars)
        if bar.number == number
    ]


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
    for number in bar_order(takes):
        before, costs = costs, {}
        steps.append({})
        for choice in candidates(takes, number):
            cost, steps[-1][choice] = min(
                ((c + join(one, choice), one) for one, c in before.items()), default=(0, choice)
            )
            costs[choice] = cost + takes[choice.take].tally(bar=choice.bar).mistakes.total() + _AWAY * bool(choice.take)
    path = [min(costs, key=costs.__getitem__)]
    for step in reversed(steps[1:]):
        path.append(step[path[-1]])
    return path[::-1]
