"""The aligner's own result, kept beside the notes. What differs from it is a correction, and survives realigning."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from workstation import units
from workstation.errors import RemixError
from workstation.music import MISTAKES, Note
from workstation.project.notes_file import write_time
from workstation.project.remix import ProjectFile

BASELINE_FILE = "alignment.csv"
_COLUMNS = ("id", "stem", "pitch", "start", "end", "mistake", "written")
_VERDICT = {"pitch", "mistake", "written"}  # one correction, which a fresh verdict must not be mixed into
_KEPT = ("velocity", "voice", "curve", "ornament", "rolled", "lyric")  # the baseline cannot tell if they were corrected


def write_baseline(notes: Iterable[Note]) -> bytes:
    return "".join(",".join(row) + "\n" for row in [_COLUMNS, *map(_row, notes)]).encode()


def _row(note: Note) -> tuple[str, ...]:
    verdict = note.mistake or "", "" if note.written is None else units.write(note.written)
    return note.id, note.stem, units.write(note.pitch), write_time(max(note.start, 0)), write_time(note.end), *verdict


def _note(row: Sequence[str]) -> Note:
    name, stem, pitch, start, end, *verdict = row
    mistake, written = verdict or ("", "")  # the first releases had no verdicts
    kind = MISTAKES[MISTAKES.index(mistake)] if mistake else None
    note = Note(name, stem, float(pitch), float(start), float(end))
    return replace(note, mistake=kind, written=float(written) if written else None)


def read_baseline(source: ProjectFile) -> list[Note]:
    rows = csv.reader(io.StringIO(source.file.text, newline=None))
    try:
        return [_note(row) for row in rows if row and row[0] != _COLUMNS[0]]
    except (ValueError, csv.Error):
        advice = f"expected {','.join(_COLUMNS)}. Restore this file, as it tells corrections from the aligner's times"
        raise RemixError(advice, source.path, rows.line_num) from None


def keep_corrections(aligned: Sequence[Note], current: Sequence[Note], baseline: Sequence[Note]) -> list[Note]:
    """Freshly `aligned` notes, with what the user changed, added or deleted in `current` since `baseline`."""
    before: dict[str, list[Note]] = defaultdict(list)
    for note in baseline:
        before[note.id].append(note)
    fresh, present = {note.id: note for note in aligned}, {note.id for note in current}
    notes = [note for note in aligned if note.id not in present and note.id not in before]
    for note in current:
        corrected = _corrected(note, before.get(note.id, []))
        if note.id in fresh:
            notes.append(_combined(fresh[note.id], note, corrected))
        elif corrected:
            notes.append(note)
    return notes


def _corrected(note: Note, before: Sequence[Note]) -> dict[str, object]:
    def same(key: str, old: Note) -> bool:
        now, was = getattr(note, key), getattr(old, key)
        return abs(now - was) < 0.0011 if key in ("pitch", "start", "end") else now == was

    keys = {key for key in _COLUMNS[1:] if not any(same(key, old) for old in before)}
    return {key: getattr(note, key) for key in (keys | _VERDICT if keys & _VERDICT else keys)}


def _combined(fresh: Note, note: Note, corrected: Mapping[str, object]) -> Note:
    fresh = replace(fresh, doubling=note.doubling or fresh.doubling)
    combined = replace(fresh, **{key: getattr(note, key) for key in _KEPT}, **corrected)  # type: ignore[arg-type]
    return combined if combined.end > combined.start else replace(combined, start=note.start, end=note.end)
