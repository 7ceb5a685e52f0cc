"""The gradient of the objective (eqs. 5 and 6), summed for each parameter of the power model in compiled loops."""

from typing import NamedTuple

import numpy as np

from workstation.dsp.compiled import compiled
from workstation.separate.harmonic.painting import FramePeaks, paint_frame, room_for_peaks
from workstation.separate.harmonic.state import HIGH, LEAKAGE, LOW, Floats, Indices, NoteFrames, Partials

_ZERO, _ONE = np.array([0, 1], np.float32)
"""In single precision, as a plain number would turn the loops to double."""
MAX_RATIO = np.float32(30)
"""The most by which one bin may pull the model up, so that sound outside the score pulls little."""


class Gradient(NamedTuple):
    """A parameter's multiplicative update is its `negative` part over its `positive` part (eq. 6)."""

    gain_negative: Floats
    gain_positive: Floats
    gain_owned: Floats
    """Over the low gain's `gain_positive`, the share of its bins that a note has to itself (eq. 7)."""
    partial_negative: Floats
    partial_positive: Floats
    partial_owned: Floats
    """Over `partial_positive`, the same for a partial."""
    f0_error: Floats
    """Shaped (rows, 2): the weighted sum of relative errors in frequency, and the sum of the weights (eq. 12)."""
    partial_error: Floats


def beta_gradient(
    power: Floats, offsets: Floats, banded: Floats, edges: Indices, notes: NoteFrames, partials: Partials
) -> tuple[Gradient, Floats, Floats]:
    """Eq. 6 for every peak, and its negative and positive parts for the broadband power, by frame and band.

    The model is painted and compared a frame at a time, which keeps it in the processor's cache.
    """
    rows, count = len(notes.note), len(partials.note)
    shapes = ((rows, 4), (rows, 4), rows, count, count, count, (rows, 2), (count, 2))
    out = Gradient(*(np.zeros(shape, np.float32) for shape in shapes))
    peaks = room_for_peaks(int(np.bincount(notes.frame, np.diff(partials.bounds)[notes.note]).max()))
    order = np.argsort(notes.frame, kind="stable")
    return out, *_sum_frames(power, offsets, banded, edges, notes, order, partials, peaks, out)


@compiled
def _sum_frames(
    power: Floats,
    offsets: Floats,
    banded: Floats,
    edges: Indices,
    notes: NoteFrames,
    order: Indices,
    partials: Partials,
    peaks: FramePeaks,
    out: Gradient,
) -> tuple[Floats, Floats]:
    bins = power.shape[1]
    floor, model, negative, positive = np.empty((4, bins), np.float32)
    band_negative, band_positive = np.empty_like(banded), np.empty_like(banded)
    stop = 0
    for frame in range(len(power)):
        first = stop
        while stop < len(order) and notes.frame[order[stop]] == frame:
            stop += 1
        for band in range(len(edges) - 1):
            for index in range(np.uint64(edges[band]), np.uint64(edges[band + 1])):
                floor[index] = model[index] = banded[frame, band]
        count = paint_frame(model, floor, order[first:stop], notes, partials, 1.0, peaks)
        powers = power[frame]
        for index in range(bins):
            weight = _ONE / np.sqrt(model[index])
            positive[index], negative[index] = weight, weight * min(powers[index] * weight * weight, MAX_RATIO)
        for band in range(len(edges) - 1):
            above = below = _ZERO
            for index in range(np.uint64(edges[band]), np.uint64(edges[band + 1])):
                above += negative[index]
                below += positive[index]
            band_negative[frame, band], band_positive[frame, band] = above, below
        _sum_peaks(negative, positive, offsets[frame], peaks, count, partials.high_share, out)
    return band_negative, band_positive


@compiled
def _sum_peaks(
    negative: Floats, positive: Floats, offsets: Floats, peaks: FramePeaks, count: int, shares: Floats, out: Gradient
) -> None:
    gain_negative, gain_positive, gain_owned, partial_negative, partial_positive, partial_owned = out[:6]
    f0_error, partial_error = out.f0_error, out.partial_error
    places, sizes, parts = peaks
    used = 0
    for peak in range(count):
        row, partial = places[peak, 0], places[peak, 1]
        centre, reach, gain, high = sizes[peak, 0], sizes[peak, 1] + sizes[peak, 1], sizes[peak, 2], shares[partial]
        above = below = owned = error = votes = _ZERO
        for index in range(places[peak, 2], places[peak, 3]):
            part, weight = parts[np.uint64(used)], positive[index]
            share = part * gain * weight * weight
            above += part * negative[index]
            below += part * weight
            owned += part * weight * share
            vote = part * gain * negative[index] * share * share
            votes += vote
            error += vote * min(max(np.float32(index) - centre + offsets[index], -reach), reach)
            used += 1
        gain_negative[row, LOW] += (_ONE - high) * above
        gain_negative[row, HIGH] += high * above
        gain_positive[row, LOW] += (_ONE - high) * below
        gain_positive[row, HIGH] += high * below
        gain_owned[row] += (_ONE - high) * owned
        partial_negative[partial] += gain * above
        partial_positive[partial] += gain * below
        partial_owned[partial] += gain * owned
        f0_error[row, 0] += error
        f0_error[row, 1] += votes * centre
        partial_error[partial, 0] += error
        partial_error[partial, 1] += votes * centre


@compiled
def template_gradient(
    negative: Floats, positive: Floats, notes: NoteFrames, templates: Floats, template_of: Indices, out: Gradient
) -> tuple[Floats, Floats]:
    """Eq. 6 for the broadband gains, into `out`, and its negative and positive parts for the templates."""
    template_negative, template_positive = np.zeros_like(templates), np.zeros_like(templates)
    for row in range(len(notes.note)):
        frame = notes.frame[row]
        for kind in range(2):
            gain, template = notes.gain[row, LEAKAGE + kind], template_of[notes.note[row], kind]
            above = below = np.float32(0)
            for band in range(templates.shape[1]):
                above += templates[template, band] * negative[frame, band]
                below += templates[template, band] * positive[frame, band]
            for band in range(templates.shape[1]):
                template_negative[template, band] += gain * negative[frame, band]
                template_positive[template, band] += gain * positive[frame, band]
            out.gain_negative[row, LEAKAGE + kind], out.gain_positive[row, LEAKAGE + kind] = above, below
    return template_negative, template_positive
