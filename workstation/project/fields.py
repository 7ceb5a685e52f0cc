"""The value types of the project files: how each is read, its limits, and how it appears in the JSON Schema."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, WithJsonSchema, model_validator

from workstation import units
from workstation.errors import Problems, RemixError, suggest
from workstation.escaping import marks_as_letters
from workstation.limits import MAX_SECONDS
from workstation.project.document import KeyPath
from workstation.scales import Scale

Locator = Callable[[KeyPath, str], RemixError]
"""Turns a key path and a message into an error that says where."""

Section_ = TypeVar("Section_", bound="Section")

QUANTITY = WithJsonSchema({"type": ["number", "string"]})
TEXT = WithJsonSchema({"type": "string"})
ONE_OR_MORE = WithJsonSchema({"type": ["number", "string", "array"], "items": {"type": ["number", "string"]}})

BAR_ORDER = WithJsonSchema(
    {
        "type": ["number", "string", "array"],
        "items": {
            "type": ["number", "string", "object"],
            "properties": {
                "bars": {"type": ["number", "string"]},
                "from": {"type": "string", "description": "Another project of the same piece"},
                "match": {"enum": [True, False, "level", "tuning"]},
            },
            "required": ["bars", "from"],
            "additionalProperties": False,
        },
    }
)


class Section(BaseModel):
    """A mapping in a project file. Unknown keys are errors, and an empty mapping may be left blank."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_is_default(cls, data: Any) -> Any:
        return {} if data is None else data

    @classmethod
    def key_names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]


def within(value: float, low: float, high: float, unit: str = "", *, scale: float = 1) -> float:
    if not low <= value <= high:
        shown = [f"{number * scale:g}" for number in (value, low, high)]
        raise ValueError(f"{shown[0]}{unit} is out of range. Allowed: {shown[1]} to {shown[2]}{unit}")
    return value


@dataclass(frozen=True)
class Limits:
    """Reads a number, and refuses one that is out of range."""

    read: Callable[[object], float]
    low: float
    high: float
    unit: str = ""
    scale: float = 1

    def __call__(self, text: object) -> float:
        return within(self.read(text), self.low, self.high, self.unit, scale=self.scale)

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)


def limited(read: Callable[[object], float], low: float, high: float, unit: str = "", *, scale: float = 1) -> Any:
    return PlainValidator(Limits(read, low, high, unit, scale))


def one_of(*choices: str) -> Any:
    def read(text: object) -> str:
        if (name := units.plain(text)) not in choices:
            raise ValueError(f"no such choice as '{text}'. {suggest(name, choices)}")
        return name

    return PlainValidator(read)


def several(read: Callable[[object], Any], *, commas: bool = True) -> Callable[[object], tuple[Any, ...]]:
    """One value, a list of them, or with `commas` a line such as '1-4, 9'."""

    def read_all(written: object) -> tuple[Any, ...]:
        items = written if isinstance(written, list) else units.plain(written).split(",") if commas else [written]
        if not items:
            raise ValueError("the list is empty")
        return tuple(read(item) for item in items)

    return read_all


def stem_name(text: object) -> str:
    """Stems become file names, so they hold nothing that a path could use."""
    name = units.plain(text)
    if not re.fullmatch(r"\w[\w-]{0,79}", marks_as_letters(name)):
        fix = re.sub(r"\W+", "_", name).strip("_")[:80] or "harmony"
        raise ValueError(f"'{text}' cannot name a stem. Use letters, digits and _, such as '{fix}'")
    return name


def read_path(text: object) -> str:
    if not units.plain(text) or "\0" in str(text):
        raise ValueError("expected the name of a file")
    return str(text).replace("\\", "/")


def _place(text: object) -> units.Place:
    place = units.place(text)
    within(place.seconds, 0, MAX_SECONDS, " s")
    within(place.beat, 1, 256, " beats")
    return place


Switch = Annotated[bool, PlainValidator(units.switch), WithJsonSchema({"type": "boolean"})]
Whole = Annotated[int, limited(units.whole, -(10**12), 10**12), WithJsonSchema({"type": "integer"})]
Seconds = Annotated[float, limited(units.seconds, 0, MAX_SECONDS, " s"), QUANTITY]
Tuning = Annotated[float, limited(units.tuning, -200, 200, " cents"), QUANTITY]
StemName = Annotated[str, PlainValidator(stem_name), TEXT]
FileName = Annotated[str, PlainValidator(read_path), TEXT]
Where = Annotated[units.Place, PlainValidator(_place), QUANTITY]
Key = Annotated[Scale, PlainValidator(lambda text: Scale.named(units.plain(text))), TEXT]

_MISPLACED = {
    "anchors": "Anchors say what was heard, so they go in notes.yaml; to warp the sound, use mix.time_map.",
    "sections": "Sections go in notes.yaml, for every remix to use: sections: [{name: verse, bars: 1-8}]",
}
_OTHER_WORDS = {"volume": "gain", "pitch": "transpose", "speed": "tempo", "measures": "bars", "track": "stem"}


def validate(model: type[Section_], data: Any, locate: Locator) -> Section_:
    """`data` as a `model`, or every problem with it."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        raise Problems(locate(error["loc"], _explain(model, error)) for error in failure.errors()) from None


def _explain(model: type[Section], error: Any) -> str:
    kind, key = error["type"], str(error["loc"][-1]) if error["loc"] else ""
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind == "missing":
        return f"'{key}' is missing"
    if kind == "extra_forbidden":
        known = _section_at(model, error["loc"][:-1]).key_names()
        if error["input"] is None and ":" in key:
            return f"no key '{key}'. Put a space after the colon"
        meant = _OTHER_WORDS.get(key)
        return f"no key '{key}'. {_MISPLACED.get(key) or suggest(meant if meant in known else key, known)}"
    if kind in ("tuple_type", "list_type"):
        return "expected a list, each item on a line that starts with '- '"
    return "expected keys and values, such as {key: value}" if kind in ("model_type", "dict_type") else error["msg"]


def _section_at(model: type[Section], path: KeyPath) -> type[Section]:
    """The model of the mapping that `path` leads to."""
    for key in path:
        field = next((f for name, f in model.model_fields.items() if key == (f.alias or name)), None)
        waiting = [field.annotation] if field else []
        while waiting:
            annotation = waiting.pop()
            if isinstance(annotation, type) and issubclass(annotation, Section):
                model = annotation
                break
            waiting += getattr(annotation, "__args__", ())
    return model
