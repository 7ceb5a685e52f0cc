"""The editor's screen. It lays the panels out, joins the services that commands use, and turns keys into commands."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import ClassVar, TypeVar

from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.notifications import SeverityLevel
from textual.screen import Screen
from textual.widgets import Static

from workstation.editing.note_table import NoteTable
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.playback.device import Opener
from workstation.playback.mixes import PlayableMix
from workstation.tui.command import Command
from workstation.tui.commands.bar_lines import apply_taps
from workstation.tui.dialogs.base import Dialog, error_text, safely
from workstation.tui.drawing.view import View
from workstation.tui.help import Help, Palette
from workstation.tui.keymap import COMMANDS, Keymap
from workstation.tui.services.changes import Changes
from workstation.tui.services.interface import Panel
from workstation.tui.services.jobs import Jobs
from workstation.tui.services.overlays import Overlays
from workstation.tui.services.runner import Runner, needs
from workstation.tui.services.storage import Storage
from workstation.tui.services.transport import Transport
from workstation.tui.state import State
from workstation.tui.widgets.bars import Footer, Header, Status
from workstation.tui.widgets.base import EditorWidget
from workstation.tui.widgets.form_view import FormView
from workstation.tui.widgets.legend import Legend
from workstation.tui.widgets.level_lane import LevelLane
from workstation.tui.widgets.mixer import MixerPanel
from workstation.tui.widgets.panels import Edits, Inspector
from workstation.tui.widgets.roll import Roll
from workstation.tui.widgets.timeline import OverviewStrip, Ruler

Answer = TypeVar("Answer")

_TICK_SECONDS, _POLL_SECONDS = 1 / 25, 0.4
_WIDE = 116
"""From this many columns on, the side panels start open."""
_SIDE_PANELS = ("mixer", "edits")


class Editor(Screen[bool], inherit_bindings=False):
    """Dismissed with True to quit, and with False to open another project."""

    AUTO_FOCUS = "Roll"
    VERTICAL_BREAKPOINTS: ClassVar = [(0, "-short"), (32, "-tall")]  # type: ignore[misc]

    def __init__(
        self, session: Session, *, keymap: Keymap, opener: Opener, plain: bool, news: Sequence[str] = ()
    ) -> None:
        super().__init__()
        self.session, self.keymap, self._news = session, keymap, news
        table, mix = NoteTable(session.plan), PlayableMix(session.mixer())
        state = self.state = State(table, View(0), plain, recording_seconds=mix.recording_seconds)
        state.take(table)
        jobs = self.jobs = Jobs(self, self.warn)
        runner = self.runner = Runner(self, state, self, COMMANDS)
        transport = self.transport = Transport(state, self, jobs, mix, opener)
        self.roll = Roll(state, runner, transport)
        self.changes = Changes(session, state, jobs, self.roll.redraw)
        self.changes.observers.append(self._changed)
        self.overlays = Overlays(session, state, self, jobs, transport)
        self.storage = Storage(session, state, self, self.changes, runner)
        shared = ("session", "jobs", "changes", "transport", "overlays", "storage")
        runner.services |= {"panels": self, **{name: getattr(self, name) for name in shared}}
        self.mixer, self.inspector, self.edits = (
            MixerPanel(state, runner),
            Inspector(state, runner),
            Edits(state, runner),
        )
        self._header, self._status = Header(state, runner, transport), Status(state, runner, jobs)
        self._overview, self._ruler = OverviewStrip(state, runner, transport), Ruler(state, runner, transport)
        self._level, self._form = LevelLane(state, runner, transport), FormView(state, runner, transport)
        self._panels: dict[Panel, EditorWidget] = {
            "roll": self.roll,
            "form": self._form,
            "level": self._level,
            "mixer": self.mixer,
            "edits": self.edits,
        }
        self._footer = Footer(state, runner, keymap, self)
        self._legend = Legend(state, runner)
        self._problem = Static(id="problem", markup=False)
        self._side = Vertical(self.mixer, self.inspector, self.edits, id="side")
        self._side_wanted: bool | None = None
        self._typed: deque[events.Key] = deque()
        self._untold: list[Callable[[], None]] = []
        self._shown: object = None
        self._told: object = None
        self._measured = 0

    def compose(self) -> ComposeResult:
        yield self._header
        yield self._problem
        yield self._overview
        yield Horizontal(Vertical(self._ruler, self.roll, self._level, self._form), self._side)
        yield self._legend
        yield self._status
        yield self._footer

    def on_mount(self) -> None:
        self.transport.begin()
        self.overlays.begin()
        self.set_interval(_TICK_SECONDS, self._tick)
        self.set_interval(_POLL_SECONDS, self.storage.poll)
        self.runner.perform(self.storage.offer_leftovers)
        self.runner.perform(lambda: self.tell([*self._news, *self.session.warnings()]), quietly=True)

    def on_screen_resume(self) -> None:
        waiting, self._untold = self._untold, []
        for show in waiting:
            show()

    def on_unmount(self) -> None:
        self.jobs.stop()
        self.transport.player.close()
        self.storage.journal.close()

    # Commands

    @property
    def place(self) -> Panel:
        return next((name for name, panel in self._panels.items() if panel is self.focused), "roll")

    def on_key(self, event: events.Key) -> None:
        """Over a slow link keys come in bursts, and what one means can depend on those before it."""
        event.stop()
        command = self._command_for(event)
        if self.app.screen is not self:
            self._typed.append(event)
            self.app.screen.call_after_refresh(self._hand_over)
        elif command and command.instant and (not self.runner.busy or self._may_overtake()):
            self.runner.run(command.name)
        elif command or self.runner.busy:
            self._typed.append(event)
            self.runner.perform(self._next_key, quietly=True)

    def _may_overtake(self) -> bool:
        """Not past a key that may open a dialog, since what follows that is meant for the dialog."""
        waiting = filter(None, map(self._command_for, self._typed))
        return self.runner.slow and not any("ui" in needs(command.action) for command in waiting)

    def _command_for(self, event: events.Key) -> Command | None:
        typed = event.is_printable and event.key != "space" and "alt+" not in event.key
        key = event.character if typed and event.character else event.key
        return self.keymap.find(key, self.state.tool_place if self.place == "roll" else self.place, self.state.mode)

    def _next_key(self) -> Awaitable[None] | None:
        if self._typed and self.app.screen is self and (command := self._command_for(self._typed.popleft())):
            self.state.message = ""
            return self.runner.start(command)
        return None

    async def ask(self, dialog: Dialog[Answer]) -> Answer | None:
        answer: asyncio.Future[Answer | None] = asyncio.get_running_loop().create_future()
        self._open(dialog, lambda result: None if answer.done() else answer.set_result(result))
        return await answer

    def _open(self, dialog: Dialog[Answer], then: Callable[[Answer | None], None] | None = None) -> None:
        self.redraw()
        self.app.push_screen(dialog, then)
        dialog.call_after_refresh(self._hand_over)

    def _hand_over(self) -> None:
        """Keys that were typed ahead were meant for the dialog."""
        while self._typed:
            event = self._typed.popleft()
            self.app.post_message(events.Key(event.key, event.character))

    def _changed(self, before: NoteTable, mix: PlayableMix | None) -> None:
        self.storage.record()
        self.tell(self.session.take_notices())
        if len(self.state.table.plan.faders) != len(before.plan.faders):
            self.mixer.refresh(layout=True)
        if self._form.display and not self.state.form:
            self.focus_panel("roll")
        if mix:
            self.transport.follow(mix)
            self.overlays.follow(before)

    def leave(self, *, for_good: bool) -> None:
        self.dismiss(for_good)

    # Messages

    def say(self, text: str) -> None:
        self.state.message = text
        self._status.redraw()

    def tell(self, messages: Sequence[str]) -> None:
        for message in messages:
            self._pop_up(safely(message), "warning", 10)

    def warn(self, error: Exception) -> None:
        self.app.clear_notifications()
        self._pop_up(error_text(error), "error", 8)

    def _pop_up(self, text: str, severity: SeverityLevel, seconds: float) -> None:
        """It would cover a dialog on a small screen, so it waits until that has closed."""
        if isinstance(self.app.screen, Dialog):
            self._untold.append(partial(self._pop_up, text, severity, seconds))
        else:
            self.notify(text, severity=severity, timeout=seconds, markup=False)

    def show_problem(self, error: RemixError | None) -> None:
        self._problem.display = error is not None
        if error:
            self._problem.update(f"{error_text(error)}\nThe last good state is kept until the file is mended.")

    def key(self, command: str) -> str:
        return self.keymap.label(command)

    def open_help(self) -> None:
        self._open(Help(self.keymap))

    def open_palette(self) -> None:
        commands = [command for command in COMMANDS.values() if command.mode in (self.state.mode, "both")]
        self._open(Palette(commands, self.keymap), self._run_in_its_panel)

    def _run_in_its_panel(self, name: str | None) -> None:
        if name:
            for panel in self._panels.keys() & {COMMANDS[name].place} - {"roll"}:
                self.focus_panel(panel)
            self.runner.run(name)

    # Drawing

    def redraw(self) -> None:
        if not self.is_attached:
            return
        self._measured = self.state.pitches.count
        parts = [*self._pictures(), self._header, self._status, self._footer]
        for part in parts + [self.mixer, self.inspector, self.edits] * self._side.display:
            part.redraw()
        self._legend.show(not (self._side.display or self.state.form))
        self.transport.warm_up(self.session)
        self.overlays.measure_pitches()

    def _pictures(self) -> list[EditorWidget]:
        """Those in sight that show the playhead."""
        return [one for one in (self.roll, self._ruler, self._overview, self._level, self._form) if one.display]

    def _tick(self) -> None:
        state, player = self.state, self.transport.player
        self.transport.tick(held=self.app.mouse_captured is not None)
        if state.taps and not player.playing:
            taps, state.taps = state.taps, []
            self.runner.perform(partial(apply_taps, taps=taps))
        self.mixer.show_levels(player.take_levels())
        if (shown := (state.view.column_of(state.playhead), player.playing)) != self._shown:
            self._shown = shown
            for part in self._pictures():
                part.redraw()
            self.overlays.measure_pitches()
        if state.pitches.count != self._measured and not self.runner.busy:
            self.redraw()
        doing, heard = self.jobs.doing, (state.playhead, self.transport.pass_number, player.waiting)
        if (told := (heard, shown, doing and (doing.stage, doing.fraction))) != self._told:
            self._told = told
            self._header.redraw()
            self._status.redraw()

    def focus_panel(self, panel: Panel) -> None:
        """The form takes the place of the roll and its level lane."""
        state = self.state
        if panel == "form":
            state.show_form(self.transport.passage)
            panel = "form" if state.form else "roll"
        elif panel not in _SIDE_PANELS:
            state.form, state.level.shown = None, state.level.shown or panel == "level"
        self._form.display = state.form is not None
        self.roll.display = self._ruler.display = not state.form
        self._level.display = state.level.shown and not state.form
        self._side.display = self._side_open or panel in _SIDE_PANELS
        self.set_focus(self._panels[panel])

    def toggle_side(self) -> None:
        self._side_wanted = not self._side.display
        self.focus_panel("form" if self.state.form else "roll")

    @property
    def _side_open(self) -> bool:
        """Otherwise the side panels show only while one of them has the focus."""
        return self.app.size.width >= _WIDE if self._side_wanted is None else self._side_wanted

    def on_resize(self) -> None:
        self._side.display = self._side_open or self.place in _SIDE_PANELS

    def on_descendant_focus(self) -> None:
        self.on_resize()
        self.redraw()
