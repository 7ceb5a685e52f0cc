"""JSON Schemas of the project files, for completion and checking in text editors."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from workstation.project.fields import Section
from workstation.project.notes_file import NotesModel
from workstation.project.settings import Settings

MODELS: dict[str, type[Section]] = {"remix": Settings, "notes": NotesModel}


class _AsWritten(GenerateJsonSchema):
    """Describes what is written: defaults are parsed values, and any list or mapping may be left blank."""

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tuple_schema(self, schema: Any) -> dict[str, Any]:
        return super().tuple_schema(schema) | {"type": ["array", "null"]}

    def dict_schema(self, schema: Any) -> dict[str, Any]:
        return super().dict_schema(schema) | {"type": ["object", "null"]}

    def model_schema(self, schema: Any) -> dict[str, Any]:
        described = super().model_schema(schema)
        return described if "required" in described else described | {"type": ["object", "null"]}


def schema_text(name: str) -> str:
    """The schema of 'remix' or 'notes'."""
    schema = MODELS[name].model_json_schema(schema_generator=_AsWritten)
    return json.dumps({"$schema": _AsWritten.schema_dialect, **schema}, indent=2, ensure_ascii=False) + "\n"
