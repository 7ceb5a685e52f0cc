"""Several lines at once: contours of everything that sounds are cut into tones, which are assigned to voices."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.transcribe.contours import Peaks, find_contours
from workstation.transcribe.network import Prediction
from workstation.transcribe.tones import SHORTEST, Tone, TrackedLine, form_tones

# Set by hand, with Bach10 in view.
_WEAKEST_PEAK = 0.2
_WEAKEST_TONE = 0.35
_MOST_OVERLAP = 0.4
_SHORTEST_SEGMENT = 12
_LONGEST_GAP = 4
"""Frames that a held note may go undetected."""
_SAME_PITCH = 0.7
"""Semitones."""
_ONSET_SHARE = 0.6
"""A note begins where its probability reaches this share of its early maximum."""
_FULL_WEIGHT_STEPS = 50
"""A tone's priority grows with its length up to this."""
_REGISTER_SEMITONES = 24
"""This far from a voice's median pitch costs as much as the wrong rank in the chord."""
_OCCUPIED_COST = 9


class Candidates(NamedTuple):
    """The peaks of a run of frames, with what else is known of each; all shaped (frames, peaks)."""

    pitches: NDArray
    slopes: NDArray
    strengths: NDArray
    onsets: NDArray
    salience: NDArray


class Segment(NamedTuple):
    """A tone with its pitch and salience at each step."""

    tone: Tone
    pitches: NDArray
    salience: NDArray
    strength: float


def _widened(values: NDArray) -> NDArray:
    padded = np.pad(values, ((0, 0), (1, 1)))
    return np.maximum(values, np.maximum(padded[:, :-2], padded[:, 2:]))


def pick_peaks(prediction: Prediction, count: int) -> Candidates:
    """The `count` likeliest notes in each frame."""
    sounding = np.maximum(prediction.sounding, np.exp(prediction.melody))
    heights = sounding * (sounding >= _widened(sounding))
    cells = np.argsort(-heights, axis=1, kind="stable")[:, :count]
    maps = (prediction.pitches, prediction.slopes, heights, _widened(prediction.onset), prediction.salience)
    peaks = Candidates(*(np.take_along_axis(values, cells, axis=1) for values in maps))
    peaks.pitches[peaks.strengths < _WEAKEST_PEAK] = np.nan
    return peaks


def _bridged(peaks: Candidates) -> list[tuple[NDArray, NDArray]]:
    """Contours, joined where one takes up the pitch at which another has just stopped."""
    chains: list[list[tuple[NDArray, NDArray]]] = []
    open_chains: list[list[tuple[NDArray, NDArray]]] = []
    for frames, columns in find_contours(Peaks(peaks.pitches, peaks.slopes)):
        open_chains = [chain for chain in open_chains if frames[0] - chain[-1][0][-1] <= _LONGEST_GAP]
        for chain in open_chains:
            last = chain[-1][0][-1], chain[-1][1][-1]
            if last[0] < frames[0] and abs(peaks.pitches[last] - peaks.pitches[frames[0], columns[0]]) < _SAME_PITCH:
                chain.append((frames, columns))
                break
        else:
            chains.append([(frames, columns)])
            open_chains.append(chains[-1])
    return [
        (np.concatenate([part[0] for part in chain]), np.concatenate([part[1] for part in chain])) for chain in chains
    ]


def find_segments(peaks: Candidates) -> list[Segment]:
    segments = []
    for frames, columns in _bridged(peaks):
        steps = np.arange(2 * frames[0], 2 * frames[-1] + 1)
        if len(steps) < _SHORTEST_SEGMENT:
            continue
        line = Candidates(*(np.interp(steps, 2 * frames, values[frames, columns]) for values in peaks))
        for start, stop, pitch in form_tones(line.pitches, line.onsets):
            # A contour is picked up faintly before its note begins.
            opening = line.strengths[start:stop][:_SHORTEST_SEGMENT]
            start += int(np.argmax(opening >= _ONSET_SHARE * opening.max()))
            part, tone = slice(start, stop), Tone(int(steps[0]) + start, int(steps[0]) + stop, pitch)
            segments.append(Segment(tone, line.pitches[part], line.salience[part], line.strengths[part].mean()))
    return [
        segment
        for segment in segments
        if segment.strength >= _WEAKEST_TONE and len(segment.pitches) >= _SHORTEST_SEGMENT
    ]


def _strongest(segments: Sequence[Segment], count: int, steps: int) -> tuple[list[Segment], NDArray]:
    """The segments that fit in `count` lines, best first, and their pitches at each step from high to low (0: none)."""
    kept, chords, busy = [], np.zeros((steps, count + 1)), np.zeros(steps, np.intp)
    for segment in sorted(segments, key=lambda one: -one.strength * min(len(one.pitches), _FULL_WEIGHT_STEPS) ** 0.5):
        span = np.arange(segment.tone.start, segment.tone.stop)
        if np.mean(busy[span] >= count) < _MOST_OVERLAP:
            kept.append(segment)
            chords[span, np.minimum(busy[span], count)] = segment.tone.pitch
            busy[span] += 1
    return kept, -np.sort(-chords[:, :count], axis=1)


def _line_of(segments: list[Segment], steps: int) -> TrackedLine:
    """One line of `segments`; where two overlap, the earlier gives way."""
    line = TrackedLine(np.full(steps, np.nan), np.zeros(steps), [])
    segments = sorted(segments, key=lambda segment: segment.tone.start)
    for segment, following in zip_longest(segments, segments[1:]):
        start, stop = segment.tone.start, min(segment.tone.stop, following.tone.start if following else steps)
        if stop - start >= SHORTEST:
            line.pitches[start:stop] = segment.pitches[: stop - start]
            line.salience[start:stop] = segment.salience[: stop - start]
            line.tones.append(segment.tone._replace(stop=stop))
    return line


def assign_voices(segments: Sequence[Segment], count: int, steps: int) -> list[TrackedLine]:
    """`count` lines from high to low. Each segment goes where its rank in the chord and its register fit best."""
    kept, chords = _strongest(segments, count, steps)
    used = int((chords > 0).sum(axis=1).max())
    registers = np.median(chords[chords[:, used - 1] > 0, :used], axis=0) if used else np.zeros(0)
    voices: list[list[Segment]] = [[] for _ in range(count)]
    taken, places = np.zeros((used, steps), bool), np.arange(used)
    for segment in kept:
        start, stop, pitch = segment.tone
        around = chords[start:stop]
        above, below = (around > pitch).sum(axis=1), ((around > 0) & (around < pitch)).sum(axis=1)
        misplaced = (above[:, None] > places).mean(axis=0) + (below[:, None] > places[::-1]).mean(axis=0)
        crowded = taken[:, start:stop].mean(axis=1)
        distance = np.abs(registers - pitch) / _REGISTER_SEMITONES
        place = np.argmin(misplaced + distance + _OCCUPIED_COST * (crowded >= _MOST_OVERLAP))
        if crowded[place] < _MOST_OVERLAP:
            voices[place].append(segment)
            taken[place, start:stop] = True
    return [_line_of(voice, steps) for voice in voices]


def apart_from(segments: Sequence[Segment], line: TrackedLine) -> list[Segment]:
    """The segments that do not mostly double `line`."""
    return [
        segment
        for segment in segments
        if np.mean(np.abs(line.pitches[segment.tone.start : segment.tone.stop] - segment.pitches) < 1) < _MOST_OVERLAP
    ]
