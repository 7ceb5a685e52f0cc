"""Making a project from a recording."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from workstation.analysis.acoustics import describe_room
from workstation.analysis.bars import bar_request
from workstation.analysis.cache import CACHE_FOLDER, Cache
from workstation.analysis.finding_notes import NoteSource
from workstation.analysis.recording import fingerprint
from workstation.analysis.routing import Request, Router
from workstation.analysis.workers import job_count
from workstation.api.project import Project
from workstation.errors import RemixError
from workstation.escaping import portable_name
from workstation.formats.atomic import replacing, write_bytes
from workstation.formats.audio.segments import write_segment
from workstation.formats.scores.reading import ScoreFile
from workstation.music import Progress, no_progress
from workstation.output.rendering import RENDER_FOLDER
from workstation.project.layout import write_remix
from workstation.project.notes_file import write_notes
from workstation.project.performance import StemFile
from workstation.project.remix import NOTES_FILE, REMIX_FILE, UNSAVED_FOLDER, find_file, read_file
from workstation.separate import separator as separator_named

if TYPE_CHECKING:
    from pydub import AudioSegment

_TRACKS_FOLDER = "tracks"
_GIT_FILES = {
    ".gitignore": [f"{CACHE_FOLDER}/", f"{RENDER_FOLDER}/", f"{UNSAVED_FOLDER}/", ".*.part*"],
    ".gitattributes": ["*.yaml diff=remix merge=remix"],
}


def create(
    recording: "Path | str | AudioSegment",
    folder: Path | str,
    *,
    score: Path | str | None = None,
    aligned: bool = False,
    f0: Path | str | None = None,
    method: str | None = None,
    voices: int | Literal["all"] = 1,
    form: str | None = None,
    link: bool = False,
    jobs: int | None = None,
    progress: Progress = no_progress,
    sound_track: int | None = None,
    tempo: float | str | None = None,
    meter: str | None = None,
    bar_one: float | str | None = None,
    halve: bool = False,
    double: bool = False,
    divisi: bool = False,
    separate: bool = True,
    by_track: bool = False,
    stamps: bool | None = None,
    stems: Path | str | None = None,
    separator: str | None = None,
    model: Path | str | None = None,
    as_written: bool = False,
) -> Project:
    """Find the notes, write the project into `folder`, and separate them. The options are those of `remix new`.

    Without `separate` it returns once the notes are written, and each stretch is separated when it is first needed.
    """
    folder = Path(folder)
    if divisi and not score:
        raise RemixError("'divisi' sets apart the voices of a score's staves, and there is no score")
    request = Request(
        score=ScoreFile(Path(score), divisi) if score else None,
        aligned=aligned,
        as_written=as_written,
        f0=Path(f0) if f0 else None,
        method=None if method is None else method.lower(),
        voices=voices,
        form=form,
        sound_track=sound_track,
        bars=bar_request(tempo, meter, bar_one, halve=halve, double=double),
        by_track=by_track,
        stamps=stamps,
        stems=Path(stems) if stems else None,
        separator=None if separator is None else separator.lower(),
        model=str(model) if model else None,
    )
    cores = job_count(jobs)
    with _claimed(folder), tempfile.TemporaryDirectory() as scratch:
        audio = _on_disk(recording, Path(scratch), link=link)
        source, muted = Router(request, Path(scratch), Cache(folder), cores, progress).analyse(audio)
        _write(folder, source, audio, Path(score) if score else None, link=link, muted=muted)
    project = Project(folder / REMIX_FILE, jobs=jobs, progress=progress)
    project.messages = list(source.findings)
    performance = source.performance
    # Tracks and sources have their faders already, so their notes are separated when one is needed.
    if separate and not (performance.stem_files or performance.sources):
        with ThreadPoolExecutor(1) as meanwhile:
            meanwhile.submit(getattr(separator_named(performance.method), "warm_up", lambda: None))
            analysis = project._workspace.analysis(project._plan.remix)
            acoustics = analysis.acoustics(performance.rest)
        analysis.prepare(progress=progress)
        project.messages += describe_room(acoustics, map(analysis.block, range(len(analysis.spans))))
    return project


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """The folder holds the cache from the start. If no project comes of it, what was made here goes again."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise RemixError("is a file. Name a folder for the project", folder)
    if os.path.lexists(find_file(folder, REMIX_FILE)):
        raise RemixError("holds a project already, and is left as it is. Choose another folder", folder)
    cache = folder / CACHE_FOLDER
    new = list(takewhile(lambda path: not os.path.lexists(path), (cache, *cache.parents)))
    with suppress(OSError):  # writing the project will say why
        folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    except BaseException:
        if new:
            shutil.rmtree(cache, ignore_errors=True)
        for path in new[1:]:
            with suppress(OSError):
                path.rmdir()
        raise


def _on_disk(recording: "Path | str | AudioSegment", scratch: Path, *, link: bool) -> Path:
    if isinstance(recording, str | os.PathLike):
        return Path(recording)
    if link:
        raise RemixError("'link' refers to a file instead of copying it, and an AudioSegment has none")
    write_segment(recording, scratch / "recording.wav")
    return scratch / "recording.wav"


def _write(
    folder: Path, source: NoteSource, recording: Path, score: Path | None, *, link: bool, muted: Collection[str]
) -> None:
    """remix.yaml comes last, so a folder without it is no project, and making it again carries on from there."""
    performance, tracks = source.performance, dict(source.performance.stem_files)
    files: dict[str, bytes | Path] = {**source.files, NOTES_FILE: b""}

    def copied(path: Path, into: str = "") -> str:
        files[name := _free_name(path, into, files)] = path
        return name.removeprefix(into)

    def copied_track(one: StemFile) -> StemFile:
        name = copied(recording / one.name, f"{_TRACKS_FOLDER}/")
        return one._replace(name=name, more=tuple(map(copied_track, one.more)))

    if link:
        audio = _relative(recording, folder)
    elif tracks:
        audio = _TRACKS_FOLDER
        tracks = {stem: copied_track(one) for stem, one in tracks.items()}
    else:
        audio = copied(recording)
    files[NOTES_FILE] = write_notes(replace(performance, stem_files=tracks)).encode()
    text = write_remix(
        performance, recording=audio, score=copied(score) if score else None, notes=NOTES_FILE, muted=muted
    )
    missing = {folder / name: content for name, content in files.items() if not _is_there(folder / name, content)}
    for path, content in missing.items():
        if isinstance(content, bytes):
            write_bytes(path, content)
        else:
            with replacing(path) as draft:
                shutil.copyfile(content, draft)
    for name, lines in _GIT_FILES.items():
        _add_lines(folder / name, lines)
    write_bytes(folder / REMIX_FILE, text.encode())


def _free_name(path: Path, into: str, taken: Mapping[str, object]) -> str:
    """The file's own name after `into`, unless the project needs that, or YAML or Windows could not hold it."""
    name = portable_name("".join(char if char.isprintable() else "_" for char in path.name))
    while (into + name).lower() in (*map(str.lower, taken), REMIX_FILE, *_GIT_FILES):
        name = f"source-{name}"
    return into + name


def _relative(path: Path, folder: Path) -> str:
    with suppress(ValueError):  # Windows has no path from one drive to another
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    return path.resolve().as_posix()


def _is_there(path: Path, content: bytes | Path) -> bool:
    if not os.path.lexists(path):
        return False
    if (read_file(path) == content) if isinstance(content, bytes) else (fingerprint(path) == fingerprint(content)):
        return True
    raise RemixError("exists already with other contents, and is left as it is. Choose another folder", path)


def _add_lines(path: Path, lines: list[str]) -> None:
    """Append those of `lines` that the file lacks."""
    if path.is_symlink():
        return
    old = read_file(path) if path.exists() else b""
    if new := b"".join(f"{line}\n".encode() for line in lines if line.encode() not in old.splitlines()):
        write_bytes(path, old + b"\n" * (bool(old) and not old.endswith(b"\n")) + new)
