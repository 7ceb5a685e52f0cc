"""Scores as the first release read them, so that its projects keep their notes and ids when they are aligned again.

An id counts a stem's notes, so one note more or less renames all that follow. Today's readers are therefore given the
file without whatever that release passed over and that would now change a note's pitch, place, stem or presence.
"""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from workstation.formats.midi import events as kinds
from workstation.formats.midi.channel import SMALLEST_BEND, MidiChannel, TickedValue
from workstation.formats.midi.events import MidiEvent
from workstation.formats.midi.keys import Key
from workstation.formats.midi.sysex import is_xg, read_sysex
from workstation.music import Curve

_NEWER_TAGS = {"double", "staff-type", "measure-style", "tremolo", "accidental"}
_NEWER_ATTRIBUTES = {"time-only", "steal-time-previous", "steal-time-following", "attack", "release"}


def strip_musicxml(root: Element) -> None:
    for element in root.iter():
        newer = {"midi-instrument"} if element.tag == "sound" else _NEWER_TAGS
        element[:] = [child for child in element if child.tag not in newer]
        for name in _NEWER_ATTRIBUTES & element.attrib.keys():
            del element.attrib[name]
        if element.get("fine", "no") != "no":
            element.set("fine", "yes")


class FirstChannel(MidiChannel):
    """Knows coarse tuning, a bend range in whole semitones and drum banks, and no MPE, reset or other tuning."""

    def __init__(self, number: int, events: Sequence[MidiEvent], sysex: Sequence[MidiEvent]) -> None:
        super().__init__(number, events, [])
        self.drums, self._held, self._coarse_tuning = TickedValue(self.drums.values[0]), TickedValue(0), TickedValue(0)
        drum_banks = (120, 127) if any(is_xg(event.data) for event in sysex) else (120,)
        reach, parameter = 2, [127, 127]
        for tick, kind, _, data in sorted([*sysex, *events], key=lambda event: event.tick):
            control, value = data if kind == kinds.CONTROL else (None, 0)
            if kind == kinds.BEND or control == 121:
                self._held.set(tick, 0 if control else ((data[1] << 7 | data[0]) / 8192 - 1) * reach)
            elif kind == kinds.SYSEX and data[:1] == b"\x41" and data[6:7] == b"\x15" and len(data) > 7:
                for setting in read_sysex(data[:7] + b"\0"):
                    if (setting.kind, setting.channel) == ("drums", number):
                        self.drums.set(tick, data[7] > 0)
            elif control == 0 and value in drum_banks:
                self.drums.set(tick, True)
            elif control in (98, 99):
                parameter = [127, 127]
            elif control in (100, 101):
                parameter[control == 100] = value
            elif control == 6 and parameter == [0, 0]:
                reach = value
            elif control == 6 and parameter == [0, 2]:
                self._coarse_tuning.set(tick, value - 64)
        self.zone_size = 0

    def sound(self, key: Key) -> tuple[float, Curve | None]:
        if self.drums.at(key.start):
            return key.number, None
        bend = 0 if self._held.changes(key.start, key.end) else self._held.at(key.start)
        shift = self._coarse_tuning.at(key.start) + (round(bend, 2) if abs(bend) >= SMALLEST_BEND else 0)
        return min(max(key.number + shift, 0), 127), None

    def ended(self, keys: Sequence[Key]) -> list[Key]:
        return list(keys)
