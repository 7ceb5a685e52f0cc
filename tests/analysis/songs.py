"""A small band with known stems."""

from functools import cache

import numpy as np
import soundfile as sf

from tests.transcribe.sounds import RATE, drum, plucked, struck, sung

BEATS = [0.5 * at for at in range(8)]
LEAD = [64, 67, 69, 67, 64, 62, 60, 62]


@cache
def band():
    """Each stem in stereo, under Demucs's names."""
    sounds = {
        "vocals": (sung(LEAD), [1, 1]),
        "bass": (2 * plucked([(at, at + 0.45, 33 if at < 2 else 36) for at in BEATS], 4), [1, 1]),
        "drums": (drum("kick", BEATS[::2], 4) + drum("snare", BEATS[1::2], 4), [1, 0.9]),
        "other": (struck([(at + 0.25, at + 1, key) for at in BEATS[::2] for key in (57, 76)], 4), [1, 0.3]),
    }
    return {name: np.outer(0.3 * mono, np.float32(gains)) for name, (mono, gains) in sounds.items()}


def write_song(folder, stems=None, rate=RATE):
    """The recording, and a folder of `stems` by their file names."""
    sf.write(folder / "song.wav", sum(band().values()), RATE, "FLOAT")
    (folder / "given").mkdir()
    for name, audio in (band() if stems is None else stems).items():
        sf.write(folder / "given" / f"{name}.wav", audio, rate, "FLOAT")
    return folder / "song.wav", folder / "given"


def sdr(true, found):
    return 10 * np.log10(np.sum(true**2) / (np.sum((true - found) ** 2) + 1e-20))
