"""The notes of one state of a project as arrays, so that drawing and picking cost little however many there are."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.formats.drum_lanes import DrumLanes, drum_name
from workstation.project.changes import Target, selector_of
from workstation.project.performance import Performance
from workstation.project.settings import StemSettings
from workstation.render.placement import Placement
from workstation.render.plan import Plan

Rows = NDArray[np.intp]
"""Indices into a table's arrays."""
Mask = NDArray[np.bool_]
Targets = Sequence[Target]
"""Notes by name, which outlast a change of the project as rows do not."""
Placements = Sequence[Placement]

_TOGETHER_SECONDS = 0.05
_UNDER_NOTHING = 48
"""The pitch that drums are drawn under where there is no other note."""


class GridLines(NamedTuple):
    """When the bars and the other beats fall."""

    bars: NDArray
    numbers: list[int]
    beats: NDArray


def recorded(*ids: str) -> list[Target]:
    """The recorded notes with these ids, as opposed to copies of them."""
    return [*map(Target, ids)]


@lru_cache(maxsize=2)
def _recorded(performance: Performance) -> tuple[list[Target], NDArray]:
    stems = {stem: index for index, stem in enumerate(performance.instruments)}
    table = [(note.start, note.end, note.pitch, stems[note.stem], 0, 0) for note in performance.notes]
    return [Target(note.id) for note in performance.notes], np.array(table, float).reshape(-1, 6)


@lru_cache(maxsize=2)
def _mistakes(performance: Performance) -> Rows:
    return np.flatnonzero([note.mistake is not None for note in performance.notes])


@lru_cache(maxsize=2)
def _lines(performance: Performance) -> GridLines:
    if (grid := performance.grid) is None:
        return GridLines(np.zeros(0), [], np.zeros(0))
    quarters = (
        quarter for bar in grid.bars for quarter in np.arange(bar.beat, bar.quarters - 1e-3, bar.beat) + bar.quarter
    )
    bars = [grid.time_at(bar.quarter) for bar in grid.bars]
    return GridLines(np.array(bars), [bar.number for bar in grid.bars], np.array([*map(grid.time_at, quarters)]))


class NoteTable:
    """Recorded notes come first, in the performance's order, and then copies. `as_recorded` leaves all edits out.

    A drum's `pitch` is that of its lane.
    """

    def __init__(self, plan: Plan, *, as_recorded: bool = False) -> None:
        self.plan, self.performance, self.as_recorded = plan, plan.remix.performance, as_recorded
        self.lines = _lines(self.performance)
        targets, self.recorded = _recorded(self.performance)
        placements = {} if as_recorded else plan.placements
        copies = [target for target in placements if target.line is not None]
        self._copies = {target: len(targets) + index for index, target in enumerate(copies)}
        self.targets = targets + copies
        stems, table = {stem: index for index, stem in enumerate(plan.stems)}, np.zeros((len(self.targets), 6))
        table[: len(targets)] = self.recorded
        changed = [(p.start, p.end, p.pitch, stems[p.stem], p.edited, p.mute) for p in placements.values()]
        table[self.rows_of(placements)] = np.array(changed, float).reshape(-1, 6)
        self.start, self.end, self.pitch = table.T[:3]
        self.stem, self.edited, self.muted = table[:, 3].astype(int), table[:, 4] > 0, table[:, 5] > 0
        self.drum = np.array([stem in plan.drum_stems for stem in plan.stems])[self.stem]
        keys = np.append(self.recorded[:, 2], [placements[target].note.pitch for target in copies])
        pitched = np.minimum(self.pitch, keys)[~self.drum]
        self.drums = DrumLanes(np.unique(keys[self.drum]), pitched.min() if len(pitched) else _UNDER_NOTHING)
        if self.drums.lanes:
            self.recorded = self.recorded.copy()
            for key, lane in self.drums.lanes.items():
                self.pitch[own := self.drum & (np.rint(keys) == key)] = lane
                self.recorded[own[: len(targets)], 2] = lane
        audible = {fader.stem for fader in plan.faders.values() if not fader.silent or as_recorded}
        self.silent = np.array([stem not in audible for stem in plan.stems])[self.stem]
        self.mistakes = _mistakes(self.performance)
        """The rows of the wrong, extra and missed notes."""
        for row in self.mistakes.tolist():
            one = self.placement(row)
            self.silent[row] |= not (one.note.is_played or one.stand_in)

    def __len__(self) -> int:
        return len(self.targets)

    def rows_of(self, targets: Iterable[Target]) -> Rows:
        """Those that no longer exist are left out."""
        index = self.performance.index
        rows = (index.get(one.id) if one.line is None else self._copies.get(one) for one in targets)
        return np.array([row for row in rows if row is not None], np.intp)

    def placement(self, row: int) -> Placement:
        if self.as_recorded:
            return Placement(note := self.performance.notes[row], note.stem, ())
        return self.plan.placement(self.targets[row])

    def own(self, row: int) -> Placement:
        """The note by its own edits, without what those of its neighbours do to it."""
        one = self.placement(row)
        return one if self.as_recorded else self.plan.own.get(one.target) or Placement(one.note, one.stem, ())

    def stem_settings(self, stem: str) -> StemSettings:
        return self.plan.remix.settings.stems.get(stem) or StemSettings.model_construct()

    def selector(self, ids: Iterable[str]) -> object:
        """The tidiest selector of just these notes, as YAML data."""
        return selector_of(ids, self.performance)

    def name(self, pitch: float, time: float) -> str:
        """Spelled by the key in force just after `time`; in a drum's lane, that drum."""
        if pitch < self.drums.ceiling:
            return drum_name(self.drums.key_near(pitch))
        return self.performance.spell(pitch, time + _TOGETHER_SECONDS)

    def edit_keys(self, rows: Rows) -> dict[str, list[object]]:
        """Each key that the edits of these notes set, with its values as they are written."""
        lines, found = self.plan.remix.data.get("edits") or [], defaultdict[str, list[object]](list)
        groups = {self.placement(row).lines for row in rows.tolist()}
        for index in sorted({index for group in groups for index in group}):
            for key, value in lines[index].items():
                if key not in ("select", "enabled", "copy", "from"):
                    found[key] += [value] * (value not in found[key])
        return found

    def within(self, start: float, end: float, low: float = -np.inf, high: float = np.inf) -> Rows:
        lanes = np.rint(self.pitch)
        return np.flatnonzero((self.start < end) & (self.end > start) & (lanes >= low) & (lanes <= high))

    def first_from(self, time: float, among: Mask) -> int:
        """The highest of the first notes at or after `time`, or of the last ones."""
        ahead = among & (self.start >= min(time, self.start[among].max()) - _TOGETHER_SECONDS)
        chord = np.flatnonzero(ahead & (self.start <= self.start[ahead].min() + _TOGETHER_SECONDS))
        return int(chord[np.argmax(self.pitch[chord])])

    def beside(self, row: int, direction: int) -> int:
        """The next or the previous note of the same stem; of a chord, the nearest in pitch."""
        away = direction * (self.start - self.start[row])
        ahead = (self.stem == self.stem[row]) & (away > _TOGETHER_SECONDS)
        if not ahead.any():
            return row
        chord = np.flatnonzero(ahead & (away <= away[ahead].min() + _TOGETHER_SECONDS))
        return int(chord[np.argmin(np.abs(self.pitch[chord] - self.pitch[row]))])

    def above(self, row: int, direction: int, among: Mask) -> int:
        """The next note up or down in any stem: one that sounds at the same time, or else the nearest in time."""
        height = direction * (self.pitch - self.pitch[row] + 1e-9 * (np.arange(len(self)) - row))
        moment = min(self.start[row] + _TOGETHER_SECONDS, (self.start[row] + self.end[row]) / 2)
        gap = np.maximum(np.maximum(self.start - moment, moment - self.end), 0)
        rows = np.flatnonzero(among & (height > 0) & (gap < 2))
        return int(rows[np.lexsort((height[rows], gap[rows]))[0]]) if len(rows) else row
