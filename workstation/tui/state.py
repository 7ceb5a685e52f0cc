"""What the editor shows and remembers besides the project itself. Commands change it, and widgets draw it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.analysis.measures import Mismatch
from workstation.music import PitchCurve
from workstation.project.changes import Target
from workstation.render.placement import Placement
from workstation.tui.backdrop import Backdrop
from workstation.tui.sheet import Rows, Sheet
from workstation.tui.view import View
from workstation.units import Duration

BEAT_STEPS = {
    "1 bar": Duration(bars=1),
    "1 beat": Duration(beats=1),
    "1/2 beat": Duration(beats=1 / 2),
    "1/3 beat": Duration(beats=1 / 3),
    "1/4 beat": Duration(beats=1 / 4),
    "1/8 beat": Duration(beats=1 / 8),
}
CLOCK_STEPS = {"100 ms": Duration(0.1), "10 ms": Duration(0.01), "1 ms": Duration(0.001)}


class Shift(NamedTuple):
    """How the selection is drawn while it is dragged, or while its change is still being worked out."""

    semitones: float = 0.0
    start: float = 0.0
    end: float = 0.0
    stretch: float = 1.0


class Box(NamedTuple):
    start: float
    end: float
    low: float
    high: float


@dataclass(eq=False)
class State:
    sheet: Sheet
    view: View
    plain: bool = False
    """Whether shapes must say what colours otherwise would."""
    chosen: Rows = field(default_factory=lambda: np.zeros(0, np.intp))
    lead: int | None = None
    """The selected note that the arrow keys step from."""
    dirty: bool = False
    step_name: str = "1/4 beat"
    clipboard: Sequence[Placement] = ()
    playhead: float = 0.0
    loop: tuple[float, float] | None = None
    tool: str = "select"
    shift: Shift | None = None
    box: Box | None = None
    stroke: PitchCurve | None = None
    outline: NDArray | None = None
    recording_seconds: float = 0.0
    backdrop_kind: str = "none"
    backdrop: Backdrop | None = None
    curve_stem: str | None = None
    """The stem whose pitch curve is shown."""
    curve: PitchCurve | None = None
    mismatches: Sequence[Mismatch] = ()
    mismatch: int = 0
    """The one that was last gone to."""
    measured: tuple[str, float] | None = None
    """A note's id, and how many cents off it was played."""
    message: str = ""

    @property
    def correcting(self) -> bool:
        return self.sheet.as_recorded

    @property
    def steps(self) -> dict[str, Duration]:
        return (BEAT_STEPS if self.sheet.performance.grid else {}) | CLOCK_STEPS

    @property
    def step(self) -> Duration:
        return self.steps[self.step_name]

    @property
    def targets(self) -> list[Target]:
        return [self.sheet.targets[row] for row in self.chosen.tolist()]

    @property
    def span(self) -> tuple[float, float]:
        """When the selection, which must not be empty, starts and ends."""
        return float(self.sheet.start[self.chosen].min()), float(self.sheet.end[self.chosen].max())

    def select(self, rows: Iterable[int] | Rows, lead: int | None = None) -> None:
        """Without a `lead`, the old one stays if it can; else the selected note nearest to the playhead leads."""
        self.chosen = np.unique(np.asarray(rows if isinstance(rows, np.ndarray) else list(rows), np.intp))
        self.lead = self.lead if lead is None else lead
        if not len(self.chosen):
            self.lead = None
        elif self.lead is None or self.lead not in self.chosen:
            self.lead = int(self.chosen[np.argmin(np.abs(self.sheet.start[self.chosen] - self.playhead))])

    def take(self, sheet: Sheet, selection: Sequence[Target] | None = None) -> None:
        """Show another state of the project, with `selection` or with the same notes selected."""
        lead = sheet.rows_of([] if self.lead is None else [self.sheet.targets[self.lead]])
        rows = sheet.rows_of(self.targets if selection is None else selection)
        self.sheet, self.lead = sheet, int(lead[0]) if len(lead) else None
        self.select(rows)
        self.view.seconds = max(self.recording_seconds, float(sheet.end.max(initial=0)), 0.1)
        if self.step_name not in self.steps:
            self.step_name = next(iter(CLOCK_STEPS))

    def reveal(self) -> None:
        """Scroll to the leading note, unless some of the selection is in sight."""
        sheet, view = self.sheet, self.view
        if self.lead is None:
            return
        seen = sheet.within(view.start, view.end, view.top - view.lanes + 1, view.top)
        if len(self.chosen) == 1 or not np.isin(seen, self.chosen).any():
            self.reveal_lead()

    def reveal_lead(self) -> None:
        if self.lead is not None:
            self.view.reveal_time(self.sheet.start[self.lead], self.sheet.end[self.lead])
            self.view.reveal_pitch(self.sheet.pitch[self.lead])

    def snapped(self, time: float, seconds: float) -> Duration:
        """The whole number of grid steps that is nearest to a move of `seconds` from `time`."""
        step, performance = self.step, self.sheet.performance
        if not step.musical:
            return times(step, round(seconds / step.seconds))
        grid = performance.needed_grid()
        quarters = grid.quarter_at(time + seconds) - grid.quarter_at(time)
        return times(step, round(quarters / performance.quarters_in(step, time)))


def times(duration: Duration, count: float) -> Duration:
    return Duration(*(part * count + 0.0 for part in duration))
