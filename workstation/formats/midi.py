"""A MIDI file as a score: tracks and channels become stems, and the tempo and meter of any track make the grid."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from statistics import fmean

from workstation.formats import midi_events as kinds
from workstation.formats.general_midi import KEYBOARDS, VOICES, guess_program, names_a_singer
from workstation.formats.midi_channel import Channel, Key, pair_keys
from workstation.formats.midi_events import Event, MidiFile, parse_midi
from workstation.formats.parts import (
    DEFAULT_TEMPO,
    Part,
    Pedal,
    Played,
    assemble,
    check_size,
    instrument_name,
    is_placeholder,
    with_bass_singers,
)
from workstation.music import Bar, Instrument, Score

_SHORTEST = 1 / 8  # quarter notes given to a note of no length
# Each with the letters that tell it from the others, which would often decode the same bytes without complaint.
_NAME_ENCODINGS = (
    ("utf-8-sig", ""),
    ("cp932", "[ぁ-ヿ]"),
    ("cp1251", "[а-я]{3}"),
    ("gb2312", "[一-鿿]{2}"),
    ("cp932", "^[一-鿿]{2}"),
)
_Clock = Callable[[int], float]
"""From a tick to quarter notes."""


@dataclass
class _Line:
    """The notes that one track plays on one channel."""

    track: int
    address: tuple[int, int]
    part: Part


def read_midi(data: bytes) -> Score:
    midi = parse_midi(data)
    if midi.type == 2:
        midi = midi._replace(tracks=list(_one_after_another(midi.tracks)))
    everything = sorted((event for track in midi.tracks for event in track), key=lambda event: event.tick)
    check_size(notes=sum(event.kind == kinds.NOTE_ON and event.data[1] > 0 for event in everything))
    tempos = {
        event.tick: 60e6 / microseconds
        for event in everything
        if event.kind == kinds.TEMPO and len(event.data) >= 3 and (microseconds := int.from_bytes(event.data[:3]))
    }
    clock = _clock(midi, tempos)
    parts = with_bass_singers(_parts(_lines(midi, everything, clock)))
    meters = {
        clock(event.tick): (event.data[0], 2 ** event.data[1])
        for event in everything
        if event.kind == kinds.METER and len(event.data) >= 2 and event.data[0] and event.data[1] <= 7
    }
    end = max((note.end for part in parts for note in part.notes), default=0)
    return assemble(parts, _bars(meters, end), {clock(tick): tempo for tick, tempo in tempos.items()}, midi.warnings)


def _one_after_another(tracks: Sequence[list[Event]]) -> Iterator[list[Event]]:
    """The tracks of a type 2 file are separate sequences."""
    start = 0
    for track in filter(None, tracks):
        yield [event._replace(tick=event.tick + start) for event in track]
        start += track[-1].tick


def _clock(midi: MidiFile, tempos: Mapping[int, float]) -> _Clock:
    if not midi.smpte:
        return lambda tick: tick / midi.division
    # Ticks are fixed lengths of time here, and the tempo only says where the beats fall.
    tempos = {0: DEFAULT_TEMPO, **tempos}
    ticks, quarters = list(tempos), [0.0]
    for start, stop in pairwise(ticks):
        quarters.append(quarters[-1] + (stop - start) / midi.division * tempos[start] / 60)

    def quarter_at(tick: int) -> float:
        index = bisect_right(ticks, tick) - 1
        return quarters[index] + (tick - ticks[index]) / midi.division * tempos[ticks[index]] / 60

    return quarter_at


def _bars(meters: Mapping[float, tuple[int, int]], end: float) -> list[Bar]:
    """A change of meter starts a bar. A short first bar under a meter of its own is a pickup, and is bar 0."""
    bars: list[Bar] = []
    changes = sorted({0.0: (4, 4), **meters}.items())
    for (start, meter), stop in zip(changes, [*(quarter for quarter, _ in changes[1:]), float("inf")], strict=True):
        length, quarter = 4 * meter[0] / meter[1], start
        if bars and bars[-1].meter == meter and bars[-1].quarters < length and len(bars) > 1:
            quarter = bars.pop().quarter  # the same meter, restated within a bar
        while quarter < min(stop, end) - 1e-6:
            bars.append(Bar(len(bars) + 1, quarter, min(length, stop - quarter), meter))
            check_size(bars=len(bars))
            quarter += length
    if len(bars) > 1 and bars[0].quarters < bars[1].quarters:
        bars[0] = replace(bars[0], meter=bars[1].meter)
        return [replace(bar, number=bar.number - 1) for bar in bars]
    return bars


def _lines(midi: MidiFile, everything: Sequence[Event], clock: _Clock) -> list[_Line]:
    own: dict[tuple[int, tuple[int, int]], list[Event]] = defaultdict(list)
    shared: dict[tuple[int, int], list[Event]] = defaultdict(list)
    for index, track in enumerate(midi.tracks):
        port = next((event.data[0] for event in track if event.kind == kinds.PORT and event.data), 0)
        for event in track:
            if event.kind < kinds.SYSEX:
                own[index, (port, event.channel)].append(event)
                shared[port, event.channel].append(event)
    sysex = [event for event in everything if event.kind == kinds.SYSEX]
    channels = {address: Channel(address[1], events, sysex) for address, events in shared.items()}
    end = clock(everything[-1].tick) if everything else 0
    pedals = {at: Pedal(((clock(tick), down) for tick, down in one.pedal), end) for at, one in channels.items()}
    lines = []
    for (index, address), events in sorted(own.items()):
        track, channel = midi.tracks[index], channels[address]
        keys = pair_keys(events, track[-1].tick)
        for drums in (False, True):
            if chosen := [key for key in keys if channel.drums.at(key.start) == drums]:
                if not drums and any(key.stuck for key in chosen):
                    midi.warnings.append(f"Track {index + 1} has notes that are never let go. Their ends are a guess.")
                name = _track_name(track)
                instrument = Instrument(drums=True) if drums else _instrument(name, track, events, channel, chosen)
                notes = [_played(key, channel, None if drums else pedals[address], clock) for key in chosen]
                lines.append(_Line(index, address, Part(name, instrument, notes)))
    return lines


def _played(key: Key, channel: Channel, pedal: Pedal | None, clock: _Clock) -> Played:
    """`pedal` is None for drums, which often have no note-off at all."""
    start, end = clock(key.start), clock(key.end)
    if end <= start:
        end = start + (1 if key.stuck else _SHORTEST)
    elif key.stuck and not pedal:
        end = min(end, start + 1)
    return Played((), channel.pitch(key), start, end, key.velocity, pedal.release(end) if pedal else None)


def _instrument(
    name: str, track: Sequence[Event], events: Sequence[Event], channel: Channel, keys: Sequence[Key]
) -> Instrument:
    programs = [(event.tick, event.data[0]) for event in events if event.kind == kinds.PROGRAM]
    programs = programs or sorted(channel.programs, key=lambda change: change[0])
    in_force = [program for tick, program in programs if tick <= keys[0].start] or [p for _, p in programs[:1]]
    program = in_force[-1] if in_force else guess_program(name)
    starts = {key.start for key in keys}
    syllables = {event.tick for event in track if event.kind == kinds.LYRIC and event.data.strip()}
    has_words = len(starts & syllables) > 0.4 * len(starts) and len(keys) < 1.5 * len(starts)
    voice = program in VOICES or names_a_singer(name) or has_words
    return Instrument(0 if program is None and not voice else program, voice=voice)


def _track_name(track: Sequence[Event]) -> str:
    """The track's name, or failing that its instrument's."""
    for kind in (kinds.TRACK_NAME, kinds.INSTRUMENT_NAME):
        name = next((decode_name(event.data) for event in track if event.kind == kind), "")
        if not is_placeholder(name):
            return name
    return ""


def decode_name(data: bytes) -> str:
    """MIDI states no encoding. What is not Unicode, Japanese, Russian or Chinese is taken to be Western."""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return data.decode("utf-16", "ignore")
    data = data.split(b"\0")[0]
    for encoding, telling in _NAME_ENCODINGS:
        try:
            if re.search(telling, text := data.decode(encoding)):
                return text
        except UnicodeDecodeError:
            continue
    return data.decode("cp1252", "ignore")


def _parts(lines: Sequence[_Line]) -> list[Part]:
    several_tracks = len({line.track for line in lines}) > 1
    merged: list[_Line] = []
    for _, group in groupby(lines, lambda line: line.track):
        merged += _name_channels(list(group), several_tracks)
    _name_hands(merged)
    for line in merged:
        notes = sorted(line.part.notes, key=lambda note: (note.start, note.pitch, note.end))
        line.part.notes = [note._replace(written=(index,)) for index, note in enumerate(notes)]
    return [line.part for line in merged]


def _name_channels(lines: list[_Line], several_tracks: bool) -> list[_Line]:
    """One track's lines. A track that holds the whole piece bears its title, which names none of its instruments."""
    if len(lines) == 1:
        return lines
    if not several_tracks or not lines[0].part.name:
        return [replace(line, part=replace(line.part, name="")) for line in lines]
    by_instrument: dict[Instrument, _Line] = {}
    for line in lines:  # a guitar may have a channel for each string
        if (first := by_instrument.setdefault(line.part.instrument, line)) is not line:
            first.part.notes += line.part.notes
    busiest = max(by_instrument.values(), key=lambda line: len(line.part.notes))
    for line in by_instrument.values():
        line.part.staff = "" if line is busiest else instrument_name(line.part.instrument)
    return list(by_instrument.values())


def _name_hands(lines: Sequence[_Line]) -> None:
    """Notation programs write a keyboard's staves as two tracks on one channel, with one name or none."""
    for _, group in groupby(lines, lambda line: (line.address, line.part.instrument)):
        parts = [line.part for line in group]
        if len(parts) == 2 and parts[0].instrument.program in KEYBOARDS and parts[1].name in ("", parts[0].name):
            right, left = sorted(parts, key=lambda part: -fmean(note.pitch for note in part.notes))
            right.staff, left.staff, parts[1].name = "right", "left", parts[0].name
