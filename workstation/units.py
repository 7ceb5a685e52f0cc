"""Quantities as musicians write them. Each reader takes text and raises ValueError with a likely fix."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from workstation.music import split_pitch_name

_DASHES = str.maketrans(dict.fromkeys("−–—‐‑", "-"))
_DECIMAL = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[+-]?[0-9]{1,3})?"
_QUANTITY = re.compile(rf"([+-]?) ?(?:([0-9]{{1,9}}) (?=[0-9]+/))?({_DECIMAL})(?: ?/ ?({_DECIMAL}))? ?([^0-9]*)")
_CLOCK = re.compile(rf"([+-]?)(?:([0-9]{{1,3}}):)?([0-9]{{1,4}}):({_DECIMAL})")
_SWITCH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


def _units(**factors: float) -> dict[str, float]:
    """Each name, singular and plural."""
    return {name + plural: factor for name, factor in factors.items() for plural in ("", "s")}


_SECONDS = {"": 1, "s": 1, "ms": 1e-3} | _units(sec=1, second=1, msec=1e-3, millisecond=1e-3, min=60, minute=60)
_SEMITONES = {"": 1, "st": 1} | _units(semitone=1, cent=0.01, ct=0.01, tone=2, octave=12, oct=12)


class Duration(NamedTuple):
    """A length of time, in the units that it was written in; the bar grid turns the musical ones into seconds."""

    seconds: float = 0.0
    beats: float = 0.0
    bars: float = 0.0
    quarters: float = 0.0

    @property
    def musical(self) -> bool:
        return bool(self.beats or self.bars or self.quarters)


class Place(NamedTuple):
    """A point in the recording: a time, or a beat of a bar."""

    seconds: float = 0.0
    bar: int | None = None
    beat: float = 1.0


class Range(NamedTuple):
    low: float
    high: float

    def holds(self, value: float) -> bool:
        return self.low - 1e-6 <= value <= self.high + 1e-6


class Tempo(NamedTuple):
    speed: float = 1.0
    bpm: float | None = None


def plain(text: object) -> str:
    """`text` in lower case, with single spaces and ordinary minus signs."""
    if isinstance(text, list | tuple | dict):
        raise ValueError(f"expected one value, not a {'mapping' if isinstance(text, dict) else 'list'}")
    if text is None:
        raise ValueError("the value is missing")
    return " ".join(str(text).translate(_DASHES).lower().split())


def _decimal(digits: str) -> float:
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", digits):
        raise ValueError(f"'{digits}' could be {digits.replace(',', '')} or {digits.replace(',', '.')}. Write one")
    return float(digits.replace(",", "."))


def _split(text: object, example: str) -> tuple[float, str]:
    """The number and the unit after it."""
    match = _QUANTITY.fullmatch(plain(text))
    if match:
        sign, whole, number, divisor, unit = match.groups()
        under = _decimal(divisor or "1")
        value = float(whole or 0) + _decimal(number) / under if under else math.inf
        if math.isfinite(value):
            return -value if sign == "-" else value, unit
    raise ValueError(f"cannot read '{text}'. Write, for example, {example}")


def quantity(text: object, units: Mapping[str, float], example: str) -> float:
    value, unit = _split(text, example)
    if unit not in units:
        raise ValueError(f"'{unit}' is no unit for this, in '{text}'. Write, for example, {example}")
    return round(value * units[unit], 12) + 0.0


def number(text: object) -> float:
    return quantity(text, {"": 1}, "2 or 0.5")


def whole(text: object) -> int:
    value = quantity(text, {"": 1} | _units(step=1), "2")
    if not value.is_integer():
        raise ValueError(f"'{text}' is not a whole number")
    return int(value)


def switch(text: object) -> bool:
    if plain(text) not in _SWITCH:
        raise ValueError(f"cannot read '{text}'. Write true or false")
    return _SWITCH[plain(text)]


def seconds(text: object) -> float:
    if clock := _CLOCK.fullmatch(plain(text)):
        sign, hours, minutes, rest = clock.groups()
        if (past := float(rest.replace(",", "."))) >= 60:
            raise ValueError(f"'{text}' has more than 59 seconds after its colon")
        return (-1 if sign == "-" else 1) * (3600 * int(hours or 0) + 60 * int(minutes) + past)
    return quantity(text, _SECONDS, "0.5, 120ms or 1:30.5")


def semitones(text: object) -> float:
    return quantity(text, _SEMITONES, "+2, -30 cents or 1 octave")


def cents(text: object) -> float:
    return quantity(text, {"": 1} | _units(cent=1, ct=1), "+12 cents")


def tuning(text: object) -> float:
    """Cents from A = 440 Hz, written as cents or as the frequency of A."""
    value, unit = _split(text, "+12 cents or 442 Hz")
    return 1200 * math.log2(value / 440) if value > 0 and (unit == "hz" or (not unit and value > 300)) else cents(text)


def hertz(text: object) -> float:
    return quantity(text, {"": 1, "hz": 1}, "5.5 Hz")


def decibels(text: object) -> float:
    return quantity(text, dict.fromkeys(("", "db", "dbfs", "dbtp", "lufs"), 1), "-3 or -3 dB")


def factor(text: object) -> float:
    return quantity(text, {"": 1, "x": 1, "×": 1, "%": 0.01}, "1.5 or 150%")


def share(text: object) -> float:
    """A percentage, as a fraction."""
    if plain(text) in ("true", "yes", "on", "false", "no", "off"):
        return float(switch(text))
    value, unit = _split(text, "80%")
    if not unit and 0 < value <= 1:
        raise ValueError(f"'{text}' could be {value:g}% or {100 * value:g}%. Write it with the % sign")
    return quantity(text, {"": 0.01, "%": 0.01}, "80%")


def pan(text: object) -> float:
    named = {"left": -1.0, "centre": 0.0, "center": 0.0, "right": 1.0}
    if plain(text) in named:
        return named[plain(text)]
    return quantity(text, {"": 1, "%": 0.01, "% left": -0.01, "% right": 0.01}, "-0.3 or left")


def duration(text: object) -> Duration:
    """Such as '120ms', '1/2 beat', or a sum: '1 bar - 10ms'."""
    return total(map(_duration_term, re.split(r"(?<=[a-z]) (?=[+-])", plain(text))))


def total(durations: Iterable[Duration]) -> Duration:
    return Duration._make(round(math.fsum(parts), 9) + 0.0 for parts in zip(*durations, strict=True))


def _duration_term(text: object) -> Duration:
    if ":" not in plain(text):
        value, unit = _split(text, "0.05, 120ms or 1/2 beat")
        for name in ("beats", "bars", "quarters"):
            if unit in (name, name[:-1]):
                return Duration(**{name: value})
        if unit == "note":
            return Duration(quarters=4 * value)
    return Duration(seconds(text))


def note_value(text: object) -> Duration:
    """A step of the bar grid: '1/8' is an eighth note, and '1/2 beat' half a beat."""
    value, unit = _split(text, "1/8 or 1/2 beat")
    step = Duration(quarters=4 * value) if not unit and "/" in plain(text) else duration(text)
    if not step.musical or not 1 / 128 <= value <= 16:
        raise ValueError(f"'{text}' is not a step of the grid. Write, for example, 1/8 or 1/2 beat")
    return step


def place(text: object) -> Place:
    if match := re.fullmatch(r"bar ?(\S+?)(?:,? beat ?(\S+))?", plain(text)):
        return Place(bar=whole(match[1]), beat=number(match[2] or 1))
    return Place(seconds(text))


def tempo(text: object) -> Tempo:
    value, unit = _split(text, "70% or 90 bpm")
    if unit == "bpm":
        return Tempo(bpm=value)
    if not unit and value > 10:
        raise ValueError(f"'{text}' could be {value:g}% or {value:g} bpm. Write one")
    return Tempo(factor(text))


def meter(text: object) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([1-9][0-9]{0,2}) ?/ ?([1-9][0-9]{0,2})", plain(text))):
        raise ValueError(f"'{text}' is not a time signature such as 3/4")
    return int(match[1]), int(match[2])


def pitch(text: object) -> float:
    """A MIDI number, from a number or a name with its octave and any cents: 'F#4', 'A4 +50 cents'."""
    written = plain(text)
    if not written[:1].isalpha():
        return quantity(text, {"": 1}, "F#4 or 66")
    name, _, offset = written.partition(" ")
    step, octave = split_pitch_name(name)
    if octave is None:
        raise ValueError(f"'{text}' needs its octave, such as {str(text).strip()}4")
    return 12 * (octave + 1) + step + (cents(offset) / 100 if offset else 0)


def between(text: object, read: Callable[[object], float]) -> Range:
    """One value, 'a-b', 'a to b', 'over a' or 'under b'."""
    written = plain(text)
    if match := re.fullmatch(r"(?:over|from|>=?) ?(.+)|(.+?) ?-", written):
        return Range(read(match[1] or match[2]), math.inf)
    if match := re.fullmatch(r"(?:under|until|<=?) ?(.+)", written):
        return Range(-math.inf, read(match[1]))
    # A minus is a sign, not a dash, at the start, in an exponent and in the octave of 'C-1'.
    ends = re.split(r" to | ?\.\. ?|(?<=[0-9sz%]) ?- ?", written, maxsplit=1)
    if len(ends) == 2 and (unit := re.search(r"[0-9] ?(ms|min)$", ends[1])) and ends[0][-1:].isdigit():
        ends[0] += unit[1]
    low, high = read(ends[0]), read(ends[-1])
    if low > high:
        raise ValueError(f"'{text}' runs backwards. Put the lower end first")
    return Range(low, high)


def write(value: float, *, signed: bool = False, digits: int = 6) -> str:
    """A number as the project files hold it: no exponent and no trailing zeros."""
    rounded = round(value, digits) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''}.{max(digits, 1)}f}".rstrip("0").rstrip(".")


def write_duration(duration: Duration) -> str:
    terms = []
    for amount, unit in ((duration.bars, "bar"), (duration.beats, "beat"), (duration.quarters, "quarter")):
        if amount:
            near = Fraction(abs(amount)).limit_denominator(96)
            size = str(near) if abs(near - abs(amount)) < 1e-6 else write(abs(amount))
            terms.append(f"{'-' if amount < 0 else '+'}{size} {unit}{'s' * (abs(amount) > 1)}")
    if 0 < abs(duration.seconds) < 1:
        terms.append(f"{write(1000 * duration.seconds, signed=True, digits=3)}ms")
    elif duration.seconds or not terms:
        terms.append(write(duration.seconds, signed=True))
    return " ".join(terms)


def write_clock(time: float) -> str:
    minutes, rest = divmod(round(max(time, 0), 2), 60)
    hours, minutes = divmod(int(minutes), 60)
    return f"{hours}:{minutes:02}:{rest:05.2f}" if hours else f"{minutes}:{rest:05.2f}"
