"""What is written at a note: its name, how flat or sharp it will sound, and its lyric."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from workstation.editing.describing import signed
from workstation.tui.drawing import colours
from workstation.tui.drawing.canvas import Canvas
from workstation.tui.roll.pitch_painting import thickest
from workstation.tui.roll.sight import Sight
from workstation.tui.state import State

_AUDIBLE_CENTS, _OFF_CENTS, _FAR_CENTS = 5, 10, 25
"""About the least that is heard; where a label starts to warn; and halfway to a quarter tone."""
_FARTHEST_ROWS, _FARTHEST_COLUMNS = 5, 6


def paint_labels(canvas: Canvas, state: State, sight: Sight) -> None:
    view, rows = state.view, np.array(list(sight.placements), np.intp)
    lefts = np.maximum(view.columns_of(sight.start[rows]), 0)
    widths = np.minimum(np.maximum(view.columns_of(sight.end[rows]), lefts + 1), view.columns) - lefts
    seen = (sight.end[rows] > view.start) & (widths > 0) & state.selectable[rows]
    places = zip(*(values[seen].tolist() for values in (rows, lefts, widths)), strict=True)
    lyrics = []
    for row, left, width in places:
        centre, pitch = sight.centre(row), float(sight.pitch[row])
        middle = float(view.rows_of(centre if centre and row in sight.outlined else pitch))
        reach = thickest(view) / 4 if row in sight.outlined else 0
        if not state.table.drum[row]:
            cents = round(100 * ((pitch if centre is None else centre) - round(pitch)))
            if view.scale != 2 or state.plain or row in sight.curves:
                _beside(canvas, state, sight, row, int((middle - reach) // 1), left, width, cents)
            elif 0 <= middle < view.rows:
                _inside(canvas, state, sight, row, int(middle), left, width, cents)
        if lyric := sight.placements[row].note.lyric:
            lyrics.append((left, width, int((middle + reach) // 1), lyric))
    for left, width, under, lyric in sorted(lyrics):
        if -1 <= under < view.rows:
            lines = range(under + 1, under + (_FARTHEST_ROWS if view.close else 2) + 1)
            _write_near(canvas, lines, left, width, lyric, colours.TEXT)


def _write_near(
    canvas: Canvas, lines: Iterable[int], left: int, width: int, text: str, ink: int
) -> tuple[int, int] | None:
    """In the first free place, which is returned. A glide often crosses a note's first columns."""
    columns = range(left, left + max(min(width - len(text), _FARTHEST_COLUMNS), 1) + 1)
    return next((place for place in product(lines, columns) if canvas.write_if_free(*place, text, ink)), None)


def _inside(canvas: Canvas, state: State, sight: Sight, row: int, line: int, left: int, width: int, cents: int) -> None:
    """On a block. Where both do not fit, being out of tune matters more than the name."""
    name = state.table.name(sight.pitch[row], sight.start[row]) if width > 3 else ""
    if abs(cents) >= _OFF_CENTS:
        texts = [name + signed(cents), signed(cents), "↑" if cents > 0 else "↓"]
    else:
        texts = [name + signed(cents) * (abs(cents) >= _AUDIBLE_CENTS and bool(name)), name]
    text = next((text for text in texts if len(text) < max(width, 2)), "")
    canvas.write(line, left + (width > 1), text, colours.BLACK_LANE)


def _beside(canvas: Canvas, state: State, sight: Sight, row: int, top: int, left: int, width: int, cents: int) -> None:
    """Above the note or else below it, in the first free place."""
    if not top + thickest(state.view) // 2 >= 0 or top >= state.view.rows:
        return
    known, marked = sight.centre(row) is not None, state.table.edited[row] and row in sight.outlined
    least = _AUDIBLE_CENTS if state.view.scale > 1 else _OFF_CENTS
    number = signed(cents) * (known and (state.view.close or abs(cents) >= least))
    name = state.table.name(sight.pitch[row], sight.start[row]) if state.view.close else ""
    mark = ("*" if state.plain else "▍") * bool(marked)
    text = mark + (both if len(mark + (both := f"{name} {number}".strip())) < width else number)
    ink = colours.BAD if abs(cents) >= _FAR_CENTS else colours.EDITED if abs(cents) >= _OFF_CENTS else colours.GOOD
    ink = colours.FAINT if sight.dim[row] or not known else ink
    under = top + thickest(state.view) // 2 * (row in sight.outlined) + 1
    lines: tuple[int, ...] = (
        (top - 1, top - 2, under, top - 3, under + 1, top - 4, top - 5, under + 2, top) if text else ()
    )
    if state.view.scale == 1:  # further off, it would seem to be another note's
        lines = (top - 1,) * bool(text)
    if place := _write_near(canvas, lines, left, width, text, ink):
        canvas.write(*place, mark, colours.EDITED)
