"""Audio kept small for the cache: 16 bits under its own peak, coded as FLAC."""

import io

import numpy as np
import soundfile
from numpy.typing import NDArray

from workstation.dsp.audio import Audio

_FULL_SCALE = 32767
_HEADER = np.dtype([("step", "<f4"), ("channels", "<u4")])
_ANY_RATE = 48000


def pack_audio(audio: Audio, peak: float = 0.0) -> NDArray[np.uint8]:
    """A part of a louder whole needs no finer steps than the whole, whose `peak` then makes it smaller."""
    step = np.float32(max(peak, np.abs(audio).max(initial=0), 1e-30) / _FULL_SCALE)
    samples, file = np.rint(audio / step).astype(np.int16), io.BytesIO()
    if len(audio):  # FLAC codes the difference of a pair, and takes no more than eight channels
        soundfile.write(file, samples if audio.shape[1] == 2 else samples.T.ravel(), _ANY_RATE, format="FLAC")
    return np.frombuffer(np.array((step, audio.shape[1]), _HEADER).tobytes() + file.getvalue(), np.uint8)


def unpack_audio(packed: NDArray[np.uint8]) -> Audio:
    (step, channels), coded = packed[: _HEADER.itemsize].view(_HEADER)[0], packed[_HEADER.itemsize :].tobytes()
    if not coded:
        return np.zeros((0, channels), np.float32)
    samples = soundfile.read(io.BytesIO(coded), dtype="int16")[0]
    return np.multiply(samples if channels == 2 else samples.reshape(channels, -1).T, step, order="C")
