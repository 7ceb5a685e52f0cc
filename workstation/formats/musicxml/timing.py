"""The times of MusicXML notes that do not last as written: grace notes and tremolos."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from xml.etree.ElementTree import Element

from workstation.formats.musicxml.note import WrittenNote, number

_GRACE, _LONGEST_RUN = 1 / 8, 1.0  # quarter notes for one grace note, and at most for a run of them
_MOST_STOLEN = 0.9  # of a note's length, so that something is left of it


@dataclass(slots=True)
class Chord:
    """The notes on one stem. A rest has none, nor has a move of the position, which is not `is_written` either."""

    start: float
    grace: Element | None = None
    is_written: bool = False
    notes: list[WrittenNote] = field(default_factory=list)

    @property
    def length(self) -> float:
        return min((note.length for note in self.notes), default=0)


def place_graces(chords: Sequence[Chord], latest: dict[str, Chord], remark: Callable[[str], None]) -> None:
    """Time each run of grace notes. `latest` holds the last main chord of each voice, and is kept up to date."""
    run: list[Chord] = []
    for chord in chords:
        if chord.grace is not None:
            run += [chord] if chord.notes else []
            continue
        if run:
            _place_run(run, latest.get(run[0].notes[0].voice), chord, remark)
            run = []
        if chord.notes:
            latest[chord.notes[0].voice] = chord


def _place_run(run: list[Chord], previous: Chord | None, main: Chord, remark: Callable[[str], None]) -> None:
    """Unless they say whose time they take, grace notes end on the beat, so the main note keeps its place."""
    if any(_stated(chord, "make-time") for chord in run):
        remark("Grace notes that add time to the bar were played before the beat")
    after = [chord for chord in run if main.notes and _stated(chord, "steal-time-following")]
    before = [chord for chord in run if not (main.notes and _stated(chord, "steal-time-following"))]
    beat = run[-1].start
    stolen = _shares(before, "steal-time-previous", previous.length if previous else 0)
    lengths = [share or min(_GRACE, _LONGEST_RUN / len(before)) for share in stolen]
    _lay(before, lengths, beat - sum(lengths))
    for note in previous.notes if previous else ():
        note.length -= sum(stolen)
    lengths = _shares(after, "steal-time-following", main.length)
    _lay(after, lengths, beat)
    for note in main.notes if after else ():
        note.start, note.length = note.start + sum(lengths), note.length - sum(lengths)


def _stated(chord: Chord, name: str) -> float:
    return 0 if chord.grace is None else max(number(chord.grace.get(name)) or 0, 0)


def _shares(run: Sequence[Chord], name: str, length: float) -> list[float]:
    shares = [_stated(chord, name) / 100 for chord in run]
    scale = length * _MOST_STOLEN / max(sum(shares), _MOST_STOLEN)
    return [share * scale for share in shares]


def _lay(run: Sequence[Chord], lengths: Sequence[float], start: float) -> None:
    for chord, length in zip(run, lengths, strict=True):
        for note in chord.notes:
            note.start, note.length = start, length
        start += length


def spread_tremolos(chords: Sequence[Chord], remark: Callable[[str], None]) -> None:
    """Two chords that alternate are written one after the other, but each sounds through the time of both."""
    played = [chord for chord in chords if chord.notes and chord.grace is None]
    signs = [next((sign for note in chord.notes for sign in note.element.iter("tremolo")), None) for chord in played]
    if any(sign is not None for sign in signs):
        remark("A tremolo or roll is one long note for each pitch, not a note for each stroke")
    for (first, sign), (second, _) in pairwise(zip(played, signs, strict=True)):
        if sign is not None and sign.get("type") == "start" and second.start > first.start:
            stroke = min(0.5 ** min(max(number(sign.text) or 3, 1), 8), first.length)
            length = second.start + second.length - first.start - stroke
            _lay([first], [length], first.start)
            _lay([second], [length], first.start + stroke)
