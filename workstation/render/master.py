"""The changes to the whole mix: the excerpt, tempo and key, and one gain for loudness and peak."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from workstation.dsp.audio import Audio
from workstation.dsp.blas import serial_algebra
from workstation.limits import MAX_SECONDS
from workstation.music import Progress, no_progress
from workstation.render.effects import Reader
from workstation.render.mixer import Mixer
from workstation.units import write_clock

_CHUNK = 2**19
_CUT_SECONDS = 0.01


class Master:
    """Every signal passes through the same linear process, so stems still add up to the mix."""

    def __init__(self, mixer: Mixer, progress: Progress = no_progress) -> None:
        self.mixer, self._progress = mixer, progress
        self._settings, self._warp = mixer.plan.remix.settings.mix, mixer.plan.warp
        self.rate, self.channels = mixer.rate, mixer.channels
        self.messages: list[str] = []
        self.start = round(self._warp.start * self.rate)
        self.stop = round(min(self._warp.end * self.rate, mixer.samples))
        locate = mixer.plan.remix.locate
        if self.start >= self.stop and self.start:
            length = write_clock(mixer.samples / self.rate)
            raise locate(["mix", "bars" if self._settings.bars else "time"], f"this starts after the end, at {length}")
        self.samples = self.stop - self.start
        if self._warp.stretches and self.samples:
            self.samples = max(round(self._warp(self.stop / self.rate) * self.rate), 1)
            if self.samples > 2 * MAX_SECONDS * self.rate:
                raise locate(["mix"], f"the result would last more than {2 * MAX_SECONDS // 3600} hours")

    def chunks(self, read: Reader | None = None, stage: str = "Mixing") -> Iterator[Audio]:
        """The finished mix, or another signal of the mixer treated just as the mix is."""
        gain = self.gain
        for chunk in self._shaped(read, stage):
            yield chunk if gain == 1 else chunk * np.float32(gain)

    def audio(self, read: Reader | None = None) -> Audio:
        return np.concatenate([np.zeros((0, self.channels), np.float32), *self.chunks(read)])

    @cached_property
    def gain(self) -> float:
        loudness, ceiling = self._settings.loudness, self._settings.ceiling
        if loudness is None and ceiling is None:
            return 1.0
        from workstation.transform.level import LoudnessMeter

        meter, decibels = LoudnessMeter(self.rate, self.channels), 0.0
        for chunk in self._shaped(None, "Measuring loudness"):
            meter.add(chunk)
        if loudness is not None and meter.lufs is None:
            self.messages.append("The mix is silent or too short to have a loudness, so that was left alone.")
        elif loudness is not None and meter.lufs is not None:
            decibels = loudness - meter.lufs
            self.messages.append(f"Changed the level by {decibels:+.1f} dB to reach {loudness:g} LUFS.")
        if ceiling is not None and meter.peak > 0 and (over := 20 * math.log10(meter.peak) + decibels - ceiling) > 0:
            decibels -= over
            self.messages.append(f"Turned the mix down by {over:.1f} dB to keep its peak under {ceiling:g} dB.")
        return 10 ** (decibels / 20)

    def _shaped(self, read: Reader | None, stage: str) -> Iterator[Audio]:
        if not (self.samples and (self._warp.stretches or self._settings.transpose)):
            yield from self._excerpt(read or self.mixer.mix, stage)
            return
        whole = self._stretched_mix if read is None else self._stretched(self._whole(read, stage))
        for start in range(0, len(whole), _CHUNK):
            yield whole[start : start + _CHUNK]

    def _excerpt(self, read: Reader, stage: str) -> Iterator[Audio]:
        for start in range(self.start, self.stop, _CHUNK):
            stop = min(start + _CHUNK, self.stop)
            audio = read(start, stop)
            if self.start > 0 or self.stop < self.mixer.samples:
                audio = audio * self._cut_fades(np.arange(start, stop))[:, None]
            self._progress(stage, (stop - self.start) / (self.stop - self.start))
            yield audio

    def _cut_fades(self, samples: np.ndarray) -> np.ndarray:
        """A cut through sound would click."""
        opening = samples - self.start if self.start > 0 else np.inf
        closing = self.stop - 1 - samples if self.stop < self.mixer.samples else np.inf
        return np.minimum(np.minimum(opening, closing) / (_CUT_SECONDS * self.rate), 1).astype(np.float32)

    def _whole(self, read: Reader, stage: str) -> Audio:
        whole, done = np.empty((self.stop - self.start, self.channels), np.float32), 0
        for chunk in self._excerpt(read, stage):
            whole[done : done + len(chunk)] = chunk
            done += len(chunk)
        return whole

    @cached_property
    def _guide(self) -> Audio:
        return self._whole(self.mixer.mix, "Mixing")

    @cached_property
    def _stretched_mix(self) -> Audio:
        return self._stretched(self._guide)

    def _stretched(self, audio: Audio) -> Audio:
        from workstation.transform.pitch import transpose
        from workstation.transform.timemap import TimeMap

        length, rate = self.stop - self.start, self.rate
        points = [(time * rate - self.start, self._warp(time) * rate) for time, _ in self._warp.points]
        inner = [
            (source, target) for source, target in points if 1 < source < length - 1 and 1 < target < self.samples - 1
        ]
        time_map = TimeMap(*zip((0, 0), *inner, (length, self.samples), strict=True))
        with serial_algebra():
            return transpose(
                audio,
                self._settings.transpose,
                rate=rate,
                keep_formants=self._settings.keep_formants,
                time_map=time_map,
                method=self._settings.stretcher,
                guide=None if audio is self._guide else self._guide,
                progress=self._progress,
            )
