"""Keeping a tuning from counting twice: a score's own when the recording's is measured, or one in the notes' names."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from workstation.music import Note, Score
from workstation.project.remix import Remix

_WRONG_SEMITONE = 75  # cents between two tunings, beyond which they are better read as a semitone apart


def at_concert_pitch(score: Score) -> tuple[Score, float]:
    """The score without the cents by which most of its notes are tuned away from A = 440 Hz, and those cents."""
    pitched = {stem for stem, instrument in score.instruments.items() if not instrument.drums}
    offsets = Counter(round((note.pitch + 0.49) % 1 - 0.49, 2) for note in score.notes if note.stem in pitched)
    offset, count = max(offsets.items(), key=lambda item: item[1], default=(0, 0))
    if not offset or count <= offsets.total() / 2:
        return score, 0.0
    notes = (replace(one, pitch=round(one.pitch - offset, 2)) if one.stem in pitched else one for one in score.notes)
    return replace(score, notes=tuple(notes)), 100 * offset


def is_transposed(played: Iterable[Note], score: Score) -> bool:
    """Whether most notes are not even in the written pitch's octaves."""
    written = {note.id: note.pitch for note in score.notes if not score.instruments[note.stem].drums}
    moved = [round(note.pitch - written[note.id]) % 12 != 0 for note in played if note.id in written]
    return sum(moved) > len(moved) / 2


def wanted_tuning(remix: Remix) -> float:
    """What counts as in tune, in cents. Notes that are named by their sound hold the whole semitones already."""
    own, wanted = remix.performance.tuning, remix.settings.tuning
    if wanted is None:
        return own
    counts_twice = remix.performance.named_by_sound and abs(wanted - own) > _WRONG_SEMITONE
    return wanted - 100 * round((wanted - own) / 100) if counts_twice else wanted


def nearest_tuning(measured: float, stated: float) -> float:
    """A measured tuning cannot tell +50 cents from -50, but the score's can."""
    if stated and abs(measured - stated) > _WRONG_SEMITONE:
        return measured + (100 if stated > measured else -100)
    return measured
