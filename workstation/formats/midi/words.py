"""The text in a MIDI file: names, markers and lyrics."""

import re
from bisect import bisect_left
from collections.abc import Sequence

from workstation.formats.midi.events import LYRIC, TEXT, MidiEvent
from workstation.formats.scores.parts import is_sung_text

# Each with the letters that tell it from the others, which would often decode the same bytes without complaint.
_ENCODINGS = (
    ("utf-8-sig", ""),
    ("cp932", "[ぁ-ヿ]"),
    ("cp1251", "[а-я]{3}"),
    ("gb2312", "[一-鿿]{2}"),
    ("cp932", "^[一-鿿]{2}"),
)


def decode_words(data: bytes) -> str:
    """MIDI states no encoding. What is not Unicode, Japanese, Russian or Chinese is taken to be Western."""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return data.decode("utf-16", "ignore")
    data = data.split(b"\0")[0]
    for encoding, telling in _ENCODINGS:
        try:
            if re.search(telling, (text := data.decode(encoding)).replace("\1", "")):
                return text
        except UnicodeDecodeError:
            continue
    return data.decode("cp1252", "ignore")


def syllables(track: Sequence[MidiEvent], *, karaoke: bool) -> dict[int, str]:
    """A track's lyrics by tick, each ending in a hyphen if its word goes on. Karaoke files keep them as plain text."""
    events = [event for event in track if event.kind == LYRIC]
    if karaoke and not events:
        texts_and_titles = (event for event in track if event.kind == TEXT and not event.data.startswith(b"@"))
        events = [event for event in texts_and_titles if event.tick or event.data.startswith((b"\\", b"/"))]
    # Together, since one syllable is too short to show its encoding.
    joined = b"\1".join(event.data.split(b"\0")[0].replace(b"\1", b"") for event in events)
    texts = [re.sub(r"[/\\\r\n]", " ", text) for text in decode_words(joined).split("\1")]
    # Files mark either the breaks within words, by hyphens, or those between them, by spaces.
    hyphens, spaces = sum(text.rstrip().endswith("-") for text in texts), sum(text != text.strip() for text in texts)
    by_spaces = not hyphens and spaces > len(texts) / 3
    found: dict[int, str] = {}
    for event, text, following in zip(events, texts, [*texts[1:], " "], strict=False):
        if re.search(r"\w", text) and is_sung_text(text) and not text.startswith("%"):  # % marks a chord's name
            goes_on = by_spaces and not text[-1].isspace() and bool(following[:1].strip())
            found.setdefault(event.tick, " ".join(text.split()) + "-" * goes_on)
    return found


def is_karaoke(events: Sequence[MidiEvent]) -> bool:
    return any(event.kind == TEXT and event.data.startswith((b"@K", b"@L", b"@T")) for event in events)


def at_starts(words: dict[int, str], starts: Sequence[int], slack: float) -> dict[int, str]:
    """The syllables by the nearest of the rising `starts`, for those within `slack` ticks of one."""
    placed: dict[int, str] = {}
    for tick, text in words.items():
        after = bisect_left(starts, tick)
        start = min(starts[max(after - 1, 0) : after + 1], key=lambda start: abs(start - tick))
        if abs(start - tick) <= slack:
            placed.setdefault(start, text)
    return placed
