"""From the key signatures that a score prints to the keys that it is in."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence

from workstation.music import KeySignature, Note, without_restated
from workstation.scales import MODES, Scale, guess_key

# Added to the fit of a major key that the file states. Programs write 'major' unasked, so it is only a hint.
_STATED_MAJOR = 0.1
# The share of the time by which the notes must fit another key better, for a lone C major to be a program's default.
_CLEARLY_BETTER = 0.05
_OTHER_NAMES = {"ionian": "major", "aeolian": "minor"}


def keys_of(signatures: Iterable[KeySignature], notes: Sequence[Note]) -> tuple[KeySignature, ...]:
    """The pitched `notes`, in order, settle between a major key and its relative minor. A mode may be ''."""
    by_place = {one.quarter: _plain(one) for one in sorted(signatures, key=lambda one: one.quarter)}
    stated = without_restated(list(by_place.values()))
    ordered = sorted(notes, key=lambda note: note.quarter or 0)
    edges = [0, *(bisect_left(ordered, one.quarter - 1e-6, key=lambda note: note.quarter or 0) for one in stated[1:])]
    passages = [ordered[start:stop] for start, stop in zip(edges, [*edges[1:], len(ordered)], strict=True)]
    # A signature that returns, as it does in a repeat, is judged by all of its music.
    music: dict[tuple[int, str], list[Note]] = {}
    for one, passage in zip(stated, passages, strict=False):
        music.setdefault(one[1:], []).extend(passage)
    modes = {signature: _mode(*signature, notes) for signature, notes in music.items()}
    keys = [one._replace(mode=modes[one[1:]]) for one, passage in zip(stated, passages, strict=False) if passage]
    return without_restated(keys)


def _plain(signature: KeySignature) -> KeySignature:
    fifths = signature.fifths if abs(signature.fifths) <= 7 else (signature.fifths + 5) % 12 - 5
    return KeySignature(signature.quarter, fifths, _OTHER_NAMES.get(signature.mode, signature.mode))


def _mode(fifths: int, stated: str, notes: Sequence[Note]) -> str:
    if stated in MODES and stated != "major":
        return stated
    major, minor = (Scale.of(KeySignature(0, fifths, mode)) for mode in ("major", "minor"))
    return (guess_key(notes, {major: _STATED_MAJOR * (stated == "major"), minor: 0}) or major).mode


def is_default(keys: Sequence[KeySignature], notes: Sequence[Note]) -> bool:
    """Whether the only key has no sharps or flats, and the notes are clearly in another."""
    if len(keys) != 1 or keys[0].fifths or (guessed := guess_key(notes)) is None:
        return False
    stated = Scale.of(keys[0])
    gain = sum((note.end - note.start) * ((note.pitch in guessed) - (note.pitch in stated)) for note in notes)
    return gain > _CLEARLY_BETTER * sum(note.end - note.start for note in notes)
