"""Shifts worth trying for a note.

After Rocha e Silva (2017), who ranks the pitches that the melody already uses and favours small moves; the key and
the notes that sound meanwhile are weighed too.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from workstation.music import Note
from workstation.scales import Scale

# How well each interval, from the unison up, sits against a sounding note.
_CONSONANCE = (0.6, -1.0, -0.4, 0.8, 0.9, 0.4, -0.6, 0.9, 0.8, 0.8, -0.3, -1.0)


class Suggestion(NamedTuple):
    semitones: int
    pitch: int
    reason: str


def suggest_shifts(note: Note, others: Sequence[Note], key: Scale | None, *, count: int = 5) -> list[Suggestion]:
    """The best shifts of `note`, given the other pitched notes as they now sound."""
    own = [other for other in others if other.stem == note.stem]
    used: Counter[int] = Counter(round(other.pitch) for other in own)
    commonest = max(used.values(), default=1)
    # Summed by pitch, so that a chord which is struck again and again counts as one that is held.
    overlaps: dict[int, float] = defaultdict(float)
    for other in others:
        overlaps[round(other.pitch)] += max(min(note.end, other.end) - max(note.start, other.start), 0)
    chord = [(pitch, overlap) for pitch, overlap in overlaps.items() if overlap > 0.25 * (note.end - note.start)]
    before = max((other for other in own if other.start < note.start - 0.03), key=lambda n: n.start, default=None)
    after = min((other for other in own if other.start > note.start + 0.03), key=lambda n: n.start, default=None)
    neighbours = [other.pitch for other in (before, after) if other]

    def rate(shift: int) -> tuple[float, Suggestion]:
        pitch = round(note.pitch) + shift
        weight = sum(overlap for _, overlap in chord) or 1
        harmony = sum(_CONSONANCE[abs(pitch - other) % 12] * overlap for other, overlap in chord) / weight
        in_key = key is not None and pitch in key
        leap = sum(abs(pitch - other) for other in neighbours) / max(len(neighbours), 1)
        score = 1.2 * harmony + 0.8 * in_key + 0.6 * (used[pitch] / commonest) ** 0.5 - 0.05 * abs(shift) - 0.04 * leap
        in_chord = any((pitch - other) % 12 == 0 for other, _ in chord)
        reasons = (
            (in_chord or harmony > 0.4, "in the chord" if in_chord else "fits the chord"),
            (in_key, f"in {key}"),
            (used[pitch] > 0, f"played {used[pitch]}×"),
        )
        return score, Suggestion(shift, pitch, ", ".join(text for holds, text in reasons if holds) or "near")

    rated = [rate(shift) for shift in range(-12, 13) if shift]
    return [suggestion for _, suggestion in sorted(rated, reverse=True)[:count]]
