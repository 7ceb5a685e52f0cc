"""Loading a project quickly: parsed notes and pitch curves are cached under the bytes of their files."""

import json
from collections import deque
from collections.abc import Callable
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

import numpy as np

from workstation.analysis.cache import Cache, Entry, digest
from workstation.analysis.versions import code_version
from workstation.music import Bar, Grid, Instrument, KeySignature, Note, PitchCurve, SectionMark
from workstation.project.performance import Anchor, Performance, StemFile
from workstation.project.remix import Loader, ProjectFile, read_file
from workstation.project.versions import Upgrade
from workstation.scales import Scale


class CachingLoader(Loader):
    def __init__(self, cache: Cache, read: Callable[[Path], bytes] = read_file) -> None:
        super().__init__(read)
        self._cache = cache

    def performance_in(self, source: ProjectFile, steps: list[Upgrade]) -> Performance:
        self._cache.also_read(source.path.parent)
        key = digest("notes", source.raw, len(steps), code_version(__name__))
        return _unpack(self._cache.fetch(key, lambda: _pack(Loader.performance_in(self, source, steps))))

    def curve_in(self, source: ProjectFile) -> PitchCurve:
        key = digest("curve", source.raw, code_version(__name__))
        return PitchCurve(**self._cache.fetch(key, lambda: vars(Loader.curve_in(self, source))))


def _pack(performance: Performance) -> Entry:
    data: dict[str, Any] = {field.name: getattr(performance, field.name) for field in fields(performance)}
    data["notes"] = {name: [getattr(note, name) for note in performance.notes] for name in Note.__slots__}
    return {"json": np.frombuffer(json.dumps(data, default=astuple).encode(), np.uint8)}


def _frozen(value: Any) -> Any:
    """JSON gives tuples back as lists."""
    return (tuple(map(_frozen, value)) if value else ()) if type(value) is list else value


def _notes_of(columns: dict[str, list[Any]]) -> tuple[Note, ...]:
    """Filled a field at a time, which is several times faster than a frozen class's own `__init__`."""
    notes = tuple(object.__new__(Note) for _ in columns["id"])
    for name, values in columns.items():
        nested = list in set(map(type, values))
        deque(map(getattr(Note, name).__set__, notes, map(_frozen, values) if nested else values), maxlen=0)
    return notes


def _stem_file(values: list[Any]) -> StemFile:
    file = StemFile(*values)
    return file._replace(more=tuple(StemFile(*_frozen(one)) for one in file.more))


def _unpack(entry: Entry) -> Performance:
    data = json.loads(entry["json"].tobytes())
    data["notes"] = _notes_of(data["notes"])
    data["key_changes"] = tuple(KeySignature(*values) for values in data["key_changes"])
    data["sections"] = tuple(SectionMark(*values) for values in data["sections"])
    data["user_sections"] = _frozen(data["user_sections"])
    data["drift"] = _frozen(data["drift"])
    data["instruments"] = {name: Instrument(*values) for name, values in data["instruments"].items()}
    data["stem_files"] = {name: _stem_file(values) for name, values in data["stem_files"].items()}
    data["anchors"] = tuple(Anchor(*values) for values in data["anchors"])
    data["key"] = data["key"] and Scale(*data["key"])
    if data["grid"]:
        rows, quarters, seconds = data["grid"]
        bars = tuple(Bar(number, quarter, size, tuple(meter), take) for number, quarter, size, meter, take in rows)
        data["grid"] = Grid(bars, tuple(quarters), tuple(seconds))
    return Performance(**data)
