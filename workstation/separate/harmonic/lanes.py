"""Solving overlapped partials together, with a Kalman smoother for each semitone of the spectrum.

Two partials that share every bin can still be told apart, because they turn at different speeds, or lie in different
directions. Spectra are shaped (factors, ears, frames, bins): a channel either has a factor of its own, or is one of
the *ears* that hear a common factor.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.separate.harmonic.lobes import TAPS
from workstation.separate.harmonic.loops import compiled
from workstation.separate.harmonic.state import Indices


class Sticks(NamedTuple):
    """In the order of `sticks.Layout`."""

    frame: Indices
    before: Indices
    low: Indices
    """The first bin of `shape`."""
    shape: NDArray[np.complex64]
    """Shaped (sticks, TAPS): the spectrum for a factor of 1."""
    ears: NDArray[np.float64]
    """Shaped (sticks, ears): how loudly each hears it."""
    keep: NDArray[np.float64]
    """How much of the last frame's factor remains."""
    novelty: NDArray[np.float64]
    """The variance that is added to it."""


class Solution(NamedTuple):
    factor: NDArray[np.complex128]
    """Shaped (sticks, factors)."""
    doubt: NDArray[np.float64]
    """The factor's variance."""
    surprise: NDArray[np.float64]
    firmness: NDArray[np.float64]
    """`surprise` equals this on average where `novelty` is right, and exceeds it where `novelty` is too small."""


@compiled
def _take_out(spectra: NDArray, sticks: Sticks, factor: NDArray, first: int) -> None:
    """Subtract the sticks from `first` on, one for each row of `factor`."""
    frames, lows, shape, ears = sticks.frame, sticks.low, sticks.shape, sticks.ears
    for row in range(len(factor)):
        stick = first + row
        frame, low = frames[stick], lows[stick]
        for channel in range(spectra.shape[0]):
            for ear in range(spectra.shape[1]):
                amount = np.complex64(ears[stick, ear] * factor[row, channel])
                for tap in range(max(-low, 0), min(spectra.shape[3] - low, TAPS)):
                    spectra[channel, ear, frame, np.uint64(low + tap)] -= amount * shape[stick, np.uint64(tap)]


@compiled
def add_powers(noise: NDArray, sticks: Sticks, powers: NDArray, leaks: NDArray) -> None:
    """Add each stick's power to `noise`: `powers` times its own shape, and `leaks` to all of its bins."""
    frames, lows, shape = sticks.frame, sticks.low, sticks.shape
    for stick in range(len(powers)):
        frame, low = frames[stick], lows[stick]
        for tap in range(max(-low, 0), min(noise.shape[1] - low, TAPS)):
            value = shape[stick, tap]
            noise[frame, low + tap] += powers[stick] * (value.real**2 + value.imag**2) + leaks[stick]


class _Trail(NamedTuple):
    """What the forward pass over a lane leaves for the backward pass. A *mark* is one ear and bin of a knot."""

    marks: Indices
    means: NDArray
    covariances: NDArray
    rows: NDArray
    gains: NDArray
    errors: NDArray
    precisions: NDArray


@compiled
def _filter(rest: NDArray, noise: NDArray, sticks: Sticks, knots: Indices, taken: NDArray) -> _Trail:
    """Bins go in one at a time, so that no matrix is inverted. `rest` lacks the sticks, at the factors `taken`."""
    before, keep, low, shape, loudness = sticks.before, sticks.keep, sticks.low, sticks.shape, sticks.ears
    count, channels, ears = len(knots) - 1, rest.shape[0], rest.shape[1]
    lows, marks, most = np.zeros(count, np.int64), np.zeros(count + 1, np.int64), 0
    for knot in range(count):
        lowest = highest = low[knots[knot]]
        for stick in range(knots[knot], knots[knot + 1]):
            lowest, highest = min(lowest, low[stick]), max(highest, low[stick])
        lows[knot] = max(lowest + TAPS // 2 - 2, 0)  # the main lobes tell nearly everything
        marks[knot + 1] = marks[knot] + ears * max(min(highest + TAPS // 2 + 2, rest.shape[3]) - lows[knot], 0)
        most = max(most, knots[knot + 1] - knots[knot])
    means, covariances = np.zeros((count, most, channels), np.complex128), np.zeros((count, most, most), np.complex128)
    rows, gains = np.zeros((marks[-1], most), np.complex128), np.zeros((marks[-1], most), np.complex128)
    errors, precisions = np.zeros((marks[-1], channels), np.complex128), np.zeros(marks[-1])
    mean, covariance = np.zeros((most, channels), np.complex128), np.zeros((most, most), np.complex128)
    work = np.zeros(most, np.complex128)

    for knot in range(count):
        first, earlier = knots[knot], knots[max(knot - 1, 0)]
        size = knots[knot + 1] - first
        for i in range(size):
            source = before[first + i] - earlier
            if source >= 0:
                for channel in range(channels):
                    means[knot, i, channel] = keep[first + i] * mean[source, channel]
                for j in range(size):
                    other = before[first + j] - earlier
                    if other >= 0:
                        covariances[knot, i, j] = keep[first + i] * keep[first + j] * covariance[source, other]
            covariances[knot, i, i] += sticks.novelty[first + i]
        for i in range(size):
            for channel in range(channels):
                mean[i, channel] = means[knot, i, channel]
            for j in range(size):
                covariance[i, j] = covariances[knot, i, j]
        frame = sticks.frame[first]
        for mark in range(marks[knot], marks[knot + 1]):
            index, ear = lows[knot] + (mark - marks[knot]) // ears, (mark - marks[knot]) % ears
            for i in range(size):
                if 0 <= index - low[first + i] < TAPS:
                    rows[mark, i] = shape[first + i, index - low[first + i]] * loudness[first + i, ear]
            variance = np.float64(noise[frame, index])
            for i in range(size):
                total = 0j
                for j in range(size):
                    total += covariance[i, j] * rows[mark, j].conjugate()
                work[i] = total
                variance += (rows[mark, i] * total).real
            precisions[mark] = 1 / variance
            for i in range(size):
                gain = work[i] * precisions[mark]
                gains[mark, i] = gain
                for j in range(size):
                    covariance[i, j] -= gain * work[j].conjugate()
            for channel in range(channels):
                error = np.complex128(rest[channel, ear, frame, index])
                for i in range(size):
                    error += rows[mark, i] * (taken[first + i, channel] - mean[i, channel])
                errors[mark, channel] = error * precisions[mark]
                for i in range(size):
                    mean[i, channel] += gains[mark, i] * error
    return _Trail(marks, means, covariances, rows, gains, errors, precisions)


@compiled
def _smooth(trail: _Trail, sticks: Sticks, knots: Indices, out: Solution) -> None:
    """De Jong's backward pass: `pull` and `firmness` are the slope and curvature of the later frames' likelihood."""
    marks, means, covariances, rows, gains, errors, precisions = trail
    before, keep = sticks.before, sticks.keep
    count, most, channels = means.shape
    pull, firmness = np.zeros((most, channels), np.complex128), np.zeros((most, most), np.complex128)
    later_pull, later_firmness, work = pull.copy(), firmness.copy(), np.zeros(most, np.complex128)
    for knot in range(count - 1, -1, -1):
        first, earlier = knots[knot], knots[max(knot - 1, 0)]
        size = knots[knot + 1] - first
        for i in range(size):
            for channel in range(channels):
                pull[i, channel], later_pull[i, channel] = later_pull[i, channel], 0
            for j in range(size):
                firmness[i, j], later_firmness[i, j] = later_firmness[i, j], 0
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
        for i in range(size):
            stick, surprise, doubt = first + i, 0.0, covariances[knot, i, i].real
            for channel in range(channels):
                total = means[knot, i, channel]
                for j in range(size):
                    total += covariances[knot, i, j] * pull[j, channel]
                out.factor[stick, channel] = total
                surprise += (pull[i, channel].real ** 2 + pull[i, channel].imag ** 2) / channels
            for j in range(size):
                total = 0j
                for k in range(size):
                    total += firmness[j, k] * covariances[knot, k, i]
                doubt -= (covariances[knot, i, j] * total).real
            out.doubt[stick], out.surprise[stick], out.firmness[stick] = max(doubt, 0.0), surprise, firmness[i, i].real
            source = before[stick] - earlier
            if source >= 0:
                for channel in range(channels):
                    later_pull[source, channel] = keep[stick] * pull[i, channel]
                for j in range(size):
                    other = before[first + j] - earlier
                    if other >= 0:
                        later_firmness[source, other] = keep[stick] * keep[first + j] * firmness[i, j]


@compiled
def solve(spectra: NDArray, noise: NDArray, sticks: Sticks, lanes: Indices, knots: Indices, solution: Solution) -> None:
    """Improve `solution` one lane at a time, given the others, and take the sticks out of `spectra`.

    `noise`, shaped (frames, bins), is the variance of what should be left.
    """
    factor = solution.factor
    _take_out(spectra, sticks, factor, 0)
    for lane in range(len(lanes) - 1):
        own = knots[lanes[lane] : lanes[lane + 1] + 1]
        earlier = factor[own[0] : own[-1]].copy()
        _smooth(_filter(spectra, noise, sticks, own, factor), sticks, own, solution)
        _take_out(spectra, sticks, factor[own[0] : own[-1]] - earlier, own[0])
