"""A form of named values, which stays open until they are accepted."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Any, ClassVar, NamedTuple

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.widgets import Button, Checkbox, Label, Static

from workstation.errors import RemixError
from workstation.formats.text import printable
from workstation.tui.dialogs.base import Dialog, Entry, error_text, frame, literal

Values = dict[str, Any]
"""By the field's name: text without outer spaces, or a bool."""


class Field(NamedTuple):
    name: str
    value: str | bool
    help: str
    choices: Sequence[str] = ()
    """Completed as they are typed."""


class Switch(Checkbox, inherit_bindings=False):
    """Leaves Enter to the form, and says its state in a word."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("space", "toggle_button")]

    def render(self) -> Any:
        return literal("[x] yes" if self.value else "[ ] no")


class Form(Dialog[Values]):
    """`accept` does the work. What it raises as RemixError or ValueError is shown, and can be put right."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "app.focus_previous", priority=True),
        Binding("down", "app.focus_next", priority=True),
        Binding("enter", "submit"),
    ]

    def __init__(
        self, title: str, fields: Sequence[Field], accept: Callable[[Values], Awaitable[None]], *, verb: str = "Apply"
    ) -> None:
        super().__init__()
        self.heading, self.fields, self._accept, self._verb = title, {one.name: one for one in fields}, accept, verb
        self.inputs = {one.name: _widget(one) for one in fields}
        self.note = Static(classes="note")
        self._accepting = False

    def compose(self) -> ComposeResult:
        with frame(self.heading, "↑↓ field, " * (len(self.fields) > 1) + "enter applies, esc cancels"):
            with VerticalScroll(classes="fields", can_focus=False):
                for name, widget in self.inputs.items():
                    yield Label(name)
                    yield widget
            yield self.note
            with Horizontal(classes="buttons"):
                yield Button(self._verb, name="submit", compact=True)
                yield Button("Cancel", compact=True)

    def on_descendant_focus(self, event: events.DescendantFocus) -> None:
        if field := self.fields.get(event.widget.name or ""):
            self.note.update(literal(field.help))
            self.note.remove_class("-error")

    def on_button_pressed(self, event: Button.Pressed) -> None:
        if event.button.name:
            self.action_submit()
        else:
            self.action_cancel()

    def on_input_submitted(self) -> None:
        self.action_submit()

    def action_submit(self) -> None:
        if not self._accepting:
            self._accepting = True
            self.run_worker(self._submit(), name="form", group="commands")

    def action_cancel(self) -> None:
        if not self._accepting:
            super().action_cancel()

    async def _submit(self) -> None:
        values = {name: self._value(name) for name in self.fields}
        try:
            await self._accept(values)
        except (RemixError, ValueError) as error:
            self.note.update(literal(error_text(error)))
            self.note.add_class("-error")
        else:
            self.answer(values)
        finally:
            self._accepting = False

    def _value(self, name: str) -> str | bool:
        typed, given = self.inputs[name].value, self.fields[name].value
        if isinstance(typed, bool) or isinstance(given, bool):
            return typed
        return given if typed == printable(given) else typed.strip()


def _widget(field: Field) -> Entry | Switch:
    if isinstance(field.value, bool):
        return Switch(value=field.value, name=field.name, compact=True)
    return Entry(field.value, field.help, name=field.name, choices=field.choices)
