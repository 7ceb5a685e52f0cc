"""The metronome's sound."""

from collections.abc import Sequence

import numpy as np

from workstation.dsp.audio import Audio, Clip, silence
from workstation.render.timeline import ClickBeat

_SOUNDS = {"bar": (1760.0, 0.0), "beat": (1320.0, -4.0), "division": (1320.0, -10.0)}
"""Hertz and decibels: the downbeat is higher and louder, as on any metronome."""
_DECAY_SECONDS = 0.008
_DECAYS = 8


class Click:
    """Damped sines that begin on the beats. The downbeat's peak is at `decibels`."""

    def __init__(self, beats: Sequence[ClickBeat], decibels: float, *, rate: int, channels: int) -> None:
        self._beats, self._channels = beats, channels
        self._starts = np.array([round(beat.time * rate) for beat in beats], np.int64)
        time = np.arange(round(_DECAYS * _DECAY_SECONDS * rate)) / rate
        self._length, self._sounds = len(time), {}
        for accent, (hertz, softer) in _SOUNDS.items():
            wave = np.sin(2 * np.pi * min(hertz, rate / 4) * time) * np.exp(-time / _DECAY_SECONDS)
            self._sounds[accent] = (wave / wave.max() * 10 ** ((decibels + softer) / 20)).astype(np.float32)[:, None]

    def read(self, start: int, stop: int) -> Audio:
        window = silence(start, stop, self._channels)
        for index in range(*np.searchsorted(self._starts, [start - self._length, stop])):
            Clip(int(self._starts[index]), self._sounds[self._beats[index].accent]).add_to(window)
        return window.audio
