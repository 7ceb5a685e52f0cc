"""Small MIDI and MusicXML files, spelled out so that a test can break them on purpose."""

import shutil

import numpy as np
import pytest

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


def sweep(frames, channels=2, rate=44100):
    """A rising tone, different in each channel, that matches itself at no other lag."""
    time = np.arange(frames) / rate
    phase = (200 * time + 150 * time**2)[:, None] * (1 + 0.2 * np.arange(channels))
    return (0.5 * np.sin(2 * np.pi * phase) * np.hanning(frames)[:, None]).astype(np.float32)


def track(*events):
    """Each event is hex, with its delta time first."""
    body = bytes.fromhex(" ".join(events) + " 00 ff2f00")
    return b"MTrk" + len(body).to_bytes(4) + body


def meta(kind, data, delta="00"):
    return f"{delta} ff{kind:02x} {len(data):02x} {data.hex()}"


def named(name):
    return meta(3, name if isinstance(name, bytes) else name.encode())


def tempo(bpm, delta="00"):
    return meta(0x51, round(60e6 / bpm).to_bytes(3), delta)


def crotchets(*keys, channel=0):
    return " ".join(f"00 9{channel:x} {key:02x} 40 60 8{channel:x} {key:02x} 00" for key in keys)


def midi(*tracks, kind=1, division=0x60, count=None):
    numbers = (kind, len(tracks) if count is None else count, division)
    return b"MThd\0\0\0\6" + b"".join(number.to_bytes(2) for number in numbers) + b"".join(tracks)


def note(pitch, quarters=1, extra="", attributes=""):
    """`pitch` is a natural such as 'C4', or 'r' for a rest. No `quarters` makes a grace note."""
    sound = "<rest/>" if pitch == "r" else f"<pitch><step>{pitch[0]}</step><octave>{pitch[1]}</octave></pitch>"
    length = f"<duration>{quarters * 12:g}</duration>" if quarters else "<grace/>"
    return f"<note {attributes}>{sound}{length}{extra}</note>"


def back(quarters):
    return f"<backup><duration>{quarters * 12:g}</duration></backup>"


def direction(printed="<words/>", sound=""):
    return f"<direction><direction-type>{printed}</direction-type><sound {sound}/></direction>"


def part(*measures, name="Flute", attributes="", entry="", first=1):
    opening = f"<attributes><divisions>12</divisions>{attributes}</attributes>"
    bars = [opening + measures[0], *measures[1:]]
    body = "".join(f'<measure number="{number}">{bar}</measure>' for number, bar in enumerate(bars, first))
    return f"<part-name>{name}</part-name>{entry}", body


def musicxml(*parts, head=""):
    entries = "".join(f'<score-part id="P{at}">{entry}</score-part>' for at, (entry, _) in enumerate(parts))
    bodies = "".join(f'<part id="P{at}">{body}</part>' for at, (_, body) in enumerate(parts))
    return f"<score-partwise>{head}<part-list>{entries}</part-list>{bodies}</score-partwise>"


def spans(score):
    return [(one.pitch, round(one.quarter, 6), round(one.quarters, 6)) for one in score.notes]
