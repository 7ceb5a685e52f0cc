"""What libsndfile leaves to its caller in an Ogg file: channel order, chained streams and the random serial number."""

import zlib
from pathlib import Path

# Where each of WAV's channels (left, right, centre, ...) lies in Vorbis's order (left, centre, right, ...).
CHANNEL_PLACES = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}
_PAGE, _HEADER, _LONGEST_PAGE = b"OggS\0", 27, 65307
_SERIAL, _CHECKSUM = slice(14, 18), slice(22, 26)
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def is_chained(path: Path) -> bool:
    """Whether the file ends in another stream than it starts with. libsndfile would read only the first."""
    with path.open("rb") as file:
        first = file.read(_HEADER)
        file.seek(max(path.stat().st_size - _LONGEST_PAGE, 0))
        tail = file.read()
    return _PAGE in tail and tail[tail.rfind(_PAGE) :][_SERIAL] != first[_SERIAL]


def settle_serial(path: Path) -> None:
    """Replace the stream's random serial number with one drawn from its sound, so equal audio gives equal bytes."""
    with path.open("rb+") as file:
        pages, serial = [], 0
        while len(header := file.read(_HEADER)) == _HEADER:
            lengths = file.read(header[-1])
            serial = zlib.crc32(file.read(sum(lengths)), serial)
            pages.append(_HEADER + len(lengths) + sum(lengths))
        file.seek(0)
        for size in pages:
            page = bytearray(file.read(size))
            page[_SERIAL], page[_CHECKSUM] = serial.to_bytes(4), bytes(4)
            page[_CHECKSUM] = _checksum(page)
            file.seek(-len(page), 1)
            file.write(page)


def _checksum(page: bytearray) -> bytes:
    """Ogg's CRC is zlib's with every bit mirrored and nothing inverted."""
    mirrored = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return mirrored.to_bytes(4).translate(_MIRRORED)
