"""Comparing the power model with the recording: compiled sums that say how each parameter should change."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.separate.harmonic.loops import BELL, BELL_STEPS, MOST_PEAK_BINS, compiled, peak_bins
from workstation.separate.harmonic.state import FAINT, HIGH, LOW, PEAK_VARIANCE, SKIRT, Cells, Floats, Indices, Partials

_ZERO, _ONE, _FAINT, _NARROWEST = np.array([0, 1, FAINT, PEAK_VARIANCE**0.5], np.float32)
"""In single precision, as a plain number would turn the loops to double."""
_SURPRISE = np.float32(30)
"""The most by which one bin may pull the model up, so that sound outside the score pulls little."""


class Evidence(NamedTuple):
    """Sums over the bins of each cell and partial. A parameter should be multiplied by its `heard` over `expected`."""

    cell_heard: Floats
    cell_expected: Floats
    cell_owned: Floats
    """Over the low gain's `cell_expected`, the share of its bins that a note has to itself."""
    partial_heard: Floats
    partial_expected: Floats
    partial_owned: Floats
    """Over `partial_expected`, the same for a partial."""
    cell_pull: Floats
    """Shaped (cells, 2): the weighted sum of relative errors in pitch, and the sum of the weights."""
    partial_pull: Floats


class _Peaks(NamedTuple):
    """The peaks of one frame."""

    places: NDArray[np.uint32]
    """A row for each: its cell, its partial, and its range of bins."""
    sizes: Floats
    """A row for each: its centre, width and gain."""
    parts: Floats
    """The power in their bins at a gain of 1, end to end."""


def sweep(
    power: Floats, offsets: Floats, broad: Floats, edges: Indices, cells: Cells, partials: Partials, out: Evidence
) -> tuple[Floats, Floats]:
    """Gather the evidence on every peak into `out`, and return that on the broad sound, by frame and band.

    Evidence is the two sides of the gradient of the beta divergence for beta 1/2. The model is painted, compared and
    weighed a frame at a time, which keeps it in the processor's cache.
    """
    most = int(np.bincount(cells.frame, np.diff(partials.bounds)[cells.note]).max())
    parts = np.empty(most * MOST_PEAK_BINS, np.float32)
    peaks = _Peaks(np.empty((most, 4), np.uint32), np.empty((most, 3), np.float32), parts)
    return _sweep(power, offsets, broad, edges, cells, np.argsort(cells.frame, kind="stable"), partials, peaks, out)


@compiled
def _sweep(
    power: Floats,
    offsets: Floats,
    broad: Floats,
    edges: Indices,
    cells: Cells,
    order: Indices,
    partials: Partials,
    peaks: _Peaks,
    out: Evidence,
) -> tuple[Floats, Floats]:
    bins = power.shape[1]
    floor, model, heard, expected = np.empty((4, bins), np.float32)
    band_heard, band_expected = np.empty_like(broad), np.empty_like(broad)
    stop = 0
    for frame in range(len(power)):
        first = stop
        while stop < len(order) and cells.frame[order[stop]] == frame:
            stop += 1
        for band in range(len(edges) - 1):
            for index in range(np.uint64(edges[band]), np.uint64(edges[band + 1])):
                floor[index] = model[index] = broad[frame, band]
        count = _paint_frame(model, floor, order[first:stop], cells, partials, peaks)
        powers = power[frame]
        for index in range(bins):
            weight = _ONE / np.sqrt(model[index])
            expected[index], heard[index] = weight, weight * min(powers[index] * weight * weight, _SURPRISE)
        for band in range(len(edges) - 1):
            above = below = _ZERO
            for index in range(np.uint64(edges[band]), np.uint64(edges[band + 1])):
                above += heard[index]
                below += expected[index]
            band_heard[frame, band], band_expected[frame, band] = above, below
        _weigh_peaks(heard, expected, offsets[frame], peaks, count, partials.height, out)
    return band_heard, band_expected


@compiled
def _paint_frame(model: Floats, floor: Floats, chosen: Indices, cells: Cells, partials: Partials, peaks: _Peaks) -> int:
    """Add the peaks of the `chosen` cells to `model`, and list them in `peaks`. Returns how many there are."""
    ratios, powers, heights, bins = partials.ratio, partials.power, partials.height, len(model)
    places, sizes, parts = peaks
    count = used = 0
    for cell in chosen:
        note, pitch, blur = cells.note[cell], cells.pitch[cell], cells.blur[cell]
        low_gain, high_gain = cells.gain[cell, LOW], cells.gain[cell, HIGH]
        for partial in range(np.uint64(partials.bounds[note]), np.uint64(partials.bounds[note + 1])):
            centre, gain = pitch * ratios[partial], low_gain + heights[partial] * (high_gain - low_gain)
            if centre >= bins or powers[partial] * gain < _FAINT * floor[np.uint64(centre)]:
                continue
            width, low, high = peak_bins(centre, blur * ratios[partial], bins)
            top, steps = powers[partial] * _NARROWEST / width, np.float32(BELL_STEPS) / width
            for index in range(low, high):
                part = top * BELL[np.uint32(abs(np.float32(index) - centre) * steps)]
                parts[np.uint64(used)] = part
                model[np.uint64(index)] += part * gain
                used += 1
            places[count, 0], places[count, 1], places[count, 2], places[count, 3] = cell, partial, low, high
            sizes[count, 0], sizes[count, 1], sizes[count, 2] = centre, width, gain
            count += 1
    return count


@compiled
def _weigh_peaks(
    heard: Floats, expected: Floats, offsets: Floats, peaks: _Peaks, count: int, heights: Floats, out: Evidence
) -> None:
    cell_heard, cell_expected, cell_owned, partial_heard, partial_expected, partial_owned, cell_pull, partial_pull = out
    places, sizes, parts = peaks
    used = 0
    for peak in range(count):
        cell, partial = places[peak, 0], places[peak, 1]
        centre, reach, gain, height = sizes[peak, 0], sizes[peak, 1] + sizes[peak, 1], sizes[peak, 2], heights[partial]
        above = below = owned = pull = trust = _ZERO
        for index in range(places[peak, 2], places[peak, 3]):
            part, weight = parts[np.uint64(used)], expected[index]
            share = part * gain * weight * weight
            above += part * heard[index]
            below += part * weight
            owned += part * weight * share
            vote = part * gain * heard[index] * share * share
            trust += vote
            pull += vote * min(max(np.float32(index) - centre + offsets[index], -reach), reach)
            used += 1
        cell_heard[cell, LOW] += (_ONE - height) * above
        cell_heard[cell, HIGH] += height * above
        cell_expected[cell, LOW] += (_ONE - height) * below
        cell_expected[cell, HIGH] += height * below
        cell_owned[cell] += (_ONE - height) * owned
        partial_heard[partial] += gain * above
        partial_expected[partial] += gain * below
        partial_owned[partial] += gain * owned
        cell_pull[cell, 0] += pull
        cell_pull[cell, 1] += trust * centre
        partial_pull[partial, 0] += pull
        partial_pull[partial, 1] += trust * centre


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
