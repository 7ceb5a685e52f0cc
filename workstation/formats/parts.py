"""What the MIDI and MusicXML readers share: from parts, counted in quarter notes, to a named and timed `Score`."""

import re
import unicodedata
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple

from workstation import limits
from workstation.errors import RemixError
from workstation.formats.general_midi import PROGRAM_NAMES
from workstation.music import ACCOMPANIMENT, RESIDUAL, Bar, Grid, Instrument, Note, Score

DEFAULT_TEMPO = 120.0
_RESERVED = (RESIDUAL, ACCOMPANIMENT, "all")
_LONGEST_NAME = 40
_PLACEHOLDER = re.compile(r"(untitled|unnamed|musicxml_part|track_?\d*)?")


class Played(NamedTuple):
    """A note in quarter notes from the start. `written` orders the written notes, and all takes of one share it."""

    written: tuple[float, ...]
    pitch: float
    start: float
    end: float
    velocity: int
    release: float | None = None
    take: int = 1


@dataclass
class Part:
    """A stem-to-be. `name` is as the file has it, maybe empty; `staff` tells the staves of one instrument apart."""

    name: str
    instrument: Instrument
    notes: list[Played] = field(default_factory=list)
    staff: str = ""


class Pedal:
    """The sustain pedal, from (quarter, is down) changes in order. If it is never let go, it lasts until `end`."""

    def __init__(self, changes: Iterable[tuple[float, bool]], end: float) -> None:
        self._downs: list[float] = []
        self._ups: list[float] = []
        for quarter, down in [*changes, (end, False)]:
            if down != (len(self._downs) > len(self._ups)):
                (self._downs if down else self._ups).append(quarter)

    def release(self, end: float) -> float | None:
        """When a key let go at `end` stops sounding. A pedal pressed at that very moment comes too late to catch it."""
        index = bisect_right(self._downs, end - 1e-6) - 1
        return self._ups[index] if index >= 0 and self._ups[index] > end + 1e-6 else None


def check_size(*, notes: int = 0, bars: int = 0) -> None:
    if notes > limits.MAX_NOTES:
        raise RemixError(f"has more than {limits.MAX_NOTES:,} notes, which is the limit")
    if bars > limits.MAX_BARS:
        raise RemixError(f"has more than {limits.MAX_BARS:,} bars, which is the limit")


def assemble(
    parts: Sequence[Part], bars: Sequence[Bar], tempos: Mapping[float, float], warnings: Iterable[str]
) -> Score:
    """`tempos` gives the quarter notes a minute from each quarter on."""
    parts = [part for part in parts if part.notes]
    if not parts:
        raise RemixError("has no notes")
    grid = _grid(bars, tempos)
    stems = dict(zip(_stem_names(parts), parts, strict=True))
    notes = [note for stem, part in stems.items() for note in _notes(stem, part.notes, grid)]
    notes.sort(key=lambda note: note.start)
    if (seconds := max(note.end for note in notes)) > limits.MAX_SECONDS:
        raise RemixError(f"lasts {seconds / 3600:,.1f} hours, and the limit is {limits.MAX_SECONDS / 3600:g}")
    instruments = {stem: part.instrument for stem, part in stems.items()}
    return Score(tuple(notes), grid, instruments, tuple(dict.fromkeys(warnings)))


def _grid(bars: Sequence[Bar], tempos: Mapping[float, float]) -> Grid:
    end = bars[-1].quarter + bars[-1].quarters
    quarters, seconds, tempo = [0.0], [0.0], DEFAULT_TEMPO
    for quarter, following in [*sorted(mark for mark in tempos.items() if mark[0] < end - 1e-6), (end, 0.0)]:
        time = seconds[-1] + (quarter - quarters[-1]) * 60 / tempo
        if following != tempo and time > seconds[-1]:
            quarters.append(quarter)
            seconds.append(time)
        tempo = following
    return Grid(tuple(bars), tuple(quarters), tuple(seconds))


def _notes(stem: str, played: Sequence[Played], grid: Grid) -> Iterable[Note]:
    numbers = {written: number for number, written in enumerate(sorted({note.written for note in played}), 1)}
    for note in sorted(played, key=lambda note: (note.start, note.written)):
        yield Note(
            id=f"{stem}-{numbers[note.written]}" + (f".{note.take}" if note.take > 1 else ""),
            stem=stem,
            pitch=int(note.pitch) if note.pitch == int(note.pitch) else round(note.pitch, 2),
            start=grid.time_at(note.start),
            end=grid.time_at(note.end),
            quarter=note.start,
            quarters=note.end - note.start,
            velocity=note.velocity,
            release=None if note.release is None else grid.time_at(note.release),
        )


def stem_name(name: str) -> str:
    """`name` in lower case, with each run of anything but letters and digits as one underscore."""
    spelled = unicodedata.normalize("NFKC", name).replace("♭", "b").replace("♯", "_sharp").lower()
    return "_".join(re.findall(r"[^\W_]+", spelled))[:_LONGEST_NAME].rstrip("_")


def is_placeholder(name: str) -> bool:
    """Whether `name` is empty, or what a program writes when given none, such as 'Track 3'."""
    return bool(_PLACEHOLDER.fullmatch(stem_name(name)))


def instrument_name(instrument: Instrument) -> str:
    if instrument.drums:
        return "drums"
    if instrument.program is None:
        return "voice" if instrument.voice else "part"
    return PROGRAM_NAMES[instrument.program]


def _stem_names(parts: Sequence[Part]) -> list[str]:
    """Parts that would share a name, or take a reserved one, are numbered: `violin_1`, `violin_2`."""
    wanted = [(stem_name(part.name) or instrument_name(part.instrument), part.staff) for part in parts]
    uses = Counter([*(_joined(*name) for name in wanted), *_RESERVED])
    taken, names, numbers = set(uses), [], {name: count(1) for name in wanted}
    for base, staff in wanted:
        name = _joined(base, staff)
        if uses[name] > 1:
            while name in taken:
                name = _joined(base, str(next(numbers[base, staff])), staff)
            taken.add(name)
        names.append(name)
    return names


def _joined(*words: str) -> str:
    return "_".join(filter(None, words))


def with_bass_singers(parts: Sequence[Part]) -> list[Part]:
    """A part called 'Bass' is sung when it follows a sung tenor."""
    result = list(parts)
    for index, part in enumerate(parts[1:], 1):
        above = result[index - 1]
        follows = above.instrument.voice and stem_name(above.name).startswith(("tenor", "bariton", "bass"))
        is_bass = re.fullmatch(r"bass(o|e|es|i)?(_\w{1,2})?", stem_name(part.name))
        if follows and is_bass and part.instrument.program in (None, 0, above.instrument.program):
            result[index] = replace(part, instrument=above.instrument)
    return result
