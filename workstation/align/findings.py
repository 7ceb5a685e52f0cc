"""What alignment found out, in sentences for the user. An ordinary recording of its score gives few or none."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.align.bands import RATE
from workstation.align.features import FRAME_RATE, AlignmentFeatures, fold, normalise_chroma
from workstation.align.follow import Timing
from workstation.align.structure import written_bars
from workstation.dsp.tuning import TuningDrift
from workstation.music import Bar, Grid, Note

NOTABLE_CENTS = 20
NOTABLE_LEAD_SECONDS, NOTABLE_TAIL_SECONDS, NOTABLE_GAP_SECONDS = 3.0, 5.0, 8.0
HELD_RATIO, HELD_SECONDS = 2.0, 1.0
TEMPO_EVENTS = 12
MOST_LISTED = 8

OTHER_PIECE = (
    "The score does not seem to match the recording: it may be of another piece. "
    "The notes were placed as well as they could be, but edits are unlikely to sound right."
)


def describe_pitch(tuning: float, semitones: int, octaves: Mapping[str, int]) -> Iterator[str]:
    if abs(tuning) >= NOTABLE_CENTS:
        side = "sharp" if tuning > 0 else "flat"
        yield f"The recording is tuned {abs(tuning):.0f} cents {side} (A = {440 * 2 ** (tuning / 1200):.0f} Hz)."
    if semitones:
        yield f"The recording is {_interval(semitones)} the score; the notes were transposed to match."
    for stem, shift in octaves.items():
        yield f"'{stem}' sounds {_interval(shift)} where it is written; its notes were moved there."


def describe_drift(drift: TuningDrift) -> Iterator[str]:
    if not drift:
        return
    (time, farthest), last = max(drift, key=lambda point: abs(point[1])), drift[-1][1]
    moves = f"{'rises' if farthest > 0 else 'sinks'} by {abs(farthest):.0f} cents"
    course = f"{moves} over the piece"
    if abs(last - farthest) >= NOTABLE_CENTS:
        course = f"{moves} until {_clock(time)}, and ends {last:+.0f} cents from where it began"
    yield f"The pitch {course}. The notes follow it; their cents, and 'tune', count from the pitch at the start."


def describe_unplayed(count_in: Sequence[Note], stems: Sequence[str], grid: Grid) -> Iterator[str]:
    if count_in:
        first, last = (grid.bar_at(grid.quarter_of(count_in[at])).number for at in (0, -1))
        yield f"The count-in in {_span(first, last)} is not in the recording; its notes were left out."
    for stem in stems:
        yield (
            f"Nobody seems to play '{stem}'; its notes were left out. "
            f"To keep them, add '{stem}: {{}}' under 'stems' in notes.yaml and run: remix align"
        )


def describe_form(grid: Grid, sources: Sequence[int], *, partial: bool) -> Iterator[str]:
    """Repeats, cuts and partial recordings. `sources` index the bars of `grid` in the order they were played."""
    bars, names = grid.bars, written_bars(grid.bars)
    if partial:
        whole = _span(bars[0].number, bars[-1].number)
        yield (
            f"The recording holds only {_span(bars[min(sources)].number, bars[max(sources)].number)} "
            f"of the score's {whole}; the other notes were left out."
        )
    takes, played = Counter(names), Counter[tuple[int, int]]()
    turns = []
    for source in sources:
        played[names[source]] += 1
        turns.append((played[names[source]], played[names[source]] <= takes[names[source]]))
    for (turn, written), group in groupby(zip(turns, sources, strict=True), key=lambda pair: pair[0]):
        for run in _runs([bars[source] for _, source in group]) if turn > 1 else ():
            span = _span(run[0].number, run[-1].number)
            if written:
                yield f"The repeat of {span} is played."
            else:
                yield f"The recording plays {span} again, though the score does not; the notes were repeated."
    reached = set(sources)
    for before, after in pairwise(sources if partial else [*sources, len(bars)]):
        skipped = [index for index in range(before + 1, after) if index not in reached]
        repeats = sorted(bars[index].number for index in skipped if names[index] in played)
        if repeats:
            yield f"The repeat of {_span(repeats[0], repeats[-1])} is not played."
        elif skipped and after < len(bars):
            span = _span(bars[skipped[0]].number, bars[skipped[-1]].number)
            yield f"The recording skips {span}; those notes were left out."


def describe_edges(mono: NDArray, features: AlignmentFeatures, start: float, end: float) -> Iterator[str]:
    """What surrounds music that lasts from `start` to `end` seconds."""
    loudness = _loudness(mono, start, end)
    if start > NOTABLE_LEAD_SECONDS:
        yield f"The music begins at {_clock(start)}, after {_filling(mono, features, 0, start - 0.3, loudness)}."
    if features.duration - end > NOTABLE_TAIL_SECONDS:
        filling = _filling(mono, features, end + 2, features.duration, loudness)
        yield f"The music ends at {_clock(end)}, and {filling} follows."


def describe_pauses(timing: Timing, grid: Grid, restarts: Sequence[float] = ()) -> Iterator[str]:
    """Fermatas, and longer gaps, but not before `restarts`. `grid` is that of the score which `timing` follows."""
    lengths, written = np.diff(timing.audio_times)[:-1], np.diff(timing.score_times)[:-1]
    if not len(lengths):
        return
    around = sliding_window_view(np.pad(lengths / written, TEMPO_EVENTS, "reflect"), 2 * TEMPO_EVENTS + 1)
    expected = written * np.median(around, axis=1)
    held: dict[int, None] = {}
    for event in np.flatnonzero((lengths > HELD_RATIO * expected) & (lengths > expected + HELD_SECONDS)):
        if any(timing.score_times[event] < grid.time_at(at) < timing.score_times[event + 1] + 0.03 for at in restarts):
            continue
        bar = grid.bar_at(grid.quarter_at(timing.score_times[event])).number
        if lengths[event] > expected[event] + NOTABLE_GAP_SECONDS:
            start, end = timing.audio_times[event] + expected[event], timing.audio_times[event + 1]
            yield f"In bar {bar} the score waits from {_clock(start)} to {_clock(end)}: a break, or other music."
        else:
            held[bar] = None
    if held:
        numbers = ", ".join(map(str, list(held)[:MOST_LISTED]))
        more = f" and {len(held) - MOST_LISTED} more" if len(held) > MOST_LISTED else ""
        yield f"Fermatas or pauses were followed in bar{'s' * (len(held) > 1)} {numbers}{more}."


def _runs(bars: Sequence[Bar]) -> Iterator[Sequence[Bar]]:
    """Split where the numbers fall back."""
    cuts = [index for index in range(1, len(bars)) if bars[index].number < bars[index - 1].number]
    return (bars[first:stop] for first, stop in pairwise([0, *cuts, len(bars)]))


def _filling(mono: NDArray, features: AlignmentFeatures, start: float, end: float, music_loudness: float) -> str:
    if _loudness(mono, start, end) < 0.05 * music_loudness:
        return "silence"
    peaks = features.peaks[int(start * FRAME_RATE) : int(end * FRAME_RATE)]
    chroma = normalise_chroma(fold(np.add.reduceat(peaks, np.arange(0, len(peaks), 10)), features.peak_bands))
    tonal = np.mean(np.linalg.norm(chroma, axis=1) > 0.7) > 0.5
    return "sound that is not in the score" if tonal else "applause or other noise"


def _loudness(mono: NDArray, start: float, end: float) -> float:
    part = mono[int(start * RATE) : int(end * RATE)]
    return float(np.sqrt(part @ part / max(len(part), 1)))


def _interval(semitones: int) -> str:
    size, side = abs(semitones), "above" if semitones > 0 else "below"
    if size % 12:
        return f"{size} semitone{'s' * (size > 1)} {side}"
    return f"an octave {side}" if size == 12 else f"{size // 12} octaves {side}"


def _span(first: int, last: int) -> str:
    return f"bar {first}" if first == last else f"bars {first}-{last}"


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(seconds * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"
