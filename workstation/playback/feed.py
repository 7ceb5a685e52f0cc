"""Audio made ready ahead of the playhead, so that the device's callback only copies.

One thread reads layers, which can take seconds, and another applies the faders, which must not wait for it. A piece
that is out of date stays until its replacement is ready, so an edit made while playing leaves no gap.
"""

import threading
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.playback.programmes import Programme
from workstation.render.faders import Fader

PIECE = 2**14
OVERHANG = 192
"""Samples that each piece holds past its end, to fade out of at a jump."""
METER_SAMPLES = 2**10
MASTER = ""
"""The name of the whole output's fader, and of its level."""
_READ_SECONDS = 3.0
_FADED_PIECES = 4
_POLL_SECONDS = 0.04


class _Read(NamedTuple):
    programme: Programme
    layers: Mapping[str, Audio]
    length: int


class Piece(NamedTuple):
    audio: Audio
    length: int
    """Less than `PIECE` where the programme ends."""
    peaks: Mapping[str, NDArray]
    read: _Read
    faders: Mapping[str, Fader]


class Feed:
    """A programme and a place in it. Its threads work only while it is `running`."""

    def __init__(self, rate: int, channels: int) -> None:
        self._rate, self._channels = rate, channels
        self.programme: Programme | None = None
        self.position, self.running = 0, False
        self.loop: tuple[int, int] | None = None
        self.error: Exception | None = None
        self._faders: Mapping[str, Fader] = {}
        self._reads: dict[int, _Read] = {}
        self._pieces: dict[int, Piece] = {}
        self._guard, self._closed = threading.Lock(), False
        self._wake_reader, self._wake_fader = threading.Event(), threading.Event()
        for step, wake in ((self._read_one, self._wake_reader), (self._fade_one, self._wake_fader)):
            threading.Thread(target=self._work, args=(step, wake), name="playback", daemon=True).start()

    def load(self, programme: Programme, faders: Mapping[str, Fader], *, seamless: bool) -> None:
        """With `seamless`, what is ready of the last programme plays on until this one's is."""
        with self._guard:
            if self.programme is None or programme.key != self.programme.key:
                self.programme = programme
            self._faders = faders
            if not seamless:
                self._reads = {at: read for at, read in self._reads.items() if read.programme is self.programme}
                self._pieces = {}
        self.wake()

    def wake(self) -> None:
        self._wake_reader.set()
        self._wake_fader.set()

    def piece(self) -> Piece | None:
        """The piece at the position, if it is ready."""
        return self._pieces.get(self.position // PIECE)

    @property
    def settled(self) -> bool:
        """Whether what comes next is ready and up to date."""
        pieces = [self._pieces.get(index) for index in islice(self._upcoming(), 2)]
        return all(one and one.read.programme is self.programme and one.faders is self._faders for one in pieces)

    def close(self) -> None:
        self._closed, self.running = True, False
        self.wake()

    def _work(self, step: Callable[[], bool], wake: threading.Event) -> None:
        while not self._closed:
            wake.clear()
            try:
                busy = self.running and step()
            except Exception as error:  # whoever polls the player reports it
                self.error, self.running, busy = error, False, False
            if not busy:
                wake.wait(_POLL_SECONDS if self.running else None)

    def _upcoming(self) -> Iterator[int]:
        position, loop = self.position, self.loop
        while True:
            yield position // PIECE
            following = (position // PIECE + 1) * PIECE
            position = loop[0] if loop and position < loop[1] <= following else following

    def _read_one(self) -> bool:
        wanted = list(islice(self._upcoming(), _FADED_PIECES + round(_READ_SECONDS * self._rate / PIECE)))
        with self._guard:
            programme = self.programme
            reads = self._reads = {index: self._reads[index] for index in wanted if index in self._reads}
        index = next((at for at in wanted if at not in reads or reads[at].programme is not programme), None)
        if programme is None or index is None:
            return False
        start = index * PIECE
        length = min(max(programme.samples - start, 0), PIECE)
        read = _Read(programme, programme.layers(start, start + PIECE + OVERHANG), length)
        with self._guard:
            if programme is self.programme:
                self._reads[index] = read
        self._wake_fader.set()
        return True

    def _fade_one(self) -> bool:
        wanted = list(islice(self._upcoming(), _FADED_PIECES))
        with self._guard:
            faders, reads = self._faders, dict(self._reads)
            pieces = self._pieces = {index: self._pieces[index] for index in wanted if index in self._pieces}
        for index in wanted:
            read, old = reads.get(index), pieces.get(index)
            if read and not (old and old.read is read and old.faders is faders):
                piece = self._faded(read, faders, index * PIECE)
                with self._guard:
                    if self._pieces is pieces:
                        pieces[index] = piece
                return True
        return False

    def _faded(self, read: _Read, faders: Mapping[str, Fader], start: int) -> Piece:
        total, peaks = np.zeros((PIECE + OVERHANG, self._channels), np.float32), {}
        for name, layer in read.layers.items():
            audio = faders[name].apply(layer, start, self._rate) if name in faders else layer
            total += audio
            peaks[name] = _peaks(audio)
        total = faders[MASTER].apply(total, start, self._rate) if MASTER in faders else total
        peaks[MASTER] = _peaks(total)
        return Piece(np.clip(total, -1, 1, out=total), read.length, peaks, read, faders)


def _peaks(audio: Audio) -> NDArray:
    return np.abs(audio[:PIECE]).reshape(PIECE // METER_SAMPLES, -1).max(axis=1)
