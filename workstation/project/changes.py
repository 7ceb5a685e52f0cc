"""Changing the lines of remix.yaml as a person would: one line for a note, and none for a note that is put back."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from workstation import units
from workstation.music import PITCH_CLASSES, pitch_name
from workstation.project.drums import spared_drums
from workstation.project.keys import KeyRules, added, multiplied, rules_of
from workstation.project.outer_lines import LINES, outer_line
from workstation.project.performance import Performance
from workstation.project.remix import Remix
from workstation.project.selector_text import without
from workstation.project.settings import EDIT_KEYS, LIMITS, Edit, MixSettings, StemSettings
from workstation.project.versions import Data
from workstation.units import Duration

Line = dict[str, Any]

QUALIFIERS = frozenset(("select", "enabled", "legato"))
_PLAIN = KeyRules()
MOST_OWN_LINES = 16
"""Up to this many notes get a line each, which git merges best. More share one line that lists them."""


class Target(NamedTuple):
    """A note as the editor shows it: the recorded one, or the copy of it that an edit makes."""

    id: str
    line: int | None = None


def as_text(value: Any, key: str = "") -> Any:
    """Python values as the text that a project file holds."""
    if isinstance(value, Duration):
        return units.write_duration(value)
    if isinstance(value, Mapping):
        return {as_text(name).lower(): as_text(item, str(name)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_text(item) for item in value]
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float) and math.isfinite(value):
        return units.write(value, signed=key in EDIT_KEYS and EDIT_KEYS[key].combine is added, digits=9)
    return value if value is None else os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def with_section(data: Data, path: Sequence[str], values: Mapping[str, Any]) -> Data:
    """`data` with keys set in `mix` or in a stem's fader. None, or a key's default, removes the key."""
    key, *deeper = path
    section = data.get(key) or {}
    if deeper:
        changed = with_section(section, deeper, values)
    else:
        changed = _set(section, values, MixSettings if key == "mix" and "version" in data else StemSettings)
    return {**data, key: changed} if changed or key in data else data


def _set(line: Line, values: Mapping[str, Any], model: type[Edit | MixSettings | StemSettings]) -> Line:
    changed = line | as_text(values)
    for key in values:
        if changed[key] is None or _is_default(model, key, changed[key]):
            del changed[key]
    removed = values.keys() - changed.keys()
    return {key: value for key, value in changed.items() if rules_of(model).get(key, _PLAIN).qualifies not in removed}


def _is_default(model: type[Edit | MixSettings | StemSettings], key: str, text: Any) -> bool:
    try:
        parsed = model.model_validate({key: text} | ({"select": "all"} if model is Edit else {}))
    except ValueError:
        return False  # the whole remix is checked next, with a better message
    return key in model.model_fields and getattr(parsed, key) == model.model_fields[key].default


class EditLines:
    """The edits of a remix, open for change. `selections` are the ids that each line selects."""

    def __init__(self, remix: Remix, selections: Sequence[frozenset[str]]) -> None:
        self._remix = remix
        self._lines: list[Line | None] = list(remix.data.get("edits") or ())
        self._selections = list(selections)
        self.moved: dict[Target, Target] = {}
        """Copies that went to a line of their own."""

    def data(self) -> Data:
        lines = [line for line in self._lines if line is not None]
        return {**self._remix.data, "edits": lines} if lines or "edits" in self._remix.data else self._remix.data

    def follow(self, targets: Iterable[Target]) -> list[Target]:
        """What `targets` are called in the changed remix; deleted copies are left out."""
        left = [index for index, line in enumerate(self._lines) if line is not None]
        numbers: dict[int | None, int | None] = {None: None, **{index: new for new, index in enumerate(left)}}
        followed = (self.moved.get(target, target) for target in targets)
        return [Target(target.id, numbers[target.line]) for target in followed if target.line in numbers]

    def append(self, line: Line, ids: Iterable[str] = ()) -> int:
        self._lines.append(line)
        self._selections.append(frozenset(ids))
        return len(self._lines) - 1

    def update(self, index: int, values: Mapping[str, Any]) -> None:
        """A key that only qualified a removed one goes with it, and so does a line that is left with no effect."""
        line = _set(self._line(index), values, Edit)
        leaning = {key: {rules.needs} for key, rules in EDIT_KEYS.items() if rules.needs not in ("", "copy")}
        if not re.search(" to |->|→", str(line.get("scale")).lower()):
            leaning["scale"] = {"steps", "tune"}
        for key, needed in leaning.items():
            if key in line and key not in values and not needed & line.keys():
                del line[key]
        idle = line.keys() <= QUALIFIERS
        self._lines[index] = None if idle else line

    def remove(self, index: int) -> None:
        self._lines[index] = None

    def nudge(self, targets: Iterable[Target], amounts: Mapping[str, Any]) -> None:
        """Add to a key, or multiply it, as another line would. Among pitched notes, drums are not transposed."""
        targets, performance = list(targets), self._remix.performance
        pitched = [one for one in targets if one.line is not None or not performance.is_drum(performance.note(one.id))]
        if "transpose" in amounts and 0 < len(pitched) < len(targets) != len(performance.notes):
            self.nudge(pitched, {"transpose": amounts["transpose"]})
            if not (amounts := {key: amount for key, amount in amounts.items() if key != "transpose"}):
                return
        for index in self._own_lines(targets, together="stretch" in amounts):
            line = self._line(index)
            self.update(index, {key: _nudged(key, line.get(key), amount) for key, amount in amounts.items()})

    def assign(self, targets: Sequence[Target], values: Mapping[str, Any]) -> None:
        """Make these the targets' only values for these keys, whichever lines gave them others."""
        taken = self._take_over(targets, lambda line: bool(line.keys() & values.keys()))
        own = self._own_lines(targets, together=bool({"stretch", "mosaic"} & values.keys()))
        for index in taken:
            if index not in own:
                self.update(index, dict.fromkeys(values))
        for index in own:
            self.update(index, values)

    def reset(self, targets: Sequence[Target]) -> None:
        """Put recorded notes back as they were, and delete copies."""
        copies = self._own_lines([target for target in targets if target.line is not None], together=False)
        for index in (*self._take_over(targets, lambda line: True), *copies):
            self.remove(index)

    def _line(self, index: int) -> Line:
        line = self._lines[index]
        assert line is not None
        return line

    def _plain_lines(self) -> list[int]:
        """Lines that are in force and change recorded notes."""
        return [i for i, line in enumerate(self._lines) if line and "copy" not in line and self._selections[i]]

    def _take_over(self, targets: Iterable[Target], wanted: Callable[[Line], bool]) -> list[int]:
        ids = frozenset(target.id for target in targets if target.line is None)
        shared = [i for i in self._plain_lines() if self._selections[i] & ids and wanted(self._line(i))]
        return [self._detach(index, self._selections[index] & ids) for index in shared]

    def _own_lines(self, targets: Iterable[Target], *, together: bool) -> list[int]:
        """Lines that between them select just the targets, made where there are none."""
        groups: dict[int | None, set[str]] = defaultdict(set)
        for target in targets:
            followed = self.moved.get(target, target)
            groups[followed.line].add(followed.id)
        recorded = frozenset(groups.pop(None, ()))
        lines = [self._detach(index, frozenset(ids)) for index, ids in groups.items() if index is not None]
        existing = {self._selections[index]: index for index in self._plain_lines()}
        if recorded in existing:
            return [*lines, existing[recorded]]
        selector = short_selector(recorded, self._remix.performance)
        if selector or (together and recorded) or len(recorded) > MOST_OWN_LINES:
            return [*lines, self.append({"select": selector or self._listed(recorded)}, recorded)]
        for name in sorted(recorded, key=self._remix.performance.index.__getitem__):
            own = existing.get(frozenset([name]))
            lines.append(self.append({"select": name}, [name]) if own is None else own)
        return lines

    def _detach(self, index: int, ids: frozenset[str]) -> int:
        """The line that makes line `index`'s changes to `ids` alone, split off if it selects more."""
        line = self._line(index)
        if ids == self._selections[index]:
            return index
        if {"at", "from"} & line.keys():
            raise ValueError("these copies are placed as one passage. Select all of them")
        spared = spared_drums(Edit.model_validate(line), self._selections[index], self._remix.performance)
        self._lines[index] = {**line, "select": without(line["select"], self._listed(ids))}
        self._selections[index] -= ids
        own = self.append({**line, "select": self._listed(ids)}, ids)
        if spared & ids:  # the new line names them, which must not transpose them
            kept = {"transpose": None} if ids <= spared else {"transpose_drums": False}
            self._lines[own] = _set(self._line(own), kept, Edit)
        self.moved |= {Target(name, index): Target(name, own) for name in ids}
        return own

    def _listed(self, ids: frozenset[str]) -> str | list[str]:
        return listed(ids, self._remix.performance)


def listed(ids: Iterable[str], performance: Performance) -> str | list[str]:
    names = sorted(ids, key=performance.index.__getitem__)
    return names[0] if len(names) == 1 else names


def selector_of(ids: Iterable[str], performance: Performance) -> str | list[str] | Line:
    """The tidiest selector of just these notes."""
    names = frozenset(ids)
    return short_selector(names, performance) or listed(names, performance)


def short_selector(ids: frozenset[str], performance: Performance) -> str | Line | None:
    """`all`, or a mapping of stem, pitch, bars and line, that selects just these notes; None for a handful."""
    if len(ids) < 4:
        return None
    if len(ids) == len(performance.notes):
        return "all"
    chosen = [performance.note(name) for name in ids]
    stems, pitches = sorted({note.stem for note in chosen}), {round(note.pitch) for note in chosen}
    terms: list[tuple[str, Any, Callable[[Any], bool]]] = [
        ("stem", stems[0] if len(stems) == 1 else stems, lambda note: note.stem in stems)
    ]
    if len({pitch % 12 for pitch in pitches}) == 1 and not any(map(performance.is_drum, chosen)):
        step = min(pitches) % 12
        terms.append(
            ("pitch", PITCH_CLASSES[step], lambda n: round(n.pitch) % 12 == step and not performance.is_drum(n))
        )
    if len(pitches) == 1 and 0 <= min(pitches) < 128:
        terms.append(("pitch", pitch_name(min(pitches)), lambda note: round(note.pitch) in pitches))
    if performance.grid:
        numbers = {performance.position(note)[0].number for note in chosen}
        low, high = min(numbers), max(numbers)
        bars = str(low) if low == high else f"{low}-{high}"
        terms.append(("bars", bars, lambda note: low <= performance.position(note)[0].number <= high))
    others = [note for note in performance.notes if note.id not in ids]
    selector = {}
    for key, text, holds in terms:
        if len(left := [note for note in others if holds(note)]) < len(others):
            selector[key], others = text, left
    for line in LINES if others else ():
        if ids <= (outer := outer_line(line, performance)) and not any(note.id in outer for note in others):
            return selector | {"line": line}
    return None if others else selector


def _nudged(key: str, text: Any, amount: Any) -> Any:
    if key == "move":
        moved = units.total([units.duration(text or 0), units.duration(as_text(amount))])
        return Duration(*(0.0 if abs(part) < 1e-6 else part for part in moved))
    if key not in LIMITS or (combine := EDIT_KEYS[key].combine) not in (added, multiplied):
        raise ValueError(f"'{key}' cannot be nudged")
    total = combine([LIMITS[key].read(value) for value in (text, amount) if value is not None])
    return round(total, 6) if combine is added else 1 if abs(total - 1) < 5e-4 else round(total, 4)
