"""Tones that the score does not have. Given notes of their own, they stay out of the real notes' events."""

from dataclasses import replace

import numpy as np

from workstation.music import Note
from workstation.separate.base import Block
from workstation.separate.cutting import instrument_of
from workstation.separate.harmonic.power import PowerFit
from workstation.separate.tones import find_tones

BELOW_DB = 22.0
EXCESS = 4.0
"""A stray peak has this many times the power of the combs and drums at its place."""
EARLIEST_SECONDS = 0.35
"""How far a note's start may be drawn forward to take in a tone of its pitch. `REACH_BEFORE` allows for it."""


def with_strays(fit: PowerFit) -> Block | None:
    """The block with a note added at the end for each stray tone; None if there is none."""
    block, scene = fit.scene.block, fit.scene
    pitched = [note for note in block.notes if not instrument_of(block, note).drums]
    if block.accompanied or not pitched:
        return None
    first = -scene.stft.frames(0).start
    # The notes' own broad sound would by now explain anything, so it does not count.
    power, known = fit.power[first:], (fit.model + (fit.broad.drums() - fit.broad.power)[:, fit.broad.band])[first:]
    notes = list(block.notes)
    for tone in find_tones(block, np.sqrt(power), power.sum(axis=1), below_db=BELOW_DB, among=power > EXCESS * known):
        alike = [index for index, note in enumerate(block.notes) if round(note.pitch) == tone.pitch and note in pitched]
        if any(notes[index].start - 0.05 < tone.start < notes[index].sounding_end + 0.1 for index in alike):
            continue
        early = [
            index
            for index in alike
            if tone.start < notes[index].start < min(tone.end + 0.2, tone.start + EARLIEST_SECONDS)
        ]
        if early and notes[early[0]] is block.notes[early[0]]:
            notes[early[0]] = replace(notes[early[0]], start=tone.start)
        else:
            neighbour = min(pitched, key=lambda note: abs(note.pitch - tone.pitch) + 4 * abs(note.start - tone.start))
            notes.append(Note("", neighbour.stem, tone.pitch, tone.start, tone.end))
    return None if tuple(notes) == block.notes else replace(block, notes=tuple(notes))
