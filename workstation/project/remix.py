"""A remix in memory: its settings, its notes and its pitch curves, and how they are loaded."""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from workstation.errors import Problems, RemixError, unpack
from workstation.formats.atomic import read_bytes, write_bytes
from workstation.formats.pitch_csv import format_pitch_csv, parse_pitch_csv
from workstation.formats.suffixes import kind_by_name, making_command
from workstation.formats.text import TextFile, decode_text
from workstation.instruments import SOURCES
from workstation.limits import MAX_TEXT_BYTES
from workstation.music import PitchCurve
from workstation.project.document import Document, KeyPath, key_name
from workstation.project.fields import Locator, validate
from workstation.project.notes_file import read_performance
from workstation.project.performance import Performance
from workstation.project.settings import Settings
from workstation.project.versions import VERSION, Data, Upgrade, notes_steps, tidied, upgraded, version_of

REMIX_FILE, NOTES_FILE = "remix.yaml", "notes.yaml"
UNSAVED_FOLDER = ".unsaved"


@dataclass(frozen=True, eq=False)
class ProjectFile:
    """A text file's bytes. They are decoded and parsed only when someone asks."""

    path: Path
    raw: bytes

    @cached_property
    def file(self) -> TextFile:
        return decode_text(self.raw, self.path)

    @cached_property
    def document(self) -> Document:
        return Document(self.file.text, self.path)


@dataclass(frozen=True, eq=False)
class NotesFile:
    """The notes file. Its data is costly to parse and needed only for corrections, so it comes on request."""

    path: Path
    performance: Performance
    data: Callable[[], Data]
    raw: bytes | None = None
    """The file's bytes, until a correction changes its data."""

    def content(self) -> bytes:
        """Equal bytes mean equal notes."""
        return ascii(self.data()).encode() if self.raw is None else self.raw


@dataclass(frozen=True, eq=False)
class CurveFile:
    """A stem's pitch curve, and the file that holds it."""

    source: ProjectFile
    curve: PitchCurve


def track_of(path: Path, curve: PitchCurve) -> CurveFile:
    """`curve` as it will be read back from `path`, so that saving it changes no sound."""
    text = format_pitch_csv(curve)
    return CurveFile(ProjectFile(path, text.encode()), parse_pitch_csv(text, path))


@dataclass(frozen=True, eq=False)
class Remix:
    """One state of a project. Changing it makes another, which is all that undo needs."""

    path: Path
    data: Data
    settings: Settings
    locate: Locator
    notes_file: NotesFile
    tracks: Mapping[str, CurveFile]
    written_version: int = VERSION
    """Of the file that was read. `data` has been upgraded."""

    @property
    def performance(self) -> Performance:
        return self.notes_file.performance

    @property
    def recording_path(self) -> Path:
        return self.file(self.settings.recording)

    @property
    def recording_files(self) -> list[Path]:
        """The recording with any stems that a separator made of it, or each of its tracks."""
        path, tracks = self.recording_path, self.performance.stem_files.values()
        folder, named = self.notes_file.path.parent, self.performance.sources.values()
        given = [find_file(folder, name) for name in named if name not in SOURCES]
        return [find_file(path, one.name) for track in tracks for one in track.files] or [path, *given]

    def file(self, name: str) -> Path:
        return find_file(self.path.parent, name)

    def with_settings(self, data: Data) -> "Remix":
        """This remix with other remix.yaml data. Lines that are the same objects are not checked again."""
        known = dict(zip(map(id, self.data.get("edits") or ()), self.settings.edits, strict=True))
        edits = [known.get(id(line), line) for line in data.get("edits") or ()]
        locate = _unsaved(self.path)
        return replace(self, data=data, settings=validate(Settings, {**data, "edits": edits}, locate), locate=locate)

    def with_notes(self, data: Data) -> "Remix":
        performance = read_performance(data, _unsaved(self.notes_file.path))
        return replace(self, notes_file=NotesFile(self.notes_file.path, performance, lambda: data))


def _unsaved(path: Path) -> Locator:
    return lambda keys, message: RemixError(message, path, key=key_name(keys))


def remix_path(project: Path | str, *, or_score: bool = False) -> Path:
    """The YAML file that a file or folder stands for."""
    path = Path(project)
    if not os.path.isdir(path):  # noqa: PTH112 - pathlib's raises on a name that is too long
        kind = kind_by_name(path) if os.path.isfile(path) else None  # noqa: PTH113
        if kind == "recording" or (kind == "score" and not or_score):
            raise RemixError(f"is a {kind}, not a project. Make one with:  {making_command(path, kind)}", path)
        return path
    found = find_file(path, REMIX_FILE)
    if not found.exists():
        others = sorted(file.name for file in path.glob("*.y*ml") if file.name != NOTES_FILE)
        advice = f"Name one of its files: {', '.join(others[:8])}" if others else "Make one with 'remix new'"
        raise RemixError(f"no {REMIX_FILE} in this folder. {advice}", path)
    return found


def find_file(folder: Path, name: str) -> Path:
    """`name` in `folder`. A project from a disk that ignores letter case may spell it otherwise."""
    path = folder / name
    if os.path.lexists(path):
        return path
    found = folder
    try:
        for part in Path(name).parts:
            same = [] if (found / part).exists() else [p for p in found.iterdir() if p.name.lower() == part.lower()]
            found = same[0] if len(same) == 1 else found / part
    except OSError:
        return path
    return found


def inside(folder: Path, path: Path) -> bool:
    """Whether `path` is in `folder` once links are followed."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def read_file(path: Path) -> bytes:
    return read_bytes(path, limit=MAX_TEXT_BYTES)


def pending_file(old: ProjectFile, new_notes: bytes) -> Path:
    """Where a remix's new text waits while its notes are replaced. The name fits only the state between the two."""
    state = hashlib.sha256(os.fsencode(old.path.name) + old.raw + new_notes)
    return old.path.with_name(f".{state.hexdigest()[:16]}.pending")


class Loader:
    """Loads remixes, and keeps each file as it was read."""

    def __init__(self, read: Callable[[Path], bytes] = read_file) -> None:
        self._read = read
        self.sources: dict[Path, ProjectFile] = {}

    def load(self, path: Path, problems: list[RemixError] | None = None) -> Remix:
        """With `problems`, faulty edits and faders are recorded there and left out, so that checking can go on."""
        document = self._source(path).document
        steps, data = notes_steps(document.data, document.error), upgraded(document.data, document.error)
        try:
            settings = validate(Settings, data, document.error)
        except Problems as error:
            if problems is None:
                raise
            problems += unpack(error)
            settings = validate(Settings, data := _without_faults(data, error), document.error)
        notes = self._named(find_file(path.parent, settings.notes), document, ["notes"])
        if self._read is read_file and os.path.lexists(pending := pending_file(self.sources[path], notes.raw)):
            return self._finish_save(path, pending, problems)
        notes_file = NotesFile(
            notes.path, self.performance_in(notes, steps), lambda: _upgraded_notes(notes, steps), notes.raw
        )
        tracks = {}
        for stem, name in notes_file.performance.pitch_files.items():
            source = self._named(find_file(notes.path.parent, name), notes, ["stems", stem, "f0"])
            tracks[stem] = CurveFile(source, self.curve_in(source))
        written_version = version_of(document.data, document.error)
        if (tidy := tidied(data, written_version, notes_file.performance)) != data:
            data, settings = tidy, validate(Settings, tidy, document.error)
        return Remix(path, data, settings, document.error, notes_file, tracks, written_version)

    def _finish_save(self, path: Path, pending: Path, problems: list[RemixError] | None) -> Remix:
        if pending.is_symlink() or not inside(path.parent, path):
            raise RemixError("is left from a save that was interrupted, and cannot be used. Delete it", pending)
        write_bytes(path, read_file(pending))
        pending.unlink(missing_ok=True)
        return self.load(path, problems)

    def performance_in(self, source: ProjectFile, steps: list[Upgrade]) -> Performance:
        return read_performance(_upgraded_notes(source, steps), source.document.error)

    def curve_in(self, source: ProjectFile) -> PitchCurve:
        return parse_pitch_csv(source.file.text, source.path)

    def _source(self, path: Path) -> ProjectFile:
        self.sources[path] = source = ProjectFile(path, self._read(path))
        return source

    def _named(self, path: Path, by: Document | ProjectFile, key: KeyPath) -> ProjectFile:
        try:
            return self._source(path)
        except RemixError as error:
            raise (by.document if isinstance(by, ProjectFile) else by).error(key, str(error)) from None


def _upgraded_notes(notes: ProjectFile, steps: list[Upgrade]) -> Data:
    data = notes.document.data
    for step in steps:
        data = step.notes(data)
    return data


def _without_faults(data: Data, error: Problems) -> Data:
    faulty = [one.key for one in error.errors]

    def sound(key: str) -> bool:
        return not any(name == key or name.startswith((f"{key}.", f"{key}[")) for name in faulty)

    kept: dict[str, Any] = {key: value for key, value in data.items() if sound(key) or key == "recording"}
    if isinstance(data.get("edits"), list):
        idle = {"select": "all", "enabled": "false"}
        kept["edits"] = [line if sound(f"edits[{index}]") else idle for index, line in enumerate(data["edits"])]
    if isinstance(data.get("stems"), dict):
        kept["stems"] = {name: line if sound(f"stems.{name}") else {} for name, line in data["stems"].items()}
    return kept
