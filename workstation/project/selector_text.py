"""Changing a selector as it is written, so that the rest of it stays as the user put it."""

from collections.abc import Collection
from typing import Any

from workstation import units


def _items(selector: Any) -> list[Any]:
    return selector if isinstance(selector, list) else [selector]


def without(selector: Any, ids: str | list[str]) -> Any:
    """`selector`, less the notes `ids`."""
    names = _items(ids)
    kept: list[Any] = []
    for item in _items(selector):
        if isinstance(item, dict) or units.plain(item) == "all":
            mapping = item if isinstance(item, dict) else {}
            kept.append(mapping | {"except": [*_items(mapping["except"]), *names] if "except" in mapping else ids})
        else:
            kept += [name for name in map(str.strip, item.split(",")) if name.lower() not in names]
    return kept[0] if len(kept) == 1 else kept


def unnamed(selector: Any, ids: Collection[str]) -> Any:
    """`selector` with no mention of `ids`; None if nothing is left of it."""
    kept: list[Any] = []
    for item in _items(selector):
        if isinstance(item, dict):
            parts = {key: unnamed(part, ids) if key in ("id", "except") else part for key, part in item.items()}
            if parts.get("id", True):
                kept.append({key: part for key, part in parts.items() if part is not None} or "all")
        elif names := [name for name in item.split(",") if units.plain(name) not in ids]:
            kept.append(",".join(names).strip())
    return (kept if len(kept) > 1 or kept == selector else kept[0]) if kept else None


def including(selector: Any, ids: list[str]) -> Any:
    """`selector`, and the notes `ids` too."""
    return [*_items(selector), *ids] if ids else selector
