"""To and from pydub's `AudioSegment`, which holds whole numbers of 8, 16 or 32 bits."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from workstation.dsp.audio import Audio
from workstation.errors import RemixError
from workstation.formats.audio.writing import Bits, write_audio

if TYPE_CHECKING:
    from pydub import AudioSegment

_BITS: dict[int, Bits] = {1: "8", 2: "16", 4: "32"}


def write_segment(segment: Any, path: Path) -> None:
    """As a WAV file with the very same samples."""
    if getattr(segment, "sample_width", None) not in _BITS:
        raise RemixError(f"expected a file, a folder or a pydub AudioSegment, not {type(segment).__name__}")
    if not segment.raw_data:
        raise RemixError("the AudioSegment is empty")
    width, rate, channels = segment.sample_width, segment.frame_rate, segment.channels
    samples = np.frombuffer(segment.raw_data, f"<i{width}").reshape(-1, channels)
    chunks = (samples[start : start + rate] / 2.0 ** (8 * width - 1) for start in range(0, len(samples), rate))
    write_audio(path, chunks, rate=rate, channels=channels, bits=_BITS[width])


def to_segment(audio: Audio, rate: int, bits: Bits) -> tuple["AudioSegment", int]:
    """The segment, in 16 bits or if `bits` are more in 32; and how many samples were clipped."""
    from pydub import AudioSegment

    width = 2 if bits in ("8", "16") else 4
    scale = 2.0 ** (8 * width - 1)
    whole = np.clip(np.rint(np.multiply(audio, scale, dtype=np.float64)), -scale, scale - 1).astype(f"<i{width}")
    segment = AudioSegment(whole.tobytes(), sample_width=width, frame_rate=rate, channels=audio.shape[1])
    return segment, int(np.count_nonzero(np.abs(audio) > 1))
