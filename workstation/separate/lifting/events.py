"""Cutting lifted lines into note events, and storing those as a model.

The model holds each event as 16-bit samples with a scale of its own. That is about the size of a mask for the same
spectrogram, and loading a note costs next to nothing with any method.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import soxr

from workstation.dsp.audio import Audio, Clip, join
from workstation.dsp.fundamental import stretch_error
from workstation.dsp.spectrogram import Spectrogram
from workstation.music import PitchCurve, to_hertz
from workstation.separate.acoustics import DRY, WINDOW_SECONDS
from workstation.separate.base import Block, Model
from workstation.separate.cutting import instrument_of
from workstation.separate.lifting.consonants import around_notes
from workstation.separate.lifting.follow import STEP_SECONDS
from workstation.separate.lifting.lines import MelodicLine, plan_lines, steps_of
from workstation.separate.lifting.room import reverberation, without_noise

Lift = Callable[[Audio, int, MelodicLine], Audio]
"""Gives the sound of a line, shaped like the audio that it is lifted from."""

LEAD_SECONDS, TAIL_SECONDS = 0.25, 0.35
"""How far an event reaches into a rest: for a consonant or an attack, and for a release and its room."""
CONSONANT_SECONDS = 0.12
"""In a short rest, this much goes to the next note, since a sung consonant comes before its vowel."""
JOIN_SECONDS, EDGE_SECONDS = 0.02, 0.06
"""The length of the fade between two notes, and between a note and silence."""
_USUAL_CUT_SECONDS, _DOUBT_SECONDS, _QUIET_STEP_SECONDS = 0.1, 0.15, 0.01
"""Where no place in a rest is clearly quietest, it is cut the first of these before the next note."""
FULL_SCALE = 32767
HIGHEST_RATE = 48_000
"""Ultrasound is not worth its time and memory, and stays in the accompaniment."""


@dataclass(frozen=True)
class Gate:
    """A rise and a fall, each given by its centre and its length in seconds."""

    opens: float
    rise: float
    closes: float
    fall: float

    def cut(self, audio: Audio, rate: int) -> Clip:
        start = max(int((self.opens - self.rise / 2) * rate), 0)
        stop = max(min(int((self.closes + self.fall / 2) * rate) + 1, len(audio)), start)
        times = np.arange(start, stop) / rate
        # A difference of two steps, so that the gates of neighbours add up to one however short a note is.
        gain = _step((times - self.opens) / self.rise) - _step((times - self.closes) / self.fall)
        return Clip(start, audio[start:stop] * gain[:, None].astype(np.float32))


def _step(position: np.ndarray) -> np.ndarray:
    ramp = np.clip(position + 0.5, 0, 1)
    return ramp * ramp * (3 - 2 * ramp)


def quietest(audio: Audio, rate: int, end: float, start: float, reach: tuple[float, float]) -> float:
    """Where to cut the rest from one note's `end` to the next one's `start`. Notes `reach` so far before and after."""
    first, step = max(end, start - reach[0], 0), max(round(_QUIET_STEP_SECONDS * rate), 1)
    rest = audio[round(first * rate) : max(round(min(start, end + reach[1]) * rate), 0)]
    if len(rest) < 3 * step:
        return (end + start) / 2
    # The difference weighs a soft hiss against a loud, dull tail.
    powers = np.square(np.diff(rest, axis=0, prepend=rest[:1])[: len(rest) // step * step])
    powers = np.convolve(powers.reshape(len(rest) // step, -1).mean(axis=1), np.ones(2), "valid")
    times = first + (np.arange(len(powers)) + 1) * step / rate
    distance = np.abs(times - (start - _USUAL_CUT_SECONDS)) / _DOUBT_SECONDS
    return float(times[np.argmin(np.log(powers + 1e-4 * powers.max() + 1e-30) + distance)])


def gates(line: MelodicLine, voice: tuple[Audio, int] | None = None) -> list[Gate]:
    """One gate for each of the line's spans. Given a `voice` and its rate, short rests are cut where it is quietest."""
    opening = [(line.spans[0][0] - LEAD_SECONDS, EDGE_SECONDS)]
    closing = []
    for (_, end), (start, _) in pairwise(line.spans):
        rest = start - end
        if rest > LEAD_SECONDS + TAIL_SECONDS + EDGE_SECONDS:
            closing.append((end + TAIL_SECONDS, EDGE_SECONDS))
            opening.append((start - LEAD_SECONDS, EDGE_SECONDS))
        else:
            lead = max(min(0.8 * rest, CONSONANT_SECONDS), rest * LEAD_SECONDS / (LEAD_SECONDS + TAIL_SECONDS))
            cut = quietest(*voice, end, start, (LEAD_SECONDS, TAIL_SECONDS)) if voice else start - lead
            closing.append((cut, JOIN_SECONDS))
            opening.append(closing[-1])
    closing.append((line.spans[-1][1] + TAIL_SECONDS, EDGE_SECONDS))
    return [Gate(*rise, *fall) for rise, fall in zip(opening, closing, strict=True)]


def resample(audio: Audio, rate: int, target: int, length: int | None = None) -> Audio:
    """Exactly `length` frames at the `target` rate; by default, enough to cover the audio."""
    if rate == target:
        return audio
    padded = np.pad(audio, ((0, rate // 100 + 1), (0, 0)))
    return soxr.resample(padded, rate, target)[: length or -(-len(audio) * target // rate)]


def _apply(lift: Lift, audio: Audio, rate: int, line: MelodicLine) -> Audio:
    """Methods see full scale whatever the recording's level, so that their small constants mean one thing."""
    peak = float(np.abs(audio).max())
    if peak < 1e-20:
        return np.zeros_like(audio)
    audible = min(rate, HIGHEST_RATE)
    return resample(lift(resample(audio / peak, rate, audible), audible, line), audible, rate, len(audio)) * peak


def _events(block: Block, lift: Lift, audio: Audio, line: MelodicLine) -> list[Clip]:
    """An event for each of the line's spans."""
    lifted, rate, acoustics = _apply(lift, audio, block.rate, line), block.rate, block.acoustics
    sung = (block.notes[index] for index in line.owners if index is not None)
    voice = None
    if block.whole_voices and any(
        instrument_of(block, note).voice if note.voice is None else note.voice for note in sung
    ):
        lifted = lifted + around_notes(audio - lifted, lifted, rate, line, (LEAD_SECONDS, TAIL_SECONDS))
        voice = lifted, rate
    if acoustics == DRY:
        return [gate.cut(lifted, rate) for gate in gates(line, voice)]
    mix = Spectrogram.of(audio, rate, seconds=WINDOW_SECONDS)
    lifted = without_noise(lifted, float(to_hertz(np.nanmin(line.pitches))), mix, rate, acoustics)
    rest = Clip(0, audio.copy())
    events = [gate.cut(lifted, rate) for gate in gates(line, voice)]
    for event in events:
        event.add_to(rest, -1)
    for index, tail in enumerate(reverberation(events, line.spans, mix, rest.audio, rate, acoustics)):
        events[index] = join([events[index], tail], audio.shape[1])
    return events


def measure_line(line: MelodicLine, span: tuple[float, float], sound: Clip, rate: int) -> tuple[int, np.ndarray]:
    """The first step of one of the line's spans, and its pitches from there, at the fundamental of its `sound`."""
    steps = steps_of(*span, len(line.pitches))
    own = sound.audio[slice(*(max(round(at * rate) - sound.start, 0) for at in span))]
    return steps.start, line.pitches[steps] - stretch_error(own, line.pitches[steps], rate)


def pack_curves(measured: Mapping[int, tuple[int, np.ndarray]], count: int) -> Model:
    """What `StoredEvents.pitch_curve` reads."""
    rows = [measured.get(index, (0, np.zeros(0))) for index in range(count)]
    return {
        "pitches": np.concatenate([np.zeros(0), *(curve for _, curve in rows)]).astype(np.float32),
        "pitch_bounds": np.cumsum([0, *(len(curve) for _, curve in rows)]),
        "first_steps": np.array([first for first, _ in rows], np.int64),
    }


def fit_lines(block: Block, lift: Lift) -> Model:
    """Lift each of the block's lines from what the lines before it have left."""
    remainder = Clip(0, block.audio.astype(np.float32))
    events = [Clip(0, remainder.audio[:0])] * len(block.notes)
    curves = {}
    for line in plan_lines(block):
        for index, span, event in zip(
            line.owners, line.spans, _events(block, lift, remainder.audio, line), strict=True
        ):
            if index is not None:
                events[index] = event
                events[index].add_to(remainder, -1)
                curves[index] = measure_line(line, span, events[index], block.rate)
    scales = [max(float(np.abs(event.audio).max(initial=0)) / FULL_SCALE, 1e-30) for event in events]
    samples = [np.rint(event.audio / scale).astype(np.int16) for event, scale in zip(events, scales, strict=True)]
    return {
        "samples": np.concatenate([np.zeros((0, block.audio.shape[1]), np.int16), *samples]),
        "sample_bounds": np.cumsum([0, *map(len, samples)]),
        "starts": np.array([event.start for event in events], np.int64),
        "scales": np.array(scales, np.float32),
        **pack_curves(curves, len(block.notes)),
    }


@dataclass(frozen=True, eq=False)
class StoredEvents:
    """The `Separation` of every lifting method."""

    model: Model

    def extract(self, indices: Sequence[int]) -> Clip:
        samples, bounds = self.model["samples"], self.model["sample_bounds"]
        starts, scales = self.model["starts"], self.model["scales"]
        events = (Clip(int(starts[i]), samples[bounds[i] : bounds[i + 1]] * scales[i]) for i in indices)
        return join(events, samples.shape[1])

    def pitch_curve(self, index: int) -> PitchCurve | None:
        first, last = self.model["pitch_bounds"][index : index + 2]
        if first == last:
            return None
        times = (self.model["first_steps"][index] + np.arange(last - first)) * STEP_SECONDS
        return PitchCurve(times, self.model["pitches"][first:last].astype(np.float64))


def load(block: Block, model: Model) -> StoredEvents:
    return StoredEvents(model)
