"""The one way for a command to change the project."""

from collections.abc import Callable

from workstation.editing.note_table import NoteTable, Targets
from workstation.editing.session import Session
from workstation.playback.mixes import PlayableMix
from workstation.tui.roll.sight import wanted
from workstation.tui.services.jobs import Jobs
from workstation.tui.state import Shift, State

Observer = Callable[[NoteTable, PlayableMix | None], None]
"""Told the notes as they were before a change, and the new mix if the project is another."""


class Changes:
    def __init__(self, session: Session, state: State, jobs: Jobs, draw_roll: Callable[[], None]) -> None:
        self._session, self._state, self._jobs, self._draw_roll = session, state, jobs, draw_roll
        self.observers: list[Observer] = []

    async def apply(
        self,
        work: Callable[[Session], Targets | None],
        *,
        shift: Shift | None = None,
        then_select: Targets | None = None,
        as_recorded: bool | None = None,
    ) -> None:
        """Do `work` on the session, in a thread, and show the result. The targets that it returns are selected.

        `shift` is drawn meanwhile, so that a key answers at once however many notes it changes.
        """
        state, session, before, chosen = self._state, self._session, self._state.table, self._state.chosen
        recorded = state.correcting if as_recorded is None else as_recorded
        in_sight = wanted(state)

        def change(progress: object) -> tuple[Targets | None, NoteTable, PlayableMix | None, bool]:
            targets, plan = work(session), session.plan
            same = plan is before.plan
            table = before if same and recorded == before.as_recorded else NoteTable(plan, as_recorded=recorded)
            if table is not before:
                state.pitches.update(session.workspace, in_sight, table)
            return targets, table, None if same else PlayableMix(session.mixer()), session.dirty

        if shift:
            state.shift = shift
            self._draw_roll()
        try:
            targets, table, mix, state.dirty = await self._jobs.run("change", change, stage="Working")
        finally:
            state.shift = None if state.shift is shift else state.shift
        if mix:
            state.recording_seconds = mix.recording_seconds
        state.take(table, (then_select if targets is None else targets) if state.chosen is chosen else None)
        for observer in self.observers:
            observer(before, mix)
