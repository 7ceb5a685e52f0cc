"""Writing audio: streamed, atomic, and honest about what the format could not hold."""

import os
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Literal, NamedTuple

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.speakers import Layout, to_mask, usual_layout, with_back_surrounds
from workstation.errors import RemixError
from workstation.formats.atomic import replacing
from workstation.formats.audio import ogg, tagging
from workstation.formats.audio.tags import NO_TAGS, TAG_NAMES, Tags
from workstation.formats.audio.wav import RIFF_LIMIT, writing_wav

Bits = Literal["8", "16", "24", "32", "float", "double"]
Sink = Callable[[NDArray], object]

# libvorbis overflows the stack when it is handed minutes at once; short blocks also stay in the processor's cache.
_BLOCK = 2**15
_WIDTHS: dict[Bits, int] = {"8": 1, "16": 2, "24": 3, "32": 4, "float": 4, "double": 8}
_LOSSY_OPTIONS = {
    "OGG": {"subtype": "VORBIS", "compression_level": 0.3},
    "MP3": {"subtype": "MPEG_LAYER_III", "compression_level": 0.1, "bitrate_mode": "VARIABLE"},
}
_MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
_M4A_MASKS = (
    0x7,
    0xB,
    0xF,
    0x33,
    0x37,
    0x3F,
    0xFF,
    0x103,
    0x107,
    0x10F,
    0x137,
    0x13F,
    0x637,
    0x63F,
    0x707,
    0x70F,
    0x737,
)
"""The layouts that ffmpeg 5.1's AAC encoder takes without calling them something else."""


class _Container(NamedTuple):
    name: str
    channels: int
    bits: tuple[Bits, ...] = ()
    """From coarse to fine; none for a lossy codec."""
    rates: Sequence[int] = range(1, 2**30)


_AIFF = _Container("AIFF", 1024, ("8", "16", "24", "32"))
_CONTAINERS = {
    ".wav": _Container("WAV", 1024, tuple(_WIDTHS)),
    ".flac": _Container("FLAC", 8, ("8", "16", "24"), range(1, 384_001)),
    ".aiff": _AIFF,
    ".aif": _AIFF,
    ".ogg": _Container("OGG", 255, rates=range(1, 192_001)),  # libvorbis crashes at higher rates
    ".mp3": _Container("MP3", 2, rates=_MP3_RATES),
    ".m4a": _Container("M4A", 8, rates=(*_MP3_RATES, 64000, 88200, 96000)),
}
SUFFIXES = tuple(_CONTAINERS)


@dataclass(frozen=True)
class Written:
    """What became of the audio. `peak` is taken before clipping, and `clipped` counts samples.

    `bits`, `rate` and `layout` differ from those asked for where the format cannot hold them; a lossy file's bits are
    "float".
    """

    samples: int
    peak: float
    clipped: int
    bits: Bits
    rate: int
    layout: Layout


class AudioWriter:
    """A context manager that writes `path` in the format of its suffix. The file appears when the block ends well."""

    def __init__(
        self,
        path: Path,
        *,
        rate: int,
        channels: int,
        bits: Bits,
        dither: bool = False,
        layout: Layout | None = None,
        tags: Tags = NO_TAGS,
    ) -> None:
        self._path, self._rate, self._channels, self._tags = path, rate, channels, tags
        self._container = _container_for(path.suffix.lower(), channels, path)
        held = self._container.bits or ("float",)
        layout = _nearest_layout(layout, channels, self._container)
        self.written = Written(
            0, 0.0, 0, bits if bits in held else held[-1], _nearest_rate(rate, self._container), layout
        )
        self._noise = np.random.default_rng(0) if dither else None
        self._resampler = None if self.written.rate == rate else soxr.ResampleStream(rate, self.written.rate, channels)

    def __enter__(self) -> "AudioWriter":
        with ExitStack() as stack:
            self._sink = stack.enter_context(self._open(stack.enter_context(replacing(self._path))))
            stack.push(self._finish)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, at: TracebackType | None) -> None:
        self._stack.__exit__(kind, error, at)

    def write(self, chunk: Audio) -> None:
        """Append `chunk`, shaped (samples, channels)."""
        if chunk.ndim != 2 or chunk.shape[1] != self._channels:
            raise ValueError(f"expected audio shaped (samples, {self._channels}), not {chunk.shape}")
        for start in range(0, len(chunk), _BLOCK):
            block = chunk[start : start + _BLOCK]
            peak = max(float(block.max()), -float(block.min()))
            if not peak < np.finfo(np.float32).max.item():
                seconds = (self.written.samples + np.isfinite(block).all(axis=1).argmin()) / self._rate
                raise RemixError(f"was not written: the sample at {seconds:.3f} s is NaN or infinite", self._path)
            samples, clipped = self._convert(block, peak)
            self._sink(self._resampler.resample_chunk(samples) if self._resampler else samples)
            was = self.written
            self.written = replace(
                was, samples=was.samples + len(block), peak=max(was.peak, peak), clipped=was.clipped + clipped
            )

    def _convert(self, block: Audio, peak: float) -> tuple[NDArray, int]:
        """Floats, or integers in the top bits of an int32; and how many were past full scale."""
        bits = self.written.bits
        if self._container.bits and bits in ("float", "double"):
            return block, 0
        clipped = 0
        if peak > 1:
            block, clipped = np.clip(block, -1, 1), int(np.count_nonzero(np.abs(block) > 1))
        if not self._container.bits:
            return np.ascontiguousarray(block, np.float32), clipped
        scale = 2.0 ** (int(bits) - 1)
        steps = block * scale if int(bits) <= 16 else block.astype(np.float64) * scale
        if self._noise:
            steps += self._noise.triangular(-1, 0, 1, block.shape)
        whole = np.clip(np.rint(steps, out=steps), -scale, scale - 1, out=steps).astype(np.int32)
        return whole << (32 - int(bits)), clipped

    def _finish(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure:
            return
        if not self.written.samples and self._container.name in ("FLAC", "MP3", "M4A"):
            raise RemixError(f"would have no length, which {self._container.name} cannot hold", self._path)
        if self._resampler:
            self._sink(self._resampler.resample_chunk(np.zeros((0, self._channels), np.float32), last=True))

    def _open(self, draft: Path) -> AbstractContextManager[Sink]:
        written, channels, tags = self.written, self._channels, self._tags
        rate, layout = written.rate, written.layout
        if self._container.name == "WAV":
            width, floating = _WIDTHS[written.bits], not written.bits.isdigit()
            return writing_wav(
                draft, rate=rate, channels=channels, width=width, floating=floating, layout=layout, tags=tags
            )
        if self._container.name == "M4A":
            from workstation.formats.audio.ffmpeg import encoding_m4a

            return encoding_m4a(draft, self._path, rate=rate, layout=layout, text=tags.text)
        return _writing_libsndfile(draft, self._path, self._container.name, written, channels, tags)


def write_audio(
    path: Path,
    chunks: Iterable[Audio],
    *,
    rate: int,
    channels: int,
    bits: Bits,
    dither: bool = False,
    layout: Layout | None = None,
    tags: Tags = NO_TAGS,
) -> Written:
    """Write `chunks`, each shaped (samples, channels), one after another."""
    with AudioWriter(path, rate=rate, channels=channels, bits=bits, dither=dither, layout=layout, tags=tags) as writer:
        for chunk in chunks:
            writer.write(chunk)
    return writer.written


def _container_for(suffix: str, channels: int, path: Path) -> _Container:
    if suffix not in _CONTAINERS:
        problem = f"'{suffix}' is not a format that can be written" if suffix else "needs a suffix to name its format"
        raise RemixError(f"{problem}. Choose from: {', '.join(SUFFIXES)}", path)
    container = _CONTAINERS[suffix]
    if channels > container.channels:
        most = f"{container.name} holds at most {container.channels} channels"
        raise RemixError(f"{most}, and this audio has {channels}. Write a .wav file instead", path)
    return container


def _nearest_rate(rate: int, container: _Container) -> int:
    """The lowest rate on offer that loses nothing, or else the highest."""
    return container.rates[min(bisect_left(container.rates, rate), len(container.rates) - 1)]


def _nearest_layout(layout: Layout | None, channels: int, container: _Container) -> Layout:
    usual = usual_layout(channels)
    if layout is None or channels <= 2:
        return usual
    if container.name in ("WAV", "FLAC"):
        return layout if to_mask(layout) else ()
    if container.name == "M4A":
        layout = with_back_surrounds(layout)
        return layout if to_mask(layout) in _M4A_MASKS else usual
    return usual if container.name == "OGG" else ()


@contextmanager
def _writing_libsndfile(
    draft: Path, path: Path, name: str, written: Written, channels: int, tags: Tags
) -> Iterator[Sink]:
    rate, bits = written.rate, written.bits
    options = _LOSSY_OPTIONS.get(name) or {"subtype": "PCM_S8" if bits == "8" else f"PCM_{bits}"}
    places = ogg.CHANNEL_PLACES.get(channels) if name == "OGG" else None
    try:
        with draft.open("rb+") as handle:
            with soundfile.SoundFile(os.dup(handle.fileno()), "w", rate, channels, format=name, **options) as file:
                for key, value in tags.text.items() if name == "OGG" else ():
                    if TAG_NAMES[key].libsndfile:
                        setattr(file, TAG_NAMES[key].libsndfile, value)
                yield lambda samples: _write_all(file, samples[:, np.argsort(places)] if places else samples, handle)
            _check_room(handle)
    except soundfile.LibsndfileError as error:
        raise RemixError(f"cannot be written as {name} at {rate} Hz: {error.error_string}", path) from None
    if name == "OGG":
        ogg.settle_serial(draft)
    elif name == "FLAC":
        tagging.tag_flac(draft, tags, written.layout, rate=rate, channels=channels)
    elif name == "MP3":
        tagging.tag_mp3(draft, tags)
    else:
        tagging.tag_aiff(draft, tags)
    if name == "AIFF" and draft.stat().st_size > RIFF_LIMIT:
        raise RemixError("would pass 4 GB, which AIFF cannot hold. Write a .wav or .flac file instead", path)


def _write_all(file: soundfile.SoundFile, samples: NDArray, handle: BinaryIO) -> None:
    try:
        file.write(samples)
    except (soundfile.LibsndfileError, AssertionError):  # soundfile asserts that nothing was left over
        _check_room(handle)
        raise


def _check_room(handle: BinaryIO) -> None:
    """Raise the system's own error if the file cannot grow. libsndfile's encoders pass over a full disk in silence."""
    size = handle.seek(0, os.SEEK_END)
    handle.write(bytes(2**16))
    handle.flush()
    handle.truncate(size)
