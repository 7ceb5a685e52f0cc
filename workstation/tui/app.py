"""The application: it goes from the start screen to the editor and back."""

from pathlib import Path
from typing import ClassVar

from textual.app import App
from textual.binding import Binding, BindingType

from workstation.editing.folders import input_kind
from workstation.errors import RemixError
from workstation.playback.device import Opener, open_speakers
from workstation.tui.dialogs.base import Dialog
from workstation.tui.drawing.colours import THEME
from workstation.tui.editor import Editor
from workstation.tui.keymap import Keymap
from workstation.tui.start import Opened, Start, opening


class RemixApp(App[RemixError | None], inherit_bindings=False):
    """Exits with the error if the project that it was given cannot be opened."""

    TITLE = "remix"
    CSS_PATH = "app.tcss"
    ENABLE_COMMAND_PALETTE = False  # the editor has its own, which shows keys and knows the mode
    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+q,ctrl+c", "quit", priority=True)]

    def __init__(self, project: Path | None, *, keymap: Keymap | None = None, opener: Opener = open_speakers) -> None:
        super().__init__()
        self._project, self._keys, self._opener = project, keymap or Keymap(), opener
        self.editor: Editor | None = None
        self.animation_level = "none"
        self.register_theme(THEME)
        self.theme = THEME.name

    def on_mount(self) -> None:
        given = self._project
        self.push_screen(opening(given) if given and not input_kind(given) else Start(given), self._opened)

    def _opened(self, result: Opened | RemixError | None) -> None:
        if isinstance(result, Opened):
            self.editor = Editor(
                result.session, keymap=self._keys, opener=self._opener, plain=self.no_color, news=result.news
            )
            self.push_screen(self.editor, self._left)
        else:
            self.exit(result)

    def _left(self, for_good: bool | None) -> None:
        self.editor = None
        if for_good:
            self.exit()
        else:
            self.push_screen(Start(), self._opened)

    async def action_quit(self) -> None:
        if isinstance(self.screen, Dialog):
            self.screen.action_cancel()
        elif self.editor:
            self.editor.runner.run("quit")
        else:
            self.exit()
