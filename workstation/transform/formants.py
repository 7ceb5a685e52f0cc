"""Moving the spectral envelope while the partials stay where they are."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Stft, window_size
from workstation.transform.interpolation import catmull_rom, linear
from workstation.transform.material import periodicity
from workstation.transform.source import TINY, GuidedChannels, Samples, frames_over, power, samples_of

Track = Callable[[NDArray], NDArray]
"""A value at each of some samples of the source."""

# All are heuristic. tests/transform/test_note.py holds the formants of a synthetic vowel to 5 % with them.
_WINDOW_SECONDS = 0.046
_PERIODS, _WINDOW_RANGE_SECONDS = 4.5, (0.02, 0.1)
"""Where the pitch is known. A Hann window needs four periods to keep partials apart."""
_UNPITCHED_HERTZ, _LEAST_CLARITY = 300.0, 0.5
"""The envelope's resolution in frames that are less periodic than this."""
_NOISE_PROMINENCE_DB = 3.0
"""Peaks of noise stand this far above their valleys."""
_LARGEST_CUT_DB, _LARGEST_NOISE_BOOST_DB = 80.0, 24.0


def move_formants(source: GuidedChannels, semitones: Track, *, rate: int, hertz: Track | None = None) -> GuidedChannels:
    """Filter `source` so that its envelope lies `semitones` higher, at the same level.

    The envelope is the curve through the levels of the partials of `hertz`, which is estimated if it is not given.
    """
    seconds = _WINDOW_SECONDS
    if hertz is not None:
        seconds = float(np.clip(_PERIODS / np.median(hertz(np.linspace(0, source.length, 32))), *_WINDOW_RANGE_SECONDS))
    size = window_size(seconds, rate)
    stft = Stft(size, size // 4)

    def compute(start: int, stop: int) -> Samples:
        frames = frames_over(stft, start, stop)
        centres = np.array(frames) * stft.hop
        spectra = source.spectra(stft, frames)
        spectrum = power(spectra[source.guide])
        if hertz is None:
            found, clarity = periodicity(np.sqrt(spectrum), stft.window, rate)
            fundamental = np.where(clarity > _LEAST_CLARITY, found, _UNPITCHED_HERTZ)
        else:
            fundamental = hertz(centres)
        spacing = np.clip(fundamental * size / rate, 2, stft.bins / 4)
        spectra *= _gains(spectrum, spacing, np.exp2(semitones(centres) / 12))
        return samples_of(stft.inverse(spectra, frames.start), start, stop)

    return source.derive(compute, source.length)


def _gains(spectrum: NDArray, spacing: NDArray, ratio: NDArray) -> NDArray[np.float32]:
    """The gain of each bin, shaped (frames, bins). Partials lie `spacing` bins apart, and column 0 holds the first."""
    bins = spectrum.shape[1]
    partials = np.arange(1, int(bins / spacing.min()) + 2)
    last = np.floor(bins / spacing - 0.5)[:, None] - 1
    running = np.pad(np.cumsum(spectrum, axis=1, dtype=float), ((0, 0), (1, 0)))
    edges = (np.append(partials, partials[-1] + 1) - 0.5) * spacing[:, None] + 0.5
    energy = np.maximum(np.diff(linear(running, edges)), 0)
    floor = 1e-13 * running[:, -1:] + TINY
    level = 10 * np.log10(energy + floor)
    valleys = linear(spectrum, edges - 0.5) * spacing[:, None]
    noise = 10 * np.log10((valleys[:, 1:] + valleys[:, :-1]) / 2 + floor)
    own = linear(level, np.minimum(partials - 1, last))
    wanted = catmull_rom(own, np.minimum(partials / ratio[:, None] - 1, last))
    # A partial may be raised further the more it stands out of the noise.
    most = _LARGEST_NOISE_BOOST_DB + 2 * np.maximum(level - noise - _NOISE_PROMINENCE_DB, 0)
    gain = 10 ** (np.clip(wanted - own, -_LARGEST_CUT_DB, most) / 20)
    gain *= np.sqrt((energy.sum(axis=1) + TINY) / ((energy * gain**2).sum(axis=1) + TINY))[:, None]
    # Level across each partial, so that the filter does not reshape the peak itself.
    place = np.arange(bins, dtype=np.float32) / spacing[:, None].astype(np.float32) - 1
    below = np.floor(place)
    return linear(gain.astype(np.float32), below + np.clip(2 * (place - below) - 0.5, 0, 1))
