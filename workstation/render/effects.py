"""Processes of a whole stem, splitting and mosaicing, done in overlapping stretches and cached under their input."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from workstation.analysis.cache import Cache, digest
from workstation.analysis.recording import FileRecording
from workstation.analysis.versions import code_version
from workstation.dsp.audio import Audio, Clip, silence
from workstation.dsp.blas import serial_algebra
from workstation.render.note_renderer import conform
from workstation.separate.blocks import Span

Reader = Callable[[int, int], Audio]
"""Gives samples `start` to `stop` of a signal."""


class Effect:
    """`process` applied to the signal that `read` gives. It may have several named outputs."""

    def __init__(
        self,
        read: Reader,
        process: Callable[[Audio], Mapping[str, Audio]],
        *,
        key: str,
        spans: list[Span],
        cache: Cache,
    ) -> None:
        self._read, self._process, self._key, self._spans, self._cache = read, process, key, spans, cache
        self._stretch = lru_cache(maxsize=3)(self._process_stretch)

    def read(self, output: str, start: int, stop: int, channels: int) -> Audio:
        window = silence(start, stop, channels)
        for span in self._spans:
            if span.first < stop and span.last > start and (clip := self._stretch(span).get(output)):
                clip.add_to(window)
        return window.audio

    def _process_stretch(self, span: Span) -> dict[str, Clip]:
        audio = self._read(span.start, span.stop).astype(np.float32, copy=False)
        if not audio.any():
            return {}
        with serial_algebra():
            outputs = self._cache.fetch(digest(self._key, audio.shape, audio), lambda: self._process(audio))
        return {name: span.place(Clip(0, output)) for name, output in outputs.items()}


def splitting(read: Reader, method: str, *, rate: int, spans: list[Span], cache: Cache) -> Effect:
    def process(audio: Audio) -> Mapping[str, Audio]:
        from workstation.separate.split import split

        return split(audio, rate, method=method)

    key = digest("split", method, rate, code_version(__name__))
    return Effect(read, process, key=key, spans=spans, cache=cache)


def mosaicing(read: Reader, source: Path, *, rate: int, spans: list[Span], cache: Cache) -> Effect:
    """Its one output is called 'audio'."""
    sounds = FileRecording(source, cache)

    def process(audio: Audio) -> Mapping[str, Audio]:
        from workstation.transform.mosaic import mosaic

        material = sounds.read(0, sounds.samples).astype(np.float32, copy=False)
        material = conform(material, sounds.rate, to_rate=rate, channels=sounds.channels)
        return {"audio": mosaic(audio, material, rate=rate)}

    key = digest("mosaic", sounds.key, rate, code_version(__name__))
    return Effect(read, process, key=key, spans=spans, cache=cache)
