"""The finished mix: its passes end to end, one gain for loudness and peak, and the limiter."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from workstation.dsp.audio import Audio, Clip
from workstation.limits import MAX_SECONDS
from workstation.music import Progress, no_progress
from workstation.render.effects import Reader
from workstation.render.joined_timeline import JoinedTimeline
from workstation.render.mixer import Mixer
from workstation.render.passes import Signal, Spliced, TempoPass, in_chunks
from workstation.render.plan import Plan
from workstation.units import write_clock

if TYPE_CHECKING:
    from workstation.transform.level import LoudnessMeter

_LOUDNESS_TOLERANCE, _LOUDNESS_ROUNDS = 0.1, 4  # loudness units, as meters show them; passes through the limiter
_LEAST_LOUDNESS_SLOPE = 0.25  # loudness units to a decibel; past this, more gain only flattens the music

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
        self.mixer, self._progress, self._spliced = mixer, progress, Spliced(mixer, progress)
        self._settings, self._warp = mixer.plan.remix.settings.mix, mixer.plan.warp
        self.rate, self.channels = mixer.rate, mixer.channels
        self._messages: list[str] = []
        self._least_gain = 1.0
        splicer, locate = self._spliced.splicer, mixer.plan.remix.locate
        for index, (start, own) in enumerate(zip(splicer.starts, splicer.mixers, strict=True)):
            if start and start >= (own.samples if index + 1 < len(splicer.mixers) else splicer.stops[-1]):
                problem = f"this starts after the end, at {write_clock(own.samples / self.rate)}"
                raise locate(["mix", "bars" if self._settings.bars else "time"], problem)
        end, last = splicer.stops[-1] / self.rate, self._warp.passages[-1]
        if sum(warp(end, last) for warp in self._warp.passes) > 2 * MAX_SECONDS:
            raise locate(["mix"], f"the result would last more than {2 * MAX_SECONDS // 3600} hours")

    @cached_property
    def _passes(self) -> list[TempoPass]:
        passes: list[TempoPass] = []
        for warp in self._warp.passes:
            passes.append(TempoPass(self._spliced, warp, passes[-1].start + passes[-1].samples if passes else 0))
        return passes

    @cached_property
    def timeline(self) -> JoinedTimeline:
        return JoinedTimeline([one.timeline for one in self._passes])

    @property
    def starts(self) -> list[int]:
        """The first sample of each pass."""
        return [one.start for one in self._passes]

    @property
    def samples(self) -> int:
        return self._passes[-1].start + self._passes[-1].samples

    @property
    def origin(self) -> int | None:
        """The recording's sample at which the output begins; None if the two do not keep time."""
        if self._warp.stretches or len(self._warp.passages) > 1 or self.mixer.plan.takes:
            return None
        return self._passes[0].origin

    @property
    def messages(self) -> list[str]:
        """What was done to the level of the signals that have been read."""
        messages, reduction = [*self._spliced.splicer.messages, *self._messages], -20 * math.log10(self._least_gain)
        if reduction:
            messages.append(f"The limiter turned peaks down by up to {reduction:.1f} dB.")
        return messages

    def prepare(self, *, layers: bool = False) -> None:
        """Do the mixer's slow work ahead, on every core: for the mix, or for all its `layers` too."""
        self._spliced.prepare(layers=layers)

    def reader(self, signal: Signal = MIX, stage: str = "Mixing") -> Reader:
        """Any stretch of a finished signal. What takes a pass over all of it is done before this returns."""
        gain, read = self.gain, self._unlevelled(signal, stage)
        if self._settings.limit is None:
            return _scaled(read, gain)
        return self._limited(read, gain, guide=read if signal.alone or signal == MIX else self._unlevelled(MIX, stage))

    def chunks(self, signal: Signal = MIX, stage: str = "Mixing") -> Iterator[Audio]:
        return in_chunks(self.reader(signal, stage), self.samples, stage, self._progress)

    def audio(self, signal: Signal = MIX) -> Audio:
        return np.concatenate([np.zeros((0, self.channels), np.float32), *self.chunks(signal)])

    @cached_property
    def gain(self) -> float:
        loudness, ceiling = self._settings.loudness, self._settings.ceiling
        if loudness is None and ceiling is None:
            return 1.0
        self.prepare()
        read = self._unlevelled(MIX, "Mixing")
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
        for chunk in in_chunks(read, self.samples, "Measuring loudness", self._progress):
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

    def _unlevelled(self, signal: Signal, stage: str) -> Reader:
        readers = [(one, one.reader(signal, stage)) for one in self._passes]
        if len(readers) == 1:
            return readers[0][1]

        def read(start: int, stop: int) -> Audio:
            window = Clip(start, np.zeros((stop - start, self.channels), self.mixer.recording.info.dtype))
            for one, read_pass in readers:
                if (first := max(start, one.start)) < (last := min(stop, one.start + one.samples)):
                    Clip(first, read_pass(first - one.start, last - one.start)).add_to(window)
            return window.audio

        return read


def _scaled(read: Reader, gain: float) -> Reader:
    return read if gain == 1 else lambda start, stop: read(start, stop) * np.float32(gain)
