"""A MIDI file as a score: tracks and channels become stems, and the tempo and meter of any track make the grid."""

import math
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from statistics import fmean, mode

from workstation.formats.midi import events as kinds
from workstation.formats.midi.channel import DAMPER, SOSTENUTO, MidiChannel, channels_of
from workstation.formats.midi.events import MidiEvent, MidiFile, parse_midi
from workstation.formats.midi.keys import Key, next_after, pair_keys
from workstation.formats.midi.words import at_starts, decode_words, is_karaoke, syllables
from workstation.formats.scores.first_reading import FirstChannel
from workstation.formats.scores.general_midi import KEYBOARDS, PROGRAM_NAMES, VOICES, guess_program, names_a_singer
from workstation.formats.scores.parts import (
    DEFAULT_TEMPO,
    Draft,
    Part,
    Pedal,
    Pedals,
    Played,
    Remarks,
    check_size,
    instrument_name,
    is_placeholder,
    with_bass_singers,
)
from workstation.music import Bar, Instrument, KeySignature, SectionMark

_SHORTEST = 1 / 8  # quarter notes given to a note of no length
_LYRIC_SLACK = 1 / 4  # quarter notes between a syllable and its note; karaoke shows words early
_Address = tuple[bytes, int]
"""A port and a channel."""
_Clock = Callable[[int], float]
"""From a tick to quarter notes."""


@dataclass
class _Line:
    """The notes that one track plays on one channel."""

    track: int
    address: _Address
    part: Part
    channel: MidiChannel
    starts: list[int] = field(default_factory=list)
    """The tick of each of the part's notes."""


def read_midi(data: bytes, *, first: bool = False) -> Draft:
    """`first` asks for the notes of the first reading."""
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
    lines = _lines(midi, everything, clock, remarks := Remarks(), first)
    _add_lyrics(lines, midi, is_karaoke(everything))
    parts = with_bass_singers(_parts(lines))
    meters = {
        clock(event.tick): (event.data[0], 2 ** event.data[1])
        for event in everything
        if event.kind == kinds.METER and len(event.data) >= 2 and event.data[0] and event.data[1] <= 7
    }
    end = max((note.end for part in parts for note in part.notes), default=0)
    return Draft(
        parts,
        _bars(meters, end),
        {clock(tick): tempo for tick, tempo in tempos.items()},
        [*midi.warnings, *remarks.messages()],
        _signatures(everything, lines, clock),
        _sections(everything, clock),
    )


def _one_after_another(tracks: Sequence[list[MidiEvent]]) -> Iterator[list[MidiEvent]]:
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


def _lines(
    midi: MidiFile, everything: Sequence[MidiEvent], clock: _Clock, remarks: Remarks, first: bool
) -> list[_Line]:
    own: dict[tuple[int, _Address], list[MidiEvent]] = defaultdict(list)
    shared: dict[bytes, dict[int, list[MidiEvent]]] = defaultdict(lambda: defaultdict(list))
    for index, track in enumerate(midi.tracks):
        port = _port(track, first)
        for event in track:
            if event.kind < kinds.SYSEX:
                own[index, (port, event.channel)].append(event)
                shared[port][event.channel].append(event)
    sysex = [event for event in everything if event.kind == kinds.SYSEX]
    ports = {
        port: {at: FirstChannel(at, one, sysex) for at, one in events.items()} if first else channels_of(events, sysex)
        for port, events in shared.items()
    }
    end = clock(everything[-1].tick) if everything else 0
    lines: dict[object, _Line] = {}
    for (index, address), events in sorted(own.items()):
        track, channel, place = midi.tracks[index], ports[address[0]][address[1]], f"track {index + 1}"
        keys, name = channel.ended(pair_keys(events, track[-1].tick)), _track_name(track)
        for drums in (False, True):
            if chosen := [key for key in keys if channel.drums.at(key.start) == drums]:
                if not drums and any(key.stuck for key in chosen):
                    midi.warnings.append(f"Track {index + 1} has notes that are never let go. Their ends are a guess.")
                for text in _not_followed(channel, chosen, drums):
                    remarks.add(text, place)
                instrument = Instrument(drums=True) if drums else _instrument(name, track, events, channel, chosen)
                pedals = None if drums else _pedals(channel, clock, end)
                # An MPE zone gives each note a channel, and is one instrument.
                zone = channel.manager or (channel if channel.zone_size else None)
                line = _Line(index, address, Part(name, instrument), channel)
                line = lines.setdefault((zone, name, drums) if zone else len(lines), line)
                line.part.notes += [_played(key, channel, pedals, clock) for key in chosen]
                line.starts += [key.start for key in chosen]
    return list(lines.values())


def _port(track: Sequence[MidiEvent], first: bool) -> bytes:
    """By its number, or else by the name of its device."""
    numbers = (event.data[:1] for event in track if event.kind == kinds.PORT and event.data)
    devices = (event.data for event in track if event.kind == kinds.DEVICE_NAME and not first)
    return next(numbers, None) or next(devices, b"\0")


def _not_followed(channel: MidiChannel, keys: Sequence[Key], drums: bool) -> Iterator[str]:
    yield from channel.not_followed
    if any(map(channel.is_silent, keys)):  # a muted part is often the very one that the recording adds
        yield "Notes at volume 0 were read all the same"
    later = [program for tick, program in channel.programs if keys[0].start < tick <= keys[-1].start]
    opening = [program for tick, program in channel.programs if tick <= keys[0].start][-1:]
    if not drums and len({PROGRAM_NAMES[program] for program in (*opening, *later)}) > 1:
        yield "A track changes instrument, and its stem keeps the first"


def _pedals(channel: MidiChannel, clock: _Clock, end: float) -> Pedals:
    def pedal(control: int) -> Pedal:
        changes = channel.pedals[control] + (channel.manager.pedals[control] if channel.manager else [])
        return Pedal(((clock(tick), down) for tick, down in sorted(changes, key=lambda change: change[0])), end)

    return Pedals(pedal(DAMPER), pedal(SOSTENUTO))


def _played(key: Key, channel: MidiChannel, pedals: Pedals | None, clock: _Clock) -> Played:
    """`pedals` is None for drums, which often have no note-off at all."""
    start, end = clock(key.start), clock(key.end)
    if end <= start:
        end = start + (1 if key.stuck else _SHORTEST)
    elif key.stuck and not pedals:
        end = min(end, start + 1)
    release = pedals.release(start, end) if pedals else None
    if release and (silence := next_after(key.start, channel.silences)) < math.inf:
        release = min(release, clock(int(silence)))
    pitch, curve = channel.sound(key)
    return Played((), pitch, start, end, key.velocity, release, curve=curve)


def _add_lyrics(lines: Sequence[_Line], midi: MidiFile, karaoke: bool) -> None:
    """A track's words go to its own notes, or if it has none, to the line that starts notes most nearly with them."""
    pitched = [line for line in lines if not line.part.instrument.drums]
    for index, track in enumerate(midi.tracks):
        if not (pitched and (words := syllables(track, karaoke=karaoke))):
            continue
        candidates = [line for line in pitched if line.track == index] or pitched
        fits = [(at_starts(words, sorted(line.starts), _LYRIC_SLACK * midi.division), line) for line in candidates]
        placed, line = max(fits, key=lambda fit: len(fit[0]) / (len(words) + len(fit[1].starts)))
        notes = line.part.notes
        for at in sorted(range(len(notes)), key=lambda at: -notes[at].pitch):  # the top of a chord
            if text := placed.pop(line.starts[at], None):
                notes[at] = notes[at]._replace(lyric=notes[at].lyric or text)


def _signatures(everything: Sequence[MidiEvent], lines: Sequence[_Line], clock: _Clock) -> list[KeySignature]:
    """Where tracks disagree, as transposing parts do, the most common. A retuned file sounds in another key."""
    stated: dict[int, list[bytes]] = defaultdict(list)
    for event in everything:
        if event.kind == kinds.KEY and len(event.data) >= 2 and not 7 < event.data[0] < 249:
            stated[event.tick].append(event.data)
    shifts = [round(one.channel.tuning.at(one.starts[0])) for one in lines if not one.part.instrument.drums]
    shift = shifts[0] if len(set(shifts)) == 1 else 0
    chosen = {clock(tick): mode(choices) for tick, choices in stated.items()}
    return [
        KeySignature(quarter, int.from_bytes(data[:1], signed=True), "minor" if data[1] else "major").transposed(shift)
        for quarter, data in chosen.items()
    ]


def _sections(everything: Sequence[MidiEvent], clock: _Clock) -> list[SectionMark]:
    """The markers, but for the bar numbers that we write ourselves."""
    names = [
        (event.tick, " ".join(decode_words(event.data).split())) for event in everything if event.kind == kinds.MARKER
    ]
    return [SectionMark(clock(tick), name) for tick, name in names if not re.fullmatch(r"(bar -?\d+)?", name)]


def _instrument(
    name: str, track: Sequence[MidiEvent], events: Sequence[MidiEvent], channel: MidiChannel, keys: Sequence[Key]
) -> Instrument:
    programs = [(event.tick, event.data[0]) for event in events if event.kind == kinds.PROGRAM]
    programs = programs or sorted(
        channel.programs or (channel.manager or channel).programs, key=lambda change: change[0]
    )
    in_force = [program for tick, program in programs if tick <= keys[0].start] or [p for _, p in programs[:1]]
    program = in_force[-1] if in_force else guess_program(name)
    starts = {key.start for key in keys}
    syllables = {event.tick for event in track if event.kind == kinds.LYRIC and event.data.strip()}
    has_words = len(starts & syllables) > 0.4 * len(starts) and len(keys) < 1.5 * len(starts)
    voice = program in VOICES or names_a_singer(name) or has_words
    return Instrument(0 if program is None and not voice else program, voice=voice)


def _track_name(track: Sequence[MidiEvent]) -> str:
    """The track's name, or failing that its instrument's."""
    for kind in (kinds.TRACK_NAME, kinds.INSTRUMENT_NAME):
        name = next((decode_words(event.data) for event in track if event.kind == kind), "")
        if not is_placeholder(name):
            return name
    return ""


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
