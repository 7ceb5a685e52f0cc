"""Writing WAV. libsndfile stamps float files with the time and must be told beforehand that a file will pass 4 GB."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

RIFF_LIMIT = 2**32 - 1
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")
_SPEAKERS = {3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}  # the layouts that FLAC assumes


@contextmanager
def writing_wav(
    path: Path, *, rate: int, channels: int, width: int, floating: bool
) -> Iterator[Callable[[NDArray], object]]:
    """A function that appends frames of `width` bytes a sample: floats, or integers in the top bits of an int32."""
    layout = _format_chunk(rate, channels, width, floating)
    with path.open("wb") as file:
        start = file.write(_header(layout, 0, 0, floating))
        yield lambda samples: file.write(_pack(samples, width, floating).data)
        size = file.tell() - start
        file.write(bytes(size % 2))
        file.seek(0)
        file.write(_header(layout, size, size // (width * channels), floating))


def _pack(samples: NDArray, width: int, floating: bool) -> NDArray:
    if floating:
        return np.ascontiguousarray(samples, f"<f{width}")
    if width == 1:
        return np.ascontiguousarray((samples >> 24) + 128, np.uint8)
    if width == 3:
        return np.ascontiguousarray(samples, "<i4").view(np.uint8).reshape(-1, 4)[:, 1:].copy()
    return np.ascontiguousarray(samples >> (32 - 8 * width), f"<i{width}")


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body


def _format_chunk(rate: int, channels: int, width: int, floating: bool) -> bytes:
    kind = _FLOAT if floating else _PCM
    shape = struct.pack("<HIIHH", channels, rate, rate * channels * width, channels * width, 8 * width)
    if channels <= 2:
        return _chunk(b"fmt ", struct.pack("<H", kind) + shape + bytes(2 * floating))
    extension = struct.pack("<HHIH", 22, 8 * width, _SPEAKERS.get(channels, 0), kind) + _GUID_TAIL
    return _chunk(b"fmt ", struct.pack("<H", _EXTENSIBLE) + shape + extension)


def _header(layout: bytes, size: int, samples: int, floating: bool) -> bytes:
    """Always the same length: a JUNK chunk keeps the place of RF64's 64-bit sizes (EBU Tech 3306)."""
    chunks = layout + (_chunk(b"fact", struct.pack("<I", min(samples, 2**32 - 1))) if floating else b"")
    total = 48 + len(chunks) + size + size % 2
    if total < RIFF_LIMIT:
        opening = b"RIFF" + struct.pack("<I", total) + b"WAVE" + _chunk(b"JUNK", bytes(28))
        return opening + chunks + b"data" + struct.pack("<I", size)
    sizes = _chunk(b"ds64", struct.pack("<QQQI", total, size, samples, 0))
    return b"RF64\xff\xff\xff\xffWAVE" + sizes + chunks + b"data\xff\xff\xff\xff"
