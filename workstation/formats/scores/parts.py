"""What the MIDI and MusicXML readers share: parts, counted in quarter notes, their pedals and their names."""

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
from workstation.escaping import marks_as_letters
from workstation.formats.scores.general_midi import PROGRAM_NAMES
from workstation.music import ACCOMPANIMENT, RESIDUAL, Bar, Curve, Instrument, KeySignature, SectionMark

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
    nudge: tuple[float, float] = (0.0, 0.0)
    """How much later than their written places the start and the end are played, as in swing."""
    curve: Curve | None = None
    ornament: tuple[float, ...] = ()
    rolled: int = 0
    lyric: str | None = None
    voice: tuple[int, int] | None = None
    """Which of its staff's written voices it is in, from 0, and how many the bar has."""
    grace: bool = False


@dataclass
class Part:
    """A stem-to-be. `name` is as the file has it, maybe empty; `staff` tells the staves of one instrument apart."""

    name: str
    instrument: Instrument
    notes: list[Played] = field(default_factory=list)
    staff: str = ""
    in_voices: list[Played] | None = None
    """The notes before unisons of two voices were made one."""


@dataclass
class Draft:
    """What a reader found. `tempos` gives the quarter notes a minute from each quarter on."""

    parts: Sequence[Part]
    bars: Sequence[Bar]
    tempos: Mapping[float, float]
    warnings: Sequence[str]
    signatures: Sequence[KeySignature]
    sections: Sequence[SectionMark]


class Remarks:
    """What a reader left out or did not follow: one message for each kind, however often it comes."""

    def __init__(self) -> None:
        self._places: dict[str, dict[str, None]] = {}

    def add(self, text: str, place: str) -> None:
        self._places.setdefault(text, {})[place] = None

    def messages(self) -> list[str]:
        def listed(places: list[str]) -> str:
            return ", ".join(places) if len(places) <= 3 else f"{', '.join(places[:2])} and {len(places) - 2} more"

        return [f"{text} ({listed(list(places))})." for text, places in sorted(self._places.items())]


class Pedal:
    """A pedal, from (quarter, is down) changes in order. If it is never let go, it lasts until `end`."""

    def __init__(self, changes: Iterable[tuple[float, bool]], end: float) -> None:
        self._downs: list[float] = []
        self._ups: list[float] = []
        for quarter, down in [*changes, (end, False)]:
            if down != (len(self._downs) > len(self._ups)):
                (self._downs if down else self._ups).append(quarter)

    def holding(self, end: float) -> tuple[float, float] | None:
        """When it went down and comes up, if it is down at `end`. Pressed at that very moment, it comes too late."""
        index = bisect_right(self._downs, end - 1e-6) - 1
        return (self._downs[index], self._ups[index]) if index >= 0 and self._ups[index] > end + 1e-6 else None


class Pedals(NamedTuple):
    damper: Pedal
    sostenuto: Pedal

    def release(self, start: float, end: float) -> float | None:
        """When a key held from `start` to `end` stops sounding, if that is later.

        The sostenuto catches only the keys that are down when it is pressed, and the damper pedal may then take over.
        """
        caught = self.sostenuto.holding(end)
        until = caught[1] if caught and caught[0] >= start - 1e-6 else end
        until = held[1] if (held := self.damper.holding(until)) else until
        return until if until > end else None


def check_size(*, notes: int = 0, bars: int = 0) -> None:
    if notes > limits.MAX_NOTES:
        raise RemixError(f"has more than {limits.MAX_NOTES:,} notes, which is the limit")
    if bars > limits.MAX_BARS:
        raise RemixError(f"has more than {limits.MAX_BARS:,} bars, which is the limit")


def stem_name(name: str, *, marks: bool = False) -> str:
    """`name` in lower case, with each run of anything but letters and digits as one underscore.

    Combining `marks` count as letters only when asked for, since the ids of a score's notes depend on its names.
    """
    spelled = unicodedata.normalize("NFKC", name).replace("♭", "b").replace("♯", "_sharp").lower()
    words = re.finditer(r"[^\W_]+", marks_as_letters(spelled) if marks else spelled)
    return "_".join(spelled[word.start() : word.end()] for word in words)[:_LONGEST_NAME].rstrip("_")


def is_sung_text(text: str) -> bool:
    """False for the dynamics that some programs store as lyrics, to spread them under a phrase."""
    return not re.fullmatch(r"(cresc|decresc|dim|dimin|rit|rall|accel)\.", text.strip())


def is_placeholder(name: str) -> bool:
    """Whether `name` is empty, or what a program writes when given none, such as 'Track 3'."""
    return bool(_PLACEHOLDER.fullmatch(stem_name(name)))


def instrument_name(instrument: Instrument) -> str:
    if instrument.drums:
        return "drums"
    if instrument.program is None:
        return "voice" if instrument.voice else "part"
    return PROGRAM_NAMES[instrument.program]


def stem_names(parts: Sequence[Part]) -> list[str]:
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
