"""Counting and tidying the frames of an MP3.

libsndfile stops at the length that a file's first frame suggests. That silently cuts short a variable-rate file with
no Xing header, or two files joined into one, and it gives up at a stretch of damage that players skip.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

from workstation.errors import RemixError

_SYNC = re.compile(rb"ID3[\2-\4]\0|\xff[\xe2\xe3\xf2\xf3\xfa\xfb]")  # a tag, or a frame of layer III
_RATES = (44100, 48000, 32000)
_KILOBITS_MPEG1 = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_KILOBITS_MPEG2 = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_LONGEST_PREFIX = 2**13


class Frame(NamedTuple):
    """`size` is in bytes. `sound` is the sample rate, the channels and the samples in a frame."""

    size: int
    sound: tuple[int, int, int]


class Mp3(NamedTuple):
    """`runs` are the byte ranges of unbroken frames. `length` counts all but the Xing header, found at `xing`."""

    runs: list[range]
    length: int
    first: Frame
    xing: int | None
    is_tidy: bool

    @property
    def frames(self) -> int:
        """Samples to a channel, before the encoder's delay and padding are dropped."""
        return self.length * self.first.sound[2]


@lru_cache(maxsize=1024)
def _frame(header: bytes) -> Frame | None:
    if len(header) < 4 or header[0] != 0xFF or not _SYNC.match(header):
        return None
    halvings = {3: 0, 2: 1, 0: 2}[header[1] >> 3 & 3]
    kilobits, rate_index = (_KILOBITS_MPEG2 if halvings else _KILOBITS_MPEG1)[header[2] >> 4], header[2] >> 2 & 3
    if not kilobits or rate_index == 3:
        return None
    rate, samples = _RATES[rate_index] >> halvings, 576 if halvings else 1152
    size = samples * 125 * kilobits // rate + (header[2] >> 1 & 1)
    return Frame(size, (rate, 1 if header[3] >> 6 == 3 else 2, samples))


def _tag_size(header: bytes) -> int:
    return 10 + sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(header[6:10])))


def _runs(data: bytes) -> Iterator[tuple[range, int, Frame]]:
    """Each run of frames, with their number and the first. Fewer than three in a row may be chance."""
    position = 0
    while found := _SYNC.search(data, position):
        start = stop = found.start()
        if found[0].startswith(b"ID3"):
            position = start + _tag_size(data[start : start + 10])
            continue
        count, first = 0, _frame(data[start : start + 4])
        while first and (frame := _frame(data[stop : stop + 4])) and frame.sound == first.sound:
            if stop + frame.size > len(data):
                break
            count, stop = count + 1, stop + frame.size
        if first and count >= 3:
            yield range(start, stop), count, first
        position = stop if count >= 3 else start + 1


def scan(path: Path) -> Mp3 | None:
    """None unless the file is a bare MP3."""
    with path.open("rb") as file:
        head = file.read(10)
        start = _tag_size(head) if head.startswith(b"ID3") else 0
        file.seek(start)
        opening = file.read(_LONGEST_PREFIX)
        if not opening.lstrip(b"\0").startswith((b"\xff", b"ID3")) or not any(_runs(opening)):
            return None
        file.seek(start)
        data = file.read()
    runs, counts, firsts = zip(*_runs(data), strict=True)
    if len({first.sound for first in firsts}) > 1:
        raise RemixError("changes its sample rate or channels part way through. Convert it to WAV or FLAC", path)
    count, at = sum(counts), runs[0].start
    header = re.compile(rb"(Xing|Info)\0\0\0").search(data, at, at + 48)
    if header:
        count -= 1
        stated = int.from_bytes(data[header.end() + 1 : header.end() + 5]) if data[header.end()] & 1 else None
    is_tidy = bool(header) and len(runs) == 1 and stated == count and len(data) < 1.005 * len(runs[0])
    ranges = [range(start + run.start, start + run.stop) for run in runs]
    return Mp3(ranges, count, firsts[0], header.start() - at if header else None, is_tidy)


def write_tidy(path: Path, mp3: Mp3, target: BinaryIO) -> None:
    """Copy only the frames, so that libsndfile's idea of their length is never too short."""
    with path.open("rb") as file:
        for run in mp3.runs:
            file.seek(run.start)
            target.write(file.read(len(run)))
    size = target.tell()
    if mp3.xing is not None:
        target.seek(mp3.xing + 7)
        flags = target.read(1)[0]
        target.write(b"".join(value.to_bytes(4) for bit, value in ((1, mp3.length), (2, size)) if flags & bit))
    if mp3.xing is None or not flags & 1:  # the length is guessed from the size, and the padding is never reached
        target.truncate(max(size, (mp3.length + 2) * (mp3.first.size + 1)))
    target.seek(0)
