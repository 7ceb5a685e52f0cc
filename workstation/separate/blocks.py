"""Cutting a recording into overlapping blocks that are fitted on their own, and fading their results together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from workstation.dsp.audio import Audio, Clip
from workstation.dsp.tuning import TuningDrift, drift_at
from workstation.music import Instrument, Note, PitchCurve
from workstation.separate.base import REACH_AFTER, REACH_BEFORE, Block

CORE_SECONDS = 15.0
CONTEXT_SECONDS = 1.5
FADE_SECONDS = 0.2


@dataclass(frozen=True)
class Span:
    """In samples: a block is fitted on `start:stop` and answers for `first:last`, fading where it has neighbours."""

    start: int
    stop: int
    first: int
    last: int
    fade_in: int
    fade_out: int

    def is_reached_by(self, note: Note, rate: int) -> bool:
        return note.start - REACH_BEFORE < self.stop / rate and note.sounding_end + REACH_AFTER > self.start / rate

    def place(self, clip: Clip) -> Clip:
        """The block's share of `clip`, moved from the block's timeline to the recording's."""
        offset = self.start + clip.start
        first = max(offset, self.first)
        last = max(min(offset + len(clip.audio), self.last), first)
        samples = np.arange(first, last) + 0.5
        weight = np.ones(len(samples), np.float32)
        if self.fade_in:
            weight *= np.clip((samples - self.first) / self.fade_in, 0, 1)
        if self.fade_out:
            weight *= np.clip((self.last - samples) / self.fade_out, 0, 1)
        return Clip(first, clip.audio[first - offset : last - offset] * weight[:, None])


def plan_spans(samples: int, rate: int) -> list[Span]:
    """Equal blocks that depend on the recording's length alone, so that correcting a note moves none of them."""
    count = max(round(samples / rate / CORE_SECONDS), 1) if samples else 0
    context, half_fade = round(CONTEXT_SECONDS * rate), round(FADE_SECONDS * rate / 2)
    spans = []
    for index in range(count):
        left, right = samples * index // count, samples * (index + 1) // count
        before, after = half_fade * (index > 0), half_fade * (index < count - 1)
        start, stop = max(left - context, 0), min(right + context, samples)
        spans.append(Span(start, stop, left - before, right + after, 2 * before, 2 * after))
    return spans


def make_block(
    span: Span,
    audio: Audio,
    rate: int,
    notes: Sequence[Note],
    instruments: Mapping[str, Instrument],
    *,
    tuning: float = 0.0,
    drift: TuningDrift = (),
    guides: Mapping[str, PitchCurve] | None = None,
    accompanied: bool = False,
) -> Block:
    """The block for `span`, from its own `audio` and the `notes` that reach it, timed on the whole recording."""
    start, end = span.start / rate, span.stop / rate
    curves = {stem: curve.between(start, end).shifted(-start) for stem, curve in (guides or {}).items()}
    if drift:
        local = float(drift_at(drift, (start + end) / 2))
        tuning, notes = tuning + local, [_drifted(note, drift, local, instruments[note.stem]) for note in notes]
    moved = tuple(note.shifted(-start) for note in notes)
    return Block(audio.astype(np.float32, copy=False), rate, moved, instruments, tuning, curves, accompanied)


def _drifted(note: Note, drift: TuningDrift, local: float, instrument: Instrument) -> Note:
    """With what it has drifted beyond the block's `local` cents. Tenths of a semitone let notes share templates."""
    beyond = round((float(drift_at(drift, (note.start + note.end) / 2)) - local) / 100, 1)
    return note if instrument.drums else replace(note, pitch=note.pitch + beyond)
