"""A recording that can be read at any place, whatever its format."""

import hashlib
import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from workstation.analysis.cache import Cache, digest
from workstation.analysis.versions import code_version
from workstation.dsp.audio import Audio, Clip
from workstation.errors import RemixError
from workstation.formats.atomic import checked_size
from workstation.formats.audio import AudioInfo, probe, read_blocks, read_range
from workstation.limits import MAX_AUDIO_BYTES

_PIECE = 2**19


def fingerprint(path: Path) -> str:
    checked_size(path, MAX_AUDIO_BYTES)
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise RemixError(f"cannot be read: {error.strerror}", path) from None


class Recording:
    """Lossless files are read in place. Others cannot seek exactly, so they are decoded once, into the cache."""

    def __init__(self, path: Path, cache: Cache) -> None:
        self.path, self._cache = path, cache
        self.fingerprint = fingerprint(path)
        self.key = digest("recording", self.fingerprint, code_version(__name__))
        if known := cache.get(self.key):
            self.info = AudioInfo(**json.loads(known["info"].tobytes()))
        else:
            self.info = probe(path)
            if not self.info.seekable:
                self.info = replace(self.info, samples=self._decode()[0])
                cache.put(self.key, {"info": np.frombuffer(json.dumps(asdict(self.info)).encode(), np.uint8)})
        self.rate, self.channels, self.samples = self.info.rate, self.info.channels, self.info.samples

    @property
    def seconds(self) -> float:
        return self.samples / self.rate

    def read(self, start: int, stop: int) -> Audio:
        """A fresh array, silent past the recording's ends."""
        if self.info.seekable:
            return read_range(self.path, start, stop)
        window = Clip(start, np.zeros((max(stop - start, 0), self.channels), self.info.dtype))
        for index in range(max(start, 0) // _PIECE, -(-min(stop, self.samples) // _PIECE)):
            Clip(index * _PIECE, self._piece(index)).add_to(window)
        return window.audio

    def _piece(self, index: int) -> Audio:
        if (entry := self._cache.get(digest(self.key, index))) is None:
            with self._cache.turn(self.key, among_processes=True):
                entry = self._cache.get(digest(self.key, index)) or {"audio": self._decode(index)[1]}
        return entry["audio"]

    def _decode(self, wanted: int = 0) -> tuple[int, Audio]:
        """Store every piece. Returns the length, and one piece in case the cache cannot keep them all."""
        waiting = piece = np.zeros((0, self.info.channels), self.info.dtype)
        index = 0

        def store(audio: Audio) -> None:
            nonlocal index, piece
            self._cache.put(digest(self.key, index), {"audio": audio})
            piece = audio if index == wanted else piece
            index += 1

        for block in read_blocks(self.path, self.info):
            waiting = np.concatenate([waiting, block])
            while len(waiting) >= _PIECE:
                store(waiting[:_PIECE])
                waiting = waiting[_PIECE:]
        samples = index * _PIECE + len(waiting)
        store(waiting)
        return samples, piece
