"""The piano roll, and what the mouse does on it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from textual import events
from textual.geometry import Offset

from workstation.tui.commands import correcting
from workstation.tui.dragging import Drag, LineDrag, begin_drag, note_at, notes_at
from workstation.tui.drawing.canvas import TerminalCells, side_by_side
from workstation.tui.drawing.view import CLOSE_SCALE, View
from workstation.tui.roll.painting import KEYBOARD_WIDTH, paint_keyboard, paint_roll
from workstation.tui.state import BAR_TOOL
from workstation.tui.widgets.base import Picture

_NOTE_COLUMNS, _MELODY_COLUMNS = 4, 7
"""How wide a typical note is when the editor opens, on a score and on a single melody."""
_ENOUGH_SHOWN = 0.9
_WHEEL_ROWS, _WHEEL_COLUMNS = 2, 6


class Roll(Picture, can_focus=True):
    _drag: Drag | None = None
    _framed = _moved = False
    _before: Sequence[int] = ()
    _clicked: Sequence[int] = ()
    """The selection before the last press of the button, and after it."""

    def paint(self) -> TerminalCells:
        view = self.state.view
        middle = view.pitch_at((view.rows - 1) / 2)
        view.columns, rows = max(self.size.width - KEYBOARD_WIDTH, 1), self.size.height
        if rows != view.rows:
            view.rows = rows
            view.centre_on(middle)
        if not self._framed:
            self._framed = True
            self._frame(view)
        keyboard = paint_keyboard(self.state, playing=self.transport.player.playing)
        return side_by_side(keyboard.cells(), paint_roll(self.state).cells())

    def on_resize(self) -> None:
        self.call_later(self.redraw_all)

    def _frame(self, view: View) -> None:
        """Open on the first notes, wide enough to grab, and in half rows if whole ones would show too few."""
        table = self.state.table
        typical = float(np.median(table.end - table.start)) if len(table) else view.seconds
        melody = len(table.plan.remix.tracks) == 1 and len(np.unique(table.stem)) == 1
        view.zoom(typical / (_MELODY_COLUMNS if melody else _NOTE_COLUMNS) / view.step, 0)
        if not len(table):
            view.centre_on(64)
            return
        if (first := table.start.min()) > view.end / 2:
            view.scroll_to(first - 0.1 * view.end)
        pitches = table.pitch[table.within(view.start, view.end)]
        if melody and len(pitches):
            view.fit_pitches(pitches.min() - 1, pitches.max() + 1, closest=CLOSE_SCALE)
        view.frame_pitches(pitches)
        shown = table.within(view.start, view.end, *view.pitches)
        if len(shown) < _ENOUGH_SHOWN * len(pitches) and not self.state.plain:
            view.scale = 1
            view.frame_pitches(pitches)

    def on_mouse_down(self, event: events.MouseDown) -> None:
        place, state = _cell(event), self.state
        state.message, self._before, self._moved = "", state.chosen.tolist(), False
        if place.x < 0:
            lane = state.view.pitch_at(place.y)
            state.select(state.table.within(0, np.inf, round(lane - 1e-6), round(lane + 1e-6)))
        else:
            self.capture_mouse()
            self._drag, state.dragging = begin_drag(state, self.runner, place, adding=event.ctrl or event.shift), True
        self.redraw_all()

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if self._drag and self.state.dragging:
            self._drag.move(_cell(event), free=event.ctrl or event.meta)
            self.redraw_all()

    def on_mouse_up(self, event: events.MouseUp) -> None:
        self.release_mouse()
        drag, self._drag = self._drag, None
        if drag and self.state.dragging:
            self.state.dragging = False
            drag.move(_cell(event), free=event.ctrl or event.meta)
            drag.drop()
            self._moved = drag.moved
            self.redraw_all()

    def on_click(self, event: events.Click) -> None:
        place, state = _cell(event), self.state
        if state.tool == BAR_TOOL and event.chain == 2 and place.x >= 0:
            LineDrag(state, self.runner, place).double_click()
        if place.x < 0 or state.tool != "select" or event.ctrl or event.shift or self._moved:
            return
        if event.chain == 1:
            self._cycle(place)
        elif event.chain == 2 and note_at(state, place) is not None:
            state.select(self._clicked or state.chosen)  # the first of the two clicks was not meant to move on
            self.runner.run("note_details" if state.correcting else "tools")
        elif event.chain == 2 and state.correcting:
            pitch, start = round(state.view.pitch_at(place.y)), state.view.time_at(place.x)
            self.runner.perform(partial(correcting.add_note_at, pitch=pitch, start=start))

    def _cycle(self, place: Offset) -> None:
        """A click on the one selected note goes on to the next that shares its cell."""
        state, rows = self.state, notes_at(self.state, place)
        self._clicked = state.chosen.tolist()
        if len(rows) > 1 and state.lead in rows:
            at = rows.index(state.lead) + (self._clicked == self._before)
            state.select([rows[at % len(rows)]])
            stem = state.table.placement(rows[at % len(rows)]).stem
            state.message = f"{stem}: note {at % len(rows) + 1} of {len(rows)} here. Click again for the next."
            self.redraw_all()

    def on_mouse_scroll_up(self, event: events.MouseScrollUp) -> None:
        self._wheel(event, -1, across=event.shift)

    def on_mouse_scroll_down(self, event: events.MouseScrollDown) -> None:
        self._wheel(event, 1, across=event.shift)

    def on_mouse_scroll_left(self, event: events.MouseScrollLeft) -> None:
        self._wheel(event, -1, across=True)

    def on_mouse_scroll_right(self, event: events.MouseScrollRight) -> None:
        self._wheel(event, 1, across=True)

    def _wheel(self, event: events.MouseEvent, direction: int, *, across: bool) -> None:
        view = self.state.view
        if event.ctrl:
            view.zoom(1.25**direction, view.time_at(_cell(event).x))
        elif across:
            view.scroll_to(view.time_at(direction * _WHEEL_COLUMNS))
        else:
            view.lift_to(view.top - direction * _WHEEL_ROWS * view.row_semitones)
        self.redraw_all()


def _cell(event: events.MouseEvent) -> Offset:
    return Offset(event.x - KEYBOARD_WIDTH, event.y)
