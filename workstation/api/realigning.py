"""Aligning a project again, keeping its ids, anchors and corrections."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from workstation.analysis.finding_notes import SHARED_STAVES, NoteSource, curve_file, notes_from_score
from workstation.analysis.multitrack import open_tracks
from workstation.analysis.recording import fingerprint
from workstation.errors import RemixError
from workstation.formats.atomic import write_bytes
from workstation.formats.audio.reading import AudioFile
from workstation.formats.pitch_csv import parse_pitch_csv
from workstation.formats.scores.reading import ScoreFile
from workstation.music import READING, Note, PitchCurve, Progress, no_progress
from workstation.project import corrections
from workstation.project.baseline import BASELINE_FILE, keep_corrections, read_baseline, write_baseline
from workstation.project.drift import drift_lines
from workstation.project.following import follow
from workstation.project.notes_file import bar_lines, heading_lines, stem_line
from workstation.project.performance import Performance
from workstation.project.remix import CurveFile, ProjectFile, Remix, find_file, inside, read_file, remix_path, track_of
from workstation.project.score_marks import key_lines, realigned, section_lines
from workstation.project.store import Store
from workstation.project.versions import Data
from workstation.render.siblings import Siblings
from workstation.render.workspace import Workspace

_MOVED_SECONDS = 0.03


def realign(
    project: Path | str = ".", *, jobs: int | None = None, progress: Progress = no_progress, as_written: bool = False
) -> list[str]:
    """Fit the score to the recording again, and rewrite the notes file. Returns what the user should know."""
    path = remix_path(project)
    workspace = Workspace(path.parent, jobs)
    loader = workspace.loader()
    faults: list[RemixError] = []
    old = loader.load(path, problems=faults)
    if old.settings.score is None:
        raise old.locate([], "there is no score to align. Add one as 'score:', or make a new project with --score")
    before = old.performance
    baseline_path, baseline = _baseline(old)
    try:
        score = ScoreFile(old.file(old.settings.score), before.divisi, before.reading)
        source, content = _aligned(old, score, workspace, progress, as_written)
    except RemixError as error:
        notes_file = loader.sources[old.notes_file.path].document
        raise notes_file.error(["anchors"], error.message) if error.key == "anchors" else error from None
    fresh = replace(source.performance, fingerprint=content)
    new = _with_notes(old, fresh, keep_corrections(fresh.notes, before.notes, baseline))
    notes = new.performance.notes
    moved = [n for n in notes if n.id in before.index and abs(n.start - before.note(n.id).start) > _MOVED_SECONDS]
    added = [note for note in notes if note.id not in before.index]
    dropped = [note for note in before.notes if note.id not in new.performance.index]
    same_recording = before.fingerprint in (None, fresh.fingerprint)
    changed = [*moved, *(before.note(note.id) for note in moved), *added, *dropped] if same_recording else None
    new = replace(new, tracks={stem: _refreshed(stem, track, source, changed) for stem, track in old.tracks.items()})
    if faults:  # `old` has its faulty lines blanked, and they must stay in the file as they are
        old = replace(old, data=loader.sources[path].document.data)
        new, messages = (
            replace(new, data=old.data),
            [f"{path.name} has a fault, so its edits did not follow: {faults[0]}"],
        )
    else:
        data, messages = follow(old, new, workspace.measures, by_id=True, erase=False)
        new = new.with_settings(data)
    siblings = Siblings(workspace, new, by_id=True)
    # Until the notes are saved, either alignment may be the one that they hold.
    write_bytes(baseline_path, write_baseline([*baseline, *fresh.notes]))
    (store := Store(old, loader.sources)).save(new)
    messages += store.notices + siblings.save(but=path)
    deleted = [note for note in baseline if note.id not in before.index and note.id not in fresh.index]
    write_bytes(baseline_path, write_baseline([*fresh.notes, *deleted]))
    workspace.analysis(new).prepare(progress=progress)
    return [
        *(finding for finding in source.findings if not finding.startswith(SHARED_STAVES)),
        *_read_differently(score),
        *messages,
        f"Moved {len(moved)} of {len(notes)} notes; added {len(added)} and dropped {len(dropped)}.",
    ]


def _aligned(
    remix: Remix, score: ScoreFile, workspace: Workspace, progress: Progress, as_written: bool
) -> tuple[NoteSource, str]:
    """The score's notes, and the fingerprint of the recording as it is now."""
    path, performance = remix.recording_path, remix.performance
    keep = {*performance.instruments, *performance.index}  # what a project holds is never taken for unplayed
    if performance.stem_files:
        from workstation.analysis.parts import notes_from_parts

        tracks = open_tracks(path, performance.stem_files, workspace.cache)
        return notes_from_parts(
            tracks, score, as_written=as_written, anchors=performance.anchors, keep=keep, progress=progress
        ), tracks.fingerprint
    file, lifting = (
        AudioFile(path, performance.sound_track),
        any(performance.owner_of(stem) == performance.rest for stem in remix.tracks),
    )
    source = notes_from_score(
        file, score, as_written=as_written, lifting=lifting, anchors=performance.anchors, keep=keep, progress=progress
    )
    return source, fingerprint(path)


def _baseline(remix: Remix) -> tuple[Path, list[Note]]:
    named, notes_path = remix.performance.alignment_file, remix.notes_file.path
    path = find_file(notes_path.parent, named or BASELINE_FILE)
    if not (inside(remix.path.parent, path) and inside(remix.path.parent, notes_path)):
        raise RemixError("lies outside this remix's folder. Align the project that it belongs to", notes_path)
    if not named:
        raise RemixError("was not made from a score. Make a new project with --score", notes_path)
    return path, read_baseline(ProjectFile(path, read_file(path)))


def _with_notes(old: Remix, fresh: Performance, notes: Sequence[Note]) -> Remix:
    before = old.performance
    data = corrections.with_notes(old, notes, before.index.keys() - {note.id for note in notes})
    known = {note.stem for note in before.notes} | {name for name, line in data["stems"].items() if line}
    data["stems"] |= {
        name: stem_line(fresh, name) for name in data["stems"] if name in fresh.instruments.keys() - known
    }
    # The tuning and the key may have been corrected, so they change only with the recording.
    keys = ["fingerprint", "doubtful", *([] if before.fingerprint in (None, fresh.fingerprint) else ["tuning", "key"])]
    values = {key: heading_lines(fresh)[key] for key in keys} | _marks(data, before, fresh, new_key="key" in keys)
    if "tuning" in keys or (fresh.drift and not before.drift):  # drift counts from its own tuning
        values |= {"tuning": heading_lines(fresh)["tuning"], "drift": drift_lines(fresh.drift) or None}
    return old.with_notes(corrections.with_keys(data, {**values, "bars": bar_lines(fresh.grid)}))


def _marks(data: Data, before: Performance, fresh: Performance, *, new_key: bool) -> Data:
    """The lines of the key changes and sections, where they must change. A project of the first reading gains none."""
    if not (before.grid and fresh.grid):
        return {}
    keys, sections = (fresh.key_changes, fresh.sections) if before.reading > 1 else ((), ())
    changes = keys if new_key else realigned(before.key_changes, before.grid, keys, fresh.grid)
    marks = realigned(before.sections, before.grid, sections, fresh.grid)
    values: Data = {}
    if key_lines(changes) != key_lines(before.key_changes):
        values["key_changes"] = key_lines(changes) or None
    if section_lines(marks) != section_lines(before.sections):
        own = [line for line in data.get("sections") or () if line.get("bars")]
        values["sections"] = [*section_lines(marks), *own] or None
    return values


def _read_differently(score: ScoreFile) -> list[str]:
    def notes(reading: int) -> set[tuple[str, float]]:
        with suppress(RemixError):  # today's reading may leave no notes at all
            return {(note.id, note.pitch) for note in score._replace(reading=reading).read().notes}
        return set()

    if score.reading == READING or notes(score.reading) == notes(READING):
        return []
    return ["This release reads the score differently. The project keeps its notes and ids; a new one would not."]


def _refreshed(stem: str, track: CurveFile, source: NoteSource, changed: Sequence[Note] | None) -> CurveFile:
    """The new pitch curve where notes `changed`, or with None everywhere. Elsewhere it may have been drawn by hand."""
    raw, path = source.files.get(curve_file(stem)), track.source.path
    if not isinstance(raw, bytes) or changed == []:
        return track
    curve = parse_pitch_csv(raw.decode(), path)
    if changed is not None and len(track.curve.times):
        pitches = np.interp(curve.times, track.curve.times, track.curve.pitches)
        for note in changed:
            during = slice(*np.searchsorted(curve.times, [note.start, note.end]))
            pitches[during] = curve.pitches[during]
        curve = PitchCurve(curve.times, pitches)
    return track_of(path, curve)
