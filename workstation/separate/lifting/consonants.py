"""What a lifting method leaves of a voice around its notes: closing consonants, breaths and short words.

They have no pitch to follow. But what else sounds is heard in the middle of notes and in long rests, and sound at a
note's edge that is far above all of that is the singer's.
"""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.spectrogram import Spectrogram
from workstation.separate.lifting.lines import MelodicLine

# Set by hand.
_WINDOW_SECONDS, _BAND_HERTZ = 0.02, 400.0
_EDGE_SECONDS = 0.12
"""So much of a note at either end, but at most a quarter, may hold a consonant."""
_LEAST_SECONDS, _PERCENTILE, _MARGIN = 0.4, 95, 4.0
"""What else sounds is known from so much time away from edges, and stays within this factor of that percentile."""
_ALONE_DECIBELS = (-16.0, -12.0)
"""What is left against the voice. Nothing is taken from a louder accompaniment, whose attacks fall on the notes' edges
too: even its treble alone cost up to 0.7 dB."""


def around_notes(left: Audio, lifted: Audio, rate: int, line: MelodicLine, reach: tuple[float, float]) -> Audio:
    """The singer's part of what is `left`, from `reach[0]` seconds before each note to `reach[1]` after it."""
    samples = np.arange(len(left)) / rate
    sung = _in_middles(samples, line)
    backing, voice = (np.square(part[sung], dtype=float).sum() + 1e-30 for part in (left, lifted))
    if not (alone := np.interp(10 * np.log10(backing / voice), _ALONE_DECIBELS, (1, 0))):
        return np.zeros_like(left)
    rest = Spectrogram.of(left, rate, seconds=_WINDOW_SECONDS)
    middle = _in_middles(rest.times, line)
    near = _within(rest.times, [(start - reach[0], end + reach[1]) for start, end in line.spans])
    known = (middle | ~near) & (rest.times > 0) & (rest.times < samples[-1])
    if known.sum() * rest.hop_seconds < _LEAST_SECONDS or not middle.any():
        return np.zeros_like(left)
    power = _mean_around(_mean_around(np.square(rest.magnitude), 1).T, round(_BAND_HERTZ / 2 / rest.bin_hertz)).T
    # A long silence must not hide what sounds only with the singer.
    most = np.maximum(*(np.percentile(power[frames], _PERCENTILE, axis=0) for frames in (known, middle)))
    return rest.masked(alone * np.clip(1 - _MARGIN * most / (power + 1e-30), 0, 1) * ~known[:, None])


def _within(times: NDArray, spans: Iterable[tuple[float, float]]) -> NDArray[np.bool_]:
    inside = np.zeros(len(times), bool)
    for span in spans:
        inside[slice(*np.searchsorted(times, span))] = True
    return inside


def _in_middles(times: NDArray, line: MelodicLine) -> NDArray[np.bool_]:
    edges = ((start, end, min(_EDGE_SECONDS, (end - start) / 4)) for start, end in line.spans)
    return _within(times, ((start + edge, end - edge) for start, end, edge in edges))


def _mean_around(rows: NDArray, reach: int) -> NDArray:
    padded = np.pad(rows, ((reach, reach), (0, 0)), mode="edge")
    return np.asarray(sliding_window_view(padded, 2 * reach + 1, axis=0).mean(axis=2))
