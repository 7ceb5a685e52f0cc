"""What a command is.

An action is a function, plain or async, that asks for what it needs by the names of its parameters:

    state: State          the selection, the view and the table of notes
    changes: Changes      the one way to change the project
    session: Session      the project, to read
    ui: UI                messages and dialogs
    transport: Transport, overlays: Overlays, storage: Storage, jobs: Jobs, panels: Panels, runner: Runner
"""

import re
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, Literal, NamedTuple

from workstation.editing.note_table import Targets
from workstation.tui.state import State

Action = Callable[..., Awaitable[None] | None]
Place = Literal["anywhere", "roll", "pen", "bars", "form", "level", "mixer", "edits"]

_EITHER = re.compile(r"\{(.*?)\|(.*?)\}")


class Hint(Exception):
    """A command could not start, for a reason that fits on the status line."""


class Command(NamedTuple):
    name: str
    keys: str
    """Separated by spaces; none for a command that only the palette has."""
    title: str
    action: Action
    place: Place = "anywhere"
    """The panel that must have the focus for the keys to work. `pen` and `bars` are the roll with that tool."""
    mode: Literal["edit", "correct", "both"] = "both"
    instant: bool = False
    """Changes nothing in the project, so it need not wait for a slow command as the others do."""
    pair: str = ""
    """The title that it shares with its opposite."""


def pair(name: str, keys: tuple[str, str], title: str, action: Action, **options: Any) -> list[Command]:
    """Two opposite commands, whose action gets a `sign` of -1 or 1. `name` and `title` hold a choice: {down|up}."""
    shared = _EITHER.sub(r"\1 or \2", title)
    return [
        Command(
            _EITHER.sub(side, name), key, _EITHER.sub(side, title), partial(action, sign=sign), pair=shared, **options
        )
        for side, key, sign in ((r"\1", keys[0], -1), (r"\2", keys[1], 1))
    ]


def selection(state: State) -> Targets:
    if not len(state.chosen):
        raise Hint("Select a note first, with the arrow keys or the mouse.")
    return state.targets


def lead(state: State) -> int:
    selection(state)
    assert state.lead is not None
    return state.lead
