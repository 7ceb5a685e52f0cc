"""What the editor can export, and writing it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from workstation.editing.forms import Field
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.formats.audio_out import SUFFIXES
from workstation.music import Progress
from workstation.output.rendering import default_output

OTHER_EXPORTS = {
    "minus_one": "A folder for the mix without each stem in turn",
    "samples": "A folder for the selected notes, or all, one file each",
    "midi": "A MIDI file of the edited notes, with a tempo map",
    "picture": "A PNG of the piano roll",
    "f0": "A CSV of the pitch curve",
}


def usual_output(session: Session) -> str:
    with suppress(RemixError):
        return str(default_output(session.path))
    return ""


def export_fields(usual: str) -> list[Field]:
    return [
        Field("mix", usual, f"The audio file: {', '.join(SUFFIXES)}"),
        Field("stems", "", "A folder for a WAV of each stem"),
        Field("bits", "", "16, 24 or float; empty for the recording's", ["16", "24", "float"]),
        *(Field(name, "", text) for name, text in OTHER_EXPORTS.items()),
    ]


def write(
    project: Session, paths: dict[str, Path], bits: str | None, select: Any, stem: str | None, progress: Progress
) -> tuple[list[Path], list[str]]:
    project.report_to(progress)
    files, messages = [], []
    if "mix" in paths:
        rendered = project.render(paths["mix"], stems=paths.get("stems"), bits=bits)
        files, messages = [rendered.output, *rendered.stems], list(rendered.messages)
    if others := {key: paths[key] for key in OTHER_EXPORTS if key in paths}:
        files += project.export(**others, select=select, stem=stem)  # type: ignore[arg-type]
        messages += project.messages
    return files, messages
