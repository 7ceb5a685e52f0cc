"""Widgets that work out their whole content at once, and send the terminal only what changed."""

from collections.abc import Sequence

import numpy as np
from rich.segment import Segment
from textual import events
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from workstation.escaping import printable
from workstation.tui.drawing import colours
from workstation.tui.drawing.canvas import TerminalCells
from workstation.tui.drawing.spans import Row, TextSpan, width_of
from workstation.tui.services.runner import Runner
from workstation.tui.services.transport import Transport
from workstation.tui.state import State


class EditorWidget(Widget):
    ALLOW_SELECT = False

    def __init__(self, state: State, runner: Runner) -> None:
        super().__init__()
        self.state, self.runner = state, runner
        self.auto_links = False

    def redraw(self) -> None:
        raise NotImplementedError

    def redraw_all(self) -> None:
        self.runner.ui.redraw()

    def on_resize(self) -> None:
        self.redraw()


class Picture(EditorWidget):
    _cells: TerminalCells | None = None

    def __init__(self, state: State, runner: Runner, transport: Transport) -> None:
        super().__init__(state, runner)
        self.transport = transport
        self._strips: dict[int, Strip] = {}

    def paint(self) -> TerminalCells:
        raise NotImplementedError

    def redraw(self) -> None:
        if not self.size.area:
            return
        old, self._cells = self._cells, (new := self.paint())
        if old is None or old.glyphs.shape != new.glyphs.shape:
            self._strips.clear()
            self.refresh()
            return
        changed = (old.glyphs != new.glyphs) | (old.inks != new.inks) | (old.papers != new.papers)
        regions = []
        for row in np.flatnonzero(changed.any(axis=1)).tolist():
            first, last = np.flatnonzero(changed[row])[[0, -1]].tolist()
            regions.append(Region(first, row, last - first + 1, 1))
            self._strips.pop(row, None)
        if regions:
            self.refresh(*regions)

    def render_line(self, y: int) -> Strip:
        if self._cells is None or y >= len(self._cells.glyphs):
            return Strip.blank(self.size.width, colours.style(colours.TEXT, colours.PANEL))
        if y not in self._strips:
            self._strips[y] = self._cells.strip(y)
        return self._strips[y]

    def render_lines(self, crop: Region) -> list[Strip]:
        """A picture has no border and no styles of its own, and passing them by saves a third of a frame's time."""
        if self.state.plain:
            return super().render_lines(crop)
        return [self.render_line(y).crop_extend(crop.x, crop.right, None) for y in crop.line_range]


class TextPanel(EditorWidget):
    PAPER = colours.PANEL
    _rows: Sequence[Row] = ()
    _inputs: object = None

    def rows(self) -> list[Row]:
        raise NotImplementedError

    def inputs(self) -> object:
        """All that `rows` depends on besides the size, where that is quicker to compare than the rows are to make."""
        return object()

    def redraw(self) -> None:
        size, before = self.size, self._inputs
        self._inputs = size, self.inputs()
        if size.area and self._inputs != before and (rows := self.rows()) != self._rows:
            self._rows = rows
            self.refresh()

    def render_line(self, y: int) -> Strip:
        segments = [
            Segment(printable(span.text), colours.style(span.ink, span.paper or self.PAPER, span.bold))
            for span in (self._rows[y] if y < len(self._rows) else ())
            if span.text
        ]
        return Strip(segments).adjust_cell_length(self.size.width, colours.style(colours.TEXT, self.PAPER))

    def span_at(self, event: events.MouseEvent) -> tuple[TextSpan, int] | None:
        """The span under the pointer, and how far into it the pointer is."""
        if (place := event.get_content_offset(self)) and place.y < len(self._rows):
            x = place.x
            for span in self._rows[place.y]:
                if x < (size := width_of([span])):
                    return span, x
                x -= size
        return None

    def on_click(self, event: events.Click) -> None:
        if (found := self.span_at(event)) and found[0].command:
            self.runner.run(found[0].command)


class Listing(TextPanel, can_focus=True):
    """A panel of items, one of which has the cursor."""

    ITEM_HEIGHT = 1
    PANEL: str
    first = 0

    @property
    def cursor(self) -> int:
        return self.state.cursors[self.PANEL]

    @cursor.setter
    def cursor(self, index: int) -> None:
        self.state.cursors[self.PANEL] = index

    def count(self) -> int:
        raise NotImplementedError

    def visible_items(self, rows: int) -> range:
        """The items to draw in that many rows, scrolled to the cursor."""
        room, count = max(rows // self.ITEM_HEIGHT, 1), self.count()
        self.cursor = max(min(self.cursor, count - 1), 0)
        self.first = max(min(self.first, self.cursor, count - room), self.cursor - room + 1, 0)
        return range(self.first, min(self.first + room, count))

    def step(self, direction: int) -> None:
        self.cursor = max(min(self.cursor + direction, self.count() - 1), 0)
        self.redraw()

    def on_mouse_down(self, event: events.MouseDown) -> None:
        if place := event.get_content_offset(self):
            self.step(self.first + place.y // self.ITEM_HEIGHT - self.cursor)

    def on_mouse_scroll_down(self) -> None:
        self.step(1)

    def on_mouse_scroll_up(self) -> None:
        self.step(-1)
