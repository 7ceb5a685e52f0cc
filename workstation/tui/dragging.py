"""Mouse drags on the roll. Each shows its effect while it lasts, and makes one change when it is dropped."""

from functools import partial

import numpy as np
from textual.geometry import Offset

from workstation.music import PitchCurve
from workstation.tui.commands import correcting, editing, melody
from workstation.tui.runner import Runner
from workstation.tui.state import Box, Shift, State
from workstation.units import Duration

_SHORTEST_SECONDS = 0.03
_CURVE_STEP_SECONDS = 0.01


def note_at(state: State, place: Offset) -> int | None:
    """The note that is drawn in a cell. Where several are, a selected one, or else the last to start."""
    view, table = state.view, state.table
    left = view.columns_of(table.start)
    right = np.maximum(view.columns_of(table.end), left + 1)
    lanes = np.rint(table.pitch) if view.scale <= 2 else table.pitch
    rows = np.flatnonzero((left <= place.x) & (place.x < right) & (np.abs(lanes - view.pitch_at(place.y)) <= 0.5))
    return int(rows[np.lexsort((left[rows], np.isin(rows, state.chosen)))[-1]]) if len(rows) else None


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
    if state.tool in ("draw", "erase"):
        return _Stroke(state, runner, place)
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
            # In half rows, a row is still a semitone: otherwise every other pitch would be out of reach.
            semitones = round((self.origin.y - place.y) * min(2 / self.view.scale, 1))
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
        (shift.semitones, f"{shift.semitones:+g} semitone{'s' * (abs(shift.semitones) != 1)}"),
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
        state.box = Box(max(min(self.time, time), 0), max(self.time, time) + self.view.step, low - 0.5, high + 0.5)
        if state.tool == "select":
            inner = state.box._replace(
                start=state.box.start + self.view.step / 2, end=state.box.end - self.view.step / 2
            )
            state.select([*state.table.rows_of(self.kept), *state.table.within(*inner)])

    def drop(self) -> None:
        box, self.state.box = self.state.box, None
        if box is None:
            self.state.select(self.state.table.rows_of(self.kept))
            self.runner.perform(lambda transport: transport.seek(self.time))
        elif self.state.tool == "trace":
            self.runner.perform(partial(melody.trace, box=box))


class _Stroke(Drag):
    """Draws the pitch curve, or rubs it out."""

    def __init__(self, state: State, runner: Runner, origin: Offset) -> None:
        super().__init__(state, runner, origin)
        self.points = {round(self.time, 3): self.pitch}

    def follow(self, place: Offset, time: float, free: bool) -> None:
        self.points[round(min(max(time, 0), self.state.recording_seconds), 3)] = self.view.pitch_at(place.y)
        known, pitches = np.array(sorted(self.points.items())).T
        times = np.arange(known[0], known[-1] + self.view.step, _CURVE_STEP_SECONDS)
        tuning = self.state.table.performance.tuning / 100
        self.state.stroke = PitchCurve(times, np.interp(times, known, pitches) + tuning)

    def drop(self) -> None:
        stroke, self.state.stroke = self.state.stroke, None
        if stroke:
            silence = PitchCurve(stroke.times, np.full(len(stroke.times), np.nan))
            self.runner.perform(partial(melody.set_curve, curve=stroke if self.state.tool == "draw" else silence))
