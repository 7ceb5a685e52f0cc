"""Aligning a project again, keeping its ids, anchors and corrections."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from workstation.analysis.multitrack import open_tracks
from workstation.analysis.recording import fingerprint
from workstation.analysis.sources import NoteSource, curve_file, notes_from_score
from workstation.errors import RemixError
from workstation.formats.atomic import write_bytes
from workstation.formats.audio import AudioFile
from workstation.formats.pitch_csv import parse_pitch_csv
from workstation.music import Note, PitchCurve, Progress, no_progress
from workstation.project import corrections
from workstation.project.baseline import BASELINE_FILE, keep_corrections, read_baseline, write_baseline
from workstation.project.following import follow
from workstation.project.notes_file import bar_lines, heading_lines, stem_line
from workstation.project.performance import Performance
from workstation.project.remix import Remix, Source, Track, find_file, inside, read_file, remix_path, track_of
from workstation.project.store import Store
from workstation.render.siblings import Siblings
from workstation.render.workspace import Workspace

_MOVED_SECONDS = 0.03


def realign(project: Path | str = ".", *, jobs: int | None = None, progress: Progress = no_progress) -> list[str]:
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
        source, content = _aligned(old, old.file(old.settings.score), workspace, progress)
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
    Store(old, loader.sources).save(new)
    messages += siblings.save(but=path)
    deleted = [note for note in baseline if note.id not in before.index and note.id not in fresh.index]
    write_bytes(baseline_path, write_baseline([*fresh.notes, *deleted]))
    workspace.analysis(new).prepare(progress=progress)
    return [
        *source.findings,
        *messages,
        f"Moved {len(moved)} of {len(notes)} notes; added {len(added)} and dropped {len(dropped)}.",
    ]


def _aligned(remix: Remix, score: Path, workspace: Workspace, progress: Progress) -> tuple[NoteSource, str]:
    """The score's notes, and the fingerprint of the recording as it is now."""
    path, performance = remix.recording_path, remix.performance
    if performance.stem_files:
        from workstation.analysis.track_notes import notes_from_parts

        tracks = open_tracks(path, performance.stem_files, workspace.cache)
        return notes_from_parts(tracks, score, anchors=performance.anchors, progress=progress), tracks.fingerprint
    file, lifting = AudioFile(path, performance.sound_track), bool(remix.tracks)
    source = notes_from_score(file, score, lifting=lifting, anchors=performance.anchors, progress=progress)
    return source, fingerprint(path)


def _baseline(remix: Remix) -> tuple[Path, list[Note]]:
    named, notes_path = remix.performance.alignment_file, remix.notes_file.path
    path = find_file(notes_path.parent, named or BASELINE_FILE)
    if not (inside(remix.path.parent, path) and inside(remix.path.parent, notes_path)):
        raise RemixError("lies outside this remix's folder. Align the project that it belongs to", notes_path)
    if not named:
        raise RemixError("was not made from a score. Make a new project with --score", notes_path)
    return path, read_baseline(Source(path, read_file(path)))


def _with_notes(old: Remix, fresh: Performance, notes: Sequence[Note]) -> Remix:
    before = old.performance
    data = corrections.with_notes(old, notes, before.index.keys() - {note.id for note in notes})
    data["stems"] |= {name: stem_line(fresh, name) for name in data["stems"] if name not in before.instruments}
    # The tuning and the key may have been corrected, so they change only with the recording.
    keys = ["fingerprint", "doubtful", *([] if before.fingerprint in (None, fresh.fingerprint) else ["tuning", "key"])]
    values = {key: heading_lines(fresh)[key] for key in keys}
    return old.with_notes(corrections.with_keys(data, {**values, "bars": bar_lines(fresh.grid)}))


def _refreshed(stem: str, track: Track, source: NoteSource, changed: Sequence[Note] | None) -> Track:
    """The new pitch curve where notes `changed`, or with None everywhere. Elsewhere it may have been drawn by hand."""
    raw, path = source.files.get(curve_file(stem)), track.source.path
    if raw is None or changed == []:
        return track
    curve = parse_pitch_csv(raw.decode(), path)
    if changed is not None and len(track.curve.times):
        pitches = np.interp(curve.times, track.curve.times, track.curve.pitches)
        for note in changed:
            during = slice(*np.searchsorted(curve.times, [note.start, note.end]))
            pitches[during] = curve.pitches[during]
        curve = PitchCurve(curve.times, pitches)
    return track_of(path, curve)
