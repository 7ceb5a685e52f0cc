"""Waveform-similarity overlap-add (Verhelst and Roelands): each piece is slid to where it continues the last.

It keeps the waveform of a single voice, and makes chords warble.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Clip
from workstation.transform.job import Job, batches
from workstation.transform.ola import splice
from workstation.transform.source import TINY, Samples, cut

_HOP_SECONDS = 0.012
_CHORD_PERIOD_SECONDS = 0.02
"""Stands in for the period where the sound has no single one."""


def stretch(job: Job) -> Iterator[Clip]:
    material = job.material
    period = job.rate * (1 / material.hertz if material.hertz else min(_CHORD_PERIOD_SECONDS, material.seconds / 4))
    hop = max(round(max(job.rate * min(_HOP_SECONDS, material.seconds / 12), 1.2 * period)), 8)
    tolerance = max(round(max(0.7 * period, hop / 3)), 4)
    frames = range(job.time_map.frames_out // hop + 2)
    centres = job.centres(hop, frames, before=2.5 * hop, after=2.5 * hop)
    fixed = job.nearing_attack(centres, 2 * hop)
    margin = 2 * (hop + tolerance)
    slid = 0.0
    for batch in batches(centres, hop):
        start = centres[batch.start] - margin
        samples = job.source.read(start, centres[batch.stop - 1] + margin)
        planned = centres[batch] - start
        slides = _slides(samples[job.source.guide], planned, fixed[batch], slid, hop, tolerance)
        slid = slides[-1]
        yield Clip(batch.start * hop, splice(samples, planned + np.round(slides).astype(int), hop, job.source.guide).T)


def _slides(guide: Samples, centres: NDArray, fixed: NDArray, first: float, hop: int, tolerance: int) -> NDArray:
    """How far to slide each piece. Fractions of a frame are carried on, or their rounding would detune the sound."""
    extra, choices = hop // 4, 2 * tolerance + 1
    length = hop + 2 * extra
    size = 1 << (length + choices).bit_length()
    regions = cut(guide, centres - hop - extra - tolerance, length + choices - 1)
    spectra = np.fft.rfft(regions, size, norm="ortho")
    running = np.pad(np.cumsum(np.square(regions).sum(axis=0), axis=1, dtype=float), ((0, 0), (1, 0)))
    energy = running[:, length:] - running[:, :-length]
    scale = 1 / np.sqrt(energy + 1e-4 * running[:, -1:] + TINY)
    # Among equally good periods the nearest wins, which keeps time.
    preference = 1 - 0.02 * np.linspace(-1, 1, choices) ** 2
    slides = np.zeros(len(centres))
    slides[0] = first
    for index in np.flatnonzero(~fixed[1:]) + 1:
        slid = slides[index - 1]
        natural = slid + centres[index - 1] + hop - centres[index]
        if centres[index] - centres[index - 1] == hop:
            slides[index] = natural
            continue
        start = centres[index - 1] + round(slid) - extra
        wanted = np.fft.rfft(guide[:, start : start + length], size, norm="ortho")
        likeness = np.fft.irfft((spectra[:, index] * wanted.conj()).sum(axis=0), size)[:choices] * scale[index]
        inner = likeness[1:-1]
        peaks = np.where((inner > likeness[:-2]) & (inner >= likeness[2:]), inner * preference[1:-1], 0)
        best = int(peaks.argmax())
        if peaks[best] > 0:
            left, top, right = likeness[best : best + 3]
            slides[index] = best + 1 - tolerance + (left - right) / (2 * (left - 2 * top + right)) + slid - round(slid)
    return slides
