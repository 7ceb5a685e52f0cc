"""Commands that only look: notes, report, check, find and schema."""

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import workstation
from workstation.cli.output import Divisi, Jobs, data, data_in_utf8, expanded, progress_bar, say, table
from workstation.errors import RemixError
from workstation.escaping import spreadsheet_safe

if TYPE_CHECKING:
    from workstation import NoteInfo

_CSV_COLUMNS = ("id", "stem", "pitch", "start", "end", "quarter", "bar", "beat", "name", "voice", "cents")
_TABLE_COLUMNS = ("id", "stem", "name", "bar", "beat", "start", "end", "cents")
_DIGITS = {
    "pitch": 4,
    "written": 4,
    "quarter": 4,
    "start": 4,
    "end": 4,
    "beat": 2,
    "cents": 1,
    "vibrato_rate": 1,
    "vibrato_extent": 0,
}
_TABLE_SHAPES = {"start": "{:.3f}", "end": "{:.3f}", "cents": "{:+.0f}"}


def notes(
    source: Annotated[Path, Argument(metavar="PROJECT|SCORE", help="A project, or a MIDI or MusicXML file.")] = Path(),
    select: Annotated[str, Option(metavar="SELECTOR", help="Such as 'stem: violin, bars: 1-4'.")] = "all",
    as_csv: Annotated[bool, Option("--csv", help="Print CSV instead of a table.")] = False,
    vibrato: Annotated[bool, Option("--vibrato", help="Measure each note's vibrato too.")] = False,
    divisi: Divisi = False,
    jobs: Jobs = None,
) -> None:
    """List the notes as they were recorded, and how many cents off each is."""
    messages: list[str] = []
    with progress_bar() as progress:
        found = workstation.list_notes(
            source,
            select,
            cents=True,
            vibrato=vibrato,
            jobs=jobs,
            progress=progress,
            divisi=divisi,
            report=messages.append,
        )
    extra = ("vibrato_rate", "vibrato_extent") * vibrato + ("lyric",) * any(note.lyric for note in found)
    if as_csv:
        data_in_utf8()
        extra += ("mistake", "written")
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(_CSV_COLUMNS + extra)
        writer.writerows([spreadsheet_safe(_cell(note, key, {})) for key in _CSV_COLUMNS + extra] for note in found)
    elif found:
        columns = [key for key in _TABLE_COLUMNS if any(getattr(note, key) is not None for note in found)]
        columns += ["voice"] * any(note.voice for note in found) + list(extra)
        columns += ["mistake"] * any(note.mistake for note in found)
        rows = ([_cell(note, key, _TABLE_SHAPES) for key in columns] for note in found)
        left = ("id", "stem", "pitch", "lyric", "mistake")
        table(["pitch" if key == "name" else key for key in columns], rows, left=left)
    else:
        say("There are no notes.")
    for message in messages:
        say(message)


def _cell(note: "NoteInfo", key: str, shapes: dict[str, str]) -> str:
    from workstation.music import pitch_name
    from workstation.units import write

    value = getattr(note, key)
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).lower()
    if shapes and value == "wrong" and key == "mistake" and note.written is not None:
        return f"wrong, for {pitch_name(note.written)}"
    if key in shapes:
        return shapes[key].format(value)
    return write(value, digits=_DIGITS[key]) if key in _DIGITS else str(value)


def report(
    projects: Annotated[
        list[Path] | None, Argument(metavar="PROJECT...", help="A take, or several of a piece.")
    ] = None,
    as_csv: Annotated[bool, Option("--csv", help="Print a row for each part and bar.")] = False,
    html: Annotated[Path | None, Option(metavar="FILE", help="Write a page with the roll and plots too.")] = None,
    jobs: Jobs = None,
) -> None:
    """Show a take's mistakes, intonation, timing and tempo; or compare takes, and propose the bars to use."""
    from workstation.api.reporting import report as write_report

    with progress_bar() as progress:
        text = write_report(expanded(projects), csv=as_csv, html=html, jobs=jobs, progress=progress)
    if as_csv:
        data_in_utf8()
    print(text, end="")
    if html:
        say(f"Wrote {html}")


def check(
    projects: Annotated[list[Path] | None, Argument(metavar="PROJECT...", help="Folders or YAML files.")] = None,
    audio: Annotated[bool, Option("--audio", help="Also list where the notes and the recording disagree.")] = False,
    jobs: Jobs = None,
) -> None:
    """Report every problem, with its file, line, key and a likely fix."""
    failed = False
    for project in expanded(projects):
        with progress_bar() as progress:
            findings = workstation.check(project, audio=audio, jobs=jobs, progress=progress)
        for finding in findings:
            data(str(finding))
        errors, places = (sum(finding.level == level for finding in findings) for level in ("error", "audio"))
        heard = f"; {places or 'no'} disagreement{'s' * (places != 1)} with the audio" * (audio and not errors)
        say(f"{project}: {errors or 'no'} error{'s' * (errors != 1)}{heard}")
        failed |= bool(errors)
    raise Exit(failed)


def find(
    hum: Annotated[Path, Argument(help="A recording of the phrase, hummed, sung or played.")],
    projects: Annotated[list[Path], Argument(metavar="PROJECT...", help="Where to look.")],
    top: Annotated[int, Option(metavar="N", min=1, help="How many places to list.")] = 10,
) -> None:
    """Find a hummed phrase, in any key and tempo, and print a selector for each place."""
    from workstation.units import write_clock

    with progress_bar() as progress:
        matches = workstation.find(hum, expanded(projects), top=top, progress=progress)
    if not matches:
        raise RemixError("nothing in these projects is like that phrase")
    rows = [(f"{m.score:.0f}", str(m.project), write_clock(m.start), str(m.bar or ""), m.selector) for m in matches]
    table(("score", "project", "time", "bar", "select"), rows, left=("project", "select"))


def schema(file: Annotated[str, Argument(metavar="remix|notes", help="Which file's schema.")] = "remix") -> None:
    """Print the JSON Schema that gives a text editor completion."""
    from workstation.editing.completion import schema_of

    print(schema_of(file), end="")
