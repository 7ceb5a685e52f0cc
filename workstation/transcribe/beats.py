"""A bar grid for a recording without a score, so that bars, quantize and swing have something to hold on to.

Beats are tracked as in Ellis, "Beat Tracking by Dynamic Programming". The meter is a guess between 3/4 and 4/4.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Stft, window_size
from workstation.music import Bar, Grid

_USUAL_BEAT_SECONDS = 0.55
_STIFFNESS = 100.0
_FRAMES_AT_ONCE = 2048
_BASS_HERTZ = 200


def find_grid(mono: NDArray, rate: int) -> Grid | None:
    """None if the recording is too short or too even to have a beat."""
    size = window_size(0.046, rate)
    stft = Stft(size, size // 4)
    if len(mono) < 3 * rate:
        return None
    onsets, bass = _novelty(mono, rate, stft)
    if not onsets.std() > 0:
        return None
    frames_per_second = rate / stft.hop
    beats = _track(onsets / onsets.std(), _period(onsets, frames_per_second))
    if len(beats) < 4:
        return None
    accents = np.array([(onsets + bass)[max(beat - 2, 0) : beat + 3].max() for beat in beats])
    count, first = _meter(accents)
    bars = tuple(
        Bar(number, float(max(start, 0)), float(start + count - max(start, 0)), (count, 4))
        for number, start in enumerate(range(first - count if first else 0, len(beats), count), int(not first))
    )
    return Grid(bars, tuple(map(float, range(len(beats)))), tuple((beats / frames_per_second).tolist()))


def _novelty(mono: NDArray, rate: int, stft: Stft) -> tuple[NDArray, NDArray]:
    """The rise in loudness of third-octave bands, per frame: of all bands, and of the bass alone."""
    edges = np.unique((40 * 2 ** (np.arange(24) / 3) * stft.size / rate).astype(int).clip(1, stft.bins - 1))
    frames = range(len(mono) // stft.hop)
    runs = (frames[start : start + _FRAMES_AT_ONCE] for start in frames[::_FRAMES_AT_ONCE])
    bands = np.concatenate(
        [np.add.reduceat(np.abs(stft.forward(mono[:, None], run)[0]), edges, axis=1) for run in runs]
    )
    levels = np.log1p(10 * bands / (bands.mean() + 1e-12))
    rises = np.maximum(np.diff(levels, axis=0, prepend=levels[:1]), 0)
    return rises.mean(axis=1), rises[:, edges * rate / stft.size < _BASS_HERTZ].mean(axis=1)


def _period(onsets: NDArray, frames_per_second: float) -> float:
    """The beat in frames: the lag that repeats best with its double, near a comfortable tempo."""
    spectrum = np.fft.rfft(onsets - onsets.mean(), 2 * len(onsets))
    likeness = np.convolve(np.fft.irfft(np.abs(spectrum) ** 2)[: len(onsets)], [1, 2, 1], "same")
    lags = np.arange(round(0.28 * frames_per_second), round(1.4 * frames_per_second))
    comfort = np.exp(-0.5 * (np.log2(lags / frames_per_second / _USUAL_BEAT_SECONDS) / 0.9) ** 2)
    return float(lags[np.argmax((likeness[lags] + 0.5 * likeness[2 * lags]) * comfort)])


def _track(onsets: NDArray, period: float) -> NDArray[np.intp]:
    gaps = np.arange(round(period / 2), round(2 * period) + 1)
    costs = _STIFFNESS * np.log(gaps / period) ** 2
    scores = np.concatenate([np.zeros(gaps[-1]), onsets - onsets.mean()])
    previous = np.zeros(len(onsets), np.intp)
    # No frame depends on one less than the shortest gap before it, so that many are done at once.
    for start in range(0, len(onsets), gaps[0]):
        frames = np.arange(start, min(start + gaps[0], len(onsets)))
        options = scores[frames[:, None] + gaps[-1] - gaps] - costs
        scores[frames + gaps[-1]] += options.max(axis=1)
        previous[frames] = frames - gaps[options.argmax(axis=1)]
    beats = [len(onsets) - round(period) + int(np.argmax(scores[-round(period) :]))]
    while previous[beats[-1]] >= 0:
        beats.append(int(previous[beats[-1]]))
    return np.array(beats[::-1])


def _meter(accents: NDArray) -> tuple[int, int]:
    """Beats to the bar, and the index of the first downbeat. Three must be clearly better than four."""
    options = [(count, first) for count in (4, 3) for first in range(count)]
    return max(options, key=lambda one: (accents[one[1] :: one[0]].mean() / accents.mean() - 1) / (1 + (one[0] == 3)))
