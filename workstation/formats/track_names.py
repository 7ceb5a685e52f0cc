"""What a DAW writes into the name of a file besides its track's name: a channel, and a take."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from workstation.dsp.speakers import Layout, usual_layout

_SPEAKERS = {
    **{"l": "FL", "r": "FR", "c": "FC", "lfe": "LFE", "lf": "LFE", "lc": "FLC", "rc": "FRC", "s": "BC", "cs": "BC"},
    **{"ls": "BL", "rs": "BR", "lss": "SL", "rss": "SR", "lsr": "BL", "rsr": "BR"},
}
"""The suffixes of the Pro Tools Reference Guide, "Names for Multichannel Tracks"."""
_CHANNELS = (
    re.compile(rf"(.+?) ?[._ %-]({'|'.join(_SPEAKERS)})", re.IGNORECASE),  # Pro Tools and Logic: .L; Ardour: %L
    re.compile(r"(.+)%([a-h])"),  # Ardour, with more than two channels
    re.compile(r"(.+)_channel(\d)"),  # Ardour's export
    re.compile(r"(.+) \[chan (\d)\]"),  # Reaper
)
_CERTAIN_TAKES = (
    re.compile(r"(.+?) ?#\d+(?:\.\d+)?"),  # Logic: Guitar#02
    re.compile(r"(.+)-\d{6}_\d{4}(?:-\d+|-glued)*"),  # Reaper: 03-Guitar-240131_1805-01
    re.compile(r"Take\d+_(.+)-\d+"),  # Ardour: Take2_Guitar-1
)
_POSSIBLE_TAKES = (
    re.compile(r"(.+?)(?:\.\d\d|\.dup\d+)*_\d\d(?:-\d\d)?"),  # Pro Tools: Guitar_02, and Guitar.01_02 in a playlist
    re.compile(r"(.+)-\d+"),  # Ardour: Guitar-2
)


class TakeName(NamedTuple):
    track: str
    certain: bool
    """False where the number could as well be a player's, as in `Violin_02`."""


def channel_splits(names: Sequence[str]) -> dict[str, dict[str, str]]:
    """The files that are channels of one sound: for what their names share, each name with its speaker."""
    splits: dict[str, dict[str, str]] = {}
    for pattern in reversed(_CHANNELS):
        taken = {name for speakers in splits.values() for name in speakers}
        marks: dict[str, dict[str, str]] = {}
        for name in names:
            if name not in taken and (match := pattern.fullmatch(name)):
                marks.setdefault(match[1], {})[name] = match[2].lower()
        for base, own in marks.items():
            speakers = _speakers(list(own.values()), named=pattern is _CHANNELS[0])
            if {"FL", "FR"} <= set(speakers) and len(set(speakers)) == len(own):
                splits[base] = dict(zip(own, speakers, strict=True))
    return splits


def _speakers(marks: list[str], *, named: bool) -> Layout:
    if named:
        beside = {"ls": "SL", "rs": "SR"} if "lsr" in marks else {}
        return tuple(beside.get(mark) or _SPEAKERS[mark] for mark in marks)
    numbers = [int(mark) - 1 if mark.isdigit() else ord(mark) - ord("a") for mark in marks]
    layout = usual_layout(len(marks))
    return tuple(layout[number] for number in numbers) if sorted(numbers) == list(range(len(layout))) else ()


def take_name(name: str) -> TakeName | None:
    """The track of a file that may be one of its takes. `name` has neither a channel nor an ending."""
    for pattern in (*_CERTAIN_TAKES, *_POSSIBLE_TAKES):
        if match := pattern.fullmatch(name):
            return TakeName(match[1], pattern in _CERTAIN_TAKES)
    return None
