"""Tones that the score does not have. Given notes of their own, they stay out of the real notes' events."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from workstation.instruments import family_of
from workstation.music import Note
from workstation.separate.cutting import instrument_of
from workstation.separate.harmonic.components import NOBODY, Component
from workstation.separate.harmonic.note_model import RELEASE_SECONDS
from workstation.separate.harmonic.power import PowerFit
from workstation.separate.tones import LeftoverTone, find_tones

BELOW_DB, OVERTONE_DB = 22.0, 10.0
"""How far below the music an unscored tone may be; less, if it lies on a partial of a sounding note."""
EXCESS = 4.0
"""An unscored peak has this many times the power of the combs and drums at its place."""
SMEAR, SMEAR_SECONDS = 0.04, 0.4
RINGING_SHARE = 0.4
"""Of the reverberation time. For this long after a note, a room can make any one of its partials stand out."""
_OVERTONES = (12, 19, 24, 28, 31, 34, 36)
ON_TIME_SECONDS, LONGEST_GAP_SECONDS, SHORTEST_NOTE_SECONDS = 0.05, 0.2, 0.02
AROUND_ONSET_SECONDS, POWER_BEFORE_ONSET = (-0.07, 0.05), 0.2
SEMITONES_PER_SECOND = 4
"""An unscored tone takes the instrument of the nearest note, by this weighing of pitch against time."""
FARTHEST_SECONDS = 0.35
"""How far a note's start may be moved to meet a tone of its pitch. `REACH_BEFORE` and `REACH_AFTER` allow for it."""


def _begins_with(fit: PowerFit, index: int, tone: LeftoverTone) -> bool:
    """Whether the tone is the real beginning of this note, which has its pitch."""
    model = fit.model
    shift = tone.start - model.start[index]
    if not ON_TIME_SECONDS < abs(shift) < FARTHEST_SECONDS:
        return False
    if shift < 0:
        return bool(model.start[index] < tone.end + LONGEST_GAP_SECONDS)
    # Any other note can swell to a late onset by itself, but a struck one only decays.
    per_second, origin = model.block.rate / model.stft.hop, model.stft.frames(0).start
    frames = np.rint((tone.start + np.array(AROUND_ONSET_SECONDS)) * per_second).astype(int) - origin
    bins = np.minimum(np.rint(model.written[index] * np.arange(1, 4)).astype(int), fit.power.shape[1] - 1)
    before, after = fit.power.take(frames, axis=0, mode="clip")[:, bins].sum(axis=1)
    return bool(model.struck[index] and before < POWER_BEFORE_ONSET * after)


def _belongs_to(note: Note, tone: LeftoverTone, ringing: float) -> bool:
    """Whether the tone is the note itself, or only one of its partials swelling, as a piano's do when strings beat."""
    if not note.start - ON_TIME_SECONDS <= tone.start < note.sounding_end + max(ringing, RELEASE_SECONDS):
        return False
    interval = tone.pitch - round(note.pitch)
    return interval == 0 or (interval in _OVERTONES and (ringing > 0 or tone.level_db < -OVERTONE_DB))


def _unclaimed(fit: PowerFit) -> NDArray[np.bool_]:
    """The bins, shaped (frames, bins), that hold far more than the notes explain."""
    model, notes, broadband = fit.model, fit.model.notes, fit.broadband
    # The notes' own broadband sound would by now explain anything, so it does not count.
    unclaimed = fit.power > EXCESS * (fit.total + (broadband.drums() - broadband.power).take(broadband.band, axis=1))
    # A room smears vibrato into a band around each partial, which no comb fits.
    recent, bins = model.times < model.end[notes.note] + SMEAR_SECONDS, np.arange(fit.power.shape[1])
    for note in np.flatnonzero(model.trait("vibrato")):
        own = slice(notes.bounds[note], notes.bounds[note + 1])
        partial = np.maximum(np.rint(bins / model.written[note]), 1) * model.written[note]
        unclaimed[notes.frame[own][recent[own]]] &= np.abs(bins - partial) > SMEAR * partial
    return unclaimed


def with_unscored_tones(fit: PowerFit) -> list[Component] | None:
    """The components with early and late notes moved, and one added for each unscored tone; None if there is none."""
    block, model = fit.model.block, fit.model
    pitched = {index: model.components[index].note for index in np.flatnonzero(~model.unpitched).tolist()}
    if block.accompanied or not pitched:
        return None
    first = -model.stft.frames(0).start
    power, found = fit.power[first:], list(model.components)
    ringing = RINGING_SHARE * block.acoustics.reverberation_seconds * block.acoustics.reverberant
    for tone in find_tones(block, np.sqrt(power), power.sum(axis=1), below_db=BELOW_DB, among=_unclaimed(fit)[first:]):
        unmoved = (
            index for index, note in pitched.items() if round(note.pitch) == tone.pitch and found[index].note is note
        )
        moved = next((index for index in unmoved if _begins_with(fit, index, tone)), None)
        if moved is not None:
            note = replace(
                pitched[moved], start=tone.start, end=max(pitched[moved].end, tone.start + SHORTEST_NOTE_SECONDS)
            )
            found[moved] = found[moved]._replace(note=note)
        elif not any(_belongs_to(found[index].note, tone, ringing) for index in pitched):
            nearest = min(
                pitched.values(),
                key=lambda one: abs(one.pitch - tone.pitch) + SEMITONES_PER_SECOND * abs(one.start - tone.start),
            )
            note = Note("", nearest.stem, tone.pitch, tone.start, tone.end)
            found.append(Component(note, family_of(instrument_of(block, note)), NOBODY))
    return None if found == model.components else found
