"""The aligner's own result, kept beside the notes. What differs from it is a correction, and survives realigning."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from workstation import units
from workstation.errors import RemixError
from workstation.music import Note
from workstation.project.notes_file import write_time
from workstation.project.remix import Source

BASELINE_FILE = "alignment.csv"
_COLUMNS = ("id", "stem", "pitch", "start", "end")
_KEPT = ("velocity", "voice", "curve", "ornament", "rolled", "lyric")  # the baseline cannot tell if they were corrected


def write_baseline(notes: Iterable[Note]) -> bytes:
    rows = [(n.id, n.stem, units.write(n.pitch), write_time(max(n.start, 0)), write_time(n.end)) for n in notes]
    return "".join(",".join(row) + "\n" for row in [_COLUMNS, *rows]).encode()


def read_baseline(source: Source) -> list[Note]:
    rows = csv.reader(io.StringIO(source.file.text, newline=None))
    try:
        return [
            Note(name, stem, float(pitch), float(start), float(end))
            for name, stem, pitch, start, end in filter(None, rows)
            if name != _COLUMNS[0]
        ]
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
        return note.stem == old.stem if key == "stem" else abs(getattr(note, key) - getattr(old, key)) < 0.0011

    return {key: getattr(note, key) for key in _COLUMNS[1:] if not any(same(key, old) for old in before)}


def _combined(fresh: Note, note: Note, corrected: Mapping[str, object]) -> Note:
    combined = replace(fresh, **{key: getattr(note, key) for key in _KEPT}, **corrected)  # type: ignore[arg-type]
    return combined if combined.end > combined.start else replace(combined, start=note.start, end=note.end)
