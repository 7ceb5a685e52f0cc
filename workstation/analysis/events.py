"""A recording's note events. Blocks are fitted when first needed, and cached under their own audio and notes."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from workstation.analysis.acoustics import acoustics_of
from workstation.analysis.cache import Cache, Entry, digest
from workstation.analysis.recording import Recording
from workstation.analysis.versions import code_version
from workstation.analysis.workers import run_all
from workstation.dsp.audio import Audio, Clip, join, silence
from workstation.dsp.blas import serial_algebra
from workstation.music import Note, PitchCurve, Progress, no_progress
from workstation.project.performance import Performance
from workstation.separate import METHODS, separator
from workstation.separate.acoustics import Acoustics
from workstation.separate.base import REACH_AFTER, REACH_BEFORE, Block, Model, Separation
from workstation.separate.blocks import make_block, plan_spans

_OPEN_SOURCES = 4
"""So many sources keep a block open, or memory would grow with the number of tracks."""


def pack(clip: Clip) -> Entry:
    return {"start": np.array(clip.start), "audio": clip.audio}


def unpack(entry: Entry) -> Clip:
    return Clip(int(entry["start"].item()), entry["audio"])


class Analysis:
    """Notes are separated within their source: a track, a part of a song, or else the recording whole.

    `sources` are named after the stems that own them. Such a stem is its source less the notes of the stems within it,
    so its fader moves breaths and missed notes too. Blocks are named by their index in `spans`, which has the first
    source's, then the second's, and so on. Every method may be called from any thread.
    """

    def __init__(
        self,
        recording: Recording,
        sources: Mapping[str, Recording],
        performance: Performance,
        guides: Mapping[str, PitchCurve],
        cache: Cache,
        jobs: int,
    ) -> None:
        self.recording, self.performance, self.guides = recording, performance, guides
        self.cache, self.jobs, self._sources, self._owners = cache, jobs, sources, list(sources)
        self._timeline = plan_spans(recording.samples, recording.rate)
        self.spans = self._timeline * len(sources)
        self._answers = np.array([(span.first, span.last) for span in self._timeline]).reshape(-1, 2) / recording.rate
        self._played: dict[str, list[Note]] = {owner: [] for owner in sources}
        for note in performance.notes:
            if note.is_played:
                self._played[performance.owner_of(note.stem)].append(note)
        self._reach = {
            owner: np.array([(n.start - REACH_BEFORE, n.sounding_end + REACH_AFTER) for n in notes]).reshape(-1, 2)
            for owner, notes in self._played.items()
        }
        self.acoustics = lru_cache(maxsize=None)(self._acoustics)
        self.notes_in = lru_cache(maxsize=None)(self._notes_in)
        self.key = lru_cache(maxsize=None)(self._key)
        self.event_key = lru_cache(maxsize=4096)(self._event_key)
        self.opened = lru_cache(maxsize=jobs + 2 + min(len(sources), _OPEN_SOURCES))(self._opened)

    def blocks_of(self, note: Note) -> list[int]:
        """The blocks that answer for some of the note's event."""
        if not note.is_played:
            return []
        first, last = self._answers.T
        touched = np.flatnonzero((note.start - REACH_BEFORE < last) & (note.sounding_end + REACH_AFTER > first))
        return (touched + self._owners.index(self.performance.owner_of(note.stem)) * len(self._timeline)).tolist()

    def blocks_between(self, start: int, stop: int, stem: str | None = None) -> list[int]:
        """Of every source, or of the one that holds `stem`."""
        touched = [at for at, span in enumerate(self._timeline) if span.first < stop and span.last > start]
        owners = range(len(self._owners)) if stem is None else [self._owners.index(self.performance.owner_of(stem))]
        return [owner * len(self._timeline) + at for owner in owners for at in touched]

    def unfitted(self, blocks: Iterable[int] | None = None) -> list[int]:
        wanted = range(len(self.spans)) if blocks is None else sorted(set(blocks))
        return [index for index in wanted if self.notes_in(index) and not self.cache.has(self.key(index))]

    def prepare(self, blocks: Iterable[int] | None = None, progress: Progress = no_progress) -> None:
        """Fit these blocks, or all, on every core."""
        in_time = sorted(self.unfitted(blocks), key=lambda index: self.spans[index].first)
        run_all(self._model, in_time, jobs=self.jobs, stage="Separating", progress=progress)

    def prepare_stems(self, stems: Collection[str], start: int, stop: int, progress: Progress = no_progress) -> None:
        """Do the slow work of `stem` for a stretch ahead, on every core."""
        owner_of = self.performance.owner_of
        for owner in self._sources.keys() & set(stems):
            self._sources[owner].prepare(start, stop, jobs=self.jobs, progress=progress)
        within = sorted(one for one in self.performance.instruments if one not in self._sources)
        parts = [
            (stem, index)
            for stem in within
            if stem in stems or owner_of(stem) in stems
            for index in self.blocks_between(start, stop, stem)
            if not self.cache.has(self._stem_key(stem, index))
        ]
        parts.sort(key=lambda part: part[1])  # so that a block is opened once
        self.prepare([index for _, index in parts], progress)
        run_all(lambda part: self._stem_part(*part), parts, jobs=self.jobs, stage="Cutting stems", progress=progress)

    def event(self, note: Note) -> Clip:
        """The note's own audio, within the recording's length."""

        def cut() -> Entry:
            parts = [self._extract(index, [note.id]) for index in self.blocks_of(note)]
            return pack(_trimmed(join(parts, self.recording.channels)))

        return unpack(self.cache.fetch(self.event_key(note), cut))

    def stem(self, stem: str, start: int, stop: int) -> Audio:
        """All stems, with the performance's `rest`, add up to the recording."""
        stems = sorted(self.performance.instruments)
        if stem not in self._sources:
            return self._events([stem] if stem in stems else [], start, stop)
        within = [one for one in stems if one != stem and self.performance.owner_of(one) == stem]
        audio = self._sources[stem].read(start, stop)
        for one in within:
            audio -= self._events([one], start, stop)
        return audio

    def rest(self, start: int, stop: int) -> Audio:
        """What no note holds. It is for looking at: in the mix it belongs to the stems that own the sources."""
        return self.recording.read(start, stop) - self._events(sorted(self.performance.instruments), start, stop)

    def curve(self, note: Note) -> PitchCurve | None:
        """The note's measured pitch; None for a drum."""
        times, pitches = [], []
        for index in self.blocks_of(note):
            span, rate = self.spans[index], self.recording.rate
            first, last = (span.first + span.fade_in / 2) / rate, (span.last - span.fade_out / 2) / rate
            if note.start < last and note.end > first:
                with serial_algebra():
                    own = self.opened(index)[1].pitch_curve(self.notes_in(index)[note.id])
                if own is not None:
                    part = own.shifted(span.start / rate).between(first, last - 1e-9)
                    times.append(part.times)
                    pitches.append(part.pitches)
        return PitchCurve(np.concatenate(times), np.concatenate(pitches)) if times else None

    def block(self, index: int) -> Block:
        span = self.spans[index]
        return self._block(index, self._sources[self._owner(index)].read(span.start, span.stop))

    def _owner(self, index: int) -> str:
        return self._owners[index // len(self._timeline)]

    def _method(self, index: int) -> str:
        track = self.performance.stem_files.get(self._owner(index))
        return (track and track.method) or self.performance.method

    def _acoustics(self, owner: str) -> Acoustics:
        return acoustics_of(self._sources[owner], self.cache)

    def _block(self, index: int, audio: Audio) -> Block:
        performance, owner = self.performance, self._owner(index)
        isolated = owner != performance.rest
        notes = [performance.note(name) for name in self.notes_in(index)]
        stems = sorted({note.stem for note in notes})
        players = [one for one in sorted(performance.instruments) if performance.owner_of(one) == owner]
        block = make_block(
            self.spans[index],
            audio,
            self.recording.rate,
            notes,
            {stem: performance.instruments[stem] for stem in (players if isolated else stems)},
            tuning=performance.tuning,
            drift=performance.drift,
            guides={stem: self.guides[stem] for stem in stems if stem in self.guides},
            accompanied=METHODS[self._method(index)].melody_only if isolated else performance.backing is not None,
        )
        return replace(block, acoustics=self.acoustics(owner), isolated=isolated, whole_voices=performance.whole_voices)

    def _notes_in(self, index: int) -> dict[str, int]:
        """The ids of the notes that reach into the block, with their indices in it."""
        span, rate, owner = self.spans[index], self.recording.rate, self._owner(index)
        first, last = self._reach[owner].T
        reaching = np.flatnonzero((first < span.stop / rate) & (last > span.start / rate))
        return {self._played[owner][at].id: position for position, at in enumerate(reaching)}

    def _key(self, index: int) -> str:
        block = self._block(index, np.zeros((0, 1), np.float32))
        code, source = code_version(__name__), self._sources[self._owner(index)]
        notes = [replace(note, id="", mistake=None, written=None) for note in block.notes]
        setting = (
            self._method(index),
            block.tuning,
            block.accompanied,
            block.isolated,
            block.whole_voices,
            block.instruments,
            list(block.guides),
        )
        curves = [array for curve in block.guides.values() for array in (curve.times, curve.pitches)]
        return digest("block", code, source.key, self.spans[index], block.acoustics, setting, notes, *curves)

    def _event_key(self, note: Note) -> str:
        return digest("event", [(self.key(index), self.notes_in(index)[note.id]) for index in self.blocks_of(note)])

    def _model(self, index: int) -> Model:
        return self.cache.fetch(self.key(index), partial(self._fit, index), slow=True)

    def _fit(self, index: int) -> Model:
        method = separator(self._method(index))
        with serial_algebra():
            return method.fit(self.block(index))

    def _opened(self, index: int) -> tuple[Block, Separation]:
        model, block = self._model(index), self.block(index)
        with serial_algebra():
            return block, separator(self._method(index)).load(block, model)

    def _events(self, stems: Iterable[str], start: int, stop: int) -> Audio:
        window = silence(start, stop, self.recording.channels)
        for stem in stems:
            for index in self.blocks_between(start, stop, stem):
                self._stem_part(stem, index).add_to(window)
        return window.audio

    def _stem_part(self, stem: str, index: int) -> Clip:
        """One block's share of the sum of a stem's events."""
        names = [name for name in self.notes_in(index) if self.performance.note(name).stem == stem]
        if not names:
            return silence(0, 0, self.recording.channels)
        return unpack(self.cache.fetch(self._stem_key(stem, index), lambda: pack(self._extract(index, names))))

    def _stem_key(self, stem: str, index: int) -> str:
        return digest("stem", self.key(index), stem) if self.notes_in(index) else ""

    def _extract(self, index: int, names: Iterable[str]) -> Clip:
        separation, positions = self.opened(index)[1], self.notes_in(index)
        with serial_algebra():
            return self.spans[index].place(separation.extract([positions[name] for name in names]))


def _trimmed(clip: Clip) -> Clip:
    sounding = np.flatnonzero(clip.audio.any(axis=1))
    first, last = (int(sounding[0]), int(sounding[-1]) + 1) if len(sounding) else (0, 0)
    return Clip(clip.start + first, clip.audio[first:last])
