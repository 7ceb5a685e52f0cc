"""The formats that need ffmpeg, streamed through a pipe.

ffmpeg follows playlists and reads protocols out of names, so it is only ever given an absolute `file:` address and a
list of the containers that hold their own sound.
"""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from workstation.dsp.audio import Audio
from workstation.errors import RemixError

_CONTAINERS = "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,tta,w64,wav,wv"
_ONLY_THIS_FILE = ("-protocol_whitelist", "file", "-format_whitelist", _CONTAINERS)
_HOW_TO_GET = (
    "Install it with `apt install ffmpeg`, `brew install ffmpeg` or `winget install ffmpeg`, or use WAV, FLAC, OGG or "
    "MP3"
)


class Stream(NamedTuple):
    """A file's first audio stream. `seconds` is what the file claims, and `bits` is 0 for a lossy codec."""

    rate: int
    channels: int
    seconds: float
    bits: int


def _program(name: str, path: Path) -> str:
    if found := shutil.which(name):
        return found
    raise RemixError(f"this format needs {name}, which is not installed. {_HOW_TO_GET}", path)


def _address(path: Path) -> str:
    return f"file:{path.absolute()}"


def describe(path: Path) -> Stream:
    wanted = "stream=codec_name,sample_rate,channels,duration,bits_per_raw_sample,bits_per_sample:format=duration"
    command = [_program("ffprobe", path), "-v", "error", *_ONLY_THIS_FILE, "-select_streams", "a:0"]
    command += ["-show_entries", wanted, "-of", "json", "-i", _address(path)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode:
        raise RemixError("is not audio, or is damaged. WAV, FLAC, AIFF, OGG, MP3, M4A, AAC and WebM can be read", path)
    report = json.loads(done.stdout)
    stream = (report.get("streams") or [{}])[0]
    if not int(stream.get("sample_rate", 0)) or not stream.get("channels"):
        raise RemixError("holds no sound", path)
    seconds = float(stream.get("duration") or report.get("format", {}).get("duration") or 0)
    lossless = stream.get("codec_name", "").startswith(("alac", "flac", "ape", "tta", "pcm_s", "pcm_u"))
    bits = int(stream.get("bits_per_raw_sample") or stream.get("bits_per_sample") or 0) if lossless else 0
    return Stream(int(stream["sample_rate"]), stream["channels"], seconds, bits)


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


def decode(path: Path, *, rate: int, channels: int, dtype: type[np.floating], samples: int) -> Iterator[Audio]:
    """The file's sound, in blocks of `samples`."""
    width = np.dtype(dtype).itemsize
    arguments = [*_ONLY_THIS_FILE, "-i", _address(path), "-map", "0:a:0", "-ar", str(rate)]
    arguments += ["-ac", str(channels)] if channels <= 2 else []  # for more, it would remix to a layout of its choice
    with _running([*arguments, "-f", f"f{8 * width}le", "pipe:1"], path, "cannot be decoded", feed=False) as pipe:
        while data := pipe.read(samples * channels * width):
            whole = len(data) // (channels * width) * channels
            yield np.frombuffer(data, f"<f{width}", whole).reshape(-1, channels).astype(dtype)


@contextmanager
def encoding_m4a(draft: Path, path: Path, *, rate: int, channels: int) -> Iterator[Callable[[Audio], object]]:
    """A function that appends float audio to `draft` as AAC. The file's edit list hides the encoder's delay."""
    bitrate = min(128_000, 4 * rate) * channels
    arguments = ["-f", "f32le", "-ar", str(rate), "-ac", str(channels), "-i", "pipe:0", "-c:a", "aac"]
    arguments += ["-af", "channelmap=0|1|2:3.0"] if channels == 3 else []  # or the third is taken for a subwoofer
    arguments += ["-b:a", str(bitrate), "-fflags", "+bitexact", "-flags:a", "+bitexact", "-f", "ipod"]
    with _running([*arguments, "-y", _address(draft)], path, "cannot be written", feed=True) as pipe:
        yield lambda audio: pipe.write(audio.astype("<f4").tobytes())
