"""Correcting the bars of a project that has no score."""

from workstation.analysis.bars import (
    FROM_SCORE,
    BarRequest,
    bar_request,
    bar_values,
    describe_bars,
    requested_grid,
    with_bars,
)
from workstation.editing.forms import Field, Values
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.music import Grid, no_progress

__all__ = ["bar_fields", "bar_request", "describe_bars", "form_request", "set_bars"]

_HELP = {
    "tempo": "Beats a minute. The beats are found again, near it",
    "meter": "Such as 3/4 or 6/8",
    "bar_one": "When bar 1 starts: 12.5 or 1:30.5. Unless you change it, it is found again with the tempo or meter",
}


def set_bars(session: Session, request: BarRequest) -> None:
    """One step of undo. Edits stay on their notes."""
    remix = session.plan.remix
    if remix.settings.score:
        raise RemixError(FROM_SCORE)
    grid = requested_grid(remix.performance.grid, request, session.workspace.recording(remix), no_progress)
    session.correct("bars", with_bars(remix, grid))


def bar_fields(grid: Grid | None) -> list[Field]:
    values = bar_values(grid) if grid else {}
    return [Field(name, values.get(name, ""), text) for name, text in _HELP.items()]


def form_request(grid: Grid | None, values: Values) -> BarRequest:
    """What was changed in the form of `bar_fields`."""
    shown = bar_values(grid) if grid else {}
    return bar_request(**{name: value for name, value in values.items() if value and value != shown.get(name)})
