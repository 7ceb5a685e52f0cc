"""The compiled loops of the power model."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from workstation.separate.harmonic.state import (
    FAINT,
    HIGH,
    LOW,
    PEAK_VARIANCE,
    SKIRT,
    WIDEST_PEAK,
    Cells,
    Floats,
    Indices,
    Partials,
)

compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")

BELL_STEPS, _REACH = 64, 3.6
MOST_PEAK_BINS = int(2 * _REACH * WIDEST_PEAK) + 1
BELL = np.exp(-0.5 * ((np.arange(5 * BELL_STEPS) + 0.5) / BELL_STEPS) ** 2).astype(np.float32)


@compiled
def start_compiler() -> None:
    """The first compiled call of a process takes a second, whatever it does."""


@compiled
def peak_bins(centre: float, blur: float, bins: int) -> tuple[np.floating, int, int]:
    """The width of a partial's peak, and its range of bins."""
    width = min(np.sqrt(np.float32(PEAK_VARIANCE) + blur * blur), np.float32(WIDEST_PEAK))
    reach = min(np.float32(_REACH) * width, np.float32(2.5) * width + np.float32(0.7))
    return width, max(int(centre - reach) + 1, 0), min(int(centre + reach) + 1, bins)


@compiled
def paint(
    model: Floats, broad: Floats, band: Indices, cells: Cells, partials: Partials, first: int, stop: int, scale: float
) -> None:
    """Add `scale` times the peaks of the cells `first:stop` to `model`, shaped (frames, bins)."""
    ratios, powers, heights, bins = partials.ratio, partials.power, partials.height, model.shape[1]
    for cell in range(first, stop):
        note, frame, pitch, blur = cells.note[cell], cells.frame[cell], cells.pitch[cell], cells.blur[cell]
        low_gain, high_gain = cells.gain[cell, LOW], cells.gain[cell, HIGH]
        for partial in range(partials.bounds[note], partials.bounds[note + 1]):
            centre = pitch * ratios[partial]
            top = powers[partial] * (low_gain + heights[partial] * (high_gain - low_gain))
            if centre >= bins or top < FAINT * broad[frame, band[int(centre)]]:
                continue
            width, low, high = peak_bins(centre, blur * ratios[partial], bins)
            top, steps = top * scale * np.sqrt(PEAK_VARIANCE) / width, BELL_STEPS / width
            for index in range(low, high):
                model[frame, np.uint64(index)] += top * BELL[np.uint32(abs(index - centre) * steps)]


@compiled
def add_templates(broad: Floats, cells: Cells, templates: Floats, rows: Indices) -> None:
    for cell in range(len(cells.note)):
        for kind in range(2):
            gain, template = cells.gain[cell, SKIRT + kind], templates[rows[cells.note[cell], kind]]
            target = broad[cells.frame[cell]]
            for index in range(len(target)):
                target[index] += gain * template[index]


@compiled
def make_falling(values: NDArray, weights: NDArray, firsts: Indices, stops: Indices) -> None:
    """Replace each run of `values` by the nearest one that never rises, by pooling adjacent violators."""
    means, masses, starts = np.empty(len(values)), np.empty(len(values)), np.empty(len(values) + 1, np.int64)
    for run in range(len(firsts)):
        pools = 0
        for index in range(firsts[run], stops[run]):
            means[pools], masses[pools], starts[pools] = values[index], weights[index], index
            while pools and means[pools] > means[pools - 1]:
                mass = masses[pools] + masses[pools - 1]
                means[pools - 1] += (means[pools] - means[pools - 1]) * masses[pools] / mass
                masses[pools - 1] = mass
                pools -= 1
            pools += 1
        starts[pools] = stops[run]
        for pool in range(pools):
            for index in range(starts[pool], starts[pool + 1]):
                values[index] = means[pool]


@compiled
def trace(
    power: Floats,
    others: Floats,
    broad: Floats,
    band: Indices,
    cells: Cells,
    partials: Partials,
    first: int,
    count: int,
    centres: Floats,
    steps: NDArray,
    costs: NDArray,
    glide: float,
) -> None:
    """Set the pitch of a note's first cells to the path that best explains what `others` leave of `power`.

    The path is found by Viterbi's search over `steps`, in semitones from `centres`, each of which has its cost.
    """
    note = cells.note[first]
    ratios, powers, heights, lowest = partials.ratio, partials.power, partials.height, partials.bounds[note]
    jump = 1 / glide
    factors = 2 ** (steps / 12)
    best, came_from = np.zeros(len(steps)), np.zeros((count, len(steps)), np.int64)
    scores = np.zeros(len(steps))
    for place in range(count):
        cell, frame = first + place, cells.frame[first + place]
        low_gain, high_gain = cells.gain[cell, LOW], cells.gain[cell, HIGH]
        for step in range(len(steps)):
            top, source = -1e30, 0
            for other in range(len(steps)):
                score = best[other] - abs(steps[step] - steps[other]) * jump
                if score > top:
                    top, source = score, other
            came_from[place, step], odds = source, 1.0
            for partial in range(lowest, min(partials.bounds[note + 1], lowest + 12)):
                centre = centres[cell] * factors[step] * ratios[partial]
                index = int(centre + 0.5)
                if index >= power.shape[1]:
                    break
                own = powers[partial] * (low_gain + heights[partial] * (high_gain - low_gain))
                own *= BELL[int(abs(index - centre) * BELL_STEPS / 0.6)]
                rest, heard = max(others[frame, index], broad[frame, band[index]]), power[frame, index]
                odds *= (rest + own) / rest * ((rest + heard) / (rest + own + heard)) ** 2
            scores[step] = top + 0.3 * np.log(odds) - costs[step]
        best, scores = scores, best
    step = int(np.argmax(best))
    for place in range(count - 1, -1, -1):
        cells.pitch[first + place] = centres[first + place] * factors[step]
        step = came_from[place, step]


@compiled
def relax(values: NDArray, weights: NDArray, stiffness: NDArray) -> NDArray:
    """The least-squares curve through weighted `values`, each tied to the one before by `stiffness`."""
    result, firmness = values * weights, weights.copy()
    for index in range(1, len(values)):
        passed = stiffness[index] / (stiffness[index] + firmness[index - 1])
        result[index] += passed * result[index - 1]
        firmness[index] += passed * firmness[index - 1]
    result[-1] /= firmness[-1]
    for index in range(len(values) - 2, -1, -1):
        result[index] = (result[index] + stiffness[index + 1] * result[index + 1]) / (
            firmness[index] + stiffness[index + 1]
        )
    return result
