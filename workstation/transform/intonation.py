"""The pitch that an edited note will have. The renderer follows this curve, and the editor draws it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.music import PitchCurve
from workstation.transform.change import MAX_SEMITONES, Glide, Reshape
from workstation.transform.contour import EDGE_SECONDS, STEP_SECONDS, Contour, pitch_centre, smoothstep

# All are heuristic.
_BLEND_SECONDS = 0.03
"""Outside a drawn stroke, the pitch returns to the note's own within this time."""
_SETTLED_SEMITONES, _LONGEST_GLIDE_SECONDS = 0.3, 0.2
"""A recorded glide ends where the pitch has come this near to the note's slow course, and after this time at most."""


class Intonation(NamedTuple):
    """An edited note from its start to its end. Times are seconds from the start; pitches are bridged over gaps."""

    times: NDArray
    sources: NDArray
    """The recorded time that sounds at each of `times`."""
    recorded: NDArray
    pitches: NDArray
    centre: float
    outside: tuple[float, float]
    """The shift of what sounds before the note, and of its decay and reverberation."""

    @property
    def shift(self) -> NDArray:
        return np.clip(self.pitches - self.recorded, -MAX_SEMITONES, MAX_SEMITONES)


def time_anchors(contour: Contour, stretch: float) -> tuple[NDArray, NDArray]:
    """Recorded and stretched seconds from the note's start. The stretch falls on its body, if that can take it."""
    length = contour.seconds
    kept = np.array([contour.body[0], length - contour.body[1]])
    # The attack and the consonants give way once they would take more than half of the note.
    kept *= min(min(stretch, 1) * length / 2 / max(kept.sum(), 1e-9), 1) if stretch < 1 else 1
    source = np.array([0, kept[0], length - kept[1], length])
    return source, source + (stretch - 1) * length * np.array([0, 0, 1, 1])


def intonation(contour: Contour, change: Reshape) -> Intonation:
    """Transposition, drift and vibrato first; then the glides, and over both what is drawn. The bend adds to all."""
    source, target = time_anchors(contour, change.stretch)
    times = np.linspace(0, target[-1], max(round(target[-1] / STEP_SECONDS), 1) + 1)
    sources, fractions = np.interp(times, target, source), np.linspace(0, 1, len(times))

    def at(values: NDArray) -> NDArray:
        return np.asarray(np.interp(sources, contour.times, values))

    recorded, vibrato = at(contour.pitches), at(contour.vibrato)
    wanted = vibrato
    if change.stretch != 1 and contour.extent.any():
        # The wave runs on at its recorded rate, in place of the stretched one.
        rates = at(np.gradient(contour.phase))[1:] * np.diff(times) / np.diff(contour.times[:2])
        phase = contour.phase[0] + np.concatenate([[0], np.cumsum(rates)])
        wanted = vibrato + at(contour.extent) * (np.cos(phase) - np.cos(at(contour.phase)))
    own = recorded + change.semitones + (change.drift - 1) * at(contour.drift) + change.vibrato * wanted - vibrato
    bend = np.interp(fractions, *np.transpose(sorted(change.bend))) if change.bend else np.zeros(len(times))

    pitches = own + bend
    for side, glide in enumerate(change.glides):
        if glide:
            inward = slice(None, None, 1 - 2 * side)
            settled = abs(np.interp(settling_time(contour, side), source, target) - side * target[-1])
            pitches = _glided(times, pitches[inward], settled, glide)[inward]
    pitches, own = (_drawn_over(times, curve, change, bend) for curve in (pitches, own + bend))

    count = max(round(EDGE_SECONDS / STEP_SECONDS), 1)
    correction = own - bend - recorded
    outside = (float(np.median(correction[:count]) + bend[0]), float(np.median(correction[-count:]) + bend[-1]))
    figure = contour.figure[np.rint(sources / contour.times[1]).astype(int)]
    centre = pitch_centre(PitchCurve(times, pitches - figure)) or float(np.median(pitches))
    return Intonation(times, sources, recorded, pitches, centre, outside)


def settling_time(contour: Contour, side: int) -> float:
    """The recorded time at which the glide into the note is over (`side` 0), or that out of it begins (1)."""
    inward = slice(None, None, 1 - 2 * side)
    away = np.abs(contour.pitches - contour.centre - contour.drift)[inward]
    near = away <= _SETTLED_SEMITONES + contour.extent[inward]
    seconds = min(contour.times[near.argmax() if near.any() else -1], _LONGEST_GLIDE_SECONDS, contour.seconds / 2)
    return float(contour.seconds - seconds if side else seconds)


def settled_pitch(contour: Contour, change: Reshape, side: int) -> float:
    """The pitch that a neighbour's glide comes from or leads to."""
    found = intonation(contour, change)
    return float(np.interp(settling_time(contour, side), found.sources, found.pitches))


def _glided(times: NDArray, pitches: NDArray, settled: float, glide: Glide) -> NDArray:
    """`pitches`, which begin at the join, with half of an S-shaped glide in place of the recorded one."""
    level = np.interp(settled, times, pitches)
    half = max(min(glide.seconds / 2, times[-1] / 2), 1e-9)
    return np.where(times < settled, level, pitches) + (glide.pitch - level) * smoothstep(0.5 - times / half / 2)


def _drawn_over(times: NDArray, pitches: NDArray, change: Reshape, bend: NDArray) -> NDArray:
    for stroke in change.drawn:
        fractions, drawn = np.transpose(stroke)
        first, last = fractions[[0, -1]] * times[-1]
        share = smoothstep(1 - np.maximum(first - times, times - last) / _BLEND_SECONDS)
        pitches = pitches + share * (np.interp(times, fractions * times[-1], drawn) + bend - pitches)
    return pitches
