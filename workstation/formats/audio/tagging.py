"""Adding tags to the FLAC, MP3 and AIFF files that libsndfile wrote, which knows few tags and no Unicode in ID3."""

from collections.abc import Mapping
from pathlib import Path

from workstation.dsp.speakers import Layout, to_mask
from workstation.formats.audio.tags import TAG_NAMES, Tags

FLAC_MASK, FLAC_TIME_STAMP = "waveformatextensible_channel_mask", "time_reference"
_STREAMINFO = slice(8, 42)
_VORBIS_COMMENT, _LAST_BLOCK = 4, 0x80
_UTF8 = b"\3"
_COPY_BYTES = 2**22


def tag_flac(path: Path, tags: Tags, layout: Layout, *, rate: int, channels: int) -> None:
    """Replace the metadata blocks after STREAMINFO by one of comments (RFC 9639, section 8.6)."""
    comments = [f"{TAG_NAMES[key].vorbis}={value}" for key, value in tags.text.items()]
    if tags.time_stamp is not None:
        comments.append(f"{FLAC_TIME_STAMP.upper()}={round(tags.time_stamp * rate)}")
    if channels > 2:
        comments.append(f"{FLAC_MASK.upper()}=0x{to_mask(layout):X}")
    if not comments:
        return
    with path.open("rb") as file:
        stream_info, end = file.read(_STREAMINFO.stop)[_STREAMINFO], 4
        while True:
            file.seek(end)
            header = file.read(4)
            end += 4 + int.from_bytes(header[1:])
            if header[0] & _LAST_BLOCK:
                break
    encoded = [comment.encode() for comment in comments]
    body = bytes(4) + len(encoded).to_bytes(4, "little") + b"".join(len(c).to_bytes(4, "little") + c for c in encoded)
    block = bytes([_LAST_BLOCK | _VORBIS_COMMENT]) + len(body).to_bytes(3) + body
    _replace_start(path, end, b"fLaC" + len(stream_info).to_bytes(4) + stream_info + block)


def tag_mp3(path: Path, tags: Tags) -> None:
    if tags.text:
        _replace_start(path, 0, _id3(tags.text))


def tag_aiff(path: Path, tags: Tags) -> None:
    if not tags.text:
        return
    tag = _id3(tags.text)
    with path.open("rb+") as file:
        file.write(bytes(file.seek(0, 2) % 2) + b"ID3 " + len(tag).to_bytes(4) + tag + bytes(len(tag) % 2))
        size = file.tell() - 8
        file.seek(4)
        file.write(min(size, 2**32 - 1).to_bytes(4))


def _id3(text: Mapping[str, str]) -> bytes:
    """A tag of ID3v2.4."""
    frames = b""
    for key, value in text.items():
        body = _UTF8 + b"XXX\0" * (key == "comment") + value.encode()  # of unknown language, with no description
        frames += TAG_NAMES[key].id3 + _synchsafe(len(body)) + bytes(2) + body
    return b"ID3\4\0\0" + _synchsafe(len(frames)) + frames


def _synchsafe(size: int) -> bytes:
    return bytes(size >> shift & 0x7F for shift in (21, 14, 7, 0))


def _replace_start(path: Path, length: int, start: bytes) -> None:
    """Put `start` in place of the first `length` bytes, in place, so that the disk need not hold the file twice."""
    with path.open("rb+") as file:
        size, shift = file.seek(0, 2), len(start) - length
        offsets = range(length, size, _COPY_BYTES)
        for offset in reversed(offsets) if shift > 0 else offsets:
            file.seek(offset)
            piece = file.read(min(_COPY_BYTES, size - offset))
            file.seek(offset + shift)
            file.write(piece)
        file.truncate(size + shift)
        file.seek(0)
        file.write(start)
