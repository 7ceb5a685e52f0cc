"""The sounds that make up a note: its tone, the other pitches of an ornament or a doubling, and a singer's consonants.

Each is fitted as a note of its own, and goes into the event of its owner.
"""

from dataclasses import replace
from typing import NamedTuple

from workstation.instruments import DRUM, VOICE, Family, family_of
from workstation.music import Note
from workstation.separate.base import Block
from workstation.separate.cutting import instrument_of

CONSONANT = Family("consonant", lead_seconds=0, tail_seconds=0, pitch_range=0)
OPENING_SECONDS, CLOSING_SECONDS = (-0.25, 0.06), (-0.12, 0.25)
"""Where consonants may lie around a note's start and its end. A sung sibilant lasts up to about 0.2 s."""
LEAST_REST_SECONDS = 0.12
"""With less of a rest between two notes, a consonant opens the second, as singers are taught."""
ORNAMENT_RANGE = 0.45
"""Semitones. Under half of the narrowest trill, so that its two pitches cannot change places."""
ORNAMENT_INCOHERENCE = 0.05
"""Each stroke of an ornament starts at a new phase, so its partials are hardly coherent."""
NOBODY = -1


class Component(NamedTuple):
    note: Note
    family: Family
    owner: int
    """The index in `Block.notes`, or `NOBODY` for sound that goes to the residual."""


def components_of(block: Block) -> list[Component]:
    """The tone of each note, in the block's order, and then the other components."""
    tones, others = [], []
    for index, note in enumerate(block.notes):
        family = family_of(instrument_of(block, note), note)
        if family is VOICE:  # whose pitch range holds an ornament as it is
            others += [Component(part, CONSONANT, index) for part in _consonants(block, note)]
        elif note.ornament and family is not DRUM:
            family = _ornamented(family)
            others += [Component(replace(note, pitch=note.pitch + step), family, index) for step in note.ornament]
        elif note.curve and family is not DRUM:
            family = family._replace(pitch_range=max(family.pitch_range, 1.0))
        if family is not DRUM:
            others += [Component(replace(note, pitch=note.pitch + step), family, index) for step in note.doubling]
        tones.append(Component(note, family, index))
    return tones + others


def _ornamented(family: Family) -> Family:
    """Its pitches come and go, so even a piano's may swell again."""
    pitch_range = min(family.pitch_range, ORNAMENT_RANGE)
    return family._replace(struck=False, steadiness=0, pitch_range=pitch_range, incoherence=ORNAMENT_INCOHERENCE)


def _consonants(block: Block, note: Note) -> list[Note]:
    """They have one pitch, so that those of a stem share their templates."""
    places = [(note.start, OPENING_SECONDS)]
    others = (other for other in block.notes if other.stem == note.stem)
    if not any(
        note.start < other.start < note.end + LEAST_REST_SECONDS < other.end + LEAST_REST_SECONDS for other in others
    ):
        places.append((note.end, CLOSING_SECONDS))
    return [Note("", note.stem, 0, time + before, time + after) for time, (before, after) in places]
