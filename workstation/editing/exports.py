"""What the editor can export, and writing it."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from workstation.editing.forms import Field, Values, changed_keys, fields_of
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.formats.audio.writing import SUFFIXES
from workstation.music import Progress
from workstation.output.practice import OTHERS_DB, others_gain, practice_files
from workstation.output.rendering import RENDER_FOLDER, default_output

OTHER_EXPORTS = {
    "minus_one": "A folder for the mix without each stem in turn",
    "samples": "A folder for the selected notes, or all, one file each",
    "midi": "A MIDI file of the edited notes, with a tempo map",
    "dawproject": "A .dawproject file of the stems, faders, tempo map and notes",
    "picture": "A PNG of the piano roll",
    "f0": "A CSV of the pitch curve",
}
PRACTICE_MIX_KEYS = ("bars", "tempo", "steady", "transpose", "click", "count_in")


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


def practice_fields(session: Session) -> list[Field]:
    formats = [suffix[1:] for suffix in SUFFIXES]
    return [
        Field("folder", str(session.path.parent / RENDER_FOLDER / "practice"), "A folder for a track of each part"),
        Field("format", "mp3", ", ".join(formats), formats),
        Field("others", "", f"The other parts' gain; empty for {OTHERS_DB:g} dB, or with side 0"),
        Field("side", False, "The part on the left, and the others on the right"),
        *fields_of("mix", session.plan.remix.data.get("mix") or {}, PRACTICE_MIX_KEYS),
    ]


def practice_options(session: Session, values: Values) -> tuple[dict[str, Any], list[Path]]:
    """The arguments of `export` for the form's values, which are checked, and the files that it would write."""
    if not values["folder"]:
        raise RemixError("name a folder for the tracks")
    folder = Path(os.path.expanduser(values["folder"]))  # noqa: PTH111 - never raises
    others = others_gain(values["others"] or None, side=values["side"])
    options = {"practice": folder, "format": values["format"], "others": others, "side": values["side"]}
    return options, list(practice_files(session.plan, folder, values["format"]).values())


def practice_remix(session: Session, values: Values) -> tuple[Session, Values]:
    """A snapshot with the form's bars, tempo and click, and the values that are not simply the open remix's own."""
    current = session.plan.remix.data.get("mix") or {}
    changed = changed_keys({key: values[key] for key in PRACTICE_MIX_KEYS}, current, "mix")
    # Each of these rules out a key that the form does not show.
    replaced = {other: None for key, other in (("bars", "time"), ("steady", "time_map")) if changed.get(key)}
    (snapshot := session.snapshot()).set_mix(**changed, **replaced)
    return snapshot, {key: value for key, value in values.items() if key in changed or key not in PRACTICE_MIX_KEYS}


def write_practice(project: Session, options: dict[str, Any], progress: Progress) -> tuple[list[Path], list[str]]:
    project.report_to(progress)
    return project.export(**options), project.messages
