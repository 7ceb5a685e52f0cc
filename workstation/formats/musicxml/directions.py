"""What a MusicXML direction says: tempo, swing, dynamics, pedals and rehearsal marks."""

import re
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple
from xml.etree.ElementTree import Element

from workstation.formats.musicxml.note import Times, number, times_of

_VALUES = ("maxima", "long", "breve", "whole", "half", "quarter", "eighth")
_QUARTERS = {name: 32 / 2**at for at, name in enumerate((*_VALUES, "16th", "32nd", "64th", "128th", "256th", "512th"))}
_VELOCITIES = {"ppp": 16, "pp": 33, "p": 49, "mp": 64, "mf": 80, "f": 96, "ff": 112, "fff": 126}
_VELOCITIES |= {"p" * count: 22 - 3 * count for count in (4, 5, 6)} | {"f" * count: 127 for count in (4, 5, 6)}
_FORTE = 0.9  # MusicXML's dynamics are percentages of velocity 90

Kind = Literal["tempo", "tempo ratio", "swing", "velocity", "pedal", "section", "key", "fine"]


class Mark(NamedTuple):
    """Something that takes effect `position` quarter notes after the bar line."""

    position: float
    kind: Kind
    value: Any
    times: Times = frozenset()


class Swing(NamedTuple):
    """Of each `pair` of notes, so many quarter notes long, the first takes this `share`."""

    pair: float = 1.0
    share: float = 0.5

    def delay(self, position: float) -> float:
        """How much later than written a place in the bar is played."""
        phase = position / self.pair % 1
        return (2 * self.share - 1) * min(phase, 1 - phase) * self.pair


def read_direction(direction: Element, position: float, divisions: float) -> Iterator[Mark]:
    """The marks of a `direction` or a `sound`. What is given for playback outranks what is only printed."""
    sound = Element("sound", {key: value for one in direction.iter("sound") for key, value in one.attrib.items()})
    times = times_of(sound)
    printed = max(position + (number(direction.findtext("offset")) or 0) / divisions, 0)
    heard = printed if direction.tag == "sound" or direction.find("offset[@sound='yes']") is not None else position
    if (offset := number(direction.findtext("sound/offset"))) is not None:
        heard = max(position + offset / divisions, 0)
    rate, beats = _metronome(direction)
    if tempo := number(sound.get("tempo")) or (rate and beats and rate * beats[0]):
        yield Mark(heard, "tempo", tempo, times)
    elif len(beats) == 2 and all(beats):  # a metric modulation: the new beat lasts as long as the old one
        yield Mark(heard, "tempo ratio", beats[1] / beats[0], times)
    if velocity := velocity_of(sound) or printed_velocity(direction.find("direction-type/dynamics/..")):
        yield Mark(heard, "velocity", velocity, times)
    for swing in direction.iter("swing"):
        yield Mark(heard, "swing", _swing(swing), times)
    pedals = direction.findall("direction-type/pedal")
    yield from (Mark(printed, "pedal", (one.get("type", ""), one.get("number", "1")), times) for one in pedals)
    for name, kind in (("damper-pedal", "start"), ("sostenuto-pedal", "sostenuto")):
        if not pedals and (state := sound.get(name)):
            yield Mark(heard, "pedal", (kind if state == "yes" or (number(state) or 0) >= 50 else "stop", kind), times)
    if (length := number(sound.get("fine")) or 0) > 0:
        yield Mark(position, "fine", length / divisions, times)
    if name := " ".join(" ".join(one.text or "" for one in direction.iterfind("direction-type/rehearsal")).split()):
        yield Mark(position, "section", name)


def velocity_of(element: Element) -> int | None:
    """By the `dynamics` attribute of a note or a sound."""
    dynamics = number(element.get("dynamics")) or 0
    return min(max(round(dynamics * _FORTE), 1), 127) if dynamics > 0 else None


def printed_velocity(parent: Element | None) -> int | None:
    marks = () if parent is None else parent.iterfind("dynamics/*")
    return max((_VELOCITIES[mark.tag] for mark in marks if mark.tag in _VELOCITIES), default=None)


def note_value(name: str | None, dots: int) -> float:
    return _QUARTERS.get((name or "").strip(), 0) * (2 - 0.5**dots)


def _metronome(direction: Element) -> tuple[float | None, list[float]]:
    """The beats a minute and the beat, in quarter notes, of 'dotted quarter = c. 60'; or the two beats of 'a = b'."""
    mark = direction.find("direction-type/metronome")
    if mark is None:
        return None, []
    beats: list[float] = []
    added = 0.0
    for child in mark:
        if child.tag == "beat-unit":
            beats.append(added := note_value(child.text, 0))
        elif child.tag == "beat-unit-dot" and beats:
            beats[-1] += (added := added / 2)
        elif child.tag == "beat-unit-tied" and beats:
            beats[-1] += note_value(child.findtext("beat-unit"), len(child.findall("beat-unit-dot")))
    rate = re.search(r"\d+(\.\d+)?", mark.findtext("per-minute", ""))
    return float(rate[0]) if rate else None, beats


def _swing(swing: Element) -> Swing:
    first, second = (number(swing.findtext(name)) or 0 for name in ("first", "second"))
    if min(first, second) <= 0:
        return Swing()
    return Swing(0.5 if swing.findtext("swing-type", "").strip() == "16th" else 1.0, first / (first + second))
