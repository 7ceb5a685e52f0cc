"""What the editor keeps for its user, outside any project: their keys, and what they last typed into some forms."""

import json
import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from workstation.analysis.cache import digest
from workstation.editing.forms import Field, Values
from workstation.errors import RemixError, suggest
from workstation.formats.atomic import write_bytes
from workstation.formats.text import read_text
from workstation.project.document import Document


def read_own_keys(commands: Collection[str]) -> dict[str, list[str]]:
    """The keys of each command in the user's keys.yaml, if there is one."""
    path = _folder("XDG_CONFIG_HOME", "~/.config") / "keys.yaml"
    text = read_text(path).text if os.path.lexists(path) else ""
    if not any(line.partition("#")[0].strip() for line in text.splitlines()):
        return {}
    document, own = Document(text, path), {}
    for name, keys in document.data.items():
        if name not in commands:
            raise document.error([name], f"no such command. {suggest(name, commands)}")
        if not isinstance(keys, str | None):
            raise document.error([name], "expected keys with spaces between them, such as  w ctrl+s")
        own[name] = (keys or "").split()
    return own


def recalled(remix: Path, form: str, fields: Sequence[Field]) -> list[Field]:
    """`fields`, holding what was last given to `remember` for this form of this remix."""
    with suppress(RemixError, ValueError, AttributeError):
        last = json.loads(read_text(_form_file(remix, form)).text)
        return [
            one._replace(value=last[one.name]) if type(last.get(one.name)) is type(one.value) else one for one in fields
        ]
    return list(fields)


def remember(remix: Path, form: str, values: Values) -> None:
    """It is a convenience, so a home folder that cannot be written is no error."""
    with suppress(RemixError):
        write_bytes(_form_file(remix, form), json.dumps(values).encode())


def _form_file(remix: Path, form: str) -> Path:
    """Not in the project, where a stranger could choose the places that an export offers to write."""
    return _folder("XDG_STATE_HOME", "~/.local/state") / f"{form}-{digest(ascii(os.path.realpath(remix)))}.json"


def _folder(variable: str, usual: str) -> Path:
    return Path(os.environ.get(variable) or os.path.expanduser(usual), "remix")  # noqa: PTH111 - never raises
