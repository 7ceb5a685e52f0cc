"""What commands may ask of the screen. The editor provides both."""

from collections.abc import Sequence
from typing import Literal, Protocol, TypeVar

from workstation.errors import RemixError
from workstation.tui.dialogs.base import Dialog

Answer = TypeVar("Answer")
Panel = Literal["roll", "form", "level", "mixer", "edits"]


class UI(Protocol):
    """Messages and questions."""

    def say(self, text: str) -> None:
        """On the status line, until the next command."""

    def tell(self, messages: Sequence[str]) -> None:
        """Warnings, which stay for some seconds."""

    def warn(self, error: Exception) -> None: ...

    def show_problem(self, error: RemixError | None) -> None:
        """A fault in the files, which stays on the screen until it is mended."""

    async def ask(self, dialog: Dialog[Answer]) -> Answer | None: ...

    def key(self, command: str) -> str:
        """The command's first key, for a hint."""

    def redraw(self) -> None: ...


class Panels(Protocol):
    """The layout and the focus."""

    @property
    def place(self) -> Panel:
        """The one that has the focus."""

    def focus_panel(self, panel: Panel) -> None: ...

    def toggle_side(self) -> None: ...

    def open_help(self) -> None: ...

    def open_palette(self) -> None: ...

    def leave(self, *, for_good: bool) -> None:
        """Quit, or else go to the start screen."""
