"""Reading the real recordings, which docs/methods/training.md lists with their sources."""

from pathlib import Path

import numpy as np
import parselmouth
import soundfile as sf
import soxr
from numpy.typing import NDArray

from training.material import RATE
from workstation.music import to_pitch

SONIC_PI = Path("/usr/share/sonic-pi/samples")
"""Where Debian's `sonic-pi-samples` puts its files."""


def read_stereo(file: Path) -> NDArray[np.float32]:
    audio, rate = sf.read(file, dtype="float32", always_2d=True)
    return soxr.resample(audio, rate, RATE)[:, [0, -1]]


def read_mono(file: Path) -> NDArray[np.float32]:
    audio, rate = sf.read(file, dtype="float32", always_2d=True)
    return soxr.resample(audio.mean(axis=1), rate, RATE)


def track_pitch(mono: NDArray, lowest: float, highest: float) -> tuple[parselmouth.Sound, parselmouth.Pitch]:
    """Praat's autocorrelation pitch between two frequencies, with the sound that it was taken from."""
    sound = parselmouth.Sound(soxr.resample(mono, RATE, RATE // 2).astype(float), RATE // 2)
    return sound, sound.to_pitch_ac(time_step=0.01, pitch_floor=lowest, pitch_ceiling=highest)


def median_pitch(mono: NDArray) -> float:
    """Of a single note, as a MIDI number; NaN if it has none."""
    hertz = track_pitch(mono[:RATE], 28, 1800)[1].selected_array["frequency"]
    return float(to_pitch(np.median(hertz[hertz > 0]))) if hertz.any() else np.nan
