"""When two versions of a file's data mean the same: order counts among points, and among edits that overrule others."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from workstation.project.keys import last
from workstation.project.settings import EDIT_KEYS

_ORDER_FREE_KEYS = {"select", "enabled", "legato", "move"} | {
    name for name, rules in EDIT_KEYS.items() if rules.combine not in (None, last) and name != "steps"
}
"""Of an edit: those that add up or multiply. Steps go scale by scale, and for other keys the last line counts."""


def essence(value: Any) -> Hashable:
    """What `value` means. Empty equals blank."""
    if isinstance(value, dict):
        pairs = tuple((key, essence(item)) for key, item in value.items())
        return (frozenset(pairs), tuple(value) if holds_points(value) else ()) if value else None
    if isinstance(value, list):
        items = [essence(item) for item in value]
        if is_unordered(value):
            return (tuple(sorted(items, key=hash)), _precedence(value)) if value else None
        return tuple(items)
    return value


def means_the_same(one: Any, other: Any) -> bool:
    """Whether their `essence` is equal, without working it out for the thousands of lines that they share."""
    if one is other:
        return True
    if one and other and type(one) is type(other) is dict:
        same_keys = list(one) == list(other) or (one.keys() == other.keys() and not holds_points(one))
        return same_keys and all(item is other[key] or means_the_same(item, other[key]) for key, item in one.items())
    if one and other and type(one) is type(other) is list:
        if len(one) != len(other):
            return False
        moved = [(mine, theirs) for mine, theirs in zip(one, other, strict=True) if not means_the_same(mine, theirs)]
        if not moved or not is_unordered((*one, *other)):
            return not moved
        mine, theirs = (sorted(map(essence, lines), key=hash) for lines in zip(*moved, strict=True))
        return mine == theirs and _precedence(one) == _precedence(other)
    return one == other if one and other else essence(one) == essence(other)


def holds_points(mapping: dict[str, Any]) -> bool:
    """Whether its keys are places, as in {20%: -1} or {bar 9: 0}."""
    return all(isinstance(item, str) and any(map(str.isdigit, key)) for key, item in mapping.items())


def is_unordered(items: Iterable[Any]) -> bool:
    """Whether these are notes or edits, which may be written in any order that keeps their `rivalries`."""
    return all(isinstance(item, dict) and ("id" in item or "select" in item) for item in items)


def rivalries(lines: Sequence[dict[str, Any]]) -> dict[tuple[str, str | None], list[int]]:
    """For each key and note, the edits that may give it different values. None stands for notes that no line names."""
    named: dict[tuple[str, str | None], list[int]] = defaultdict(list)
    for index, line in enumerate(lines):
        if "select" in line and "copy" not in line:
            for key in {"scale" if key == "steps" else key for key in line.keys() - _ORDER_FREE_KEYS}:
                for name in _ids(line["select"]):
                    named[key, name].append(index)
    groups = {(key, name): sorted({*own, *named.get((key, None), ())}) for (key, name), own in named.items()}
    return {
        (key, name): indices
        for (key, name), indices in groups.items()
        if len({_ruling(lines[index], key) for index in indices}) > 1
    }


def _ruling(line: dict[str, Any], key: str) -> Hashable:
    """A key's value, with those that qualify it."""
    qualifiers = {"tune": ("scale",), "quantize": ("strength",), "swing": ("quantize",)}.get(key, ())
    return tuple(essence(line.get(name)) for name in (key, *qualifiers))


def _ids(selector: Any) -> set[str | None]:
    """The ids that a selector lists; None among them if it may select any note."""
    items = selector if isinstance(selector, list) else [selector]
    if not all(isinstance(item, str) for item in items):
        return {None}
    names = {name.strip().lower() for item in items for name in item.split(",")}
    return {None} if "all" in names else {*names}


def _precedence(lines: Sequence[dict[str, Any]]) -> Hashable:
    groups = rivalries(lines)
    essences = {index: essence(lines[index]) for index in {index for own in groups.values() for index in own}}
    return frozenset((about, tuple(essences[index] for index in own)) for about, own in groups.items())
