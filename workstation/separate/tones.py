"""Finding steady harmonic tones in a spectrogram of what the notes leave unexplained."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.music import to_pitch
from workstation.separate.base import Block

SHORTEST_SECONDS = 0.11
_PITCHES = np.arange(28, 101)
_HARMONICS = np.rint(12 * np.log2(np.arange(1, 9))).astype(int)
_MOST_PER_SECOND = 4


class LeftoverTone(NamedTuple):
    start: float
    end: float
    pitch: int
    level_db: float
    """Relative to the music around it."""


def _relative_peaks(block: Block, unexplained: NDArray, energy: NDArray, among: NDArray | bool, step: float) -> NDArray:
    """The power of the peaks at each semitone, over that of the mix in the surrounding second."""
    half = round(0.5 / step)
    around = sliding_window_view(np.pad(energy, half, mode="edge"), 2 * half + 1).mean(axis=1)
    reference = np.maximum(around, 0.03 * energy.mean()) * (2 / (unexplained.shape[1] - 1)) ** 2 / 1.5 + 1e-12
    # Noise and clicks are no tones: only what stands above the spectrum on both sides counts.
    padded = np.pad(unexplained, ((0, 0), (3, 3)), mode="edge")
    floor = 2 * np.minimum(padded[:, :-6], padded[:, 6:])
    frame, index = np.nonzero(
        among & (unexplained > floor) & (unexplained >= padded[:, 2:-4]) & (unexplained >= padded[:, 4:-2])
    )
    below, top, above = (padded[frame, index + place] for place in (2, 3, 4))
    side = np.maximum(below, above) / top
    place = index + np.sign(above - below) * np.clip((2 * side - 1) / (side + 1), 0, 0.5)
    pitch = to_pitch(np.maximum(place, 0.1) * block.rate / (2 * (unexplained.shape[1] - 1))) - block.tuning / 100
    column, power = (
        np.rint(pitch).astype(int) - _PITCHES[0],
        np.zeros((len(unexplained), len(_PITCHES) + _HARMONICS[-1])),
    )
    inside = (column >= 0) & (column < power.shape[1])
    peaks = (top - floor[frame, index]).astype(float) * 2 / (unexplained.shape[1] - 1)
    np.add.at(power, (frame[inside], column[inside]), peaks[inside] ** 2)
    return power / reference[:, None]


def find_tones(
    block: Block, unexplained: NDArray, energy: NDArray, *, below_db: float, among: NDArray | bool = True
) -> Iterator[LeftoverTone]:
    """The tones in `unexplained` that come within `below_db` of the music, the strongest first.

    `unexplained` holds magnitudes from frame 0, a quarter of a window apart, and `energy` the mix's total power per
    frame. Only the peaks `among` certain bins count, if those are given.
    """
    step = (unexplained.shape[1] - 1) / 2 / block.rate
    power, length = _relative_peaks(block, unexplained, energy, among, step), round(SHORTEST_SECONDS / step)
    if len(power) < length:
        return
    columns = np.arange(len(_PITCHES))[:, None] + _HARMONICS

    def rate_tones(part: NDArray) -> tuple[NDArray, NDArray]:
        partials = part[:, columns]
        total = partials.sum(axis=2)
        # A bassoon's fundamental is weak; its second and third harmonics together can stand for it.
        level = total * (np.maximum(3 * partials[..., 0], partials[..., 1:3].min(axis=2)) > 0.03 * total)
        return level, np.sqrt(partials) @ 0.84 ** np.arange(len(_HARMONICS))

    level, salience = rate_tones(power)
    for _ in range(round(_MOST_PER_SECOND * len(power) * step) + 1):
        steady = np.min([level[shift : len(level) - length + 1 + shift] for shift in range(length)], axis=0)
        strength = salience[length // 2 :][: len(steady)] * (steady > 10 ** (-below_db / 10))
        if not strength.any():
            return
        frame, column = np.unravel_index(strength.argmax(), strength.shape)
        present = np.convolve(level[:, column] > 0.05 * steady[frame, column], np.ones(3), "same") > 0
        gaps = np.r_[-1, np.flatnonzero(~present), len(level)]
        first, stop = gaps[gaps < frame].max() + 1, gaps[gaps > frame].min()
        yield LeftoverTone(
            (first + 1.5) * step,
            (stop - 1.5) * step,
            int(_PITCHES[column]),
            float(10 * np.log10(steady[frame, column])),
        )
        taken = slice(max(first - length, 0), stop + length)
        power[taken, np.clip(columns[column][:, None] + np.arange(-1, 2), 0, power.shape[1] - 1).ravel()] = 0
        level[taken], salience[taken] = rate_tones(power[taken])
