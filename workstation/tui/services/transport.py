"""Between the editor and the player: what is heard, and rendering it ahead."""

from functools import partial
from time import monotonic

from workstation.editing.note_table import Placements
from workstation.editing.prefetch import Nudge, prefetch
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.music import Progress
from workstation.playback.device import Opener, open_null
from workstation.playback.mixes import RENEW_SECONDS, PlayableMix
from workstation.playback.player import Player
from workstation.playback.programmes import Finished
from workstation.tui.services.interface import UI
from workstation.tui.services.jobs import Jobs
from workstation.tui.state import State

_DEBOUNCE_SECONDS = 0.35
"""How long rendering waits after a change: the note that was changed is heard first, and more changes may follow."""
_PREVIEW_SECONDS, _PREVIEW_NOTES = 1.5, 8
_RETRY_SECONDS = 3.0
_WARM_UP_SECONDS = 0.12
"""The frame and the sound that a key asked for come first."""

Loop = tuple[float, float]


class Transport:
    def __init__(self, state: State, ui: UI, jobs: Jobs, mix: PlayableMix, opener: Opener) -> None:
        self._state, self._ui, self._jobs, self._opener, self.mix = state, ui, jobs, opener, mix
        self.player = Player(mix.rate, mix.channels)
        self.source = self.before = "remix"
        """What is heard: remix, original or finished; and what was before the original."""
        self.tone = self.silent = False
        self.previews = True
        self.last_nudge: Nudge = {"transpose": 1}
        self._warmed: object = None
        self._finished: tuple[tuple[PlayableMix, Loop | None], Finished] | None = None
        self._passage: int | None = None
        """Where to go once the finished mix is rendered."""
        self._rendered_at, self._play_when_finished = 0.0, False
        self._retry_at: float | None = None
        """When to look again for a device that was lost."""

    def begin(self) -> None:
        self._connect()
        self._cue()
        self._render_ahead()

    def follow(self, mix: PlayableMix) -> None:
        """Take up a new state of the project."""
        self.mix = mix
        if (mix.rate, max(mix.channels, 2)) != (self.player.rate, self.player.channels):
            self.player.close()
            self.player = Player(mix.rate, mix.channels)
            self._connect()
        if self.source == "finished" and not self.mix.finishing_matters:
            self.source = "remix"
        self._cue()
        self._render_ahead()

    def listen_to(self, source: str) -> None:
        if self.source != "original":
            self.before = self.source
        self.source = source
        self._cue()

    def set_tone(self, on: bool) -> None:
        self.tone = on
        self.listen_to("remix" if on and self.source == "finished" else self.source)

    def toggle(self) -> None:
        if self.player.playing or self._play_when_finished:
            self._play_when_finished = False
            self.player.pause()
        elif self.source == "finished" and self._jobs.is_running("finish"):
            self._play_when_finished = True
            self._ui.say("The finished mix plays as soon as it is rendered.")
        else:
            if self._state.playhead >= self._state.view.seconds - 0.05:
                self.seek(0)
            if self.silent and not self._jobs.is_running("device"):
                self._connect()
            self.player.play()
            if self.source == "remix" and self.mix.finishing_matters:
                self._ui.say(f"This is the mix before its settings. {self._ui.key('finished')} applies them.")

    def seek(self, time: float, passage: int | None = None) -> None:
        """`passage` chooses among the places where the finished mix plays that time."""
        self._state.playhead = min(max(float(time), 0), self._state.view.seconds)
        self._passage = passage if self._jobs.is_running("finish") else None
        self.player.seek(self._state.playhead, passage)

    @property
    def passage(self) -> int | None:
        """The passage of the finished mix that the playhead is in, counted through every pass."""
        return self.player.passage if self._passage is None else self._passage

    @property
    def pass_number(self) -> int | None:
        """From 0, while the finished mix is heard."""
        passage = self.player.passage
        return None if passage is None or self._finished is None else passage // self._finished[1].passages

    def set_loop(self, span: Loop | None) -> None:
        before, self._state.loop = self._state.loop, span
        self.player.loop = span
        if span != before and self.source == "finished" and self.mix.practises:
            self._cue()
        if span and not span[0] <= self._state.playhead < span[1]:
            self.seek(span[0])

    def audition(self, notes: Placements, longest: float = float("inf")) -> None:
        self.player.audition(self.mix.alone(notes, longest))

    def preview(self, notes: Placements = ()) -> None:
        """Sound the beginning of these notes, or of a small selection, unless music is playing."""
        state = self._state
        if not notes and len(state.chosen) <= _PREVIEW_NOTES:
            notes = [one for one in map(state.table.placement, state.chosen) if not one.mute]
        if notes and self.previews and not (self.silent or self.player.playing):
            self.audition(notes, _PREVIEW_SECONDS)

    def warm_up(self, session: Session) -> None:
        """Get ready for the selection to be changed: by the last nudge again, or by a semitone."""
        state, table = self._state, self._state.table
        if state.lead is None or self._warmed == (warmed := (table, state.chosen.tobytes(), state.lead)):
            return
        self._warmed, lead = warmed, table.placement(state.lead)
        heard = (
            self.previews
            and len(state.chosen) <= _PREVIEW_NOTES
            and not (state.correcting or self.silent or self.player.playing)
        )
        mix, targets, nudges = (
            self.mix,
            state.targets if heard else [],
            [self.last_nudge, {"transpose": 1}, {"transpose": -1}],
        )

        def work(progress: Progress) -> None:
            if not lead.origin:
                mix.prepare_note(lead.note, progress)
            prefetch(session.workspace, table, targets, nudges * heard, progress)

        self._jobs.start("note", work, delay=_WARM_UP_SECONDS)

    def tick(self, *, held: bool) -> None:
        """Follow the playhead, and scroll with it unless the mouse has `held` something."""
        state, view = self._state, self._state.view
        self._watch_device()
        if error := self.player.take_error():
            if not isinstance(error, RemixError):
                raise error
            self._ui.warn(error)
        if self.player.playing:
            was_in_sight, state.playhead = view.start <= state.playhead < view.end, self.player.time
            if was_in_sight and not view.start <= state.playhead < view.end and not held:
                view.reveal_time(state.playhead, state.playhead)
        elif abs(self.player.time - state.playhead) > 0.01:
            state.playhead = self.player.time
        if abs(state.playhead - self._rendered_at) > RENEW_SECONDS:
            self._render_ahead()

    def _watch_device(self) -> None:
        if self._jobs.is_running("device"):
            return
        if self.player.device_lost():
            self._ui.tell(["The sound device went away. Looking for another; editing and exporting work as usual."])
            self.silent, self._retry_at = True, 0.0
            self._jobs.start("device", lambda progress: self.player.connect(open_null))
        elif self._retry_at is not None and monotonic() > self._retry_at:
            self._retry_at = monotonic() + _RETRY_SECONDS
            self._connect()

    def _connect(self) -> None:
        def connect(player: Player, progress: Progress) -> RemixError | None:
            try:
                player.connect(self._opener)
            except RemixError as error:
                player.connect(open_null)  # the playhead and the meters still move
                return error
            return None

        def done(error: RemixError | None) -> None:
            if error and not self.silent:
                self._ui.tell([f"{error} Editing and exporting work as usual."])
            elif self.silent and not error:
                self._ui.tell(["Found a sound device."])
            self.silent, self._retry_at = error is not None, self._retry_at if error else None
            self._ui.redraw()

        self._jobs.start("device", partial(connect, self.player), done)

    def _cue(self) -> None:
        mix, jobs = self.mix, self._jobs
        if self.source == "finished":
            loop = self._state.loop if mix.practises else None
            if self._finished and self._finished[0] == (mix, loop):
                jobs.stop("finish")
                self._take(*self._finished)
            else:
                work, done = partial(mix.finished, loop=loop), partial(self._take, (mix, loop))
                jobs.start("finish", work, done, stage="Mixing", delay=_DEBOUNCE_SECONDS)
            return
        jobs.stop("finish")
        self._play_when_finished, self._passage, original = False, None, self.source == "original"
        live = mix.live(original=original, tone=self._state.curve if self.tone else None)
        self.player.cue(live, None if original else mix.faders)

    def _take(self, made_of: tuple[PlayableMix, Loop | None], finished: Finished) -> None:
        """A new loop starts with its first count-in."""
        loop, last_loop = made_of[1], self._finished and self._finished[0][1]
        self._finished = made_of, finished
        self.player.cue(finished)
        if loop and loop != last_loop:
            self.seek(loop[0])
        elif self._passage is not None:
            self.player.seek(self._state.playhead, self._passage)
        self._passage = None
        if self._play_when_finished:
            self._play_when_finished = False
            self.player.play()

    def _render_ahead(self) -> None:
        self._rendered_at = self._state.playhead
        self._jobs.start("render", partial(self.mix.render_ahead, self._rendered_at), delay=_DEBOUNCE_SECONDS)
