"""What is played but not written as plain notes: rolled chords, trills and their kin, glissandi and bends."""

from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from workstation.music import Note, Score

ROLL_SECONDS = 0.06
"""The expected time between the notes of a rolled chord. Players take anything from 0.02 to 0.2 s."""
CURVE_POINTS = 48


def spread_rolls(score: Score) -> Score:
    """The score with the notes of each rolled chord one after another, so that each is an event of its own."""
    if not any(note.rolled for note in score.notes):
        return score
    notes = [note for note in score.notes if not note.rolled]
    for _, together in groupby((note for note in score.notes if note.rolled), key=lambda note: round(note.start, 3)):
        chord = sorted(together, key=lambda note: note.rolled * note.pitch)
        step = min(ROLL_SECONDS, min(note.end - note.start for note in chord) / (len(chord) + 1))
        for place, note in enumerate(chord):
            notes.append(replace(note, start=note.start + place * step, quarter=score.grid.quarter_of(note)))
    return replace(score, notes=tuple(sorted(notes, key=lambda note: note.start)))


def opening_pitch(note: Note) -> float:
    return note.pitch + note.curve[0][1] if note.curve else note.pitch


def leaves_its_pitch(note: Note) -> bool:
    """Whether the note spends time a semitone or more from where it began."""
    return bool(note.ornament) or any(abs(note.pitch + to - opening_pitch(note)) > 0.5 for _, to in note.curve or ())


def pitch_spans(note: Note) -> list[tuple[float, float, float]]:
    """The start, end and pitch of each plain tone that stands for the note. The first is the one that begins it."""
    spans = [(note.start, note.sounding_end, opening_pitch(note))]
    if note.curve and leaves_its_pitch(note):
        times = np.linspace(note.start, note.end, CURVE_POINTS + 1)
        pitches = np.round(note.pitch + note.curve_at(times[:-1]))
        times[-1] = note.sounding_end
        changes = [0, *np.flatnonzero(np.diff(pitches)) + 1, CURVE_POINTS]
        spans = [(float(times[first]), float(times[stop]), float(pitches[first])) for first, stop in pairwise(changes)]
    return spans + [(note.start, note.sounding_end, note.pitch + step) for step in note.ornament]
