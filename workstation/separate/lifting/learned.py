"""The default lifting method: least-squares partials and models of the accompaniment, weighed by small networks.

`passes` does the work on one channel at 16 kHz. This module steers that channel to the line, and carries the result
back to every channel and to the treble.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.stft import Stft
from workstation.separate.base import Block, Model
from workstation.separate.lifting.events import fit_lines, load, resample
from workstation.separate.lifting.harmonics import RATE, STEP, Carriers, smooth
from workstation.separate.lifting.lines import MelodicLine
from workstation.separate.lifting.passes import lift_mono

__all__ = ["fit", "load"]

# Set by hand.
IMAGE = Stft(1024, 256)
IMAGE_BINS = 17
"""The line's place in the stereo image is averaged over this many bins."""
TREBLE, TREBLE_HERTZ = Stft(256, 64), (5500, 7500)
"""Above 8 kHz, the line gets the share that it has of this band."""
TINY = 1e-12


def fit(block: Block) -> Model:
    return fit_lines(block, lift)


def lift(audio: Audio, rate: int, line: MelodicLine) -> Audio:
    low = resample(audio, rate, RATE)
    direction = _steering_vector(low, line)
    mono = low @ direction
    lifted = lift_mono(mono, line)
    image = np.outer(lifted, direction)
    if audio.shape[1] > 1:
        image += _off_axis(low - np.outer(mono, direction), mono, lifted)
    if rate <= RATE:
        return resample(image, RATE, rate, len(audio))
    gain = _treble_gain(mono, lifted)
    # The treble is the audio less its low band, so one resampling serves for both.
    rest = resample(image - low * gain[:, None], RATE, rate, len(audio))
    return rest + audio * _stretched(gain, len(audio), RATE / rate)[:, None]


def _stretched(values: NDArray, count: int, step: float, first: float = 0.0) -> NDArray[np.float32]:
    return np.interp(first + np.arange(count) * step, np.arange(len(values)), values).astype(np.float32)


def _steering_vector(audio: Audio, line: MelodicLine) -> NDArray[np.float32]:
    """The unit mix of channels in which the line's partials are loudest, wherever it is panned and in any polarity."""
    if audio.shape[1] == 1:
        return np.ones(1, np.float32)
    padded = np.pad(audio, ((0, STEP - len(audio) % STEP), (0, 0)))
    times = Carriers.times(len(padded))
    carriers, voiced = Carriers(line.hertz_at(times)), line.voiced_at(times)
    partials = np.array([(smooth(carriers.analyse(channel, 6), 0.03) * voiced).ravel() for channel in padded.T])
    return np.linalg.eigh((partials @ partials.conj().T).real)[1][:, -1]


def _off_axis(sides: Audio, mono: NDArray, lifted: NDArray) -> Audio:
    """The line's part in what is orthogonal to the steered channel: a spaced microphone's delay, and the room."""
    side = IMAGE.forward(sides)
    whole, line = IMAGE.forward(np.stack([mono, lifted], axis=1))
    power = np.abs(line) ** 2
    share = power / (power + np.abs(whole - line) ** 2 + TINY)
    clear = np.square(np.square(share))
    total = _over_time(clear * power) + TINY
    direct = _over_time(clear * side * line.conj()) / total * line
    diffuse = np.abs(side - direct) ** 2
    expected = _over_time(clear * diffuse) / total * power
    gain = np.minimum(share, expected.sum(axis=0) / (diffuse.sum(axis=0) + TINY))
    return IMAGE.restore(direct + gain * (side - direct), len(sides))


def _over_time(values: NDArray) -> NDArray:
    """The sum over all frames and over nearby bins of values shaped (..., frames, bins)."""
    sums = values.sum(axis=-2, keepdims=True)
    return np.apply_along_axis(np.convolve, -1, sums, np.hanning(IMAGE_BINS).astype(np.float32), mode="same")


def _treble_gain(mono: NDArray, lifted: NDArray) -> NDArray[np.float32]:
    """The line's share of the top of the analysed band, for each sample."""
    band = slice(*(hertz * TREBLE.size // RATE for hertz in TREBLE_HERTZ))
    whole, line = TREBLE.forward(np.stack([mono, lifted], axis=1))[:, :, band]
    shared, power = (smooth((part * whole.conj()).real.sum(axis=1), 0.008) for part in (line, whole))
    share = np.clip(shared / (np.abs(power) + 1e-5 * power.mean() + TINY), 0, 1)
    return _stretched(share, len(mono), 1 / TREBLE.hop, -TREBLE.frames(len(mono))[0])
