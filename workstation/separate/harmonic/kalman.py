"""Solving overlapped partials together, with a Kalman smoother for each semitone of the spectrum (eqs. 18 and 19).

Two partials that share every bin can still be told apart, because they turn at different speeds, or lie in different
directions. Spectra are shaped (modulations, sensors, frames, bins): a channel either has a modulation of its own, or is
one of the sensors that pick up a common one. The models are tiny and of varying size, which no library's filter takes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.compiled import compiled
from workstation.separate.harmonic.lobes import TAPS
from workstation.separate.harmonic.state import Indices


class PartialFrames(NamedTuple):
    """The state-space model of eqs. 15 and 16. A state is one partial in one frame, in the order of `layout.Layout`."""

    frame: Indices
    previous: Indices
    first_bin: Indices
    lobe: NDArray[np.complex64]
    """Shaped (states, TAPS): the spectrum from `first_bin` on, for a modulation of 1."""
    steering_vector: NDArray[np.float64]
    """Shaped (states, sensors)."""
    ar_coefficient: NDArray[np.float64]
    process_variance: NDArray[np.float64]


class SmoothedStates(NamedTuple):
    modulation: NDArray[np.complex128]
    """The posterior mean, shaped (states, modulations)."""
    posterior_variance: NDArray[np.float64]
    score_power: NDArray[np.float64]
    information: NDArray[np.float64]
    """`score_power` equals this on average where `process_variance` is right, and exceeds it if that is too low."""


@compiled
def _subtract(spectra: NDArray, states: PartialFrames, modulation: NDArray, first: int) -> None:
    """Subtract the states from `first` on, one for each row of `modulation`."""
    frames, lows, lobe, steering_vector = states.frame, states.first_bin, states.lobe, states.steering_vector
    for row in range(len(modulation)):
        state = first + row
        frame, first_bin = frames[state], lows[state]
        for channel in range(spectra.shape[0]):
            for sensor in range(spectra.shape[1]):
                amount = np.complex64(steering_vector[state, sensor] * modulation[row, channel])
                for tap in range(max(-first_bin, 0), min(spectra.shape[3] - first_bin, TAPS)):
                    spectra[channel, sensor, frame, np.uint64(first_bin + tap)] -= amount * lobe[state, np.uint64(tap)]


@compiled
def add_powers(noise: NDArray, states: PartialFrames, powers: NDArray, leaks: NDArray) -> None:
    """Add each state's power to `noise`: `powers` times its own lobe, and `leaks` to all of its bins."""
    frames, lows, lobe = states.frame, states.first_bin, states.lobe
    for state in range(len(powers)):
        frame, first_bin = frames[state], lows[state]
        for tap in range(max(-first_bin, 0), min(noise.shape[1] - first_bin, TAPS)):
            value = lobe[state, tap]
            noise[frame, first_bin + tap] += powers[state] * (value.real**2 + value.imag**2) + leaks[state]


class _FilterPass(NamedTuple):
    """What the forward pass over a group leaves for the backward pass. An observation is one sensor and bin."""

    observations: Indices
    means: NDArray
    covariances: NDArray
    rows: NDArray
    gains: NDArray
    errors: NDArray
    precisions: NDArray


@compiled
def kalman_filter(rest: NDArray, noise: NDArray, states: PartialFrames, steps: Indices, taken: NDArray) -> _FilterPass:
    """Eq. 18. Bins go in one at a time, so no matrix is inverted. `rest` lacks the states at the means `taken`."""
    previous, ar_coefficient, first_bin, lobe, steering_vector = (
        states.previous,
        states.ar_coefficient,
        states.first_bin,
        states.lobe,
        states.steering_vector,
    )
    count, channels, sensors = len(steps) - 1, rest.shape[0], rest.shape[1]
    lows, observations, most = np.zeros(count, np.int64), np.zeros(count + 1, np.int64), 0
    for step in range(count):
        lowest = highest = first_bin[steps[step]]
        for state in range(steps[step], steps[step + 1]):
            lowest, highest = min(lowest, first_bin[state]), max(highest, first_bin[state])
        lows[step] = max(lowest + TAPS // 2 - 2, 0)  # the main lobes tell nearly everything
        observations[step + 1] = observations[step] + sensors * max(
            min(highest + TAPS // 2 + 2, rest.shape[3]) - lows[step], 0
        )
        most = max(most, steps[step + 1] - steps[step])
    means, covariances = np.zeros((count, most, channels), np.complex128), np.zeros((count, most, most), np.complex128)
    rows, gains = np.zeros((observations[-1], most), np.complex128), np.zeros((observations[-1], most), np.complex128)
    errors, precisions = np.zeros((observations[-1], channels), np.complex128), np.zeros(observations[-1])
    mean, covariance = np.zeros((most, channels), np.complex128), np.zeros((most, most), np.complex128)
    work = np.zeros(most, np.complex128)

    for step in range(count):
        first, earlier = steps[step], steps[max(step - 1, 0)]
        size = steps[step + 1] - first
        for i in range(size):
            source = previous[first + i] - earlier
            if source >= 0:
                for channel in range(channels):
                    means[step, i, channel] = ar_coefficient[first + i] * mean[source, channel]
                for j in range(size):
                    other = previous[first + j] - earlier
                    if other >= 0:
                        covariances[step, i, j] = (
                            ar_coefficient[first + i] * ar_coefficient[first + j] * covariance[source, other]
                        )
            covariances[step, i, i] += states.process_variance[first + i]
        for i in range(size):
            for channel in range(channels):
                mean[i, channel] = means[step, i, channel]
            for j in range(size):
                covariance[i, j] = covariances[step, i, j]
        frame = states.frame[first]
        for observation in range(observations[step], observations[step + 1]):
            index, sensor = (
                lows[step] + (observation - observations[step]) // sensors,
                (observation - observations[step]) % sensors,
            )
            for i in range(size):
                if 0 <= index - first_bin[first + i] < TAPS:
                    rows[observation, i] = (
                        lobe[first + i, index - first_bin[first + i]] * steering_vector[first + i, sensor]
                    )
            variance = np.float64(noise[frame, index])
            for i in range(size):
                total = 0j
                for j in range(size):
                    total += covariance[i, j] * rows[observation, j].conjugate()
                work[i] = total
                variance += (rows[observation, i] * total).real
            precisions[observation] = 1 / variance
            for i in range(size):
                gain = work[i] * precisions[observation]
                gains[observation, i] = gain
                for j in range(size):
                    covariance[i, j] -= gain * work[j].conjugate()
            for channel in range(channels):
                error = np.complex128(rest[channel, sensor, frame, index])
                for i in range(size):
                    error += rows[observation, i] * (taken[first + i, channel] - mean[i, channel])
                errors[observation, channel] = error * precisions[observation]
                for i in range(size):
                    mean[i, channel] += gains[observation, i] * error
    return _FilterPass(observations, means, covariances, rows, gains, errors, precisions)


@compiled
def kalman_smooth(forward: _FilterPass, states: PartialFrames, steps: Indices, out: SmoothedStates) -> None:
    """Eq. 19, de Jong's backward pass: `score` and `information` are the later likelihood's slope and curvature."""
    observations, means, covariances, rows, gains, errors, precisions = forward
    previous, ar_coefficient = states.previous, states.ar_coefficient
    count, most, channels = means.shape
    score, information = np.zeros((most, channels), np.complex128), np.zeros((most, most), np.complex128)
    later_score, later_information, work = score.copy(), information.copy(), np.zeros(most, np.complex128)
    for step in range(count - 1, -1, -1):
        first, earlier = steps[step], steps[max(step - 1, 0)]
        size = steps[step + 1] - first
        for i in range(size):
            for channel in range(channels):
                score[i, channel], later_score[i, channel] = later_score[i, channel], 0
            for j in range(size):
                information[i, j], later_information[i, j] = later_information[i, j], 0
        for observation in range(observations[step + 1] - 1, observations[step] - 1, -1):
            for channel in range(channels):
                error = errors[observation, channel]
                for i in range(size):
                    error -= gains[observation, i].conjugate() * score[i, channel]
                for i in range(size):
                    score[i, channel] += rows[observation, i].conjugate() * error
            weight = precisions[observation]
            for i in range(size):
                total = 0j
                for j in range(size):
                    total += information[i, j] * gains[observation, j]
                work[i] = total
                weight += (gains[observation, i].conjugate() * total).real
            for i in range(size):
                row = rows[observation, i].conjugate()
                left = weight * row - work[i]
                for j in range(size):
                    information[i, j] += left * rows[observation, j] - row * work[j].conjugate()
        for i in range(size):
            state, score_power, posterior_variance = first + i, 0.0, covariances[step, i, i].real
            for channel in range(channels):
                total = means[step, i, channel]
                for j in range(size):
                    total += covariances[step, i, j] * score[j, channel]
                out.modulation[state, channel] = total
                score_power += (score[i, channel].real ** 2 + score[i, channel].imag ** 2) / channels
            for j in range(size):
                total = 0j
                for k in range(size):
                    total += information[j, k] * covariances[step, k, i]
                posterior_variance -= (covariances[step, i, j] * total).real
            out.posterior_variance[state], out.score_power[state], out.information[state] = (
                max(posterior_variance, 0.0),
                score_power,
                information[i, i].real,
            )
            source = previous[state] - earlier
            if source >= 0:
                for channel in range(channels):
                    later_score[source, channel] = ar_coefficient[state] * score[i, channel]
                for j in range(size):
                    other = previous[first + j] - earlier
                    if other >= 0:
                        later_information[source, other] = (
                            ar_coefficient[state] * ar_coefficient[first + j] * information[i, j]
                        )


@compiled
def solve(
    spectra: NDArray, noise: NDArray, states: PartialFrames, groups: Indices, steps: Indices, smoothed: SmoothedStates
) -> None:
    """Improve `smoothed` one group at a time, given the others, and take the states out of `spectra`.

    `noise`, shaped (frames, bins), is the variance of what should be left.
    """
    modulation = smoothed.modulation
    _subtract(spectra, states, modulation, 0)
    for group in range(len(groups) - 1):
        own = steps[groups[group] : groups[group + 1] + 1]
        earlier = modulation[own[0] : own[-1]].copy()
        kalman_smooth(kalman_filter(spectra, noise, states, own, modulation), states, own, smoothed)
        _subtract(spectra, states, modulation[own[0] : own[-1]] - earlier, own[0])
