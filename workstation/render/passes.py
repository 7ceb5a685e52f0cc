"""One pass through the mix, at one tempo: its passages stretched and transposed, its fades, and its click."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from workstation.dsp.audio import Audio, Clip, silence
from workstation.dsp.blas import serial_algebra
from workstation.music import Progress
from workstation.project.settings import CLICK_DB
from workstation.render.click import Click
from workstation.render.effects import Reader
from workstation.render.mixer import Mixer
from workstation.render.splicing import Faders, Splicer
from workstation.render.spool import Spool
from workstation.render.timeline import Timeline, fade_gain
from workstation.render.warp import Warp

_CHUNK = 2**19


class Signal(NamedTuple):
    """Something to finish as the mix is finished."""

    faders: Faders = None
    click: bool = True
    alone: bool = False
    """Whether it is heard by itself, and so limited by its own peaks. Otherwise it gets the mix's gain reduction."""


def in_chunks(read: Reader, samples: int, stage: str, progress: Progress) -> Iterator[Audio]:
    for start in range(0, samples, _CHUNK):
        stop = min(start + _CHUNK, samples)
        audio = read(start, stop)
        progress(stage, stop / samples)
        yield audio


class Spliced:
    """The passages end to end, which every pass starts from.

    Under a change of key a signal has two parts: the layers named in `drums`, which keep their pitch, and the others.
    """

    def __init__(self, mixer: Mixer, progress: Progress) -> None:
        self.mixer, self.progress, plan = mixer, progress, mixer.plan
        self.splicer, mix = Splicer(mixer, Timeline(plan)), plan.remix.settings.mix
        stems = plan.drum_stems if mix.transpose and not mix.transpose_drums else frozenset()
        self.drums = frozenset(name for name, fader in plan.faders.items() if fader.stem in stems)
        self._guides: dict[bool, Audio | None] = {}

    def prepare(self, *, layers: bool = False) -> None:
        layers = layers or bool(self.drums)
        splicer = self.splicer
        spans = set(zip(splicer.starts.tolist(), splicer.stops.tolist(), splicer.mixers, strict=True))
        for start, stop, mixer in sorted(spans, key=lambda span: span[:2]):
            mixer.prepare(start, stop, layers=layers, progress=self.progress)

    def part(self, faders: Faders, *, drums: bool) -> Reader | None:
        """None if nothing of it is heard."""
        every = self.mixer.plan.faders if faders is None else faders
        own = {name: fader for name, fader in every.items() if (name in self.drums) == drums and not fader.silent}
        if not own:
            return None
        if faders is not None or drums:
            return partial(self.splicer.read, own)
        whole, beat = partial(self.splicer.read, None), self.part(None, drums=True)
        return whole if beat is None else lambda start, stop: whole(start, stop) - beat(start, stop)

    def guide(self, *, drums: bool) -> Audio | None:
        """That part of the mix. The stretcher decides by it for every signal, so that stems still add up."""
        if drums not in self._guides:
            self.prepare()
            read = self.part(None, drums=drums)
            self._guides[drums] = None if read is None else self.spooled(read, "Mixing")
        return self._guides[drums]

    def spooled(self, read: Reader, stage: str) -> Audio:
        whole = self.spool(self.splicer.samples)
        for index, chunk in enumerate(in_chunks(read, len(whole), stage, self.progress)):
            whole[index * _CHUNK : index * _CHUNK + len(chunk)] = chunk
        return whole

    def spool(self, samples: int) -> Audio:
        mixer, passes = self.mixer, len(self.mixer.plan.warp.speeds)
        return Spool(samples, mixer.channels, mixer.analysis.cache.writable_folder(), passes).as_audio()


class TempoPass:
    """`start` is its first sample in the finished mix, and its readers count from there."""

    def __init__(self, spliced: Spliced, warp: Warp, start: int) -> None:
        mixer = spliced.mixer
        self._spliced, self._splicer, self._warp, self.start = spliced, spliced.splicer, warp, start
        self._settings, self._rate, self._channels = mixer.plan.remix.settings.mix, mixer.rate, mixer.channels
        self.timeline = Timeline(mixer.plan, warp, start / mixer.rate)
        self._head = round(self._splicer.places[0] / warp.speed)
        self._lead = max(round(self.timeline.lead * self._rate) - self._head, 0)
        self._mixes: dict[bool, Reader | None] = {}

    @cached_property
    def samples(self) -> int:
        return self._lead + self._music_samples

    @property
    def origin(self) -> int:
        """The recording's sample at which it would begin, if it kept time."""
        return int(self._splicer.starts[0]) - self._head - self._lead

    def reader(self, signal: Signal, stage: str) -> Reader:
        """The click comes last, so that it stays sharp and keeps its pitch and level."""
        music = self._music(signal.faders, stage)
        rise, fall = self.timeline.fades(*((self.start + at) / self._rate for at in (self._lead, self.samples)))

        def read(start: int, stop: int) -> Audio:
            audio = music(start - self._lead, stop - self._lead)
            if rise or fall:
                times = np.arange(start - self._lead, stop - self._lead) / self._rate
                gain = fade_gain(times, rise) * fade_gain((self._music_samples - 1) / self._rate - times, fall)
                audio = audio * gain.astype(np.float32)[:, None]
            if signal.click and self._settings.has_click and (last := min(stop, self.samples)) > start:
                audio[: last - start] += self._click.read(start, last)
            return audio

        return read

    @cached_property
    def _click(self) -> Click:
        decibels = CLICK_DB if self._settings.click is None else self._settings.click
        return Click(self.timeline.clicks(), decibels, rate=self._rate, channels=self._channels)

    @cached_property
    def _music_samples(self) -> int:
        splicer = self._splicer
        if not (self._warp.stretches and splicer.samples):
            return splicer.samples
        end = (splicer.samples - splicer.places[-1] + splicer.starts[-1]) / self._rate
        return max(self._head + round(self._warp(end, self._warp.passages[-1]) * self._rate), 1)

    def _music(self, faders: Faders, stage: str) -> Reader:
        if not (self._music_samples and (self._warp.stretches or self._settings.transpose)):
            return partial(self._splicer.read, faders)
        parts = [part for drums in (False, True) if (part := self._part(faders, stage, drums=drums))]

        def read(start: int, stop: int) -> Audio:
            return sum((part(start, stop) for part in parts), silence(start, stop, self._channels).audio)

        return read

    def _part(self, faders: Faders, stage: str, *, drums: bool) -> Reader | None:
        read, semitones = self._spliced.part(faders, drums=drums), 0.0 if drums else self._settings.transpose
        if read is None or not (semitones or self._warp.stretches):
            return read
        guide = self._spliced.guide(drums=drums)
        if faders is not None or guide is None:
            return self._stretched(self._spliced.spooled(read, stage), semitones, guide)
        if drums not in self._mixes:
            self._mixes[drums] = self._stretched(guide, semitones, None)
        return self._mixes[drums]

    def _stretched(self, audio: Audio, semitones: float, guide: Audio | None) -> Reader:
        from workstation.transform.pitch import transpose
        from workstation.transform.timemap import TimeMap

        splicer, points = self._splicer, [(0.0, 0.0)]
        for passage, start, place in zip(self._warp.passages, splicer.starts, splicer.places, strict=True):
            bends = (time for time, _ in passage.points if passage.start < time < passage.end)
            points += (
                (time * self._rate - start + place, self._head + self._warp(time, passage) * self._rate)
                for time in (passage.start, *bends)
            )
        with serial_algebra():
            whole = transpose(
                audio,
                semitones,
                rate=self._rate,
                keep_formants=self._settings.keep_formants,
                time_map=TimeMap.through(*zip(*points, (len(audio), self._music_samples), strict=True)),
                method=self._settings.stretcher,
                guide=guide,
                output=self._spliced.spool(self._music_samples),
                progress=self._spliced.progress,
            )

        def read(start: int, stop: int) -> Audio:
            Clip(0, whole).add_to(window := silence(start, stop, self._channels))
            return window.audio

        return read
