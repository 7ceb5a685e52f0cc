"""Writing MIDI whose seconds are the recording's and whose bars are the score's."""

import io
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import mido
import numpy as np

from workstation.formats.atomic import write_bytes
from workstation.formats.midi.channel import DAMPER, DATA, DATA_LOW, RPN_HIGH, RPN_LOW
from workstation.formats.midi.sysex import DRUM_CHANNEL
from workstation.formats.scores.general_midi import CHOIR
from workstation.formats.tempo_map import SLOWEST, TICKS, TempoMap
from workstation.music import Bar, Grid, Instrument, KeySignature, Note, SectionMark, marks_between
from workstation.scales import Scale

_LEGATO = 0.08  # seconds by which notes may overlap and still be one line
_MELODIC = [channel for channel in range(16) if channel != DRUM_CHANNEL]
_USUAL_RANGE, _WIDEST_RANGE = 2, 48  # semitones of pitch bend: General MIDI's default, and MPE's
_SAME_TEMPO = 0.03  # less than a metronome's step
_BEND_STEP = 0.01  # seconds between the bends that draw a curve

_Timed = tuple[int, mido.Message | mido.MetaMessage]


def write_midi(
    path: Path,
    notes: Sequence[Note],
    grid: Grid | None,
    instruments: Mapping[str, Instrument],
    *,
    keys: Sequence[KeySignature] = (),
    sections: Sequence[SectionMark] = (),
) -> None:
    """A type 1 file with a track to each stem. Without a grid, it is in 4/4 at 120 beats a minute.

    Time before the first bar becomes whole bars of lead-in, and whatever lies before 0 seconds is cut off.
    """
    stems: dict[str, list[Note]] = defaultdict(list)
    for note in sorted((note for note in notes if note.end > 0), key=lambda note: note.start):
        stems[note.stem].append(note)
    tempo = TempoMap(grid, max((note.sounding_end for note in notes), default=0))
    midi = mido.MidiFile(ticks_per_beat=TICKS, charset="utf-8")
    midi.tracks.append(_track([*_timing(tempo), *_marks(keys, sections, tempo.bars)]))
    melodic = 0
    for stem in dict.fromkeys([*(stem for stem in instruments if stem in stems), *stems]):
        instrument = instruments.get(stem, Instrument())
        port, slot = divmod(melodic, len(_MELODIC))
        channel = DRUM_CHANNEL if instrument.drums else _MELODIC[slot]
        melodic += not instrument.drums
        program = CHOIR if instrument.voice and instrument.program is None else instrument.program or 0
        opening = [
            mido.MetaMessage("track_name", name=stem),
            mido.MetaMessage("midi_port", port=min(port, 255)),
            mido.Message("program_change", channel=channel, program=program),
        ]
        controls = [] if instrument.drums else [*_pedal(stems[stem], tempo, channel)]
        playing = _playing(without_overlaps(stems[stem], tempo), tempo, channel)
        midi.tracks.append(_track([*((0, message) for message in opening), *controls, *playing]))
    midi.save(file=(data := io.BytesIO()))
    write_bytes(path, data.getvalue())


def key_of(note: Note) -> int:
    return min(max(round(note.pitch), 0), 127)


def without_overlaps(notes: Iterable[Note], tempo: TempoMap) -> list[Note]:
    """In order, and one at a time on each key, since the end of either would silence both.

    A key that is struck again stays down until the later of the two ends. Notes that start together become one.
    """
    played: list[Note] = []
    latest: dict[int, int] = {}
    for note in sorted(notes, key=lambda note: note.start):
        if (at := latest.get(key_of(note))) is not None:
            held, end = played[at], max(played[at].end, note.end)
            if tempo.tick(held.start) == tempo.tick(note.start):
                played[at] = replace(held, end=end, velocity=max(held.velocity, note.velocity))
                continue
            played[at], note = replace(held, end=min(held.end, note.start)), replace(note, end=end)
        latest[key_of(note)] = len(played)
        played.append(note)
    return played


def _timing(tempo: TempoMap) -> Iterator[_Timed]:
    """Time signatures, a marker wherever the bar numbers jump, and tempos."""
    for tick, count, unit in tempo.signatures():
        yield tick, mido.MetaMessage("time_signature", numerator=count, denominator=unit)
    expected = None
    for bar in (bar for bar in tempo.bars if bar.take):
        if bar.number != expected:
            yield tempo.tick_of(bar), mido.MetaMessage("marker", text=f"bar {bar.number}")
        expected = bar.number + 1
    for tick, microseconds in _main_tempo_first(tempo):
        yield tick, mido.MetaMessage("set_tempo", tempo=microseconds)


def _main_tempo_first(tempo: TempoMap) -> list[tuple[int, int]]:
    """Some programs read only the first tempo. So the main one gets the first tick, and the next makes up for that."""
    (_, opening), *later = tempo.changes
    if not later or later[0][0] < 2 or abs(opening / tempo.main_tempo - 1) < _SAME_TEMPO:
        return tempo.changes
    made_up = opening + round((opening - tempo.main_tempo) / (later[0][0] - 1))
    return [(0, tempo.main_tempo), (1, min(max(made_up, 1), SLOWEST)), *later]


def _marks(keys: Sequence[KeySignature], sections: Sequence[SectionMark], bars: Sequence[Bar]) -> Iterator[_Timed]:
    """MIDI knows two modes, so any other is written as the major key with its signature."""
    origin, end = bars[0].quarter, bars[-1].quarter + bars[-1].quarters
    for index, key in enumerate(marks_between(keys, origin, end)):
        is_minor = "minor" in key.mode
        name = Scale.of(key._replace(mode="minor" if is_minor else "major")).tonic_name + "m" * is_minor
        yield round((key.quarter - origin) * TICKS) if index else 0, mido.MetaMessage("key_signature", key=name)
    for section in marks_between(sections, origin, end):
        yield round((section.quarter - origin) * TICKS), mido.MetaMessage("marker", text=section.name)


def _playing(notes: Sequence[Note], tempo: TempoMap, channel: int) -> Iterator[_Timed]:
    """Curves and pitches between semitones are bent to, unless that would also move a note that sounds with them."""
    bent, busy_until = 0, 0.0
    widest = max(
        (abs(note.pitch - round(note.pitch)) + abs(offset) for note in notes for _, offset in note.curve or ()),
        default=0,
    )
    reach = min(max(math.ceil(widest), _USUAL_RANGE), _WIDEST_RANGE)
    if reach != _USUAL_RANGE:
        for control, value in (
            (RPN_HIGH, 0),
            (RPN_LOW, 0),
            (DATA, reach),
            (DATA_LOW, 0),
            (RPN_HIGH, 127),
            (RPN_LOW, 127),
        ):
            yield 0, mido.Message("control_change", channel=channel, control=control, value=value)
    for index, note in enumerate(notes):
        key, start = key_of(note), tempo.tick(note.start)
        following = notes[index + 1].start if index + 1 < len(notes) else math.inf
        overlap = min(_LEGATO, (note.end - note.start) / 2)
        is_alone = busy_until <= note.start + overlap and following >= note.end - overlap
        for time, offset in _bends(note, following) if is_alone and channel != DRUM_CHANNEL else [(note.start, 0.0)]:
            if (bend := min(max(round(offset / reach * 8192), -8192), 8191)) != bent:
                yield tempo.tick(time), mido.Message("pitchwheel", channel=channel, pitch=(bent := bend))
        busy_until = max(busy_until, note.end)
        if note.lyric:
            yield start, mido.MetaMessage("lyrics", text=note.lyric if note.lyric.endswith("-") else f"{note.lyric} ")
        yield start, mido.Message("note_on", channel=channel, note=key, velocity=min(max(note.velocity, 1), 127))
        yield max(tempo.tick(note.end), start + 1), mido.Message("note_off", channel=channel, note=key)


def _bends(note: Note, until: float) -> Iterable[tuple[float, float]]:
    """Times, and semitones from the note's key."""
    fraction = note.pitch - round(note.pitch)
    if not note.curve:
        return [(note.start, fraction)]
    times = np.arange(note.start, min(note.end, until), _BEND_STEP)
    return zip(times.tolist(), (fraction + note.curve_at(times)).tolist(), strict=True)


def _pedal(notes: Sequence[Note], tempo: TempoMap, channel: int) -> Iterator[_Timed]:
    """The pedal goes down just before the first key that it must hold comes up."""
    downs: dict[int, int] = {}
    for note in notes:
        up, end = tempo.tick(note.sounding_end), tempo.tick(note.end)
        if up > end:
            downs[up] = min(downs.get(up, end), end - 1)
    previous = 0
    for up, down in sorted(downs.items()):
        yield max(down, previous), mido.Message("control_change", channel=channel, control=DAMPER, value=127)
        yield up, mido.Message("control_change", channel=channel, control=DAMPER, value=0)
        previous = up


def _track(messages: Iterable[_Timed]) -> mido.MidiTrack:
    """Within a tick, messages keep their order, so a note ends before the next of its pitch begins."""
    track, previous = mido.MidiTrack(), 0
    for tick, message in sorted(messages, key=lambda timed: timed[0]):
        message.time, previous = tick - previous, tick
        track.append(message)
    return track
