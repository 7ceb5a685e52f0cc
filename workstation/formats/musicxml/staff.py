"""The attributes of a MusicXML staff: clef, key, meter, transposition and style."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from workstation.formats.musicxml.note import STEPS, number

_SHARPS = (3, 0, 4, 1, 5, 2, 6)  # steps from C, in the order that signatures add them


@dataclass
class Staff:
    """The attributes in force on one staff."""

    clef: str = ""
    kind: str = ""
    key: Mapping[int, float] = field(default_factory=dict)
    signature: tuple[int, str] | None = None
    semitones: float = 0.0
    fifths: int = 0
    """From the written key to the one that sounds."""
    doubling: int = 0
    slashes: Element | None = None
    repeats: int = 0
    """How many bars back a bar-repeat sign points."""

    def read(self, element: Element) -> None:
        """Take in a child of `attributes`."""
        if element.tag == "clef":
            self.clef = element.findtext("sign", "")
        elif element.tag == "staff-details":
            self.kind = element.findtext("staff-type", self.kind).strip()
        elif element.tag == "key":
            self._read_key(element)
        elif element.tag == "transpose":
            chromatic, double = number(element.findtext("chromatic")) or 0, element.find("double")
            self.semitones = chromatic + 12 * (number(element.findtext("octave-change")) or 0)
            self.fifths = (7 * round(chromatic) + 5) % 12 - 5
            self.doubling = 0 if double is None else 12 if double.get("above") == "yes" else -12
        elif element.tag == "measure-style":
            for style in element.iterfind("slash"):
                self.slashes = style if style.get("type") == "start" else None
            for style in element.iterfind("measure-repeat"):
                self.repeats = int(number(style.text) or 1) if style.get("type") == "start" else 0

    def _read_key(self, key: Element) -> None:
        if (fifths := number(key.findtext("fifths"))) is None:
            steps = [(step.text or "").strip() for step in key.iterfind("key-step")]
            alters = dict(zip(steps, key.iterfind("key-alter"), strict=False))
            self.key = {at: number(alters[step].text) or 0 for at, step in enumerate(STEPS) if step in alters}
            self.signature = None
            return
        mode = key.findtext("mode", "").strip().lower()
        self.key = {step: (int(fifths) - order + 6) // 7 for order, step in enumerate(_SHARPS)}
        self.signature = None if mode == "none" and not fifths else (int(fifths), mode)


def meter(time: Element) -> tuple[int, int] | None:
    """3+2 over 8 is 5/8, and 3/8 + 2/4 is 7/8. None for music without a meter."""
    counts = [sum(map(int, re.findall(r"\d{1,3}", beats.text or ""))) for beats in time.iterfind("beats")]
    units = [int(number(unit.text) or 0) for unit in time.iterfind("beat-type")]
    if not counts or len(counts) != len(units) or min(*counts, *units) < 1 or math.lcm(*units) > 1024:
        return None
    common = math.lcm(*units)
    return sum(count * common // unit for count, unit in zip(counts, units, strict=True)), common
