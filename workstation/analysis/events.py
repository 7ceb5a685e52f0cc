"""A recording's note events. Blocks are fitted when first needed, and cached under their own audio and notes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache, partial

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
from workstation.separate import separator
from workstation.separate.acoustics import Acoustics
from workstation.separate.base import REACH_AFTER, REACH_BEFORE, Block, Model, Separation
from workstation.separate.blocks import make_block, plan_spans


def pack(clip: Clip) -> Entry:
    return {"start": np.array(clip.start), "audio": clip.audio}


def unpack(entry: Entry) -> Clip:
    return Clip(int(entry["start"].item()), entry["audio"])


class Analysis:
    """Blocks are named by their index in `spans`. Every method may be called from any thread."""

    def __init__(
        self, recording: Recording, performance: Performance, guides: Mapping[str, PitchCurve], cache: Cache, jobs: int
    ) -> None:
        self.recording, self.performance, self.guides = recording, performance, guides
        self.cache, self.jobs = cache, jobs
        self.spans = plan_spans(recording.samples, recording.rate)
        self._played = [note for note in performance.notes if note.is_played]
        self._reach = np.array([(n.start - REACH_BEFORE, n.sounding_end + REACH_AFTER) for n in self._played])
        self._answers = np.array([(span.first, span.last) for span in self.spans]).reshape(-1, 2) / recording.rate
        self.notes_in = lru_cache(maxsize=None)(self._notes_in)
        self.key = lru_cache(maxsize=None)(self._key)
        self.event_key = lru_cache(maxsize=4096)(self._event_key)
        self.opened = lru_cache(maxsize=jobs + 3)(self._opened)

    @cached_property
    def acoustics(self) -> Acoustics:
        return acoustics_of(self.recording, self.cache)

    def blocks_of(self, note: Note) -> list[int]:
        """The blocks that answer for some of the note's event."""
        if not note.is_played:
            return []
        first, last = self._answers.T
        return np.flatnonzero((note.start - REACH_BEFORE < last) & (note.sounding_end + REACH_AFTER > first)).tolist()

    def blocks_between(self, start: int, stop: int) -> list[int]:
        return [index for index, span in enumerate(self.spans) if span.first < stop and span.last > start]

    def unfitted(self, blocks: Iterable[int] | None = None) -> list[int]:
        wanted = range(len(self.spans)) if blocks is None else sorted(set(blocks))
        return [index for index in wanted if self.notes_in(index) and not self.cache.has(self.key(index))]

    def prepare(self, blocks: Iterable[int] | None = None, progress: Progress = no_progress) -> None:
        """Fit these blocks, or all, on every core."""
        run_all(self._model, self.unfitted(blocks), jobs=self.jobs, stage="Separating", progress=progress)

    def event(self, note: Note) -> Clip:
        """The note's own audio, within the recording's length."""

        def cut() -> Entry:
            parts = [self._extract(index, [note.id]) for index in self.blocks_of(note)]
            return pack(_trimmed(join(parts, self.recording.channels)))

        return unpack(self.cache.fetch(self.event_key(note), cut))

    def stem_part(self, stem: str, index: int) -> Clip:
        """One block's share of the sum of a stem's events."""
        names = [name for name in self.notes_in(index) if self.performance.note(name).stem == stem]
        if not names:
            return silence(0, 0, self.recording.channels)
        return unpack(self.cache.fetch(self.stem_key(stem, index), lambda: pack(self._extract(index, names))))

    def stem_key(self, stem: str, index: int) -> str:
        return digest("stem", self.key(index), stem)

    def stem(self, stem: str, start: int, stop: int) -> Audio:
        window = silence(start, stop, self.recording.channels)
        for index in self.blocks_between(start, stop):
            self.stem_part(stem, index).add_to(window)
        return window.audio

    def rest(self, start: int, stop: int) -> Audio:
        """What no note holds."""
        audio = self.recording.read(start, stop)
        for stem in sorted(self.performance.instruments):
            audio -= self.stem(stem, start, stop)
        return audio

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
        return self._block(index, self.recording.read(span.start, span.stop))

    def _block(self, index: int, audio: Audio) -> Block:
        performance = self.performance
        notes = [performance.note(name) for name in self.notes_in(index)]
        stems = sorted({note.stem for note in notes})
        block = make_block(
            self.spans[index],
            audio,
            self.recording.rate,
            notes,
            {stem: performance.instruments[stem] for stem in stems},
            tuning=performance.tuning,
            drift=performance.drift,
            guides={stem: self.guides[stem] for stem in stems if stem in self.guides},
            accompanied=performance.backing is not None,
        )
        return replace(block, acoustics=self.acoustics)

    def _notes_in(self, index: int) -> dict[str, int]:
        """The ids of the notes that reach into the block, with their indices in it."""
        span, rate = self.spans[index], self.recording.rate
        first, last = self._reach.reshape(-1, 2).T
        reaching = np.flatnonzero((first < span.stop / rate) & (last > span.start / rate))
        return {self._played[at].id: position for position, at in enumerate(reaching)}

    def _key(self, index: int) -> str:
        block = self._block(index, np.zeros((0, 1), np.float32))
        code = code_version(__name__)
        notes = [replace(note, id="", mistake=None, written=None) for note in block.notes]
        setting = (self.performance.method, block.tuning, block.accompanied, block.instruments, list(block.guides))
        curves = [array for curve in block.guides.values() for array in (curve.times, curve.pitches)]
        return digest("block", code, self.recording.key, self.spans[index], block.acoustics, setting, notes, *curves)

    def _event_key(self, note: Note) -> str:
        return digest("event", [(self.key(index), self.notes_in(index)[note.id]) for index in self.blocks_of(note)])

    def _model(self, index: int) -> Model:
        return self.cache.fetch(self.key(index), partial(self._fit, index), slow=True)

    def _fit(self, index: int) -> Model:
        method = separator(self.performance.method)
        with serial_algebra():
            return method.fit(self.block(index))

    def _opened(self, index: int) -> tuple[Block, Separation]:
        model, block = self._model(index), self.block(index)
        with serial_algebra():
            return block, separator(self.performance.method).load(block, model)

    def _extract(self, index: int, names: Iterable[str]) -> Clip:
        separation, positions = self.opened(index)[1], self.notes_in(index)
        with serial_algebra():
            return self.spans[index].place(separation.extract([positions[name] for name in names]))


def _trimmed(clip: Clip) -> Clip:
    sounding = np.flatnonzero(clip.audio.any(axis=1))
    first, last = (int(sounding[0]), int(sounding[-1]) + 1) if len(sounding) else (0, 0)
    return Clip(clip.start + first, clip.audio[first:last])
