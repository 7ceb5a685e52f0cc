"""The palette, as 0xRRGGBB. The greys are neutral, so that they stay apart on a terminal with 256 colours."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from rich.color import Color
from rich.style import Style
from textual.theme import Theme

from workstation.music import RESIDUAL

BLACK_LANE, WHITE_LANE, PANEL, BAR, RAISED = 0x121213, 0x1B1B1D, 0x161617, 0x262629, 0x3A3A3E
BEAT_LINE, BAR_LINE, DRUM_LANE = 0x2A2A2D, 0x4A4A4F, 0x222225
TEXT, QUIET, FAINT, WHITE = 0xDEDEE2, 0x9A9AA0, 0x626268, 0xFFFFFF
ACCENT, EDITED, CORRECTING, GOOD, BAD = 0x5FAFFF, 0xFFC145, 0xFF87AF, 0x6FD58A, 0xFF6B6B
WHITE_KEY, BLACK_KEY = 0xC9C9CD, 0x242426
CURVE, RECORDED_CURVE, IN_TUNE_LINE = 0xFFF3B0, 0x8A8A92, 0x44444A
HEAT = (0x2A1A3A, 0x45205A, 0x6B2A68, 0x993866, 0xC4505A, 0xE87B4C)
_STEMS = (
    *(0x5FAFFF, 0x4FCB9A, 0xE884C4, 0xAF87FF, 0xFF5F5F, 0xAFD75F),
    *(0xFFAF87, 0x00D7FF, 0x878700, 0x0087FF, 0x5F875F, 0x0087AF),
)
"""After the first three, each was the colour of xterm's 256 that lay farthest in CIELAB from all chosen before."""


def stem_colours(stems: Sequence[str], rest: str) -> dict[str, int]:
    return {stem: QUIET if stem in (rest, RESIDUAL) else nth_colour(index) for index, stem in enumerate(stems)}


def nth_colour(index: int) -> int:
    return _STEMS[index % len(_STEMS)]


def blend(one: ArrayLike, other: ArrayLike, share: float) -> NDArray[np.int64]:
    """Colours that are `share` of the way from `one` to `other`."""
    first, second = np.asarray(one, np.int64), np.asarray(other, np.int64)
    total = np.zeros(np.broadcast_shapes(first.shape, second.shape), np.int64)
    for shift in (16, 8, 0):
        total |= ((first >> shift & 255) * (1 - share) + (second >> shift & 255) * share).astype(np.int64) << shift
    return total


@lru_cache(maxsize=4096)
def style(ink: int, paper: int, bold: bool = False) -> Style:
    return Style(color=Color.parse(_hex(ink)), bgcolor=Color.parse(_hex(paper)), bold=bold or None)


def _hex(colour: int) -> str:
    return f"#{colour:06x}"


THEME = Theme(
    name="remix",
    primary=_hex(ACCENT),
    secondary=_hex(QUIET),
    accent=_hex(EDITED),
    warning=_hex(EDITED),
    error=_hex(BAD),
    success=_hex(GOOD),
    foreground=_hex(TEXT),
    background=_hex(PANEL),
    surface=_hex(BAR),
    panel=_hex(RAISED),
    variables={"block-cursor-foreground": _hex(BLACK_LANE), "scrollbar": _hex(FAINT)},
)
