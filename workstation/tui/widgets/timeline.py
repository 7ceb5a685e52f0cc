"""Above the roll: the waveform of the whole recording, and the rulers of bars and time."""

import numpy as np
from textual import events
from textual.geometry import Offset

from workstation.editing.arranging import times_played
from workstation.music import Grid
from workstation.tui.dragging import LineDrag
from workstation.tui.drawing import colours
from workstation.tui.drawing.canvas import Canvas, TerminalCells, side_by_side
from workstation.tui.roll.painting import KEYBOARD_WIDTH
from workstation.tui.state import BAR_TOOL
from workstation.tui.widgets.base import Picture

_EIGHTHS = np.array([*map(ord, " ▁▂▃▄▅▆▇█")])
_TICK_SECONDS = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600)
_TICK_COLUMNS = 10
_SELECTED_BARS = colours.blend(colours.BAR, colours.ACCENT, 0.3)


class OverviewStrip(Picture):
    """The stretch that the roll shows is lit. A click or a drag goes there."""

    def paint(self) -> TerminalCells:
        state, view, (width, height) = self.state, self.state.view, self.size
        canvas, edges = Canvas(height, width, colours.PANEL), np.linspace(0, view.seconds, width + 1)
        shown = (edges[1:] > view.start) & (edges[:-1] < view.end)
        canvas.pixels[:, shown] = colours.RAISED if state.plain else colours.BAR
        inks, table = np.where(shown, colours.ACCENT, colours.FAINT), state.table
        edited = np.minimum(table.start[table.edited] / edges[1], width - 1).astype(int)
        inks[edited] = np.where(shown, colours.EDITED, colours.blend(colours.FAINT, colours.EDITED, 0.3))[edited]
        playhead = min(int(state.playhead / edges[1]), width - 1)
        inks[playhead] = colours.WHITE
        heights = np.zeros(width)
        if state.outline is not None and state.outline.any():
            cuts = (edges[:-1] / state.recording_seconds * len(state.outline)).astype(int)
            peaks = np.maximum.reduceat(np.append(state.outline, 0), np.minimum(cuts, len(state.outline)))
            heights = peaks / peaks.max()
        eighths = np.maximum(np.rint(heights * 8 * height), 1).astype(int)
        eighths[playhead] = 8 * height
        for row in range(height):
            own = np.clip(eighths - 8 * (height - 1 - row), 0, 8)
            canvas.put(row, slice(None), _EIGHTHS[own], inks)
            canvas.pixels[2 * row, own == 8] = inks[own == 8]  # many fonts leave a gap above a full block
        return canvas.cells()

    def on_mouse_down(self, event: events.MouseDown) -> None:
        self.capture_mouse()
        self._go(event.x)

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if self.app.mouse_captured is self:
            self._go(event.x)

    def on_mouse_up(self) -> None:
        self.release_mouse()

    def _go(self, x: int) -> None:
        view = self.state.view
        time = view.seconds * x / self.size.width
        view.scroll_to(time - view.columns * view.step / 2)
        self.transport.seek(time)
        self.redraw_all()


class Ruler(Picture):
    """A click moves the playhead, and a drag sets the loop, or with the tool for bar lines moves one."""

    _pressed = 0
    _drag: LineDrag | None = None

    def paint(self) -> TerminalCells:
        state, view = self.state, self.state.view
        heading, canvas = Canvas(2, KEYBOARD_WIDTH, colours.PANEL), Canvas(2, view.columns, colours.PANEL)
        heading.write(0, 0, "time", colours.FAINT)
        heading.write(1, 0, "bar" * len(state.table.lines.bars[:1]), colours.FAINT)
        canvas.pixels[2:] = colours.BAR
        if state.loop:
            looped = slice(*np.clip(view.columns_of(np.array(state.loop)), 0, view.columns))
            canvas.put(1, looped, "━", colours.ACCENT)
        self._times(canvas)
        self._bars(canvas)
        marks = [(one.time, "!", colours.BAD) for one in state.mismatches]
        anchors = state.table.performance.anchors
        if state.table.plan.remix.settings.score is None:  # tapped beats would hide the numbers
            anchors = tuple(anchor for anchor in anchors if anchor.beat == 1)
        marks += [(anchor.time, "@", colours.CORRECTING) for anchor in anchors]
        for time, glyph, ink in marks:
            canvas.write(1, view.column_of(time), glyph, ink)
        canvas.write(0, view.column_of(state.playhead), "▼", colours.WHITE)
        return side_by_side(heading.cells(), canvas.cells())

    def _times(self, canvas: Canvas) -> None:
        view = self.state.view
        tick = next((tick for tick in _TICK_SECONDS if tick / view.step >= _TICK_COLUMNS), 3600)
        digits = 0 if tick >= 1 else 1 if tick >= 0.1 else 2
        for count in range(int(view.start / tick), int(view.end / tick) + 1):
            minutes, seconds = divmod(round(count * tick, 2), 60)
            label = f"▏{minutes:.0f}:{seconds:0{2 + digits + bool(digits)}.{digits}f}"
            if (column := view.column_of(count * tick)) + len(label) <= view.columns:
                canvas.write(0, column, label, colours.FAINT)

    def _bars(self, canvas: Canvas) -> None:
        """Numbers, and the names of sections. A bar that is cut is hatched, and a repeated one says how often."""
        state, view, lines = self.state, self.state.view, self.state.table.lines
        columns, times = view.columns_of(lines.bars), times_played(state.table.plan)
        sections = state.table.performance.named_bars
        names = {bars.start: f" {name}" for name, bars in sections}
        edges = np.append(np.clip(columns, 0, view.columns), view.columns)
        if state.bars:
            canvas.pixels[2:, edges[state.bars.start] : edges[state.bars.stop]] = _SELECTED_BARS
        words = {}
        for index in np.flatnonzero((np.diff(edges) > 0) | (columns >= 0) & (columns < view.columns)).tolist():
            if not times[index]:
                canvas.put(1, slice(edges[index], edges[index + 1]), "╱", colours.FAINT)
            repeats = times[index] > 1 and (index in names or times[index] != times[index - 1])
            words[index] = names.get(index, "") + f" ×{times[index]}" * repeats
            if state.tool == BAR_TOOL and (grid := state.table.performance.grid):
                meter, room = _meter_of(grid, index), int(edges[index + 1] - edges[index])
                words[index] = meter * (len(f"▏{lines.numbers[index]}{meter}") < room) + words[index]
        for index in filter(words.get, words):  # before the plain numbers, which may give way
            canvas.write_if_free(1, columns[index], f"▏{lines.numbers[index]}{words[index]}", colours.ACCENT)
        for name, bars in reversed(sections):
            if columns[bars.start] < 0 < edges[bars.stop]:
                canvas.write_if_free(1, 0, f"‹{name}", colours.ACCENT)
        for index in words:
            ink = colours.QUIET if not times[index] else colours.EDITED if times[index] > 1 else colours.TEXT
            canvas.write_if_free(1, columns[index], f"▏{lines.numbers[index]}", ink)

    def on_mouse_down(self, event: events.MouseDown) -> None:
        self.capture_mouse()
        self._pressed = event.x
        self.transport.seek(self._time_at(event.x))
        if self.state.tool == BAR_TOOL and event.y:
            drag = LineDrag(self.state, self.runner, Offset(event.x - KEYBOARD_WIDTH, 0))
            self._drag, self.state.dragging = drag if drag.line else None, bool(drag.line)
        self.redraw_all()

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if self._drag:
            if self.state.dragging:
                self._drag.move(Offset(event.x - KEYBOARD_WIDTH, 0), free=event.ctrl or event.meta)
                self.redraw_all()
        elif self.app.mouse_captured is self and abs(event.x - self._pressed) > 1:
            start, end = sorted(map(self._time_at, (self._pressed, event.x)))
            self.transport.set_loop((start, end))
            self.redraw_all()

    def on_mouse_up(self) -> None:
        self.release_mouse()
        drag, self._drag = self._drag, None
        if drag and self.state.dragging:
            self.state.dragging = False
            drag.drop()

    def _time_at(self, x: int) -> float:
        return min(max(self.state.view.time_at(x - KEYBOARD_WIDTH), 0), self.state.view.seconds)


def _meter_of(grid: Grid, index: int) -> str:
    """Where it changes; and in brackets the length of a bar that is not full."""
    bar = grid.bars[index]
    if abs((beats := bar.quarters / bar.beat) - bar.meter[0]) > 1e-3 and bar.number > 0:
        return f" ({beats:g}/{bar.meter[1]})"
    return " {}/{}".format(*bar.meter) * (bar.number == 1 or bar.meter != grid.bars[max(index - 1, 0)].meter)
