"""One state of a project, and all the ways to hear it."""

from collections.abc import Sequence

from workstation.music import Note, PitchCurve, Progress
from workstation.playback.feed import MASTER
from workstation.playback.programmes import Alone, Finished, Live, Plain, Practised, Programme, Toned
from workstation.project.keys import rules_of
from workstation.render.mixer import Mixer
from workstation.render.placement import Placement

AHEAD_SECONDS, RENEW_SECONDS = 20.0, 6.0
"""How much is rendered after the playhead, and how far that may move before more is."""


class PlayableMix:
    def __init__(self, mixer: Mixer) -> None:
        self._mixer, self.rate, self.channels = mixer, mixer.rate, mixer.channels
        self.faders = {**mixer.plan.faders, MASTER: mixer.plan.master_fader}
        self.recording_seconds = mixer.recording.seconds

    @property
    def finishing_matters(self) -> bool:
        """Whether `mix:` makes the export sound different from the live mix."""
        mix = self._mixer.plan.remix.settings.mix
        return not all(rules_of(type(mix))[key].passive for key in mix.model_fields_set - {"gain"})

    @property
    def practises(self) -> bool:
        """Whether a loop has passes of its own: at several tempos, or each after a count-in."""
        mix = self._mixer.plan.remix.settings.mix
        return (len(mix.tempo) > 1 or mix.count_in is not None) and not self._mixer.plan.takes

    def live(self, *, original: bool, tone: PitchCurve | None) -> Programme:
        mixer = self._mixer
        programme = Plain(mixer.original, mixer.recording.samples, mixer.rate) if original else Live(mixer)
        return Toned(programme, tone) if tone else programme

    def finished(self, progress: Progress, loop: tuple[float, float] | None = None) -> Finished:
        """With a `loop`, that stretch alone."""
        if loop is None:
            return Finished(self._mixer, progress)
        return Practised(self._mixer.of(self._mixer.plan.excerpt(*loop)), progress)

    def alone(self, notes: Sequence[Placement], longest: float) -> Alone:
        return Alone(self._mixer, notes, longest=longest)

    def prepare_note(self, note: Note, progress: Progress) -> None:
        """Cut the note out, so that its first change is heard at once."""
        analysis = self._mixer.analysis
        analysis.prepare(analysis.blocks_of(note), progress)
        self._mixer.renderer.warm_up(note)

    def render_ahead(self, time: float, progress: Progress) -> None:
        """The stretch after `time`, and then whatever has not been separated yet, the nearest first."""
        mixer, start = self._mixer, round(time * self.rate)
        stop = min(start + round(AHEAD_SECONDS * mixer.rate), mixer.recording.samples)
        mixer.prepare(start, stop, layers=True, progress=progress)
        for sample in range(start, stop, round(RENEW_SECONDS * mixer.rate)):
            progress("Rendering", (sample - start) / (stop - start))
            Live(mixer).layers(sample, sample + 1)  # splits and mosaics are made when they are first read
        analysis = mixer.analysis
        waiting = sorted(
            analysis.unfitted(), key=lambda at: max(analysis.spans[at].first - start, start - analysis.spans[at].last)
        )
        for done in range(0, len(waiting), analysis.jobs):
            progress("Separating", done / len(waiting))
            analysis.prepare(waiting[done : done + analysis.jobs])
