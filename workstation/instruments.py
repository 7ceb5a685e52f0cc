"""What each kind of instrument does, for every stage that needs to know: one table, by General MIDI program."""

from typing import NamedTuple

from workstation.music import Instrument, Note

SOURCES = ("voice", "bass", "drums", "other")
"""What a song is split into before its notes are."""
_BASS_PROGRAMS = range(32, 40)


class Family(NamedTuple):
    """The numbers are priors of the default separator (docs/methods/harmonic.md), chosen on Bach10 and TRIOS."""

    name: str
    struck: bool = False
    """Whether a note begins with a blow or a pluck, and can only decay after it."""
    lead_seconds: float = 0.1
    """By how much the sound may come before the note's start."""
    tail_seconds: float = 1.2
    """For how long it may ring past the note's end."""
    pitch_range: float = 1.0
    """Semitones by which the pitch may leave the written one; 0 if it is fixed."""
    pitch_step: float = 0.1
    """A usual change of pitch in 23 ms, in semitones."""
    incoherence: float = 0.0015
    """The share of a partial's power that stops following the note's phase and envelope in 23 ms."""
    steadiness: float = 1.0
    """How steady the loudness is within a note, relative to a wind instrument's."""
    vibrato: bool = False
    inharmonic: bool = False
    """Whether the partials are stretched like a piano's."""
    weak_even_partials: bool = False


WIND = Family("wind")
CLARINET = Family("clarinet", weak_even_partials=True, pitch_step=0.05, incoherence=0.001, steadiness=1.4)
HORN = Family(
    "horn", incoherence=0.01, steadiness=0.7
)  # its bell faces away, so much of its sound comes by way of the room
BOWED = Family("bowed", pitch_step=0.15, incoherence=0.014, steadiness=0.45, vibrato=True)
VOICE = Family(
    "voice", lead_seconds=0.18, pitch_range=2.5, pitch_step=0.3, incoherence=0.02, steadiness=0.3, vibrato=True
)
PIANO = Family(
    "piano", struck=True, lead_seconds=0.08, tail_seconds=3.5, pitch_range=0, incoherence=0.006, inharmonic=True
)
PLUCKED = Family("plucked", struck=True, lead_seconds=0.08, tail_seconds=3.0, pitch_range=0, incoherence=0.01)
BENT = PLUCKED._replace(name="bent", tail_seconds=1.2, pitch_range=1.0)
"""Plucked, on strings that players bend and slide along."""
DRUM = Family("drum", struck=True, lead_seconds=0.03, tail_seconds=1.5, pitch_range=0)

_PROGRAMS = (
    (range(0, 4), PIANO),
    (range(4, 16), PLUCKED),  # keyboards and mallets
    (range(16, 24), WIND),  # organs and free reeds
    (range(24, 28), PLUCKED),  # acoustic and clean guitars
    (range(28, 38), BENT),  # driven guitars, and basses
    (range(45, 48), PLUCKED),  # pizzicato, harp, timpani
    (range(52, 55), VOICE),
    (range(60, 62), HORN),
    (range(71, 72), CLARINET),
    (range(56, 80), WIND),
    (range(104, 105), BENT),  # sitar
    (range(105, 109), PLUCKED),  # banjo, shamisen, koto, kalimba
    (range(109, 110), WIND),  # bagpipe
    (range(111, 112), WIND),  # shehnai
    (range(112, 120), PLUCKED),  # bells, steel drums and tuned percussion
)


def family_of(instrument: Instrument, note: Note | None = None) -> Family:
    """An unknown instrument is taken for a bowed one, of which the least is assumed."""
    if instrument.drums:
        return DRUM
    if instrument.voice or (note is not None and note.voice):
        return VOICE
    return next((family for programs, family in _PROGRAMS if instrument.program in programs), BOWED)


def source_of(instrument: Instrument) -> str:
    """The one of a song's `SOURCES` in which it sounds."""
    if instrument.drums:
        return "drums"
    return "voice" if instrument.voice else "bass" if instrument.program in _BASS_PROGRAMS else "other"
