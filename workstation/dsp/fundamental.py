"""The fundamental of a stiff string. A tracker that fits harmonics to its stretched partials reads it sharp.

Partial k lies at k f sqrt(1 + B k²) (Fletcher, Blackham and Stratton, "Quality of piano tones"), so in semitones its
distance from the k-th harmonic grows about as k². The thresholds are heuristic.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import hann, windowed_fft
from workstation.music import to_hertz, to_pitch

_ATTACK_SECONDS, _LONGEST_SECONDS, _FEWEST_PERIODS = 0.03, 0.5, 8
_PARTIALS, _FEWEST_PARTIALS = 20, 3
_SEARCH_SEMITONES = 0.4
_PEAK_OVER_MEDIAN, _FAINT = 4.0, 0.003
"""A partial stands out so far from the bins around it, and has this share of the strongest's magnitude."""
_STEADY_SEMITONES = 0.2
"""The interquartile range of a pitch track above which the note moves, and is no freely ringing string."""
_LEAST_STRETCH, _LARGEST_MISFIT = 0.04, 0.2
"""Partials are stretched if the highest lies so many semitones sharp, and the fit misses by less than this share."""
_WEAK, _OUTLYING_SEMITONES = 0.1, 0.1
"""A first partial under this share of the strongest, or this far from the fit, gives way to the fit."""


def stretch_error(audio: NDArray, pitches: NDArray, rate: int) -> float:
    """Semitones by which the tracked `pitches` of a note read sharp; 0 unless its partials are stretched.

    `audio` begins with the note, and is shaped (samples,) or (samples, channels).
    """
    pitches = pitches[np.isfinite(pitches)]
    samples = audio[round(_ATTACK_SECONDS * rate) :][: round(_LONGEST_SECONDS * rate)]
    if not len(pitches) or np.ptp(np.percentile(pitches, [25, 75])) > _STEADY_SEMITONES:
        return 0.0
    tracked = float(np.median(pitches))
    if len(samples) / rate * to_hertz(tracked) < _FEWEST_PERIODS:
        return 0.0
    spectrum, expected = _spectrum(samples), tracked
    found = []
    for number in range(1, _PARTIALS + 1):
        if peak := _peak(spectrum, expected, number, rate):
            found.append((number, *peak))
            # Each partial lies a little further out than the last.
            expected = max(tracked, peak[0] + _SEARCH_SEMITONES / 4)
        if expected - tracked > _SEARCH_SEMITONES:
            break
    found = [row for row in found if row[2] >= _FAINT * max(row[2] for row in found)]
    if len(found) < _FEWEST_PARTIALS:
        return 0.0
    numbers, measured, magnitudes = np.array(found).T
    weights = (magnitudes / magnitudes.max()) ** 0.25
    slope, first = np.polyfit(numbers**2 - 1, measured, 1, w=weights)
    stretch = slope * (numbers[-1] ** 2 - 1)
    misfit = np.sqrt(np.average((first + slope * (numbers**2 - 1) - measured) ** 2, weights=weights**2))
    if stretch < _LEAST_STRETCH or misfit > _LARGEST_MISFIT * stretch:
        return 0.0
    clear = (
        numbers[0] == 1 and magnitudes[0] >= _WEAK * magnitudes.max() and abs(measured[0] - first) < _OUTLYING_SEMITONES
    )
    return tracked - float(measured[0] if clear else first)


def first_partial(mono: NDArray, pitch: float, rate: int) -> float | None:
    """The pitch of the spectral peak near `pitch`, if there is a clear one."""
    peak = _peak(_spectrum(mono), pitch, 1, rate)
    return peak and peak[0]


def _spectrum(samples: NDArray) -> NDArray:
    size = 4 << len(samples).bit_length()
    return np.linalg.norm(windowed_fft(np.atleast_2d(samples.T), hann(len(samples)), size=size), axis=0) + 1e-20


def _peak(spectrum: NDArray, pitch: float, number: int, rate: int) -> tuple[float, float] | None:
    """Near harmonic `number` of `pitch`: the pitch whose harmonic the peak would be, and its magnitude."""
    per_hertz = 2 * (len(spectrum) - 1) / rate
    spacing = float(to_hertz(pitch)) * per_hertz
    low, high = (round(number * spacing * 2 ** (side * _SEARCH_SEMITONES / 12)) + side for side in (-1, 1))
    if low < 1 or high + 2 > len(spectrum):
        return None
    at = low + int(spectrum[low : high + 1].argmax())
    around = spectrum[max(round(at - spacing / 2), 0) : round(at + spacing / 2) + 1]
    if at in (low, high) or spectrum[at] < _PEAK_OVER_MEDIAN * np.median(around):
        return None
    left, top, right = np.log(spectrum[at - 1 : at + 2])
    exact = at + (right - left) / (2 * (2 * top - left - right) + 1e-12)
    return float(to_pitch(exact / per_hertz / number)), float(spectrum[at])
