"""The power model of eq. 4, added up in compiled loops."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.compiled import compiled
from workstation.separate.harmonic import peaks
from workstation.separate.harmonic.peaks import MASKED, MAX_WIDTH
from workstation.separate.harmonic.state import HIGH, LEAKAGE, LOW, Floats, Indices, NoteFrames, Partials

partial_gain = compiled(peaks.partial_gain)
peak_width, peak_height = compiled(peaks.peak_width), compiled(peaks.peak_height)

SHAPE_STEPS = 64
SHAPE = peaks.peak_shape((np.arange(5 * SHAPE_STEPS) + 0.5) / SHAPE_STEPS).astype(np.float32)
"""`peak_shape` as a table, with `SHAPE_STEPS` to a width."""
_REACH, _WIDE_REACH, _WIDE_MARGIN = np.array([3.6, 2.5, 0.7], np.float32)
"""A peak is cut off at `_REACH` widths (-28 dB), and a wide one, for speed, at `_WIDE_REACH` and a margin in bins."""
_MOST_PEAK_BINS = int(2 * _REACH * MAX_WIDTH) + 1


class FramePeaks(NamedTuple):
    """The peaks of one frame."""

    places: NDArray[np.uint32]
    """For each: its note frame, its partial, and its range of bins."""
    sizes: Floats
    """For each: its centre, width and gain."""
    powers: Floats
    """The power in their bins at a gain of 1, end to end."""


def room_for_peaks(count: int) -> FramePeaks:
    powers = np.empty(count * _MOST_PEAK_BINS, np.float32)
    return FramePeaks(np.empty((count, 4), np.uint32), np.empty((count, 3), np.float32), powers)


@compiled
def paint_frame(
    model: Floats, floor: Floats, rows: Indices, notes: NoteFrames, partials: Partials, sign: float, out: FramePeaks
) -> int:
    """Add the peaks of these `rows` that stand above `floor` to one frame's `model`. Returns how many it listed."""
    ratios, powers, high_shares, bins = partials.ratio, partials.power, partials.high_share, len(model)
    places, sizes, parts = out
    count = used = 0
    for row in rows:
        note, f0, spread = notes.note[row], notes.f0[row], notes.f0_spread[row]
        low_gain, high_gain = notes.gain[row, LOW], notes.gain[row, HIGH]
        for partial in range(np.uint64(partials.bounds[note]), np.uint64(partials.bounds[note + 1])):
            centre, gain = f0 * ratios[partial], partial_gain(low_gain, high_gain, high_shares[partial])
            if centre >= bins or powers[partial] * gain < MASKED * floor[np.uint64(centre)]:
                continue
            width = peak_width(spread * ratios[partial])
            reach = min(_REACH * width, _WIDE_REACH * width + _WIDE_MARGIN)
            low, high = max(int(centre - reach) + 1, 0), min(int(centre + reach) + 1, bins)
            height, steps = peak_height(powers[partial], width), np.float32(SHAPE_STEPS) / width
            signed = np.float32(sign) * gain
            for index in range(low, high):
                part = height * SHAPE[np.uint32(abs(np.float32(index) - centre) * steps)]
                parts[np.uint64(used)] = part
                model[np.uint64(index)] += part * signed
                used += 1
            places[count, 0], places[count, 1], places[count, 2], places[count, 3] = row, partial, low, high
            sizes[count, 0], sizes[count, 1], sizes[count, 2] = centre, width, gain
            count += 1
    return count


def paint(model: Floats, floor: Floats, notes: NoteFrames, partials: Partials, rows: range, sign: float = 1.0) -> None:
    """Add the peaks of these `rows` to `model`, or take them out. `model` and `floor` are shaped (frames, bins)."""
    scratch = room_for_peaks(int(np.diff(partials.bounds).max()))
    _paint_rows(model, floor, np.arange(rows.start, rows.stop), notes, partials, sign, scratch)


@compiled
def _paint_rows(
    model: Floats, floor: Floats, rows: Indices, notes: NoteFrames, partials: Partials, sign: float, out: FramePeaks
) -> None:
    for place in range(len(rows)):
        frame = notes.frame[rows[place]]
        paint_frame(model[frame], floor[frame], rows[place : place + 1], notes, partials, sign, out)


@compiled
def add_templates(banded: Floats, notes: NoteFrames, templates: Floats, template_of: Indices) -> None:
    for row in range(len(notes.note)):
        for kind in range(2):
            gain, template = notes.gain[row, LEAKAGE + kind], templates[template_of[notes.note[row], kind]]
            target = banded[notes.frame[row]]
            for index in range(len(target)):
                target[index] += gain * template[index]
