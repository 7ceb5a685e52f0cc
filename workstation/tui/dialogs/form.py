"""A form of named values, which stays open until they are accepted."""

from collections.abc import Awaitable, Callable, Sequence
from typing import ClassVar

from rich.segment import Segment
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Horizontal
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import Button, Static

from workstation import units
from workstation.editing.forms import Field, Values
from workstation.errors import RemixError
from workstation.tui.dialogs.base import Dialog, Entry, error_text, frame, literal
from workstation.tui.drawing import colours
from workstation.tui.drawing.spans import fitted

_LABEL_WIDTH = 17
_OTHER_ROWS = 7
"""Of the frame, the note and the buttons."""


class _Rows(Widget):
    """Draws every field. The form lays one input over the current one, as a widget each is too slow to open."""

    def __init__(self, form: "FormDialog") -> None:
        super().__init__()
        self._form = form

    def render_line(self, y: int) -> Strip:
        form, names = self._form, list(self._form.fields)
        index, width = min(form.first + y, len(names) - 1), self.size.width
        name, current = names[index], index == form.cursor
        more = "↑" if y == 0 and form.first else "↓" if y == form.room - 1 and index < len(names) - 1 else " "
        text = form.texts[name] or form.fields[name].help
        parts = (
            (fitted(f"{'›' if current else ' '}{name}", _LABEL_WIDTH), colours.TEXT if current else colours.QUIET),
            (fitted(text, width - _LABEL_WIDTH - 2), colours.TEXT if form.texts[name] else colours.FAINT),
            (f" {more}", colours.ACCENT),
        )
        return Strip([Segment(part, colours.style(ink, colours.PANEL)) for part, ink in parts])

    def on_click(self, event: events.Click) -> None:
        self._form.go_to(self._form.first + event.y)
        self._form.flip()

    def on_mouse_scroll_down(self) -> None:
        self._form.go_to(self._form.cursor + 1)

    def on_mouse_scroll_up(self) -> None:
        self._form.go_to(self._form.cursor - 1)


class FormDialog(Dialog[Values]):
    """`accept` does the work. What it raises as RemixError or ValueError is shown, and can be put right."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("up,shift+tab", "step(-1)"), Binding("down,tab", "step(1)")]

    def __init__(
        self, title: str, fields: Sequence[Field], accept: Callable[[Values], Awaitable[None]], *, verb: str = "Apply"
    ) -> None:
        super().__init__()
        self.heading, self.fields, self._accept, self._verb = title, {one.name: one for one in fields}, accept, verb
        self.texts = {one.name: one.text for one in fields}
        self.cursor = self.first = 0
        self.room = len(fields)
        self.entry, self._rows, self._note = _Cell(self), _Rows(self), Static(classes="note")
        self._accepting = False
        self._typed_ahead: list[events.Key] = []

    def compose(self) -> ComposeResult:
        with frame(self.heading, "↑↓ field, " * (len(self.fields) > 1) + "enter applies, esc cancels"):
            yield Container(self._rows, self.entry, classes="fields")
            yield self._note
            with Horizontal(classes="buttons"):
                for button in (Button(self._verb, name="submit", compact=True), Button("Cancel", compact=True)):
                    button.can_focus = False
                    yield button

    def on_mount(self) -> None:
        self._fit()
        self._show()

    def on_resize(self) -> None:
        self._fit()

    @property
    def _field(self) -> Field:
        return list(self.fields.values())[self.cursor]

    @property
    def _on_a_switch(self) -> bool:
        return isinstance(self._field.value, bool)

    def go_to(self, index: int) -> None:
        self.texts[self._field.name] = self.entry.value
        self.cursor = min(max(index, 0), len(self.fields) - 1)
        self._fit()
        self._show()

    def action_step(self, direction: int) -> None:
        self.go_to((self.cursor + direction) % len(self.fields))

    def flip(self) -> bool:
        """Switch the current field, if it is a switch. Returns whether it is."""
        if self._on_a_switch:
            self.entry.hold("no" if self.entry.value == "yes" else "yes")
        return self._on_a_switch

    def on_button_pressed(self, event: Button.Pressed) -> None:
        if event.button.name:
            self.submit()
        else:
            self.action_cancel()

    def submit(self) -> None:
        if not self._accepting:
            self._accepting, self.texts[self._field.name] = True, self.entry.value
            self.run_worker(self._submit(), name="form", group="commands")

    def passes_on(self, key: events.Key) -> bool:
        if self._accepting:
            self._typed_ahead.append(key)
        return self._accepting or super().passes_on(key)

    def action_cancel(self) -> None:
        if not self._accepting:
            super().action_cancel()

    def _fit(self) -> None:
        self.room = min(len(self.fields), max(self.app.size.height - _OTHER_ROWS, 1))
        self.first = max(min(self.first, self.cursor, len(self.fields) - self.room), self.cursor - self.room + 1)
        self._rows.styles.height = self.room
        self.entry.styles.offset = (_LABEL_WIDTH, self.cursor - self.first)
        self._rows.refresh()

    def _show(self) -> None:
        field = self._field
        self.entry.hold(self.texts[field.name], field.choices)
        self._note.update(literal(field.help + ". Space switches it" * self._on_a_switch))
        self._note.remove_class("-error")

    async def _submit(self) -> None:
        try:
            await self._accept(values := {name: self._value(field) for name, field in self.fields.items()})
        except (RemixError, ValueError) as error:
            if (key := getattr(error, "key", "").rpartition(".")[2]) in self.fields:
                self.go_to(list(self.fields).index(key))
            self._note.update(literal(error_text(error)))
            self._note.add_class("-error")
        else:
            self.answer(values)
            for typed in self._typed_ahead:
                super().passes_on(typed)
        finally:
            self._accepting, self._typed_ahead = False, []

    def _value(self, field: Field) -> str | bool:
        typed = self.texts[field.name]
        if typed == field.text:
            return field.value
        return units.switch(typed) if isinstance(field.value, bool) else typed.strip()


class _Cell(Entry):
    def __init__(self, form: FormDialog) -> None:
        super().__init__()
        self._form = form

    def on_click(self) -> None:
        self._form.flip()

    def takes(self, key: events.Key) -> bool:
        return key.key == "space" and self._form.flip()
