"""What all dialogs share."""

from collections.abc import Sequence
from typing import ClassVar, TypeVar

from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.content import Content
from textual.screen import ModalScreen
from textual.suggester import SuggestFromList
from textual.widgets import Input

from workstation.errors import RemixError, unpack
from workstation.escaping import printable

Answer = TypeVar("Answer")

_MOST_ERRORS = 3


class Dialog(ModalScreen[Answer | None]):
    """Escape gives None."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "cancel")]

    def action_cancel(self) -> None:
        self.answer(None)

    def answer(self, result: Answer | None) -> None:
        if self.is_active:  # a second key or click may already be on its way
            self.dismiss(result)


def frame(title: str, keys: str = "") -> Vertical:
    box = Vertical(classes="frame")
    box.border_title, box.border_subtitle = literal(title), literal(keys)
    return box


class Entry(Input):
    """One line, with a cursor that does not blink: an idle editor sends nothing down a slow link."""

    def __init__(self, hint: str = "", *, name: str = "") -> None:
        super().__init__(placeholder=hint, name=name, compact=True)
        self.cursor_blink = False

    def hold(self, text: str, choices: Sequence[str] = ()) -> None:
        """Show `text`, selected so that typing replaces it. `choices` are completed as they are typed."""
        self.suggester = SuggestFromList(choices, case_sensitive=False) if choices else None
        self.value = text
        self.select_all()


def safely(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def literal(text: str) -> Content:
    """Text that is shown as typed: neither markup nor terminal escapes act."""
    return Content(safely(text))


def error_text(error: Exception) -> str:
    """A change that was refused is in no file yet, so its message leaves out the file and the path to its key."""
    errors, lines = unpack(error) if isinstance(error, RemixError) else [RemixError(str(error))], []
    for one in errors[:_MOST_ERRORS]:
        key = one.key.rpartition(".")[2]
        brief = f"{key}: {one.message}" if key.isidentifier() else one.message
        lines.append(brief if one.key and not one.line else str(one))
    return safely("\n".join(lines + [f"and {len(errors) - _MOST_ERRORS} more"] * (len(errors) > _MOST_ERRORS)))
