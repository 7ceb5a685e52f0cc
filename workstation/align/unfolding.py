"""The score as it was played: its passages spliced together, and the takes counted again."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from workstation.align.structure import Structure, bar_line_times, bars_of_notes, written_bars
from workstation.music import Bar, Grid, KeySignature, Note, Score, SectionMark, marks_between, without_restated

_TAKE = re.compile(r"(?<=\d)\.\d+$")


@dataclass(frozen=True, eq=False)
class Unfolded:
    """A score with its bars as played, and pairs of roughly corresponding seconds in it and in the recording."""

    score: Score
    sources: tuple[int, ...]
    """For each of its bars, the index in the original score."""
    score_times: NDArray[np.float64]
    audio_times: NDArray[np.float64]
    spans: tuple[tuple[float, float], ...] = ()
    """The first and last quarter, in the original score, of each passage."""
    abandoned: tuple[int, ...] = ()
    """The indices of the bars that the player broke off, and played again."""

    @property
    def restarts(self) -> list[float]:
        """The quarters at which the player starts again."""
        return [self.score.grid.bars[index + 1].quarter for index in self.abandoned if index + 1 not in self.abandoned]

    def meant(self, bars: slice = slice(None)) -> list[int]:
        """The `sources` of these bars, as if there had been no restart."""
        indices = range(len(self.sources))[bars]
        dropped = {*self.abandoned}
        kept = [index for index in indices if index not in dropped]
        halves = {
            after
            for before, after in pairwise(kept)
            if after > before + 1 and self.sources[before] == self.sources[after]
        }
        return [self.sources[index] for index in kept if index not in halves]


def unfold(score: Score, structure: Structure) -> Unfolded:
    """Lay the structure's passages end to end. The first keeps its place, so an excerpt keeps its quarter notes."""
    grid, lines = score.grid, bar_line_times(score.grid)
    quarters = np.array([*(bar.quarter for bar in grid.bars), grid.bars[-1].quarter + grid.bars[-1].quarters])
    note_bars = bars_of_notes(score)
    notes: list[Note] = []
    bars: list[Bar] = []
    tempo: dict[float, float] = {}
    keys: list[KeySignature] = []
    sections: list[SectionMark] = []
    score_times = []
    second, quarter = lines[structure.passages[0].bars.start], quarters[structure.passages[0].bars.start]
    for passage in structure.passages:
        first, stop = passage.bars.start, passage.bars.stop
        delay, offset = float(second - lines[first]), float(quarter - quarters[first])
        for index in np.flatnonzero((note_bars >= first) & (note_bars < stop)):
            note = score.notes[index]
            notes.append(replace(note.shifted(delay), quarter=grid.quarter_of(note) + offset))
        bars += [replace(bar, quarter=bar.quarter + offset) for bar in grid.bars[first:stop]]
        span = float(quarters[first]), float(quarters[stop])
        keys += [key._replace(quarter=key.quarter + offset) for key in marks_between(score.keys, *span)]
        for section in marks_between(score.sections, *span):
            if section in score.sections or not sections or sections[-1].name != section.name:
                sections.append(section._replace(quarter=section.quarter + offset))
        changes = [place for place in grid.quarters if quarters[first] < place < quarters[stop]]
        for place in (float(quarters[first]), *changes, float(quarters[stop])):
            tempo[round(place + offset, 9)] = grid.time_at(place) + delay
        limit = np.inf if passage is structure.passages[-1] else lines[stop]
        score_times.append(np.clip(passage.score_times, lines[first], limit) + delay)
        second, quarter = lines[stop] + delay, quarters[stop] + offset
    sources = tuple(index for passage in structure.passages for index in passage.bars)
    notes.sort(key=lambda note: note.start)
    if len(structure.passages) > 1:
        notes, bars = _count_note_takes(notes), _count_bar_takes(bars, sources, grid)
    spliced = Grid(tuple(bars), tuple(tempo), tuple(tempo.values()))
    return Unfolded(
        replace(score, notes=tuple(notes), grid=spliced, keys=without_restated(keys), sections=tuple(sections)),
        sources,
        np.maximum.accumulate(np.concatenate(score_times)),
        np.concatenate([passage.audio_times for passage in structure.passages]),
        tuple((float(quarters[one.bars.start]), float(quarters[one.bars.stop])) for one in structure.passages),
    )


def _count_bar_takes(bars: Sequence[Bar], sources: Sequence[int], original: Grid) -> list[Bar]:
    """Number each bar's takes in playing order: of a repeat that is not played, the first take remains."""
    names = written_bars(original.bars)
    seen: Counter[tuple[int, int]] = Counter()
    counted = []
    for bar, source in zip(bars, sources, strict=True):
        seen[names[source]] += 1
        counted.append(replace(bar, take=seen[names[source]]))
    return counted


def _count_note_takes(notes: Sequence[Note]) -> list[Note]:
    """The same for the ids of notes in playing order."""
    seen: Counter[str] = Counter()
    counted = []
    for note in notes:
        name = _TAKE.sub("", note.id)
        seen[name] += 1
        counted.append(replace(note, id=name if seen[name] == 1 else f"{name}.{seen[name]}"))
    return counted
