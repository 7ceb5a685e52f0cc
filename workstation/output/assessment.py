"""A take against its score: each note's mistake, intonation and timing, summed up by part and by bar."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.analysis.measures import Measures
from workstation.music import Bar, Grid, Note, Progress
from workstation.project.performance import Performance
from workstation.project.remix import Remix
from workstation.project.takes import bar_times, take_name

OUT_OF_TUNE_CENTS = 25.0
"""From where the editor shows a note in red."""
OUT_OF_TIME_SECONDS = 0.08
"""Ensembles play up to 50 ms apart, and the aligner may err by the rest."""
_UNUSUAL = 4.5  # times the median distance from the beat: three standard deviations, so that rubato is no fault
_NEIGHBOURS = 4  # onsets on each side that give the beat
_BREAK_SECONDS = 0.1  # between the beat before a note and the beat after it, from which on they are two beats


class NoteVerdict(NamedTuple):
    note: Note
    bar: int | None
    """Its index in the grid."""
    cents: float | None
    late: float | None
    """Seconds behind the players' own beat."""
    beat: float | None
    name: str
    mistake: str | None
    """Such as 'D5 for C5'."""
    flaws: tuple[str, ...]
    """Such as '30 cents flat'."""


@dataclass(frozen=True)
class Tally:
    """Of some notes. A mean is None if none of them could be measured."""

    verdicts: Sequence[NoteVerdict]

    @cached_property
    def mistakes(self) -> Counter[str]:
        return Counter(one.note.mistake for one in self.verdicts if one.note.mistake)

    @property
    def written(self) -> int:
        return len(self.verdicts) - self.mistakes["extra"]

    def cents(self, *, signed: bool = True) -> float | None:
        return _mean((one.cents for one in self.verdicts), signed)

    def late_ms(self, *, signed: bool = True) -> float | None:
        return _mean((None if one.late is None else 1000 * one.late for one in self.verdicts), signed)

    @property
    def remarks(self) -> list[str]:
        """The mistakes, and then the other flaws. A chord that is late or early as a whole is told once."""
        remarks = [f"{one.mistake}{_on(one.beat)}" for one in self.verdicts if one.mistake]
        chords: dict[tuple[object, ...], list[tuple[NoteVerdict, str]]] = defaultdict(list)
        for one in self.verdicts:
            for flaw in one.flaws:
                chords[one.note.id if "cents" in flaw else one.note.quarter, flaw.split()[-1]].append((one, flaw))
        for chord in chords.values():
            one, flaw = chord[0]
            remarks.append(f"{' '.join(other.name for other, _ in chord)} {flaw}{_on(one.beat)}")
        return remarks

    @property
    def lyrics(self) -> str:
        syllables = (one.note.lyric for one in self.verdicts if one.note.lyric)
        return "".join(one[:-1] if one.endswith("-") else f"{one} " for one in syllables).strip()


def _on(beat: float | None) -> str:
    return "" if beat is None else f" (beat {beat:.3g})"


def _mean(values: Iterable[float | None], signed: bool) -> float | None:
    known = [value if signed else abs(value) for value in values if value is not None]
    return fmean(known) if known else None


class Assessment:
    """Of the notes as they were recorded, whatever the edits do to them."""

    def __init__(self, remix: Remix, measures: Measures, progress: Progress) -> None:
        self.path, self.performance = remix.path, remix.performance
        self.name, self.grid = take_name(remix.path), remix.performance.grid
        self.tuning = measures.tuning
        notes = self.performance.notes
        measures.prepare([note for note in notes if note.is_played], progress=progress)
        lateness = lateness_of(notes)
        slack = max(OUT_OF_TIME_SECONDS, _UNUSUAL * median([abs(late) for late in lateness.values() if late] or [0]))
        cents = {note.id: measures.cents_off(note) for note in notes if note.is_played}
        self.verdicts = [
            _verdict(one, self.performance, cents.get(one.id), lateness.get(one.id), slack) for one in notes
        ]
        self._groups: dict[tuple[str | None, int | None], list[NoteVerdict]] = defaultdict(list)
        for one in self.verdicts:
            for group in {(part, bar) for part in (None, one.note.stem) for bar in (None, one.bar)}:
                self._groups[group].append(one)
        self.parts = [stem for stem in self.performance.instruments if (stem, None) in self._groups]

    @property
    def bars(self) -> Sequence[Bar]:
        return self.grid.bars if self.grid else ()

    @property
    def has_score(self) -> bool:
        return any(note.quarter is not None for note in self.performance.notes)

    def tally(self, part: str | None = None, bar: int | None = None) -> Tally:
        return Tally(self._groups.get((part, bar), ()))

    def tempo(self, index: int) -> float:
        return bar_tempo(self.performance.needed_grid(), index)


def bar_label(bar: Bar) -> str:
    return str(bar.number) if bar.take == 1 else f"{bar.number} take {bar.take}"


def bar_tempo(grid: Grid, index: int) -> float:
    """In beats a minute. In 6/8, 9/8 and 12/8 a beat is a dotted quarter, as in `remix bars`."""
    bar, (start, end) = grid.bars[index], bar_times(grid, index)
    compound = bar.meter[0] > 3 and bar.meter[0] % 3 == 0 and bar.meter[1] >= 8
    return 60 * bar.quarters / (bar.beat * (3 if compound else 1)) / (end - start)


def lateness_of(notes: Sequence[Note]) -> dict[str, float]:
    """Seconds by which each written note starts after the time that the onsets around it lead one to expect.

    The neighbours on either side each carry the local tempo on to the note. Where the two sides disagree, as at a
    fermata or a change of tempo, the note is measured against the nearer: that is the tempo's doing, not the note's.
    """
    chords: dict[float, list[Note]] = defaultdict(list)
    for note in notes:
        if note.quarter is not None and note.quarters and note.mistake in (None, "wrong") and not note.rolled:
            chords[round(note.quarter, 3)].append(note)
    quarters = np.array(sorted(chords))
    times = np.array([median(note.start for note in chords[quarter]) for quarter in quarters.tolist()])
    lateness: dict[str, float] = {}

    def pace_of(onsets: NDArray) -> float:
        """Theil and Sen's slope, which neither one late note nor a habit of playing unevenly pulls far."""
        early, late = (onsets[side] for side in np.triu_indices(len(onsets), 1))
        return float(np.median((times[late] - times[early]) / (quarters[late] - quarters[early])))

    for at in range(1, len(quarters) - 1):
        sides = np.arange(max(at - _NEIGHBOURS, 0), at), np.arange(at + 1, min(at + 1 + _NEIGHBOURS, len(quarters)))
        usual, expected = pace_of(np.concatenate(sides)), []
        for side in sides:
            pace = pace_of(side) if len(side) == _NEIGHBOURS else usual
            expected.append(float(np.median(times[side] + (quarters[at] - quarters[side]) * pace)))
        early, late = sorted(expected)
        due = (early + late) / 2 if late - early < _BREAK_SECONDS else float(np.clip(times[at], early, late))
        lateness |= {note.id: note.start - due for note in chords[float(quarters[at])]}
    return lateness


def _verdict(
    note: Note, performance: Performance, cents: float | None, late: float | None, slack: float
) -> NoteVerdict:
    name = f"drum {note.pitch:g}" if performance.is_drum(note) else performance.name_of(note)
    mistake, flaws = note.mistake and f"{name} {note.mistake}", []
    if note.mistake == "wrong" and note.written is not None:
        mistake = f"{name} for {performance.spell(note.written, note)}"
    if cents is not None and abs(cents) >= OUT_OF_TUNE_CENTS and not note.mistake:
        flaws.append(f"{abs(cents):.0f} cents {'sharp' if cents > 0 else 'flat'}")
    if late is not None and abs(late) >= slack:
        flaws.append(f"{1000 * abs(late):.0f} ms {'late' if late > 0 else 'early'}")
    index, beat = None, None
    if performance.grid:
        bar, beat = performance.position(note)
        index = performance.grid.index_of(bar)
    return NoteVerdict(note, index, cents, late, beat, name, mistake, tuple(flaws))
