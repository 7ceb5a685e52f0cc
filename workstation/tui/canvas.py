"""A picture in terminal cells. Each cell is two square pixels, or a glyph on the colour of its upper pixel."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from rich.segment import Segment
from textual.strip import Strip

from workstation.tui.colours import style

_BRAILLE = 0x2800
_DOTS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])


class Cells(NamedTuple):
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
    """Only narrow characters may be written to it."""

    def __init__(self, rows: int, columns: int, paper: int) -> None:
        self.rows, self.columns = rows, columns
        self.pixels = np.full((2 * rows, columns), paper, np.int64)
        self.glyphs = np.zeros((rows, columns), np.int64)
        self.inks = np.zeros((rows, columns), np.int64)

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

    def plot(self, rows: NDArray, columns: NDArray, ink: int, *, on_light: int) -> None:
        """Braille dots at fractional places. Those on a light cell get the ink `on_light`."""
        inside = (rows >= 0) & (rows < self.rows) & (columns >= 0) & (columns < self.columns)
        down, across = (4 * rows[inside]).astype(int), (2 * columns[inside]).astype(int)
        dots = np.zeros_like(self.glyphs)
        np.bitwise_or.at(dots, (down // 4, across // 2), _DOTS[down % 4, across % 2])
        row, column = np.nonzero(dots)
        paper = self.pixels[2 * row, column] = np.maximum(
            self.pixels[2 * row, column], self.pixels[2 * row + 1, column]
        )
        self.put(row, column, _BRAILLE + dots[row, column], np.where((paper >> 8 & 255) > 0x88, on_light, ink))

    def cells(self) -> Cells:
        upper, lower, written = self.pixels[::2], self.pixels[1::2], self.glyphs > 0
        glyphs = np.where(written, self.glyphs, np.where(upper == lower, ord(" "), ord("▀")))
        return Cells(glyphs, np.where(written, self.inks, upper), np.where(written, upper, lower))


def side_by_side(*parts: Cells) -> Cells:
    return Cells(*(np.hstack(layers) for layers in zip(*parts, strict=True)))
