"""The upgrade from format version 1: each step adds the keys that keep a remix's sound, or mends what a save broke.

A step sees data that nothing has checked yet. It leaves alone what it cannot read, for validation to report.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from workstation import units

Data = dict[str, Any]


def upgrade(data: Data) -> Data:
    for step in STEPS:
        data = step(data)
    return data


def each_edit(change: Callable[[Data], Data]) -> Callable[[Data], Data]:
    """A step that passes every line of `edits` through `change`."""

    def step(data: Data) -> Data:
        if not isinstance(lines := data.get("edits"), list):
            return data
        return {**data, "edits": [change(line) if isinstance(line, dict) else line for line in lines]}

    return step


def _points_in_order(line: Data) -> Data:
    """Version 1 saved a new point of a bend or a curve after the old ones, wherever it belonged."""
    return {key: _in_order(value) if key in ("bend", "curve") else value for key, value in line.items()}


def _in_order(points: Any) -> Any:
    if isinstance(points, list):
        return list(map(_in_order, points))
    with suppress(ValueError):
        if isinstance(points, dict):
            return dict(sorted(points.items(), key=lambda point: units.factor(point[0])))
    return points


STEPS: list[Callable[[Data], Data]] = [
    each_edit(_points_in_order),
]
