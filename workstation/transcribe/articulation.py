"""Where a line's level dips and recovers, as it does between notes that are tongued or bowed again at one pitch."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.stft import hann, windowed_fft
from workstation.music import to_hertz
from workstation.transcribe.f0gram import RATE, excerpt, runs_of
from workstation.transcribe.tones import STEP_SECONDS

_HOP, _WINDOW, _STEPS_AT_ONCE = round(STEP_SECONDS * RATE), 512, 1000
_PARTIALS = np.arange(1, 7)
# Chosen on the validation material of docs/methods/training.md.
_DIP_DB, _DIP_STEPS, _SAME_PITCH = 7.0, 10, 0.5


def _levels(mono: NDArray, pitches: NDArray) -> NDArray:
    """Of the line's lowest partials at each step, in dB; and of the whole sound."""
    bins = np.rint(np.outer(to_hertz(np.nan_to_num(pitches)), _PARTIALS) * _WINDOW / RATE).astype(int)
    powers = np.empty((2, len(pitches)))
    for run in runs_of(range(len(pitches)), _STEPS_AT_ONCE):
        samples = excerpt(mono, run.start * _HOP - _WINDOW // 2, run[-1] * _HOP + _WINDOW // 2)
        spectra = windowed_fft(sliding_window_view(samples, _WINDOW)[::_HOP], hann(_WINDOW))
        power = np.abs(spectra) ** 2
        powers[0, run] = np.take_along_axis(power, bins[run].clip(max=_WINDOW // 2), axis=1).sum(axis=1)
        powers[1, run] = power.sum(axis=1)
    return 10 * np.log10(powers + 1e-20)


def dips(mono: NDArray, pitches: NDArray) -> NDArray[np.bool_]:
    """The steps at which the level is lowest between two far louder moments at one pitch. `pitches` has one a step.

    The whole sound must dip too: under an accompaniment, partials also fade by beating.
    """
    (levels, whole), steps = _levels(mono, pitches), np.arange(len(pitches))
    around = sliding_window_view(np.pad(levels, _DIP_STEPS, "edge"), 2 * _DIP_STEPS + 1)
    before = (steps - _DIP_STEPS + around[:, :_DIP_STEPS].argmax(axis=1)).clip(min=0)
    after = (steps + around[:, _DIP_STEPS:].argmax(axis=1)).clip(max=len(steps) - 1)
    deep = np.minimum(levels[before], levels[after]) - levels > _DIP_DB
    deep &= np.minimum(whole[before], whole[after]) - whole > _DIP_DB
    return deep & (around.argmin(axis=1) == _DIP_STEPS) & (np.abs(pitches[before] - pitches[after]) < _SAME_PITCH)
