"""The sound card, through miniaudio."""

import os
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from workstation.dsp.audio import Audio
from workstation.errors import RemixError

Pull = Callable[[int], Audio]
"""Gives that many samples of float32, at once."""

PERIOD_SECONDS = 0.02
PERIODS = 3
STALL_SECONDS = 3.0  # above the 2 s that an idle PulseAudio sink may take to ask for its first samples
_OPEN_SECONDS, _CLOSE_SECONDS = 8.0, 1.0
_LONGEST_POLL_SECONDS = 0.25


class Device(Protocol):
    def is_lost(self) -> bool:
        """Whether it has stopped for good: unplugged, or its server gone. Ask several times a second."""

    def close(self) -> None: ...


Opener = Callable[[Pull, int, int], Device]
"""Starts a device that calls `Pull` from its own thread, at a rate and a number of channels."""


def open_speakers(pull: Pull, rate: int, channels: int) -> Device:
    return _MiniaudioDevice(pull, rate, channels, audible=True)


def open_null(pull: Pull, rate: int, channels: int) -> Device:
    """A device that keeps time and makes no sound."""
    return _MiniaudioDevice(pull, rate, channels, audible=False)


class _MiniaudioDevice:
    """Opened and closed on a thread of its own, because either call can block for good on a server that hangs.

    miniaudio does not report a loss on every system, so a device that has stopped asking for samples counts as lost.
    """

    def __init__(self, pull: Pull, rate: int, channels: int, *, audible: bool) -> None:
        self._pull, self._rate, self._channels = pull, rate, channels
        self._started, self._stalled_seconds, self._polled_at = False, 0.0, time.monotonic()
        self._answered, self._closing = threading.Event(), threading.Event()
        self._owner = threading.Thread(target=self._run, args=(audible,), name="sound device", daemon=True)
        self._owner.start()
        if not (self._answered.wait(_OPEN_SECONDS) and self._started):
            self._closing.set()
            raise RemixError("No sound device was found, so nothing can be heard here.")

    def is_lost(self) -> bool:
        # A long gap between polls means that we were suspended, and the device with us.
        now = time.monotonic()
        self._stalled_seconds += min(now - self._polled_at, _LONGEST_POLL_SECONDS)
        self._polled_at = now
        return self._stalled_seconds > STALL_SECONDS

    def close(self) -> None:
        self._closing.set()
        self._owner.join(_CLOSE_SECONDS)

    def _stream(self) -> Generator[bytes, int, None]:
        samples = yield b""
        while True:
            self._stalled_seconds = 0.0
            samples = yield b"" if self._closing.is_set() else np.asarray(self._pull(samples), np.float32).tobytes()

    def _run(self, audible: bool) -> None:
        import miniaudio

        null = miniaudio.Backend.NULL
        backends = miniaudio.get_enabled_backends() - {null, miniaudio.Backend.CUSTOM} if audible else {null}
        try:
            with miniaudio.PlaybackDevice(
                miniaudio.SampleFormat.FLOAT32,
                self._channels,
                self._rate,
                buffersize_msec=round(1000 * PERIOD_SECONDS),
                callback_periods=PERIODS,
                backends=sorted(backends, key=lambda backend: backend.value),
                app_name="remix",
            ) as device:
                next(samples := self._stream())
                device.start(samples)
                self._started = True
                self._answered.set()
                self._closing.wait()
        except miniaudio.MiniaudioError:
            self._answered.set()


@contextmanager
def native_messages_hidden() -> Iterator[None]:
    """Drop what C libraries print, such as ALSA's page of complaints. Python's own stderr carries on."""
    streams, terminal = (sys.stderr, sys.__stderr__), os.dup(2)
    with open(os.devnull, "wb") as nowhere, open(terminal, "w", encoding="utf-8", errors="replace") as own:  # noqa: PTH123
        sys.stderr.flush()
        os.dup2(nowhere.fileno(), 2)
        sys.stderr = sys.__stderr__ = own  # type: ignore[misc]
        try:
            yield
        finally:
            sys.stderr, sys.__stderr__ = streams  # type: ignore[misc]
            os.dup2(terminal, 2)
