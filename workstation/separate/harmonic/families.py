"""What to expect of an instrument before hearing it."""

from typing import NamedTuple

from workstation.music import Instrument, Note


class Family(NamedTuple):
    struck: bool = False
    """Whether the pitch is fixed and the sound can only decay after its attack."""
    lead: float = 0.1
    """Seconds by which the sound may come before the note's start."""
    tail: float = 1.2
    """Seconds for which it may ring past the note's end."""
    wander: float = 1.0
    """Semitones by which the pitch may leave the written one."""
    glide: float = 0.1
    """A usual change of pitch from one frame to the next, in semitones."""
    drift: float = 0.0015
    """The share of a partial's power that stops following the note's phase and envelope in each frame."""
    calm: float = 1.0
    """How steady the loudness is within a note."""
    vibrato: bool = False
    stiff: bool = False
    """Whether the partials are stretched like a piano's."""
    hollow: bool = False
    """Whether the low even partials are weak, as in a clarinet."""


WIND = Family()
CLARINET = Family(hollow=True, glide=0.05, drift=0.001, calm=1.4)
HORN = Family(drift=0.01, calm=0.7)  # its bell faces away, so much of its sound comes by way of the room
BOWED = Family(glide=0.15, drift=0.014, calm=0.45, vibrato=True)
VOICE = Family(wander=2.5, glide=0.3, drift=0.02, calm=0.3, vibrato=True)
PIANO = Family(struck=True, lead=0.08, tail=3.5, drift=0.006, stiff=True)
PLUCKED = Family(struck=True, lead=0.08, tail=3.0, drift=0.01)
DRUM = Family(struck=True, lead=0.03, tail=1.5)

_PROGRAMS = (
    (range(0, 4), PIANO),
    (range(4, 16), PLUCKED),  # keyboards and mallets
    (range(24, 28), PLUCKED),  # guitars whose strings are seldom bent
    (range(45, 48), PLUCKED),  # pizzicato, harp, timpani
    (range(16, 24), WIND),  # organs and free reeds
    (range(52, 55), VOICE),
    (range(60, 62), HORN),
    (range(71, 72), CLARINET),
    (range(56, 80), WIND),
)


def family_of(instrument: Instrument, note: Note) -> Family:
    """An unknown instrument is taken for a bowed one, of which the least is assumed."""
    if instrument.drums:
        return DRUM
    if instrument.voice or note.voice:
        return VOICE
    return next((family for programs, family in _PROGRAMS if instrument.program in programs), BOWED)
