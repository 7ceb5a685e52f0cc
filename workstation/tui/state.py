"""What the editor shows and remembers besides the project itself. Commands change it, and widgets draw it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.editing.bars import Tap
from workstation.editing.correcting import Mismatches
from workstation.editing.form_chart import FormChart
from workstation.editing.levels import SAME_SECONDS, WHOLE_MIX, LevelPoint
from workstation.editing.note_table import Mask, NoteTable, Placements, Rows, Targets
from workstation.editing.pitches import Pitches
from workstation.music import PitchCurve
from workstation.tui.drawing.backdrop import Backdrop
from workstation.tui.drawing.colours import stem_colours
from workstation.tui.drawing.view import View
from workstation.units import Duration

BAR_TOOL = "bar lines"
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


class Pen(NamedTuple):
    time: float
    pitch: float
    path: tuple[tuple[float, float], ...] = ()
    """The times and pitches that it has passed since it was put down."""


@dataclass
class LevelCursor:
    """What the level lane shows."""

    shown: bool = False
    fader: str = WHOLE_MIX
    time: float | None = None
    """Of the chosen point."""
    draft: list[LevelPoint] | None = None
    """The points while one is dragged."""

    def show(self, fader: str) -> None:
        if fader != self.fader:
            self.fader, self.time, self.draft = fader, None, None

    def chosen_among(self, points: Iterable[LevelPoint]) -> LevelPoint | None:
        return next((one for one in points if self.time is not None and abs(one.time - self.time) < SAME_SECONDS), None)


@dataclass
class FormCursor:
    """What the view of the form has selected: the positions from `anchor` to `position`."""

    chart: FormChart
    position: int = 0
    anchor: int = 0
    row_bars: int = 8

    @property
    def positions(self) -> range:
        return range(min(self.anchor, self.position), max(self.anchor, self.position) + 1)

    def choose(self, position: int, anchor: int | None = None) -> None:
        ends = position, position if anchor is None else anchor
        self.position, self.anchor = (min(max(end, 0), len(self.chart.bars) - 1) for end in ends)


@dataclass(eq=False)
class State:
    table: NoteTable
    view: View
    plain: bool = False
    """Whether shapes must say what colours otherwise would."""
    chosen: Rows = field(default_factory=lambda: np.zeros(0, np.intp))
    lead: int | None = None
    """The selected note that the arrow keys step from."""
    bars: range | None = None
    """The bars that were selected as such, by their index in the grid. They need hold no note."""
    dirty: bool = False
    step_name: str = "1/4 beat"
    clipboard: Placements = ()
    playhead: float = 0.0
    loop: tuple[float, float] | None = None
    tool: str = "select"
    shift: Shift | None = None
    box: Box | None = None
    stroke: PitchCurve | None = None
    """What is being drawn, in the units of `Note.pitch`."""
    outline: NDArray | None = None
    recording_seconds: float = 0.0
    backdrop_kind: str = "none"
    backdrop: Backdrop | None = None
    curve_stem: str | None = None
    """The stem whose pitch curve is shown."""
    curve: PitchCurve | None = None
    mismatches: Mismatches = ()
    mismatch: int = 0
    """The one that was last gone to."""
    pitches: Pitches = field(default_factory=Pitches)
    pen: Pen | None = None
    """Where the keys draw or bend the pitch."""
    taps: list[Tap] = field(default_factory=list)
    """They take effect when the music stops."""
    dragged_line: float | None = None
    """Where a beat or a bar line would be dropped."""
    part: str | None = None
    """The only stem whose notes can be selected."""
    others_hidden: bool = False
    message: str = ""
    dragging: bool = False
    cursors: dict[str, int] = field(default_factory=lambda: {"mixer": 0, "edits": 0})
    """The item that each side panel is at."""
    level: LevelCursor = field(default_factory=LevelCursor)
    form: FormCursor | None = None
    """While the form is shown in place of the roll."""

    def __post_init__(self) -> None:
        self._colour_notes()

    def _colour_notes(self) -> None:
        self.colours = stem_colours(self.table.plan.stems, self.table.performance.rest)
        self.colour = np.array(list(self.colours.values()))[self.table.stem]

    @property
    def mode(self) -> str:
        return "correct" if self.correcting else "edit"

    @property
    def fader(self) -> str:
        """The one under the mixer's cursor."""
        names = list(self.table.plan.faders)
        return names[min(self.cursors["mixer"], len(names) - 1)]

    @property
    def tool_place(self) -> Literal["roll", "pen", "bars"]:
        """Whose keys come first while the roll has the focus."""
        return "bars" if self.tool == BAR_TOOL else "pen" if self.pen else "roll"

    def end_drag(self) -> None:
        self.dragging, self.shift, self.box, self.stroke = False, None, None, None
        self.dragged_line = None

    def take_tool(self, tool: str) -> None:
        self.tool, self.pen, self.stroke = tool, None, None

    @property
    def selectable(self) -> Mask:
        table = self.table
        return np.ones(len(table), bool) if self.part is None else table.stem == table.plan.stems.index(self.part)

    @property
    def shown(self) -> Mask:
        return self.selectable | (not self.others_hidden)

    @property
    def correcting(self) -> bool:
        return self.table.as_recorded

    @property
    def steps(self) -> dict[str, Duration]:
        return (BEAT_STEPS if self.table.performance.grid else {}) | CLOCK_STEPS

    @property
    def step(self) -> Duration:
        return self.steps[self.step_name]

    @property
    def targets(self) -> Targets:
        return [self.table.targets[row] for row in self.chosen.tolist()]

    @property
    def span(self) -> tuple[float, float]:
        """When the selection, which must not be empty, starts and ends."""
        return float(self.table.start[self.chosen].min()), float(self.table.end[self.chosen].max())

    def select(self, rows: Iterable[int] | Rows, lead: int | None = None) -> None:
        """Without a `lead`, the old one stays if it can; else the selected note nearest to the playhead leads."""
        self.chosen = np.unique(np.asarray(rows if isinstance(rows, np.ndarray) else list(rows), np.intp))
        self.chosen = self.chosen[self.selectable[self.chosen]]
        self.lead, self.bars = self.lead if lead is None else lead, None
        if not len(self.chosen):
            self.lead = None
        elif self.lead is None or self.lead not in self.chosen:
            self.lead = int(self.chosen[np.argmin(np.abs(self.table.start[self.chosen] - self.playhead))])

    def take(self, table: NoteTable, selection: Targets | None = None) -> None:
        """Show another state of the project, with `selection` or with the same notes selected."""
        lead = table.rows_of([] if self.lead is None else [self.table.targets[self.lead]])
        rows = table.rows_of(self.targets if selection is None else selection)
        bars = self.bars if selection is None and table.performance.grid == self.table.performance.grid else None
        self.table, self.lead = table, int(lead[0]) if len(lead) else None
        if self.part not in table.plan.stems or not self.selectable[rows].all():
            self.part = None  # what was just made or asked for must not be out of reach
        self.select(rows)
        self.bars = bars
        self._colour_notes()
        self.view.seconds = max(self.recording_seconds, float(table.end.max(initial=0)), 0.1)
        if self.step_name not in self.steps:
            self.step_name = next(iter(CLOCK_STEPS))
        if self.level.fader not in table.plan.faders:
            self.level.show(WHOLE_MIX)
        if self.form:
            self.show_form(None)

    def show_form(self, passage: int | None) -> None:
        """With the positions that it had selected, or else the playhead's. A project without bars has no form."""
        old, chart = self.form, FormChart(self.table.plan) if self.table.performance.grid else None
        self.form = FormCursor(chart) if chart and chart.bars else None
        if self.form and old:
            self.form.choose(old.position, old.anchor)
        elif self.form:
            self.form.choose(self.form.chart.position_at(self.playhead, passage, 0) or 0)
            self.bars = None

    def reveal(self) -> None:
        """Scroll to the leading note, unless some of the selection is in sight."""
        table, view = self.table, self.view
        if self.lead is None:
            return
        seen = table.within(view.start, view.end, *view.pitches)
        if len(self.chosen) == 1 or not np.isin(seen, self.chosen).any():
            self.reveal_lead()

    def reveal_lead(self) -> None:
        if self.lead is not None:
            self.view.reveal_time(self.table.start[self.lead], self.table.end[self.lead])
            self.view.reveal_pitch(self.table.pitch[self.lead])

    def snapped(self, time: float, seconds: float) -> Duration:
        """The whole number of grid steps that is nearest to a move of `seconds` from `time`."""
        step, performance = self.step, self.table.performance
        if not step.musical:
            return times(step, round(seconds / step.seconds))
        grid = performance.needed_grid()
        quarters = grid.quarter_at(time + seconds) - grid.quarter_at(time)
        return times(step, round(quarters / performance.quarters_in(step, time)))


def times(duration: Duration, count: float) -> Duration:
    return Duration(*(part * count + 0.0 for part in duration))
