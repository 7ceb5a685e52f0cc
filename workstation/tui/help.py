"""Finding commands: the help, and the palette."""

import textwrap
from collections.abc import Sequence
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.content import Content
from textual.fuzzy import FuzzySearch
from textual.widgets import Input, OptionList, Static
from textual.widgets.option_list import Option

from workstation.tui.command import Command
from workstation.tui.dialogs.base import Dialog, Entry, frame
from workstation.tui.keymap import TOPICS, Keymap, key_label
from workstation.tui.vocabulary import OTHER_WORDS

_HELP_WIDTH, _KEYS_WIDTH = 96, 18
_INTRODUCTION = (
    "Each block is a note of the recording. Select one, change it, and only that note changes in the sound. "
    "Edited notes have an amber edge, and leave a dotted trace where they were played. "
    "Seen close, a note is as thick as it is loud, and shows its cents and the pitch that will sound."
)
_MOUSE = (
    ("drag a note", "Move or transpose it; with ctrl, off the grid"),
    ("click again", "The next of the notes that share a place"),
    ("drag its end", "Stretch it"),
    ("drag elsewhere", "Select in a box; with ctrl, add to the selection"),
    ("double click", "A note's tools; in correction mode, add a note"),
    ("ruler", "Click to move the playhead, drag to loop"),
    ("level lane", "Click to add a point, drag to move it, double click to remove it; drag ◢ and ◣ to fade the mix"),
    ("form", "Drag to select bars; drag the selection, or a section's name, to move it"),
    ("wheel", "Scroll; with shift sideways, with ctrl zoom"),
)


class Help(Dialog[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("question_mark,q,enter,f1", "cancel")]

    def __init__(self, keymap: Keymap) -> None:
        super().__init__()
        self._keymap = keymap

    def _entry(self, keys: str, title: str) -> Content:
        lines = textwrap.wrap(title, max(min(self.app.size.width, _HELP_WIDTH) - _KEYS_WIDTH - 5, 20))
        return Content.assemble((f"{keys:>{_KEYS_WIDTH - 2}}  ", "bold $accent"), f"\n{'':{_KEYS_WIDTH}}".join(lines))

    def compose(self) -> ComposeResult:
        keymap, sections = self._keymap, {"Mouse": [self._entry(*row) for row in _MOUSE]}
        for topic in TOPICS:
            rows = ((" ".join(keymap.label(one.name) for one in pair), title) for pair, title in keymap.table(topic))
            sections[topic] = [
                self._entry(keys.strip() or f"{keymap.label('palette')} palette", title) for keys, title in rows
            ]
        with frame("Help", "↑↓ scroll, esc closes"), VerticalScroll():
            yield Static(_INTRODUCTION)
            for topic, entries in sections.items():
                yield Static(
                    Content("\n").join([Content.styled(f"\n{topic}", "bold $primary"), *entries]), classes="keys"
                )


class Palette(Dialog[str]):
    """Gives the name of a command."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("up", "step(-1)"), Binding("down", "step(1)")]

    def __init__(self, commands: Sequence[Command], keymap: Keymap) -> None:
        super().__init__()
        self._commands, self._keymap, self._fuzzy = commands, keymap, FuzzySearch()
        self._list = OptionList(compact=True)
        self._list.can_focus = False
        self._query: str | None = None

    def compose(self) -> ComposeResult:
        with frame("Commands", "enter runs, esc cancels"):
            yield Entry(hint="Type what you want to do")
            yield self._list

    def on_mount(self) -> None:
        self._show("")

    def on_input_changed(self, event: Input.Changed) -> None:
        self._show(event.value)

    def submit(self) -> None:
        self._show(self.query_one(Entry).value)
        if option := self._list.highlighted_option:
            self.answer(option.id)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.answer(event.option.id)

    def action_step(self, direction: int) -> None:
        self._show(self.query_one(Entry).value)
        (self._list.action_cursor_down if direction > 0 else self._list.action_cursor_up)()

    def _show(self, typed: str) -> None:
        """Commands that have every word, by their title first; failing that, titles that hold its letters."""
        if (query := typed.strip().lower()) == self._query:
            return
        self._query = query

        def has_all(text: str) -> bool:
            return all(word in text.lower() for word in query.split())

        def distance(one: Command) -> tuple[bool, ...]:
            title, said = one.title.lower(), f" {one.title.lower()} {OTHER_WORDS.get(one.name, '')}"
            return not title.startswith(query), f" {query}" not in said, not has_all(title)

        found = [one for one in self._commands if has_all(f"{one.title} {OTHER_WORDS.get(one.name, '')}")]
        found.sort(key=distance)
        if not found:
            scores = {one: self._fuzzy.match(query, one.title)[0] for one in self._commands}
            found = sorted((one for one in scores if scores[one]), key=lambda one: -scores[one])
        keys = {one.name: " ".join(map(key_label, self._keymap.keys[one.name][:1])) for one in found}
        rows = (Content.assemble((f"{keys[one.name]:>9}  ", "bold"), one.title) for one in found)
        self._list.set_options(Option(row, one.name) for row, one in zip(rows, found, strict=True))
        self._list.highlighted = 0 if found else None
