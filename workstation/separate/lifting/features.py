"""The input features of the `learned` method for each cell of a spectrogram, and the estimates that it blends.

Every feature is a ratio or a position, so none depends on the recording's level. The windows, floors and widths here
were set by hand and only shape the networks' inputs: any change needs new weights.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Stft
from workstation.separate.lifting.harmonics import RATE, STEP, STEP_RATE, Carriers, smooth

FEWEST_PARTIALS, MOST_PARTIALS = 6, 32
FLOOR = np.float32(1e-4)
"""Magnitudes are taken relative to the mix's level, and count as silence below this."""


@dataclass(frozen=True, eq=False)
class PassState:
    """The mix at `RATE` and unit level, with what is known of the line. `voiced` has a flag for each carrier step."""

    mix: NDArray[np.float32]
    carriers: Carriers
    voiced: NDArray[np.bool_]
    estimate: NDArray[np.float32]
    """The line as the pass before lifted it."""


@dataclass(frozen=True, eq=False)
class CellFeatures:
    """`of_frames` is shaped (features, frames); the rest broadcast to (frames, bins)."""

    of_frames: NDArray[np.float32]
    of_cells: list[NDArray]
    magnitudes: list[NDArray]
    """Features that the network sees as logarithms."""
    candidates: list[NDArray[np.complex64]]
    """The spectra to blend, the mix's first."""

    def cell_inputs(self, where: slice | tuple) -> NDArray[np.float32]:
        """Every feature of the cells that `where` picks, along a new first axis."""
        inputs = np.array([feature[where] for feature in self._spread], np.float32)
        magnitudes = inputs[len(self.of_cells) :]
        magnitudes += FLOOR
        np.log(magnitudes, out=magnitudes)
        return inputs

    @cached_property
    def _spread(self) -> list[NDArray]:
        return [np.broadcast_to(feature, self.candidates[0].shape) for feature in (*self.of_cells, *self.magnitudes)]


def spectrum(signal: NDArray, stft: Stft, bins: int) -> NDArray[np.complex64]:
    return stft.forward(signal[:, None])[0, :, :bins] * np.float32(4 / stft.size)


class Comb:
    """Where a line's partials should lie. Arrays broadcast to (frames, bins), and frequencies are in bins."""

    def __init__(self, carriers: Carriers, voiced: NDArray, stft: Stft, bins: int) -> None:
        frames = np.array(stft.frames((len(voiced) - 1) * STEP))
        seconds = stft.size / RATE
        self.steps = np.clip(frames * stft.hop // STEP, 0, len(voiced) - 1)
        self.presence = smooth(voiced.astype(np.float32), seconds / 6)[self.steps, None].clip(0, 1)
        self.fundamental = (carriers.hertz[self.steps, None] * seconds).astype(np.float32)
        sweep = (_spread(carriers.hertz, seconds / 6)[self.steps, None] * seconds).astype(np.float32)
        self.places = np.arange(bins, dtype=np.float32)
        self.number = np.maximum(np.rint(self.places / self.fundamental), 1)
        self.distance = self.places - self.number * self.fundamental
        self.width = 1.3 + self.number * (sweep + 0.002 * self.fundamental)
        self.mask = self.presence / (1 + np.square(np.square(self.distance / self.width)))


def extract_features(state: PassState, stft: Stft, bins: int) -> CellFeatures:
    """The features of the lowest `bins` of the state's transform."""
    comb = Comb(state.carriers, state.voiced, stft, bins)
    count = int(np.clip(bins / np.quantile(comb.fundamental, 0.2), FEWEST_PARTIALS, MOST_PARTIALS))
    amplitudes = state.carriers.analyse(state.estimate, count)
    quick, slow = smooth(amplitudes, 0.012), smooth(amplitudes, 0.045)
    partials = state.carriers.synthesise(_with_common_envelope(amplitudes, quick))
    mix, line, fitted = (spectrum(signal, stft, bins) for signal in (state.mix, state.estimate, partials))
    rest = mix - line
    magnitude, own, backing = np.abs(mix), np.abs(line), np.abs(rest)
    reliability = (backing + FLOOR) / (backing + own + FLOOR)
    steady = _steady_prediction(rest)

    of_cells = [comb.mask, np.clip(comb.distance, -4, 4), np.abs(comb.distance) / comb.fundamental]
    magnitudes = [comb.places + 2, comb.number, comb.width, magnitude, own, backing, np.abs(mix - fitted)]
    magnitudes += [*_neighbours(magnitude, 1), *(side.T for side in _neighbours(magnitude.T, 1))]
    magnitudes += _backing_models(backing, reliability)
    magnitudes += _line_models(own, comb.presence)
    magnitudes += _partial_levels(np.abs(quick[:, comb.steps].T), np.abs(slow[:, comb.steps].T), comb.number)
    power, conjugate = magnitude**2 + FLOOR**2, mix.conj()
    for candidate, size in ((line, own), (fitted, np.abs(fitted)), (steady, np.abs(steady))):
        of_cells.append((candidate * conjugate).real / (size**2 + power))
        magnitudes += [] if candidate is line else [size]

    of_frames = [comb.presence, np.log(comb.fundamental)]
    of_frames += [feature[comb.steps] for feature in (*_timing(state.voiced), *_pitch_motion(state.carriers.hertz))]
    of_frames += _frame_features(magnitude, own, np.abs(fitted), comb.mask, comb.presence)
    frames = np.array([feature.ravel() for feature in of_frames], np.float32)
    return CellFeatures(frames, of_cells, magnitudes, [mix, line, fitted, steady])


def _log(magnitude: NDArray) -> NDArray:
    return np.log(magnitude + FLOOR)


def _neighbours(values: NDArray, reach: int) -> tuple[NDArray, NDArray]:
    """`values` as they are `reach` rows before and after; the edges are held."""
    padded = np.pad(values, ((reach, reach), (0, 0)), mode="edge")
    return padded[: len(values)], padded[2 * reach :]


def _sides(values: NDArray, length: int) -> tuple[NDArray, NDArray]:
    """The sums of the `length` rows before and after each row, where `length` is a power of two."""
    sums, span = np.pad(values, ((length, length), (0, 0))), 1
    while span < length:
        sums, span = sums[:-span] + sums[span:], 2 * span
    return sums[: len(values)], sums[length + 1 :]


def _around(values: NDArray, length: int) -> NDArray:
    """The mean of each row and of the `length` rows on either side, as far as there are any."""
    return (values + np.add(*_sides(values, length))) / (1 + np.add(*_sides(np.ones_like(values[:, :1]), length)))


def _spread(values: NDArray, seconds: float) -> NDArray:
    """The deviation within a Gaussian window."""
    return np.sqrt(np.abs(smooth(values**2, seconds) - smooth(values, seconds) ** 2))


def _timing(voiced: NDArray) -> Iterator[NDArray]:
    """How near the last and the next change between sound and rest are, negative in a rest."""
    steps = np.arange(len(voiced))
    changes = np.concatenate([[-10 * STEP_RATE], np.flatnonzero(np.diff(voiced)) + 0.5, [steps[-1] + 10 * STEP_RATE]])
    following = np.searchsorted(changes, steps)
    for gap in (steps - changes[following - 1], changes[following] - steps):
        yield np.where(voiced, 1, -1) * np.log1p(np.minimum(gap / STEP_RATE, 0.6) / 0.02)


def _pitch_motion(hertz: NDArray) -> Iterator[NDArray]:
    """How much the pitch moves, briefly and at length: a voice is never as still as a keyboard."""
    moves = np.minimum(np.abs(np.diff(np.log(hertz), prepend=np.log(hertz[0]))), 0.01)
    for seconds in (0.02, 0.1):
        yield np.log(np.abs(smooth(moves, seconds)) + 2e-4)


def _with_common_envelope(amplitudes: NDArray, quick: NDArray) -> NDArray:
    """Each partial as a slowly changing multiple of the envelope that all share: Cano's common modulation."""
    envelope = np.sqrt(np.abs(quick)).mean(axis=0) ** 2
    power = np.abs(smooth(envelope**2, 0.04))
    return smooth(amplitudes * envelope, 0.04) * (envelope / (power + 1e-4 * power.mean() + 1e-12))


def _steady_prediction(rest: NDArray) -> NDArray:
    """Each cell as the frames around it predict it, if it belongs to a steady partial of the accompaniment."""
    advance = np.add(*_sides(rest * _neighbours(rest, 1)[0].conj(), 8))
    turn = advance * (1 / (np.abs(advance) + FLOOR**2))
    back, padded = turn.conj(), np.pad(rest, ((4, 4), (0, 0)))
    earlier, later = np.zeros_like(rest), np.zeros_like(rest)
    for frames in (4, 3, 2, 1):
        if frames > 1:
            earlier += padded[4 - frames :][: len(rest)]
            later += padded[4 + frames :][: len(rest)]
        earlier *= turn
        later *= back
    return (earlier + later) * np.float32(1 / 6)


def _backing_models(backing: NDArray, reliability: NDArray) -> Iterator[NDArray]:
    """The accompaniment's magnitude in each cell, judged from the reliable cells before, after, beside and like it."""
    weighted = backing * reliability
    usual = weighted.sum(axis=0) / (reliability.sum(axis=0) + 1e-3)
    yield usual
    weighted, reliability = weighted + 0.02 * usual, reliability + 0.02
    for total, weight in zip(_sides(weighted, 8), _sides(reliability, 8), strict=True):
        yield total / (weight + FLOOR)
    yield (np.add(*_sides(weighted.T, 8)) / np.add(*_sides(reliability.T, 8))).T
    weights = _self_similarity((np.sqrt(backing) - np.sqrt(usual)) * reliability)
    yield (weights @ weighted[::2]) / (weights @ reliability[::2])


def _self_similarity(shapes: NDArray) -> NDArray:
    """Weights, shaped (frames, every other frame), that favour frames which are alike and not close in time."""
    shapes = shapes[:, :256] / (np.linalg.norm(shapes[:, :256], axis=1, keepdims=True) + FLOOR)
    frames = np.arange(len(shapes), dtype=np.int32)
    similarity = shapes @ shapes[::2].T - (np.abs(frames[:, None] - frames[::2]) < 5)
    return np.exp(12 * (similarity - similarity.max(axis=1, keepdims=True)))


def _line_models(own: NDArray, presence: NDArray) -> Iterator[NDArray]:
    """The line's magnitude before, after and beside each cell, and as it usually is at that frequency."""
    yield from _sides(own, 4)
    broad = np.add(*_sides(own.T, 8)).T + own
    yield broad
    yield (presence.T @ broad) / (presence.sum() + 1e-3)


def _partial_levels(quick: NDArray, slow: NDArray, number: NDArray) -> Iterator[NDArray]:
    """The levels of each cell's nearest partial and of its neighbours, from magnitudes shaped (frames, partials)."""
    levels, count = _log(quick), quick.shape[1]
    common = levels[:, :10].mean(axis=1, keepdims=True)
    usual = np.exp(common + _around(levels - common, 8))
    cells = np.minimum(number.astype(np.intp), count) - 1 + count * np.arange(len(quick))[:, None]
    for table in (quick, slow, usual, *(side.T for side in _neighbours(quick.T, 1))):
        yield table.take(cells)


def _frame_features(
    magnitude: NDArray, own: NDArray, fitted: NDArray, comb: NDArray, presence: NDArray
) -> list[NDArray]:
    """How strong and how harmonic the line is in and around each frame, and how the mix's treble stands out."""

    def level(values: NDArray) -> NDArray:
        return _log(values.mean(axis=1, keepdims=True))

    root, upper = np.sqrt(magnitude), slice(magnitude.shape[1] // 3, None)
    contrast = level(root * comb) - level(comb) - level(root)
    contrast = np.clip(contrast, -1, 2) * presence
    loudness, treble = level(own), level(magnitude[:, upper])
    inputs = [treble - np.median(treble), treble, *_neighbours(treble, 3), *_neighbours(loudness, 3)]
    for feature in (loudness, level(magnitude), level(fitted), level(own[:, upper]), contrast):
        inputs += [feature, _around(feature, 8), _around(feature * presence, 128) / (_around(presence, 128) + 1e-3)]
    return inputs
