"""The changes to the whole mix, in order: form, tempo and key, click, one gain for loudness and peak, limiter."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from workstation.dsp.audio import Audio, Clip, silence
from workstation.dsp.blas import serial_algebra
from workstation.limits import MAX_SECONDS
from workstation.music import Progress, no_progress
from workstation.render.click import COUNT_IN_DB, Click
from workstation.render.effects import Reader
from workstation.render.mixer import Mixer
from workstation.render.plan import Plan
from workstation.render.splicing import Faders, Splicer
from workstation.render.spool import Spool
from workstation.render.timeline import Timeline
from workstation.units import write_clock

if TYPE_CHECKING:
    from workstation.transform.level import LoudnessMeter

_CHUNK = 2**19
_LOUDNESS_TOLERANCE, _LOUDNESS_ROUNDS = 0.1, 4  # loudness units, as meters show them; passes through the limiter
_LEAST_LOUDNESS_SLOPE = 0.25  # loudness units to a decibel; past this, more gain only flattens the music


class Signal(NamedTuple):
    """Something to finish as the mix is finished."""

    faders: Faders = None
    click: bool = True
    alone: bool = False
    """Whether it is heard by itself, and so limited by its own peaks. Otherwise it gets the mix's gain reduction."""


MIX = Signal()


def stem_signals(plan: Plan) -> dict[str, Signal]:
    """The signals that add up to the mix, by name: each fader's, and the click if there is one."""
    signals = {name: Signal({name: fader}, click=False) for name, fader in plan.faders.items()}
    if plan.remix.settings.mix.has_click:
        name = "click"
        while name in signals:  # a studio's tracks may include one
            name += "_"
        signals[name] = Signal({})
    return signals


class Master:
    """Every signal passes through the same linear process, so stems still add up to the mix."""

    def __init__(self, mixer: Mixer, progress: Progress = no_progress) -> None:
        self.mixer, self._progress, self.timeline = mixer, progress, Timeline(mixer.plan)
        self._settings, self._warp = mixer.plan.remix.settings.mix, mixer.plan.warp
        self.rate, self.channels = mixer.rate, mixer.channels
        self._messages: list[str] = []
        self._least_gain = 1.0
        self._splicer = splicer = Splicer(mixer, self.timeline)
        locate = mixer.plan.remix.locate
        if (latest := splicer.starts.max()) and (latest >= mixer.samples or splicer.starts[-1] >= splicer.stops[-1]):
            length = write_clock(mixer.samples / self.rate)
            raise locate(["mix", "bars" if self._settings.bars else "time"], f"this starts after the end, at {length}")
        last = self._warp.passages[-1]
        if self._warp(splicer.stops[-1] / self.rate, last) > 2 * MAX_SECONDS:
            raise locate(["mix"], f"the result would last more than {2 * MAX_SECONDS // 3600} hours")
        self._head = round(splicer.places[0] / self._warp.speed)
        self._lead = max(round(self.timeline.lead * self.rate) - self._head, 0)

    @cached_property
    def samples(self) -> int:
        return self._lead + self._music_samples

    @property
    def origin(self) -> int | None:
        """The recording's sample at which the output begins; None if the two do not keep time."""
        if self._warp.stretches or len(self._warp.passages) > 1:
            return None
        return int(self._splicer.starts[0]) - self._head - self._lead

    @property
    def messages(self) -> list[str]:
        """What was done to the level of the signals that have been read."""
        messages, reduction = list(self._messages), -20 * math.log10(self._least_gain)
        if reduction:
            messages.append(f"The limiter turned peaks down by up to {reduction:.1f} dB.")
        return messages

    def prepare(self, *, layers: bool = False) -> None:
        """Do the mixer's slow work ahead, on every core: for the mix, or for all its `layers` too."""
        for start, stop in sorted(set(zip(self._splicer.starts.tolist(), self._splicer.stops.tolist(), strict=True))):
            self.mixer.prepare(start, stop, layers=layers, progress=self._progress)

    def reader(self, signal: Signal = MIX, stage: str = "Mixing") -> Reader:
        """Any stretch of a finished signal. What takes a pass over all of it is done before this returns."""
        gain, read = self.gain, self._with_click(signal, stage)
        if self._settings.limit is None:
            return _scaled(read, gain)
        return self._limited(read, gain, guide=read if signal.alone or signal == MIX else self._with_click(MIX, stage))

    def chunks(self, signal: Signal = MIX, stage: str = "Mixing") -> Iterator[Audio]:
        return self._in_chunks(self.reader(signal, stage), self.samples, stage)

    def audio(self, signal: Signal = MIX) -> Audio:
        return np.concatenate([np.zeros((0, self.channels), np.float32), *self.chunks(signal)])

    @cached_property
    def gain(self) -> float:
        loudness, ceiling = self._settings.loudness, self._settings.ceiling
        if loudness is None and ceiling is None:
            return 1.0
        self.prepare()
        read = self._with_click(MIX, "Mixing")
        meter, decibels = self._meter(read), 0.0
        if loudness is not None and meter.lufs is None:
            self._messages.append("The mix is silent or too short to have a loudness, so that was left alone.")
        elif loudness is not None and meter.lufs is not None:
            decibels, reached = loudness - meter.lufs, loudness
            limit = self._settings.limit
            if limit is not None and ceiling is None and 20 * math.log10(meter.peak) + decibels > limit:
                decibels, reached = self._through_limiter(read, decibels, loudness)
            self._messages.append(f"Changed the level by {decibels:+.1f} dB to reach {round(reached, 1):g} LUFS.")
        if ceiling is not None and meter.peak > 0 and (over := 20 * math.log10(meter.peak) + decibels - ceiling) > 0:
            decibels -= over
            self._messages.append(f"Turned the mix down by {over:.1f} dB to keep its peak under {ceiling:g} dB.")
        return 10 ** (decibels / 20)

    def _through_limiter(self, read: Reader, decibels: float, wanted: float) -> tuple[float, float]:
        """The gain that makes up the loudness which the limiter takes, by the secant method; and what it reaches."""
        tried: list[tuple[float, float]] = []
        while True:
            reached = self._meter(self._limited(read, 10 ** (decibels / 20), guide=read)).lufs or wanted
            slope = (reached - tried[-1][1]) / (decibels - tried[-1][0]) if tried else 1.0
            tried.append((decibels, reached))
            close = abs(wanted - reached) < _LOUDNESS_TOLERANCE
            if close or len(tried) == _LOUDNESS_ROUNDS or slope < _LEAST_LOUDNESS_SLOPE:
                self._least_gain = 1.0
                return decibels, wanted if close else reached
            decibels += (wanted - reached) / slope

    def _meter(self, read: Reader) -> "LoudnessMeter":
        from workstation.transform.level import LoudnessMeter

        meter = LoudnessMeter(self.rate, self.channels, self.mixer.recording.info.layout)
        for chunk in self._in_chunks(read, self.samples, "Measuring loudness"):
            meter.add(chunk)
        return meter

    def _limited(self, read: Reader, gain: float, *, guide: Reader) -> Reader:
        from workstation.transform.limiter import limiter_gain

        ceiling = self._settings.limit or 0.0

        def limited(start: int, stop: int) -> Audio:
            curve = limiter_gain(_scaled(guide, gain), start, stop, rate=self.rate, ceiling=ceiling)
            self._least_gain = min(self._least_gain, float(curve.min(initial=1)))
            return read(start, stop) * (curve * np.float32(gain))[:, None]

        return limited

    def _in_chunks(self, read: Reader, samples: int, stage: str) -> Iterator[Audio]:
        for start in range(0, samples, _CHUNK):
            stop = min(start + _CHUNK, samples)
            audio = read(start, stop)
            self._progress(stage, stop / samples)
            yield audio

    def _with_click(self, signal: Signal, stage: str) -> Reader:
        """The click comes after the stretcher, so that it stays sharp and keeps its pitch."""
        music = self._music(signal.faders, stage)

        def read(start: int, stop: int) -> Audio:
            audio = music(start - self._lead, stop - self._lead)
            if signal.click and self._settings.has_click and (last := min(stop, self.samples)) > start:
                audio[: last - start] += self._click.read(start, last)
            return audio

        return read

    @cached_property
    def _click(self) -> Click:
        decibels = COUNT_IN_DB if self._settings.click is None else self._settings.click
        return Click(self.timeline.clicks(), decibels, rate=self.rate, channels=self.channels)

    @cached_property
    def _music_samples(self) -> int:
        splicer = self._splicer
        if not (self._warp.stretches and splicer.samples):
            return splicer.samples
        end = (splicer.samples - splicer.places[-1] + splicer.starts[-1]) / self.rate
        return max(self._head + round(self._warp(end, self._warp.passages[-1]) * self.rate), 1)

    def _music(self, faders: Faders, stage: str) -> Reader:
        spliced = partial(self._splicer.read, faders)
        if not (self._music_samples and (self._warp.stretches or self._settings.transpose)) or faders == {}:
            return spliced
        whole = self._stretched_mix if faders is None else self._stretched(self._spooled(spliced, stage))

        def read(start: int, stop: int) -> Audio:
            window = silence(start, stop, self.channels)
            Clip(0, whole).add_to(window)
            return window.audio

        return read

    def _spool(self, samples: int) -> Audio:
        return Spool(samples, self.channels, self.mixer.analysis.cache.writable_folder()).as_audio()

    def _spooled(self, read: Reader, stage: str) -> Audio:
        whole = self._spool(self._splicer.samples)
        for index, chunk in enumerate(self._in_chunks(read, len(whole), stage)):
            whole[index * _CHUNK : index * _CHUNK + len(chunk)] = chunk
        return whole

    @cached_property
    def _guide(self) -> Audio:
        self.prepare()
        return self._spooled(partial(self._splicer.read, None), "Mixing")

    @cached_property
    def _stretched_mix(self) -> Audio:
        return self._stretched(self._guide)

    def _stretched(self, audio: Audio) -> Audio:
        from workstation.transform.pitch import transpose
        from workstation.transform.timemap import TimeMap

        splicer, points = self._splicer, [(0.0, 0.0)]
        for passage, start, place in zip(self._warp.passages, splicer.starts, splicer.places, strict=True):
            bends = (time for time, _ in passage.points if passage.start < time < passage.end)
            points += (
                (time * self.rate - start + place, self._head + self._warp(time, passage) * self.rate)
                for time in (passage.start, *bends)
            )
        with serial_algebra():
            return transpose(
                audio,
                self._settings.transpose,
                rate=self.rate,
                keep_formants=self._settings.keep_formants,
                time_map=TimeMap.through(*zip(*points, (len(audio), self._music_samples), strict=True)),
                method=self._settings.stretcher,
                guide=None if audio is self._guide else self._guide,
                output=self._spool(self._music_samples),
                progress=self._progress,
            )


def _scaled(read: Reader, gain: float) -> Reader:
    return read if gain == 1 else lambda start, stop: read(start, stop) * np.float32(gain)
