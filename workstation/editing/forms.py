"""Between the models of remix.yaml and forms, so that a new key is in the editor as soon as it is in the model."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from workstation import units
from workstation.errors import RemixError
from workstation.escaping import printable
from workstation.project.document import Document
from workstation.project.fields import Section
from workstation.project.keys import rules_of
from workstation.project.queries import parse_selector
from workstation.project.settings import Edit, MixSettings, StemSettings
from workstation.project.splice import emit

Values = dict[str, Any]
"""By the field's name: text without outer spaces, or a bool."""
SectionName = Literal["edit", "stem", "mix"]

_MODELS: dict[SectionName, type[Section]] = {"edit": Edit, "stem": StemSettings, "mix": MixSettings}
MIXED = "(mixed)"
"""Stands for several values, which stay as they are unless it is typed over."""


class Field(NamedTuple):
    name: str
    value: str | bool
    help: str
    choices: Sequence[str] = ()
    """Completed as they are typed."""

    @property
    def text(self) -> str:
        return printable(self.value) if isinstance(self.value, str) else "yes" if self.value else "no"


def keys_of(section: SectionName) -> list[str]:
    return list(_MODELS[section].key_names())


def fields_of(section: SectionName, current: Mapping[str, Any], keys: Sequence[str] = ()) -> list[Field]:
    """Fields for these keys, or all, holding `current` values as the file does."""
    known, fields = dict(zip(keys_of(section), _MODELS[section].model_fields.values(), strict=True)), []
    for key in keys or known:
        info, value = known[key], current.get(key)
        choices = read if isinstance(read := rules_of(_MODELS[section])[key].read, tuple) else ()
        text = (info.description or "") + f": {', '.join(choices)}" * bool(choices)
        if isinstance(info.default, bool) and value != MIXED:
            fields.append(Field(key, info.default if value is None else units.switch(value), text))
        else:
            fields.append(Field(key, _written(value), text, choices))
    return fields


def changed_keys(values: Values, current: Mapping[str, Any], section: SectionName) -> dict[str, Any]:
    """The keys that the user set, as YAML data; None for those that were emptied."""
    before = {field.name: field.value for field in fields_of(section, current, list(values))}
    return {key: _read(section, key, value) for key, value in values.items() if value != before[key]}


def _written(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else emit(value)


def _read(section: SectionName, key: str, value: str | bool) -> Any:
    if isinstance(value, bool) or not value:
        return None if value == "" else value
    if key == "select":
        return parse_selector(value)
    if rules_of(_MODELS[section])[key].read is None or not value.startswith(("{", "[")):
        return value
    try:
        return Document(f"value: {value}", Path(key)).data["value"]
    except RemixError as error:
        raise RemixError(error.message, key=key) from None
