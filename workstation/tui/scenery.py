"""What is drawn around the notes, and worked out in the background: the waveform, the backdrop and the pitch curve."""

from functools import partial
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from workstation.music import PitchCurve, Progress
from workstation.output import exporting
from workstation.playback.peaks import outline
from workstation.render.plan import Plan
from workstation.tui.backdrop import Backdrop

if TYPE_CHECKING:
    from workstation.tui.editor import Editor

_CALM_SECONDS = 0.5


class Scenery:
    def __init__(self, editor: "Editor") -> None:
        self._editor, self._state, self._workspace = editor, editor.state, editor.session.workspace

    def begin(self) -> None:
        """Notes that were found without a score open on their evidence."""
        self._load_outline()
        if tracks := self._state.sheet.plan.remix.tracks:
            self.show_curve(next(iter(tracks)))
            self.show_backdrop("f0gram")

    def follow(self, before: Plan) -> None:
        """Renew whatever the change from `before` has made stale."""
        state, old, new = self._state, before.remix, self._state.sheet.plan.remix
        if old.performance.fingerprint != new.performance.fingerprint or old.recording_path != new.recording_path:
            self._load_outline()
            self.show_backdrop(state.backdrop_kind)
        elif old.notes_file is not new.notes_file and state.backdrop_kind == "residual":
            self._load_backdrop(_CALM_SECONDS)
        if old.notes_file is not new.notes_file:
            state.measured = None
            state.mismatches = state.mismatches if old.performance.grid == new.performance.grid else ()
            self.show_curve(state.curve_stem if state.curve_stem in new.performance.instruments else None)

    def show_backdrop(self, kind: str) -> None:
        self._state.backdrop_kind, self._state.backdrop = kind, None
        self._load_backdrop(0)

    def show_curve(self, stem: str | None) -> None:
        plan, jobs = self._state.sheet.plan, self._editor.jobs
        self._state.curve_stem = stem
        jobs.stop("curve")
        if stem is None or stem in plan.remix.tracks:
            self._take_curve(plan.remix.tracks[stem].curve if stem else None)
        else:
            measure = partial(exporting.stem_curve, self._workspace, plan, stem)
            jobs.start("curve", measure, self._take_curve, stage="Measuring the pitch")

    def _take_curve(self, curve: PitchCurve | None) -> None:
        self._state.curve, listener = curve, self._editor.listener
        if listener.tone:
            listener.set_tone(curve is not None)
        self._editor.redraw()

    def _load_backdrop(self, delay: float) -> None:
        plan, kind = self._state.sheet.plan, self._state.backdrop_kind

        def work(progress: Progress) -> Backdrop | None:
            heatmap = exporting.backdrop(self._workspace, plan, kind, progress)
            return Backdrop(heatmap, plan.remix.performance.tuning) if heatmap else None

        def done(backdrop: Backdrop | None) -> None:
            self._state.backdrop = backdrop
            self._editor.redraw()

        self._editor.jobs.start("backdrop", work, done, stage="Drawing the backdrop", delay=delay)

    def _load_outline(self) -> None:
        plan = self._state.sheet.plan

        def done(peaks: NDArray) -> None:
            self._state.outline = peaks
            self._editor.redraw()

        self._editor.jobs.start("outline", lambda progress: outline(self._workspace, plan, progress), done)
