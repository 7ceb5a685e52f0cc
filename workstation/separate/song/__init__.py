"""A song, taken apart in stages: the singer, the drums and the bass, then every other note from what they leave.

A stem's stage follows from what it is: drums; a bass guitar; sung, or with a pitch curve; anything else.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from workstation.dsp.audio import Audio, Clip, join
from workstation.music import Note, PitchCurve
from workstation.separate import harmonic
from workstation.separate.acoustics import DRY
from workstation.separate.base import Block, Model, Separation
from workstation.separate.cutting import Silence, instrument_of
from workstation.separate.lifting.events import FULL_SCALE, StoredEvents, fit_lines
from workstation.separate.song import hits

BASS_PROGRAMS = range(32, 40)
_DRUMS, _BASS, _LEAD, _OTHER = _STAGES = ("drums", "bass", "lead", "other")

warm_up = harmonic.warm_up


def _stage_of(block: Block, note: Note) -> str:
    instrument = instrument_of(block, note)
    if instrument.drums:
        return _DRUMS
    if instrument.program in BASS_PROGRAMS:
        return _BASS
    return _LEAD if note.stem in block.guides or instrument.voice else _OTHER


class _Stages:
    """The stages that `model` holds so far. Each is opened when first needed."""

    def __init__(self, block: Block, model: Model) -> None:
        self.block, self.model, self._opened = block, model, dict[str, Separation]()
        self.stage_of = [_stage_of(block, note) for note in block.notes]
        self.members = {stage: [at for at, own in enumerate(self.stage_of) if own == stage] for stage in _STAGES}

    def part(self, stage: str, audio: Audio) -> Block:
        """The block of one stage's notes. A band always holds sound that its notes do not describe."""
        notes = tuple(self.block.notes[at] for at in self.members[stage])
        banded = len(notes) < len(self.block.notes)
        part = replace(self.block, audio=audio, notes=notes, accompanied=self.block.accompanied or banded)
        # A band never rests, so its room reads as seconds long, and a lifted line would take the band for its tail.
        return replace(part, acoustics=DRY) if self.members[_DRUMS] and stage != _OTHER else part

    @property
    def kit(self) -> Audio:
        return self.model["kit"] * self.model["kit_scale"]

    def without(self, *stages: str) -> Audio:
        rest = Clip(0, self.block.audio.copy())
        for stage in stages:
            self.extract(self.members[stage]).add_to(rest, -1)
        return rest.audio

    @cached_property
    def others(self) -> Block:
        return self.part(_OTHER, self.without(_DRUMS, _BASS, _LEAD))

    def _open(self, stage: str) -> Separation:
        if stage not in self._opened:
            own = {name.partition(".")[2]: self.model[name] for name in self.model if name.startswith(f"{stage}.")}
            if stage == _DRUMS:
                self._opened[stage] = hits.load(self.part(stage, self.kit), own)
            else:
                self._opened[stage] = harmonic.load(self.others, own) if stage == _OTHER else StoredEvents(own)
        return self._opened[stage]

    def _clips(self, indices: Sequence[int]) -> Iterator[Clip]:
        for stage, members in self.members.items():
            if own := [members.index(index) for index in indices if self.stage_of[index] == stage]:
                yield self._open(stage).extract(own)

    def extract(self, indices: Sequence[int]) -> Clip:
        return join(self._clips(indices), self.block.audio.shape[1])

    def pitch_curve(self, index: int) -> PitchCurve | None:
        stage = self.stage_of[index]
        return self._open(stage).pitch_curve(self.members[stage].index(index))


def fit(block: Block) -> Model:
    from workstation.separate.lifting import learned
    from workstation.separate.song.rhythm import apply_mask, from_one_place, predict_masks

    model: dict[str, np.ndarray] = {}
    stages = _Stages(block, model)
    if not len(block.audio):
        return model

    def keep(stage: str, fitted: Model) -> None:
        model.update({f"{stage}.{name}": values for name, values in fitted.items()})

    if stages.members[_LEAD]:  # first, since the holes that masks leave would mislead the lifter
        keep(_LEAD, learned.fit(stages.part(_LEAD, block.audio)))
    if stages.members[_DRUMS] or stages.members[_BASS]:
        band = stages.without(_LEAD)
        drums, bass, *_ = predict_masks(band, block.rate)
    if stages.members[_DRUMS]:
        kit = apply_mask(band, block.rate, drums)
        scale = np.float32(max(np.abs(kit).max() / FULL_SCALE, 1e-30))
        model.update(kit=np.rint(kit / scale).astype(np.int16), kit_scale=np.array(scale))
        keep(_DRUMS, hits.fit(stages.part(_DRUMS, stages.kit)))
    if stages.members[_BASS]:
        alone = stages.part(_BASS, from_one_place(apply_mask(band, block.rate, bass), block.rate))
        keep(_BASS, fit_lines(alone, lambda audio, rate, line: audio))
    if stages.members[_OTHER]:
        keep(_OTHER, harmonic.fit(stages.others))
    return model


def load(block: Block, model: Model) -> Separation:
    return _Stages(block, model) if len(block.audio) else Silence(block)
