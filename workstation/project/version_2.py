"""The upgrade from format version 1: each step adds the keys that keep a remix's sound, or mends what a save broke.

A step sees data that nothing has checked yet. It leaves alone what it cannot read, for validation to report.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from workstation import units
from workstation.project.performance import Performance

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


def _copy_as_recorded(line: Data) -> Data:
    """Version 1 made copies of the notes as they were recorded."""
    return line | {"follow": line.get("follow", "false")} if "copy" in line and "from" not in line else line


def _drums_transposed(section: Data) -> Data:
    """Version 1 transposed the drums with everything else. A line that names all its notes still does."""
    if "transpose" not in section or ("select" in section and _names_its_notes(section["select"])):
        return section
    return section | {"transpose_drums": section.get("transpose_drums", "true")}


def _names_its_notes(selector: Any) -> bool:
    if isinstance(selector, list):
        return all(map(_names_its_notes, selector))
    return (
        bool({"id", "stem"} & selector.keys()) if isinstance(selector, dict) else str(selector).lower().strip() != "all"
    )


def _mix_with_drums(data: Data) -> Data:
    return data | {"mix": _drums_transposed(data["mix"])} if isinstance(data.get("mix"), dict) else data


def tidy(data: Data, performance: Performance) -> Data:
    """A recording without drums needs no word on them. Another project's notes may be drums."""

    def without(section: Data) -> Data:
        return {key: value for key, value in section.items() if key != "transpose_drums"}

    if any(one.drums for one in performance.instruments.values()):
        return data
    data = each_edit(lambda line: line if "from" in line else without(line))(data)
    return data | {"mix": without(data["mix"])} if isinstance(data.get("mix"), dict) else data


STEPS: list[Callable[[Data], Data]] = [
    each_edit(_points_in_order),
    each_edit(_copy_as_recorded),
    each_edit(_drums_transposed),
    _mix_with_drums,
]
