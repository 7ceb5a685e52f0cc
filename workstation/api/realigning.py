"""Aligning a project again, keeping its ids, anchors and corrections."""

from dataclasses import replace
from pathlib import Path

from workstation.api.hearing import curve_file, hear_score
from workstation.errors import RemixError
from workstation.formats.atomic import write_bytes
from workstation.formats.pitch_csv import parse_pitch_csv
from workstation.music import Progress, no_progress
from workstation.project import corrections
from workstation.project.baseline import BASELINE_FILE, keep_corrections, read_baseline, write_baseline
from workstation.project.notes_file import bar_lines, heading_lines, stem_line
from workstation.project.remix import Remix, Source, Track, find_file, inside, read_file, remix_path
from workstation.project.store import Store
from workstation.render.recording import fingerprint
from workstation.render.studio import Studio


def realign(project: Path | str = ".", *, jobs: int | None = None, progress: Progress = no_progress) -> list[str]:
    """Fit the score to the recording again, and rewrite the notes file. Returns what the user should know."""
    path = remix_path(project)
    studio = Studio(path.parent, jobs)
    loader = studio.loader()
    old = loader.load(path, problems=[])
    if old.settings.score is None:
        raise old.locate([], "there is no score to align. Add one as 'score:', or make a new project with --score")
    performance = old.performance
    baseline_path = find_file(old.heard.path.parent, performance.alignment_file or BASELINE_FILE)
    if not (inside(path.parent, baseline_path) and inside(path.parent, old.heard.path)):
        raise RemixError("lies outside this remix's folder. Align the project that it belongs to", old.heard.path)
    baseline = read_baseline(Source(baseline_path, read_file(baseline_path))) if performance.alignment_file else None
    if baseline is None and performance.notes:
        raise RemixError("has no 'alignment' file, so corrections cannot be told from guesses", old.heard.path)
    try:
        score = old.file(old.settings.score)
        heard = hear_score(old.recording_path, score, anchors=performance.anchors, progress=progress)
    except RemixError as error:
        raise error if error.file else loader.sources[old.heard.path].document.error(["anchors"], str(error)) from None
    fresh = heard.performance
    notes = keep_corrections(fresh.notes, performance.notes, baseline or [])
    dropped = performance.index.keys() - {note.id for note in notes}
    data = corrections.with_notes(old, notes, dropped)
    data["stems"] |= {name: stem_line(fresh, name) for name in data["stems"].keys() - performance.instruments.keys()}
    updated = replace(fresh, fingerprint=fingerprint(old.recording_path), alignment_file=baseline_path.name)
    keys = ["fingerprint", "doubtful", *([] if baseline else ["alignment"])]
    # The tuning and the key may have been corrected, so they change only with the recording.
    keys += ["tuning", "key"] if updated.fingerprint != performance.fingerprint else []
    data = corrections.with_keys(
        data, {key: heading_lines(updated)[key] for key in keys} | {"bars": bar_lines(fresh.grid)}
    )
    new = old.with_notes(data)
    if "tuning" in keys:
        new = _with_fresh_curves(new, {stem: heard.files.get(curve_file(stem)) for stem in new.tracks})
    # Until the notes are saved, either alignment may be the one that they hold.
    write_bytes(baseline_path, write_baseline([*(baseline or []), *fresh.notes]))
    Store(old, loader.sources).save(new)
    deleted = [note for note in baseline or [] if note.id not in performance.index and note.id not in fresh.index]
    write_bytes(baseline_path, write_baseline([*fresh.notes, *deleted]))
    studio.analysis(new).prepare(progress=progress)
    moved = sum(abs(n.start - performance.note(n.id).start) > 0.01 for n in notes if n.id in performance.index)
    added = sum(note.id not in performance.index for note in notes)
    return [*heard.findings, f"Moved {moved} of {len(notes)} notes; added {added} and dropped {len(dropped)}."]


def _with_fresh_curves(remix: Remix, files: dict[str, bytes | None]) -> Remix:
    tracks = dict(remix.tracks)
    for stem, raw in files.items():
        if raw is not None:
            source = Source(tracks[stem].source.path, raw)
            tracks[stem] = Track(source, parse_pitch_csv(source.file.text, source.path))
    return replace(remix, tracks=tracks)
