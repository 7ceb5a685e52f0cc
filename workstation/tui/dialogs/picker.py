"""Choosing a file."""

import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from textual.app import ComposeResult
from textual.widgets import OptionList, Static
from textual.widgets.option_list import Option

from workstation.escaping import printable
from workstation.tui.dialogs.base import Dialog, frame, literal

_WHOLE_FOLDER = "whole folder"


class Picker(Dialog[Path]):
    """Walks the folders from `folder`, and gives a file with one of the `suffixes`, or with `folders` a folder."""

    def __init__(self, title: str, folder: Path, suffixes: Collection[str], *, folders: bool = False) -> None:
        super().__init__()
        self.heading, self._folder, self._suffixes = title, folder, suffixes
        self._where, self._list = Static(classes="where"), OptionList(compact=True)
        self._entries: list[Path] = []
        self._takes_folders = folders

    def compose(self) -> ComposeResult:
        with frame(self.heading, "enter opens, esc cancels"):
            yield self._where
            yield self._list

    def on_mount(self) -> None:
        self._show(self._folder)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        path = self._entries[event.option_index]
        if event.option.id != _WHOLE_FOLDER and os.path.isdir(path):  # noqa: PTH112 - pathlib's raises when denied
            self._show(path)
        else:
            self.answer(path)

    def _show(self, folder: Path) -> None:
        folder, folders, files = folder.resolve(), [], []
        with suppress(OSError):
            for path in sorted(folder.iterdir(), key=lambda path: path.name.lower()):
                if not path.name.startswith(".") and os.path.isdir(path):  # noqa: PTH112
                    folders.append(path)
                elif not path.name.startswith(".") and path.suffix.lower() in self._suffixes:
                    files.append(path)
        self._entries = [folder.parent, *files, *folders]
        names = ["../", *(path.name for path in files), *(f"{path.name}/" for path in folders)]
        self._where.update(literal(printable(str(folder))))
        self._list.set_options(literal(printable(name)) for name in names)
        if self._takes_folders and len(files) > 1:
            self._entries.append(folder)
            self._list.add_option(Option(f"All {len(files)} files here, as the tracks of one recording", _WHOLE_FOLDER))
        self._list.highlighted = min(1, len(names) - 1)
