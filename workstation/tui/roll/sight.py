"""Which notes are in sight, where they are drawn, and how much is shown of each."""

import numpy as np
from numpy.typing import NDArray

from workstation.editing.pitches import NotePitch, ShownPitches
from workstation.tui.state import Shift, State

_MOST_LABELS, _MOST_CURVES = 400, 80
"""Of the notes nearest to the selection. A screen has no room for more, and these keep a frame within a key's time."""
_CURVE_COLUMNS = 2
_NEAR_SEMITONES = 2
"""A note this far outside the view may still reach into it."""


def placed(state: State) -> tuple[NDArray, NDArray, NDArray]:
    """Each note's start, end and pitch, with the selection where a gesture is taking it."""
    table, chosen, shift = state.table, state.chosen, state.shift or Shift()
    start, end, pitch = table.start.copy(), table.end.copy(), table.pitch.copy()
    end[chosen] += shift.end + (end - start)[chosen] * (shift.stretch - 1)
    start[chosen] += shift.start
    pitch[chosen] += shift.semitones * (state.correcting | ~table.drum[chosen])
    return start, end, pitch


def wanted(state: State) -> ShownPitches:
    """The notes whose pitch is shown: the leading one first, and then by their distance from it."""
    table, view, (low, high) = state.table, state.view, state.view.pitches
    rows = table.within(view.start, view.end, low - _NEAR_SEMITONES, high + _NEAR_SEMITONES)
    rows = rows[state.shown[rows]]
    near = view.start if state.lead is None else table.start[state.lead]
    rows = rows[np.argsort(np.abs(table.start[rows] - near), kind="stable")]
    wide = table.end[rows] - table.start[rows] >= _CURVE_COLUMNS * view.step
    stem = table.plan.stems.index(state.curve_stem) if state.curve_stem in table.plan.stems else -1
    curved = rows[wide & ~table.drum[rows] & state.selectable[rows] & (view.close | (table.stem[rows] == stem))]
    rows = np.concatenate([[] if state.lead is None else [state.lead], curved[:_MOST_CURVES], rows[:_MOST_LABELS]])
    return ShownPitches(table, np.array(list(dict.fromkeys(rows)), np.intp), frozenset(curved[:_MOST_CURVES].tolist()))


class Sight:
    """What one frame of the roll is painted from."""

    def __init__(self, state: State) -> None:
        table, want = state.table, wanted(state)
        self.start, self.end, self.pitch = placed(state)
        self.chosen = np.zeros(len(table), bool)
        self.chosen[state.chosen] = True
        self.dim = table.muted | table.silent | ~state.selectable
        self.placements = {row: table.placement(row) for row in want.rows.tolist()}
        found = ((row, state.pitches.of(one)) for row, one in self.placements.items())
        self.measured: dict[int, NotePitch] = {row: pitch for row, pitch in found if pitch}
        self.curves = {row: pitch.curve for row, pitch in self.measured.items() if pitch.curve and row in want.curved}
        self.outlined = self.curves.keys() if state.view.close else set[int]()
        self._table = table

    def times(self, row: int) -> NDArray:
        """Those of the note's curves."""
        return np.linspace(self.start[row], self.end[row], len(self.curves[row].times))

    def lift(self, row: int) -> float:
        """The semitones by which a gesture is moving the note."""
        return float(self.pitch[row] - self._table.pitch[row])

    def centre(self, row: int) -> float | None:
        """The pitch that the note will be heard at, once that is known."""
        sounding = self.measured[row].sounding if row in self.measured else None
        return None if sounding is None else sounding + self.lift(row)
