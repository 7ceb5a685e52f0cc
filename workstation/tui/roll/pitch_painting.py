"""Painting what happens within notes: their loudness, the pitch that will sound, and the one that was recorded."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from workstation.tui.drawing import colours
from workstation.tui.drawing.canvas import Canvas
from workstation.tui.drawing.colours import blend
from workstation.tui.drawing.view import View
from workstation.tui.roll.sight import Sight
from workstation.tui.state import Pen, State

_THICKEST_HALF_ROWS = 11
_HALVING_DB = 10.0
"""An outline is half as thick this much softer, as a sound is heard half as loud."""
_HAIR = 1e-4
"""In rows. A level line must not flicker between two rows of dots."""


def thickest(view: View) -> int:
    """The half rows that the loudest note takes."""
    return min(view.scale + 1, _THICKEST_HALF_ROWS)


def paint_loudness(canvas: Canvas, state: State, sight: Sight) -> None:
    """Each note as a shape around the pitch that it will be heard at, as thick as it is loud."""
    view = state.view
    for row in sorted(sight.outlined, key=lambda row: (sight.chosen[row], not sight.dim[row])):
        left, right = view.column_of(sight.start[row]), view.column_of(sight.end[row])
        columns, one = np.arange(max(left, 0), min(right, view.columns)), sight.placements[row]
        times, fades = view.start + (columns + 0.5) * view.step, (one.sound.fade_in, one.sound.fade_out)
        decibels = np.interp(times, sight.times(row), sight.curves[row].loudness) + one.gain - state.pitches.loudest
        size = np.minimum(np.exp2(decibels / _HALVING_DB), 1.3)
        for seconds, inward in zip(fades, (times - sight.start[row], sight.end[row] - times), strict=True):
            size *= np.clip(inward / seconds, 0, 1) if seconds else 1
        middle = 2 * float(view.rows_of(sight.centre(row) or sight.pitch[row]))
        reach = np.maximum(size * thickest(view) / 2, 0.51)
        half_rows, at = np.nonzero(np.abs(np.arange(2 * view.rows)[:, None] + 0.5 - middle) <= reach)
        strength = 0.2 if sight.dim[row] else 0.45
        colour = blend(state.colour[row], colours.WHITE, 0.6) if sight.chosen[row] else state.colour[row]
        if state.plain:
            canvas.put(half_rows // 2, columns[at], "▒" if sight.chosen[row] else "░", colours.TEXT)
        else:
            # The first column is darker, which parts joined notes of one pitch.
            shades = blend(colours.BLACK_LANE, colour, strength), blend(colours.BLACK_LANE, colour, 0.7 * strength)
            canvas.fill(half_rows, columns[at], np.where(columns[at] == left, shades[1], shades[0]))
        canvas.taken[half_rows // 2, columns[at]] = True


def paint_curves(canvas: Canvas, state: State, sight: Sight) -> None:
    view, curves = state.view, sight.curves
    if state.correcting and state.curve:
        shown = state.curve.between(view.start - view.step, view.end + view.step)
        sounding = [(shown.times, shown.pitches - state.table.performance.tuning / 100)]
        stem = state.table.plan.stems.index(state.curve_stem) if state.curve_stem in state.table.plan.stems else -1
        curves = {row: curve for row, curve in curves.items() if state.table.stem[row] != stem}
    else:
        sounding = []
    changed = [row for row in curves if sight.placements[row].edited or sight.lift(row) or sight.dim[row]]
    faint = [(sight.times(row), curves[row].recorded) for row in changed]
    sounding += [(sight.times(row), one.pitches + sight.lift(row)) for row, one in curves.items() if not sight.dim[row]]
    if not state.plain:  # without colour the two could not be told apart
        _plot(canvas, view, faint, colours.RECORDED_CURVE, colours.FAINT)
    _plot(canvas, view, sounding, colours.CURVE)
    if state.stroke:
        ink = colours.CORRECTING if state.correcting else colours.EDITED
        _plot(canvas, view, [(state.stroke.times, state.stroke.pitches)], ink)
    if state.pen:
        _pen(canvas, state, state.pen)


def _pen(canvas: Canvas, state: State, pen: Pen) -> None:
    row, column = int(state.view.rows_of(pen.pitch) // 1), state.view.column_of(pen.time)
    if 0 <= row < canvas.rows and 0 <= column < canvas.columns:
        canvas.pixels[2 * row, column], canvas.taken[row, column] = colours.EDITED, True
        glyph = "●" if pen.path else "+" if state.tool == "draw" else "↕"
        canvas.put(row, column, glyph, colours.TEXT if state.plain else colours.BLACK_LANE)


def _plot(
    canvas: Canvas, view: View, lines: Iterable[tuple[NDArray, NDArray]], ink: int, on_light: int = colours.BLACK_LANE
) -> None:
    if parts := [np.append(line, [[np.nan], [np.nan]], axis=1) for line in lines]:
        times, pitches = np.hstack(parts)
        canvas.plot(view.rows_of(pitches) + _HAIR, (times - view.start) / view.step, ink, on_light=on_light)
