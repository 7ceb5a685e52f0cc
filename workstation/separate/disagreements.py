"""Where a recording departs from its notes, and why. Works on the events of any method.

A note whose event is far weaker than its neighbours' was not played. A tone in the residual is not in the score,
unless it leads into a note of its pitch, which was then early. A note that is silent at first was late. A tone in
the place of an unplayed note is that note, played wrong.
"""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Clip
from workstation.music import pitch_name, to_hertz
from workstation.separate.base import Block, Separation
from workstation.separate.cutting import instrument_of, magnitudes
from workstation.separate.residual import amplitudes_at, analysis_transform
from workstation.separate.tones import LeftoverTone, find_tones

Kind = Literal["wrong", "unplayed", "unscored", "early", "late"]

# Set by hand, by the errors that benchmarks/separation.py plants.
UNPLAYED_DB = 17.0
"""How far below its stem's neighbouring notes a note must be."""
OFFBEAT_SECONDS = 0.12
"""How early or late an onset must be."""
ONSET_DB = 15.0
"""A note has begun once it is within this of its own level."""
UNSCORED_DB = 20.0
"""A tone in the residual must come within this of the music around it."""
MOVED_SECONDS = 0.6
"""An unplayed note this near an unscored tone of its pitch was only played at another time."""
_WIDEST_SLIP = 5  # semitones
_NEIGHBOUR_SECONDS = 4.0
_LOOK_BACK_SECONDS = 0.5
_HARMONICS = np.arange(1, 9)
_SILENCE = 1e-12


class Disagreement(NamedTuple):
    time: float
    kind: Kind
    note: int | None
    """An index into the block's notes."""
    pitch: float
    strength: float
    """From 0, only just worth a mention, to 1."""
    detail: str


def _decibels(power: NDArray | float) -> NDArray:
    return 10 * np.log10(np.asarray(power) + _SILENCE)


def _strength(excess: float, full: float) -> float:
    return float(np.clip(excess / full, 0, 1))


class _Comparison:
    def __init__(self, block: Block, separation: Separation) -> None:
        self.block, self.separation, self.stft = block, separation, analysis_transform(block.rate)
        self.step = self.stft.hop / block.rate
        self.frames = range(-(-len(block.audio) // self.stft.hop))
        residual = Clip(0, block.audio.copy())
        separation.extract(range(len(block.notes))).add_to(residual, -1)
        self.residual = magnitudes(self.stft.forward(residual.audio, self.frames))
        self.mix = magnitudes(self.stft.forward(block.audio, self.frames))

    def partials(self, spectra: NDArray, pitch: float) -> NDArray:
        """The power of a pitch's harmonics, shaped (frames, harmonics)."""
        pitches = pitch + self.block.tuning / 100 + 12 * np.log2(_HARMONICS)
        return amplitudes_at(spectra, pitches, rate=self.block.rate, semitones=0.3).astype(float) ** 2

    def rise(self, index: int) -> tuple[NDArray, NDArray, NDArray]:
        """Seconds since the note's start, the power of its event's harmonics, and that of the residual's there."""
        note, stft = self.block.notes[index], self.stft
        first = max(round((note.start - _LOOK_BACK_SECONDS) / self.step), 0)
        frames = self.frames[first : round(min(max(note.end, note.start + 0.1), note.start + 1.5) / self.step) + 1]
        event = Clip(0, np.zeros_like(self.block.audio[: frames.stop * stft.hop + stft.size]))
        self.separation.extract([index]).add_to(event)
        own = self.partials(magnitudes(stft.forward(event.audio, frames)), note.pitch)
        stray = self.partials(self.residual[frames.start : frames.stop], note.pitch)
        return np.array(frames) * self.step - note.start, own, stray

    def tones(self) -> Iterator[LeftoverTone]:
        return find_tones(self.block, self.residual, np.sum(self.mix**2, axis=1), below_db=UNSCORED_DB)


def _onset(times: NDArray, own: NDArray, stray: NDArray) -> float:
    """When the note's sound begins, in seconds from its start."""
    level, with_stray = own.sum(axis=1), (np.sqrt(own) + np.sqrt(stray)) ** 2
    body = times >= -0.02
    threshold = np.quantile(level[body], 0.8) * 10 ** (-ONSET_DB / 10)
    onset = int(np.argmax(body & (level >= threshold)))
    if times[onset] < 0.05:
        sounding = with_stray.sum(axis=1) > 5 * threshold
        while onset and sounding[onset - 1]:
            onset -= 1
    return float(times[onset])


def _offbeat(block: Block, index: int, seconds: float) -> Disagreement:
    note = block.notes[index]
    kind: Kind = "late" if seconds > 0 else "early"
    detail = f"{pitch_name(note.pitch)} sounds about {round(abs(seconds) * 100) * 10} ms {kind}"
    return Disagreement(note.start, kind, index, note.pitch, _strength(abs(seconds) - OFFBEAT_SECONDS, 0.3), detail)


def _judge_notes(comparison: _Comparison) -> dict[int, Disagreement]:
    block = comparison.block
    levels, onsets = {}, {}
    for index, note in enumerate(block.notes):
        inside = 0 <= note.start < len(block.audio) / block.rate - 0.15
        if inside and not instrument_of(block, note).drums and to_hertz(note.pitch) < block.rate / 2:
            times, own, stray = comparison.rise(index)
            levels[index] = float(_decibels(np.quantile(own.sum(axis=1)[times >= -0.02], 0.8)))
            onsets[index] = _onset(times, own, stray)

    found = {}
    for index, level in levels.items():
        note = block.notes[index]
        near = [other for other in levels if abs(block.notes[other].start - note.start) < _NEIGHBOUR_SECONDS]
        own_stem = [other for other in near if block.notes[other].stem == note.stem]
        usual = np.median([levels[other] for other in (own_stem if len(own_stem) > 2 else near)])
        # The second bound is for a stem that is missing altogether, and the third for digital silence.
        lack = max(usual - level, max(levels.values()) - 25 - level, -90 - level)
        if lack > UNPLAYED_DB:
            detail = f"{pitch_name(note.pitch)} is not heard: it may not have been played"
            found[index] = Disagreement(
                note.start, "unplayed", index, note.pitch, _strength(lack - UNPLAYED_DB, 20), detail
            )
        elif abs(onsets[index]) > OFFBEAT_SECONDS:
            found[index] = _offbeat(block, index, onsets[index])
    return found


def _note_meant(block: Block, found: Mapping[int, Disagreement], tone: LeftoverTone) -> int | None:
    """The unplayed note that is nearest in pitch to a tone in its place."""
    unplayed = (index for index, one in found.items() if one.kind == "unplayed")
    near = [index for index in unplayed if abs(block.notes[index].start - tone.start) < MOVED_SECONDS / 2]
    meant = min(near, key=lambda index: abs(block.notes[index].pitch - tone.pitch), default=None)
    return meant if meant is not None and abs(block.notes[meant].pitch - tone.pitch) <= _WIDEST_SLIP else None


def find_disagreements(block: Block, separation: Separation) -> list[Disagreement]:
    """In order of time, which counts from the block's start. An accompaniment is not reported as unscored."""
    if not len(block.audio):
        return []
    comparison = _Comparison(block, separation)
    found, unscored = _judge_notes(comparison), []
    for tone in () if block.accompanied else comparison.tones():
        alike = [index for index, note in enumerate(block.notes) if round(note.pitch) == tone.pitch]
        nearest = min(alike, key=lambda index: abs(block.notes[index].start - tone.start), default=None)
        if nearest is not None and abs(offset := tone.start - block.notes[nearest].start) < MOVED_SECONDS:
            missed = nearest in found and found[nearest].kind == "unplayed"
            if abs(offset) > OFFBEAT_SECONDS and (missed or tone.start < block.notes[nearest].start < tone.end + 0.2):
                found[nearest] = _offbeat(block, nearest, offset)
                continue
        if not any(
            block.notes[index].start - 0.2 < tone.start < block.notes[index].sounding_end + 0.2 for index in alike
        ):
            if (meant := _note_meant(block, found, tone)) is not None:
                detail = f"{pitch_name(tone.pitch)} for {pitch_name(block.notes[meant].pitch)}"
                found[meant] = found[meant]._replace(kind="wrong", pitch=tone.pitch, detail=detail)
                continue
            detail = f"{pitch_name(tone.pitch)} sounds for {tone.end - tone.start:.1f} s but is not in the score"
            unscored.append(
                Disagreement(
                    tone.start, "unscored", None, tone.pitch, _strength(tone.level_db + UNSCORED_DB, 12), detail
                )
            )
    return sorted([*found.values(), *unscored], key=lambda one: (one.time, one.pitch))
