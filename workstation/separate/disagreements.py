"""Where a recording departs from its notes, and why. Works on the events of any method.

A note whose event is far weaker than its neighbours' was not played. A tone in the residual is not in the score,
unless it leads into a note of its pitch, which was then early. A note that is silent at first was late.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.audio import Clip
from workstation.music import pitch_name, to_hertz
from workstation.separate.base import Block, Separation
from workstation.separate.cutting import instrument_of, magnitudes
from workstation.separate.residual import amplitudes_at, analysis_transform

Kind = Literal["unplayed", "unscored", "early", "late"]

UNPLAYED_DB = 17.0
"""How far below its stem's neighbouring notes a note must be."""
OFFBEAT_SECONDS = 0.12
"""How early or late an onset must be."""
ONSET_DB = 15.0
"""A note has begun once it is within this of its own level."""
UNSCORED_DB, UNSCORED_SECONDS = 16.0, 0.12
"""A tone in the residual must come within this of the music around it, for this long."""
MOVED_SECONDS = 0.6
"""An unplayed note this near an unscored tone of its pitch was only played at another time."""
_NEIGHBOUR_SECONDS = 4.0
_LOOK_BACK_SECONDS = 0.5
_PITCHES = np.arange(28, 101)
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


class _Tone(NamedTuple):
    start: float
    end: float
    pitch: int
    margin_db: float


def _decibels(power: NDArray | float) -> NDArray:
    return 10 * np.log10(np.asarray(power) + _SILENCE)


def _strength(excess: float, full: float) -> float:
    return float(np.clip(excess / full, 0, 1))


class _Listener:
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

    def tones(self) -> Iterator[_Tone]:
        """Steady harmonic sounds in the residual, the strongest first."""
        energy = np.sum(self.mix.astype(float) ** 2, axis=1) * (4 / self.stft.size) ** 2 / 1.5
        half = round(0.5 / self.step)
        around = sliding_window_view(np.pad(energy, half, mode="edge"), 2 * half + 1).mean(axis=1)
        reference = np.maximum(around, 0.03 * energy.mean()) + 1e-9
        # Noise and clicks are no tones: only what stands above the spectrum on both sides counts.
        padded = np.pad(self.residual, ((0, 0), (3, 3)), mode="edge")
        peaks = np.maximum(self.residual - 1.5 * np.maximum(padded[:, :-6], padded[:, 6:]), 0)
        pitches = np.arange(_PITCHES[0], _PITCHES[-1] + 37)
        power = amplitudes_at(peaks, pitches + self.block.tuning / 100, rate=self.block.rate, semitones=0.5) ** 2
        power = power / reference[:, None]
        offsets = np.rint(12 * np.log2(_HARMONICS)).astype(int)
        columns = np.arange(len(_PITCHES))[:, None] + offsets
        length = max(round(UNSCORED_SECONDS / self.step), 1)
        weights = 0.84 ** np.arange(len(offsets))
        while len(power) >= length:
            partials = power[:, columns]
            level = partials.sum(axis=2) * (partials[..., 0] > 0.01 * partials.sum(axis=2))
            steady = sliding_window_view(level, length, axis=0).min(axis=2)
            salience = sliding_window_view(np.sqrt(partials) @ weights, length, axis=0).min(axis=2)
            salience *= _decibels(steady) > -UNSCORED_DB
            if not salience.any():
                return
            frame, column = np.unravel_index(salience.argmax(), salience.shape)
            quiet = np.r_[-1, np.flatnonzero(level[:, column] < 0.05 * steady[frame, column]), len(level)]
            first, stop = quiet[quiet < frame].max() + 1, quiet[quiet > frame].min()
            near = np.clip(columns[column][:, None] + np.arange(-1, 2), 0, len(pitches) - 1).ravel()
            power[max(first - length, 0) : stop + length, near] = 0
            margin = float(_decibels(steady[frame, column])) + UNSCORED_DB
            yield _Tone(first * self.step, stop * self.step, int(_PITCHES[column]), margin)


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


def _judge_notes(listener: _Listener) -> dict[int, Disagreement]:
    block = listener.block
    levels, onsets = {}, {}
    for index, note in enumerate(block.notes):
        inside = 0 <= note.start < len(block.audio) / block.rate - 0.15
        if inside and not instrument_of(block, note).drums and to_hertz(note.pitch) < block.rate / 2:
            times, own, stray = listener.rise(index)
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


def find_disagreements(block: Block, separation: Separation) -> list[Disagreement]:
    """In order of time, which counts from the block's start. An accompaniment is not reported as unscored."""
    if not len(block.audio):
        return []
    listener = _Listener(block, separation)
    found, unscored = _judge_notes(listener), []
    for tone in () if block.accompanied else listener.tones():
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
            detail = f"{pitch_name(tone.pitch)} sounds for {tone.end - tone.start:.1f} s but is not in the score"
            unscored.append(
                Disagreement(tone.start, "unscored", None, tone.pitch, _strength(tone.margin_db, 12), detail)
            )
    return sorted([*found.values(), *unscored], key=lambda one: (one.time, one.pitch))
