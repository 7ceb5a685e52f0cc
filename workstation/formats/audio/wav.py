"""Writing WAV, and reading its tags and time stamp.

libsndfile stamps float files with the time and must be told beforehand that a file will pass 4 GB.
"""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.speakers import Layout, to_mask
from workstation.formats.audio.tags import TAG_NAMES, Tags, known_text

RIFF_LIMIT = 2**32 - 1
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")
# Bytes of the `bext` chunk, by EBU Tech 3285.
_ORIGINATOR_REFERENCE, _TIME_REFERENCE, _BEXT_SIZE = slice(288, 320), slice(338, 346), 602
_MOST_CHUNKS, _LONGEST_TAG_CHUNK = 1000, 2**20  # a damaged file must not be walked, or read, whole


def read_wav_tags(path: Path, rate: int) -> Tags:
    """Of any other file than WAV, RF64 or BW64, none."""
    names = {names.riff: key for key, names in TAG_NAMES.items() if names.riff} | {b"IPRT": "track"}
    text, stamp, broadcast = {}, None, b""
    for name, body in _tag_chunks(path):
        if name == b"bext" and len(body) >= _TIME_REFERENCE.stop:
            stamp, broadcast = int.from_bytes(body[_TIME_REFERENCE], "little") / rate, body[: _TIME_REFERENCE.start]
        elif name == b"LIST" and body.startswith(b"INFO"):
            at = 4
            while at + 8 <= len(body):
                key, size = struct.unpack_from("<4sI", body, at)
                if key in names:
                    text[names[key]] = _decoded(body[at + 8 : at + 8 + size].partition(b"\0")[0])
                at += 8 + size + size % 2
    return Tags(known_text(text), stamp, broadcast)


def _tag_chunks(path: Path) -> Iterator[tuple[bytes, bytes]]:
    with path.open("rb") as file:
        opening, data_size = file.read(12), RIFF_LIMIT
        if not (opening.startswith((b"RIFF", b"RF64", b"BW64")) and opening.endswith(b"WAVE")):
            return
        end = path.stat().st_size
        for _ in range(_MOST_CHUNKS):
            if len(header := file.read(8)) < 8:
                return
            (name, size), start = struct.unpack("<4sI", header), file.tell()
            if name == b"ds64":
                data_size = int.from_bytes(file.read(16)[8:], "little")
            elif name == b"data" and size == RIFF_LIMIT:
                size = data_size
            elif name in (b"bext", b"LIST"):
                yield name, file.read(min(size, _LONGEST_TAG_CHUNK))
            file.seek(min(start + size + size % 2, end))


def _decoded(text: bytes) -> str:
    """RIFF names no encoding: newer programs write UTF-8, and older ones Windows's."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


@contextmanager
def writing_wav(
    path: Path, *, rate: int, channels: int, width: int, floating: bool, layout: Layout, tags: Tags
) -> Iterator[Callable[[NDArray], object]]:
    """A function that appends frames of `width` bytes a sample: floats, or integers in the top bits of an int32."""
    chunks = _format_chunk(rate, channels, width, floating, layout) + _bext_chunk(tags, rate) + _info_chunk(tags)
    with path.open("wb") as file:
        start = file.write(_header(chunks, 0, 0, floating))
        yield lambda samples: file.write(_pack(samples, width, floating).data)
        size = file.tell() - start
        file.write(bytes(size % 2))
        file.seek(0)
        file.write(_header(chunks, size, size // (width * channels), floating))


def _pack(samples: NDArray, width: int, floating: bool) -> NDArray:
    if floating:
        return np.ascontiguousarray(samples, f"<f{width}")
    if width == 1:
        return np.ascontiguousarray((samples >> 24) + 128, np.uint8)
    if width == 3:
        return np.ascontiguousarray(samples, "<i4").view(np.uint8).reshape(-1, 4)[:, 1:].copy()
    return np.ascontiguousarray(samples >> (32 - 8 * width), f"<i{width}")


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def _bext_chunk(tags: Tags, rate: int) -> bytes:
    if tags.time_stamp is None:
        return b""
    body = bytearray(tags.broadcast.ljust(_BEXT_SIZE, b"\0"))
    body[_ORIGINATOR_REFERENCE] = bytes(32)  # it identifies the recording's file, and a DAW would relink to that
    body[_TIME_REFERENCE] = min(round(tags.time_stamp * rate), 2**64 - 1).to_bytes(8, "little")
    return _chunk(b"bext", bytes(body))


def _info_chunk(tags: Tags) -> bytes:
    named = ((TAG_NAMES[key].riff, value) for key, value in tags.text.items())
    fields = b"".join(_chunk(name, value.encode() + b"\0") for name, value in named if name)
    return fields and _chunk(b"LIST", b"INFO" + fields)


def _format_chunk(rate: int, channels: int, width: int, floating: bool, layout: Layout) -> bytes:
    kind = _FLOAT if floating else _PCM
    shape = struct.pack("<HIIHH", channels, rate, rate * channels * width, channels * width, 8 * width)
    if channels <= 2:
        return _chunk(b"fmt ", struct.pack("<H", kind) + shape + bytes(2 * floating))
    extension = struct.pack("<HHIH", 22, 8 * width, to_mask(layout), kind) + _GUID_TAIL
    return _chunk(b"fmt ", struct.pack("<H", _EXTENSIBLE) + shape + extension)


def _header(chunks: bytes, size: int, samples: int, floating: bool) -> bytes:
    """Always the same length: a JUNK chunk keeps the place of RF64's 64-bit sizes (EBU Tech 3306)."""
    chunks += _chunk(b"fact", struct.pack("<I", min(samples, 2**32 - 1))) if floating else b""
    total = 48 + len(chunks) + size + size % 2
    if total < RIFF_LIMIT:
        opening = b"RIFF" + struct.pack("<I", total) + b"WAVE" + _chunk(b"JUNK", bytes(28))
        return opening + chunks + b"data" + struct.pack("<I", size)
    sizes = _chunk(b"ds64", struct.pack("<QQQI", total, size, samples, 0))
    return b"RF64\xff\xff\xff\xffWAVE" + sizes + chunks + b"data\xff\xff\xff\xff"
