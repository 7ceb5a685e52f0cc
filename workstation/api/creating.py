"""Making a project from a recording."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from workstation.analysis.acoustics import describe_room
from workstation.analysis.bars import bar_request, source_with_bars
from workstation.analysis.bounces import find_bounces
from workstation.analysis.cache import CACHE_FOLDER, Cache
from workstation.analysis.inputs import choose_sound_track
from workstation.analysis.multitrack import TrackSum, open_tracks
from workstation.analysis.recording import fingerprint
from workstation.analysis.sources import NoteSource, notes_from_melody, notes_from_score
from workstation.analysis.track_folder import list_tracks
from workstation.analysis.workers import job_count
from workstation.api.project import Project
from workstation.errors import RemixError
from workstation.escaping import portable_name
from workstation.formats.atomic import replacing, write_bytes
from workstation.formats.score import ScoreFile
from workstation.formats.segments import write_segment
from workstation.limits import MAX_VOICES
from workstation.music import Instrument, Progress, no_progress
from workstation.output.rendering import RENDER_FOLDER
from workstation.project.layout import write_remix
from workstation.project.notes_file import write_notes
from workstation.project.performance import StemFile
from workstation.project.remix import NOTES_FILE, REMIX_FILE, UNSAVED_FOLDER, find_file, read_file
from workstation.separate import DEFAULT_FOR_MELODY, DEFAULT_WITH_SCORE, METHODS, separator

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
) -> Project:
    """Find the notes, write the project into `folder`, and separate them. The options are those of `remix new`.

    Without `separate` it returns once the notes are written, and each stretch is separated when it is first needed.
    """
    folder = Path(folder)
    score_path, f0_file = (Path(file) if file else None for file in (score, f0))
    if divisi and not score:
        raise RemixError("'divisi' sets apart the voices of a score's staves, and there is no score")
    score_file = ScoreFile(score_path, divisi) if score_path else None
    _check_options(folder, score=score_path, aligned=aligned, f0=f0_file, voices=voices, form=form)
    bars = bar_request(tempo, meter, bar_one, halve=halve, double=double)
    if bars and score_file:
        raise RemixError("'tempo', 'meter', 'bar_one', 'halve' and 'double' are for a recording without a score")
    cores = job_count(jobs)
    if method is not None:
        separator(method := method.lower())
    with tempfile.TemporaryDirectory() as scratch:
        audio, muted = _on_disk(recording, Path(scratch), link=link), list[str]()
        if os.path.isdir(audio):  # noqa: PTH112 - pathlib's raises on a name that is too long
            if f0 or form or sound_track is not None or voices not in (1, "all"):
                raise RemixError(
                    "is a folder of tracks, which takes no 'f0', 'form', 'sound_track' or number of 'voices'", audio
                )
            files, findings = list_tracks(audio, by_track=by_track, stamps=stamps)
            progress("Reading", 0.0)
            summed = open_tracks(audio, files, Cache(Path(scratch)))
            source, muted = _from_tracks(
                summed, files, score_file, aligned=aligned, method=method, jobs=cores, progress=progress
            )
            source = source._replace(findings=[*findings, *source.findings])
        else:
            if by_track or stamps is not None:
                raise RemixError("is one file, and 'by_track' and 'stamps' are for a folder of tracks", audio)
            file, findings = choose_sound_track(audio, sound_track)
            if score_file:
                lifting = method is not None and METHODS[method].melody_only
                source = notes_from_score(
                    file, score_file, aligned=aligned, f0=f0_file, lifting=lifting, jobs=cores, progress=progress
                )
            elif voices == "all":
                from workstation.analysis.transcribing import notes_from_sound

                source = notes_from_sound(file, jobs=cores, progress=progress)
            else:
                source = notes_from_melody(file, f0=f0_file, voices=voices, form=form, progress=progress)
            found = replace(source.performance, fingerprint=fingerprint(audio), sound_track=file.info.sound_track)
            source = NoteSource(found, source.files, [*findings, *source.findings])
        if bars:
            source = source_with_bars(source, bars, summed if source.performance.stem_files else file, progress)
        performance = source.performance if score else replace(source.performance, named_by_sound=True)
        method = method or performance.method or (DEFAULT_FOR_MELODY if performance.backing else DEFAULT_WITH_SCORE)
        performance = replace(performance, method=method, revision=METHODS[method].revision)
        _write(folder, source._replace(performance=performance), audio, score_path, link=link, muted=muted)
    project = Project(folder / REMIX_FILE, jobs=jobs, progress=progress)
    project.messages = list(source.findings)
    # Tracks have exact faders already, so they are separated when a note is edited.
    if separate and not performance.stem_files:
        with ThreadPoolExecutor(1) as meanwhile:
            meanwhile.submit(getattr(separator(method), "warm_up", lambda: None))
            analysis = project._workspace.analysis(project._plan.remix)
            acoustics = analysis.acoustics
        analysis.prepare(progress=progress)
        project.messages += describe_room(acoustics, map(analysis.block, range(len(analysis.spans))))
    return project


def _on_disk(recording: "Path | str | AudioSegment", scratch: Path, *, link: bool) -> Path:
    if isinstance(recording, str | os.PathLike):
        return Path(recording)
    if link:
        raise RemixError("'link' refers to a file instead of copying it, and an AudioSegment has none")
    write_segment(recording, scratch / "recording.wav")
    return scratch / "recording.wav"


def _from_tracks(
    recording: TrackSum,
    files: dict[str, StemFile],
    score: ScoreFile | None,
    *,
    aligned: bool,
    method: str | None,
    jobs: int,
    progress: Progress,
) -> tuple[NoteSource, list[str]]:
    """The notes, and the stems to mute, which get none. Without a `method`, a singer is separated as a melody is."""
    from workstation.analysis.track_notes import notes_from_tracks, track_for

    findings = []
    if resampled := ", ".join(recording.resampled):
        findings.append(f"Resampled to {recording.rate} Hz, the highest rate among the tracks: {resampled}.")
    scored = {track_for(part, files) for part in score.read().instruments} if score else set()
    bounces = [one._replace(certain=one.certain and one.stem not in scored) for one in find_bounces(recording.tracks)]
    muted = [bounce.stem for bounce in bounces if bounce.certain]
    heard = TrackSum(recording.path, {stem: track for stem, track in recording.tracks.items() if stem not in muted})
    source = notes_from_tracks(heard, score, aligned=aligned, jobs=jobs, progress=progress)
    found = source.performance
    files |= {stem: files[stem]._replace(method=DEFAULT_FOR_MELODY) for stem in found.pitch_files if not method}
    instruments = {stem: found.instruments.get(stem, Instrument()) for stem in files}
    performance = replace(found, instruments=instruments, stem_files=files, fingerprint=recording.fingerprint)
    return NoteSource(performance, source.files, [*findings, *map(str, bounces), *source.findings]), muted


def _check_options(
    folder: Path, *, score: Path | None, aligned: bool, f0: Path | None, voices: int | str, form: str | None
) -> None:
    if aligned and not score:
        raise RemixError("'aligned' says to trust a score's times, and there is no score")
    if isinstance(voices, str):
        if voices != "all":
            raise RemixError(f"'{voices}' is not a number of voices. Allowed: 1 to {MAX_VOICES}, or all")
        if form:
            raise RemixError("'form' is for finding a melody or a given number of voices, not all notes")
    elif not 1 <= voices <= MAX_VOICES:
        raise RemixError(f"{voices} voices is out of range. Allowed: 1 to {MAX_VOICES}, or all")
    if (voices != 1 or form) and (score or f0):
        raise RemixError("'voices' and 'form' are for finding notes without a score or a pitch track")
    if os.path.lexists(folder) and not folder.is_dir():
        raise RemixError("is a file. Name a folder for the project", folder)
    if os.path.lexists(find_file(folder, REMIX_FILE)):
        raise RemixError("holds a project already, and is left as it is. Choose another folder", folder)


def _write(
    folder: Path, source: NoteSource, recording: Path, score: Path | None, *, link: bool, muted: list[str]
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
