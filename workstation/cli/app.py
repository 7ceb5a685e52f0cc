"""The commands, and the one place where a failure becomes a message and an exit status."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from typing import Annotated

import typer

from workstation.cli import bars, creating, inspecting, rendering, versioning
from workstation.cli.output import data, say
from workstation.errors import RemixError, unpack

app = typer.Typer(
    help="Edit single notes of a recording, in a terminal or in plain text.",
    epilog="Start with:  remix song.flac\n\nIn a script:  remix new song.flac --score song.mid -o song",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    creating.new,
    creating.edit,
    rendering.render,
    inspecting.notes,
    inspecting.report,
    inspecting.check,
    creating.align,
    bars.bars,
    rendering.export,
    inspecting.find,
    versioning.diff,
    versioning.git_setup,
    versioning.merge,
    inspecting.schema,
):
    app.command(hidden=command is versioning.merge)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        data(f"remix-workstation {version('remix-workstation')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def _start(arguments: Sequence[str]) -> None:
    """A file or a folder alone is for the editor. Only the command that is named is built, as all take a while."""
    names = {one.callback.__name__.replace("_", "-"): one for one in app.registered_commands if one.callback}
    first = arguments[0] if arguments else "-"
    is_path = not first.startswith("-") and first not in names and (os.path.lexists(first) or "." in first)
    narrowed = copy(app)
    narrowed.registered_commands = [names[first]] if first in names else app.registered_commands
    narrowed(["edit", *arguments] if is_path else list(arguments), prog_name="remix")


def run(arguments: Sequence[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):  # a console that cannot show ♭ or → must not end the command
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        _start(arguments)
    except SystemExit as done:
        return done.code if isinstance(done.code, int) else int(done.code is not None)
    except RemixError as error:
        for one in unpack(error):
            say(str(one))
    except MemoryError:
        say("remix: out of memory. Try --jobs 1, or render fewer bars at a time")
    except Exception as error:
        if os.environ.get("REMIX_DEBUG"):
            raise
        is_system = isinstance(error, OSError)
        say(f"remix: {error}" if is_system else f"remix: internal error, {error!r}. REMIX_DEBUG=1 shows where")
    return 1
