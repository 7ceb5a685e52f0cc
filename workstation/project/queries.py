"""Selectors that come from a command line, a form or a Python call, and not from a project's file."""

from pathlib import Path
from typing import Any

from workstation.errors import RemixError
from workstation.music import Note
from workstation.project.changes import as_text
from workstation.project.document import Document
from workstation.project.fields import validate
from workstation.project.performance import Performance
from workstation.project.selectors import Measurements, Selection, select


def parse_selector(written: Any) -> Any:
    """Selector data from Python values, or from one line of YAML in which the outer braces are optional."""
    if not isinstance(written, str):
        return as_text(written)
    braced = f"{{{written}}}" if ":" in written and not written.lstrip().startswith(("{", "[")) else written
    try:
        return Document(f"select: {braced}", Path("select")).data["select"]
    except RemixError as error:
        raise RemixError(error.message, key="select") from None


def selected(written: Any, performance: Performance, measurements: Measurements) -> list[Note]:
    if written == "all":
        return list(performance.notes)
    selection = validate(Selection, {"select": parse_selector(written)}, lambda _, why: RemixError(why, key="select"))
    try:
        return select(selection.select, performance, measurements)
    except ValueError as error:
        raise RemixError(str(error), key="select") from None
