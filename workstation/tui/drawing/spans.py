"""Runs of coloured text, and fitting them to a width."""

from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from workstation.escaping import printable
from workstation.tui.drawing import colours


class TextSpan(NamedTuple):
    """Text that is shown as it is. A click on it runs `command`."""

    text: str
    ink: int = colours.TEXT
    paper: int | None = None
    bold: bool = False
    command: str | None = None
    slider: tuple[str, int] | None = None
    """The key that this part of a slider sets, and the slider's cell at which it begins."""
    stem: str | None = None
    """The stem that it names."""


Row = list[TextSpan]


def width_of(spans: Sequence[TextSpan]) -> int:
    return sum(cell_len(printable(span.text)) for span in spans)


def fitted(text: str, width: int) -> str:
    """Exactly `width` cells of `text`, padded, or cut with an ellipsis."""
    text, width = printable(text), max(width, 0)
    return set_cell_size(text, width - 1) + "…" if cell_len(text) > width > 0 else set_cell_size(text, width)


def spread(left: Sequence[TextSpan], right: Sequence[TextSpan], width: int, paper: int | None = None) -> Row:
    """`right` at the right edge, and as much of `left` as fits before it."""
    room, row = width - width_of(right), []
    for span in left:
        size = width_of([span])
        row.append(span if size <= room else span._replace(text=fitted(span.text, room)))
        room -= min(size, room)
    row += [TextSpan(" " * room), *right]
    return [span._replace(paper=span.paper or paper) for span in row] if paper else row
