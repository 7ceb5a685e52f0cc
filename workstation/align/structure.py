"""Which bars the recording plays, in what order, and roughly when."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from workstation.align.jump_dtw import PIN_COST, JumpDTW, Path, find_path
from workstation.align.key import COARSE_RATE, TIE, CoarseFeatures, KeyAndTempo
from workstation.music import Bar, Grid, Score

TONELESS_REWARD = 0.6
"""What waiting earns in silence or noise."""
WAITING_SHARE = 0.73
"""In music it earns at most this share of what the best excerpts earn by playing."""
EDGE_SECONDS = 1.5
"""How far the coarse path may be wrong about where a partial recording begins or ends."""
PIN_SECONDS = 1.5


@dataclass(frozen=True, eq=False)
class PlayedPassage:
    """Bars played straight through, and pairs of corresponding seconds in the score and in the recording."""

    bars: range
    score_times: NDArray[np.float64]
    audio_times: NDArray[np.float64]


@dataclass(frozen=True)
class Structure:
    """Passages in playing order, and whether the recording may begin inside the first or end inside the last."""

    passages: tuple[PlayedPassage, ...]
    late_start: bool = False
    early_end: bool = False
    rough: bool = False
    """Whether the times are only a guess from the lengths of score and recording."""

    @property
    def partial(self) -> bool:
        return self.late_start or self.early_end


def bar_line_times(grid: Grid) -> NDArray[np.float64]:
    """The second at which each bar begins, and the one at which the last ends."""
    quarters = [*(bar.quarter for bar in grid.bars), grid.bars[-1].quarter + grid.bars[-1].quarters]
    return np.array([grid.time_at(quarter) for quarter in quarters])


def bars_of_notes(score: Score) -> NDArray[np.intp]:
    """The index of the bar in which each note begins."""
    quarters = [score.grid.quarter_of(note) + 1e-3 for note in score.notes]
    return np.maximum(np.searchsorted([bar.quarter for bar in score.grid.bars], quarters) - 1, 0)


def written_bars(bars: Sequence[Bar]) -> list[tuple[int, int]]:
    """What identifies each bar on the page, where the two halves of a split bar share a number."""
    seen: Counter[tuple[int, int]] = Counter()
    names = []
    for bar in bars:
        names.append((bar.number, seen[bar.number, bar.take]))
        seen[bar.number, bar.take] += 1
    return names


def find_structure(
    coarse: CoarseFeatures,
    fit: KeyAndTempo,
    score: Score,
    *,
    pins: Sequence[tuple[float, float]] = (),
    whole: bool = False,
) -> Structure:
    """The best structure that passes near `pins`, which are pairs of seconds in the score and in the recording.

    With `whole`, it is the score as written, from beginning to end.
    """
    grid = score.grid
    if not coarse.pitched:
        return _even_structure(coarse, grid)
    step = 1 / (COARSE_RATE * fit.stretch)
    lines = bar_line_times(grid)
    dtw, line_places = _build_dtw(coarse, fit, grid, (lines - coarse.start) / step)
    reach = round(PIN_SECONDS * COARSE_RATE)
    pinned = []
    for score_times, audio_times in pins:
        place = int(np.clip((score_times - coarse.start) / step, 0, len(dtw.score_frames) - 1))
        pinned.append(
            (
                min(int(audio_times * COARSE_RATE), len(dtw.audio_frames) - 1),
                range(max(place - reach, 0), place + reach),
            )
        )
    if whole:
        dtw = replace(dtw, bar_lines=dtw.bar_lines[:0], partial_cost=PIN_COST / 2)
    path = find_path(replace(dtw, pins=pinned))
    if np.count_nonzero(~path.waits) < 2:
        return _even_structure(coarse, grid)
    passages = _join_needless_jumps(_cut_at_jumps(path, coarse.start, step, line_places), fit.stretch)
    if not pins and not whole:
        passages = _keep_first_copies(passages, score, lines)
    structure = _settle_edges(passages, coarse, fit.stretch, lines)
    return _even_structure(coarse, grid) if not structure.passages or (whole and structure.partial) else structure


def _even_structure(coarse: CoarseFeatures, grid: Grid) -> Structure:
    """The whole score, spread evenly over the part of the recording that sounds."""
    first, last = _music_span(coarse)
    passage = PlayedPassage(range(len(grid.bars)), np.array([coarse.start, coarse.end]), np.array([first, last]))
    return Structure((passage,), rough=True)


def _music_span(coarse: CoarseFeatures) -> tuple[float, float]:
    sounding = np.flatnonzero(coarse.toneless < 0.5)
    first, last = (sounding[0], sounding[-1] + 1) if len(sounding) > 1 else (0, len(coarse.toneless))
    return first / COARSE_RATE, last / COARSE_RATE


def _build_dtw(
    coarse: CoarseFeatures, fit: KeyAndTempo, grid: Grid, lines: NDArray
) -> tuple[JumpDTW, NDArray[np.intp]]:
    frames, rests = coarse.score_frames(fit.stretch, [fit.semitones])
    # Music that agrees no better than it would by chance is better waited through.
    unscored = min(fit.chance + TIE, WAITING_SHARE * fit.best)
    waiting = np.maximum(unscored, TONELESS_REWARD * coarse.toneless).astype(np.float32)
    places = np.clip(np.round(lines), 0, len(rests) - 1).astype(np.intp)
    latest: dict[tuple[int, int], int] = {}
    skips = []
    for name, place in zip(written_bars(grid.bars), places, strict=False):
        if name in latest:
            skips.append((latest[name], place))
        latest[name] = place
    dtw = JumpDTW(
        audio_frames=np.column_stack([coarse.audio_frames, waiting]),
        score_frames=np.column_stack([frames[0], rests]),
        waiting=waiting,
        bar_lines=np.unique(places),
        skips=np.array(skips, np.intp).reshape(-1, 2).T,
    )
    return dtw, places


def _cut_at_jumps(path: Path, start: float, step: float, line_places: NDArray) -> list[PlayedPassage]:
    played = np.flatnonzero(~path.waits)
    runs = [run for run in np.split(played, np.flatnonzero(path.jumps[played])) if len(run)]
    passages = []
    for run in runs:
        places = path.places[run]
        first = min(int(np.searchsorted(line_places, places[0] + 1, side="right")) - 1, len(line_places) - 2)
        stop = min(int(np.searchsorted(line_places, places[-1])), len(line_places) - 1)
        passages.append(
            PlayedPassage(range(max(first, 0), stop), start + (places + 0.5) * step, (run + 0.5) / COARSE_RATE)
        )
    return [passage for passage in passages if passage.bars] or [replace(passages[0], bars=range(len(line_places) - 1))]


def _join_needless_jumps(passages: list[PlayedPassage], stretch: float) -> list[PlayedPassage]:
    """Waiting, then jumping over as much of the score as that would take to play, only means a poor match there."""
    joined = passages[:1]
    for passage in passages[1:]:
        before = joined[-1]
        skipped, waited = (
            (passage.score_times[0] - before.score_times[-1]) * stretch,
            passage.audio_times[0] - before.audio_times[-1],
        )
        if passage.bars.start >= before.bars.stop and (passage.bars.start == before.bars.stop or waited > skipped / 2):
            score_times, audio_times = (
                np.append(before.score_times, passage.score_times),
                np.append(before.audio_times, passage.audio_times),
            )
            joined[-1] = PlayedPassage(range(before.bars.start, passage.bars.stop), score_times, audio_times)
        else:
            joined.append(passage)
    return joined


def _keep_first_copies(passages: list[PlayedPassage], score: Score, lines: NDArray) -> list[PlayedPassage]:
    """A repeat could be skipped at any of its bars. Skip as late as possible, so that it is the first copy that stays.

    A recording that begins with the second copy of the opening has skipped a repeat too.
    """
    bars, names = score.grid.bars, written_bars(score.grid.bars)
    contents: list[set[tuple[str, float, float]]] = [set() for _ in bars]
    for note, index in zip(score.notes, bars_of_notes(score), strict=True):
        contents[index].add((note.stem, note.pitch, round(score.grid.quarter_of(note) - bars[index].quarter, 2)))

    kept = [PlayedPassage(range(0), np.zeros(0), np.zeros(0))]
    for passage in passages:
        before, first, count = kept[-1], passage.bars.start, 0
        for skipped, played in zip(range(before.bars.stop, first), passage.bars, strict=False):
            if names[skipped] != names[played] and contents[skipped] != contents[played]:
                break
            count += 1
        if 2 * count >= first - before.bars.stop > 0:
            stop = before.bars.stop + count
            moved = passage.score_times < lines[first + count]
            score_times = np.interp(
                passage.score_times[moved], lines[first:][: count + 1], lines[before.bars.stop : stop + 1]
            )
            audio_times = np.append(before.audio_times, passage.audio_times[moved])
            kept[-1] = PlayedPassage(
                range(before.bars.start, stop), np.append(before.score_times, score_times), audio_times
            )
            # The last point stays, to show how far the path came even if no bar is left.
            moved[-1] = False
            passage = PlayedPassage(passage.bars[count:], passage.score_times[~moved], passage.audio_times[~moved])
        kept.append(passage)
    return [passage for passage in kept if len(passage.audio_times)]


def _settle_edges(passages: list[PlayedPassage], coarse: CoarseFeatures, stretch: float, lines: NDArray) -> Structure:
    """Decide whether the recording is partial, and widen the outer passages to all bars that it may hold."""
    music_start, music_end = _music_span(coarse)
    first = passages[0]
    missing = (first.score_times[0] - coarse.start) * stretch
    late_start = missing > 1 and not 0.5 < (first.audio_times[0] - music_start) / missing < 2
    if late_start:
        bar = int(np.searchsorted(lines, first.score_times[0] - EDGE_SECONDS / stretch, side="right")) - 1
        passages[0] = replace(first, bars=range(int(np.clip(bar, 0, first.bars.start)), first.bars.stop))
    else:
        audio_times = max(first.audio_times[0] - missing, min(music_start, first.audio_times[0]))
        passages[0] = PlayedPassage(
            range(first.bars.stop),
            np.append(coarse.start, first.score_times),
            np.append(audio_times, first.audio_times),
        )

    last, count = passages[-1], len(lines) - 1
    missing = (coarse.end - last.score_times[-1]) * stretch
    early_end = missing > 1 and not 0.5 < (music_end - last.audio_times[-1]) / missing < 2
    if early_end:
        stop = int(np.searchsorted(lines, last.score_times[-1] + EDGE_SECONDS / stretch))
        passages[-1] = replace(last, bars=range(last.bars.start, int(np.clip(stop, last.bars.stop, count))))
    else:
        audio_times = min(last.audio_times[-1] + max(missing, 0), max(music_end, last.audio_times[-1]))
        score_times = np.append(last.score_times, max(coarse.end, last.score_times[-1]))
        passages[-1] = PlayedPassage(
            range(last.bars.start, count), score_times, np.append(last.audio_times, audio_times)
        )
    return Structure(tuple(passage for passage in passages if passage.bars), bool(late_start), bool(early_end))
