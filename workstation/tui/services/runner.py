"""Running commands one after another, each with the services that it asks for."""

import asyncio
import time
from collections.abc import Awaitable, Mapping
from inspect import isawaitable, signature

from textual.dom import DOMNode

from workstation.errors import RemixError
from workstation.tui.command import Action, Command, Hint
from workstation.tui.services.interface import UI
from workstation.tui.services.jobs import Stopped
from workstation.tui.state import State

_PATIENCE_SECONDS = 0.3
"""Once commands have been busy for this long, keys such as play and zoom no longer wait behind them."""


def needs(action: Action) -> list[str]:
    """The services that `action` asks for: its parameters that have no value yet."""
    return [
        name
        for name, one in signature(action).parameters.items()
        if one.default is one.empty and one.kind is not one.VAR_KEYWORD
    ]


class Runner:
    def __init__(self, owner: DOMNode, state: State, ui: UI, commands: Mapping[str, Command]) -> None:
        self._owner, self._state, self.ui, self._commands = owner, state, ui, commands
        self.services: dict[str, object] = {"state": state, "ui": ui, "runner": self}
        self._turn, self._waiting, self._slow_after = asyncio.Lock(), 0, 0.0

    @property
    def busy(self) -> bool:
        """Whether a command is running or waiting for its turn."""
        return self._waiting > 0

    @property
    def slow(self) -> bool:
        return time.monotonic() > self._slow_after

    def run(self, name: str) -> None:
        command = self._commands[name]
        if command.instant:
            self._state.message = ""
            self._call(command.action)
            self.ui.redraw()
        else:
            self.perform(lambda: self.start(command))

    def start(self, command: Command) -> Awaitable[None] | None:
        """For an action whose turn it is."""
        correcting = self._state.correcting
        if command.mode not in (self._state.mode, "both"):
            other, verb = ("changes the sound", "leaves") if correcting else ("corrects the notes", "enters")
            raise Hint(f"That {other}. {self.ui.key('correct')} {verb} correction mode.")
        return self._call(command.action)

    def perform(self, action: Action, *, quietly: bool = False) -> None:
        """Run `action` once those before it are done. Unless `quietly`, it clears the status line's message."""

        async def in_turn() -> None:
            try:
                async with self._turn:
                    self._state.message *= quietly
                    if isawaitable(result := self._call(action)):
                        await result
            except Hint as hint:
                self.ui.say(str(hint))
            except Stopped:
                self.ui.say("Stopped.")
            except (RemixError, ValueError) as error:
                self.ui.warn(error)
            finally:
                self._waiting -= 1
            if not (self.busy or self._state.dragging):
                self._state.shift = None
            self.ui.redraw()

        if not self.busy:
            self._slow_after = time.monotonic() + _PATIENCE_SECONDS
        self._waiting += 1
        self._owner.run_worker(in_turn, name="command", group="commands")  # type: ignore[arg-type]

    def _call(self, action: Action) -> Awaitable[None] | None:
        return action(**{name: self.services[name] for name in needs(action)})
