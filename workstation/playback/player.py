"""The transport: play, pause, seek and loop, and notes heard in passing."""

import threading
from collections.abc import Mapping

import numpy as np

from workstation.dsp.audio import Audio
from workstation.playback.device import Device, Opener
from workstation.playback.feed import METER_SAMPLES, OVERHANG, PIECE, Feed
from workstation.playback.programmes import Alone, Finished, Programme
from workstation.render.faders import Fader

_FADE_OUT = np.linspace(1, 0, OVERHANG, dtype=np.float32)[:, None]


class Player:
    """Times are seconds in the recording, whatever is playing. No method waits for audio."""

    def __init__(self, rate: int, channels: int) -> None:
        self.rate, self.channels = rate, max(channels, 2)
        self._main, self._aside = Feed(rate, self.channels), Feed(rate, self.channels)
        self._faders: Mapping[str, Fader] = {}
        self._loop: tuple[float, float] | None = None
        self._levels: dict[str, float] = {}
        self._device: Device | None = None
        self._guard, self._closed = threading.RLock(), False
        self._silence = np.zeros((PIECE + OVERHANG, self.channels), np.float32)
        self._following: Audio = self._silence[:OVERHANG]
        self._seam: Audio = self._silence[:0]

    def connect(self, opener: Opener) -> None:
        """Start a device in place of the last, which may take a moment. Raises RemixError if there is none."""
        old, self._device = self._device, opener(self.pull, self.rate, self.channels)
        for device in (old, self._device if self._closed else None):
            if device:
                device.close()

    def device_lost(self) -> bool:
        """Whether the device has gone. The place is kept for the next one."""
        device = self._device
        return device is not None and device.is_lost()

    def close(self) -> None:
        self._closed = True
        self._main.close()
        self._aside.close()
        if self._device:
            self._device.close()

    def cue(self, programme: Programme, faders: Mapping[str, Fader] | None = None) -> None:
        """Play this from now on, without losing the place."""
        with self._guard:
            main, old = self._main, self._main.programme
            same_clock = old is None or programme.clock == old.clock
            if old and not same_clock:
                passage = old.passage_at(main.position) if type(old) is type(programme) else None
                main.position = programme.sample_at(old.time_at(main.position), passage)
            self._faders = faders or {}
            main.load(programme, self._faders, seamless=main.running and same_clock)
            self.loop = self._loop

    def play(self) -> None:
        with self._guard:
            if self._main.programme and not self._main.running:
                if self._main.loop and self._loop:
                    first = self._main.programme.sample_at(self._loop[0])
                    if not first <= self._main.position < self._main.loop[1]:
                        self._main.position = first
                self._aside.running, self._main.running = False, True
                self._main.load(self._main.programme, self._faders, seamless=False)

    def pause(self) -> None:
        with self._guard:
            self._main.running = self._aside.running = False

    def audition(self, notes: Alone) -> None:
        """Pause, and play these notes once. The place is kept."""
        with self._guard:
            self._main.running, self._aside.running = False, True
            self._aside.position = notes.sample_at(notes.start)
            self._aside.load(notes, {}, seamless=False)

    def seek(self, time: float, passage: int | None = None) -> None:
        """`passage` chooses among the places where a finished mix plays that time."""
        with self._guard:
            if self._main.programme:
                self._main.position = self._main.programme.sample_at(max(time, 0), passage)
                self._main.wake()

    @property
    def playing(self) -> bool:
        return self._main.running

    @property
    def auditioning(self) -> bool:
        return self._aside.running

    @property
    def waiting(self) -> bool:
        """Whether the audio that should sound now is still being made."""
        return self._feed.running and self._feed.piece() is None

    @property
    def settled(self) -> bool:
        """Whether every change so far would be heard in what comes next."""
        return not self._feed.running or self._feed.settled

    @property
    def time(self) -> float:
        return self._main.programme.time_at(self._main.position) if self._main.programme else 0.0

    @property
    def passage(self) -> int | None:
        """Of a finished mix, the one that is playing, counted through every pass."""
        programme = self._main.programme
        return programme.passage_at(self._main.position) if isinstance(programme, Finished) else None

    @property
    def loop(self) -> tuple[float, float] | None:
        return self._loop

    @loop.setter
    def loop(self, span: tuple[float, float] | None) -> None:
        with self._guard:
            self._loop, programme = span, self._main.programme
            first, last = programme.loop_of(*span) if span and programme else (0, 0)
            self._main.loop = (first, last) if last - first > OVERHANG else None
            self._main.wake()

    def take_levels(self) -> dict[str, float]:
        """The peak of each layer after its fader, and of `MASTER`, since this was last called."""
        with self._guard:
            levels, self._levels = self._levels, {}
        return levels

    def take_error(self) -> Exception | None:
        """What stopped the playing, once."""
        error, self._main.error, self._aside.error = self._main.error or self._aside.error, None, None
        return error

    @property
    def _feed(self) -> Feed:
        return self._aside if self._aside.running else self._main

    def pull(self, samples: int) -> Audio:
        """The device's callback. Where audio is not ready, it gives silence and keeps the place."""
        output, done = np.empty((samples, self.channels), np.float32), 0
        with self._guard:
            while done < samples:
                audio, count = self._advance(self._feed, min(samples - done, PIECE))
                self._copy(audio, output[done : done + count])
                done += count
        return output

    def _advance(self, feed: Feed, most: int) -> tuple[Audio, int]:
        """The audio from the feed's position on, and how many samples of it to play."""
        piece, offset, loop = feed.piece() if feed.running else None, feed.position % PIECE, feed.loop
        if piece is None:
            return self._silence, most
        if offset >= piece.length:
            feed.running = bool(loop and loop[0] < feed.position < loop[1])
            feed.position = loop[0] if loop and feed.running else 0
            return self._silence, most
        count = min(most, piece.length - offset, loop[1] - feed.position if loop and feed.position < loop[1] else most)
        feed.position = loop[0] if loop and feed.position + count == loop[1] else feed.position + count
        for name, peaks in piece.peaks.items():
            heard = peaks[offset // METER_SAMPLES : (offset + count - 1) // METER_SAMPLES + 1].tolist()
            self._levels[name] = max(self._levels.get(name, 0.0), *heard)
        return piece.audio[offset:], count

    def _copy(self, audio: Audio, output: Audio) -> None:
        """Where `audio` is not what would have followed, fade across: a seek or a fader must not click."""
        if self._following.tobytes() != audio[:OVERHANG].tobytes():
            seam = (self._following - audio[:OVERHANG]) * _FADE_OUT
            seam[: len(self._seam)] += self._seam
            self._seam = seam
        count = len(output)
        output[:] = audio[:count]
        output[: len(self._seam)] += self._seam[:count]
        self._following, self._seam = audio[count : count + OVERHANG], self._seam[count:]
