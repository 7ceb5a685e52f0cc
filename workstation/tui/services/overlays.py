"""What is drawn around the notes, and worked out in the background: the waveform, the backdrop and pitches."""

from functools import partial

from numpy.typing import NDArray

from workstation.editing.note_table import NoteTable
from workstation.editing.session import Session
from workstation.music import PitchCurve, Progress
from workstation.playback.peaks import outline
from workstation.tui.drawing.backdrop import Backdrop
from workstation.tui.roll.sight import wanted
from workstation.tui.services.interface import UI
from workstation.tui.services.jobs import Jobs
from workstation.tui.services.transport import Transport
from workstation.tui.state import State

_DEBOUNCE_SECONDS = 0.5
_MEASURE_AFTER_SECONDS = 0.08
"""The frame that a key asked for is drawn first."""


class Overlays:
    def __init__(self, session: Session, state: State, ui: UI, jobs: Jobs, transport: Transport) -> None:
        self._session, self._state, self._ui, self._jobs, self._transport = session, state, ui, jobs, transport
        self._asked: object = None

    def begin(self) -> None:
        """A melody that was found without a score opens with its curve."""
        self._load_outline()
        if tracks := self._state.table.plan.remix.tracks:
            self.show_curve(next(iter(tracks)))

    def follow(self, before: NoteTable) -> None:
        """Renew whatever the change from `before` has made stale."""
        state, old, new = self._state, before.plan.remix, self._state.table.plan.remix
        if old.performance.fingerprint != new.performance.fingerprint or old.recording_path != new.recording_path:
            self._load_outline()
            self.show_backdrop(state.backdrop_kind)
        elif old.notes_file is not new.notes_file and state.backdrop_kind == "residual":
            self._load_backdrop(_DEBOUNCE_SECONDS)
        if old.notes_file is not new.notes_file:
            state.mismatches = state.mismatches if old.performance.grid == new.performance.grid else ()
            self.show_curve(state.curve_stem if state.curve_stem in new.performance.instruments else None)

    def measure_pitches(self) -> None:
        """Of the notes in sight, as far as they are not known."""
        want, workspace, pitches = wanted(self._state), self._session.workspace, self._state.pitches
        if (asked := (want.table, want.rows.tobytes(), want.curved)) != self._asked:
            self._asked = asked
            if pitches.lacks(workspace, want):
                self._jobs.start("pitches", partial(pitches.measure, workspace, want), delay=_MEASURE_AFTER_SECONDS)

    def show_backdrop(self, kind: str) -> None:
        self._state.backdrop_kind, self._state.backdrop = kind, None
        self._load_backdrop(0)

    def show_curve(self, stem: str | None) -> None:
        plan, jobs = self._state.table.plan, self._jobs
        self._state.curve_stem = stem
        jobs.stop("curve")
        if stem is None or stem in plan.remix.tracks:
            self._take_curve(plan.remix.tracks[stem].curve if stem else None)
        else:
            measure = partial(self._session.snapshot().stem_curve, stem)
            jobs.start("curve", measure, self._take_curve, stage="Measuring the pitch")

    def _take_curve(self, curve: PitchCurve | None) -> None:
        self._state.curve, transport = curve, self._transport
        if transport.tone:
            transport.set_tone(curve is not None)
        self._ui.redraw()

    def _load_backdrop(self, delay: float) -> None:
        session, kind = self._session.snapshot(), self._state.backdrop_kind

        def work(progress: Progress) -> Backdrop | None:
            heatmap = session.backdrop(kind, progress)
            return Backdrop(*heatmap, tuning=session.plan.remix.performance.tuning) if heatmap else None

        def done(backdrop: Backdrop | None) -> None:
            self._state.backdrop = backdrop
            self._ui.redraw()

        self._jobs.start("backdrop", work, done, stage="Drawing the backdrop", delay=delay)

    def _load_outline(self) -> None:
        plan = self._state.table.plan

        def done(peaks: NDArray) -> None:
            self._state.outline = peaks
            self._ui.redraw()

        self._jobs.start("outline", lambda progress: outline(self._session.workspace, plan, progress), done)
