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

_SHORTEST_INSIDE = 8
_STAIR_COST = 4.5
"""What a new note must save, in semitones × steps."""
_FARTHEST = 1.5
_CLEAR_ONSET = 0.3
_SWING_STEPS = (5, 12)
"""Half a cycle of vibrato."""


class Tone(NamedTuple):
    """Steps `start:stop` of a curve, and the pitch they are heard at."""

    start: int
    stop: int
    pitch: float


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
    heard = joined | (np.minimum(since, until) <= spacing / 2)
    return np.where(smooth, np.interp(times, curve.times, known), np.where(heard, nearest, np.nan))


def _without_vibrato(pitches: NDArray) -> NDArray:
    """The curve with each run of quick, even swings replaced by its midline."""
    rising = np.diff(np.convolve(np.pad(pitches, 2, "edge"), [1, 2, 3, 2, 1], "valid")) > 0
    turns = np.flatnonzero(rising[1:] != rising[:-1]) + 1
    lengths, heights = np.diff(turns), np.abs(np.diff(pitches[turns]))
    quick = (lengths >= _SWING_STEPS[0]) & (lengths <= _SWING_STEPS[1]) & (heights > 0.3) & (heights < 4.5)
    even = np.minimum(heights[1:], heights[:-1]) > 0.6 * np.maximum(heights[1:], heights[:-1])
    calm = pitches.copy()
    for first, last in stretches(quick[1:] & quick[:-1] & even):
        if last - first >= 2:
            swings = turns[first : last + 2]
            steps = np.arange(max(swings[0] - lengths[first] // 2, 0), min(swings[-1] + lengths[last] // 2, len(calm)))
            middles = (pitches[swings[1:]] + pitches[swings[:-1]]) / 2
            calm[steps] = np.interp(steps, (swings[1:] + swings[:-1]) / 2, middles)
    return calm


def _staircase(pitches: NDArray, costs: NDArray) -> list[int]:
    """Where the nearest piecewise constant pitch changes, if a change at each step costs `costs`."""
    levels = np.arange(np.floor(pitches.min()), pitches.max() + 0.2, 0.2)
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


def _heard_pitch(pitches: NDArray) -> float:
    return float(np.median(pitches))


def _cuts(pitches: NDArray, onsets: NDArray) -> list[int]:
    cuts = _staircase(pitches, _STAIR_COST * (1 - np.minimum(onsets / _CLEAR_ONSET, 1) / 2))
    # A scoop or a passing glide belongs to the note it leads into, a final fall to the note it leaves.
    kept = [0]
    for cut in cuts[1:-1]:
        if cut - kept[-1] >= _SHORTEST_INSIDE and len(pitches) - cut >= _SHORTEST_INSIDE:
            kept.append(cut)
    kept.append(len(pitches))
    peaks = np.flatnonzero((onsets[1:-1] >= onsets[:-2]) & (onsets[1:-1] > onsets[2:]) & (onsets[1:-1] > _CLEAR_ONSET))
    for peak in sorted(peaks + 1, key=lambda step: -onsets[step]):
        if np.abs(np.array(kept) - peak).min() > _SHORTEST_INSIDE:
            kept.append(int(peak))
    return sorted(kept)


def form_tones(pitches: NDArray, onsets: NDArray | None = None) -> list[Tone]:
    """The tones of `pitches`, one a step and NaN in rests. `onsets`, from 0 to 1, lets a repeated note be told apart."""
    tones = []
    for start, stop in stretches(np.isfinite(pitches)):
        if stop - start >= SHORTEST:
            calm = _without_vibrato(pitches[start:stop])
            cuts = _cuts(calm, np.zeros(len(calm)) if onsets is None else onsets[start:stop])
            tones += [
                Tone(start + first, start + last, _heard_pitch(calm[first:last])) for first, last in pairwise(cuts)
            ]
    return tones


def as_notes(
    tones: Sequence[Tone], *, stem: str, tuning: float, origin: float = 0.0, end: float = np.inf
) -> list[Note]:
    """Notes for `tones` whose step 0 lies at `origin` seconds, cut off at `end`."""

    def seconds(step: int) -> float:
        return min(max(round(origin + (step - 0.5) * STEP_SECONDS, 3), 0.0), end)

    return [
        Note(
            f"{stem}-{number}",
            stem,
            min(max(round(tone.pitch - tuning / 100), 0), 127),
            seconds(tone.start),
            seconds(tone.stop),
        )
        for number, tone in enumerate(tones, 1)
    ]
