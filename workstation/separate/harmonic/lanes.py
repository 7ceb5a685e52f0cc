"""Solving overlapped partials together, with a Kalman smoother for each semitone of the spectrum.

A *stick* is one partial in one frame. Its complex amplitude is the note's envelope and phase times a factor that
drifts slowly. Two partials that share every bin can still be told apart, because they turn at different speeds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.separate.harmonic.loops import compiled
from workstation.separate.harmonic.state import LOBE_TAPS, Indices, lobe

_STEPS = 128
_LOBE = lobe((np.arange((LOBE_TAPS // 2 + 1) * _STEPS) + 0.5) / _STEPS)


class Sticks(NamedTuple):
    """Sorted by lane and then by frame. A *knot* is the sticks of one lane in one frame."""

    lanes: Indices
    """Lane `l` has the knots `lanes[l]:lanes[l + 1]`."""
    knots: Indices
    frame: Indices
    before: Indices
    """The same partial's stick in the frame before, or -1."""
    centre: NDArray[np.float64]
    carrier: NDArray[np.complex128]
    """The amplitude for a factor of 1."""
    keep: NDArray[np.float64]
    """How much of the last frame's factor remains."""
    novelty: NDArray[np.float64]
    """The variance that is added to it."""


@compiled
def _tap(centre: float, index: int) -> float:
    distance = abs(index - centre)
    return _LOBE[int(distance * _STEPS)] if distance < LOBE_TAPS // 2 else 0.0


@compiled
def add_sticks(spectra: NDArray, sticks: Sticks, factors: NDArray, first: int, stop: int, scale: float) -> None:
    """Add `scale` times the sticks `first:stop` to `spectra`, shaped (frames, bins, channels)."""
    for stick in range(first, stop):
        centre = sticks.centre[stick]
        for index in range(
            max(int(centre) - LOBE_TAPS // 2 + 1, 0), min(int(centre) + LOBE_TAPS // 2 + 1, spectra.shape[1])
        ):
            part = scale * _tap(centre, index) * sticks.carrier[stick]
            for channel in range(spectra.shape[2]):
                spectra[sticks.frame[stick], index, channel] += part * factors[stick, channel]


@compiled
def add_powers(noise: NDArray, sticks: Sticks, powers: NDArray, leak: float) -> None:
    for stick in range(len(powers)):
        centre = sticks.centre[stick]
        for index in range(
            max(int(centre) - LOBE_TAPS // 2 + 1, 0), min(int(centre) + LOBE_TAPS // 2 + 1, noise.shape[1])
        ):
            noise[sticks.frame[stick], index] += powers[stick] * (_tap(centre, index) ** 2 + leak)


@compiled
def _smooth_lane(rest: NDArray, noise: NDArray, sticks: Sticks, lane: int, factors: NDArray, doubts: NDArray) -> None:
    """Bins are taken in one at a time, and the backward pass is de Jong's, so that no matrix is inverted."""
    knots = sticks.knots[sticks.lanes[lane] : sticks.lanes[lane + 1] + 1]
    count, channels = len(knots) - 1, rest.shape[2]
    lows, marks, most = np.zeros(count, np.int64), np.zeros(count + 1, np.int64), 0
    for knot in range(count):
        low, high = 1e9, 0.0
        for stick in range(knots[knot], knots[knot + 1]):
            low, high = min(low, sticks.centre[stick]), max(high, sticks.centre[stick])
        lows[knot] = max(int(low - 0.6), 0)
        marks[knot + 1] = marks[knot] + max(min(int(high + 2.6), rest.shape[1]) - lows[knot], 0)
        most = max(most, knots[knot + 1] - knots[knot])
    means, covariances = np.zeros((count, most, channels), np.complex128), np.zeros((count, most, most), np.complex128)
    rows, gains = np.zeros((marks[-1], most), np.complex128), np.zeros((marks[-1], most), np.complex128)
    errors, precisions = np.zeros((marks[-1], channels), np.complex128), np.zeros(marks[-1])
    mean, covariance = np.zeros((most, channels), np.complex128), np.zeros((most, most), np.complex128)
    work = np.zeros(most, np.complex128)

    for knot in range(count):
        first, size, earlier = knots[knot], knots[knot + 1] - knots[knot], knots[max(knot - 1, 0)]
        for i in range(size):
            if sticks.before[first + i] >= 0:
                source, keep = sticks.before[first + i] - earlier, sticks.keep[first + i]
                for channel in range(channels):
                    means[knot, i, channel] = keep * mean[source, channel]
                for j in range(size):
                    if sticks.before[first + j] >= 0:
                        covariances[knot, i, j] = (
                            keep * sticks.keep[first + j] * covariance[source, sticks.before[first + j] - earlier]
                        )
            covariances[knot, i, i] += sticks.novelty[first + i]
        for i in range(size):
            for channel in range(channels):
                mean[i, channel] = means[knot, i, channel]
            for j in range(size):
                covariance[i, j] = covariances[knot, i, j]
        frame = sticks.frame[first]
        for mark in range(marks[knot], marks[knot + 1]):
            index = lows[knot] + mark - marks[knot]
            for i in range(size):
                rows[mark, i] = _tap(sticks.centre[first + i], index) * sticks.carrier[first + i]
            variance = float(noise[frame, index])
            for i in range(size):
                total = 0j
                for j in range(size):
                    total += covariance[i, j] * rows[mark, j].conjugate()
                work[i] = total
                variance += (rows[mark, i] * total).real
            precisions[mark] = 1 / variance
            for i in range(size):
                gains[mark, i] = work[i] * precisions[mark]
                for j in range(size):
                    covariance[i, j] -= gains[mark, i] * work[j].conjugate()
            for channel in range(channels):
                error = complex(rest[frame, index, channel])
                for i in range(size):
                    error -= rows[mark, i] * mean[i, channel]
                errors[mark, channel] = error * precisions[mark]
                for i in range(size):
                    mean[i, channel] += gains[mark, i] * error

    pull, firmness = np.zeros_like(mean), np.zeros_like(covariance)
    for knot in range(count - 1, -1, -1):
        first, size, earlier = knots[knot], knots[knot + 1] - knots[knot], knots[max(knot - 1, 0)]
        for mark in range(marks[knot + 1] - 1, marks[knot] - 1, -1):
            for channel in range(channels):
                error = errors[mark, channel]
                for i in range(size):
                    error -= gains[mark, i].conjugate() * pull[i, channel]
                for i in range(size):
                    pull[i, channel] += rows[mark, i].conjugate() * error
            weight = precisions[mark]
            for i in range(size):
                total = 0j
                for j in range(size):
                    total += firmness[i, j] * gains[mark, j]
                work[i] = total
                weight += (gains[mark, i].conjugate() * total).real
            for i in range(size):
                row = rows[mark, i].conjugate()
                left = weight * row - work[i]
                for j in range(size):
                    firmness[i, j] += left * rows[mark, j] - row * work[j].conjugate()
        prior = covariances[knot]
        for i in range(size):
            for channel in range(channels):
                total = means[knot, i, channel]
                for j in range(size):
                    total += prior[i, j] * pull[j, channel]
                factors[first + i, channel] = total
            doubt = prior[i, i].real
            for j in range(size):
                total = 0j
                for k in range(size):
                    total += firmness[j, k] * prior[k, i]
                doubt -= (prior[i, j] * total).real
            doubts[first + i] = max(doubt, 0.0)
        for i in range(first - earlier):
            for channel in range(channels):
                mean[i, channel] = 0
            for j in range(first - earlier):
                covariance[i, j] = 0
        for i in range(size):
            if sticks.before[first + i] >= 0:
                source, keep = sticks.before[first + i] - earlier, sticks.keep[first + i]
                for channel in range(channels):
                    mean[source, channel] = keep * pull[i, channel]
                for j in range(size):
                    if sticks.before[first + j] >= 0:
                        covariance[source, sticks.before[first + j] - earlier] = (
                            keep * sticks.keep[first + j] * firmness[i, j]
                        )
        pull, mean, firmness, covariance = mean, pull, covariance, firmness


@compiled
def solve(rest: NDArray, noise: NDArray, sticks: Sticks, factors: NDArray, doubts: NDArray) -> None:
    """Solve each lane in turn, given the others.

    `rest`, shaped (frames, bins, channels), is the spectra less the sticks, before and after. `factors` is updated,
    and `doubts` gets their variances.
    """
    for lane in range(len(sticks.lanes) - 1):
        first, stop = sticks.knots[sticks.lanes[lane]], sticks.knots[sticks.lanes[lane + 1]]
        add_sticks(rest, sticks, factors, first, stop, 1.0)
        _smooth_lane(rest, noise, sticks, lane, factors, doubts)
        add_sticks(rest, sticks, factors, first, stop, -1.0)
