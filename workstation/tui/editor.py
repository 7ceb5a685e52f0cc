"""The editor's screen. It lays the panels out, turns keys into commands, and is the one way to change the project."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from inspect import isawaitable
from typing import ClassVar, TypeVar

from textual import events
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.screen import Screen
from textual.widget import Widget
from textual.widgets import Static

from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.playback.device import Opener
from workstation.project.changes import Target
from workstation.render.mixer import Mixer as SoundMixer
from workstation.tui.commands.base import Action, Command, Hint
from workstation.tui.dialogs.base import Dialog, error_text, safely
from workstation.tui.dialogs.finder import Help, Palette
from workstation.tui.jobs import Jobs, Stopped
from workstation.tui.keeper import Keeper
from workstation.tui.keymap import COMMANDS, Keymap
from workstation.tui.listener import Listener
from workstation.tui.scenery import Scenery
from workstation.tui.sheet import Sheet
from workstation.tui.state import Shift, State
from workstation.tui.view import View
from workstation.tui.widgets.bars import Footer, Header, Status
from workstation.tui.widgets.base import Part
from workstation.tui.widgets.mixer import Mixer
from workstation.tui.widgets.panels import Edits, Inspector
from workstation.tui.widgets.roll import Roll
from workstation.tui.widgets.timeline import Overview, Ruler

Answer = TypeVar("Answer")

_TICK_SECONDS, _POLL_SECONDS = 1 / 25, 0.4
_PATIENCE_SECONDS = 0.3
"""Once commands have been busy for this long, keys such as play and zoom no longer wait behind them."""
_WIDE = 116
"""From this many columns on, the side panels start open."""


class Editor(Screen[bool], inherit_bindings=False):
    """Dismissed with True to quit, and with False to open another project."""

    AUTO_FOCUS = "Roll"
    VERTICAL_BREAKPOINTS: ClassVar = [(0, "-short"), (32, "-tall")]  # type: ignore[misc]

    def __init__(
        self, session: Session, *, keymap: Keymap, opener: Opener, plain: bool, news: Sequence[str] = ()
    ) -> None:
        super().__init__()
        self.session, self.keymap, self._news = session, keymap, news
        sheet, mixer = Sheet(session.plan), session.mixer()
        self.state = State(sheet, View(0), plain, recording_seconds=mixer.recording.seconds)
        self.state.take(sheet)
        self.jobs = Jobs(self, self.warn)
        self.listener: Listener = Listener(self, mixer, opener)
        self.scenery, self.keeper = Scenery(self), Keeper(self)
        self.roll: Roll = Roll(self)
        self.mixer, self.inspector, self.edits = Mixer(self), Inspector(self), Edits(self)
        self._header, self._overview, self._ruler = Header(self), Overview(self), Ruler(self)
        self._status, self._footer = Status(self), Footer(self)
        self._problem = Static(id="problem", markup=False)
        self._side = Vertical(self.mixer, self.inspector, self.edits, id="side")
        self._side_wanted: bool | None = None
        self._turn, self._waiting, self._slow_after = asyncio.Lock(), 0, 0.0
        self._typed: deque[events.Key] = deque()
        self._warmed: object = None
        self._shown: object = None
        self._told: object = None

    def compose(self) -> ComposeResult:
        yield self._header
        yield self._problem
        yield self._overview
        yield Horizontal(Vertical(self._ruler, self.roll), self._side)
        yield self._status
        yield self._footer

    def on_mount(self) -> None:
        self.listener.begin()
        self.scenery.begin()
        self.set_interval(_TICK_SECONDS, self._tick)
        self.set_interval(_POLL_SECONDS, self.keeper.poll)
        self.tell([*self._news, *self.session.warnings()])
        self.perform(lambda editor: self.keeper.offer_leftovers())

    def on_unmount(self) -> None:
        self.jobs.stop()
        self.listener.player.close()
        self.keeper.journal.close()

    # Commands

    @property
    def place(self) -> str:
        return "mixer" if self.focused is self.mixer else "edits" if self.focused is self.edits else "roll"

    @property
    def mode(self) -> str:
        return "correct" if self.state.correcting else "edit"

    @property
    def busy(self) -> bool:
        """Whether a command is running or waiting for its turn."""
        return self._waiting > 0

    def on_key(self, event: events.Key) -> None:
        """Over a slow link keys come in bursts, and what one means can depend on those before it."""
        event.stop()
        command = self._command_for(event)
        if self.app.screen is not self:
            self._typed.append(event)
            self.app.screen.call_after_refresh(self._hand_over)
        elif command and command.instant and (not self.busy or time.monotonic() > self._slow_after):
            self.run(command.name)
        elif command or self.busy:
            self._typed.append(event)
            self.perform(lambda editor: self._next_key(), quietly=True)

    def _command_for(self, event: events.Key) -> Command | None:
        key = event.character if event.is_printable and event.character and event.key != "space" else event.key
        return self.keymap.find(key, self.place, self.mode)

    def _next_key(self) -> Awaitable[None] | None:
        if self._typed and self.app.screen is self and (command := self._command_for(self._typed.popleft())):
            self.state.message = ""
            return self._act(command)
        return None

    def run(self, name: str) -> None:
        if COMMANDS[name].instant:
            self.state.message = ""
            COMMANDS[name].action(self)
            self.redraw()
        else:
            self.perform(lambda editor: self._act(COMMANDS[name]))

    def _act(self, command: Command) -> Awaitable[None] | None:
        if command.mode not in (self.mode, "both"):
            verb = "leaves" if self.state.correcting else "enters"
            other = "changes the sound" if self.state.correcting else "corrects the notes"
            raise Hint(f"That {other}. {self.keymap.label('correct')} {verb} correction mode.")
        return command.action(self)

    def perform(self, action: Action, *, quietly: bool = False) -> None:
        """Run `action` once those before it are done. Unless `quietly`, it clears the status line's message."""

        async def in_turn() -> None:
            try:
                async with self._turn:
                    self.state.message *= quietly
                    if isawaitable(result := action(self)):
                        await result
            except Hint as hint:
                self.say(str(hint))
            except Stopped:
                self.say("Stopped.")
            except (RemixError, ValueError) as error:
                self.warn(error)
            finally:
                self._waiting -= 1
            if not (self.busy or self.roll.dragging):
                self.state.shift = None
            self.redraw()

        if not self.busy:
            self._slow_after = time.monotonic() + _PATIENCE_SECONDS
        self._waiting += 1
        self.run_worker(in_turn, name="command", group="commands")  # type: ignore[arg-type]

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

    async def change(
        self,
        work: Callable[[Session], Sequence[Target] | None],
        *,
        shift: Shift | None = None,
        then_select: Sequence[Target] | None = None,
        as_recorded: bool | None = None,
    ) -> None:
        """Do `work` on the session, in a thread, and show the result. The targets that it returns are selected.

        `shift` is drawn meanwhile, so that a key answers at once however many notes it changes.
        """
        state, session, before, chosen = self.state, self.session, self.state.sheet, self.state.chosen
        recorded = state.correcting if as_recorded is None else as_recorded

        def apply(progress: object) -> tuple[Sequence[Target] | None, Sheet, SoundMixer, bool]:
            targets, plan = work(session), session.plan
            sheet = (
                before if plan is before.plan and recorded == before.as_recorded else Sheet(plan, as_recorded=recorded)
            )
            return targets, sheet, self.listener.mixer if plan is before.plan else session.mixer(), session.dirty

        if shift:
            state.shift = shift
            self.roll.redraw()
        try:
            targets, sheet, mixer, state.dirty = await self.jobs.run("change", apply, stage="Working")
        finally:
            state.shift = None if state.shift is shift else state.shift
        state.recording_seconds = mixer.recording.seconds
        state.take(sheet, (then_select if targets is None else targets) if state.chosen is chosen else None)
        self.keeper.record()
        if len(sheet.plan.faders) != len(before.plan.faders):
            self.mixer.refresh(layout=True)
        if sheet.plan is not before.plan:
            self.listener.follow(mixer)
            self.scenery.follow(before.plan)

    # Messages

    def say(self, text: str) -> None:
        """On the status line, until the next command."""
        self.state.message = text
        self._status.redraw()

    def tell(self, messages: Sequence[str]) -> None:
        for message in messages:
            self.notify(safely(message), severity="warning", timeout=10, markup=False)

    def warn(self, error: Exception) -> None:
        self.app.clear_notifications()
        self.notify(error_text(error), severity="error", timeout=8, markup=False)

    def show_problem(self, error: RemixError | None) -> None:
        """A fault in the files, which stays on the screen until it is mended."""
        self._problem.display = error is not None
        if error:
            self._problem.update(f"{error_text(error)}\nThe last good state is kept until the file is mended.")

    def open_help(self) -> None:
        self._open(Help(self.keymap))

    def open_palette(self) -> None:
        commands = [command for command in COMMANDS.values() if command.mode in (self.mode, "both")]
        self._open(Palette(commands, self.keymap), self._run_in_its_panel)

    def _run_in_its_panel(self, name: str | None) -> None:
        if name:
            if panel := {"mixer": self.mixer, "edits": self.edits}.get(COMMANDS[name].place):
                self.focus_panel(panel)
            self.run(name)

    # Drawing

    def redraw(self) -> None:
        if not self.is_attached:
            return
        parts: list[Part] = [self.roll, self._ruler, self._overview, self._header, self._status, self._footer]
        for part in parts + [self.mixer, self.inspector, self.edits] * self._side.display:
            part.redraw()
        state = self.state
        note = state.sheet.placement(state.lead) if state.lead is not None else None
        if note and note.note is not self._warmed:
            self._warmed = note.note
            self.listener.warm_up(note)

    def _tick(self) -> None:
        state, player = self.state, self.listener.player
        self.listener.tick()
        self.mixer.show_levels(player.take_levels())
        if (shown := (state.view.column_of(state.playhead), player.playing)) != self._shown:
            self._shown = shown
            for part in (self.roll, self._ruler, self._overview):
                part.redraw()
        doing = self.jobs.doing
        if (told := (state.playhead, shown, player.waiting, doing and (doing.stage, doing.fraction))) != self._told:
            self._told = told
            self._header.redraw()
            self._status.redraw()

    def focus_panel(self, panel: Widget) -> None:
        self._side.display = self._side_open or panel is not self.roll
        self.set_focus(panel)

    def toggle_side(self) -> None:
        self._side_wanted = not self._side.display
        self.focus_panel(self.roll)

    @property
    def _side_open(self) -> bool:
        """Otherwise the side panels show only while one of them has the focus."""
        return self.app.size.width >= _WIDE if self._side_wanted is None else self._side_wanted

    def on_resize(self) -> None:
        self._side.display = self._side_open or self.place != "roll"

    def on_descendant_focus(self) -> None:
        self.on_resize()
        self.redraw()
