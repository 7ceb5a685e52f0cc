"""Between the models of remix.yaml and forms, so that a new key is in the editor as soon as it is in the model."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import WithJsonSchema

from workstation import units
from workstation.errors import RemixError
from workstation.project.document import Document
from workstation.project.fields import Section
from workstation.project.queries import parse_selector
from workstation.project.splice import emit
from workstation.tui.dialogs.form import Field, Values

MIXED = "(mixed)"
"""Stands for several values, which stay as they are unless it is typed over."""
_FILE_KEYS = ("mosaic", "from")


def fields_of(model: type[Section], current: Mapping[str, Any], keys: Sequence[str] = ()) -> list[Field]:
    """Fields for these keys, or all, holding `current` values as the file does."""
    known, fields = dict(zip(model.key_names(), model.model_fields.values(), strict=True)), []
    for key in keys or known:
        info, value = known[key], current.get(key)
        schemas = (item.json_schema or {} for item in info.metadata if isinstance(item, WithJsonSchema))
        choices: list[str] = next((schema["enum"] for schema in schemas if "enum" in schema), [])
        text = (info.description or "") + f": {', '.join(choices)}" * bool(choices)
        if isinstance(info.default, bool) and value != MIXED:
            fields.append(Field(key, info.default if value is None else units.switch(value), text))
        else:
            fields.append(Field(key, _written(value), text, choices))
    return fields


def changes(values: Values, current: Mapping[str, Any], model: type[Section]) -> dict[str, Any]:
    """The keys that the user set, as YAML data; None for those that were emptied."""
    before = {field.name: field.value for field in fields_of(model, current, list(values))}
    return {key: _read(key, value) for key, value in values.items() if value != before[key]}


def _written(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else emit(value)


def _read(key: str, value: str | bool) -> Any:
    if isinstance(value, bool) or not value:
        return None if value == "" else value
    if key == "select":
        return parse_selector(value)
    if key in _FILE_KEYS or not value.startswith(("{", "[")):
        return value
    try:
        return Document(f"value: {value}", Path(key)).data["value"]
    except RemixError as error:
        raise RemixError(error.message, key=key) from None
