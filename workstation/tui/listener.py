"""Between the editor and the player: what is heard, and rendering it ahead."""

from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from workstation.errors import RemixError
from workstation.music import Progress
from workstation.playback.device import Opener, open_null
from workstation.playback.player import Player
from workstation.playback.programmes import Alone, Finished, Live, Plain, Programme, Toned
from workstation.render.mixer import Mixer
from workstation.render.placement import Placement

if TYPE_CHECKING:
    from workstation.tui.editor import Editor

_AHEAD_SECONDS, _RENEW_SECONDS = 20.0, 6.0
_CALM_SECONDS = 0.35
"""How long rendering waits after a change: the note that was changed is heard first, and more changes may follow."""
_PREVIEW_SECONDS, _PREVIEW_NOTES = 1.5, 8


class Listener:
    def __init__(self, editor: "Editor", mixer: Mixer, opener: Opener) -> None:
        self._editor, self._state, self._opener, self.mixer = editor, editor.state, opener, mixer
        self.player = Player(mixer.rate, mixer.channels)
        self.source = self.before = "remix"
        """What is heard: remix, original or finished; and what was before the original."""
        self.tone = self.silent = False
        self.previews = True
        self._finished: tuple[Mixer, Finished] | None = None
        self._rendered_at, self._play_when_finished = 0.0, False

    def begin(self) -> None:
        self._connect()
        self._cue()
        self._render_ahead()

    @property
    def finishing_matters(self) -> bool:
        """Whether `mix:` makes the export sound different from the live mix."""
        mix = self.mixer.plan.remix.settings.mix
        return bool(mix.model_fields_set - {"dither", "stereo", "stretcher", "keep_formants"})

    def follow(self, mixer: Mixer) -> None:
        """Take up a new state of the project."""
        self.mixer = mixer
        if (mixer.rate, max(mixer.channels, 2)) != (self.player.rate, self.player.channels):
            self.player.close()
            self.player = Player(mixer.rate, mixer.channels)
            self._connect()
        if self.source == "finished" and not self.finishing_matters:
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
        elif self.source == "finished" and self._editor.jobs.is_running("finish"):
            self._play_when_finished = True
            self._editor.say("The finished mix plays as soon as it is rendered.")
        else:
            if self._state.playhead >= self._state.view.seconds - 0.05:
                self.seek(0)
            self.player.play()
            if self.source == "remix" and self.finishing_matters:
                self._editor.say(
                    f"This is the mix before its settings. {self._editor.keymap.label('finished')} applies them."
                )

    def seek(self, time: float) -> None:
        self._state.playhead = min(max(float(time), 0), self._state.view.seconds)
        self.player.seek(self._state.playhead)

    def set_loop(self, span: tuple[float, float] | None) -> None:
        self.player.loop = self._state.loop = span
        if span and not span[0] <= self._state.playhead < span[1]:
            self.seek(span[0])

    def audition(self, notes: Sequence[Placement], longest: float = float("inf")) -> None:
        self.player.audition(Alone(self.mixer, notes, longest=longest))

    def preview(self, notes: Sequence[Placement] = ()) -> None:
        """Sound the beginning of these notes, or of a small selection, unless music is playing."""
        state = self._state
        if not notes and len(state.chosen) <= _PREVIEW_NOTES:
            notes = [one for one in map(state.sheet.placement, state.chosen) if not one.mute]
        if notes and self.previews and not (self.silent or self.player.playing):
            self.audition(notes, _PREVIEW_SECONDS)

    def warm_up(self, note: Placement) -> None:
        """Cut out a newly selected note, so that its first change is heard at once, and measure it."""
        mixer, workspace = self.mixer, self._editor.session.workspace

        def work(progress: Progress) -> float | None:
            import_module("workstation.transform.note")
            mixer.analysis.prepare(mixer.analysis.blocks_of(note.note), progress)
            mixer.analysis.event(note.note)
            mixer.analysis.curve(note.note)
            return workspace.measures(mixer.plan.remix).cents_off(note.note)

        def done(cents: float | None) -> None:
            self._state.measured = None if cents is None else (note.note.id, cents)
            self._editor.inspector.redraw()

        if not note.origin:
            self._editor.jobs.start("note", work, done, delay=0.08)

    def tick(self) -> None:
        """Follow the playhead."""
        state, view = self._state, self._state.view
        if error := self.player.take_error():
            if not isinstance(error, RemixError):
                raise error
            self._editor.warn(error)
        if self.player.playing:
            was_in_sight, state.playhead = view.start <= state.playhead < view.end, self.player.time
            if was_in_sight and not view.start <= state.playhead < view.end and not self._editor.app.mouse_captured:
                view.reveal_time(state.playhead, state.playhead)
        elif abs(self.player.time - state.playhead) > 0.01:
            state.playhead = self.player.time
        if abs(state.playhead - self._rendered_at) > _RENEW_SECONDS:
            self._render_ahead()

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
                self._editor.tell([f"{error} Editing and exporting work as usual."])
            self.silent = error is not None
            self._editor.redraw()

        self._editor.jobs.start("device", partial(connect, self.player), done)

    def _cue(self) -> None:
        mixer, jobs = self.mixer, self._editor.jobs
        if self.source == "finished":
            if self._finished and self._finished[0] is mixer:
                self.player.cue(self._finished[1])
            else:
                jobs.start(
                    "finish", partial(Finished, mixer), partial(self._take, mixer), stage="Mixing", delay=_CALM_SECONDS
                )
            return
        jobs.stop("finish")
        self._play_when_finished, original = False, self.source == "original"
        programme: Programme = Plain(mixer.original, mixer.recording.samples, mixer.rate) if original else Live(mixer)
        if self.tone and self._state.curve:
            programme = Toned(programme, self._state.curve)
        self.player.cue(programme, mixer.plan.faders)

    def _take(self, mixer: Mixer, finished: Finished) -> None:
        self._finished = mixer, finished
        self.player.cue(finished)
        if self._play_when_finished:
            self._play_when_finished = False
            self.player.play()

    def _render_ahead(self) -> None:
        """The stretch after the playhead, and then whatever has not been separated yet."""
        mixer, start = self.mixer, round(self._state.playhead * self.mixer.rate)
        self._rendered_at = self._state.playhead

        def work(progress: Progress) -> None:
            stop = min(start + round(_AHEAD_SECONDS * mixer.rate), mixer.recording.samples)
            mixer.prepare(start, stop, layers=True, progress=progress)
            for sample in range(start, stop, round(_RENEW_SECONDS * mixer.rate)):
                progress("Rendering", (sample - start) / (stop - start))
                Live(mixer).layers(sample, sample + 1)  # splits and mosaics are made when they are first read
            mixer.analysis.prepare(progress=progress)

        self._editor.jobs.start("render", work, delay=_CALM_SECONDS)
