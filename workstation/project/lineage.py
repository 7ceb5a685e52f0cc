"""Which notes hold the sound of which after corrections, read off the two states whatever lay between them."""

from collections import defaultdict

from workstation.music import Note
from workstation.project.performance import Performance

_LEAST_SHARE = 0.5
"""Two notes sound together if they share this much of the shorter one."""


def overlap(one: Note, other: Note) -> float:
    return max(min(one.end, other.end) - max(one.start, other.start), 0.0)


def parents_of(old: Performance, new: Performance, *, by_id: bool = False) -> dict[str, list[Note]]:
    """For each new or changed note, the old notes whose sound it holds, the one that gives the most first.

    A split gives two notes one parent, and a merge one note several. `by_id` is for a new alignment, where times say
    nothing about which note is which.
    """
    changed = [note for note in new.notes if note.id not in old.index or old.note(note.id) != note]
    parents = {note.id: [old.note(note.id)] if note.id in old.index else [] for note in changed}
    if by_id:
        return parents
    heirs: dict[str, list[Note]] = defaultdict(list, {note.id: [note] for note in changed if parents[note.id]})
    gone = [note for note in old.notes if note.id not in new.index]
    kept = [own[0] for own in parents.values() if own]
    links = [
        (parent, heir)
        for heir in changed
        for parent in (gone if parents[heir.id] else [*gone, *kept])
        if _together(parent, heir)
        and (parent.id in new.index or parent.stem == heir.stem or parent.pitch == heir.pitch)
    ]
    # In a chord, time alone cannot tell whose sound a note is: the nearest in stem and pitch goes first.
    for parent, heir in sorted(
        links, key=lambda link: (link[0].stem != link[1].stem, abs(link[0].pitch - link[1].pitch))
    ):
        rivals = [(parent, other) for other in parents[heir.id]] + [(heir, other) for other in heirs[parent.id]]
        if not any(_together(*pair) for pair in rivals):
            parents[heir.id].append(parent)
            heirs[parent.id].append(heir)
    for note in changed:
        parents[note.id].sort(key=lambda parent: -overlap(parent, note))
    return parents


def _together(one: Note, other: Note) -> bool:
    return overlap(one, other) >= _LEAST_SHARE * min(one.end - one.start, other.end - other.start)
