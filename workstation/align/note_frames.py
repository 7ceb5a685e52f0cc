"""What the boundary network is shown of each note: its partials, its NMF activation, its neighbours' and the path.

All levels are logarithms relative to the note's own body, so neither the recording's gain nor its colour matters. The
bare factors only bring each input to about ±1. Changing anything here means training the network again.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.align.activations import FRAME_RATE, MARGIN, TINY, Factorisation, factorise
from workstation.align.bands import Bands
from workstation.align.events import instrument_of, is_struck
from workstation.align.lines import Neighbours
from workstation.music import Score

BLOCK_FRAMES = 1400
"""The length of the clips that the network was trained on."""
PARTIALS = 8
OWN_TAPS, OTHER_TAPS = (-5, -2, 0, 2, 5), (-3, 3)
"""The frames around each one at which a partial's level is shown, and the level of the other notes there."""
FLOOR = 0.002
"""Of the mean height of the block's highest peak: 54 dB down, where recordings have only noise."""
BODY_FRAMES = (4, 35)
"""The frames after a note's start in which it surely sounds, as far as it lasts."""
CONSONANT_HERTZ = 3000


class NoteRows(NamedTuple):
    """A *row* is one note in one frame. A note's rows reach `MARGIN` past its start and its end."""

    first_frames: NDArray[np.intp]
    """The recording's frame of each note's first row."""
    bounds: NDArray[np.intp]
    """Note `n` has the rows from `bounds[n]` to `bounds[n + 1]`."""
    levels: NDArray[np.float32]
    """Shaped (rows, PARTIALS, 2): the level at each partial, and what the other notes are expected to put there."""
    partials: NDArray[np.float32]
    """Shaped (notes, PARTIALS, 4): what holds for a partial throughout the note."""
    curves: NDArray[np.float32]
    """Shaped (rows, curves)."""
    pools: NDArray[np.float32]
    """Shaped (2, notes, notes): the weights of the mean over each note's chord, and over the block."""


class NoteBlock(NamedTuple):
    """The indices of the notes that start in a block, and of all that sound in its `frames`."""

    own: list[int]
    sounding: list[int]
    frames: range


def note_blocks(score: Score, indices: Collection[int]) -> list[NoteBlock]:
    """The notes at `indices`, in blocks of equal length."""
    if not indices:
        return []
    edges = [(note.start, note.end, note.sounding_end) for note in score.notes]
    starts, ends, releases = np.round(np.array(edges) * FRAME_RATE).astype(int).T
    chosen = np.array(sorted(indices))
    since = starts[chosen] - starts[chosen].min()
    numbers, blocks = since * max(round(since.max() / BLOCK_FRAMES), 1) // (since.max() + 1), []
    for number in np.unique(numbers):
        own = chosen[numbers == number]
        frames = range(starts[own].min() - MARGIN, ends[own].max() + MARGIN + 1)
        sounding = np.flatnonzero((starts - MARGIN < frames.stop) & (releases + MARGIN > frames.start))
        blocks.append(NoteBlock(own.tolist(), sounding.tolist(), frames))
    return blocks


def describe_block(
    mono: NDArray, bands: Bands, score: Score, neighbours: Mapping[int, Neighbours], block: NoteBlock
) -> NoteRows:
    indices, nmf = block.own, factorise(mono, bands, score, block.sounding, block.frames)
    notes = [score.notes[index] for index in indices]
    before, after = ([neighbours[index][side] for index in indices] for side in (0, 1))
    starts, ends = nmf.spans_of(indices)
    counts = ends - starts + 2 * MARGIN + 1
    bounds = np.append(0, np.cumsum(counts))
    note = np.repeat(np.arange(len(notes)), counts)
    frame = np.arange(bounds[-1]) - (bounds[:-1] - starts + MARGIN)[note]
    levels, partials = _partials(nmf, indices, note, frame)

    logs = np.log(nmf.magnitudes + np.float32(FLOOR))
    curves = []
    for which in (indices, before, after):
        curves += _note_curves(nmf, logs, which, note, frame)
    for broad in (logs.mean(axis=1), logs[:, nmf.bands.hertz > CONSONANT_HERTZ].mean(axis=1)):
        curves.append(2 * (broad[frame] - broad[starts][note]))
    curves += [np.clip((frame - edge[note]) / MARGIN, -1.5, 1.5) for edge in (starts, ends)]
    instruments = [instrument_of(score, one) for one in notes]
    struck = np.array([is_struck(instrument) for instrument in instruments])
    constants = [struck, np.array([instrument.voice for instrument in instruments])]
    for others in (before, after):
        steps = [
            np.inf if at is None else score.notes[at].pitch - one.pitch for at, one in zip(others, notes, strict=True)
        ]
        constants.append(1 / (1 + np.abs(steps)))
    curves += [values[note] for values in constants]

    together = np.abs(starts[:, None] - starts) <= 1
    pools = np.array([together, 0.2 + (struck[:, None] == struck)], np.float32)
    pools /= pools.sum(axis=2, keepdims=True)
    first_frames = starts - MARGIN + nmf.first_frame
    return NoteRows(first_frames, bounds, levels, partials, np.array(curves, np.float32).T, pools)


def tapped(levels: NDArray) -> list[NDArray]:
    """Views of `levels` at each tap, each shaped (rows, PARTIALS)."""
    reach = max(OWN_TAPS)
    padded = np.pad(levels, ((reach, reach), (0, 0), (0, 0)))
    taps = [*((tap, 0) for tap in OWN_TAPS), *((tap, 1) for tap in OTHER_TAPS)]
    return [padded[reach + tap :][: len(levels), :, kind] for tap, kind in taps]


def _body_means(values: NDArray, starts: NDArray, ends: NDArray) -> NDArray[np.float32]:
    """The mean of `values`, shaped (frames, columns), over the body of each note."""
    frames, weights = _bodies(starts, ends, len(values))
    return (weights[:, None] @ values[frames])[:, 0]


def _bodies(starts: NDArray, ends: NDArray, count: int) -> tuple[NDArray, NDArray[np.float32]]:
    """The frames of each note's body and their weights in its mean, both shaped (notes, longest body)."""
    offsets, stops = np.arange(*BODY_FRAMES), np.clip(ends - starts, 2 * BODY_FRAMES[0], BODY_FRAMES[1])[:, None]
    weights = (offsets < stops) / (stops - BODY_FRAMES[0])
    return np.minimum(starts[:, None] + offsets, count - 1), weights.astype(np.float32)


def _partials(nmf: Factorisation, indices: Sequence[int], note: NDArray, frame: NDArray) -> tuple[NDArray, NDArray]:
    numbers, sources = np.arange(1, PARTIALS + 1), nmf.sources_of(indices)
    pitches = nmf.pitches[sources][:, None] + 12 * np.log2(numbers)
    bands = np.round(np.interp(pitches, nmf.bands.pitches, np.arange(len(nmf.bands.pitches)))).astype(np.intp)
    magnitudes, templates = _with_neighbouring_bands(nmf.magnitudes), _with_neighbouring_bands(nmf.templates)
    model, heights = nmf.activations @ templates, templates[sources[:, None], bands]
    spans, each = nmf.spans_of(indices), np.arange(len(indices))
    body = np.take_along_axis(_body_means(magnitudes, *spans), bands, axis=1) + np.float32(FLOOR)
    gains = _body_means(nmf.activations, *spans)
    share = gains[each, sources, None] * heights / (np.take_along_axis(gains @ templates, bands, axis=1) + TINY)
    audible = pitches < nmf.bands.pitches[-1]
    partials = [np.log(body) / 2 + 1, 2 * share * audible - 1, np.log(numbers) - 1 + 0 * body, (pitches - 84) / 18]

    cells = frame[:, None] * magnitudes.shape[1] + bands[note]
    others = np.maximum(model.take(cells) - nmf.activations[frame, sources[note], None] * heights[note], 0)
    levels = np.log((np.stack([magnitudes.take(cells), others], axis=2) + np.float32(FLOOR)) / body[note, :, None])
    return levels / 2, np.stack(partials, axis=2, dtype=np.float32)


def _with_neighbouring_bands(values: NDArray) -> NDArray:
    """A partial wanders with vibrato and intonation."""
    wider = values / 2
    wider[:, 1:] += values[:, :-1] / 3
    wider[:, :-1] += values[:, 1:] / 3
    return wider


def _note_curves(
    nmf: Factorisation, logs: NDArray, indices: Sequence[int | None], note: NDArray, frame: NDArray
) -> list[NDArray]:
    """Of the note given for each one, if any: its activation, the level of its own bands, and its span on the path."""
    known = np.array([index in nmf.notes for index in indices])
    present = [index if index in nmf.notes else next(iter(nmf.notes)) for index in indices]
    sources, (starts, ends) = nmf.sources_of(present), nmf.spans_of(present)
    first = np.clip(starts, 0, len(logs) - 2 * BODY_FRAMES[0])
    gains = _body_means(nmf.activations, first, np.minimum(ends, len(logs)))
    typical, templates = gains[np.arange(len(sources)), sources] + TINY, nmf.templates[sources]
    weights = (typical[:, None] * templates / (gains @ nmf.templates + TINY)) ** 2 * np.sqrt(templates)
    weights /= weights.sum(axis=1, keepdims=True) + TINY
    level = weights @ logs.T
    frames, shares = _bodies(first, np.minimum(ends, len(logs)), len(logs))
    body = np.sum(np.take_along_axis(level, frames, axis=1) * shares, axis=1)
    activation = nmf.activations[frame, sources[note]] / typical[note]
    curves = [np.log(np.minimum(activation, 8) + 0.03) / 2, np.minimum(activation, 2), level[note, frame] - body[note]]
    return [curve * known[note] for curve in (*curves, (frame >= starts[note]) & (frame < ends[note]))]
