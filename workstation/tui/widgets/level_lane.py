"""Under the roll: one fader's level over time, and what the mouse does to it."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len
from textual import events

from workstation.editing import levels
from workstation.editing.describing import place_of
from workstation.editing.levels import WHOLE_MIX, Fades, LevelPoint
from workstation.tui.commands import levels as commands
from workstation.tui.drawing import colours
from workstation.tui.drawing.canvas import Canvas, TerminalCells, side_by_side
from workstation.tui.roll.painting import KEYBOARD_WIDTH, paint_grid, paint_playhead
from workstation.tui.widgets.base import Picture

_STOPS = {6: (6, 0, -6, -12, -24, -60), 9: (12, 6, 3, 0, -3, -6, -12, -24, -60)}
"""The decibels of each row, for the two heights that the lane has. As on a fader, they lie closest around 0."""
_HANDLES = {"fade_in": "◢", "fade_out": "◣"}


class LevelLane(Picture, can_focus=True):
    """The first row names the faders. The next holds the handles of the mix's fades."""

    _names: tuple[tuple[range, str], ...] = ()
    """The columns of each fader's name."""
    _known_fades: tuple[object, Fades] | None = None
    _held: LevelPoint | str | None = None
    """The point, or the key of the fade, that is being dragged."""
    _pressed = (0, 0)
    _handle_time: float | None = None

    @property
    def _stops(self) -> tuple[int, ...]:
        return _STOPS[9 if self.size.height > 9 else 6]

    def _rows_of(self, gains: NDArray | float) -> NDArray:
        return np.asarray(1.5 + np.interp(-np.asarray(gains), np.negative(self._stops), range(len(self._stops))))

    def _points(self) -> list[LevelPoint]:
        level = self.state.level
        return levels.points_of(self.state.table.plan, level.fader) if level.draft is None else level.draft

    def _fades(self) -> Fades:
        state, remix = self.state, self.state.table.plan.remix
        made_of = remix.performance, remix.settings.mix, state.recording_seconds
        if self._known_fades is None or self._known_fades[0] != made_of:
            self._known_fades = made_of, Fades(state.table.plan, state.recording_seconds)
        return self._known_fades[1]

    def _handles(self) -> dict[str, int]:
        """The column of each fade's handle."""
        if self.state.level.fader != WHOLE_MIX:
            return {}
        view, times = self.state.view, {"fade_in": self._fades().risen, "fade_out": self._fades().falling}
        if isinstance(self._held, str) and self._handle_time is not None:
            times[self._held] = self._handle_time
        last = view.column_of(self.state.recording_seconds) - 1
        return {key: min(view.column_of(time), last) for key, time in times.items()}

    def paint(self) -> TerminalCells:
        state, view, plan, height = self.state, self.state.view, self.state.table.plan, self.size.height
        scale = Canvas(height, KEYBOARD_WIDTH, colours.PANEL)
        canvas = Canvas(height, view.columns, colours.BLACK_LANE)
        for row, stop in enumerate(self._stops[: height - 1], 1):
            scale.write(row, 0, f"{stop:+4}" if stop else "0 dB", colours.FAINT if stop else colours.QUIET)
            canvas.pixels[2 * row : 2 * row + 2] = colours.BLACK_LANE if stop else colours.WHITE_LANE
        paint_grid(canvas, state)
        paint_playhead(canvas, state)
        fader, points = state.level.fader, self._points()
        ink = colours.TEXT if fader == WHOLE_MIX else state.colours[plan.faders[fader].stem]
        columns = np.arange(0, canvas.columns, 0.5)
        times = view.start + (columns - 0.25) * view.step
        gains = levels.gains_at(times, points, levels.gain_range(plan, fader)[1])
        gains += self._fades().decibels(times) if fader == WHOLE_MIX else 0
        canvas.plot(np.where(times <= view.seconds, self._rows_of(gains), np.nan), columns, ink, on_light=ink)
        for key, column in self._handles().items():
            canvas.write(1, column, _HANDLES[key], colours.EDITED)
        chosen = state.level.chosen_among(points)
        for one in points:
            glyph, colour = ("◆", colours.WHITE) if one == chosen else ("●", ink)
            canvas.write(min(int(self._rows_of(one.gain)), height - 1), view.column_of(one.time), glyph, colour)
        self._paint_names(scale, canvas, chosen)
        return side_by_side(scale.cells(), canvas.cells())

    def _paint_names(self, scale: Canvas, canvas: Canvas, chosen: LevelPoint | None) -> None:
        state, plan, shown = self.state, self.state.table.plan, self.state.level.fader
        scale.pixels[:2] = canvas.pixels[:2] = colours.RAISED if self.has_focus else colours.BAR
        canvas.glyphs[0] = 0
        scale.write(0, 0, "level", colours.ACCENT if self.has_focus else colours.QUIET)
        low, high = levels.gain_range(plan, shown)
        reading = f"{low:+g} to {high:+g} dB" if low != high else f"{high:+g} dB"
        if chosen:
            reading = f"{place_of(state.table.performance, chosen.time)}  {chosen.gain:+g} dB"
        canvas.write_if_free(0, canvas.columns - len(reading) - 1, reading, colours.TEXT)
        labels = {name: f"[{name or 'mix'}]" if name == shown else f" {name or 'mix'} " for name in ("", *plan.faders)}
        names = list(labels)
        while names[0] != shown and (
            sum(cell_len(labels[name]) + 1 for name in names[: names.index(shown) + 1])
            > canvas.columns - len(reading) - 2
        ):
            del names[0]
        column, self._names = 1, ()
        for name in names:
            ink = colours.WHITE if name == shown else colours.EDITED if levels.gain_of(plan, name) else colours.QUIET
            if not canvas.write_if_free(0, column, labels[name], ink):
                break
            self._names += ((range(column, column := column + cell_len(labels[name]) + 1), name),)

    def _point_under(self, x: int, y: int) -> LevelPoint | None:
        """Within a cell, as a point is hard to hit."""

        def distance(one: LevelPoint) -> int:
            return max(abs(self.state.view.column_of(one.time) - x), abs(int(self._rows_of(one.gain)) - y))

        return min((one for one in self._points() if distance(one) <= 1), key=distance, default=None)

    def _pointed(self, x: int, y: int) -> LevelPoint:
        view = self.state.view
        gain = self._stops[min(max(y - 1, 0), len(self._stops) - 1)]
        return commands.point_at(self.state, min(view.time_at(x), view.seconds), gain)

    def on_mouse_down(self, event: events.MouseDown) -> None:
        state, (x, y) = self.state, (event.x - KEYBOARD_WIDTH, event.y)
        state.message, self._pressed, self._held = "", (x, y), None
        handle = next((key for key, column in self._handles().items() if y == 1 and abs(column - x) <= 1), None)
        if y == 0:
            state.level.show(next((name for columns, name in self._names if x in columns), state.level.fader))
        elif x >= 0 and event.button == 1:
            self._held = handle or self._point_under(x, y) or self._pointed(x, y)
            self.capture_mouse()
            if isinstance(self._held, LevelPoint):
                state.level.draft, state.level.time = levels.with_point(self._points(), self._held), self._held.time
        elif point := self._point_under(x, y):
            state.level.time = point.time
            self.runner.perform(commands.remove)
        self.redraw_all()

    def on_mouse_move(self, event: events.MouseEvent) -> None:
        level, (x, y) = self.state.level, (event.x - KEYBOARD_WIDTH, event.y)
        if self._held is None or (x, y) == self._pressed:
            return
        point = self._pointed(x, y)
        if isinstance(self._held, str):
            self._handle_time = point.time
        else:
            # Along a row a point keeps its exact gain, and along a column its exact place.
            point = self._held._replace(gain=point.gain) if x == self._pressed[0] else point
            point = point._replace(gain=self._held.gain) if y == self._pressed[1] else point
            others = [one for one in self._points() if one != self._held]
            if len(moved := levels.with_point(others, point)) <= len(others):
                return  # it would swallow another
            level.draft, level.time, self._held = moved, point.time, point
        self._pressed = x, y
        self.redraw()

    def on_mouse_up(self, event: events.MouseUp) -> None:
        self.release_mouse()
        self.on_mouse_move(event)
        held, time, level = self._held, self._handle_time, self.state.level
        self._held = self._handle_time = None
        before = levels.points_of(self.state.table.plan, level.fader)
        if isinstance(held, str) and time is not None:
            self.runner.perform(partial(commands.set_fade, key=held, time=time))
        elif isinstance(held, LevelPoint) and level.draft and level.draft != before:
            self.runner.perform(partial(commands.set_points, points=level.draft, chosen=held))
        else:
            level.draft = None

    def on_click(self, event: events.Click) -> None:
        if event.chain == 2 and event.y and self._point_under(event.x - KEYBOARD_WIDTH, event.y):
            self.runner.perform(commands.remove)

    def on_mouse_scroll_up(self) -> None:
        self.runner.perform(partial(commands.lift, sign=1))

    def on_mouse_scroll_down(self) -> None:
        self.runner.perform(partial(commands.lift, sign=-1))
