"""In place of the roll: the bars as they will sound, in rows as on a lead sheet, and what the mouse does to them."""

import math
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray
from rich.cells import set_cell_size
from textual import events

from workstation.editing import arranging
from workstation.editing.describing import counted
from workstation.editing.form_chart import FormChart
from workstation.tui.commands import form as commands
from workstation.tui.drawing import colours
from workstation.tui.drawing.canvas import Canvas, TerminalCells
from workstation.tui.state import FormCursor
from workstation.tui.widgets.base import Picture
from workstation.units import write_clock

_MARGIN = 7
"""Columns for the time at which a row starts."""
_ROW_HEIGHT = 3
"""The sections' names, the bars' numbers, and their loudness."""
_NARROWEST_BAR = 4
_EIGHTHS = np.array([*map(ord, "▁▂▃▄▅▆▇")])


@cache
def _dimmed(colour: int, share: float) -> int:
    return int(colours.blend(colours.PANEL, colour, share))


class FormView(Picture, can_focus=True):
    _first_row, _bar_width = 0, _NARROWEST_BAR
    _left_out: tuple[tuple[range, range], ...] = ()
    """The columns that name bars which are not played, and those bars."""
    _pressed: int | None = None
    _carrying = False
    _drop: int | None = None
    """The position that dragged bars would go before."""
    _waveforms: tuple[NDArray, NDArray, dict[tuple[float, float, int], NDArray]] | None = None
    """The recording's outline, its heights in eighths, and the glyphs of the bars that have been drawn from it."""

    def paint(self) -> TerminalCells:
        width, height = self.size
        canvas = Canvas(height, width, colours.PANEL)
        if (cursor := self.state.form) is None or height < _ROW_HEIGHT + 2:
            return canvas.cells()
        chart, room = cursor.chart, (height - 2) // _ROW_HEIGHT
        fitting = [count for count in (4, 8, 16, 32) if count * _NARROWEST_BAR <= width - _MARGIN] or [1]
        cursor.row_bars = next((count for count in fitting[1:] if len(chart.bars) <= count * room), fitting[-1])
        self._bar_width = max((width - _MARGIN - 1) // cursor.row_bars, 1)
        heard = chart.position_at(self.state.playhead, self.transport.passage, cursor.position)
        shown = heard if heard is not None and self.transport.player.playing else cursor.position
        row = (shown if self._drop is None else min(self._drop, len(chart.bars) - 1)) // cursor.row_bars
        last_row = math.ceil(len(chart.bars) / cursor.row_bars) - 1
        self._first_row = max(min(self._first_row, row, last_row - room + 1), row - room + 1, 0)
        first = self._first_row * cursor.row_bars
        visible = range(first, min(first + room * cursor.row_bars, len(chart.bars)))
        for position in visible:
            self._paint_bar(canvas, cursor, position, heard=position == heard)
        for block in chart.blocks:
            self._paint_name(canvas, cursor, range(max(block.start, first), min(block.stop, visible.stop)))
        if self._drop is not None and (beside := min(self._drop, len(chart.bars) - 1)) in visible:
            y, x = self._cell_of(beside)
            canvas.put(slice(y, y + _ROW_HEIGHT), x + self._bar_width * (self._drop > beside), "█", colours.WHITE)
        self._paint_summary(canvas, cursor, hidden=len(chart.bars) - len(visible))
        return canvas.cells()

    def _cell_of(self, position: int) -> tuple[int, int]:
        assert self.state.form
        row, place = divmod(position, self.state.form.row_bars)
        return 1 + (row - self._first_row) * _ROW_HEIGHT, _MARGIN + place * self._bar_width

    def _colour(self, chart: FormChart, position: int) -> int:
        names, name = list(dict.fromkeys(one.name for one in chart.performance.named_bars)), chart.names[position]
        return colours.QUIET if name is None else colours.nth_colour(names.index(name))

    def _loudness(self, start: float, end: float) -> NDArray | None:
        if (outline := self.state.outline) is None:
            return None
        if self._waveforms is None or self._waveforms[0] is not outline:
            self._waveforms = (
                outline,
                np.rint(6 * np.append(outline, 0) / (outline.max(initial=0) or 1)).astype(int),
                {},
            )
        _, heights, drawn = self._waveforms
        if (key := (start, end, self._bar_width)) not in drawn:
            edges = np.linspace(start, end, self._bar_width + 1) / self.state.recording_seconds * len(outline)
            cuts = np.clip(edges.astype(int), 0, len(outline))
            drawn[key] = _EIGHTHS[np.maximum.reduceat(heights[: cuts[-1] + 1], cuts)[:-1]]
        return drawn[key]

    def _paint_bar(self, canvas: Canvas, cursor: FormCursor, position: int, *, heard: bool) -> None:
        state, chart, (y, x), width = self.state, cursor.chart, self._cell_of(position), self._bar_width
        colour, chosen = self._colour(chart, position), position in cursor.positions
        paper = _dimmed(colour, 0.2) if state.plain or not chosen else colours.TEXT
        canvas.pixels[2 * y + 2 : 2 * y + 4, x : x + width] = paper
        bar = chart.performance.needed_grid().bars[chart.bars[position]]
        number = f"{bar.number}{f'.{bar.take}' * (bar.take > 1)}"
        number = number.ljust(width - 1, "*") if chosen and state.plain else number
        canvas.write(y + 1, x + 1, number[: width - 1], colours.BLACK_LANE if paper == colours.TEXT else colours.TEXT)
        start, end = chart.recorded(position)
        if (loudness := self._loudness(start, end)) is not None:
            canvas.put(y + 2, slice(x, x + width), loudness, _dimmed(colour, 0.6))
        if origin := chart.origins[position]:  # in place of this recording's loudness
            name = set_cell_size(origin.rstrip("/").rpartition("/")[2], width - 1)
            canvas.put(y + 2, slice(x, x + width), " ", colours.EDITED)
            canvas.write_if_free(y + 2, x + 1, name, colours.EDITED)
        if position in chart.joins:
            canvas.put(slice(y + 1, y + 3), x, "┃", colours.EDITED)
        else:
            canvas.put(y + 1, x, "▏", colours.FAINT)
        if heard:
            along = int(np.clip((state.playhead - start) / (end - start) * width, 0, width - 1))
            canvas.write(y + 2, x + along, "▲", colours.WHITE)
        if x == _MARGIN:
            canvas.write(y + 1, 0, f"{write_clock(chart.sounding(position))[:-3]:>{_MARGIN - 1}}", colours.FAINT)

    def _paint_name(self, canvas: Canvas, cursor: FormCursor, block: range) -> None:
        """Above the block's first bar in each row, with a line to its last."""
        for position in (at for at in block if cursor.chart.names[at] and (at == block[0] or not at % cursor.row_bars)):
            (y, x), colour = self._cell_of(position), self._colour(cursor.chart, position)
            width = min(block.stop - position, cursor.row_bars - position % cursor.row_bars) * self._bar_width - 1
            canvas.put(y, slice(x, x + width), "─", _dimmed(colour, 0.5))
            if position == block[0]:
                canvas.write_if_free(y, x, set_cell_size(cursor.chart.names[position] or "", width).rstrip(), colour)

    def _paint_summary(self, canvas: Canvas, cursor: FormCursor, hidden: int) -> None:
        chart, last = cursor.chart, canvas.rows - 1
        canvas.pixels[:2] = colours.RAISED if self.has_focus else colours.BAR
        whole = f"{counted(len(chart.bars), 'bar')}, {counted(len(chart.joins), 'join')} (┃)"
        whole += f", {hidden} out of sight" * bool(hidden)
        canvas.write(0, 0, " form", colours.ACCENT if self.has_focus else colours.QUIET)
        canvas.write(0, _MARGIN, whole, colours.QUIET)
        chosen = arranging.written([chart.bars[at] for at in cursor.positions], chart.performance)
        text = set_cell_size(f"selected: {chosen}", max(canvas.columns - _MARGIN - len(whole) - 4, 0)).rstrip()
        canvas.write_if_free(0, _MARGIN + len(whole) + 3, text, colours.TEXT)
        column, self._left_out = len(heading := " not played:") + 1, ()
        canvas.write(last, 0, heading * bool(chart.left_out), colours.QUIET)
        for bars in chart.left_out:
            label = f"[{arranging.written(bars, chart.performance)}]"
            if canvas.write_if_free(last, column, label, colours.EDITED):
                self._left_out += ((range(column, column := column + len(label) + 1), bars),)

    def _position_at(self, event: events.MouseEvent) -> int:
        """Of the bar under the pointer, or the nearest."""
        cursor = self.state.form
        assert cursor
        row = self._first_row + (event.y - 1) // _ROW_HEIGHT
        place = min(max((event.x - _MARGIN) // self._bar_width, 0), cursor.row_bars - 1)
        return min(max(row * cursor.row_bars + place, 0), len(cursor.chart.bars) - 1)

    def on_mouse_down(self, event: events.MouseDown) -> None:
        """A drag from the selection or from a section's name carries those bars, and any other selects."""
        if (cursor := self.state.form) is None or event.y == 0:
            return
        if event.y == self.size.height - 1:
            for bars in (bars for columns, bars in self._left_out if event.x in columns):
                self.runner.perform(partial(commands.bring_back, bars=bars))
            return
        self._pressed = position = self._position_at(event)
        on_name = (event.y - 1) % _ROW_HEIGHT == 0 and cursor.chart.names[position] is not None
        self._carrying = on_name or position in cursor.positions
        if on_name:
            block = cursor.chart.block_at(position)
            commands.choose(self.state, self.transport, block[-1], block[0])
        elif not self._carrying:
            commands.choose(self.state, self.transport, position, cursor.anchor if event.shift else None)
        self.state.message = ""
        self.capture_mouse()
        self.redraw_all()

    def on_mouse_move(self, event: events.MouseEvent) -> None:
        if (cursor := self.state.form) is None or self._pressed is None:
            return
        position = self._position_at(event)
        if self._carrying:
            self._drop = None if position in cursor.positions else position + (position >= cursor.positions.stop)
        elif position != cursor.position:
            commands.choose(self.state, self.transport, position, cursor.anchor)
        self.redraw_all()

    def on_mouse_up(self, event: events.MouseUp) -> None:
        self.release_mouse()
        self.on_mouse_move(event)
        pressed, drop, self._pressed, self._drop = self._pressed, self._drop, None, None
        if drop is not None:
            self.runner.perform(partial(commands.move_to, before=drop))
        elif pressed is not None and self._carrying and (event.y - 1) % _ROW_HEIGHT:
            commands.choose(self.state, self.transport, pressed)
            self.redraw_all()

    def on_click(self, event: events.Click) -> None:
        if event.chain == 2 and 0 < event.y < self.size.height - 1:
            self.runner.run("form_hear")

    def on_mouse_scroll_up(self) -> None:
        self.runner.run("form_up")

    def on_mouse_scroll_down(self) -> None:
        self.runner.run("form_down")
