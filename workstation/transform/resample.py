"""Playing a sound faster or slower, which moves its pitch and its time together."""

from fractions import Fraction

import numpy as np
import soxr
from numpy.typing import NDArray

from workstation.transform.source import BLOCK, GuidedChannels, Samples

_MARGIN = 512
"""Samples at the lower of the two rates that cover the resampling filter."""
_OVERSAMPLING = 4


def speed_of(semitones: float) -> Fraction:
    """A ratio of whole numbers, so that blocks resampled apart meet on a sample. It is within 0.06 cents."""
    exact = Fraction(2 ** (-abs(semitones) / 12)).limit_denominator(1 << 14)
    return 1 / exact if semitones > 0 else exact


def at_speed(source: GuidedChannels, speed: Fraction) -> GuidedChannels:
    """Sample n of the result is sample `n * speed` of `source`."""
    taken, given = speed.numerator, speed.denominator
    margin = -(-_MARGIN // min(taken, given))

    def compute(start: int, stop: int) -> Samples:
        first = start // given - margin
        begin, end = first * taken, stop * taken // given + _MARGIN * -(-taken // given)
        return _resample(source.read(begin, end), taken, given)[:, start - first * given : stop - first * given]

    return source.derive(compute, max(round(source.length / speed), 1), block=given * (BLOCK // given))


def along(source: GuidedChannels, positions: NDArray[np.float64]) -> GuidedChannels:
    """Sample n of the result is the fractional sample `positions[n]` of `source`. Positions rise."""
    fastest = float(np.diff(positions).max(initial=1))
    # Reading fast raises frequencies past Nyquist. Read densely enough that they stay clear of the band that is kept.
    density = int(np.ceil(fastest / 2 + 0.45))
    margin = _MARGIN // 2 if density > 1 else 0

    def compute(start: int, stop: int) -> Samples:
        steps = np.arange((start - margin) * density, (stop + margin) * density) / density
        first, last = max(start - margin, 0), min(stop + margin + 1, len(positions))
        known = np.arange(first, last)
        wanted = steps + np.interp(steps, known, positions[first:last] - known)
        begin = int(wanted[0]) - _MARGIN // 2
        dense = _resample(source.read(begin, int(wanted[-1]) + _MARGIN // 2), 1, _OVERSAMPLING)
        read = _cubic(dense, (wanted - begin) * _OVERSAMPLING)
        return _resample(read, density, 1)[:, margin : margin + stop - start]

    return source.derive(compute, len(positions))


def repitch(source: GuidedChannels, samples: NDArray, semitones: NDArray) -> tuple[GuidedChannels, NDArray]:
    """Move each of the rising `samples`, which span `source`, by its `semitones`. Also gives where they then lie."""
    steady = np.ptp(semitones) == 0
    speed = speed_of(semitones[0] if steady else max(semitones.min(), 0))
    places = samples / float(speed)
    if speed != 1:
        source = at_speed(source, speed)
    if not steady:
        slowness = np.exp2(-semitones / 12)
        warped = np.concatenate([[0], np.cumsum(np.diff(samples) * (slowness[1:] + slowness[:-1]) / 2)])
        source, places = along(source, np.interp(np.arange(max(round(warped[-1]), 1)), warped, places)), warped
    places[-1] = source.length
    return source, places


def _resample(samples: Samples, taken: int, given: int) -> Samples:
    if taken == given:
        return samples
    return np.ascontiguousarray(soxr.resample(np.asfortranarray(samples.T), taken, given).T)


def _cubic(samples: Samples, positions: NDArray) -> Samples:
    """Four-point Lagrange interpolation."""
    index = positions.astype(np.intp)
    at = (positions - index).astype(np.float32)
    outer, inner = at * (at - 1) / 6, (at + 1) * (at - 2) / 2
    weights = outer * (2 - at), inner * (at - 1), -inner * at, outer * (at + 1)
    total = np.zeros((len(samples), len(index)), np.float32)
    index -= 1
    for tap, weight in enumerate(weights):
        for channel, row in zip(total, samples, strict=True):
            channel += row[tap:].take(index) * weight
    return total
