"""The compiled loops of the power model."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from workstation.separate.harmonic.state import (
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

_STEPS, _REACH = 64, 3.6
_BELL = np.exp(-0.5 * ((np.arange(5 * _STEPS) + 0.5) / _STEPS) ** 2).astype(np.float32)
_FAINT = 0.03
"""A peak this far below the broad sound around it is not drawn."""
_SURPRISE = 30.0
"""The most by which one bin may pull the model up, so that sound outside the score pulls little."""


class Evidence(NamedTuple):
    """Sums over the bins of each cell and partial. A parameter should be multiplied by its `heard` over `expected`."""

    cell_heard: Floats
    cell_expected: Floats
    partial_heard: Floats
    partial_expected: Floats
    partial_owned: Floats
    """Over `partial_expected`, the share of its bins that a partial has to itself."""
    cell_pull: Floats
    """Shaped (cells, 2): the weighted sum of relative errors in pitch, and the sum of the weights."""
    partial_pull: Floats


@compiled
def _peak(cells: Cells, partials: Partials, cell: int, partial: int, bins: int) -> tuple[float, float, float, int, int]:
    """A partial's centre, width, height for unit gain, and range of bins."""
    centre = cells.pitch[cell] * partials.ratio[partial]
    width = min(np.sqrt(PEAK_VARIANCE + (cells.blur[cell] * partials.ratio[partial]) ** 2), WIDEST_PEAK)
    first, stop = max(int(centre - _REACH * width) + 1, 0), min(int(centre + _REACH * width) + 1, bins)
    return centre, width, partials.power[partial] * np.sqrt(PEAK_VARIANCE) / width, first, stop


@compiled
def _gain(cells: Cells, partials: Partials, cell: int, partial: int) -> float:
    return cells.gain[cell, LOW] + partials.height[partial] * (cells.gain[cell, HIGH] - cells.gain[cell, LOW])


@compiled
def paint(
    model: Floats, broad: Floats, band: Indices, cells: Cells, partials: Partials, first: int, stop: int, scale: float
) -> None:
    """Add `scale` times the peaks of the cells `first:stop` to `model`, shaped (frames, bins)."""
    for cell in range(first, stop):
        note, frame = cells.note[cell], cells.frame[cell]
        for partial in range(partials.bounds[note], partials.bounds[note + 1]):
            centre, width, top, low, high = _peak(cells, partials, cell, partial, model.shape[1])
            top *= _gain(cells, partials, cell, partial)
            if low >= high or top < _FAINT * broad[frame, band[low]]:
                continue
            steps = _STEPS / width
            for index in range(low, high):
                model[frame, index] += scale * top * _BELL[int(abs(index - centre) * steps)]


@compiled
def spread(broad: Floats, band: Indices, model: Floats) -> None:
    for frame in range(model.shape[0]):
        for index in range(model.shape[1]):
            model[frame, index] = broad[frame, band[index]]


@compiled
def add_templates(broad: Floats, cells: Cells, templates: Floats, rows: Indices) -> None:
    for cell in range(len(cells.note)):
        for kind in range(2):
            gain, template = cells.gain[cell, SKIRT + kind], templates[rows[cells.note[cell], kind]]
            target = broad[cells.frame[cell]]
            for index in range(len(target)):
                target[index] += gain * template[index]


@compiled
def compare(power: Floats, model: Floats, edges: Indices, heard: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Fill in the two sides of the gradient of the beta divergence for beta 1/2, and return their sums by band."""
    band_heard = np.zeros((len(power), len(edges) - 1), np.float32)
    band_expected = np.zeros_like(band_heard)
    for frame in range(len(power)):
        for index in range(power.shape[1]):
            weight = np.float32(1) / np.sqrt(model[frame, index])
            expected[frame, index] = weight
            heard[frame, index] = weight * min(power[frame, index] * weight * weight, np.float32(_SURPRISE))
        for band in range(len(edges) - 1):
            above = below = np.float32(0)
            for index in range(edges[band], edges[band + 1]):
                above += heard[frame, index]
                below += expected[frame, index]
            band_heard[frame, band], band_expected[frame, band] = above, below
    return band_heard, band_expected


@compiled
def weigh_peaks(
    heard: Floats,
    expected: Floats,
    offsets: Floats,
    broad: Floats,
    band: Indices,
    cells: Cells,
    partials: Partials,
    out: Evidence,
) -> None:
    """Gather the evidence on every peak. `offsets` is how far each bin's instantaneous frequency lies above it."""
    for cell in range(len(cells.note)):
        note, frame = cells.note[cell], cells.frame[cell]
        for partial in range(partials.bounds[note], partials.bounds[note + 1]):
            centre, width, top, low, high = _peak(cells, partials, cell, partial, heard.shape[1])
            gain = _gain(cells, partials, cell, partial)
            if low >= high or top * gain < _FAINT * broad[frame, band[low]]:
                continue
            steps = _STEPS / width
            above = below = owned = pull = trust = 0.0
            for index in range(low, high):
                part = top * _BELL[int(abs(index - centre) * steps)]
                share = part * gain * expected[frame, index] ** 2
                above += part * heard[frame, index]
                below += part * expected[frame, index]
                owned += part * expected[frame, index] * share
                weight = part * gain * heard[frame, index] * share * share
                trust += weight
                pull += weight * min(max(index + offsets[frame, index] - centre, -2 * width), 2 * width)
            height = partials.height[partial]
            out.cell_heard[cell, LOW] += (1 - height) * above
            out.cell_heard[cell, HIGH] += height * above
            out.cell_expected[cell, LOW] += (1 - height) * below
            out.cell_expected[cell, HIGH] += height * below
            out.partial_heard[partial] += gain * above
            out.partial_expected[partial] += gain * below
            out.partial_owned[partial] += gain * owned
            out.cell_pull[cell, 0] += pull
            out.cell_pull[cell, 1] += trust * centre
            out.partial_pull[partial, 0] += pull
            out.partial_pull[partial, 1] += trust * centre


@compiled
def weigh_templates(
    heard: Floats, expected: Floats, cells: Cells, templates: Floats, rows: Indices, out: Evidence
) -> tuple[Floats, Floats]:
    """Gather the evidence on the broad gains into `out`, and return that on the templates."""
    template_heard, template_expected = np.zeros_like(templates), np.zeros_like(templates)
    for cell in range(len(cells.note)):
        frame = cells.frame[cell]
        for kind in range(2):
            gain, row = cells.gain[cell, SKIRT + kind], rows[cells.note[cell], kind]
            above = below = np.float32(0)
            for band in range(templates.shape[1]):
                above += templates[row, band] * heard[frame, band]
                below += templates[row, band] * expected[frame, band]
            for band in range(templates.shape[1]):
                template_heard[row, band] += gain * heard[frame, band]
                template_expected[row, band] += gain * expected[frame, band]
            out.cell_heard[cell, SKIRT + kind], out.cell_expected[cell, SKIRT + kind] = above, below
    return template_heard, template_expected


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
    note: int,
    centres: Floats,
    steps: NDArray,
    glide: float,
    stay: float,
) -> None:
    """Set the note's pitch to the path, `steps` semitones from `centres`, that best explains what `others` leave."""
    first, count = cells.bounds[note], cells.bounds[note + 1] - cells.bounds[note]
    factors = 2 ** (steps / 12)
    best, came_from = np.zeros(len(steps)), np.zeros((count, len(steps)), np.int64)
    scores = np.zeros(len(steps))
    for place in range(count):
        cell, frame = first + place, cells.frame[first + place]
        for step in range(len(steps)):
            top, odds = -1e30, 1.0
            for source in range(len(steps)):
                score = best[source] - abs(steps[step] - steps[source]) / glide
                if score > top:
                    top, came_from[place, step] = score, source
            for partial in range(partials.bounds[note], min(partials.bounds[note + 1], partials.bounds[note] + 12)):
                centre = centres[cell] * factors[step] * partials.ratio[partial]
                index = int(centre + 0.5)
                if index >= power.shape[1]:
                    break
                own = (
                    partials.power[partial]
                    * _gain(cells, partials, cell, partial)
                    * _BELL[int(abs(index - centre) * _STEPS / 0.6)]
                )
                rest = max(others[frame, index], broad[frame, band[index]])
                heard = power[frame, index]
                odds *= (rest + own) / rest * ((rest + heard) / (rest + own + heard)) ** 2
            scores[step] = top + 0.3 * np.log(odds) - stay * steps[step] ** 2
        best, scores = scores, best
    step = np.argmax(best)
    for place in range(count - 1, -1, -1):
        cells.pitch[first + place] = centres[first + place] * factors[step]
        step = came_from[place, step]
