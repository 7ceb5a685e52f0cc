"""A tiny library, made here. `python3 run.py training` runs these tests, which need the `train` extra."""

import numpy as np
import pytest
import soundfile

from tests.transcribe import sounds
from training.material import RATE
from training.material.library import Library, Loop
from training.material.samples import PROGRAMS, Patch
from training.material.singers import recorded_singer
from workstation.music import to_hertz


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    times, keys = np.arange(2 * RATE) / RATE, np.arange(24, 100, 12)
    tones = [sum(np.sin(2 * np.pi * k * to_hertz(key) * times) / k for k in range(1, 6)) for key in keys]
    noise = np.random.default_rng(0).standard_normal((len(times), 2), np.float32)
    samples = dict.fromkeys(PROGRAMS, np.float32(tones * np.exp(-times)))
    samples["drums"] = np.float32([noise[:, 0] * np.exp(-20 * times)] * len(keys))
    patches = [Patch(f"{name}-lead", name, keys, 0 * keys + 80, list(own), "font") for name, own in samples.items()]
    take = tmp_path_factory.mktemp("free") / "take.wav"
    syllables = sounds.sung([55, 57, 60, 62, 59, 55, 64, 60]) * np.sin(2 * np.pi * sounds.times(4)) ** 2
    soundfile.write(take, syllables, sounds.RATE, "FLOAT")
    singer = recorded_singer("legato-voice", [take])
    loops = [Loop("drum-kit-loop", "drums", noise), Loop("rubidium-beat", "drums", noise)]
    return Library(patches, [singer, singer._replace(name="pjs")], loops)
