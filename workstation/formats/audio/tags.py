"""What an audio file says of itself: title, artist and the like, and its place on a session's timeline."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple


class TagNames(NamedTuple):
    """What each scheme calls one tag; empty where it has none."""

    tinytag: str
    riff: bytes
    id3: bytes
    vorbis: str
    libsndfile: str


TAG_NAMES = {
    "title": TagNames("title", b"INAM", b"TIT2", "TITLE", "title"),
    "artist": TagNames("artist", b"IART", b"TPE1", "ARTIST", "artist"),
    "album": TagNames("album", b"IPRD", b"TALB", "ALBUM", "album"),
    "album_artist": TagNames("albumartist", b"", b"TPE2", "ALBUMARTIST", ""),
    "composer": TagNames("composer", b"IMUS", b"TCOM", "COMPOSER", ""),
    "date": TagNames("year", b"ICRD", b"TDRC", "DATE", "date"),
    "genre": TagNames("genre", b"IGNR", b"TCON", "GENRE", "genre"),
    "track": TagNames("track", b"ITRK", b"TRCK", "TRACKNUMBER", "tracknumber"),
    "disc": TagNames("disc", b"", b"TPOS", "DISCNUMBER", ""),
    "comment": TagNames("comment", b"ICMT", b"COMM", "COMMENT", "comment"),
    "copyright": TagNames("copyright", b"ICOP", b"TCOP", "COPYRIGHT", "copyright"),
}
"""By ffmpeg's names. Identifiers such as the ISRC, and ReplayGain, are left out: they are not true of a remix."""

_LONGEST_TEXT = 2000  # characters; with all tags this long, ffmpeg's command line still fits Windows's 32,767


@dataclass(frozen=True)
class Tags:
    text: Mapping[str, str] = field(default_factory=dict)
    """By the keys of `TAG_NAMES`."""
    time_stamp: float | None = None
    """When the first sample sounds, in seconds on the session's or the picture's timeline."""
    broadcast: bytes = b""
    """A Broadcast WAV's description, originator and date, as its `bext` chunk has them."""

    def with_text(self, **text: str) -> "Tags":
        return replace(self, text=known_text({**self.text, **text}))

    def shifted(self, seconds: float | None) -> "Tags":
        """For audio that begins `seconds` into this, or with None has no place in it. No stamp can be negative."""
        stamp = None if seconds is None or self.time_stamp is None else self.time_stamp + seconds
        return replace(self, time_stamp=stamp if stamp is not None and stamp >= 0 else None)


NO_TAGS = Tags()


def known_text(found: Mapping[str, str]) -> dict[str, str]:
    """The tags that we write, in one order, as text that every format can hold."""
    cleaned = {key: found.get(key, "").replace("\0", " ").strip()[:_LONGEST_TEXT] for key in TAG_NAMES}
    return {key: value.encode(errors="replace").decode() for key, value in cleaned.items() if value}


def read_fields(path: Path) -> dict[str, str]:
    """Every text field of an MP3, FLAC, Ogg, MP4, AIFF or WAV file. Damaged tags count as none."""
    from tinytag import TinyTag, TinyTagException

    with suppress(TinyTagException, OSError), path.open("rb") as file:
        found = TinyTag.get(file_obj=file, duration=False).as_dict()
        fields = {key: "; ".join(dict.fromkeys(values)) for key, values in found.items() if isinstance(values, list)}
        return fields | {key: fields[names.tinytag] for key, names in TAG_NAMES.items() if names.tinytag in fields}
    return {}
