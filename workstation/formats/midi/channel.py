"""What a synthesiser would make of one MIDI channel: its programs, pedals, mode and tuning over time."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from workstation.dsp.polyline import douglas_peucker
from workstation.formats.midi.events import BEND, CONTROL, PROGRAM, SYSEX, MidiEvent
from workstation.formats.midi.keys import Key, next_after
from workstation.formats.midi.sysex import DRUM_CHANNEL, Setting, is_xg, read_sysex
from workstation.music import Curve

SMALLEST_BEND = 0.2  # semitones; less is expression or temperament, and the note keeps its name
MPE_RANGE = 48  # semitones on a zone's member channels, unless they are told otherwise

BANK, DATA, VOLUME, EXPRESSION, DATA_LOW = 0, 6, 7, 11, 38
DAMPER, PORTAMENTO, SOSTENUTO, LEGATO, HOLD_2, GLIDE_FROM = 64, 65, 66, 68, 69, 84
INCREMENT, DECREMENT, NRPN_LOW, NRPN_HIGH, RPN_LOW, RPN_HIGH = range(96, 102)
SOUND_OFF, RESET, NOTES_OFF, MONO, POLY = 120, 121, 123, 126, 127
_BEND_RANGE, _FINE, _COARSE, _TUNING_PROGRAM, _TUNING_BANK, _MPE_ZONE = ((0, low) for low in (0, 1, 2, 3, 4, 6))
_NO_PARAMETER = (127, 127)
_DEFAULTS = {_BEND_RANGE: 2 << 7, _FINE: 64 << 7, _COARSE: 64 << 7, _TUNING_PROGRAM: 0, _TUNING_BANK: 0}
_DRUM_BANK_GM2, _MELODY_BANK_GM2, _DRUM_BANKS_XG = 120, 121, (126, 127)

# A bend that lasts this share of a note is its pitch: sequencers set one a little late, or take it back early.
_HELD, _MOSTLY = 0.9, 2 / 3
_CURVE_STEPS, _CURVE_POINTS = 256, 32  # at most, for one note: places looked at, and points kept for its line of YAML
_CURVE_ERROR = 0.05  # semitones


class TickedValue:
    """A value that changes at given ticks."""

    def __init__(self, initial: float) -> None:
        self.ticks: list[int] = [-1]
        self.values = [initial]

    def set(self, tick: int, value: float) -> None:
        if value != self.values[-1]:
            self.ticks.append(tick)
            self.values.append(value)

    def at(self, tick: float) -> float:
        return self.values[bisect_right(self.ticks, tick) - 1]

    def changes(self, start: int, end: int) -> int:
        """How often it changes strictly between two ticks."""
        return max(bisect_left(self.ticks, end) - bisect_right(self.ticks, start), 0)


class MidiChannel:
    """The settings of one channel over time. Several tracks may share it, as a piano's hands share the pedal.

    A member of an MPE zone is given its `manager`, whose bend and tuning add to its own.
    """

    def __init__(
        self, number: int, events: Sequence[MidiEvent], sysex: Sequence[MidiEvent], manager: "MidiChannel | None" = None
    ) -> None:
        self._number, self.manager = number, manager
        self.programs = [(event.tick, event.data[0]) for event in events if event.kind == PROGRAM]
        self.pedals: dict[int, list[tuple[int, bool]]] = {DAMPER: [], SOSTENUTO: []}
        self.silences: list[int] = []
        """When all sound is cut off, even what a pedal holds."""
        self.zone_size = 0
        """The number of member channels, if this one manages an MPE zone."""
        self.not_followed: set[str] = set()
        self.drums = TickedValue(number == DRUM_CHANNEL and not manager)
        self.tuning = TickedValue(0)
        self._releases: list[int] = []
        self._bend, self._mono, self._program = TickedValue(0), TickedValue(False), TickedValue(0)
        self._levels = {VOLUME: TickedValue(100), EXPRESSION: TickedValue(127)}
        self._scale = [TickedValue(0) for _ in range(12)]
        self._tables: dict[tuple[float, int], TickedValue] = {}
        self._is_xg = any(is_xg(event.data) for event in sysex)
        self._reset(-1)
        for event in sorted([*sysex, *events], key=lambda event: event.tick):
            if event.kind == CONTROL:
                self._control(event.tick, *event.data)
            elif event.kind == BEND:
                self._wheel = (event.data[1] << 7 | event.data[0]) / 8192 - 1
            elif event.kind == SYSEX:
                for setting in read_sysex(event.data):
                    self._set(event.tick, setting)
            else:
                continue
            self._retune(event.tick)

    def _reset(self, tick: int) -> None:
        self._parameters = _DEFAULTS | ({_BEND_RANGE: MPE_RANGE << 7} if self.manager else {})
        self._offsets: dict[str, float] = defaultdict(float)
        self.drums.set(tick, self.drums.values[0])
        for timeline in (*self._scale, self._mono):
            timeline.set(tick, 0)
        self._levels[VOLUME].set(tick, 100)
        self._reset_controllers(tick)

    def _reset_controllers(self, tick: int) -> None:
        self._wheel, self._parameter = 0.0, _NO_PARAMETER
        self._levels[EXPRESSION].set(tick, 127)
        for changes in self.pedals.values():
            changes.append((max(tick, 0), False))

    def _retune(self, tick: int) -> None:
        semitones, cents = divmod(self._parameters[_BEND_RANGE], 128)
        self._bend.set(tick, self._wheel * (semitones + cents / 100))
        own = self._parameters[_FINE] / 8192 - 1 + (self._parameters[_COARSE] >> 7) - 64
        self.tuning.set(tick, own + (0 if self.manager else sum(self._offsets.values())))
        self._program.set(tick, self._parameters[_TUNING_BANK] >> 7 << 7 | self._parameters[_TUNING_PROGRAM] >> 7)

    def _set(self, tick: int, setting: Setting) -> None:
        kind, value, channel = setting
        if channel not in (None, self._number):
            return
        if kind == "reset":
            self._reset(tick)
        elif kind in ("drums", "mono"):
            (self.drums if kind == "drums" else self._mono).set(tick, value)
        elif kind == "bend range":
            self._parameters[_BEND_RANGE] = max(value, 0) << 7
        elif kind == "scale":
            for step, offset in value.items():
                self._scale[step].set(tick, offset)
        elif kind == "table":
            for key, pitch in value[1].items():
                self._tables.setdefault((value[0], key), TickedValue(key)).set(tick, pitch)
        elif kind == "not followed":
            self.not_followed.add(f"{value}, which is not followed")
        else:
            self._offsets[kind] = value

    def _control(self, tick: int, control: int, value: int) -> None:
        if control in self.pedals:
            self.pedals[control].append((tick, value >= 64))
        elif control in self._levels:
            self._levels[control].set(tick, value)
        elif control == RESET:
            self._reset_controllers(tick)
        elif control == BANK:
            self._select_bank(tick, value)
        elif control in (RPN_HIGH, RPN_LOW):
            self._parameter = (value, self._parameter[1]) if control == RPN_HIGH else (self._parameter[0], value)
        elif control in (NRPN_HIGH, NRPN_LOW):
            self._parameter = _NO_PARAMETER
        elif control in (DATA, DATA_LOW, INCREMENT, DECREMENT):
            self._enter(control, value)
        elif control == LEGATO:
            self._mono.set(tick, value >= 64)
        elif control == SOUND_OFF or control >= NOTES_OFF:  # a change of mode lets all keys go too
            self._releases.append(tick)
            self.silences += [tick] * (control == SOUND_OFF)
            if control in (MONO, POLY):
                self._mono.set(tick, control == MONO)
        elif control == GLIDE_FROM or (control == PORTAMENTO and value >= 64):
            self.not_followed.add("Portamento is not followed, as its speed depends on the synthesiser")
        elif control == HOLD_2 and value >= 64:
            self.not_followed.add("The second hold pedal (controller 69) is not followed")

    def _select_bank(self, tick: int, bank: int) -> None:
        """Many files send bank 0 to their drums, so channel 10 turns melodic only by GM2's bank for that."""
        if bank == _DRUM_BANK_GM2 or (self._is_xg and bank in _DRUM_BANKS_XG):
            self.drums.set(tick, True)
        elif bank == _MELODY_BANK_GM2 or (self._is_xg and self._number != DRUM_CHANNEL):
            self.drums.set(tick, False)

    def _enter(self, control: int, value: int) -> None:
        if self._parameter == _MPE_ZONE and control == DATA and self._number in (0, 15):
            self.zone_size = min(value, 15) or self.zone_size
        if (old := self._parameters.get(self._parameter)) is None:
            return
        step = 1 if self._parameter in (_BEND_RANGE, _FINE) else 128
        new = {DATA: value << 7, DATA_LOW: old >> 7 << 7 | value, INCREMENT: old + step, DECREMENT: old - step}[control]
        self._parameters[self._parameter] = min(max(new, 0), 16383)

    def is_silent(self, key: Key) -> bool:
        return any(not one.at(key.start) and not one.changes(key.start, key.end) for one in self._levels.values())

    def ended(self, keys: Sequence[Key]) -> list[Key]:
        """`keys`, in order, as cut short by 'all notes off', or in mono mode by the next."""
        starts, releases = [key.start for key in keys], sorted(self._releases + (self.manager or self)._releases)
        ends = [min(key.end, next_after(key.start, releases)) for key in keys]
        ends = [
            min(end, next_after(at, starts)) if self._mono.at(at) else end for at, end in zip(starts, ends, strict=True)
        ]
        return [
            key._replace(end=int(end), stuck=False) if end < key.end else key
            for key, end in zip(keys, ends, strict=True)
        ]

    def sound(self, key: Key) -> tuple[float, Curve | None]:
        """The sounding pitch, and the curve of a bend that moves. One that is held for most of a note is its pitch."""
        if self.drums.at(key.start):
            return key.number, None
        layers = [self, self.manager] if self.manager else [self]
        table = self._tables.get((self._program.at(key.start), key.number))
        tuned = (table.at(key.start) if table else key.number) + self._scale[key.number % 12].at(key.start)
        movers = [timeline for layer in layers for timeline in (layer._bend, layer.tuning)]
        if not (changes := sum(timeline.changes(key.start, key.end) for timeline in movers)):
            return _named(tuned + sum(timeline.at(key.start) for timeline in movers)), None
        places = np.linspace(0, 1, min(32 + 2 * changes, _CURVE_STEPS) + 1)
        ticks = (key.start + places * (key.end - 1 - key.start)).tolist()
        pitches = tuned + np.array([sum(timeline.at(tick) for timeline in movers) for tick in ticks])
        centre, unbent = float(np.median(pitches)), tuned + sum(layer.tuning.at(key.start) for layer in layers)
        if np.mean(np.abs(pitches - centre) < _CURVE_ERROR) >= _HELD:
            pitch = _named(centre)
        else:
            nearest = unbent + round(centre - unbent)
            pitch = _named(nearest if np.mean(np.abs(pitches - nearest) < 0.5) >= _MOSTLY else unbent)
        if np.ptp(pitches[1:-1]) < SMALLEST_BEND and abs(centre - pitch) < SMALLEST_BEND:
            return pitch, None
        corners = douglas_peucker(places, pitches, _CURVE_ERROR, _CURVE_POINTS)
        return pitch, tuple((float(places[at]), float(pitches[at] - pitch)) for at in corners)


def _named(pitch: float) -> float:
    pitch = round(pitch, 2)
    return min(max(pitch if abs(pitch - round(pitch)) > SMALLEST_BEND - 1e-6 else round(pitch), 0), 127)


def channels_of(events: dict[int, list[MidiEvent]], sysex: Sequence[MidiEvent]) -> dict[int, MidiChannel]:
    """The channels of one port, from the events of each. Those in an MPE zone know its manager."""
    channels = {number: MidiChannel(number, own, sysex) for number, own in events.items()}
    for number, manager in [(number, one) for number, one in channels.items() if one.zone_size]:
        members = [at for at in events if 0 < abs(at - number) <= manager.zone_size and not channels[at].zone_size]
        # A bend range that is sent to one member holds for all.
        ranges = [event for at in members for event in _range_settings(events[at])]
        for at in members:
            channels[at] = MidiChannel(at, [*ranges, *events[at]], sysex, manager)
    return channels


def _range_settings(events: Sequence[MidiEvent]) -> Iterator[MidiEvent]:
    selected = {RPN_HIGH: 127, RPN_LOW: 127}
    for event in (event for event in events if event.kind == CONTROL):
        control, value = event.data
        if control in (RPN_HIGH, RPN_LOW, NRPN_HIGH, NRPN_LOW):
            selected[control if control in selected else RPN_HIGH] = value if control in selected else 127
        elif control in (DATA, DATA_LOW) and not any(selected.values()):
            yield from (event._replace(data=bytes(data)) for data in ((RPN_HIGH, 0), (RPN_LOW, 0), event.data))
