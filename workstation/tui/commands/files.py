"""Saving, exporting, leaving, and finding commands."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.formats.audio_out import SUFFIXES
from workstation.music import Progress
from workstation.output.rendering import default_output
from workstation.tui.commands.base import Command, Hint
from workstation.tui.describing import counted
from workstation.tui.dialogs.choices import Question
from workstation.tui.dialogs.form import Field, Form, Values

if TYPE_CHECKING:
    from workstation.tui.editor import Editor

_OTHER_EXPORTS = {
    "minus_one": "A folder for the mix without each stem in turn",
    "samples": "A folder for the selected notes, or all, one file each",
    "midi": "A MIDI file of the edited notes, with a tempo map",
    "picture": "A PNG of the piano roll",
    "f0": "A CSV of the pitch curve",
}


async def _save(editor: Editor) -> None:
    if not editor.state.dirty:
        raise Hint("Everything is saved.")
    await editor.keeper.save()


async def _save_as(editor: Editor) -> None:
    async def accept(values: Values) -> None:
        if not (name := str(values["name"])):
            raise ValueError("give the new remix a name")
        await editor.change(lambda session: session.save(name))
        editor.say(f"Saved {editor.session.path.name}")

    field = Field("name", "", "A new remix of the same notes, beside this one")
    await editor.ask(Form("Save as", [field], accept))


async def _export(editor: Editor) -> None:
    if editor.jobs.is_running("export"):
        raise Hint("An export is still running.")
    usual = ""
    with suppress(RemixError):
        usual = str(default_output(editor.session.path))
    fields = [
        Field("mix", usual, f"The audio file: {', '.join(SUFFIXES)}"),
        Field("stems", "", "A folder for a WAV of each stem"),
        Field("bits", "", "16, 24 or float; empty for the recording's", ["16", "24", "float"]),
        *(Field(name, "", text) for name, text in _OTHER_EXPORTS.items()),
    ]

    async def accept(values: Values) -> None:
        if not any(values[key] for key in ("mix", *_OTHER_EXPORTS)) or (values["stems"] and not values["mix"]):
            raise ValueError("name a file for the mix")

    if not (values := await editor.ask(Form("Export", fields, accept, verb="Export"))):
        return
    bits = values.pop("bits") or None
    paths = {key: Path(os.path.expanduser(text)) for key, text in values.items() if text}  # noqa: PTH111 - never raises
    taken = [str(path) for path in paths.values() if os.path.isfile(path) and str(path) != usual]  # noqa: PTH113
    if taken and not await editor.ask(Question("Replace?", "\n".join(["These exist already:", *taken]), ["Replace"])):
        return
    ids = sorted({target.id for target in editor.state.targets if target.line is None})
    write = partial(_write, editor.session.snapshot(), paths, bits, ids or "all", editor.state.curve_stem)
    editor.jobs.start("export", write, partial(_exported, editor))


def _write(
    project: Session, paths: dict[str, Path], bits: str | None, select: Any, stem: str | None, progress: Progress
) -> tuple[list[Path], list[str]]:
    project.report_to(progress)
    files, messages = [], []
    if "mix" in paths:
        rendered = project.render(paths["mix"], stems=paths.get("stems"), bits=bits)
        files, messages = [rendered.output, *rendered.stems], list(rendered.messages)
    if others := {key: paths[key] for key in _OTHER_EXPORTS if key in paths}:
        files += project.export(**others, select=select, stem=stem)  # type: ignore[arg-type]
        messages += project.messages
    return files, messages


def _exported(editor: Editor, result: tuple[list[Path], list[str]]) -> None:
    files, messages = result
    more = f" and {counted(len(files) - 1, 'more file')}" * (len(files) > 1)
    editor.say(f"Wrote {files[0]}{more}" if files else "There was nothing to write.")
    editor.tell(messages)


async def _leave(editor: Editor, *, for_good: bool) -> None:
    if editor.jobs.is_running("export"):
        text = "An export is still running. Its unfinished file would not be written."
        if not await editor.ask(Question("Stop the export?", text, ["Stop it"])):
            return
    if await editor.keeper.settle():
        editor.dismiss(for_good)


def _quit(editor: Editor) -> None:
    editor.jobs.stop("align", "check")
    editor.perform(partial(_leave, for_good=True))


def _stop(editor: Editor) -> None:
    editor.jobs.stop("align", "check", "export", "backdrop", "curve")


COMMANDS = [
    Command("save", "ctrl+s", "Save", _save),
    Command("save_as", "", "Save as a new remix", _save_as),
    Command("export", "e", "Export the mix, stems, MIDI and more", _export),
    Command("stop", "X", "Stop an export, an alignment or a check", _stop, instant=True),
    Command("close", "", "Open another project", partial(_leave, for_good=False)),
    Command("palette", ": ctrl+p", "Find any command by name", lambda editor: editor.open_palette(), instant=True),
    Command("help", "? f1", "Help", lambda editor: editor.open_help(), instant=True),
    Command("quit", "q ctrl+c ctrl+q", "Quit", _quit, instant=True),
]
