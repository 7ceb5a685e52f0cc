"""Painting the piano roll and its keyboard."""

from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from workstation.editing.bars import lines_of
from workstation.music import pitch_name
from workstation.tui.drawing import colours
from workstation.tui.drawing.canvas import Canvas
from workstation.tui.drawing.colours import blend
from workstation.tui.drawing.view import View
from workstation.tui.roll.labels import paint_labels
from workstation.tui.roll.pitch_painting import paint_curves, paint_loudness
from workstation.tui.roll.sight import Sight, placed
from workstation.tui.state import BAR_TOOL, Box, State

KEYBOARD_WIDTH = 5
STEM_PATTERNS = "=≡~+o:%$#/&^"
"""What fills each stem's notes where there is no colour."""
_MISTAKE_SIGNS = {"wrong": "!", "extra": "+", "missed": "?"}
_BLACK_KEYS = np.array([step in (1, 3, 6, 8, 10) for step in range(12)])
_CENTS_SCALE, _CENTS_ROWS = 16, 2
"""From this scale on the keyboard gives cents, this many rows apart or more."""
_BEAT_COLUMNS, _BAR_COLUMNS = 6, 4
"""Lines that would be closer than this are left out."""


def paint_roll(state: State) -> Canvas:
    view = state.view
    canvas = Canvas(view.rows, view.columns, colours.WHITE_LANE)
    _lanes(canvas, state)
    paint_grid(canvas, state)
    if state.backdrop:
        levels = state.backdrop.levels(view)
        half_rows, columns = np.nonzero(levels)
        canvas.fill(half_rows, columns, np.array(colours.HEAT)[levels[half_rows, columns] - 1])
    if state.box:
        _box(canvas, view, state.box, state.plain)
    paint_playhead(canvas, state)
    if state.tool == BAR_TOOL:
        _lines_by_hand(canvas, state)
    _origins(canvas, state)
    sight = Sight(state)
    flawed = _unfixed_mistakes(state)
    _written_notes(canvas, state, sight, flawed)
    _notes(canvas, state, sight)
    paint_loudness(canvas, state, sight)
    paint_curves(canvas, state, sight)
    _mistake_marks(canvas, state, sight, flawed)
    paint_labels(canvas, state, sight)
    return canvas


def paint_keyboard(state: State, *, playing: bool) -> Canvas:
    """Keys light up for the notes under the playhead while it moves, and else for the leading note."""
    view, table = state.view, state.table
    canvas, pitches = Canvas(view.rows, KEYBOARD_WIDTH, colours.WHITE_KEY), view.lane_of_half_rows()
    black = _BLACK_KEYS[pitches % 12]
    canvas.pixels[black, :3] = colours.BLACK_KEY
    sounding = [row for row in table.within(state.playhead, state.playhead) if not table.muted[row] | table.silent[row]]
    lit = sounding if playing else [] if state.lead is None else [state.lead]
    for row in lit:
        lane = round(table.pitch[row])
        canvas.pixels[pitches == lane, : 3 if _BLACK_KEYS[lane % 12] else None] = state.colour[row]
    for pitch in np.unique(pitches[pitches > table.drums.ceiling]).tolist():
        row, last_row = int(view.rows_of(pitch) // 1), int(view.rows_of(pitch - 0.5) - 1e-6)
        if view.scale > 1 and pitch % 12 in (0, 5) and last_row < view.rows:
            canvas.write(last_row, 0, "▁" * KEYBOARD_WIDTH, colours.QUIET)
        # A white key is what it is, though a note on it may be spelled B♯ or F♭.
        name = table.name(pitch, view.start) if _BLACK_KEYS[pitch % 12] else pitch_name(pitch)
        marks = {row: name} if view.close or pitch % 12 == 0 else {}
        if view.scale >= _CENTS_SCALE:
            step = next(cents for cents in (10, 25) if cents * view.scale >= 200 * _CENTS_ROWS * 0.8)
            offsets = (cents for cents in range(-50 + step, 50, step) if cents)
            marks |= {int(view.rows_of(pitch + cents / 100) // 1): f"{cents:+}" for cents in offsets}
        for line, text in marks.items():
            if 0 <= line < view.rows:
                cells = (
                    slice(KEYBOARD_WIDTH - len(text), None)
                    if not view.close
                    else slice(3 - min(len(text), 3), max(len(text), 3))
                )
                dark = (canvas.pixels[2 * line, cells] >> 8 & 255) < 0x60
                canvas.put(line, cells, np.array([*map(ord, text)]), np.where(dark, colours.TEXT, colours.BLACK_KEY))
    _name_drums(canvas, state, lit)
    return canvas


def _name_drums(canvas: Canvas, state: State, lit: Sequence[int]) -> None:
    view, table = state.view, state.table
    canvas.pixels[view.lane_of_half_rows() < table.drums.ceiling] = colours.BAR
    for lane in table.drums.lanes.values():
        if 0 <= (row := int(view.rows_of(lane) // 1)) < view.rows:
            struck = [int(state.colour[note]) for note in lit if table.pitch[note] == lane]
            canvas.pixels[2 * row : 2 * row + 2] = struck[0] if struck else colours.BAR
            canvas.write(
                row, 0, table.name(lane, 0).rjust(KEYBOARD_WIDTH), colours.BLACK_KEY if struck else colours.TEXT
            )


def _lanes(canvas: Canvas, state: State) -> None:
    view, pitches = state.view, state.view.lane_of_half_rows()
    if view.scale > 1:
        canvas.pixels[_BLACK_KEYS[pitches % 12]] = colours.BLACK_LANE
    else:
        canvas.pixels[np.repeat(pitches[::2], 2) // 12 % 2 == 0] = colours.BLACK_LANE
    if (drums := state.table.drums).lanes:
        canvas.pixels[np.repeat(pitches[::2], 2) < drums.ceiling] = colours.BLACK_LANE
        for row in (int(view.rows_of(lane) // 1) for lane in list(drums.lanes.values())[:: 1 + (view.scale == 1)]):
            canvas.pixels[max(2 * row, 0) : max(2 * row + 2, 0)] = colours.DRUM_LANE
    if view.close:
        # A cell with a glyph has one colour, so a row that two lanes share takes their mean.
        canvas.pixels[::2] = canvas.pixels[1::2] = blend(canvas.pixels[::2], canvas.pixels[1::2], 0.5)
        rows = view.rows_of(np.unique(pitches[pitches > drums.ceiling])) // 1
        canvas.put(rows[(rows >= 0) & (rows < view.rows)].astype(int), slice(None), "╌", colours.IN_TUNE_LINE)
    if state.loop:
        looped = slice(*np.clip(view.columns_of(np.array(state.loop)), 0, view.columns))
        canvas.pixels[:, looped] = blend(canvas.pixels[:, looped], colours.WHITE, 0.05)


def paint_grid(canvas: Canvas, state: State) -> None:
    view, lines = state.view, state.table.lines
    bars, beats = (view.columns_of(times) for times in (lines.bars, lines.beats))
    bars, beats = (columns[(columns >= 0) & (columns < view.columns)] for columns in (bars, beats))
    if (len(bars) + len(beats)) * _BEAT_COLUMNS <= view.columns and not state.plain:
        canvas.put(slice(None), beats, "▏", colours.BEAT_LINE)
    if len(bars) * _BAR_COLUMNS <= view.columns:
        canvas.put(slice(None), bars, "▏", colours.BAR_LINE)


def _lines_by_hand(canvas: Canvas, state: State) -> None:
    """Every line, bright enough to be taken hold of. Those that were set by hand, and taps, have a colour."""
    view, lines = state.view, lines_of(state.table.performance)
    seen = lines.beats[
        slice(*(bisect_left(lines.beats, at, key=attrgetter("time")) for at in (view.time_at(-1), view.end)))
    ]
    crowded = 2 * len(seen) > view.columns
    marks = [(one.time, one.starts_bar, colours.CORRECTING if one.fixed else colours.QUIET) for one in seen]
    marks = [mark for mark in marks if mark[1] or not crowded] + [(*tap, colours.EDITED) for tap in state.taps]
    marks += [(state.dragged_line, True, colours.WHITE)] if state.dragged_line is not None else []
    for time, starts_bar, ink in marks:
        if 0 <= (column := view.column_of(time)) < view.columns:
            rows = slice(None, None, 1 if starts_bar else 2)
            canvas.put(
                rows, column, "▎" if starts_bar else "▏", ink if starts_bar else blend(ink, colours.WHITE_LANE, 0.4)
            )


def _box(canvas: Canvas, view: View, box: Box, plain: bool) -> None:
    left, right = np.clip(view.columns_of(np.array([box.start, box.end])), 0, view.columns)
    inside = (view.lane_of_half_rows() >= box.low) & (view.lane_of_half_rows() <= box.high)
    canvas.pixels[inside, left:right] = blend(canvas.pixels[inside, left:right], colours.ACCENT, 0.25)
    if plain:
        canvas.put(inside[::2], slice(left, right), "·", colours.TEXT)


def paint_playhead(canvas: Canvas, state: State) -> None:
    if 0 <= (column := state.view.column_of(state.playhead)) < canvas.columns:
        canvas.put(slice(None), column, "┃" if state.plain else "▎", colours.TEXT)


class _Shapes:
    """The cells of those notes that are in sight. `which` says which of the given notes they are."""

    def __init__(self, view: View, start: NDArray, end: NDArray, pitch: NDArray) -> None:
        left = view.columns_of(start)
        right = np.maximum(view.columns_of(end), left + 1)
        height = min(view.scale, 2)
        top = np.floor(view.rows_of(pitch) * 2 / height).astype(int) * height
        self.which = np.flatnonzero((right > 0) & (left < view.columns) & (top > -height) & (top < 2 * view.rows))
        self.left, self.top = left[self.which], top[self.which]
        self.first = np.maximum(self.left, 0)
        self.width = np.minimum(right[self.which], view.columns) - self.first
        area = self.width * height
        owner = np.repeat(np.arange(len(area)), area)
        down, across = np.divmod(np.arange(len(owner)) - np.repeat(np.cumsum(area) - area, area), self.width[owner])
        half_rows = self.top[owner] + down
        seen = (half_rows >= 0) & (half_rows < 2 * view.rows)
        self.half_rows, self.columns = half_rows[seen], (self.first[owner] + across)[seen]
        self.owner = self.which[owner[seen]]
        self.head = self.columns == self.left[owner[seen]]


def _origins(canvas: Canvas, state: State) -> None:
    """A faint trace wherever a note was played but no longer is."""
    recorded = state.table.recorded[:, :3]
    away = (np.abs(np.array(placed(state)).T[: len(recorded)] - recorded) > [1e-6, 1e-6, 0.5]).any(axis=1)
    moved = np.flatnonzero(away & state.shown[: len(recorded)])
    shapes = _Shapes(state.view, *recorded[moved].T)
    colour = state.colour[moved][shapes.owner]
    if state.view.scale == 1:
        canvas.fill(shapes.half_rows, shapes.columns, blend(colours.WHITE_LANE, colour, 0.25))
        return
    canvas.fill(shapes.half_rows, shapes.columns, blend(colours.WHITE_LANE, colour, 0.12))
    canvas.put(shapes.half_rows // 2, shapes.columns, "·", blend(colours.WHITE_LANE, colour, 0.6))


def _unfixed_mistakes(state: State) -> NDArray:
    table, view = state.table, state.view
    rows = table.mistakes[state.shown[table.mistakes]]
    rows = rows[(table.end[rows] > view.start) & (table.start[rows] < view.end)]
    return np.array([row for row in rows.tolist() if not table.placement(row).fix], np.intp)


def _written_notes(canvas: Canvas, state: State, sight: Sight, flawed: NDArray) -> None:
    """What the score has, behind each wrong note."""
    notes = state.table.performance.notes
    rows = np.array([row for row in flawed.tolist() if notes[row].written is not None], np.intp)
    pitches = np.array([notes[row].written for row in rows], float)
    shapes = _Shapes(state.view, sight.start[rows], sight.end[rows], pitches)
    canvas.fill(shapes.half_rows, shapes.columns, blend(colours.WHITE_LANE, colours.GOOD, 0.25))
    if state.view.scale > 1:
        canvas.put(shapes.half_rows // 2, shapes.columns, "░", colours.GOOD)


def _mistake_marks(canvas: Canvas, state: State, sight: Sight, flawed: NDArray) -> None:
    """A sign on the first cell of each."""
    shapes = _Shapes(state.view, sight.start[flawed], sight.end[flawed], sight.pitch[flawed])
    notes, heads = state.table.performance.notes, shapes.head
    canvas.fill(shapes.half_rows[heads], shapes.columns[heads], colours.BAD)
    if state.view.scale > 1:
        signs = np.array([ord(_MISTAKE_SIGNS[notes[row].mistake or ""]) for row in flawed[shapes.owner[heads]]], int)
        canvas.put(shapes.half_rows[heads] // 2, shapes.columns[heads], signs, colours.WHITE)


def _notes(canvas: Canvas, state: State, sight: Sight) -> None:
    """As blocks, but for those that have an outline of their loudness."""
    table, chosen, blocks = state.table, sight.chosen, state.shown.copy()
    blocks[list(sight.outlined)] = False
    for group, selected in ((sight.dim & ~chosen, False), (~sight.dim & ~chosen, False), (chosen, True)):
        rows = np.flatnonzero(group & blocks)
        shapes = _Shapes(state.view, sight.start[rows], sight.end[rows], sight.pitch[rows])
        owners = rows[shapes.owner]
        body = state.colour[owners]
        if selected:
            body = np.where(owners == state.lead, colours.WHITE, blend(body, colours.WHITE, 0.65))
        body = np.where(sight.dim[owners], blend(body, colours.BLACK_LANE, 0.35 if selected else 0.65), body)
        if state.view.scale == 1:
            head = np.where(table.edited[owners] & (not selected), colours.EDITED, body)
            canvas.fill(shapes.half_rows, shapes.columns, np.where(shapes.head, head, blend(body, 0, 0.25)))
        elif state.plain:
            _patterns(canvas, state, shapes, owners, selected)
        else:
            _bodies(canvas, state, shapes, owners, body)
        canvas.taken[shapes.half_rows // 2, shapes.columns] = True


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
