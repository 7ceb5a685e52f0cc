"""The pitch of placed notes as it will sound. The editor draws what the renderer is given."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.analysis.measures import Measures
from workstation.project.curves import Strokes, simplify, with_stroke
from workstation.render.placement import Placement
from workstation.render.points import along
from workstation.transform.change import Glide, NoteChange, Reshape
from workstation.transform.intonation import intonation, settled_pitch, settling_time


class SoundingPitch(NamedTuple):
    """A placed note from its start to its end. Pitches are in the units of `Note.pitch`, and NaN where it has none."""

    times: NDArray
    """Seconds on the recording's clock, after `move` and `stretch`."""
    pitches: NDArray
    recorded: NDArray
    """The pitch that each of these moments had in the recording."""
    loudness: NDArray
    """As recorded, in dB of full scale."""
    centre: float | None


def sounding_pitch(placement: Placement, measures: Measures) -> SoundingPitch:
    """`measures` are those of the project that the note comes from. It is quick once they hold the note's contour."""
    contour = measures.contour(placement.note)
    found = intonation(contour, reshape_of(placement, measures))
    voiced = np.interp(found.sources, contour.times, contour.voiced) > 0.5
    pitches, recorded = (
        np.where(voiced, curve - measures.tuning / 100, np.nan) for curve in (found.pitches, found.recorded)
    )
    loudness = np.interp(found.sources, contour.times, contour.loudness)
    centre = found.centre - measures.tuning / 100 if contour.pitched else None
    return SoundingPitch(placement.start + found.times, pitches, recorded, loudness, centre)


def drawn(placement: Placement, times: Sequence[float], pitches: Sequence[float]) -> Strokes:
    """The note's `curve` once a stroke is drawn on it, in the units of `SoundingPitch`."""
    fractions = (np.asarray(times, float) - placement.start) / (placement.end - placement.start)
    bend = along(placement.sound.bend, fractions) if placement.sound.bend else 0.0
    semitones = np.asarray(pitches, float) - placement.pitch - bend
    return with_stroke(placement.sound.curve, simplify(fractions.tolist(), semitones.tolist()))


def glide_seconds(placement: Placement, measures: Measures) -> float:
    """The note's `glide`; if it has none, about what the recorded one takes."""
    own = placement.sound.glide
    return round(2 * settling_time(measures.contour(placement.note), 0), 2) if own is None else own


def reshape_of(placement: Placement, measures: Measures) -> Reshape:
    """What the note's edits come to, given how it was played."""
    sound, level = placement.sound, placement.pitch + measures.tuning / 100
    drawn = tuple(tuple((at, level + semitones) for at, semitones in stroke) for stroke in sound.curve)
    change = Reshape(**{field.name: getattr(sound, field.name) for field in fields(NoteChange)})
    change = replace(change, semitones=sound.semitones + _tuning_shift(placement, measures), drawn=drawn)
    glides: list[Glide | None] = [None, None]
    for side, slur in enumerate(sound.slurs):
        if slur and (contour := measures.contour(slur.neighbour.note)).voiced.any():
            glides[side] = Glide(slur.seconds, settled_pitch(contour, reshape_of(slur.neighbour, measures), 1 - side))
    return replace(change, glides=(glides[0], glides[1])) if any(glides) else change


def _tuning_shift(placement: Placement, measures: Measures) -> float:
    """`tune` in semitones. It counts from the centre that is left once drift and vibrato have been changed.

    A transposition by cents is the user's choice, and stays.
    """
    sound = placement.sound
    if not sound.tune or not (contour := measures.contour(placement.note)).pitched:
        return 0.0
    shaped = intonation(contour, Reshape(stretch=sound.stretch, drift=sound.drift, vibrato=sound.vibrato))
    played = shaped.centre - measures.tuning / 100 + round(sound.semitones)
    own = round(placement.note.pitch) + round(sound.semitones) + sound.tune_interval
    goal = sound.tune_to.nearest(played) if sound.tune_to else own
    return sound.tune * (goal - played)
