"""The path of an unaccompanied line through its score, in a key that may wander (docs/methods/mistakes.md, eq. 3).

A semi-Markov model whose states are a written note and the singer's key. Costs are in nats, and were set by hand on
the tuning recordings of benchmarks/mistakes.py.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.align.hsmm import SHORT_SECONDS
from workstation.align.syllables import Syllables

KEYS = np.arange(-6, 6.1, 0.5, dtype=np.float32)
"""Semitones from the likeliest key."""
PITCH_SPREAD, PITCH_WEIGHT, MOST_PITCH_COST = 0.7, 1.3, 4.5
KEY_COST = 1.2
"""For each semitone that the key moves between two notes."""
START_WEIGHT, EVEN_START = 1.5, 0.25
"""A cut earns by its evidence for a start, over one that is as likely to be none."""
UNSTEADY_COST, UNSCORED_COST = 12.0, 6.0
"""For each second: away from the note's pitch, and sung outside any note."""
LENGTH_WEIGHT, HESITATION_COST = 1.3, 1.0
MISSED_COST, RESTART_COST, JUMP_COST, PARTIAL_COST = 6.0, 11.0, 18.0, 10.0
PAUSE_SECONDS = 0.2
"""Nobody starts again without a pause."""
ANCHOR_REWARD = 100.0
BEAM_NOTES, OPENING_CUTS = 64, 60
"""After so many cuts, only the notes so near to the likeliest are followed, which keeps time and memory linear."""
_NEVER = np.float32(-1e9)


class WrittenLine(NamedTuple):
    """For each note: its pitch in the likeliest key, and the seconds for which it should sound and until the next."""

    pitches: NDArray
    sounding: NDArray
    lengths: NDArray


class SungNote(NamedTuple):
    """The written note `index`, from one cut to another."""

    index: int  # type: ignore[assignment]
    first: int
    stop: int
    key: float


class _Pointers(NamedTuple):
    """Of one cut, shaped (notes from `low`, keys): how each state was reached."""

    low: int
    cuts_back: NDArray
    """How many cuts the note before took; 0 if nothing was sung since the last cut."""
    notes: NDArray
    keys: NDArray


def find_line_path(
    syllables: Syllables, line: WrittenLine, *, spread: float, anchors: Mapping[int, list[int]]
) -> list[SungNote]:
    """`spread` is that of log lengths. `anchors` gives, for some cuts, the notes one of which must begin there.

    A state (i, k) at a cut is ready to begin note i in key k.
    """
    count, (cuts, reach) = len(line.pitches), syllables.centres.shape
    ahead = np.full((reach + 1, count + 1, len(KEYS)), _NEVER, np.float32)
    ahead_back = np.zeros(ahead.shape, np.int8)
    ahead[0], ahead[0, 0] = -PARTIAL_COST, 0
    pointers, near = [], slice(0, count + 1)
    waiting, waited = ahead[0].copy(), np.zeros(0)
    for cut in range(cuts):
        arrived, back = ahead[cut % len(ahead)], ahead_back[cut % len(ahead)]
        back[waiting > arrived] = 0
        np.maximum(arrived, waiting, out=arrived)
        if cut > OPENING_CUTS:
            best = int(arrived.max(axis=1).argmax())
            near = slice(max(best - BEAM_NOTES, 0), min(best + BEAM_NOTES, count + 1))
        ready, notes, keys = _moves(arrived[near], pause=syllables.rests[cut] >= PAUSE_SECONDS)
        pointers.append(_Pointers(near.start, back[near].copy(), notes, keys))
        waited, waiting = arrived.copy(), np.full_like(arrived, _NEVER)
        arrived[:] = _NEVER
        if cut == cuts - 1:
            break
        waiting[near] = waited[near] - UNSCORED_COST * syllables.voiced[cut]
        own = slice(near.start, min(near.stop, count))
        for index in anchors.get(cut, ()):
            ready[index - near.start : max(index - near.start + 1, 0)] += ANCHOR_REWARD * (index >= near.start)
        spans = np.flatnonzero(np.isfinite(syllables.centres[cut]))
        totals = ready[: own.stop - own.start] - _costs(syllables, cut, spans, line, own, spread)
        reached = (cut + 1 + spans) % len(ahead), slice(own.start + 1, own.stop + 1)
        ahead_back[reached] = np.where(totals > ahead[reached], spans[:, None, None] + 1, ahead_back[reached])
        ahead[reached] = np.maximum(totals, ahead[reached])
    final = waited[near] - np.minimum(MISSED_COST * (count - np.arange(near.start, near.stop)), PARTIAL_COST)[:, None]
    note, key = map(int, np.unravel_index(final.argmax(), final.shape))
    return _trace(pointers, near.start + note, key)


def _moves(arrived: NDArray, *, pause: bool) -> tuple[NDArray, NDArray, NDArray]:
    """The best way to each state within one cut, and the note and key that it comes from."""
    options = arrived[:, None, :] - np.float32(KEY_COST) * np.abs(KEYS[:, None] - KEYS)
    keys, scores, notes = options.argmax(axis=2), options.max(axis=2), np.arange(len(arrived))[:, None]
    # Any number of notes can be left out. A running maximum finds the best to come from.
    lifted = scores + np.float32(MISSED_COST) * notes
    most = np.maximum.accumulate(lifted)
    sources, ready = np.maximum.accumulate(np.where(lifted == most, notes, 0)), most - MISSED_COST * notes
    if pause:
        best = scores.argmax(axis=0)
        jumped = scores.max(axis=0) - np.where(notes < best, RESTART_COST, JUMP_COST)
        sources, ready = np.where(jumped > ready, best, sources), np.maximum(jumped, ready)
    return ready.astype(np.float32), sources.astype(np.int32), np.take_along_axis(keys, sources, axis=0).astype(np.int8)


def _costs(syllables: Syllables, cut: int, spans: NDArray, line: WrittenLine, own: slice, spread: float) -> NDArray:
    """Of singing each note in each key over each span from this cut, shaped (spans, notes, keys)."""

    def length_cost(found: NDArray, expected: NDArray) -> NDArray:
        miss = np.log((found[cut, spans, None] + SHORT_SECONDS) / (expected[own] + SHORT_SECONDS)) / spread
        return LENGTH_WEIGHT * np.log1p(miss**2)

    timing = np.minimum(
        length_cost(syllables.lengths, line.lengths), length_cost(syllables.sounding, line.sounding) + HESITATION_COST
    )
    timing += UNSTEADY_COST * syllables.unsteady[cut, spans, None]
    timing -= START_WEIGHT * np.log((syllables.evidence[cut] + 0.02) / EVEN_START)
    off = (syllables.centres[cut, spans, None] - line.pitches[own]).astype(np.float32)[:, :, None] - KEYS
    pitch = np.minimum(PITCH_WEIGHT * np.log1p((off / PITCH_SPREAD) ** 2), MOST_PITCH_COST)
    return pitch + timing.astype(np.float32)[:, :, None]


def _trace(pointers: list[_Pointers], note: int, key: int) -> list[SungNote]:
    path, cut = [], len(pointers) - 1
    while cut > 0:
        back = int(pointers[cut].cuts_back[note - pointers[cut].low, key])
        if back:
            path.append(SungNote(note - 1, cut - back, cut, float(KEYS[key])))
            low, _, notes, keys = pointers[cut - back]
            note, key = low + int(notes[note - 1 - low, key]), int(keys[note - 1 - low, key])
        cut -= back or 1
    return path[::-1]
