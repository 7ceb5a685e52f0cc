"""Tone formation: cutting a pitch curve into notes that together cover it.

Cano closes a tone where a running mean leaves a semitone's range, which misses steps of one semitone, glides and
repeated notes, and cuts up a wide vibrato. Here the cuts are those of the best staircase under the curve.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.music import Note, PitchCurve

STEP_SECONDS = 0.01
SHORTEST = 6
"""In steps. Less than this between two rests is no note."""

# Set by hand, with vocadito and Bach10 in view. Lengths are in steps, and pitches in semitones.
_SHORTEST_INSIDE = 8
_SHORTEST_REPEAT = 13
_LONGEST_SLIDE, _PORTAMENTO_STEPS = 15, (18, 60)
_SLOWEST_GLIDE = 0.07
"""Semitones a step."""
_SMALLEST_INTERVAL = 0.65
_STAIR_COST = 5.0
"""What a new note must save, in semitones × steps."""
_FARTHEST = 1.5
_CLEAR_ONSET = 0.3
_SWING_STEPS = (5, 12)
"""Half a cycle of vibrato, from 10 Hz to about 4 Hz."""
_SWING_SEMITONES, _SWING_EVENNESS = (0.3, 4.5), 0.6
_LEVEL_SPACING = 0.2
_LEAST_SCOOP = 0.8


class Tone(NamedTuple):
    """Steps `start:stop` of a curve, and their perceived pitch."""

    start: int
    stop: int
    pitch: float


class TrackedLine(NamedTuple):
    """One stem: its pitch (NaN in rests) and salience at each step, and the tones that cover it."""

    pitches: NDArray
    salience: NDArray
    tones: list[Tone]


def stretches(mask: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
    """The start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def resample(curve: PitchCurve, times: NDArray) -> NDArray[np.float64]:
    """The curve's pitch at `times`. Leaps stay leaps, and missing rows are rests."""
    if not len(curve.times):
        return np.full(len(times), np.nan)
    known = np.where(np.isfinite(curve.pitches), curve.pitches, np.nan)
    spacing = float(np.median(np.diff(curve.times))) if len(known) > 1 else STEP_SECONDS
    after = np.minimum(np.searchsorted(curve.times, times), len(known) - 1)
    before = np.maximum(after - 1, 0)
    since, until = np.abs(times - curve.times[before]), np.abs(curve.times[after] - times)
    nearest = np.where(since <= until + 1e-9, known[before], known[after])
    joined = (curve.times[0] <= times) & (times <= curve.times[-1]) & (since + until < max(2.5 * spacing, 0.035))
    smooth = joined & (np.abs(known[after] - known[before]) < max(2.5, 100 * spacing))
    covered = joined | (np.minimum(since, until) <= spacing / 2)
    return np.where(smooth, np.interp(times, curve.times, known), np.where(covered, nearest, np.nan))


def _without_vibrato(pitches: NDArray) -> NDArray:
    """The curve with each run of quick, even swings replaced by its midline."""
    rising = np.diff(np.convolve(np.pad(pitches, 2, "edge"), [1, 2, 3, 2, 1], "valid")) > 0
    turns = np.flatnonzero(rising[1:] != rising[:-1]) + 1
    lengths, heights = np.diff(turns), np.abs(np.diff(pitches[turns]))
    quick = (lengths >= _SWING_STEPS[0]) & (lengths <= _SWING_STEPS[1])
    quick &= (heights > _SWING_SEMITONES[0]) & (heights < _SWING_SEMITONES[1])
    even = np.minimum(heights[1:], heights[:-1]) > _SWING_EVENNESS * np.maximum(heights[1:], heights[:-1])
    calm = pitches.copy()
    for first, last in stretches(quick[1:] & quick[:-1] & even):
        if last - first >= 2:
            swings = turns[first : last + 2]
            steps = np.arange(max(swings[0] - lengths[first] // 2, 0), min(swings[-1] + lengths[last] // 2, len(calm)))
            middles = (pitches[swings[1:]] + pitches[swings[:-1]]) / 2
            calm[steps] = np.interp(steps, (swings[1:] + swings[:-1]) / 2, middles)
    return calm


def _slides(pitches: NDArray) -> Iterator[tuple[int, int]]:
    """The start and stop of each long movement in one direction that never pauses."""
    slopes = np.convolve(np.pad(pitches, 2, "edge"), np.array([1, 1, 0, -1, -1]) / 6, "valid")
    for direction in (1, -1):
        for start, stop in stretches(direction * slopes > _SLOWEST_GLIDE):
            if _PORTAMENTO_STEPS[0] <= stop - start <= _PORTAMENTO_STEPS[1] and start > 0 and stop < len(pitches):
                yield start, stop


def _staircase(pitches: NDArray, costs: NDArray) -> list[int]:
    """Where the nearest piecewise constant pitch changes, if a change at each step costs `costs`.

    This is Viterbi decoding with one cost for every change, which takes linear time in the number of levels.
    """
    levels = np.arange(np.floor(pitches.min()), pitches.max() + _LEVEL_SPACING, _LEVEL_SPACING)
    total, began = np.zeros(len(levels)), np.zeros(len(levels), np.intp)
    last_cut = np.zeros(len(pitches) + 1, np.intp)
    cheapest = 0.0
    for step, pitch in enumerate(pitches):
        began[total > cheapest + costs[step]] = step
        total = np.minimum(total, cheapest + costs[step]) + np.minimum(np.abs(levels - pitch), _FARTHEST)
        best = total.argmin()
        cheapest, last_cut[step + 1] = total[best], began[best]
    cuts = [len(pitches)]
    while cuts[-1]:
        cuts.append(int(last_cut[cuts[-1]]))
    return cuts[::-1]


def _leads_in(piece: NDArray, following: NDArray, *, opening: bool) -> bool:
    """Whether `piece` is a scoop that opens a phrase or a glide within one: brief, and on its way to the next pitch."""
    direction = np.sign(np.median(following) - np.median(piece))
    if len(piece) >= _LONGEST_SLIDE:
        return False
    if opening:
        return bool(direction > 0 and piece[-1] - piece.min() > _LEAST_SCOOP)
    return bool(direction * (piece[-3] - piece[2]) > _SLOWEST_GLIDE * (len(piece) - 5))


def _note_changes(pitches: NDArray, stairs: list[int]) -> list[int]:
    """The `stairs` that are notes. A slide belongs to the note it leads into, a final fall to the one it leaves."""
    cuts = [0]
    for cut, stop in pairwise(stairs[1:]):
        piece, following = pitches[cuts[-1] : cut], pitches[cut:stop]
        brief = min(len(piece), len(pitches) - cut) < _SHORTEST_INSIDE
        same = abs(np.median(piece) - np.median(following)) < _SMALLEST_INTERVAL
        if not (brief or same or _leads_in(piece, following, opening=len(cuts) == 1)):
            cuts.append(cut)
    return [*cuts, len(pitches)]


def _cuts(pitches: NDArray, onsets: NDArray) -> list[int]:
    cuts = _note_changes(pitches, _staircase(pitches, _STAIR_COST * (1 - np.minimum(onsets / _CLEAR_ONSET, 1) / 2)))
    peaks = np.flatnonzero((onsets[1:-1] >= onsets[:-2]) & (onsets[1:-1] > onsets[2:]) & (onsets[1:-1] > _CLEAR_ONSET))
    for peak in sorted(peaks + 1, key=lambda step: -onsets[step]):
        if np.abs(np.array(cuts) - peak).min() >= _SHORTEST_REPEAT:
            cuts.append(int(peak))
    return sorted(cuts)


def form_tones(pitches: NDArray, onsets: NDArray | None = None) -> list[Tone]:
    """The tones of `pitches`, one a step and NaN in rests. `onsets`, from 0 to 1, tell repeated notes apart."""
    tones = []
    for start, stop in stretches(np.isfinite(pitches)):
        if stop - start >= SHORTEST:
            calm = _without_vibrato(pitches[start:stop])
            attacks = np.zeros(len(calm)) if onsets is None else onsets[start:stop].copy()
            for first, last in list(_slides(calm)):  # as one step in its middle, since no pitch on the way is a note
                calm[first:last] = np.where(np.arange(first, last) < (first + last) / 2, calm[first], calm[last - 1])
                attacks[max(first - SHORTEST, 0) : last + SHORTEST] = 0
            cuts = _cuts(calm, attacks)
            tones += [
                Tone(start + first, start + last, float(np.median(calm[first:last]))) for first, last in pairwise(cuts)
            ]
    return tones


def as_notes(tones: Sequence[Tone], *, stem: str, tuning: float, start: float, end: float) -> list[Note]:
    """Notes between `start` and `end` seconds, for `tones` whose step 0 lies at `start`."""
    notes = []
    for number, tone in enumerate(tones, 1):
        first, last = (
            min(max(round(start + (step - 0.5) * STEP_SECONDS, 3), start), end) for step in (tone.start, tone.stop)
        )
        notes.append(Note(f"{stem}-{number}", stem, min(max(round(tone.pitch - tuning / 100), 0), 127), first, last))
    return notes
