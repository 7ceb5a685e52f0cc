"""Reading audio: libsndfile for what it knows, and ffmpeg for the rest."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, Literal, Protocol

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray

from workstation import limits
from workstation.dsp.audio import Audio
from workstation.dsp.speakers import SPEAKERS, Layout, from_mask, usual_layout
from workstation.errors import RemixError
from workstation.formats.atomic import checked_size
from workstation.formats.audio import mp3, ogg
from workstation.formats.audio.tagging import FLAC_MASK, FLAC_TIME_STAMP
from workstation.formats.audio.tags import Tags, known_text, read_fields
from workstation.formats.audio.wav import read_wav_tags
from workstation.formats.audio.writing import Bits

_BLOCK = 2**16
_MIN_RATE = 1000
_NO_LENGTH = "holds no sound: its length is 0"
_UNKNOWN_LENGTH = 2**63 - 1  # as in a FLAC written to a pipe
_SEEKABLE: dict[str, Bits] = {
    "PCM_S8": "8",
    "PCM_U8": "8",
    "PCM_16": "16",
    "ULAW": "16",
    "ALAW": "16",
    "PCM_24": "24",
    "PCM_32": "32",
    "FLOAT": "float",
    "DOUBLE": "double",
}
_HOLDING: dict[int, Bits] = {0: "float", 8: "8", 16: "16", 24: "24", 32: "32", 64: "double"}
"""The format that holds samples of up to so many bits."""
_GET_CHANNEL_MAP = 0x1100
_LIBSNDFILE_SPEAKERS = (
    *("", "FC", "FL", "FR", "FC", "FL", "FR", "FC", "BC", "BL", "BR", "LFE", "FLC", "FRC", "SL", "SR"),
    *("TC", "TFL", "TFR", "TFC", "TBL", "TBR", "TBC"),
)
"""By the values of `SF_CHANNEL_MAP` in sndfile.h."""


@dataclass(frozen=True)
class AudioInfo:
    """`bits` holds the decoded samples exactly. `samples` is an estimate unless the file is `seekable`."""

    rate: int
    channels: int
    samples: int
    bits: Bits
    seekable: bool
    decoder: Literal["libsndfile", "mp3", "ffmpeg"] = "libsndfile"
    layout: Layout = ()
    sound_track: int = 1
    delay: float | None = None
    """Seconds by which a video's sound starts after its picture."""

    @property
    def dtype(self) -> type[np.floating]:
        return np.float64 if self.bits in ("32", "double") else np.float32


class Decoder(Protocol):
    @property
    def info(self) -> AudioInfo: ...

    def blocks(self) -> Iterator[Audio]: ...


AudioSource = Path | Decoder
"""A file's first sound track, or anything else that gives its samples in order."""


class AudioFile:
    """One sound track of a file, counted from 1."""

    def __init__(self, path: Path, sound_track: int = 1) -> None:
        self.path, self.info = path, probe(path, sound_track)

    def blocks(self) -> Iterator[Audio]:
        return read_blocks(self.path, self.info)


class _Forward(soundfile.SoundFile):
    """A file read from start to end. soundfile otherwise seeks after each read, which makes an MP3 decoder stumble."""

    def seekable(self) -> bool:
        return False


@contextmanager
def _opened(path: Path, *, forward: bool = False) -> Iterator[soundfile.SoundFile]:
    """By descriptor, so that content decides the format and no name (`-`, `x.raw`) has a meaning."""
    try:
        with ExitStack() as stack:
            handle: BinaryIO = stack.enter_context(path.open("rb"))
            if forward and (frames := mp3.scan(path)) and not frames.is_tidy:
                handle = stack.enter_context(tempfile.TemporaryFile(buffering=0))
                mp3.write_tidy(path, frames, handle)
            yield stack.enter_context((_Forward if forward else soundfile.SoundFile)(os.dup(handle.fileno())))
    except OSError as error:
        raise RemixError(f"cannot be read: {error.strerror}", path) from None


def probe(path: Path, sound_track: int = 1) -> AudioInfo:
    """What the file holds. Anything past the limits is refused here, before it is decoded."""
    if not checked_size(path, limits.MAX_AUDIO_BYTES):
        raise RemixError("is empty", path)
    info = _probe_mp3(path) or _probe_libsndfile(path) or _probe_ffmpeg(path, sound_track)
    if info.sound_track != sound_track:
        raise RemixError(f"has no sound track {sound_track}: it has only one", path)
    if info.channels <= 2:
        info = replace(info, layout=usual_layout(info.channels))
    if info.channels > limits.MAX_CHANNELS:
        raise RemixError(f"has {info.channels} channels, and the limit is {limits.MAX_CHANNELS}", path)
    if not _MIN_RATE <= info.rate <= limits.MAX_RATE:
        allowed = f"{_MIN_RATE:,} to {limits.MAX_RATE:,}"
        raise RemixError(f"has a sample rate of {info.rate:,} Hz, and the range is {allowed}", path)
    if not info.samples and info.decoder != "ffmpeg":  # to ffmpeg, 0 may mean unknown
        raise RemixError(_NO_LENGTH, path)
    _check_length(info.samples, info, path)
    return info


def _probe_mp3(path: Path) -> AudioInfo | None:
    if not (found := mp3.scan(path)):
        return None
    rate, channels, _ = found.first.sound
    return AudioInfo(rate, channels, found.frames, "float", False, "mp3")


def _probe_libsndfile(path: Path) -> AudioInfo | None:
    try:
        with _opened(path) as file:
            if file.frames >= _UNKNOWN_LENGTH or (file.format == "OGG" and ogg.is_chained(path)):
                return None
            bits, layout = _bits_of(file.subtype), _layout_of(file, path) if file.channels > 2 else ()
            return AudioInfo(
                file.samplerate, file.channels, file.frames, bits, file.subtype in _SEEKABLE, layout=layout
            )
    except soundfile.LibsndfileError:
        return None


def _bits_of(subtype: str) -> Bits:
    if subtype.startswith(("ALAC_", "DWVW_", "DPCM_")) and (width := subtype[5:]).isdigit():
        return _holding(int(width))
    return _SEEKABLE.get(subtype) or ("16" if "ADPCM" in subtype else "float")


def _holding(bits: int) -> Bits:
    return next(name for most, name in _HOLDING.items() if bits <= most)


def _layout_of(file: soundfile.SoundFile, path: Path) -> Layout:
    if file.format == "FLAC":
        with suppress(KeyError, ValueError):
            return from_mask(int(read_fields(path)[FLAC_MASK], 16), file.channels)
        if file.channels in (5, 6):  # RFC 9639 leaves it open, and libFLAC and ffmpeg both take the side pair
            return (*usual_layout(file.channels)[:-2], "SL", "SR")
    if file.format in ("FLAC", "OGG"):
        return usual_layout(file.channels)
    places = soundfile._ffi.new("int[]", file.channels)  # soundfile does not wrap this command
    soundfile._snd.sf_command(file._file, _GET_CHANNEL_MAP, places, soundfile._ffi.sizeof(places))
    layout = tuple(_LIBSNDFILE_SPEAKERS[place] if place < len(_LIBSNDFILE_SPEAKERS) else "" for place in places)
    return layout if all(layout) else ()


def _probe_ffmpeg(path: Path, sound_track: int) -> AudioInfo:
    from workstation.formats.audio import ffmpeg

    streams = ffmpeg.sound_tracks(path)
    if streams and not 1 <= sound_track <= len(streams):
        raise RemixError(f"has no sound track {sound_track}: it has {len(streams)}", path)
    if not streams or not (stream := streams[sound_track - 1]).rate or not stream.channels:
        raise RemixError("holds no sound", path)
    layout = ffmpeg.speakers_of(stream.layout, path) if stream.channels > 2 else ()
    layout = layout if len(layout) == stream.channels and set(layout) <= set(SPEAKERS) else ()
    samples, bits = round(stream.seconds * stream.rate), _holding(stream.bits)
    return AudioInfo(stream.rate, stream.channels, samples, bits, False, "ffmpeg", layout, sound_track, stream.delay)


def read_tags(path: Path, info: AudioInfo) -> Tags:
    """A video's time stamp is the delay of its sound."""
    if info.decoder == "ffmpeg":
        from workstation.formats.audio import ffmpeg

        fields = {**read_fields(path), **ffmpeg.sound_tracks(path)[info.sound_track - 1].tags}
    else:
        fields = read_fields(path)
    own, stated = read_wav_tags(path, info.rate), fields.get(FLAC_TIME_STAMP, "")
    stamps = (
        own.time_stamp,
        int(stated) / info.rate if re.fullmatch(r"[0-9]{1,19}", stated) else None,
        info.delay or None,
    )
    return Tags(known_text({**fields, **own.text}), next((s for s in stamps if s is not None), None), own.broadcast)


def _check_length(samples: int, info: AudioInfo, path: Path) -> None:
    if samples > limits.MAX_SECONDS * info.rate:
        hours = samples / info.rate / 3600
        raise RemixError(f"lasts {hours:,.1f} hours, and the limit is {limits.MAX_SECONDS / 3600:g}", path)


def _check_finite(audio: Audio, start: int, rate: int, path: Path) -> None:
    if not np.isfinite(audio).all():
        seconds = (start + np.isfinite(audio).all(axis=1).argmin()) / rate
        raise RemixError(f"is damaged: the sample at {seconds:.3f} s is NaN or infinite", path)


def read_blocks(path: Path, info: AudioInfo) -> Iterator[Audio]:
    """The whole file in order, a second or so at a time."""
    done = 0
    for block in _decode(path, info):
        _check_finite(block, done, info.rate, path)
        done += len(block)
        _check_length(done, info, path)
        yield block
    if not done:
        raise RemixError(_NO_LENGTH, path)


def _decode(path: Path, info: AudioInfo) -> Iterator[Audio]:
    if info.decoder == "ffmpeg":
        from workstation.formats.audio import ffmpeg

        yield from ffmpeg.decode(
            path, rate=info.rate, channels=info.channels, dtype=info.dtype, samples=_BLOCK, sound_track=info.sound_track
        )
        return
    try:
        with _opened(path, forward=True) as file:
            order = ogg.CHANNEL_PLACES.get(file.channels) if file.format == "OGG" else None
            left = info.samples
            while left and len(block := file.read(min(left, _BLOCK), np.dtype(info.dtype).name, always_2d=True)):
                left -= len(block)
                yield block[:, order] if order else block
    except soundfile.LibsndfileError as error:
        raise _damaged(error, path) from None


def _damaged(error: soundfile.LibsndfileError, path: Path) -> RemixError:
    return RemixError(f"is damaged or cut short: {error.error_string.removeprefix('Error : ').rstrip('.')}", path)


def _decoder(source: AudioSource) -> Decoder:
    return AudioFile(source) if isinstance(source, Path) else source


def read_audio(source: AudioSource) -> tuple[Audio, int]:
    """All samples, shaped (samples, channels), and their rate."""
    decoder = _decoder(source)
    return np.concatenate(list(decoder.blocks())), decoder.info.rate


def read_range(path: Path, start: int, stop: int) -> Audio:
    """Samples `start` to `stop` of a seekable file, with zeros where it has none. Safe to call from many threads."""
    try:
        with _opened(path) as file:
            dtype = "float64" if file.subtype in ("PCM_32", "DOUBLE") else "float32"
            audio: Audio = np.zeros((max(stop - start, 0), file.channels), dtype)
            first, last = max(start, 0), min(stop, file.frames)
            if first < last:
                file.seek(first)
                file.read(out=audio[first - start : last - start])
            if file.subtype in ("FLOAT", "DOUBLE"):
                _check_finite(audio, start, file.samplerate, path)
            return audio
    except soundfile.LibsndfileError as error:
        raise _damaged(error, path) from None


def read_mono(source: AudioSource, rate: int) -> NDArray[np.float32]:
    """One channel at `rate`, for analysis: the mean of the channels, with any in opposite phase turned over."""
    decoder = _decoder(source)
    mono, products = _mix_down(decoder, rate, np.ones(decoder.info.channels))
    if products.sum() < 0.5 * np.trace(products):  # unrelated channels would give 1
        signs = np.where(products[products.diagonal().argmax()] < 0, -1.0, 1.0)
        mono, _ = _mix_down(decoder, rate, signs)
    return mono


def _mix_down(decoder: Decoder, rate: int, signs: NDArray) -> tuple[NDArray[np.float32], NDArray]:
    """The mix, and the inner products of the channels, shaped (channels, channels)."""
    info = decoder.info
    resampler = soxr.ResampleStream(info.rate, rate, 1)
    weights = (signs / info.channels).astype(info.dtype)
    products, pieces = np.zeros((info.channels, info.channels)), []
    for block in decoder.blocks():
        sample = block[::7].astype(np.float64)
        products += sample.T @ sample
        pieces.append(resampler.resample_chunk((block @ weights).astype(np.float32, copy=False)))
    pieces.append(resampler.resample_chunk(np.zeros(0, np.float32), last=True))
    return np.concatenate(pieces), products
