"""A recording that can be read at any place, whatever its format."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import soxr

from workstation.analysis.cache import Cache, digest
from workstation.analysis.versions import code_version
from workstation.dsp.audio import Audio, Clip
from workstation.errors import RemixError
from workstation.formats.atomic import checked_size
from workstation.formats.audio.reading import AudioInfo, probe, read_blocks, read_range, read_tags
from workstation.formats.audio.tags import Tags
from workstation.limits import MAX_AUDIO_BYTES
from workstation.music import Progress

_PIECE = 2**19
_PIECES_KEPT = 4
"""Enough for a block. Keeping them all would make a render fill fresh memory, which costs more than reading."""


def fingerprint(path: Path) -> str:
    checked_size(path, MAX_AUDIO_BYTES)
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise RemixError(f"cannot be read: {error.strerror}", path) from None


class Recording(ABC):
    """Audio to analyse and to mix. Every method may be called from any thread."""

    def __init__(self, path: Path, info: AudioInfo, *, fingerprint: str, key: str) -> None:
        self.path, self.info, self.fingerprint, self.key = path, info, fingerprint, key
        self.rate, self.channels, self.samples = info.rate, info.channels, info.samples

    @property
    def seconds(self) -> float:
        return self.samples / self.rate

    @property
    @abstractmethod
    def tags(self) -> Tags: ...

    @abstractmethod
    def read(self, start: int, stop: int) -> Audio:
        """A fresh array, silent past the recording's ends."""

    def prepare(self, start: int, stop: int, *, jobs: int, progress: Progress) -> None:  # noqa: B027
        """Do ahead, on every core, whatever makes the first reading of a stretch slow."""

    def blocks(self) -> Iterator[Audio]:
        for start in range(0, self.samples, _PIECE):
            yield self.read(start, min(start + _PIECE, self.samples))


class FileRecording(Recording):
    """Lossless files are read in place. Others cannot seek exactly, so they are decoded once, into the cache.

    So is a file that is wanted at another `rate` than its own.
    """

    def __init__(self, path: Path, cache: Cache, *, sound_track: int = 1, rate: int | None = None) -> None:
        self.path, self._cache, content = path, cache, fingerprint(path)
        self._piece = lru_cache(maxsize=_PIECES_KEPT)(self._load_piece)
        self.key = digest("recording", content, sound_track, rate, code_version(__name__))
        if known := cache.get(self.key):
            stored = json.loads(known["info"].tobytes())
            self._stored, self.info = (AudioInfo(**one | {"layout": tuple(one["layout"])}) for one in stored)
        else:
            self._stored = self.info = probe(path, sound_track)
            if rate and rate != self.info.rate:
                self.info = replace(self.info, rate=rate, bits="float", seekable=False)
            if not self.info.seekable:
                self.info = replace(self.info, samples=self._decode()[0])
                stored = json.dumps([asdict(self._stored), asdict(self.info)])
                cache.put(self.key, {"info": np.frombuffer(stored.encode(), np.uint8)})
        super().__init__(path, self.info, fingerprint=content, key=self.key)

    @property
    def is_resampled(self) -> bool:
        return self.info.rate != self._stored.rate

    @cached_property
    def tags(self) -> Tags:
        return read_tags(self.path, self._stored)

    def read(self, start: int, stop: int) -> Audio:
        if self.info.seekable:
            return read_range(self.path, start, stop)
        if 0 <= start < stop <= self.samples and (index := start // _PIECE) == (stop - 1) // _PIECE:
            return self._piece(index)[start - index * _PIECE : stop - index * _PIECE].copy()
        window = Clip(start, np.zeros((max(stop - start, 0), self.channels), self.info.dtype))
        for index in range(max(start, 0) // _PIECE, -(-min(stop, self.samples) // _PIECE)):
            Clip(index * _PIECE, self._piece(index)).add_to(window)
        return window.audio

    def _load_piece(self, index: int) -> Audio:
        if (entry := self._cache.get(digest(self.key, index), keep=False)) is None:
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

        for block in self._decoded_blocks():
            waiting = np.concatenate([waiting, block])
            while len(waiting) >= _PIECE:
                store(waiting[:_PIECE])
                waiting = waiting[_PIECE:]
        samples = index * _PIECE + len(waiting)
        store(waiting)
        return samples, piece

    def _decoded_blocks(self) -> Iterator[Audio]:
        blocks, (rate, channels) = read_blocks(self.path, self._stored), (self.info.rate, self.info.channels)
        if not self.is_resampled:
            yield from blocks
            return
        resampler = soxr.ResampleStream(self._stored.rate, rate, channels)
        yield from (resampler.resample_chunk(np.ascontiguousarray(block, np.float32)) for block in blocks)
        yield resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)
