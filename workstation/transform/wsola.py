"""Waveform-similarity overlap-add (Verhelst and Roelands): each piece is slid to where it continues the last.

It keeps the waveform of a single voice, and makes chords warble.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.audio import Clip
from workstation.transform.job import Job, batches
from workstation.transform.ola import splice
from workstation.transform.source import TINY, Samples, cut

_HOP_SECONDS = 0.012
_CHORD_PERIOD_SECONDS = 0.02
"""Stands in for the period where the sound has no single one."""
_TAPS = 24
_UNVOICED = 0.5
"""Where no piece of a voice correlates better than this, it is a consonant or a breath."""


def stretch(job: Job) -> Iterator[Clip]:
    material = job.material
    period = job.rate * (1 / material.hertz if material.hertz else min(_CHORD_PERIOD_SECONDS, material.seconds / 2.5))
    hop = max(
        round(
            max(job.rate * min(_HOP_SECONDS, material.seconds / 12), period * min(material.seconds / 0.2 + 0.3, 1.2))
        ),
        8,
    )
    tolerance, extra = max(round(max(0.7 * period, hop / 3)), 4), round(max(hop / 4, (1.2 * period - hop) / 2))
    search = _Search(hop, tolerance, extra, material.voice, np.random.default_rng(0))
    frames = range(job.time_map.frames_out // hop + 2)
    centres = job.centres(hop, frames, before=2.5 * hop, after=2.5 * hop)
    fixed = job.nearing_attack(centres, 2 * hop)
    margin, slid = 3 * hop + 2 * tolerance + extra + _TAPS, 0.0
    for batch in batches(centres, hop):
        start = centres[batch.start] - margin
        samples = job.source.read(start, centres[batch.stop - 1] + margin)
        planned = centres[batch] - start
        slides = search.slides(samples[job.source.guide], planned, fixed[batch], slid)
        slid = slides[-1]
        yield Clip(
            batch.start * hop, splice(_cut_between(samples, planned + slides - hop, 2 * hop), job.source.guide).T
        )


def _cut_between(samples: Samples, starts: NDArray, size: int) -> NDArray[np.float32]:
    """Pieces that start between two frames. Rounding would put the high partials out of step at every splice."""
    whole = np.floor(starts).astype(int) - (_TAPS // 2 - 1)
    away = np.arange(_TAPS) - (starts - whole)[:, None]
    kernels = np.sinc(away) * np.cos(np.pi * away / (_TAPS + 1)) ** 2
    shifted = sliding_window_view(cut(samples, whole, size + _TAPS - 1), size, axis=2)
    return np.einsum("cptn,pt->cpn", shifted, kernels.astype(np.float32))


@dataclass(frozen=True)
class _Search:
    hop: int
    tolerance: int
    extra: int
    """Frames that are compared on each side of the cross-fade."""
    voice: bool
    random: np.random.Generator

    def slides(self, guide: Samples, centres: NDArray, fixed: NDArray, first: float) -> NDArray:
        """How far to slide each piece, given the `first` one's slide and that `fixed` ones do not move."""
        hop, tolerance, extra = self.hop, self.tolerance, self.extra
        length, choices = hop + 2 * extra, 2 * tolerance + 1
        size = 1 << (length + choices).bit_length()
        regions = cut(guide, centres - hop - extra - tolerance, length + choices - 1)
        spectra = np.fft.rfft(regions, size, norm="ortho")
        running = np.pad(np.cumsum(np.square(regions).sum(axis=0), axis=1, dtype=float), ((0, 0), (1, 0)))
        scales = size / np.sqrt(running[:, length:] - running[:, :-length] + 1e-4 * running[:, -1:] + TINY)
        # Among equally good periods the nearest wins, which keeps time.
        preference = 1 - 0.02 * np.linspace(-1, 1, choices)[1:-1] ** 2
        slides = np.zeros(len(centres))
        slides[0] = first
        for index in np.flatnonzero(~fixed[1:]) + 1:
            slid = slides[index - 1]
            if centres[index] - centres[index - 1] == hop:
                slides[index] = slid
                continue
            start = centres[index - 1] + round(slid) - extra
            wanted = guide[:, start : start + length]
            product = (spectra[:, index] * np.fft.rfft(wanted, size, norm="ortho").conj()).sum(axis=0)
            likeness = np.fft.irfft(product, size)[:choices] * scales[index]
            inner = likeness[1:-1]
            peaks = np.where((inner > likeness[:-2]) & (inner >= likeness[2:]), inner * preference, 0)
            best = int(peaks.argmax())
            if self.voice and peaks[best] < _UNVOICED * np.linalg.norm(wanted):
                # Noise that is repeated at even steps turns into a tone.
                slides[index] = self.random.uniform(-hop, hop)
            elif peaks[best] > 0:
                left, top, right = likeness[best : best + 3]
                fraction = (right - left) / (2 * (2 * top - left - right))
                slides[index] = best + 1 - tolerance + fraction + slid - round(slid)
        return slides
