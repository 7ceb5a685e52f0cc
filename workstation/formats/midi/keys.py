"""Pairing MIDI's note-ons with their note-offs."""

import math
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from workstation.formats.midi.events import CONTROL, NOTE_OFF, NOTE_ON, MidiEvent

_ALL_OFF = (120, 123)


class Key(NamedTuple):
    """A key held from tick `start` to tick `end`. It is `stuck` if the file never lets it go."""

    start: int
    number: int
    end: int
    velocity: int
    stuck: bool = False


def pair_keys(events: Sequence[MidiEvent], track_end: int) -> list[Key]:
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
        move, silence = next_after(tick, moves), next_after(tick, silences)
        end = min(move, silence)
        stuck = end not in offs and (end != silence or end == math.inf)
        if stuck and tick in offs and sounding_until < tick:  # a note of no length, with its note-off written first
            end, stuck = tick, False
        sounding_until = end
        yield Key(tick, number, int(min(end, track_end)), velocity, stuck)


def next_after(tick: int, ticks: Sequence[int]) -> float:
    index = bisect_right(ticks, tick)
    return ticks[index] if index < len(ticks) else math.inf
