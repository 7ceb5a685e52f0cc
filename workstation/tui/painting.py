"""Painting the piano roll and its keyboard."""

import numpy as np
from numpy.typing import NDArray

from workstation.music import PitchCurve
from workstation.tui import colours
from workstation.tui.canvas import Canvas
from workstation.tui.colours import blend
from workstation.tui.state import Box, Shift, State
from workstation.tui.view import View

KEYBOARD_WIDTH = 5
STEM_PATTERNS = "=≡~+o:%$"
"""What fills each stem's notes where there is no colour."""
_BLACK_KEYS = np.array([step in (1, 3, 6, 8, 10) for step in range(12)])
_BEAT_COLUMNS, _BAR_COLUMNS = 6, 4
"""Lines that would be closer than this are left out."""


def paint_roll(state: State) -> Canvas:
    view = state.view
    canvas = Canvas(view.rows, view.columns, colours.WHITE_LANE)
    _lanes(canvas, state)
    _grid(canvas, state)
    if state.backdrop:
        levels = state.backdrop.levels(view)
        half_rows, columns = np.nonzero(levels)
        canvas.fill(half_rows, columns, np.array(colours.HEAT)[levels[half_rows, columns] - 1])
    if state.box:
        _box(canvas, view, state.box, state.plain)
    _playhead(canvas, state)
    _origins(canvas, state)
    _notes(canvas, state)
    for curve, ink in ((state.curve, colours.CURVE), (state.stroke, colours.CORRECTING)):
        if curve:
            _curve(canvas, view, curve, state.table.performance.tuning, ink)
    return canvas


def paint_keyboard(state: State, *, playing: bool) -> Canvas:
    """Keys light up for the notes under the playhead while it moves, and else for the leading note."""
    view, table = state.view, state.table
    canvas, pitches = Canvas(view.rows, KEYBOARD_WIDTH, colours.WHITE_KEY), _pitches(view)
    black = _BLACK_KEYS[pitches % 12]
    canvas.pixels[black, :3] = colours.BLACK_KEY
    sounding = [row for row in table.within(state.playhead, state.playhead) if not table.muted[row] | table.silent[row]]
    for row in sounding if playing else [] if state.lead is None else [state.lead]:
        lane = round(table.pitch[row])
        canvas.pixels[pitches == lane, : 3 if _BLACK_KEYS[lane % 12] else None] = state.colour[row]
    for pitch in range(view.top, view.top - view.lanes, -1):
        first = (view.top - pitch) * view.scale
        row, last_row = (first + view.scale // 2 - (view.scale > 1)) // 2, (first + view.scale - 1) // 2
        if view.scale > 1 and pitch % 12 in (0, 5) and last_row < view.rows:
            canvas.write(last_row, 0, "▁" * KEYBOARD_WIDTH, colours.QUIET)
        if pitch % 12 == 0 and row < view.rows:
            name = f"C{pitch // 12 - 1}"
            canvas.write(row, KEYBOARD_WIDTH - len(name), name, colours.BLACK_KEY)
    return canvas


def _pitches(view: View) -> NDArray:
    """The lane of each half row."""
    return view.top - np.arange(2 * view.rows) // view.scale


def _lanes(canvas: Canvas, state: State) -> None:
    view, pitches = state.view, _pitches(state.view)
    if view.scale > 1:
        canvas.pixels[_BLACK_KEYS[pitches % 12]] = colours.BLACK_LANE
    else:
        canvas.pixels[np.repeat(pitches[::2], 2) // 12 % 2 == 0] = colours.BLACK_LANE
    if state.loop:
        looped = slice(*np.clip(view.columns_of(np.array(state.loop)), 0, view.columns))
        canvas.pixels[:, looped] = blend(canvas.pixels[:, looped], colours.WHITE, 0.05)


def _grid(canvas: Canvas, state: State) -> None:
    view, lines = state.view, state.table.lines
    bars, beats = (view.columns_of(times) for times in (lines.bars, lines.beats))
    bars, beats = (columns[(columns >= 0) & (columns < view.columns)] for columns in (bars, beats))
    if (len(bars) + len(beats)) * _BEAT_COLUMNS <= view.columns and not state.plain:
        canvas.put(slice(None), beats, "▏", colours.BEAT_LINE)
    if len(bars) * _BAR_COLUMNS <= view.columns:
        canvas.put(slice(None), bars, "▏", colours.BAR_LINE)


def _box(canvas: Canvas, view: View, box: Box, plain: bool) -> None:
    left, right = np.clip(view.columns_of(np.array([box.start, box.end])), 0, view.columns)
    inside = (_pitches(view) >= box.low) & (_pitches(view) <= box.high)
    canvas.pixels[inside, left:right] = blend(canvas.pixels[inside, left:right], colours.ACCENT, 0.25)
    if plain:
        canvas.put(inside[::2], slice(left, right), "·", colours.TEXT)


def _playhead(canvas: Canvas, state: State) -> None:
    if 0 <= (column := state.view.column_of(state.playhead)) < canvas.columns:
        canvas.put(slice(None), column, "┃" if state.plain else "▎", colours.TEXT)


class _Shapes:
    """The cells of those notes that are in sight. `which` says which of the given notes they are."""

    def __init__(self, view: View, start: NDArray, end: NDArray, pitch: NDArray) -> None:
        left = view.columns_of(start)
        right = np.maximum(view.columns_of(end), left + 1)
        # Tall lanes have room to show cents, to the nearest row.
        top = np.rint((view.top - pitch) * max(view.scale // 2, 1)).astype(int) * min(view.scale, 2)
        self.which = np.flatnonzero((right > 0) & (left < view.columns) & (top > -view.scale) & (top < 2 * view.rows))
        self.left, self.top = left[self.which], top[self.which]
        self.first = np.maximum(self.left, 0)
        self.width = np.minimum(right[self.which], view.columns) - self.first
        area = self.width * view.scale
        owner = np.repeat(np.arange(len(area)), area)
        down, across = np.divmod(np.arange(len(owner)) - np.repeat(np.cumsum(area) - area, area), self.width[owner])
        half_rows = self.top[owner] + down
        seen = (half_rows >= 0) & (half_rows < 2 * view.rows)
        self.half_rows, self.columns = half_rows[seen], (self.first[owner] + across)[seen]
        self.owner = self.which[owner[seen]]
        self.head = self.columns == self.left[owner[seen]]


def _placed(state: State) -> tuple[NDArray, NDArray, NDArray]:
    table, chosen, shift = state.table, state.chosen, state.shift or Shift()
    start, end, pitch = table.start.copy(), table.end.copy(), table.pitch.copy()
    end[chosen] += shift.end + (end - start)[chosen] * (shift.stretch - 1)
    start[chosen] += shift.start
    pitch[chosen] += shift.semitones
    return start, end, pitch


def _origins(canvas: Canvas, state: State) -> None:
    """A faint trace wherever a note was played but no longer is."""
    recorded = state.table.recorded[:, :3]
    moved = np.flatnonzero((np.abs(np.array(_placed(state)).T[: len(recorded)] - recorded) > 1e-6).any(axis=1))
    shapes = _Shapes(state.view, *recorded[moved].T)
    colour = state.colour[moved][shapes.owner]
    if state.view.scale == 1:
        canvas.fill(shapes.half_rows, shapes.columns, blend(colours.WHITE_LANE, colour, 0.25))
        return
    canvas.fill(shapes.half_rows, shapes.columns, blend(colours.WHITE_LANE, colour, 0.12))
    canvas.put(shapes.half_rows // 2, shapes.columns, "·", blend(colours.WHITE_LANE, colour, 0.6))


def _notes(canvas: Canvas, state: State) -> None:
    table, placed = state.table, _placed(state)
    chosen = np.zeros(len(table), bool)
    chosen[state.chosen] = True
    quiet = table.muted | table.silent
    for group, selected in ((quiet & ~chosen, False), (~quiet & ~chosen, False), (chosen, True)):
        rows = np.flatnonzero(group)
        shapes = _Shapes(state.view, *(values[rows] for values in placed))
        owners = rows[shapes.owner]
        body = state.colour[owners]
        if selected:
            body = np.where(owners == state.lead, colours.WHITE, blend(body, colours.WHITE, 0.65))
        body = np.where(quiet[owners], blend(body, colours.BLACK_LANE, 0.35 if selected else 0.65), body)
        if state.view.scale == 1:
            head = np.where(table.edited[owners] & (not selected), colours.EDITED, body)
            canvas.fill(shapes.half_rows, shapes.columns, np.where(shapes.head, head, blend(body, 0, 0.25)))
        elif state.plain:
            _patterns(canvas, state, shapes, owners, selected)
        else:
            _bodies(canvas, state, shapes, owners, body)
            _labels(canvas, state, shapes, rows, placed[2])


def _bodies(canvas: Canvas, state: State, shapes: _Shapes, owners: NDArray, body: NDArray) -> None:
    table, rows, head = state.table, shapes.half_rows // 2, shapes.head
    lanes = canvas.pixels[shapes.half_rows, shapes.columns]
    canvas.fill(shapes.half_rows, shapes.columns, body)
    muted, edited = table.muted[owners], head & table.edited[owners]
    canvas.put(rows[muted], shapes.columns[muted], "╌", colours.BLACK_LANE)
    canvas.put(rows[head], shapes.columns[head], "▏", lanes[head])  # a sliver of the lane parts repeated notes
    canvas.put(rows[edited], shapes.columns[edited], "▋", colours.EDITED)


def _patterns(canvas: Canvas, state: State, shapes: _Shapes, owners: NDArray, selected: bool) -> None:
    table, patterns = state.table, np.array([*map(ord, STEM_PATTERNS)])
    glyphs = np.where(selected, ord("█"), patterns[table.stem[owners] % len(patterns)])
    glyphs = np.where(table.muted[owners] | table.silent[owners], ord("▒" if selected else "x"), glyphs)
    glyphs = np.where(shapes.head, np.where(table.edited[owners], ord("*"), ord("▐" if selected else "[")), glyphs)
    canvas.put(shapes.half_rows // 2, shapes.columns, glyphs, colours.WHITE if selected else colours.TEXT)


def _labels(canvas: Canvas, state: State, shapes: _Shapes, rows: NDArray, pitches: NDArray) -> None:
    table, view = state.table, state.view
    for index in np.flatnonzero(shapes.width > 2).tolist():
        row, line = rows[shapes.which[index]], (shapes.top[index] + view.scale // 2 - 1) // 2
        drum = row < len(table.recorded) and table.performance.is_drum(table.performance.notes[row])
        name = (
            ""
            if drum or (state.curve and table.plan.stems[table.stem[row]] == state.curve_stem)
            else table.name(pitches[row])
        )
        cents = round(100 * (pitches[row] - round(pitches[row])))
        text = next(
            (text for text in (f"{name}{cents:+}" if cents else name, name) if len(text) < shapes.width[index]), ""
        )
        if 0 <= line < view.rows and shapes.width[index] > 3:
            canvas.write(line, shapes.first[index] + 1, text, colours.BLACK_LANE)


def _curve(canvas: Canvas, view: View, curve: PitchCurve, tuning: float, ink: int) -> None:
    if len(curve.times) > 1:
        columns = np.arange(0, view.columns, 1 / 8)
        pitches = np.interp(view.start + columns * view.step, curve.times, curve.pitches, left=np.nan, right=np.nan)
        rows = (view.top + 0.5 - pitches + tuning / 100) * view.scale / 2
        canvas.plot(rows, columns, ink, on_light=colours.BLACK_LANE)
