"""A picture in terminal cells. Each cell is two square pixels, or a glyph on the colour of its upper pixel."""

from itertools import pairwise
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len
from rich.segment import Segment
from textual.strip import Strip

from workstation.escaping import printable
from workstation.tui.drawing.colours import style

_BRAILLE = 0x2800
_WIDE_REST = 0x200B
"""A space of no width, in the second cell of a wide character."""
_DOTS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])


class TerminalCells(NamedTuple):
    """Code points and colours, each shaped (rows, columns)."""

    glyphs: NDArray
    inks: NDArray
    papers: NDArray

    def strip(self, row: int) -> Strip:
        glyphs, inks, papers = (part[row] for part in self)
        # A space shows no ink, so it takes its neighbour's and joins that segment.
        inks = inks[np.maximum.accumulate(np.where(glyphs == ord(" "), 0, np.arange(len(glyphs))))]
        cuts = [0, *(np.flatnonzero(np.diff(inks) | np.diff(papers)) + 1).tolist(), len(glyphs)]
        text, ink, paper = glyphs.astype("<u4").tobytes().decode("utf-32-le"), inks.tolist(), papers.tolist()
        return Strip([Segment(text[a:b], style(ink[a], paper[a])) for a, b in pairwise(cuts)], len(glyphs))


class Canvas:
    """Only `write_if_free` takes wide characters."""

    def __init__(self, rows: int, columns: int, paper: int) -> None:
        self.rows, self.columns = rows, columns
        self.pixels = np.full((2 * rows, columns), paper, np.int64)
        self.glyphs = np.zeros((rows, columns), np.int64)
        self.inks = np.zeros((rows, columns), np.int64)
        self.taken = np.zeros((rows, columns), bool)
        """Cells that show a note, a curve or a label."""

    def fill(self, half_rows: NDArray, columns: NDArray, colours: NDArray | int) -> None:
        """Colour pixels, and clear the glyphs that would hide them."""
        self.pixels[half_rows, columns] = colours
        self.glyphs[half_rows // 2, columns] = 0

    def put(
        self, rows: NDArray | slice | int, columns: NDArray | slice | int, glyph: NDArray | str, ink: NDArray | int
    ) -> None:
        self.glyphs[rows, columns] = ord(glyph) if isinstance(glyph, str) else glyph
        self.inks[rows, columns] = ink

    def write(self, row: int, column: int, text: str, ink: int) -> None:
        if column >= 0 and (shown := text[: max(self.columns - column, 0)]):
            self.put(row, slice(column, column + len(shown)), np.array([*map(ord, shown)]), ink)

    def write_if_free(self, row: int, column: int, text: str, ink: int) -> bool:
        """Write any text, unless it would leave the canvas or cover what is `taken`. Returns whether it did."""
        glyphs = [
            code for char in normalize("NFC", printable(text)) for code in [ord(char), _WIDE_REST][: cell_len(char)]
        ]
        cells = slice(column, column + len(glyphs))
        if not (0 <= row < self.rows and column >= 0 and cells.stop <= self.columns) or self.taken[row, cells].any():
            return False
        self.pixels[2 * row, cells] = np.minimum(self.pixels[2 * row, cells], self.pixels[2 * row + 1, cells])
        self.put(row, cells, np.array(glyphs), ink)
        self.taken[row, column : cells.stop + 1] = True
        return True

    def plot(self, rows: NDArray, columns: NDArray, ink: int, *, on_light: int) -> None:
        """A line of Braille dots through fractional places, broken at NaN. On a light cell the ink is `on_light`."""
        down, across = _joined(4 * np.clip(rows, -1, self.rows + 1), 2 * np.clip(columns, -1, self.columns + 1))
        inside = (down >= 0) & (down < 4 * self.rows) & (across >= 0) & (across < 2 * self.columns)
        dotted = np.zeros((4 * self.rows, 2 * self.columns), bool)
        dotted[down[inside].astype(int), across[inside].astype(int)] = True
        dots = sum(dotted[y::4, x::2] * _DOTS[y, x] for y, x in np.ndindex(_DOTS.shape)) + np.zeros_like(self.glyphs)
        row, column = np.nonzero(dots)
        paper = self.pixels[2 * row, column] = np.maximum(
            self.pixels[2 * row, column], self.pixels[2 * row + 1, column]
        )
        self.put(row, column, _BRAILLE + dots[row, column], np.where((paper >> 8 & 255) > 0x88, on_light, ink))
        self.taken[row, column] = True

    def cells(self) -> TerminalCells:
        upper, lower, written = self.pixels[::2], self.pixels[1::2], self.glyphs > 0
        glyphs = np.where(written, self.glyphs, np.where(upper == lower, ord(" "), ord("▀")))
        return TerminalCells(glyphs, np.where(written, self.inks, upper), np.where(written, upper, lower))


def _joined(down: NDArray, across: NDArray) -> tuple[NDArray, NDArray]:
    """With points put between those that are more than a dot apart."""
    steps = np.maximum(np.abs(np.diff(down)), np.abs(np.diff(across)))
    counts = np.ceil(np.nan_to_num(steps)).astype(int)
    first = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(first)) - np.repeat(np.cumsum(counts) - counts, counts)) / counts[first]
    down, across = (np.append(at[first] + share * (at[first + 1] - at[first]), at) for at in (down, across))
    return down, across


def side_by_side(*parts: TerminalCells) -> TerminalCells:
    return TerminalCells(*(np.hstack(layers) for layers in zip(*parts, strict=True)))
