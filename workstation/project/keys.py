"""Declaring a key of a project file. Checking, the schema, forms, diffs, nudging and pasting read it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import Field, PlainValidator, WithJsonSchema

from workstation.project.fields import QUANTITY, Section, one_of


def added(values: Iterable[float]) -> float:
    """Rounded, so that edits which cancel leave exactly nothing, in any order."""
    return round(math.fsum(values), 8) + 0.0


def multiplied(values: Iterable[float]) -> float:
    return round(math.prod(sorted(values)), 8)


def last(values: Sequence[Any]) -> Any:
    return values[-1]


@dataclass(frozen=True)
class KeyRules:
    read: Callable[[object], Any] | tuple[str, ...] | None = None
    """`Limits`, which hold again for a note's total; the choices; or any reader. None if the key's type reads it."""
    combine: Callable[[Sequence[Any]], Any] | None = None
    """What a note's lines come to, given those values that are not the default. None leaves it to the planner."""
    words: str | Callable[[Any, Any], str] = ""
    """For a diff: a format of the new value, or a function of the old and the new."""
    schema: WithJsonSchema = QUANTITY
    field: str = ""
    """Of the note's `Sound` or `Placement`, if it is not named as the key is."""
    write: Callable[[Any], Any] = lambda value: value
    """From that field back to a line's value."""
    pitched: bool = False
    """Drums ignore it."""
    intonation: bool = False
    """A copy takes it from its original, unless its own line has it."""
    along: str = ""
    """Where in the note it acts, which matters when that is split: start, end or whole."""
    passive: bool = False
    """It says only how other changes are made."""
    needs: str = ""
    qualifies: str = ""
    """It is allowed without that key, but idle, and so is removed with it."""
    excludes: str = ""


def key(default: Any, description: str, *given: Any, alias: str | None = None, **named: Any) -> Any:
    """A field of a section. The arguments after `description` are those of `KeyRules`."""
    field, rules = Field(default, description=description, alias=alias), KeyRules(*given, **named)
    if isinstance(rules.read, tuple):
        field.metadata += [one_of(*rules.read), WithJsonSchema({"enum": list(rules.read)})]
    elif rules.read:
        field.metadata += [PlainValidator(rules.read), rules.schema]
    field.metadata.append(rules)
    return field


@cache
def rules_of(model: type[Section]) -> dict[str, KeyRules]:
    """By each key's name in the file."""
    return {
        field.alias or name: next((one for one in field.metadata if isinstance(one, KeyRules)), KeyRules())
        for name, field in model.model_fields.items()
    }
