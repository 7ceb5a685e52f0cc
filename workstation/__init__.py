"""Edit single notes of a recording.

The names in `__all__` are the public API, and docs/python.md describes them. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from workstation.api.bars import set_bars
    from workstation.api.batch import Outcome, render_all
    from workstation.api.checking import Finding, check
    from workstation.api.creating import create
    from workstation.api.diffing import diff
    from workstation.api.finding import Match, find
    from workstation.api.listing import NoteInfo, list_notes
    from workstation.api.project import Project, open
    from workstation.api.realigning import realign
    from workstation.errors import RemixError
    from workstation.output.rendering import Rendered

__all__ = [
    "Finding",
    "Match",
    "NoteInfo",
    "Outcome",
    "Project",
    "RemixError",
    "Rendered",
    "check",
    "create",
    "diff",
    "find",
    "list_notes",
    "open",
    "realign",
    "render_all",
    "set_bars",
]

# Imported on first use, so that `remix --help` loads no numerics.
_HOMES = {
    "api.bars": ("set_bars",),
    "api.batch": ("Outcome", "render_all"),
    "api.checking": ("Finding", "check"),
    "api.creating": ("create",),
    "api.diffing": ("diff",),
    "api.finding": ("Match", "find"),
    "api.listing": ("NoteInfo", "list_notes"),
    "api.project": ("Project", "open"),
    "api.realigning": ("realign",),
    "output.rendering": ("Rendered",),
    "errors": ("RemixError",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
