"""The system-exclusive messages that change what sounds: resets, tunings and drum parts of GM, GM2, GS and XG."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

DRUM_CHANNEL = 9
_UNIVERSAL, _ROLAND, _YAMAHA = (0x7E, 0x7F), 0x41, 0x43
_NO_CHANGE = b"\x7f\x7f\x7f"
_NAME = 16  # bytes of a tuning's name in a dump

Kind = Literal["reset", "fine", "coarse", "shift", "scale", "drums", "mono", "bend range", "table", "not followed"]


class Setting(NamedTuple):
    """For one `channel`, or with None for all. Pitches are in semitones.

    A `scale` maps pitch classes to offsets. A `table` is a tuning program, counted through the banks, and the
    pitches of its keys.
    """

    kind: Kind
    value: Any = None
    channel: int | None = None


def read_sysex(data: bytes) -> Iterator[Setting]:
    """`data` follows the F0. A message that is cut short gives what it holds."""
    data = data.removesuffix(b"\xf7")
    if len(data) < 4 or not data.isascii():
        return
    if data[0] in _UNIVERSAL:
        yield from _universal(data[0], data[2:4], data[4:])
    elif data[0] == _ROLAND and data[2:4] == b"\x42\x12" and len(data) > 7:
        yield from _gs(*data[4:7], values=data[7:-1] or data[7:])  # the last byte is a checksum
    elif is_xg(data) and data[1] >> 4 == 1 and len(data) > 6:
        yield from _xg(*data[3:6], values=data[6:])


def is_xg(data: bytes) -> bool:
    return data[:1] + data[2:3] == bytes([_YAMAHA, 0x4C])


def _universal(timing: int, kind: bytes, body: bytes) -> Iterator[Setting]:
    if timing == 0x7E and kind in (b"\x09\x01", b"\x09\x03"):
        yield Setting("reset")
    elif timing == 0x7F and kind == b"\x04\x03" and len(body) >= 2:
        yield Setting("fine", (body[1] << 7 | body[0]) / 8192 - 1)
    elif timing == 0x7F and kind == b"\x04\x04" and len(body) >= 2:
        yield Setting("coarse", body[1] - 64)
    elif timing == 0x7F and kind[0] == 0x09 and any(body[at] == 0 for at in range(1, len(body) - 1, 2)):
        yield Setting("not followed", "Pressure or a controller is set to move the pitch")
    elif kind[0] == 0x08:
        yield from _tuning_standard(kind[1], body)


def _tuning_standard(kind: int, body: bytes) -> Iterator[Setting]:
    """The MIDI Tuning Standard. Its first two messages have no bank."""
    if kind in (1, 2):
        kind, body = {1: 4, 2: 7}[kind], b"\0" + body
    if len(body) < 3:
        return
    program, dump = body[0] << 7 | body[1], body[2 + _NAME :]
    if kind == 4:
        yield Setting("table", (program, _pitches({key: dump[3 * key : 3 * key + 3] for key in range(128)})))
    elif kind == 7:
        yield Setting("table", (program, _pitches({body[at]: body[at + 1 : at + 4] for at in range(3, len(body), 4)})))
    elif kind in (5, 6):
        scale = _octave(dump, wide=kind == 6)
        yield Setting("table", (program, {key: key + scale.get(key % 12, 0) for key in range(128)}))
    elif kind in (8, 9):
        channels, scale = body[0] << 14 | body[1] << 7 | body[2], _octave(body[3:], wide=kind == 9)
        yield from (Setting("scale", scale, channel) for channel in range(16) if channels >> channel & 1)


def _pitches(words: dict[int, bytes]) -> dict[int, float]:
    whole = {key: word for key, word in words.items() if len(word) == 3 and word != _NO_CHANGE}
    return {key: word[0] + (word[1] << 7 | word[2]) / 16384 for key, word in whole.items()}


def _octave(data: bytes, *, wide: bool) -> dict[int, float]:
    if wide:
        return {step: (data[2 * step] << 7 | data[2 * step + 1]) / 8192 - 1 for step in range(min(len(data) // 2, 12))}
    return {step: (cents - 64) / 100 for step, cents in enumerate(data[:12])}


def _master_tune(nibbles: bytes) -> Setting:
    """GS and XG count tenths of a cent from 1024."""
    return Setting("fine", (sum((one & 15) << 4 * (3 - at) for at, one in enumerate(nibbles[:4])) - 1024) / 1000)


def _gs(high: int, block: int, low: int, *, values: bytes) -> Iterator[Setting]:
    """Roland's parts count 10, 1 to 9, 11 to 16."""
    part = block & 0x0F
    channel = DRUM_CHANNEL if part == 0 else part - (part <= DRUM_CHANNEL)
    if high in (0, 0x40) and (block, low) == (0, 0x7F):
        yield Setting("reset")
    if (high, block, low) == (0x40, 0, 0) and len(values) >= 4:
        yield _master_tune(values)
    for address, value in enumerate(values if high == 0x40 else b"", low):
        match block >> 4, address:
            case 0, 0x05 if not block:
                yield Setting("coarse", value - 64)
            case 1, 0x13:
                yield Setting("mono", value == 0, channel)
            case 1, 0x15:
                yield Setting("drums", value > 0, channel)
            case 1, 0x16:
                yield Setting("shift", value - 64, channel)
            case 1, _ if 0x40 <= address < 0x4C:
                yield Setting("scale", {address - 0x40: (value - 64) / 100}, channel)
            case 2, 0x10:
                yield Setting("bend range", value - 64, channel)
            case 1, _ if value != {0x02: channel, 0x17: 8, 0x18: 0, 0x1D: 0, 0x1E: 127}.get(address, value):
                yield Setting("not followed", "A GS part has another channel, a key range or a detuning in hertz")


def _xg(high: int, channel: int, low: int, *, values: bytes) -> Iterator[Setting]:
    if (high, channel) == (0, 0) and low in (0x7E, 0x7F):
        yield Setting("reset")
    if (high, channel, low) == (0, 0, 0) and len(values) >= 4:
        yield _master_tune(values)
    for address, value in enumerate(values, low):
        match high, address:
            case 0, 0x06 if not channel:
                yield Setting("coarse", value - 64)
            case 8, 0x05:
                yield Setting("mono", value == 0, channel)
            case 8, 0x07:
                yield Setting("drums", value > 0, channel)
            case 8, 0x08:
                yield Setting("shift", value - 64, channel)
            case 8, 0x23:
                yield Setting("bend range", value - 64, channel)
            case 8, _ if 0x41 <= address < 0x4D:
                yield Setting("scale", {address - 0x41: (value - 64) / 100}, channel)
            case 8, _ if value != {0x04: channel, 0x09: 8, 0x0A: 0, 0x0F: 0, 0x10: 127}.get(address, value):
                yield Setting("not followed", "An XG part has another channel, a key range or a detuning in hertz")
