"""Several lines at once: contours of everything that sounds are cut into tones, and the tones dealt out to stems."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.transcribe.contours import Peaks, find_contours
from workstation.transcribe.network import Evidence
from workstation.transcribe.tones import SHORTEST, Line, Tone, form_tones

_WEAKEST_PEAK = 0.2
_WEAKEST_TONE = 0.35
_MOST_OVERLAP = 0.4
_SHORTEST_STRAND = 12
_LONGEST_GAP = 4
"""Frames that a held note may go unheard."""


class Heard(NamedTuple):
    """The peaks of a run of frames, with what else is known of each; all shaped (frames, peaks)."""

    pitches: NDArray
    slopes: NDArray
    strengths: NDArray
    onsets: NDArray
    salience: NDArray


class Strand(NamedTuple):
    """A tone with its pitch and salience at each step."""

    tone: Tone
    pitches: NDArray
    salience: NDArray
    strength: float


def _widened(values: NDArray) -> NDArray:
    padded = np.pad(values, ((0, 0), (1, 1)))
    return np.maximum(values, np.maximum(padded[:, :-2], padded[:, 2:]))


def pick_peaks(evidence: Evidence, count: int) -> Heard:
    """The `count` likeliest notes in each frame."""
    sounding = np.maximum(evidence.sounding, np.exp(evidence.melody))
    heights = sounding * (sounding >= _widened(sounding))
    cells = np.argsort(-heights, axis=1, kind="stable")[:, :count]
    maps = (evidence.pitches, evidence.slopes, heights, _widened(evidence.onset), evidence.salience)
    heard = Heard(*(np.take_along_axis(values, cells, axis=1) for values in maps))
    heard.pitches[heard.strengths < _WEAKEST_PEAK] = np.nan
    return heard


def _bridged(heard: Heard) -> list[tuple[NDArray, NDArray]]:
    """Contours, joined where one takes up the pitch at which another has just stopped."""
    chains: list[list[tuple[NDArray, NDArray]]] = []
    open_chains: list[list[tuple[NDArray, NDArray]]] = []
    for frames, columns in find_contours(Peaks(heard.pitches, heard.slopes)):
        open_chains = [chain for chain in open_chains if frames[0] - chain[-1][0][-1] <= _LONGEST_GAP]
        for chain in open_chains:
            last = chain[-1][0][-1], chain[-1][1][-1]
            if last[0] < frames[0] and abs(heard.pitches[last] - heard.pitches[frames[0], columns[0]]) < 0.7:
                chain.append((frames, columns))
                break
        else:
            chains.append([(frames, columns)])
            open_chains.append(chains[-1])
    return [
        (np.concatenate([part[0] for part in chain]), np.concatenate([part[1] for part in chain])) for chain in chains
    ]


def find_strands(heard: Heard) -> list[Strand]:
    strands = []
    for frames, columns in _bridged(heard):
        steps = np.arange(2 * frames[0], 2 * frames[-1] + 1)
        if len(steps) < _SHORTEST_STRAND:
            continue
        line = Heard(*(np.interp(steps, 2 * frames, values[frames, columns]) for values in heard))
        for start, stop, pitch in form_tones(line.pitches, line.onsets):
            # A contour is picked up faintly before its note begins.
            opening = line.strengths[start:stop][:_SHORTEST_STRAND]
            start += int(np.argmax(opening >= 0.6 * opening.max()))
            part, tone = slice(start, stop), Tone(int(steps[0]) + start, int(steps[0]) + stop, pitch)
            strands.append(Strand(tone, line.pitches[part], line.salience[part], line.strengths[part].mean()))
    return [
        strand for strand in strands if strand.strength >= _WEAKEST_TONE and len(strand.pitches) >= _SHORTEST_STRAND
    ]


def _strongest(strands: Sequence[Strand], count: int, steps: int) -> tuple[list[Strand], NDArray]:
    """The strands that fit in `count` lines, best first, and their pitches at each step from high to low (0: none)."""
    kept, chords, busy = [], np.zeros((steps, count + 1)), np.zeros(steps, np.intp)
    for strand in sorted(strands, key=lambda strand: -strand.strength * min(len(strand.pitches), 50) ** 0.5):
        span = np.arange(strand.tone.start, strand.tone.stop)
        if np.mean(busy[span] >= count) < _MOST_OVERLAP:
            kept.append(strand)
            chords[span, np.minimum(busy[span], count)] = strand.tone.pitch
            busy[span] += 1
    return kept, -np.sort(-chords[:, :count], axis=1)


def _line_of(strands: list[Strand], steps: int) -> Line:
    """One line of `strands`; where two overlap, the earlier gives way."""
    line = Line(np.full(steps, np.nan), np.zeros(steps), [])
    strands = sorted(strands, key=lambda strand: strand.tone.start)
    for strand, following in zip_longest(strands, strands[1:]):
        start, stop = strand.tone.start, min(strand.tone.stop, following.tone.start if following else steps)
        if stop - start >= SHORTEST:
            line.pitches[start:stop] = strand.pitches[: stop - start]
            line.salience[start:stop] = strand.salience[: stop - start]
            line.tones.append(strand.tone._replace(stop=stop))
    return line


def deal(strands: Sequence[Strand], count: int, steps: int) -> list[Line]:
    """`count` lines from high to low. Each strand goes where its rank in the chord and its register fit best."""
    kept, chords = _strongest(strands, count, steps)
    used = int((chords > 0).sum(axis=1).max())
    registers = np.median(chords[chords[:, used - 1] > 0, :used], axis=0) if used else np.zeros(0)
    hands: list[list[Strand]] = [[] for _ in range(count)]
    taken, places = np.zeros((used, steps), bool), np.arange(used)
    for strand in kept:
        start, stop, pitch = strand.tone
        around = chords[start:stop]
        above, below = (around > pitch).sum(axis=1), ((around > 0) & (around < pitch)).sum(axis=1)
        misplaced = (above[:, None] > places).mean(axis=0) + (below[:, None] > places[::-1]).mean(axis=0)
        crowded = taken[:, start:stop].mean(axis=1)
        place = np.argmin(misplaced + np.abs(registers - pitch) / 24 + 9 * (crowded >= _MOST_OVERLAP))
        if crowded[place] < _MOST_OVERLAP:
            hands[place].append(strand)
            taken[place, start:stop] = True
    return [_line_of(hand, steps) for hand in hands]


def apart_from(strands: Sequence[Strand], line: Line) -> list[Strand]:
    """The strands that are not mostly `line` heard again."""
    return [
        strand
        for strand in strands
        if np.mean(np.abs(line.pitches[strand.tone.start : strand.tone.stop] - strand.pitches) < 1) < _MOST_OVERLAP
    ]
