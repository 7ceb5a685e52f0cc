"""Each note's own start and end: players do not land together, and they do not hold notes as written."""

from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.align.activations import FRAME_RATE
from workstation.align.bands import Bands
from workstation.align.boundaries import boundary_logits
from workstation.align.events import CHORD_SECONDS, instrument_of, is_struck
from workstation.align.lines import Neighbours, find_neighbours
from workstation.align.note_frames import NoteBlock, describe_block, note_blocks
from workstation.align.ornaments import leaves_its_pitch
from workstation.dsp.network import load_layers
from workstation.music import Note, Progress, Score, no_progress
from workstation.weights import weights_file

SHORTEST_FRAMES = 3
LEGATO_SECONDS = 0.12
"""A note that the path ends less than this after the next one of its line begins does not overlap it."""
# These were chosen on the sets of benchmarks/alignment.py, dry and in rooms.
SLOPE_FRAMES = {False: (1.8, 4.5), True: (0.2, 1.0)}
"""The network is trained on the moments at which a note begins to rise and to fall. Annotators mark the middle of each
slope, which is about so much later, by whether the note is struck."""
PRIOR_WEIGHT, PRIOR_FRAMES = 5.0, 5
"""Of staying near the path, where the score has a performer's timing. The network was trained on notated scores."""
JOINED_FRAMES = 3
"""A gap in a line that is shorter than this is none."""
FEWEST_NOTES, LEAST_DELAY_FRAMES = 8, 1.5
"""The path's delay is taken for the room's only from so many notes, and from so many frames."""
_TOLERANCE = np.hanning(13)


class _Logits(NamedTuple):
    """Of an edge being at each frame from `first`."""

    first: float
    values: NDArray[np.float32]


def refine(
    mono: NDArray,
    bands: Bands,
    score: Score,
    *,
    fixed: Collection[int] = (),
    performed: bool = False,
    jobs: int = 1,
    progress: Progress = no_progress,
) -> tuple[list[Note], float]:
    """The notes of an aligned score with their own starts and ends, and the seconds by which the room made it late.

    Notes at the indices `fixed` keep their starts. `performed` says that the score had a performer's timing.
    """
    notes, neighbours = score.notes, find_neighbours(score)
    logits = _edge_logits(mono, bands, score, neighbours, jobs, progress)
    path = np.array([(note.start, note.end) for note in notes]) * FRAME_RATE
    # The network knows only plain notes. In a trill or a roll, it would take another pitch's attack.
    plain = {index: start for index, (start, _) in logits.items() if not (notes[index].ornament or notes[index].rolled)}
    peaks = [path[index, 0] - start.first - start.values.argmax() for index, start in plain.items()]
    delay = float(np.median(peaks)) if len(peaks) >= FEWEST_NOTES else 0.0
    delay *= delay >= LEAST_DELAY_FRAMES
    path[np.setdiff1d(np.arange(len(notes)), list(fixed)), 0] -= delay
    path[:, 1] -= delay
    starts, ends = path.T.copy()
    weight = PRIOR_WEIGHT * performed

    for index, start in plain.items():
        if index not in fixed:
            before, after = neighbours[index]  # Notes of one line keep their order.
            earliest = 0 if before is None else starts[before] + SHORTEST_FRAMES
            latest = np.inf if after is None else path[after, 0] - SHORTEST_FRAMES
            starts[index] = _likeliest(start, (earliest, latest), path[index, 0], weight)

    for index, (_, end) in logits.items():
        note, after = notes[index], neighbours[index][1]
        if note.release is not None:
            continue  # Under the pedal, letting go of the key makes no sound.
        gap = np.inf if after is None else notes[after].start - note.end
        takeover = starts[after] if after is not None and gap > -LEGATO_SECONDS else np.inf
        if abs(gap) < CHORD_SECONDS:
            ends[index] = takeover
        if not leaves_its_pitch(note):
            ends[index] = _likeliest(end, (starts[index] + SHORTEST_FRAMES, np.inf), ends[index], weight)
        if ends[index] > takeover - JOINED_FRAMES:
            ends[index] = takeover
    ends = np.maximum(ends, starts + SHORTEST_FRAMES)
    times = zip(notes, (starts / FRAME_RATE).tolist(), (ends / FRAME_RATE).tolist(), strict=True)
    refined = [
        replace(note, start=note.start if index in fixed else start, end=end)
        for index, (note, start, end) in enumerate(times)
    ]
    return refined, delay / FRAME_RATE


def _edge_logits(
    mono: NDArray, bands: Bands, score: Score, neighbours: Mapping[int, Neighbours], jobs: int, progress: Progress
) -> dict[int, tuple[_Logits, _Logits]]:
    """Of each pitched note's start and end, by its index."""
    logits, layers, blocks = {}, load_layers(weights_file("boundaries")), note_blocks(score, neighbours)

    def predict(block: NoteBlock) -> list[tuple[int, NDArray, NDArray]]:
        frames = describe_block(mono, bands, score, neighbours, block)
        starts, ends = boundary_logits(frames, layers)
        return list(zip(frames.first_frames.tolist(), starts, np.split(ends, frames.bounds[1:-1]), strict=True))

    pool = ThreadPoolExecutor(jobs)
    try:
        for done, (block, predicted) in enumerate(zip(blocks, pool.map(predict, blocks), strict=True)):
            progress("Placing notes", done / len(blocks))
            for index, (first, start, end) in zip(block.own, predicted, strict=True):
                attack, release = SLOPE_FRAMES[is_struck(instrument_of(score, score.notes[index]))]
                logits[index] = _Logits(first + attack, start), _Logits(first + release, end)
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for every block
    return logits


def _likeliest(edge: _Logits, limits: tuple[float, float], path: float, prior_weight: float) -> float:
    """Eq. 6: the frame within `limits` that is most likely to be within a few frames of the truth, or else `path`."""
    first, logits = edge
    low, high = (int(min(max(limit - first, 0), len(logits))) for limit in (limits[0] + 0.99, limits[1] + 1))
    if low >= high:
        return path
    frames = first + np.arange(low, high)
    scores = logits[low:high] - prior_weight * np.log1p(((frames - path) / PRIOR_FRAMES) ** 2)
    chances = np.exp(scores - scores.max())
    peak = int(np.argmax(np.convolve(chances, _TOLERANCE)[len(_TOLERANCE) // 2 :][: len(chances)]))
    near = slice(max(peak - 3, 0), peak + 4)
    return float(frames[near] @ chances[near] / chances[near].sum())
