"""The names of the stems in their colours, for when the mixer is not there to give them."""

from functools import partial

import numpy as np
from textual import events

from workstation.tui.commands.parts import only
from workstation.tui.drawing import colours
from workstation.tui.drawing.spans import Row, TextSpan, width_of
from workstation.tui.roll.painting import STEM_PATTERNS
from workstation.tui.widgets.base import TextPanel

_MOST_ROWS, _SHORTEST_NAME = 3, 5


class Legend(TextPanel):
    """A click on a name shows that part alone."""

    def show(self, wanted: bool) -> None:
        self.display = wanted and len(self._stems()) > 1
        if self.display and (height := len(self.rows())) != self.size.height:
            self.styles.height = height
        self.redraw()

    def _stems(self) -> list[str]:
        table = self.state.table
        return [table.plan.stems[index] for index in np.flatnonzero(np.bincount(table.stem))]

    def rows(self) -> list[Row]:
        """Names are cut short rather than take more than a few rows."""
        stems, width = self._stems(), self.app.size.width
        for longest in range(max([_SHORTEST_NAME, *map(len, stems)]), _SHORTEST_NAME - 1, -1):
            rows: list[Row] = [[]]
            for entry in (self._entry(stem, longest) for stem in stems):
                if rows[-1] and width_of([*rows[-1], *entry]) > width:
                    rows.append([])
                rows[-1] += entry
            if len(rows) <= _MOST_ROWS:
                break
        return rows[:_MOST_ROWS]

    def _entry(self, stem: str, longest: int) -> Row:
        state, index = self.state, self.state.table.plan.stems.index(stem)
        mark = STEM_PATTERNS[index % len(STEM_PATTERNS)] if state.plain else "■"
        name = stem if len(stem) <= longest else f"{stem[: longest - 3]}…{stem[-2:]}"  # the end tells violin 1 from 2
        ink = state.colours[stem] if state.part in (None, stem) else colours.FAINT
        return [TextSpan(f" {mark} {name} ", ink, bold=state.part == stem, stem=stem)]

    def on_click(self, event: events.Click) -> None:
        if (found := self.span_at(event)) and (stem := found[0].stem):
            self.runner.perform(partial(only, stem=stem, hide=True))
