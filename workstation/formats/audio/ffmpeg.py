"""The formats that need ffmpeg, streamed through a pipe.

ffmpeg follows playlists and reads protocols out of names, so it is only ever given an absolute `file:` address and a
list of the containers that hold their own sound.
"""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from workstation.dsp.audio import Audio
from workstation.dsp.speakers import Layout
from workstation.errors import RemixError

_CONTAINERS = "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,tta,w64,wav,wv"
_ONLY_THIS_FILE = ("-protocol_whitelist", "file", "-format_whitelist", _CONTAINERS)
_LOSSLESS = ("alac", "flac", "ape", "tta", "wavpack", "mlp", "truehd", "wmalossless", "mp4als", "pcm_")
_SAMPLE_BITS = {"u8": 8, "s16": 16, "s32": 32, "s64": 64, "dbl": 64}
_HOW_TO_GET = (
    "Install it with `apt install ffmpeg`, `brew install ffmpeg` or `winget install ffmpeg`, or use WAV, FLAC, OGG or "
    "MP3"
)


class Stream(NamedTuple):
    """A sound track. `seconds` is what the file claims, and `bits` is 0 where 32-bit floats hold the samples."""

    rate: int
    channels: int
    seconds: float
    bits: int
    layout: str
    """ffmpeg's name for it, such as `quad`."""
    delay: float | None
    """How long after the picture it starts; None without a picture."""
    is_default: bool
    label: str
    """Its title and language, if it has any."""
    tags: Mapping[str, str]


def _program(name: str, path: Path) -> str:
    if found := shutil.which(name):
        return found
    raise RemixError(f"this format needs {name}, which is not installed. {_HOW_TO_GET}", path)


def _address(path: Path) -> str:
    return f"file:{path.absolute()}"


def _ffprobe(path: Path, *arguments: str) -> subprocess.CompletedProcess[bytes]:
    command = [_program("ffprobe", path), "-v", "error", *arguments]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)


def sound_tracks(path: Path) -> list[Stream]:
    done = _ffprobe(path, *_ONLY_THIS_FILE, "-show_streams", "-show_format", "-of", "json", "-i", _address(path))
    if done.returncode:
        raise RemixError("is not audio, or is damaged. WAV, FLAC, AIFF, OGG, MP3, M4A, AAC and WebM can be read", path)
    report = json.loads(done.stdout.decode(errors="replace"))
    streams = report.get("streams", [])
    pictures = [s for s in streams if s.get("codec_type") == "video" and not s["disposition"].get("attached_pic")]
    picture_start = float(pictures[0].get("start_time", 0)) if pictures else None
    return [_stream(s, report.get("format", {}), picture_start) for s in streams if s.get("codec_type") == "audio"]


def _stream(stream: dict[str, Any], file: dict[str, Any], picture_start: float | None) -> Stream:
    own, shared = ({key.lower(): value for key, value in one.get("tags", {}).items()} for one in (stream, file))
    bits = _SAMPLE_BITS.get(stream.get("sample_fmt", "").removesuffix("p"), 0)
    stated = int(stream.get("bits_per_raw_sample") or stream.get("bits_per_sample") or bits)
    return Stream(
        rate=int(stream.get("sample_rate", 0)),
        channels=stream.get("channels", 0),
        seconds=float(stream.get("duration") or file.get("duration") or 0),
        bits=min(bits, max(stated, 16)) if stream.get("codec_name", "").startswith(_LOSSLESS) else 0,
        layout=stream.get("channel_layout", ""),
        delay=None if picture_start is None else float(stream.get("start_time", picture_start)) - picture_start,
        is_default=bool(stream["disposition"].get("default")),
        label=", ".join(own[key] for key in ("title", "language") if own.get(key, "und") != "und"),
        tags=shared,
    )


def speakers_of(layout: str, path: Path) -> Layout:
    """The speakers that ffmpeg means by `quad` or `3 channels (FL+FR+SL)`."""
    rows = (line.split() for line in _ffprobe(path, "-layouts").stdout.decode().splitlines())
    named = {row[0]: row[1] for row in rows if len(row) == 2}
    spelled = named.get(layout) or layout.partition(" channels (")[2].removesuffix(")")
    return tuple(spelled.split("+")) if spelled else ()


@contextmanager
def _running(arguments: list[str], path: Path, failure: str, *, feed: bool) -> Iterator[IO[bytes]]:
    """ffmpeg's standard input if `feed`, else its output. The process never outlives the block."""
    command = [_program("ffmpeg", path), "-nostdin", "-v", "error", *arguments]
    ends = (subprocess.PIPE, subprocess.DEVNULL) if feed else (subprocess.DEVNULL, subprocess.PIPE)
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdin=ends[0], stdout=ends[1], stderr=log)
        pipe = process.stdin or process.stdout
        assert pipe is not None
        try:
            with suppress(BrokenPipeError):  # it stopped early, and its log says why
                yield pipe
                pipe.close()
            status = process.wait()
        finally:
            process.kill()
            process.wait()
            with suppress(BrokenPipeError):
                pipe.close()
        log.seek(0)
        complaints = log.read(2**16).decode("utf-8", "replace").strip().splitlines()
    # Some versions exit with 0 when the disk fills up as they finish a file.
    if status or (feed and complaints):
        reason = complaints[0].rsplit(": ", 1)[-1] if complaints else f"ffmpeg stopped with status {status}"
        raise RemixError(f"{failure}: {reason}", path)


def decode(
    path: Path, *, rate: int, channels: int, dtype: type[np.floating], samples: int, sound_track: int = 1
) -> Iterator[Audio]:
    """One of the file's sound tracks, counted from 1, in blocks of `samples`."""
    width = np.dtype(dtype).itemsize
    arguments = [*_ONLY_THIS_FILE, "-i", _address(path), "-map", f"0:a:{sound_track - 1}", "-ar", str(rate)]
    arguments += ["-ac", str(channels)] if channels <= 2 else []  # for more, it would remix to a layout of its choice
    with _running([*arguments, "-f", f"f{8 * width}le", "pipe:1"], path, "cannot be decoded", feed=False) as pipe:
        while data := pipe.read(samples * channels * width):
            whole = len(data) // (channels * width) * channels
            yield np.frombuffer(data, f"<f{width}", whole).reshape(-1, channels).astype(dtype)


@contextmanager
def encoding_m4a(
    draft: Path, path: Path, *, rate: int, layout: Layout, text: Mapping[str, str]
) -> Iterator[Callable[[Audio], object]]:
    """A function that appends float audio to `draft` as AAC. The file's edit list hides the encoder's delay."""
    channels = len(layout)
    bitrate = min(128_000, 4 * rate) * channels
    arguments = ["-f", "f32le", "-ar", str(rate), "-ac", str(channels), "-i", "pipe:0", "-c:a", "aac"]
    if channels > 2:
        arguments += ["-af", f"channelmap={'|'.join(map(str, range(channels)))}:{'+'.join(layout)}"]
    arguments += [word for key, value in text.items() for word in ("-metadata", f"{key}={value}")]
    arguments += ["-b:a", str(bitrate), "-fflags", "+bitexact", "-flags:a", "+bitexact", "-f", "ipod"]
    with _running([*arguments, "-y", _address(draft)], path, "cannot be written", feed=True) as pipe:
        yield lambda audio: pipe.write(audio.astype("<f4").tobytes())
