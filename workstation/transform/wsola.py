"""Waveform-similarity overlap-add (Verhelst and Roelands): each piece is slid to where it continues the last.

It keeps the waveform of a single voice, and makes chords warble.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.audio import Clip
from workstation.transform.job import StretchJob, batches
from workstation.transform.material import Material
from workstation.transform.ola import splice
from workstation.transform.source import TINY, Samples, cut

# The sizes and thresholds are heuristic. benchmarks/stretching.py measures their result as the spectral error.
_HOP_SECONDS = 0.012
_CHORD_PERIOD_SECONDS = 0.02
"""Stands in for the period where the sound has no single one."""
_SHORT_AND_LONG_SECONDS = (0.03, 0.2)
_HOP_PERIODS, _REACH_PERIODS, _COMPARED_PERIODS = (0.25, 1.2), (0.55, 0.7), (1.1, 1.2)
"""For a short and a long sound. A reach of over half a period each way always finds a piece in phase."""
_DISTANCE_COST, _ATTACK_DISTANCE_COST = 0.02, 0.3
"""The share of its correlation that a piece loses at the end of the reach."""
_TAPS = 24
"""Of the windowed sinc that delays a piece by a fraction of a sample."""
_UNVOICED = 0.5
"""Where no piece of a voice correlates better than this, it is a consonant or a breath."""


def stretch(job: StretchJob) -> Iterator[Clip]:
    material = job.material
    search = _Search.suited_to(material, job.rate)
    hop = search.hop
    frames = range(job.time_map.samples_out // hop + 2)
    centres = job.centres(hop, frames, before=2.5 * hop, after=2.5 * hop)
    attacked = job.nearing_attack(centres, 2 * hop)
    # A voice often sounds right through a later attack, and putting that exactly in place would break a period.
    fixed = attacked & (centres <= job.attacks[:1].sum()) if material.voice else attacked
    nudged = attacked & ~np.roll(attacked, 1)
    margin, slid = 3 * hop + 2 * search.tolerance + search.extra + _TAPS, 0.0
    for batch in batches(centres, hop):
        start = centres[batch.start] - margin
        samples = job.source.read(start, centres[batch.stop - 1] + margin)
        planned = centres[batch] - start
        slides = search.slides(samples[job.source.guide], planned, fixed[batch], nudged[batch], slid)
        slid = slides[-1]
        yield Clip(
            batch.start * hop, splice(_cut_between(samples, planned + slides - hop, 2 * hop), job.source.guide).T
        )


def _cut_between(samples: Samples, starts: NDArray, size: int) -> NDArray[np.float32]:
    """Pieces that start between two samples. Rounding would put the high partials out of step at every splice."""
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
    """Samples that are compared on each side of the cross-fade."""
    voice: bool
    random: np.random.Generator

    @classmethod
    def suited_to(cls, material: Material, rate: int) -> "_Search":
        """Sizes follow the period. A sound of only a few periods gets the least that will do."""
        seconds = material.seconds
        period = rate * (1 / material.hertz if material.hertz else min(_CHORD_PERIOD_SECONDS, seconds / 2.5))
        hop, reach, compared = (
            period * float(np.interp(seconds, _SHORT_AND_LONG_SECONDS, periods))
            for periods in (_HOP_PERIODS, _REACH_PERIODS, _COMPARED_PERIODS)
        )
        hop = max(hop, rate * min(_HOP_SECONDS, seconds / 12), 8)
        tolerance, extra = max(reach, hop / 3, 4), max((compared - hop) / 2, hop / 4)
        return cls(round(hop), round(tolerance), round(extra), material.voice, np.random.default_rng(0))

    def slides(self, guide: Samples, centres: NDArray, fixed: NDArray, nudged: NDArray, first: float) -> NDArray:
        """How far to slide each piece after the `first`. `fixed` ones stay, and `nudged` ones move the least."""
        slides = np.zeros(len(centres))
        slides[0] = first
        for index in np.flatnonzero(~fixed[1:]) + 1:
            slid = slides[index - 1]
            unbroken = slid + centres[index - 1] + self.hop - centres[index]
            if not nudged[index] and abs(unbroken) <= max(self.tolerance - 1, abs(slid)):
                slides[index] = unbroken
            else:
                leaving, coming = centres[index - 1] + round(slid), centres[index] - self.hop
                slides[index] = self._best(guide, leaving, coming, nudged[index]) + slid - round(slid)
        return slides

    def _best(self, guide: Samples, leaving: int, coming: int, nudged: bool) -> float:
        """The slide that makes the hop from sample `coming` most like the hop from sample `leaving`."""
        wanted = guide[:, leaving - self.extra : leaving + self.hop + self.extra]
        reach, length = self.extra + self.tolerance, wanted.shape[1]
        region = guide[:, coming - reach : coming + self.hop + reach]
        running = np.concatenate([[0], np.cumsum(np.square(region).sum(axis=0), dtype=float)])
        energy = running[length:] - running[:-length] + 1e-4 * running[-1]
        correlation = sum(map(np.correlate, region, wanted)) / np.sqrt(energy * np.vdot(wanted, wanted) + TINY)
        inner = correlation[1:-1]
        peaks = inner * ((inner > correlation[:-2]) & (inner >= correlation[2:]))
        # Among equally good periods the nearest wins, which keeps time.
        distance = np.arange(1, len(inner) + 1) / self.tolerance - 1
        best = int(np.argmax(peaks * (1 - (_ATTACK_DISTANCE_COST if nudged else _DISTANCE_COST) * distance**2)))
        if self.voice and peaks[best] < _UNVOICED:
            # Noise that is repeated at even steps turns into a tone.
            return 0.0 if nudged else self.random.uniform(-self.hop, self.hop)
        if peaks[best] <= 0:
            return 0.0
        left, top, right = correlation[best : best + 3]
        return best + 1 - self.tolerance + (right - left) / (2 * (2 * top - left - right))
