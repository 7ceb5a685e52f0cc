"""What all dialogs share."""

from collections.abc import Sequence
from typing import ClassVar, TypeVar

from textual import events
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

    def submit(self) -> None:
        """Enter was pressed in an `Entry`."""

    def passes_on(self, key: events.Key) -> bool:
        """Whether the key came after the one that ended this dialog. It then goes to the screen behind."""
        if not self.is_active:
            self.app.post_message(events.Key(key.key, key.character))
        return not self.is_active

    def answer(self, result: Answer | None) -> None:
        if self.is_active:  # a second key or click may already be on its way
            self.dismiss(result)


def frame(title: str, keys: str = "") -> Vertical:
    box = Vertical(classes="frame")
    box.border_title, box.border_subtitle = literal(title), literal(keys)
    return box


class Entry(Input, inherit_bindings=False):
    """One line, with a cursor that does not blink: an idle editor sends nothing down a slow link."""

    BINDINGS = Input.BINDINGS  # without those for scrolling, which would hide a dialog's up and down

    def __init__(self, hint: str = "", *, name: str = "") -> None:
        super().__init__(placeholder=hint, name=name, compact=True)
        self.cursor_blink = False

    async def on_key(self, event: events.Key) -> None:
        """Textual types letters at once and runs bindings later, which would reorder the keys of a burst."""
        if not isinstance(dialog := self.screen, Dialog):
            return
        if not dialog.passes_on(event):
            if event.key == "enter":
                dialog.submit()
            elif not event.is_printable and (bound := dialog.active_bindings.get(event.key)):
                await self.app.run_action(bound.binding.action, bound.node)
            elif not self.takes(event):
                return
        event.stop()
        event.prevent_default()

    def takes(self, key: events.Key) -> bool:
        """Whether the key has done something else than being typed."""
        return False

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
