"""Finding notes in the editor: by their words, and as the outer lines of chords."""

import numpy as np

from workstation.editing.note_table import NoteTable, Rows, recorded
from workstation.project.lyrics import sung_to, vocabulary
from workstation.project.outer_lines import outer_line

__all__ = ["occurrences", "outer_rows", "vocabulary"]


def occurrences(table: NoteTable, phrase: str) -> list[Rows]:
    """The notes of each time that a stem sings `phrase`, in order."""
    return [table.rows_of(recorded(*(note.id for note in notes))) for notes in sung_to(phrase, table.performance)]


def outer_rows(table: NoteTable, line: str, among: Rows) -> Rows:
    ids = outer_line(line, table.performance)
    return np.array([row for row in among.tolist() if table.targets[row].id in ids], np.intp)
