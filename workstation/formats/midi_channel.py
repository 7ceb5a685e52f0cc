"""What a synthesiser would make of one MIDI channel: its programs, pedal and tuning, and where each note ends."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from workstation.formats.midi_events import BEND, CONTROL, NOTE_OFF, NOTE_ON, PROGRAM, SYSEX, Event

DRUM_CHANNEL = 9
_BANK, _DATA, _SUSTAIN, _RESET = 0, 6, 64, 121
_NRPN, _RPN_LOW, _RPN_HIGH = (98, 99), 100, 101
_ALL_OFF = (120, 123)
_BEND_RANGE, _COARSE_TUNING = [0, 0], [0, 2]
_DRUM_BANK_GM2, _DRUM_BANK_XG = 120, 127
_SMALLEST_BEND = 0.2  # semitones; less is expression or temperament, and the note keeps its name


class Timeline:
    """A value that changes at given ticks."""

    def __init__(self, initial: float) -> None:
        self.ticks: list[int] = [-1]
        self.values = [initial]

    def set(self, tick: int, value: float) -> None:
        if value != self.values[-1]:
            self.ticks.append(tick)
            self.values.append(value)

    def at(self, tick: int) -> float:
        return self.values[bisect_right(self.ticks, tick) - 1]

    def is_steady(self, start: int, end: int) -> bool:
        return bisect_right(self.ticks, start) >= bisect_left(self.ticks, end)


class Channel:
    """The settings of one channel over time. Several tracks may share it, as a piano's hands share the pedal."""

    def __init__(self, number: int, events: Sequence[Event], sysex: Sequence[Event]) -> None:
        self.programs = [(event.tick, event.data[0]) for event in events if event.kind == PROGRAM]
        self.pedal: list[tuple[int, bool]] = []
        self.drums = Timeline(number == DRUM_CHANNEL)
        self._bend, self._tuning = Timeline(0), Timeline(0)
        self._bend_range, self._parameter = 2, [127, 127]
        self._is_xg = any(event.data[:1] + event.data[2:3] == b"\x43\x4c" for event in sysex)
        for event in sorted([*sysex, *events], key=lambda event: event.tick):
            if event.kind == CONTROL:
                self._control(event.tick, *event.data)
            elif event.kind == BEND:
                self._bend.set(event.tick, ((event.data[1] << 7 | event.data[0]) / 8192 - 1) * self._bend_range)
            elif event.kind == SYSEX and _gs_rhythm_channel(event.data) == number:
                self.drums.set(event.tick, event.data[7] > 0)

    def _control(self, tick: int, control: int, value: int) -> None:
        if control == _SUSTAIN:
            self.pedal.append((tick, value >= 64))
        elif control == _RESET:
            self.pedal.append((tick, False))
            self._bend.set(tick, 0)
        elif control == _BANK and (value == _DRUM_BANK_GM2 or (value == _DRUM_BANK_XG and self._is_xg)):
            self.drums.set(tick, True)
        elif control in (_RPN_HIGH, _RPN_LOW):
            self._parameter[control == _RPN_LOW] = value
        elif control in _NRPN:
            self._parameter = [127, 127]
        elif control == _DATA and self._parameter == _BEND_RANGE:
            self._bend_range = value
        elif control == _DATA and self._parameter == _COARSE_TUNING:
            self._tuning.set(tick, value - 64)

    def pitch(self, key: "Key") -> float:
        """The sounding pitch. A bend counts only if it is held for the whole note, as in microtonal scores."""
        if self.drums.at(key.start):
            return key.number
        bend = self._bend.at(key.start) if self._bend.is_steady(key.start, key.end) else 0
        shift = self._tuning.at(key.start) + (round(bend, 2) if abs(bend) >= _SMALLEST_BEND else 0)
        return min(max(key.number + shift, 0), 127)


def _gs_rhythm_channel(data: bytes) -> int | None:
    """The channel named by Roland's "use for rhythm part" message, whose parts count 10, 1 to 9, 11 to 16."""
    if len(data) < 8 or (data[0], data[2:5], data[5] >> 4, data[6]) != (0x41, b"\x42\x12\x40", 1, 0x15):
        return None
    part = data[5] & 0x0F
    return DRUM_CHANNEL if part == 0 else part - (part <= DRUM_CHANNEL)


class Key(NamedTuple):
    """A key held from tick `start` to tick `end`. It is `stuck` if the file never lets it go."""

    start: int
    number: int
    end: int
    velocity: int
    stuck: bool = False


def pair_keys(events: Sequence[Event], track_end: int) -> list[Key]:
    """The notes in one track's events for one channel, in order."""
    strokes: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for event in events:
        if event.kind in (NOTE_ON, NOTE_OFF):
            strokes[event.data[0]].append((event.tick, event.data[1] if event.kind == NOTE_ON else 0))
    silences = [event.tick for event in events if event.kind == CONTROL and event.data[0] in _ALL_OFF]
    keys: list[Key] = []
    for number, own in strokes.items():
        keys += _first_in_first_out(number, own) or _one_at_a_time(number, own, silences, track_end)
    return sorted(keys)


def _first_in_first_out(number: int, strokes: Sequence[tuple[int, int]]) -> list[Key] | None:
    """Overlapping notes of one pitch end in the order they began. None if a note-off is missing."""
    held: deque[tuple[int, int]] = deque()
    keys = []
    for tick, velocity in strokes:
        if velocity:
            held.append((tick, velocity))
        elif held:
            start, struck = held.popleft()
            keys.append(Key(start, number, tick, struck))
    return None if held else keys


def _one_at_a_time(
    number: int, strokes: Sequence[tuple[int, int]], silences: Sequence[int], track_end: int
) -> Iterator[Key]:
    """Each note ends when its key next moves, so one missing note-off does not lengthen all the notes after it."""
    moves = sorted({tick for tick, _ in strokes})
    offs = {tick for tick, velocity in strokes if not velocity}
    sounding_until = -1.0
    for tick, velocity in strokes:
        if not velocity:
            continue
        move, silence = _next_after(tick, moves), _next_after(tick, silences)
        end = min(move, silence)
        stuck = end not in offs and (end != silence or end == math.inf)
        if stuck and tick in offs and sounding_until < tick:  # a note of no length, with its note-off written first
            end, stuck = tick, False
        sounding_until = end
        yield Key(tick, number, int(min(end, track_end)), velocity, stuck)


def _next_after(tick: int, ticks: Sequence[int]) -> float:
    index = bisect_right(ticks, tick)
    return ticks[index] if index < len(ticks) else math.inf
