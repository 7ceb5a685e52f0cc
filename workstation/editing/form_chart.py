"""The bars in the order that they will sound. A position counts along that order, where a bar may stand twice."""

from itertools import pairwise

from workstation.editing.arranging import played
from workstation.project.form import runs_of
from workstation.render.plan import Plan


class FormChart:
    def __init__(self, plan: Plan) -> None:
        self.performance, self._warp = plan.remix.performance, plan.warp
        self.bars = played(plan)
        """At each position, the bar's index in the grid."""
        self.passages = [index for index, passage in enumerate(plan.warp.passages) for _ in passage.bars]
        self.origins = [one.borrowed and one.borrowed.origin for one in plan.warp.passages for _ in one.bars]
        """At each position, the other take that the bar is from."""
        self.joins = {at for at in range(1, len(self.bars)) if self.passages[at] != self.passages[at - 1]}
        """The positions that a join comes before."""
        sections = self.performance.named_bars
        inmost = {bar: index for index, one in enumerate(sections) for bar in one.bars}
        owners = [inmost.get(bar) for bar in self.bars]
        self.names = [None if owner is None else sections[owner].name for owner in owners]
        edges = self.joins | {at for at in range(1, len(owners)) if owners[at] != owners[at - 1]}
        self.blocks = [range(*ends) for ends in pairwise(sorted({0, *edges, len(self.bars)}))]
        """The runs of positions with no join and no change of section."""
        self.left_out = runs_of(sorted(set(range(len(self.performance.needed_grid().bars))) - set(self.bars)))

    def block_at(self, position: int) -> range:
        return next(block for block in self.blocks if position in block)

    def recorded(self, position: int) -> tuple[float, float]:
        """When the bar starts and ends in the recording."""
        grid = self.performance.needed_grid()
        bar = grid.bars[self.bars[position]]
        return max(grid.time_at(bar.quarter), 0.0), grid.time_at(bar.quarter + bar.quarters)

    def sounding(self, position: int) -> float:
        """When the bar starts, from the first bar line of the mix."""
        passage, time = self._warp.passages[self.passages[position]], self.recorded(position)[0]
        return self._warp(passage.borrowed.in_take(time) if passage.borrowed else time, passage)

    def position_at(self, time: float, passage: int | None, near: int) -> int | None:
        """Of a time in the recording: in `passage`, counted through every pass, or else the one nearest to `near`."""
        grid, count = self.performance.needed_grid(), len(self._warp.passages)
        bar = grid.index_of(grid.bar_at(grid.quarter_at(time)))
        found = (at for at, own in enumerate(self.bars) if own == bar)
        wanted = self.passages[near] if passage is None else passage % count
        return min(found, key=lambda at: abs(self.passages[at] - wanted), default=None)
