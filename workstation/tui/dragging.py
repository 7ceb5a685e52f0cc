"""Mouse drags on the roll. Each shows its effect while it lasts, and makes one change when it is dropped."""

from functools import partial

import numpy as np
from textual.geometry import Offset

from workstation.editing import bars
from workstation.editing.describing import signed
from workstation.editing.shaping import pull_shape
from workstation.music import PitchCurve
from workstation.tui.commands import bar_lines, correcting, editing, melody, tuning
from workstation.tui.services.runner import Runner
from workstation.tui.state import BAR_TOOL, Box, Pen, Shift, State
from workstation.tui.strokes import curve_of
from workstation.units import Duration, write_clock

_SHORTEST_SECONDS = 0.03
_FINE_SCALE = 8
"""From this scale on, a note is dragged up and down by rows, and no longer by semitones."""


def notes_at(state: State, place: Offset) -> list[int]:
    """The notes that can be picked in a cell: those that are heard first, and of those the nearest and the latest."""
    view, table = state.view, state.table
    left = view.columns_of(table.start)
    right = np.maximum(view.columns_of(table.end), left + 1)
    rows = np.flatnonzero((left <= place.x) & (place.x < right) & state.selectable)
    pointed = view.pitch_at(place.y)
    away = np.abs((table.pitch[rows] if view.close else np.ceil(table.pitch[rows] - 0.5)) - pointed)
    if view.close:  # a note is drawn where it sounds, which may be far from its semitone
        for at, known in enumerate(state.pitches.of(table.placement(row)) for row in rows.tolist()):
            away[at] = min(away[at], abs(known.sounding - pointed)) if known and known.sounding else away[at]
    rows, away = rows[away <= 0.5], away[away <= 0.5]
    return rows[np.lexsort((-left[rows], away, table.muted[rows] | table.silent[rows]))].tolist()


def note_at(state: State, place: Offset) -> int | None:
    """Where several are, a selected one."""
    rows = notes_at(state, place)
    return next((row for row in rows if row in state.chosen), rows[0] if rows else None)


class Drag:
    def __init__(self, state: State, runner: Runner, origin: Offset) -> None:
        self.state, self.runner, self.view = state, runner, state.view
        self.origin, self.moved = origin, False
        self.time, self.pitch = self.view.time_at(origin.x), self.view.pitch_at(origin.y)

    def move(self, place: Offset, *, free: bool) -> None:
        """Past the roll's sides, the view scrolls. `free` ignores the grid."""
        view = self.view
        self.moved |= place != self.origin
        if self.moved:
            beyond = min(place.x, 0) + max(place.x - view.columns + 2, 0)
            view.scroll_to(view.time_at(beyond))
            self.follow(place, view.time_at(place.x), free)

    def follow(self, place: Offset, time: float, free: bool) -> None:
        raise NotImplementedError

    def drop(self) -> None:
        raise NotImplementedError


def begin_drag(state: State, runner: Runner, place: Offset, *, adding: bool) -> Drag:
    view = state.view
    if state.tool == BAR_TOOL:
        return LineDrag(state, runner, place)
    if state.tool in ("draw", "redraw", "erase"):
        return _Stroke(state, runner, place)
    if state.tool == "bend":
        return _Pull(state, runner, place)
    if state.tool == "trace" or (row := note_at(state, place)) is None:
        return _Box(state, runner, place, adding)
    left, right = view.column_of(state.table.start[row]), view.column_of(state.table.end[row])
    was_chosen = row in state.chosen
    state.select([*state.chosen, row] if adding or was_chosen else [row], row)
    grip = "end" if place.x == right - 1 > left else "body"
    grip = "start" if state.correcting and place.x == left < right - 2 else grip
    return _Notes(state, runner, place, row, grip, deselects=adding and was_chosen, adding=adding)


class _Notes(Drag):
    """Moves and transposes the selection, or changes its length by the end that was taken hold of."""

    def __init__(
        self, state: State, runner: Runner, origin: Offset, row: int, grip: str, *, deselects: bool, adding: bool
    ) -> None:
        super().__init__(state, runner, origin)
        self.row, self.grip, self.deselects, self.adding = row, grip, deselects, adding
        table = self.state.table
        self.start, self.length = float(table.start[row]), float(table.end[row] - table.start[row])
        self.stretch, self.duration = table.placement(row).sound.stretch, Duration()

    def follow(self, place: Offset, time: float, free: bool) -> None:
        state, seconds = self.state, round(time - self.time, 3)
        if self.grip == "start":
            state.shift = Shift(start=min(max(seconds, -self.start), self.length - _SHORTEST_SECONDS))
        elif self.grip == "end":
            seconds = max(seconds, _SHORTEST_SECONDS - self.length)
            state.shift = Shift(end=seconds) if state.correcting else Shift(stretch=self._factor(seconds))
        else:
            seconds = max(seconds, -state.span[0])
            self.duration = Duration(seconds) if free or state.correcting else state.snapped(self.start, seconds)
            seconds = state.table.performance.after(self.start, self.duration) - self.start if any(self.duration) else 0
            semitones = round(
                (self.origin.y - place.y) * self.view.row_semitones,
                2 * (self.view.scale >= _FINE_SCALE and not state.correcting),
            )
            state.shift = Shift(semitones, seconds, seconds)
        state.message = _described(state.shift)

    def _factor(self, seconds: float) -> float:
        """Towards a stretch of two decimals, or none at all within half a column of the recorded length."""
        wanted, recorded = self.length + seconds, self.length / self.stretch
        total = 1 if abs(wanted - recorded) < self.view.step / 2 else max(round(wanted / recorded, 2), 0.05)
        return total / self.stretch if seconds else 1

    def drop(self) -> None:
        state = self.state
        shift, state.shift, state.message = state.shift or Shift(), None, ""
        if self.deselects and not self.moved:
            state.select(state.chosen[state.chosen != self.row])
        elif not (self.moved or self.adding):
            state.select(state.chosen[state.chosen == self.row])
            self.runner.perform(lambda transport: transport.preview())
        elif shift != Shift() and state.correcting:
            state.shift = shift
            self.runner.perform(partial(correcting.shift_notes, shift=shift))
        elif shift != Shift():
            state.shift = shift
            self.runner.perform(
                partial(
                    editing.nudge, shift=shift, transpose=shift.semitones, move=self.duration, stretch=shift.stretch
                )
            )


def _described(shift: Shift) -> str:
    parts = (
        (shift.semitones % 1, f"{100 * shift.semitones:+.0f} cents"),
        (
            shift.semitones and not shift.semitones % 1,
            f"{shift.semitones:+g} semitone{'s' * (abs(shift.semitones) != 1)}",
        ),
        (shift.start or shift.end, f"{1000 * (shift.start or shift.end):+.0f} ms"),
        (shift.stretch != 1, f"{shift.stretch:.0%} of its length"),
    )
    return ", ".join(text for holds, text in parts if holds)


class _Box(Drag):
    """Selects the notes that it touches, or has the melody traced inside it."""

    def __init__(self, state: State, runner: Runner, origin: Offset, adding: bool) -> None:
        super().__init__(state, runner, origin)
        self.kept = self.state.targets if adding else []

    def follow(self, place: Offset, time: float, free: bool) -> None:
        state, (low, high) = self.state, sorted((self.pitch, self.view.pitch_at(place.y)))
        edge = self.view.row_semitones / 2
        state.box = Box(max(min(self.time, time), 0), max(self.time, time) + self.view.step, low - edge, high + edge)
        if state.tool == "select":
            inner = state.box._replace(
                start=state.box.start + self.view.step / 2, end=state.box.end - self.view.step / 2
            )
            state.select(
                [
                    *state.table.rows_of(self.kept),
                    *state.table.within(inner.start, inner.end, round(low - 1e-6), round(high + 1e-6)),
                ]
            )

    def drop(self) -> None:
        box, self.state.box = self.state.box, None
        if box is None:
            self.state.select(self.state.table.rows_of(self.kept))
            self.runner.perform(lambda transport: transport.seek(self.time))
        elif self.state.tool == "trace":
            self.runner.perform(partial(melody.trace, box=box))


class _Stroke(Drag):
    """Draws the pitch that is to sound or, in correction mode, the one that was sung; or rubs that out."""

    def __init__(self, state: State, runner: Runner, origin: Offset) -> None:
        super().__init__(state, runner, origin)
        self.path = [(self.time, self.pitch)]

    def follow(self, place: Offset, time: float, free: bool) -> None:
        latest = self.state.recording_seconds if self.state.correcting else self.view.seconds
        self.path.append((min(max(time, 0), latest), pitch := self.view.pitch_at(place.y)))
        self.state.stroke = curve_of(self.path, self.view.step)
        self.state.message = f"{self.state.table.name(pitch, time)} {signed(100 * (pitch - round(pitch)))} cents"

    def drop(self) -> None:
        state, stroke = self.state, self.state.stroke
        if not (stroke and self.moved):
            state.select(notes_at(state, self.origin)[:1] or state.chosen)
            state.pen = state.pen and Pen(self.time, self.pitch)
        elif state.correcting:
            lift = np.nan if state.tool == "erase" else state.table.performance.tuning / 100
            state.stroke = None
            self.runner.perform(partial(melody.set_curve, curve=PitchCurve(stroke.times, stroke.pitches + lift)))
        else:
            state.pen = Pen(*self.path[-1])
            self.runner.perform(partial(tuning.draw, stroke=stroke))


class _Pull(Drag):
    """Bends a note's curve up or down around the place where it was taken hold of."""

    def __init__(self, state: State, runner: Runner, origin: Offset) -> None:
        super().__init__(state, runner, origin)
        self.time += self.view.step / 2
        table, self.semitones = state.table, 0.0
        rows = [row for row in table.within(self.time, self.time) if state.selectable[row] and not table.drum[row]]
        state.select(sorted(rows, key=lambda row: abs(table.pitch[row] - self.pitch))[:1])
        state.pen = Pen(self.time - self.view.step / 2, self.pitch) if rows else None

    def follow(self, place: Offset, time: float, free: bool) -> None:
        state = self.state
        if state.lead is None:
            return
        one, self.semitones = state.table.placement(state.lead), round(self.view.pitch_at(place.y) - self.pitch, 2)
        state.message, state.pen = (
            f"{signed(100 * self.semitones)} cents",
            state.pen and state.pen._replace(pitch=self.pitch + self.semitones),
        )
        if (known := state.pitches.of(one)) and known.curve:
            shape = np.transpose(pull_shape((self.time - one.start) / (one.end - one.start), self.semitones))
            lift = np.interp(np.linspace(0, 1, len(known.curve.times)), *shape)
            state.stroke = PitchCurve(known.curve.times, known.curve.pitches + lift)

    def drop(self) -> None:
        if self.semitones:
            self.runner.perform(partial(tuning.pull, time=self.time, semitones=self.semitones))
        else:
            self.state.stroke = None


class LineDrag(Drag):
    """Moves a beat or a bar line, onto the nearest notes unless it is `free`. A click moves the playhead."""

    def __init__(self, state: State, runner: Runner, origin: Offset) -> None:
        super().__init__(state, runner, origin)
        lines, self.free = bars.lines_of(state.table.performance), False
        near = [
            (abs(self.view.column_of(one.time) - origin.x), not one.starts_bar, at)
            for at, one in enumerate(lines.beats)
        ]
        away, _, index = min(near, default=(np.inf, True, 0))
        self.line = lines.beats[index] if away <= 1 else None
        self.reach = lines.reach(index) if self.line else (0.0, 0.0)

    def follow(self, place: Offset, time: float, free: bool) -> None:
        if self.line and place.x != self.origin.x:
            self.state.dragged_line, self.free = float(np.clip(self.line.time + time - self.time, *self.reach)), free
            self.state.message = write_clock(self.state.dragged_line)
        else:
            self.state.dragged_line = None

    def drop(self) -> None:
        if self.line is None or (to := self.state.dragged_line) is None:
            self.runner.perform(lambda transport: transport.seek(self.line.time if self.line else self.time))
        else:
            within = 0 if self.free else max(self.view.step, bars.SNAP_SECONDS)
            move = partial(bars.move_line, line=self.line.time, to=to, within=within)
            self.runner.perform(partial(bar_lines.change_line, change=move))

    def double_click(self) -> None:
        """Add a beat; make a beat a bar line; or remove a bar line."""
        self.runner.run("lines_beat" if not self.line else "lines_remove" if self.line.starts_bar else "lines_bar")
