"""Which key runs which command, and the user's own choices."""

from collections.abc import Iterator, Mapping
from itertools import groupby

from workstation.editing.preferences import read_own_keys
from workstation.tui.command import Command
from workstation.tui.commands import (
    arranging,
    bar_lines,
    bars,
    correcting,
    editing,
    files,
    form,
    levels,
    listening,
    melody,
    mistakes,
    mixing,
    parts,
    selecting,
    tools,
    tuning,
    viewing,
)

TOPICS = {
    "Listen": listening.COMMANDS,
    "Select": selecting.COMMANDS,
    "Edit": editing.COMMANDS,
    "Mistakes": mistakes.COMMANDS,
    "Tune and draw": tuning.COMMANDS,
    "Tools": tools.COMMANDS,
    "Arrange": [*arranging.COMMANDS, *form.COMMANDS],
    "Mixer": mixing.MIXER_COMMANDS,
    "Levels and fades": levels.COMMANDS,
    "List of edits": mixing.LINE_COMMANDS,
    "Correct": correcting.COMMANDS,
    "Bars": [*bars.COMMANDS, *bar_lines.COMMANDS],
    "Pitch curve": melody.COMMANDS,
    "View": [*viewing.COMMANDS, *parts.COMMANDS],
    "Files and help": files.COMMANDS,
}
COMMANDS = {command.name: command for commands in TOPICS.values() for command in commands}
_SYMBOLS = {"left": "←", "right": "→", "up": "↑", "down": "↓", "escape": "esc", "pageup": "pgup", "pagedown": "pgdn"}


def key_label(key: str) -> str:
    modifier, _, name = key.rpartition("+") if len(key) > 1 else ("", "", key)
    return ("^" if modifier == "ctrl" else f"{modifier}+" * bool(modifier)) + _SYMBOLS.get(name, name)


class Keymap:
    """A key is the character that it types, or else Textual's name for it. `own` keys win over the usual ones."""

    def __init__(self, own: Mapping[str, list[str]] | None = None) -> None:
        own = own or {}
        self.keys = {name: own.get(name, command.keys.split()) for name, command in COMMANDS.items()}
        for name in COMMANDS.keys() - own.keys():
            taken = {key for other, keys in own.items() if _conflict(COMMANDS[name], COMMANDS[other]) for key in keys}
            self.keys[name] = [key for key in self.keys[name] if key not in taken]

    def find(self, key: str, place: str, mode: str) -> Command | None:
        """The panel's own command first. One of the other mode comes last, so that the user can be told."""
        places = [place, *["roll"] * (place in ("pen", "bars")), "anywhere"]
        found = (one for one in COMMANDS.values() if key in self.keys[one.name] and one.place in places)
        return min(found, key=lambda one: (one.mode not in (mode, "both"), places.index(one.place)), default=None)

    def label(self, name: str) -> str:
        """The command's first key, for a hint."""
        return key_label(self.keys[name][0]) if self.keys[name] else ""

    def table(self, topic: str) -> Iterator[tuple[list[Command], str]]:
        """The topic's commands with their title, opposites together."""
        for title, commands in groupby(TOPICS[topic], lambda command: command.pair or command.title):
            yield list(commands), title


def _conflict(one: Command, other: Command) -> bool:
    same_place = one.place == other.place or "anywhere" in (one.place, other.place)
    return same_place and (one.mode == other.mode or "both" in (one.mode, other.mode))


def read_keymap() -> Keymap:
    return Keymap(read_own_keys(COMMANDS))
