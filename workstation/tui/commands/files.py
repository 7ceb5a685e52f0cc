"""Saving, exporting, leaving, and finding commands."""

import asyncio
import os
from functools import partial
from pathlib import Path

from workstation.editing import exports
from workstation.editing.describing import counted
from workstation.editing.forms import Field, Values
from workstation.editing.preferences import recalled, remember
from workstation.editing.session import Session
from workstation.tui.command import Command, Hint
from workstation.tui.dialogs.choices import Question
from workstation.tui.dialogs.form import FormDialog
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import UI, Panels
from workstation.tui.services.jobs import Jobs
from workstation.tui.services.runner import Runner
from workstation.tui.services.storage import Storage
from workstation.tui.state import State


async def _save(state: State, storage: Storage) -> None:
    if not state.dirty:
        raise Hint("Everything is saved.")
    await storage.save()


async def _save_as(session: Session, changes: Changes, ui: UI) -> None:
    async def accept(values: Values) -> None:
        if not (name := str(values["name"])):
            raise ValueError("give the new remix a name")
        await changes.apply(lambda session: session.save(name))
        ui.say(f"Saved {session.path.name}")

    field = Field("name", "", "A new remix of the same notes, beside this one")
    await ui.ask(FormDialog("Save as", [field], accept))


async def _export(state: State, session: Session, ui: UI, jobs: Jobs) -> None:
    if jobs.is_running("export"):
        raise Hint("An export is still running.")
    usual = exports.usual_output(session)

    async def accept(values: Values) -> None:
        if not any(values[key] for key in ("mix", *exports.OTHER_EXPORTS)) or (values["stems"] and not values["mix"]):
            raise ValueError("name a file for the mix")

    fields = recalled(session.path, "export", exports.export_fields(usual))
    if not (values := await ui.ask(FormDialog("Export", fields, accept, verb="Export"))):
        return
    remember(session.path, "export", values)
    bits = values.pop("bits") or None
    paths = {key: Path(os.path.expanduser(text)) for key, text in values.items() if text}  # noqa: PTH111 - never raises
    if not await _may_replace(ui, [path for path in paths.values() if str(path) != usual]):
        return
    ids = sorted({target.id for target in state.targets if target.line is None})
    write = partial(exports.write, session.snapshot(), paths, bits, ids or "all", state.curve_stem)
    jobs.start("export", write, lambda result: _exported(ui, result))


async def _export_practice(session: Session, ui: UI, jobs: Jobs) -> None:
    if jobs.is_running("export"):
        raise Hint("An export is still running.")

    async def accept(values: Values) -> None:
        exports.practice_options(session, values)
        await asyncio.to_thread(exports.practice_remix, session, values)

    fields = recalled(session.path, "practice", exports.practice_fields(session))
    if values := await ui.ask(FormDialog("Practice tracks", fields, accept, verb="Export")):
        snapshot, own_values = await asyncio.to_thread(exports.practice_remix, session, values)
        remember(session.path, "practice", own_values)
        options, files = exports.practice_options(snapshot, values)
        if await _may_replace(ui, files):
            jobs.start("export", partial(exports.write_practice, snapshot, options), partial(_exported, ui))


async def _may_replace(ui: UI, files: list[Path]) -> bool:
    taken = [str(path) for path in files if os.path.isfile(path)]  # noqa: PTH113 - never raises
    return not taken or bool(
        await ui.ask(Question("Replace?", "\n".join(["These exist already:", *taken]), ["Replace"]))
    )


def _exported(ui: UI, result: tuple[list[Path], list[str]]) -> None:
    files, messages = result
    more = f" and {counted(len(files) - 1, 'more file')}" * (len(files) > 1)
    ui.say(f"Wrote {files[0]}{more}" if files else "There was nothing to write.")
    ui.tell(messages)


async def _leave(ui: UI, storage: Storage, jobs: Jobs, panels: Panels, *, for_good: bool) -> None:
    if jobs.is_running("export"):
        text = "An export is still running. Its unfinished file would not be written."
        if not await ui.ask(Question("Stop the export?", text, ["Stop it"])):
            return
    if await storage.settle():
        panels.leave(for_good=for_good)


def _quit(jobs: Jobs, runner: Runner) -> None:
    jobs.stop("align", "check")
    runner.perform(partial(_leave, for_good=True))


def _stop(jobs: Jobs) -> None:
    jobs.stop("align", "check", "export", "backdrop", "curve")


COMMANDS = [
    Command("save", "ctrl+s", "Save", _save),
    Command("save_as", "", "Save as a new remix", _save_as),
    Command("export", "e", "Export the mix, stems, MIDI and more", _export),
    Command("export_practice", "ctrl+e", "Export a practice track for every part", _export_practice),
    Command("stop", "X", "Stop an export, an alignment or a check", _stop, instant=True),
    Command("close", "", "Open another project", partial(_leave, for_good=False)),
    Command("palette", ": ctrl+p", "Find any command by name", lambda panels: panels.open_palette(), instant=True),
    Command("help", "? f1", "Help", lambda panels: panels.open_help(), instant=True),
    Command("quit", "q ctrl+c ctrl+q", "Quit", _quit, instant=True),
]
