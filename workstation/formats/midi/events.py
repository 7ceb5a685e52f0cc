"""The events of a Standard MIDI File, read as forgivingly as players read them.

mido stops at RMID, foreign chunks, running status after a sysex, data bytes over 127 and impossible key signatures.
Repairing those for it would take the same walk through the bytes as reading them.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from workstation import limits
from workstation.errors import RemixError

NOTE_OFF, NOTE_ON, CONTROL, PROGRAM, PRESSURE, BEND, SYSEX = 0x80, 0x90, 0xB0, 0xC0, 0xD0, 0xE0, 0xF0
# A meta event's kind is 0xFF00 plus its type.
TEXT, TRACK_NAME, INSTRUMENT_NAME, LYRIC, PORT = 0xFF01, 0xFF03, 0xFF04, 0xFF05, 0xFF21
MARKER, DEVICE_NAME, END_OF_TRACK, TEMPO, METER, KEY = 0xFF06, 0xFF09, 0xFF2F, 0xFF51, 0xFF58, 0xFF59

_SYSTEM_LENGTHS = {0xF1: 1, 0xF2: 2, 0xF3: 1}
_MOST_EVENTS = 8 * limits.MAX_NOTES
_HEADER = re.compile(rb"MThd\0\0\0")


class MidiEvent(NamedTuple):
    tick: int
    kind: int
    channel: int
    data: bytes


class MidiFile(NamedTuple):
    """`division` is ticks to a quarter note, or to a second if `smpte`."""

    type: int
    division: float
    smpte: bool
    tracks: list[list[MidiEvent]]
    warnings: list[str]


def is_midi(head: bytes) -> bool:
    """Whether a file begins as MIDI does: bare, or inside an RMID or MacBinary wrapper."""
    return head.startswith(b"MThd") or head[8:12] == b"RMID" or head[128:132] == b"MThd"


def parse_midi(data: bytes) -> MidiFile:
    header = _HEADER.search(data)
    if not header or len(data) < header.start() + 14:
        raise RemixError("is damaged: its MIDI header is incomplete")
    start = header.start()
    high, low = data[start + 12 : start + 14]
    smpte = high >= 0x80
    division = (30000 / 1001 if 256 - high == 29 else 256 - high) * low if smpte else high << 8 | low
    if not division:
        raise RemixError("is damaged: its header gives 0 ticks to a beat")
    midi = MidiFile(data[start + 9], division, smpte, [], [])
    position, room = start + 14, _MOST_EVENTS
    while position + 8 <= len(data):  # the header's count of tracks is often wrong
        size = int.from_bytes(data[position + 4 : position + 8])
        if data.startswith(b"MTrk", position):
            position = _read_track(data, position + 8, size, midi, room)
            room -= len(midi.tracks[-1]) + 1
        elif data[position : position + 4].isalnum() and position + 8 + size <= len(data):
            position += 8 + size
        elif (position := data.find(b"MTrk", position + 1)) < 0:
            break
    return midi


def _read_track(data: bytes, start: int, size: int, midi: MidiFile, room: int) -> int:
    """Add the track at `start` to `midi`, and say where it ends."""
    stop = start + size
    if not (data.startswith(b"MTrk", stop) or data[stop - 3 : stop] == b"\xff\x2f\0"):  # the stated length is suspect
        following = data.find(b"MTrk", start)
        stop = following if following >= 0 else len(data)
    events: list[MidiEvent] = []
    midi.tracks.append(events)
    try:
        for event in _events(data[start:stop], midi.warnings):
            events.append(event)
            if len(events) > room:
                raise RemixError(f"has more than {_MOST_EVENTS:,} MIDI events, which is the limit")
    except (IndexError, ValueError):
        midi.warnings.append(f"Track {len(midi.tracks)} is damaged or cut short, and was read as far as possible.")
    return stop


def _events(track: bytes, warnings: list[str]) -> Iterator[MidiEvent]:
    position = tick = running = 0
    while position < len(track):
        delta, position = _number(track, position)
        tick += delta
        status = track[position]
        if status >= 0x80:
            position += 1
        elif not (status := running):
            raise ValueError("data before any status")
        if status < SYSEX:
            running, kind = status, status & 0xF0
            body, position = _take(track, position, 1 if kind in (PROGRAM, PRESSURE) else 2)
            if not body.isascii():
                warnings.append("Some MIDI values are over 127, and were read as 127.")
                body = bytes(min(value, 127) for value in body)
            yield MidiEvent(tick, kind, status & 0x0F, body)
        elif status in (SYSEX, 0xF7, 0xFF):
            kind = 0xFF00 | track[position] if status == 0xFF else SYSEX
            if kind == END_OF_TRACK:
                yield MidiEvent(tick, kind, 0, b"")
                return
            size, position = _number(track, position + (status == 0xFF))
            body, position = _take(track, position, size)
            yield MidiEvent(tick, kind, 0, body)
        else:  # a clock or another live message, recorded by mistake
            position += _SYSTEM_LENGTHS.get(status, 0)


def _number(track: bytes, position: int) -> tuple[int, int]:
    """A variable-length quantity, and the position after it."""
    value = 0
    for index in range(position, position + 5):
        value = value << 7 | track[index] & 0x7F
        if track[index] < 0x80:
            return value, index + 1
    raise ValueError("a number that does not end")


def _take(track: bytes, position: int, size: int) -> tuple[bytes, int]:
    if position + size > len(track):
        raise IndexError("an event that runs past its track")
    return track[position : position + size], position + size
