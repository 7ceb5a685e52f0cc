"""The sound card, through miniaudio."""

import os
import sys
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


class Device(Protocol):
    def close(self) -> None: ...


Opener = Callable[[Pull, int, int], Device]
"""Starts a device that calls `Pull` from its own thread, at a rate and a number of channels."""


def open_speakers(pull: Pull, rate: int, channels: int) -> Device:
    return _open(pull, rate, channels, audible=True)


def open_null(pull: Pull, rate: int, channels: int) -> Device:
    """A device that keeps time and makes no sound."""
    return _open(pull, rate, channels, audible=False)


def _open(pull: Pull, rate: int, channels: int, *, audible: bool) -> Device:
    import miniaudio

    def stream() -> Generator[bytes, int, None]:
        samples = yield b""
        while True:
            samples = yield np.asarray(pull(samples), np.float32).tobytes()

    null = miniaudio.Backend.NULL
    backends = miniaudio.get_enabled_backends() - {null, miniaudio.Backend.CUSTOM} if audible else {null}
    try:
        device = miniaudio.PlaybackDevice(
            miniaudio.SampleFormat.FLOAT32,
            channels,
            rate,
            buffersize_msec=round(1000 * PERIOD_SECONDS),
            callback_periods=PERIODS,
            backends=sorted(backends, key=lambda backend: backend.value),
            app_name="remix",
        )
        next(samples := stream())
        device.start(samples)
    except miniaudio.MiniaudioError:
        raise RemixError("No sound device was found, so nothing can be heard here.") from None
    return device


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
