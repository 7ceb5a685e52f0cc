"""Noteheads and techniques that mean another pitch than the one on the staff, or no pitch at all."""

from collections.abc import Callable, Sequence

from workstation.formats.musicxml.note import WrittenNote, number
from workstation.formats.scores.general_midi import HARP, KEYBOARDS

# Semitones from a string's pitch to the place where it is touched, and to the partial that then sounds.
_NODES = {12: 12, 7: 19, 19: 19, 5: 24, 24: 24, 4: 28, 9: 28, 16: 28, 3: 31}
_OPEN_STRINGS = {
    **dict.fromkeys(range(24, 32), (40, 45, 50, 55, 59, 64)),  # guitars
    **dict.fromkeys([*range(32, 38), 43], (28, 33, 38, 43)),  # basses
    **dict.fromkeys((40, 110), (55, 62, 69, 76)),
    41: (48, 55, 62, 69),
    42: (36, 43, 50, 57),
}
_LARGEST_CHORD = 18  # six strings, each with a stopped, a touched and a sounding pitch
_WITHOUT_PITCH = ("x", "cross", "circle-x")


def sounding(chord: Sequence[WrittenNote], program: int | None, remark: Callable[[str], None]) -> list[WrittenNote]:
    """The notes of a written chord that sound, at the pitches that they sound."""
    notes = []
    for note in chord:
        head = _head(note)
        if head == "slash" and (not note.drum or note.element.findtext("stem") == "none"):
            remark("Slashes give no pitch, and were left out")
        elif head in _WITHOUT_PITCH and not note.drum:
            remark("Notes with crossed heads are spoken or damped, and were left out")
        elif head == "diamond" and program in KEYBOARDS and program != HARP and not note.drum:
            remark("Keys with diamond heads are pressed silently, and were left out")
        else:
            notes.append(note)
        if head in ("cluster", "arrow up", "arrow down") and not note.drum:
            remark("Clusters and arrow heads give no exact pitch, and were read as ordinary notes")
    is_harmonic = any(not note.drum and (_head(note) == "diamond" or _marked(note, ".")) for note in notes)
    return _harmonics(notes, program, remark) if is_harmonic and len(notes) <= _LARGEST_CHORD else notes


def _head(note: WrittenNote) -> str:
    return note.element.findtext("notehead", "").strip()


def _marked(note: WrittenNote, kind: str) -> bool:
    return note.element.find(f"notations/technical/harmonic/{kind}") is not None


def _harmonics(chord: list[WrittenNote], program: int | None, remark: Callable[[str], None]) -> list[WrittenNote]:
    heard = [note for note in chord if _marked(note, "sounding-pitch")]
    has_strings = program in _OPEN_STRINGS or program in (None, 44, 45, 48, 49)
    touched = [
        note
        for note in chord
        if note not in heard
        and (_marked(note, "touching-pitch") or (_head(note) == "diamond" and not _marked(note, "base-pitch")))
        and (has_strings or _marked(note, "."))
    ]
    others = [note for note in chord if note not in heard and note not in touched]
    for touch in touched:
        stopped = [note for note in others if touch.pitch - note.pitch in _NODES]
        if base := min(stopped, key=lambda note: (not _marked(note, "base-pitch"), -note.pitch), default=None):
            others.remove(base)
            base.pitch += _NODES[int(touch.pitch - base.pitch)]
        elif not heard and not _natural(touch, _OPEN_STRINGS.get(program or 0, ())):
            remark("A harmonic does not show which pitch sounds, and was read as written")
        # The pitch that sounds is often added to the chord as a small note.
        note = base or touch
        if not heard and all(other.pitch != note.pitch for other in others):
            others.append(note)
    if heard:
        return [*heard, *(note for note in others if not _marked(note, "base-pitch"))]
    for note in others if not touched else ():
        if program == HARP:  # written where the string is plucked
            note.pitch += 12 * _marked(note, ".")
        elif _marked(note, ".") and _natural(note, ()):
            continue
        elif _marked(note, "base-pitch") or _marked(note, "artificial") or _head(note) == "diamond":
            remark("A harmonic does not show which pitch sounds, and was read as written")
    return others


def _natural(note: WrittenNote, strings: Sequence[int]) -> bool:
    """Move a natural harmonic to the partial that sounds, if its fret or the open `strings` tell which that is."""
    fret = number(note.element.findtext("notations/technical/fret"))
    if fret in _NODES and not _marked(note, "artificial"):
        note.pitch += _NODES[int(fret)] - (0 if _marked(note, "base-pitch") else fret)
        return True
    if 1 <= (named := int(number(note.element.findtext("notations/technical/string")) or 0)) <= len(strings):
        strings = [strings[-named]]
    partials = [(_NODES[int(note.pitch - string)], string) for string in strings if note.pitch - string in _NODES]
    if partials:
        note.pitch = sum(min(partials))  # the lowest partial speaks best
    return bool(partials)
