"""Any stretch of a remix, on demand: mix = recording + Σ (edited event − event), over the edited notes only."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from workstation.analysis.workers import run_all
from workstation.dsp.audio import Audio, Clip, join, silence
from workstation.music import Progress, no_progress
from workstation.render.effects import Effect, mosaicing, splitting
from workstation.render.note_renderer import NoteRenderer, Origins
from workstation.render.placement import Placement
from workstation.render.plan import Plan
from workstation.separate.base import REACH_AFTER, REACH_BEFORE
from workstation.separate.blocks import Span, plan_spans


class Mixer:
    """The mix before the changes of `mix:`, on the recording's clock. Cheap to make, and safe to share among threads.

    A layer is what one fader controls: a stem, or one part of a split stem.
    """

    def __init__(self, plan: Plan, origins: Origins, for_take: Callable[[Plan], "Mixer"]) -> None:
        self.for_take = for_take
        self.plan, self.analysis = plan, origins(None)[0]
        self.recording, self.rate = self.analysis.recording, self.analysis.recording.rate
        self.channels = (
            2 if plan.remix.settings.mix.stereo and self.recording.channels == 1 else self.recording.channels
        )
        self._origins, self.renderer = origins, NoteRenderer(origins, self.channels)
        self._multitrack = bool(plan.remix.performance.stem_files)
        self._effect = cache(self._make_effect)

    def of(self, plan: Plan) -> "Mixer":
        """For another plan of the same notes."""
        return Mixer(plan, self._origins, self.for_take)

    @cached_property
    def samples(self) -> int:
        """The recording's length, or more if a note now sounds past its end."""
        moving = (one for one in self.plan.edited if one.move > 0 or one.sound.stretch > 1 or one.origin)
        late = (one for one in moving if not one.mute and _reach(one)[1] * self.rate > self.recording.samples)
        return max([self.recording.samples, *(self.renderer.placed(one).stop for one in late)])

    def prepare(self, start: int, stop: int, *, layers: bool = False, progress: Progress = no_progress) -> None:
        """Do the slow work for a stretch ahead, on every core: for the mix, or for all its `layers` too."""
        analysis, jobs = self.analysis, self.analysis.jobs
        waiting = [one for one in self._near(start, stop) if not self.renderer.ready(one)]
        own = [index for one in waiting if one.origin is None for index in analysis.blocks_of(one.as_played().note)]
        analysis.prepare(own, progress)
        waiting.sort(key=lambda one: (one.origin or "", one.note.start))
        run_all(self.renderer.shaped, waiting, jobs=jobs, stage="Editing notes", progress=progress)
        analysis.prepare_stems(self.plan.stems if layers else self._worked_stems, start, stop, progress)

    def original(self, start: int, stop: int) -> Audio:
        return self._widened(self.recording.read(start, stop))

    def mix(self, start: int, stop: int) -> Audio:
        if self._multitrack:  # adding up what is heard, instead of taking away what is not, leaves no trace of that
            total = np.zeros((max(stop - start, 0), self.channels), self.recording.info.dtype)
            for name in sorted(name for name, fader in self.plan.faders.items() if not fader.silent):
                total += self.faded(name, start, stop)
            return total
        window = Clip(start, self.original(start, stop))
        for stem in sorted(self.plan.stems):
            if stem not in self._worked_stems:
                self._add_edits(stem, window)
                continue
            window.audio[:] -= self._recorded(stem, start, stop)
            for name, fader in self.plan.faders.items():
                if fader.stem == stem and not fader.silent:
                    window.audio[:] += self.faded(name, start, stop)
        return window.audio

    def faded(self, name: str, start: int, stop: int) -> Audio:
        """A layer after its fader. All of them add up to the mix."""
        return self.plan.faders[name].apply(self.layer(name, start, stop), start, self.rate)

    def layer(self, name: str, start: int, stop: int) -> Audio:
        """A layer with its notes edited, before its fader."""
        fader = self.plan.faders[name]
        if fader.part:
            return self._effect("split", fader.stem).read(fader.part, start, stop, self.channels)
        return self._stem(fader.stem, start, stop)

    def placed(self, placement: Placement) -> Clip:
        return self.renderer.placed(placement)

    def alone(self, placements: Iterable[Placement]) -> Clip:
        """Just these notes, as edited but before the faders."""
        return join((self.renderer.placed(one) for one in placements if not one.mute), self.channels)

    @cached_property
    def _worked_stems(self) -> frozenset[str]:
        """Stems that differ from the recording as a whole, not just in some notes."""
        faded = {fader.stem for fader in self.plan.faders.values() if not fader.neutral}
        return frozenset(faded | {name for name, own in self.plan.remix.settings.stems.items() if own.mosaic})

    def _widened(self, audio: Audio) -> Audio:
        return audio if audio.shape[1] == self.channels else np.repeat(audio, self.channels, axis=1)

    def _recorded(self, stem: str, start: int, stop: int) -> Audio:
        return self._widened(self.analysis.stem(stem, start, stop))

    def _edited(self, stem: str, start: int, stop: int) -> Audio:
        window = Clip(start, self._recorded(stem, start, stop))
        self._add_edits(stem, window)
        return window.audio

    def _stem(self, stem: str, start: int, stop: int) -> Audio:
        if (own := self.plan.remix.settings.stems.get(stem)) and own.mosaic:
            return self._effect("mosaic", stem).read("audio", start, stop, self.channels)
        return self._edited(stem, start, stop)

    def _add_edits(self, stem: str, window: Clip) -> None:
        near = [one for one in self._near(window.start, window.stop) if one.stem == stem]
        for one in near:
            if not one.copy:
                self.analysis.event(one.note).add_to(window, -1)
            if not one.mute and not one.mosaic:
                self.renderer.placed(one).add_to(window)
        for source in sorted({one.mosaic for one in near if one.mosaic and not one.mute}):
            replayed = self._effect("notes", stem, source).read("audio", window.start, window.stop, self.channels)
            # A mosaic smears; it must not sound where its notes do not.
            window.audio[:] += replayed * self._mosaic_notes(stem, source, window.start, window.stop, gate=True)

    def _mosaic_notes(self, stem: str, source: str, start: int, stop: int, *, gate: bool = False) -> Audio:
        """The notes that `source` replays, or with `gate` a mask that is 1 while they sound."""
        window = silence(start, stop, self.channels)
        for one in self._near(start, stop):
            if (one.stem, one.mosaic, one.mute) == (stem, source, False):
                clip = self.renderer.placed(one)
                if gate:
                    ramp = np.arange(len(clip.audio), dtype=np.float32) / (0.005 * self.rate)
                    clip = Clip(clip.start, np.minimum(ramp, ramp[::-1])[:, None])
                clip.add_to(window)
        return np.minimum(window.audio, 1) if gate else window.audio

    def _make_effect(self, kind: str, stem: str, source: str = "") -> Effect:
        remix, rate, cache = self.plan.remix, self.rate, self.analysis.cache
        if kind == "notes":
            read = partial(self._mosaic_notes, stem, source)
            return mosaicing(read, remix.file(source), rate=rate, spans=self._spans, cache=cache)
        own = remix.settings.stems[stem]
        if kind == "split":
            return splitting(partial(self._stem, stem), own.split or "", rate=rate, spans=self._spans, cache=cache)
        sounds = remix.file(own.mosaic or "")
        return mosaicing(partial(self._edited, stem), sounds, rate=rate, spans=self._spans, cache=cache)

    @cached_property
    def _spans(self) -> list[Span]:
        """The recording's own, whatever sounds past its end: lengthening the mix must not move the others."""
        end = self.recording.samples
        past = (
            replace(span, start=span.start + end, stop=span.stop + end, first=span.first + end, last=span.last + end)
            for span in plan_spans(self.samples - end, self.rate)
        )
        return [*plan_spans(end, self.rate), *past]

    @cached_property
    def _bounds(self) -> np.ndarray:
        """For each edited note, generous samples around where it sounded and where it sounds; shaped (notes, 2, 2)."""
        was = [(one.note.start - REACH_BEFORE, one.note.sounding_end + REACH_AFTER) for one in self.plan.edited]
        now = [_reach(one) for one in self.plan.edited]
        return np.array([was, now]).reshape(2, -1, 2).transpose(1, 0, 2) * self.rate

    def _near(self, start: int, stop: int) -> list[Placement]:
        touching = (self._bounds[:, :, 0] < stop) & (self._bounds[:, :, 1] > start)
        return [self.plan.edited[index] for index in np.flatnonzero(touching.any(axis=1))]


def _reach(placement: Placement) -> tuple[float, float]:
    """Seconds outside which the edited note is silent."""
    played = placement.as_played().note
    ringing = played.sounding_end - played.end + REACH_AFTER
    return placement.start - REACH_BEFORE - 0.01, placement.end + ringing + 0.01
