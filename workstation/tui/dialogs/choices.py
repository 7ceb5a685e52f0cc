"""Dialogs that are answered by choosing."""

import time
from collections.abc import Callable, Sequence
from typing import ClassVar

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal
from textual.content import Content
from textual.widgets import Button, OptionList, Static

from workstation.tui.dialogs.base import Dialog, frame, literal

_IGNORE_SECONDS = 1.0


class Question(Dialog[str]):
    """Gives one of `answers`. Each can be chosen by its first letter.

    An `unasked` one ignores letters for a moment, as they were meant for whatever it interrupted.
    """

    BINDINGS: ClassVar[list[BindingType]] = [Binding("left", "app.focus_previous"), Binding("right", "app.focus_next")]

    def __init__(
        self, title: str, text: str, answers: Sequence[str], *, cancel: str = "Cancel", unasked: bool = False
    ) -> None:
        super().__init__()
        self._ignore_until = time.monotonic() + _IGNORE_SECONDS * unasked
        self.heading, self.text, self._answers = title, text, {**{one: one for one in answers}, cancel: None}

    def compose(self) -> ComposeResult:
        with frame(self.heading):
            yield Static(literal(self.text))
            with Horizontal(classes="buttons"):
                for label in self._answers:
                    yield Button(Content(label).stylize("underline", 0, 1), name=label, compact=True)

    def on_button_pressed(self, event: Button.Pressed) -> None:
        self.answer(self._answers[event.button.name or ""])

    def on_key(self, event: events.Key) -> None:
        for label, answer in self._answers.items():
            if event.key.lower() == label[0].lower() and time.monotonic() >= self._ignore_until:
                self.answer(answer)


class Menu(Dialog[int]):
    """Gives the index of an option. `try_out` is told each one that the cursor comes to."""

    def __init__(self, title: str, options: Sequence[str], try_out: Callable[[int], None] | None = None) -> None:
        super().__init__(classes="-aside" if try_out else "")
        self.heading, self.options, self._try_out = title, options, try_out

    def compose(self) -> ComposeResult:
        with frame(self.heading, "enter chooses, esc cancels"):
            yield OptionList(*map(literal, self.options), compact=True)

    def on_option_list_option_highlighted(self, event: OptionList.OptionHighlighted) -> None:
        if self._try_out:
            self._try_out(event.option_index)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.answer(event.option_index)
