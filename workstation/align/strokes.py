"""Whether a drum's or a click's strokes are in a recording, by the transients at their times."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from workstation.align.bands import RATE
from workstation.align.events import instrument_of
from workstation.dsp.stft import cut_frames, hann, windowed_fft
from workstation.music import Note, Score

EXPOSED_SECONDS = 0.09
"""A stroke is exposed if no other note starts this near it: twice the reach of `transients`."""
SIZE, HOP, REACH_FRAMES, RISE_FRAMES = 256, 80, 9, 4
REGION_HERTZ = (30, 190, 500, 1500, 4000, 7600)
NOISE_RISE_DB = np.array([12.9, 7.7, 4.5, 2.9, 2.4])
"""The median of `transients` in white noise."""
# The rest were chosen on synthetic count-ins.
OVER_NOISE = 1.9
SQUEEZED, SILENT = 0.45, 0.01
"""Of the length that a count-in would have at the opening tempo, and of the music's amplitude."""
OPENING_SECONDS, MOST_STROKES = 6.0, 16
TEMPI = np.geomspace(0.85, 1.18, 12)
"""Of a count-in, against the opening tempo."""
_METRONOME_KEYS = {33, 34}  # the click and the bell of General MIDI 2
_CLICK_NAME = re.compile(r"click|klick|clic\b|metronom|count(?!er|ry)")


def transients(mono: NDArray, times: NDArray) -> NDArray:
    """The steepest rise in dB near each of `times`, in each region of the spectrum."""
    edges = np.round(np.array(REGION_HERTZ) * SIZE / RATE).astype(int)
    rises = []
    for centre in np.round(times * RATE / HOP).astype(int):
        frames = range(centre - REACH_FRAMES - RISE_FRAMES, centre + REACH_FRAMES + 1)
        power = np.abs(windowed_fft(cut_frames(mono[:, None], frames, size=SIZE, hop=HOP)[0], hann(SIZE))) ** 2
        # The mean of logarithms, so that a few loud partials do not hide the noise between them.
        levels = np.add.reduceat(10 * np.log10(power + 1e-10), edges, axis=1)[:, :-1] / np.diff(edges)
        rises.append((levels[RISE_FRAMES:] - levels[:-RISE_FRAMES]).max(axis=0))
    return np.array(rises)


def exposed(times: NDArray, others: NDArray) -> NDArray:
    """Those of `times` that none of the sorted `others` is near."""
    low, high = (np.searchsorted(others, times + side * EXPOSED_SECONDS) for side in (-1, 1))
    return times[low == high]


def is_click(score: Score, stem: str) -> bool:
    notes = [note for note in score.notes if note.stem == stem]
    keys = {note.pitch for note in notes}
    metronome = instrument_of(score, notes[0]).drums and keys <= _METRONOME_KEYS
    return metronome or (len(keys) <= 2 and bool(_CLICK_NAME.search(stem)))


def find_count_in(score: Score) -> list[Note]:
    """The opening notes, if they are one part's strokes on one or two keys before anything else begins."""
    keys, first = set(), score.notes[0]
    for entry in score.notes:
        keys.add(entry.pitch)
        if entry.stem != first.stem or len(keys) > 2:
            break
    else:
        return []
    opening = [note for note in score.notes if note.start < entry.start - EXPOSED_SECONDS]
    gaps = np.diff([note.start for note in opening])
    if instrument_of(score, first).drums:
        return opening if gaps.any() else []
    # A pitched count-in is even, and may accent only its first stroke by another pitch.
    even = len(gaps) > 1 and np.ptp(gaps) < 0.05 * gaps.max()
    return opening if even and len({note.pitch for note in opening[1:]}) == 1 else []


def locate_count_in(mono: NDArray, score: Score, placed: Score, count_in: Sequence[Note]) -> float | None:
    """When its first stroke is: None if the recording lacks its time or its sound, NaN if there is no telling."""
    found, entry = {note.id: note.start for note in placed.notes}, score.notes[len(count_in)].start
    opening = [(n.start, found[n.id]) for n in score.notes if n.id in found and 0 <= n.start - entry < OPENING_SECONDS]
    if not opening or opening[0][0] == opening[-1][0]:
        return np.nan  # the recording begins later, or there is no tempo to judge by
    (first, first_time), (last, last_time) = opening[0], opening[-1]
    stretch, drums = (last_time - first_time) / (last - first), instrument_of(score, count_in[0]).drums
    strokes = {note.start: found.get(note.id, np.nan) for note in count_in}
    written, times = np.array(list(strokes.items())).T
    candidates = [times] if np.median(np.diff(times) / np.diff(written)) > SQUEEZED * stretch else []
    if not drums:
        music = mono[int(first_time * RATE) :][: int(OPENING_SECONDS * RATE)]
        if np.isnan(times).any():
            return np.nan if np.count_nonzero(np.isfinite(times)) else None
        return (
            times[0]
            if candidates and mono[int(times[0] * RATE) : int(times[-1] * RATE)].std() > SILENT * music.std()
            else None
        )

    def strengths(times: NDArray) -> NDArray:
        return (transients(mono, times[:MOST_STROKES]) / NOISE_RISE_DB).max(axis=1)

    if candidates and np.median(strengths(times)) > OVER_NOISE:
        return times[0]
    # The path takes a very quiet count-in for the silence before the music, so count back from where that begins.
    candidates = [times for tempo in TEMPI if (times := first_time + (written - first) * stretch * tempo)[0] >= 0]
    best = max(candidates, key=lambda times: strengths(times).sum(), default=None)
    return float(best[0]) if best is not None and np.median(strengths(best)) > OVER_NOISE else None
