"""The start screen: open a project, or make one and watch it being analysed."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import ClassVar, NamedTuple

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Grid, Horizontal, Vertical
from textual.content import Content
from textual.screen import Screen
from textual.widgets import Button, Input, Label, OptionList, Static

import workstation
from workstation.editing.folders import SUFFIXES, find_projects, input_kind
from workstation.editing.scores import SHARED_STAVES, shared_stems
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.escaping import printable
from workstation.music import Progress
from workstation.tui.dialogs.base import Entry, error_text, frame, literal
from workstation.tui.dialogs.choices import Question
from workstation.tui.dialogs.picker import Picker
from workstation.tui.services.jobs import Jobs

_HINTS = {
    "project": "A project's folder or YAML file",
    "recording": "An audio or video file, or a folder of tracks",
    "score": "MIDI or MusicXML; without one, the notes are found",
    "stems": "A folder of this song's stems from Demucs, UVR or the like",
    "folder": "For the project; by default named after the recording",
}
_WAYS = {"all": "All notes", "melody": "Melody only", "demucs": "With Demucs"}
_EMBLEM = """\
[$primary]            ▄▄▄▄ ▀▀▀▀▀▀▀▀      [$accent]▄▄▄▄▄▄▄▄[/]
▄▄▄▄▄▄ ▀▀▀▀               ▀▀▀▀ [dim]········[/] ▀▀▀▀ ▄▄▄▄▄▄▄▄▄▄▄▄[/]
[$success]▄▄▄▄▄▄▄▄▄▄▄ ▀▀▀▀▀▀▀▀▀▀▀▀▀ ▄▄▄▄▄▄▄▄▄▄▄▄▄ ▀▀▀▀ ▄▄▄▄▄▄▄▄▄▄▄▄[/]"""
_MOST_PROJECTS = 200
_BAR_CELLS = 24


class Opened(NamedTuple):
    session: Session
    news: list[str]


class ProgressScreen(Screen[Opened | RemixError | None]):
    """Runs the opening or the making of a project, and shows its stages. Escape gives None."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss")]

    def __init__(self, title: str, work: Callable[[Progress], Opened]) -> None:
        super().__init__()
        self.heading, self._work, self._stages = title, work, dict[str, float]()
        self._jobs, self._lines = Jobs(self, self._finish), Static()

    def compose(self) -> ComposeResult:
        with frame(self.heading, "esc stops"):
            yield self._lines

    def on_mount(self) -> None:
        self._jobs.start("open", self._watched, self._finish)
        self.set_interval(0.1, self._draw)

    def _watched(self, progress: Progress) -> Opened:
        def report(stage: str, fraction: float) -> None:
            progress(stage, fraction)
            self._stages = dict.fromkeys(self._stages, 1.0) | {stage: fraction}

        return self._work(report)

    def _finish(self, result: Opened | RemixError) -> None:
        self.dismiss(result)

    def _draw(self) -> None:
        lines = []
        for stage, fraction in self._stages.items():
            done = round(_BAR_CELLS * fraction)
            bar = ("━" * done, "$success" if fraction >= 1 else "$primary"), ("─" * (_BAR_CELLS - done), "dim")
            lines.append(Content.assemble(f"{stage:<28}", *bar, f"{fraction:5.0%}"))
        if lines:
            self._lines.update(Content("\n").join(lines))


def opening(path: Path) -> ProgressScreen:
    return ProgressScreen(f"Opening {path}", lambda progress: Opened(Session(path), []))


def making(
    recording: Path, score: Path | None, stems: Path | None, folder: Path, way: str, *, divisi: bool = False
) -> ProgressScreen:
    """`way` is one of `_WAYS`."""

    def work(progress: Progress) -> Opened:
        project = workstation.create(
            recording,
            folder,
            score=score,
            voices=1 if score or way == "melody" else "all",
            divisi=divisi,
            stems=stems,
            separator="demucs" if way == "demucs" else None,
            separate=False,
            progress=progress,
        )
        return Opened(Session(project.path), [one for one in project.messages if not one.startswith(SHARED_STAVES)])

    return ProgressScreen(f"Analysing {recording.name}", work)


def _folder_for(recording: Path) -> Path:
    """A folder of tracks has taken its own name already."""
    return Path(f"{recording.resolve().name}-remix" if os.path.isdir(recording) else recording.stem)  # noqa: PTH112


class Start(Screen[Opened]):
    VERTICAL_BREAKPOINTS: ClassVar = [(0, "-short"), (30, "-tall")]  # type: ignore[misc]
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "app.focus_previous"),
        Binding("down", "app.focus_next"),
        Binding("escape", "app.quit"),
    ]

    def __init__(self, given: Path | None = None) -> None:
        """`given` is a recording or a score to begin with."""
        super().__init__()
        self._given = given
        self._found = list(islice(find_projects(Path()), _MOST_PROJECTS))
        self.inputs = {name: Entry(hint=hint, name=name) for name, hint in _HINTS.items()}
        self.note = Static(classes="note -error")
        self._jobs = Jobs(self, lambda error: self._complain(error_text(error)))

    def compose(self) -> ComposeResult:
        with Vertical(id="welcome"):
            yield Static(Content.from_markup(_EMBLEM), id="emblem")
            yield Static(Content.assemble(("remix", "bold $primary"), "  Edit single notes of a recording"), id="name")
            with frame("Open a project"):
                if self._found:
                    yield OptionList(*(literal(printable(str(path))) for path in self._found), compact=True)
                yield self._fields("project")
            with frame("Make a new one"):
                yield self._fields("recording", "score", "stems", "folder")
                yield Horizontal(
                    *(Button(label, name=name, compact=True) for name, label in _WAYS.items()),
                    classes="buttons",
                )
            yield self.note
        yield Static(
            Content.from_markup(" [b $accent]tab[/] next  [b $accent]enter[/] go  [b $accent]esc[/] quit"), id="keys"
        )

    def on_mount(self) -> None:
        if self._given:
            self._take(self._given)
        elif not self._found:
            self.inputs["recording"].focus()

    def _take(self, path: Path) -> None:
        """Put a recording or a score in its field. A recording that has a project already leads to that."""
        kind = input_kind(path) or "recording"
        self.inputs[kind].value = str(path)
        made = [at for at, remix in enumerate(self._found) if kind == "recording" and remix.parent == _folder_for(path)]
        self.note.remove_class("-error")
        if made:
            self.query_one(OptionList).focus().highlighted = made[0]
            self.note.update(literal(f"Enter opens {self._found[made[0]]}. For a new project, name another folder."))
        elif kind == "recording":
            self.inputs["score"].focus()
            self.note.update("Name its score if you have one, and press enter.")
        else:
            self.inputs["recording"].focus()
            self.note.update("Name a recording of this score.")

    def _complain(self, text: str) -> None:
        self.note.add_class("-error").update(literal(text))

    def _fields(self, *names: str) -> Grid:
        cells: list[Label | Input | Button] = []
        for name in names:
            browse = Button("Browse", name=name, compact=True) if name != "folder" else Label()
            cells += [Label(name), self.inputs[name], browse]
        return Grid(*cells)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self._run(opening(self._found[event.option_index]))

    def on_input_submitted(self, event: Input.Submitted) -> None:
        name = event.input.name or ""
        if name in ("project", "recording") and not self._path(name):
            self._browse(name)
        elif name == "project" and input_kind(path := self._path(name) or Path()):
            self.inputs[name].value = ""
            self._take(path)
        elif name == "project":
            self._run(opening(path))
        elif name == "recording":
            self.inputs["score"].focus()
        else:
            self._make()

    def on_button_pressed(self, event: Button.Pressed) -> None:
        if event.button.name in _WAYS:
            self._make(event.button.name)
        else:
            self._browse(event.button.name or "")

    def _path(self, name: str) -> Path | None:
        """A file that is dragged onto a terminal arrives in quotes, or with backslashes before its spaces."""
        text = self.inputs[name].value.strip()
        spellings = [os.path.expanduser(one) for one in (text, text.strip("'\""), text.replace("\\ ", " "))]  # noqa: PTH111
        return Path(next(filter(os.path.lexists, spellings), spellings[0])) if text else None

    def _browse(self, name: str) -> None:
        def picked(path: Path | None) -> None:
            if path and name == "project":
                self._run(opening(path))
            elif path:
                self.inputs[name].value = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
                self.inputs["score" if name == "recording" else "folder"].focus()

        near = self._path(name) or self._path("recording")
        self.app.push_screen(
            Picker(
                f"Choose the {name}",
                near.parent if near else Path(),
                SUFFIXES.get(name, ()),
                folders=name in ("recording", "stems"),
            ),
            picked,
        )

    def _make(self, way: str = "all") -> None:
        if recording := self._path("recording"):
            folder = self._path("folder") or _folder_for(recording)
            score = self._path("score")
            make = partial(making, recording, score, self._path("stems"), folder, way)
            if score:
                self._jobs.start("score", lambda _: shared_stems(score), partial(self._offer_divisi, make))
            else:
                self._run(make())
        else:
            self._complain("Choose a recording first.")
            self.inputs["recording"].focus()

    def _offer_divisi(self, make: Callable[..., ProgressScreen], shared: Sequence[str]) -> None:
        def chosen(answer: str | None) -> None:
            if answer:
                self._run(make(divisi=answer == "Divide"))

        if shared:
            text = f"Several voices share {', '.join(shared)}. Divide them, so that each can be muted or heard alone?"
            self.app.push_screen(Question("A stem for each voice", text, ["Divide", "Keep together"]), chosen)
        else:
            chosen("Keep together")

    def _run(self, working: ProgressScreen) -> None:
        def finished(result: Opened | RemixError | None) -> None:
            if isinstance(result, Opened):
                self.dismiss(result)
            else:
                self._complain(error_text(result) if result else "")

        self.app.push_screen(working, finished)
