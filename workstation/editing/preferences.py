"""The user's own settings for the editor."""

import os
from collections.abc import Collection
from pathlib import Path

from workstation.errors import suggest
from workstation.formats.text import read_text
from workstation.project.document import Document


def read_own_keys(commands: Collection[str]) -> dict[str, list[str]]:
    """The keys of each command in the user's keys.yaml, if there is one."""
    folder = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")  # noqa: PTH111 - never raises
    path = Path(folder, "remix", "keys.yaml")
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
