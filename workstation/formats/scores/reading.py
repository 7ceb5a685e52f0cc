"""Reading a score, whatever its file is called."""

import codecs
from pathlib import Path
from typing import NamedTuple

from workstation import limits
from workstation.errors import RemixError
from workstation.formats.atomic import read_bytes
from workstation.formats.midi.events import is_midi
from workstation.music import READING, Score

_HEAD = 4096


class ScoreFile(NamedTuple):
    """A file, and how a project reads it."""

    path: Path
    divisi: bool = False
    reading: int = READING

    def read(self) -> Score:
        return read_score(self.path, divisi=self.divisi, reading=self.reading)


def read_score(path: Path, *, divisi: bool = False, reading: int = READING) -> Score:
    """The notes of a MIDI or MusicXML file, with every repeat written out.

    `divisi` makes a stem of each voice that shares a staff or a track. An older `reading` gives that release's notes.
    """
    from workstation.formats.scores.assembling import assemble

    data = read_bytes(path, limit=limits.MAX_SCORE_BYTES)
    try:
        if is_midi(data[:_HEAD]):
            from workstation.formats.midi.reading import read_midi

            return assemble(read_midi(data, first=reading == 1), divisi=divisi)
        if _is_musicxml(data[:_HEAD]):
            from workstation.formats.musicxml.reading import read_musicxml

            return assemble(read_musicxml(data, first=reading == 1), divisi=divisi)
    except RemixError as error:
        raise RemixError(error.message, path, error.line, error.key) from None
    problem = "is a MIDI 2.0 clip" if data.startswith(b"SMF2CLIP") else "is not a score" if data else "is empty"
    raise RemixError(f"{problem}. Export MIDI (.mid) or MusicXML (.musicxml, .mxl) from your notation program", path)


def _is_musicxml(head: bytes) -> bool:
    """A zip archive, or markup in any Unicode encoding."""
    padding = codecs.BOM_UTF8 + codecs.BOM_UTF16 + b"\0 \t\r\n"
    return head.startswith(b"PK\3\4") or head.lstrip(padding).startswith(b"<")
