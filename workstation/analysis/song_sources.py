"""A song's sources as recordings of their own: estimated by our network when first read, or kept as files."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import soxr

from workstation.analysis.cache import Cache, Entry, digest, in_memory
from workstation.analysis.recording import FileRecording, Recording
from workstation.analysis.versions import code_version
from workstation.analysis.workers import run_all
from workstation.dsp.audio import Audio, Clip, silence
from workstation.dsp.blas import serial_algebra
from workstation.errors import RemixError
from workstation.formats.audio.packed import pack_audio, unpack_audio
from workstation.formats.audio.tags import Tags
from workstation.instruments import SOURCES
from workstation.music import MELODY, Instrument, Progress
from workstation.project.remix import find_file
from workstation.separate.base import Block
from workstation.separate.blocks import plan_spans

_FAINTEST_VOICE = 0.003
"""Of a block's power. Under it, nobody sings there."""


class SongEstimate:
    """What the network makes of a recording, in the same overlapping blocks as its notes."""

    def __init__(self, recording: Recording, cache: Cache) -> None:
        self.recording, self._cache = recording, cache
        self.key = digest("sources", recording.key, code_version(__name__))
        self._spans = plan_spans(recording.samples, recording.rate)

    def prepare(self, start: int, stop: int, *, jobs: int, progress: Progress) -> None:
        waiting = [index for index in self._between(start, stop) if not self._cache.has(digest(self.key, index))]
        run_all(self._packed, waiting, jobs=jobs, stage="Splitting the song", progress=progress)

    def read(self, source: str, start: int, stop: int) -> Audio:
        window = silence(start, stop, self.recording.channels)
        for index in self._between(start, stop):
            packed = self._packed(index)
            with in_memory():
                entry = self._cache.fetch(digest(self.key, index, source), partial(_unpacked, packed[source]))
            Clip(self._spans[index].first, entry["audio"]).add_to(window)
        return window.audio

    def _between(self, start: int, stop: int) -> list[int]:
        return [index for index, span in enumerate(self._spans) if span.first < stop and span.last > start]

    def _packed(self, index: int) -> Entry:
        def split() -> Entry:
            span = self._spans[index]
            mix = self.recording.read(span.start, span.stop)
            with serial_algebra():
                sources, peak = _split(mix.astype(np.float32), self.recording.rate), float(np.abs(mix).max())
            return {name: pack_audio(span.place(Clip(0, audio)).audio, peak) for name, audio in sources.items()}

        return self._cache.fetch(digest(self.key, index), split, slow=True)


def _split(mix: Audio, rate: int) -> dict[str, Audio]:
    """The singer is tracked in a first estimate. These are not the project's notes, so no correction moves a source."""
    from workstation.separate.song.lead import split_around_lead
    from workstation.separate.song.network import split_song
    from workstation.transcribe.melody import RATE, find_melody

    first = split_song(mix, rate)
    if np.vdot(first["voice"], first["voice"]) <= _FAINTEST_VOICE * np.vdot(mix, mix):
        return first
    sung = find_melody(soxr.resample(first["voice"].mean(axis=1), rate, RATE))
    lead = Block(mix, rate, sung.notes, {MELODY: Instrument(voice=True)}, sung.tuning, sung.curves)
    return split_around_lead(lead, first["voice"]) if sung.notes else first


def _unpacked(packed: np.ndarray) -> Entry:
    return {"audio": unpack_audio(packed)}


class SongPart(Recording):
    """Audio on a recording's timeline, with its rate and channels."""

    def __init__(self, whole: Recording, key: str) -> None:
        super().__init__(whole.path, replace(whole.info, bits="float"), fingerprint=whole.fingerprint, key=key)
        self.whole = whole

    @property
    def tags(self) -> Tags:
        return self.whole.tags


class EstimatedSource(SongPart):
    def __init__(self, estimate: SongEstimate, name: str) -> None:
        super().__init__(estimate.recording, digest(estimate.key, name))
        self._estimate, self._name = estimate, name

    def prepare(self, start: int, stop: int, *, jobs: int, progress: Progress) -> None:
        self._estimate.prepare(start, stop, jobs=jobs, progress=progress)

    def read(self, start: int, stop: int) -> Audio:
        return self._estimate.read(self._name, start, stop)


class Remainder(SongPart):
    """A recording without some of its sources."""

    def __init__(self, whole: Recording, taken: Collection[Recording]) -> None:
        super().__init__(whole, digest("remainder", whole.key, [source.key for source in taken]))
        self._taken: Sequence[Recording] = list(taken)

    def prepare(self, start: int, stop: int, *, jobs: int, progress: Progress) -> None:
        for source in self._taken:
            source.prepare(start, stop, jobs=jobs, progress=progress)

    def read(self, start: int, stop: int) -> Audio:
        audio = self.whole.read(start, stop)
        for source in self._taken:
            audio -= source.read(start, stop)
        return audio


def open_sources(recording: Recording, named: Mapping[str, str], folder: Path, cache: Cache) -> dict[str, Recording]:
    """Each stem's source. `other` is what all the rest leave, and any name but those of `SOURCES` is a file's."""
    estimate, sources = SongEstimate(recording, cache), dict[str, Recording]()
    for stem, name in sorted(named.items()):
        if name not in SOURCES:
            sources[stem] = file = FileRecording(find_file(folder, name), cache)
            if (file.rate, file.channels) != (recording.rate, recording.channels):
                own, wanted = (f"{one.channels} channels at {one.rate} Hz" for one in (file, recording))
                raise RemixError(f"has {own}, and the recording {wanted}. 'remix new --stems' converts it", file.path)
        elif name != "other":
            sources[stem] = EstimatedSource(estimate, name)
    return sources | {stem: Remainder(recording, sources.values()) for stem, name in named.items() if name == "other"}
