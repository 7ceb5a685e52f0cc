"""Commands that make or change a project: new, align and edit."""

import shlex
import sys
from collections import Counter
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, BadParameter, Option

import workstation
from workstation.cli.bars import BarOne, Double, Halve, Meter, Tempo
from workstation.cli.output import Divisi, Jobs, ProjectArgument, progress_bar, say
from workstation.errors import RemixError

METHOD_HELP = (
    "How to separate. With a score: harmonic (the default), gaussian, nmf. "
    "For a melody: learned (the default), tones, frames, chirp, cascade, cqt. For all notes of a band: song."
)
FORM_HELP = "Without a score, the F0gram's form: linear (the default), cqt, quadratic."

AsWritten = Annotated[bool, Option("--as-written", help="Trust the score's pitches, and look for no mistakes.")]


def new(
    recording: Annotated[Path, Argument(help="An audio or video file, or a folder of tracks.")],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The project's folder.")],
    score: Annotated[
        Path | None, Option(metavar="FILE", help="MIDI or MusicXML. Without it, the melody is found.")
    ] = None,
    aligned: Annotated[bool, Option("--aligned", help="Trust the score's times.")] = False,
    as_written: AsWritten = False,
    divisi: Divisi = False,
    f0: Annotated[Path | None, Option("--f0", metavar="CSV", help="The melody's pitch: seconds and hertz.")] = None,
    method: Annotated[str | None, Option(metavar="NAME", help=METHOD_HELP)] = None,
    voices: Annotated[str, Option(metavar="all|N", help="Without a score: find every note, or N lines.")] = "1",
    form: Annotated[str | None, Option(metavar="NAME", help=FORM_HELP)] = None,
    link: Annotated[bool, Option("--link", help="Refer to the recording instead of copying it.")] = False,
    sound_track: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Which of a video's sound tracks; by default the one that players take."),
    ] = None,
    by_track: Annotated[
        bool, Option("--by-track", help="In a folder: one stem for the files of a track's channels and pieces.")
    ] = False,
    stamps: Annotated[
        bool | None, Option("--stamps/--no-stamps", help="In a folder: always, or never, place files by time stamp.")
    ] = None,
    stems: Annotated[
        Path | None, Option(metavar="DIR", help="The stems that Demucs, UVR or another made of this recording.")
    ] = None,
    separator: Annotated[str | None, Option(metavar="demucs", help="Make such stems, with the demucs extra.")] = None,
    model: Annotated[str | None, Option(metavar="NAME|DIR", help="The separator's; htdemucs by default.")] = None,
    tempo: Tempo = None,
    meter: Meter = None,
    bar_one: BarOne = None,
    halve: Halve = False,
    double: Double = False,
    jobs: Jobs = None,
) -> None:
    """Align a recording with its score, or find its notes, and write a project."""
    with progress_bar() as progress:
        project = workstation.create(
            recording,
            output,
            score=score,
            aligned=aligned,
            as_written=as_written,
            divisi=divisi,
            f0=f0,
            method=method,
            voices=_voices(voices),
            form=form,
            link=link,
            tempo=tempo,
            meter=meter,
            bar_one=bar_one,
            halve=halve,
            double=double,
            sound_track=sound_track,
            by_track=by_track,
            stamps=stamps,
            stems=stems,
            separator=separator,
            model=model,
            jobs=jobs,
            progress=progress,
        )
    for message in project.messages:
        say(message)
    counts = Counter(note.stem for note in project.notes())
    counted = f" ({', '.join(f'{stem} {count}' for stem, count in counts.items())})" * (len(counts) > 1)
    say(f"Made {project.path} with {counts.total():,} notes{counted}. Next: remix edit {shlex.quote(str(output))}")


def _voices(text: str) -> int | Literal["all"]:
    try:
        return "all" if text.lower() == "all" else int(text)
    except ValueError:
        raise BadParameter(f"'{text}' is neither all nor a number.", param_hint="'--voices'") from None


def align(project: ProjectArgument = Path(), as_written: AsWritten = False, jobs: Jobs = None) -> None:
    """Align the score again, keeping ids, anchors and corrections."""
    with progress_bar() as progress:
        messages = workstation.realign(project, as_written=as_written, jobs=jobs, progress=progress)
    for message in messages:
        say(message)


def edit(
    project: Annotated[
        Path | None, Argument(help="A project. With a recording, or with nothing, the start screen.")
    ] = None,
) -> None:
    """Open the terminal editor."""
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        from workstation.editing.folders import input_kind, making_command

        advice = "edit the YAML and use 'remix render'"
        if project and (kind := input_kind(project)):
            advice = f"make a project with:  {making_command(project, kind)}"
        raise RemixError(f"the editor needs a terminal. In a script, {advice}")
    from workstation.tui import run_editor

    run_editor(project)
