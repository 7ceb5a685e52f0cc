"""Completion and checking in a text editor."""

from workstation.errors import RemixError, suggest
from workstation.project.schema import MODELS, schema_text


def schema_of(file: str) -> str:
    """The JSON Schema of the kind of file that the user named."""
    if file not in MODELS:
        raise RemixError(f"no schema '{file}'. {suggest(file, MODELS)}")
    return schema_text(file)
