"""The pitch of notes for the screen: as it was played, and as it will sound. It is measured in the background."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from workstation.analysis.measures import Measures
from workstation.editing.note_table import NoteTable, Rows
from workstation.music import Progress, no_progress
from workstation.render.pitch import SoundingPitch, sounding_pitch
from workstation.render.placement import Placement
from workstation.render.plan import Plan
from workstation.render.workspace import Workspace

_MOST_KEPT = 4000
"""Ten screens full, at some 10 kB for a note's curves."""


class NotePitch(NamedTuple):
    """Centres are in the units of `Note.pitch`, and None for a note without a clear pitch."""

    played: float | None
    sounding: float | None
    curve: SoundingPitch | None
    measures: Measures
    """What it was measured with. After a correction it is still shown, until it has been measured again."""


class ShownPitches(NamedTuple):
    """Notes whose centre is to be shown, and those of them whose curve is too."""

    table: NoteTable
    rows: Rows
    curved: frozenset[int]


class Pitches:
    """Any thread may measure, while another reads."""

    def __init__(self) -> None:
        self._known: dict[object, NotePitch] = {}
        self.count = 0
        """Rises whenever there is something new to draw."""
        self.loudest = -np.inf
        """In dB, of all curves so far."""

    def of(self, one: Placement) -> NotePitch | None:
        return self._known.get(_key(one))

    def lacks(self, workspace: Workspace, wanted: ShownPitches) -> bool:
        return any(self._missing(workspace, wanted))

    def measure(self, workspace: Workspace, wanted: ShownPitches, progress: Progress = no_progress) -> None:
        for one, measures, curved in self._missing(workspace, wanted):
            progress("", 0)
            self._measure(one, measures, curved)

    def update(self, workspace: Workspace, wanted: ShownPitches, table: NoteTable) -> None:
        """Work out at once what edits have made of the notes that are known already, so that no curve blinks."""
        measures_of = _measures_by_origin(workspace, table.plan)
        for row in wanted.rows.tolist() if table.performance is wanted.table.performance else ():
            before = self.of(wanted.table.placement(row))
            for one in map(table.placement, table.rows_of([wanted.table.targets[row]])):
                if before and before.measures is measures_of(one.origin) and not self.of(one):
                    self._measure(one, before.measures, row in wanted.curved and before.curve is not None)

    def _missing(self, workspace: Workspace, wanted: ShownPitches) -> Iterator[tuple[Placement, Measures, bool]]:
        measures_of = _measures_by_origin(workspace, wanted.table.plan)
        for row in wanted.rows.tolist():
            one, curved = wanted.table.placement(row), row in wanted.curved
            known, measures = self.of(one), measures_of(one.origin)
            if not known or known.measures is not measures or (curved and known.played and not known.curve):
                yield one, measures, curved

    def _measure(self, one: Placement, measures: Measures, curved: bool) -> None:
        played, curve, sound = measures.centre(one.note), None, one.sound
        sounding = None if played is None else played + sound.semitones
        shaped = sound.tune or sound.curve or sound.bend or sound.drift != 1 or sound.vibrato != 1
        if played is not None and (curved or shaped):
            curve = sounding_pitch(one, measures)
            self.loudest = max(self.loudest, float(curve.loudness.max()))
            sounding = (curve.centre or sounding) if shaped else sounding
        if len(self._known) >= _MOST_KEPT:
            self._known = dict(list(self._known.items())[_MOST_KEPT // 2 :])
        self._known[_key(one)] = NotePitch(played, sounding, curve, measures)
        self.count += 1


def _key(one: Placement) -> object:
    return one.note, one.sound, one.move, one.origin


def _measures_by_origin(workspace: Workspace, plan: Plan) -> Callable[[str | None], Measures]:
    return cache(lambda origin: workspace.measures(workspace.origin(plan.remix, origin)))
