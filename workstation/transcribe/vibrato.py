"""Finding each note's vibrato in a mix, by Driedger's spectro-temporal templates.

From "Processing Music Signals Using Audio Decomposition Techniques", section 6.2. A template is a sinusoidal ridge
between two negative flanks, laid on a binarised log-frequency spectrogram. The paper tries every template at every
place. Since the notes are known, this looks only around each note's partials, and adds those up first.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.frequency import instantaneous_frequency
from workstation.dsp.stft import cut_frames
from workstation.music import Note, to_hertz

RATE, HOP = 16_000, 128
FRAME_RATE = RATE / HOP
BAND_CENTS = 10
RATES = np.arange(4, 11.01, 0.5)
EXTENTS = np.array([10, 15, 20, 25, 30, 40, 50, 60, 70, 85, 100, 115, 130, 150, 170, 190, 210])
PHASES = 12
TEMPLATE_FRAMES, FEWEST_FRAMES = 50, 32
"""A template lasts 0.4 s; a note that is shorter, down to a quarter of a second, gets a shorter one."""
CENTRES = np.arange(-8, 9)
"""The bands around the note's written pitch where a template may be centred."""
HALF_BANDS = 36
HIGHEST_HERTZ, MOST_PARTIALS = 5000.0, 12
MOST_PLACES = 8
FEWEST_CYCLES = 1.5
LEAST_SALIENCE, LEAST_EXTENT, LEAST_ADVANTAGE = 0.2, 15.0, 1.25
"""The last is how much better than a straight or gliding ridge the template must fit. All three were set by hand."""


class Vibrato(NamedTuple):
    rate: float
    """Hertz."""
    extent: float
    """Cents to either side of the centre."""


def detect_vibrato(mono: NDArray, rate: int, notes: Sequence[Note]) -> list[Vibrato | None]:
    """The vibrato of each note in the 1-D signal `mono`; None where a note is steady, too short or inaudible."""
    audio = soxr.resample(np.asarray(mono, np.float32), rate, RATE)[:, None]
    return [_vibrato_of(audio, note) for note in notes]


def _vibrato_of(audio: NDArray, note: Note) -> Vibrato | None:
    frames = range(round(max(note.start, 0) * FRAME_RATE), round(min(note.end, len(audio) / RATE) * FRAME_RATE))
    fundamental = float(to_hertz(note.pitch))
    if len(frames) < FEWEST_FRAMES or not 25 < fundamental < HIGHEST_HERTZ:
        return None
    # A window must part the partials, yet be well under a cycle of vibrato.
    size = HOP * int(np.clip(round(5 / fundamental * FRAME_RATE), 4, 8))
    length = min(TEMPLATE_FRAMES, len(frames))
    peaks = _fold_partials(audio, size, frames, fundamental)
    ridge = _ridge_response(peaks)
    places = np.unique(np.linspace(0, len(frames) - length, min(len(frames) // 14, MOST_PLACES)).astype(int))
    found = [match for place in places if (match := _match(ridge[place : place + length]))]
    if not found or len(found) < 0.2 * len(places):
        return None
    _, speed, extent = np.median([match for match in found if match[0] >= 0.7 * max(found)[0]], axis=0).tolist()
    return Vibrato(round(speed, 1), round(extent / _window_response(speed * size / RATE), 0))


def _window_response(cycles: float) -> float:
    """How much of a vibrato's extent survives the averaging by a Hann window that holds so many of its cycles."""
    return float(np.sinc(cycles) / (1 - cycles**2))


def _fold_partials(audio: NDArray, size: int, frames: range, fundamental: float) -> NDArray[np.float32]:
    """The share of the note's partials that have a spectral peak in each band, shaped (frames, bands).

    Peaks are placed by their instantaneous frequency and count as 1 whatever their level, as in the paper.
    """
    analysed = instantaneous_frequency(cut_frames(audio, frames, size=size, hop=HOP))
    magnitude = np.sqrt(analysed.power)
    inner = magnitude[:, 1:-1]
    loud = inner > 1e-3 * magnitude.max(axis=1, keepdims=True) + 1e-9
    rows, bins = np.nonzero(loud & (inner > magnitude[:, :-2]) & (inner >= magnitude[:, 2:]))
    bins += 1
    hertz = (bins + analysed.offsets[rows, bins]) * RATE / size
    cents = 1200 * np.log2(np.maximum(hertz, 1) / fundamental)

    numbers = np.arange(1, min(int(HIGHEST_HERTZ / fundamental), MOST_PARTIALS) + 1)
    peaks = np.zeros((len(frames), 2 * HALF_BANDS + 1), np.float32)
    weights = []
    for number in numbers:
        bands = (cents - 1200 * np.log2(number)) / BAND_CENTS + HALF_BANDS
        near = (bands >= 0) & (bands < 2 * HALF_BANDS)
        levels = magnitude[rows[near], bins[near]]
        # A partial's vote grows only slowly with its level, so that a loud neighbour cannot outvote the rest.
        weights.append((levels.sum() / len(frames)) ** 0.25 / np.sqrt(max(near.sum() / len(frames), 1)))
        below, past = bands[near].astype(int), bands[near] % 1
        np.add.at(peaks, (rows[near], below), weights[-1] * (1 - past))
        np.add.at(peaks, (rows[near], below + 1), weights[-1] * past)
    return peaks / np.float32(sum(weights) + 1e-12)


def _ridge_response(peaks: NDArray) -> NDArray[np.float32]:
    """The correlation of each frame with a template's cross-section: a ridge 30 cents wide, less its flanks."""
    section = np.array([-0.25, -0.5, -0.5, 0, 0.75, 1, 0.75, 0, -0.5, -0.5, -0.25], np.float32)
    return sliding_window_view(np.pad(peaks, ((0, 0), (5, 5))), len(section), axis=1) @ section


@cache
def _bank() -> tuple[NDArray, NDArray]:
    """Each template's rate, extent and phase, and its ridge in bands, shaped (templates, frames)."""
    grid = np.meshgrid(RATES, EXTENTS, np.arange(PHASES) / PHASES, indexing="ij")
    shapes = np.stack(grid, axis=-1).reshape(-1, 3)
    return shapes, np.rint(_ridges(shapes)).astype(np.intp)


def _ridges(shapes: NDArray) -> NDArray:
    speed, extent, phase = shapes.T[:, :, None]
    times = (np.arange(TEMPLATE_FRAMES) - TEMPLATE_FRAMES / 2) / FRAME_RATE
    return extent / BAND_CENTS * np.sin(2 * np.pi * (speed * times + phase))


def _saliences(response: NDArray, ridges: NDArray) -> NDArray:
    """The best correlation of each of `ridges` with `response` over all centres."""
    rows = sliding_window_view(response, len(CENTRES), axis=1)
    starts = np.clip(ridges[:, : len(response)] + HALF_BANDS + CENTRES[0], 0, rows.shape[1] - 1)
    total = np.zeros((len(ridges), len(CENTRES)), np.float32)
    for frame, row in enumerate(rows):
        total += np.ascontiguousarray(row).take(starts[:, frame], axis=0)
    return total.max(axis=1) / len(response)


def _match(response: NDArray) -> tuple[float, float, float] | None:
    """The salience, rate and extent of the template that fits a stretch, if one does."""
    glides = np.rint(np.outer(np.arange(-10, 11), np.linspace(-1, 1, len(response)))).astype(np.intp)
    needed = max(LEAST_SALIENCE, LEAST_ADVANTAGE * _saliences(response, glides).max())
    if response.max(axis=1).mean() < needed:
        return None
    shapes, ridges = _bank()
    coarse = _saliences(response, ridges)
    if coarse.max() < 0.8 * needed:
        return None
    best = shapes[coarse.argmax()]
    steps = np.stack(np.meshgrid(*[np.linspace(-1, 1, 7)] * 3), axis=-1).reshape(-1, 3)
    finer = best + steps * (0.4, 0.15 * best[1], 1 / PHASES)
    saliences = _saliences(response, np.rint(_ridges(finer)).astype(np.intp))
    speed, extent, _ = finer[saliences >= 0.98 * saliences.max()].mean(axis=0)
    cycles = speed * len(response) / FRAME_RATE
    fits = saliences.max() >= needed and extent >= LEAST_EXTENT and cycles >= FEWEST_CYCLES
    return (float(saliences.max()), speed, extent) if fits else None
