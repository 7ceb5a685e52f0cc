"""Which drums an edit's `transpose` leaves alone: a change of key must not make the kit another kit."""

from workstation.project.performance import Performance
from workstation.project.settings import Edit


def spared_drums(edit: Edit, selected: frozenset[str], performance: Performance) -> frozenset[str]:
    """Of the `selected` ids. A line names a drum by its id or its stem, or by selecting only drums."""
    if not edit.transpose or edit.transpose_drums or not any(one.drums for one in performance.instruments.values()):
        return frozenset()
    drums = [note for note in map(performance.note, selected) if performance.is_drum(note)]
    if edit.transpose_drums is None:
        ids, stems = (
            {name for one in edit.select for name in one.id},
            {name for one in edit.select for name in one.stem},
        )
        drums = [note for note in drums if len(drums) < len(selected) and not (note.id in ids or note.stem in stems)]
    return frozenset(note.id for note in drums)
