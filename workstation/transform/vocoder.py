"""The phase vocoder with identity phase locking (Laroche and Dolson).

All the bins around a spectral peak, in all channels, are turned by one angle, so partials keep their shape and the
stereo image its levels and delays. The angle is the one that best continues the frame before, measured where the two
frames overlap. That needs no frequency estimate, so it holds at any hop.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Clip
from workstation.dsp.stft import Spectra, Stft, window_size
from workstation.transform.job import Job, batches
from workstation.transform.source import TINY, Samples, cut, power, transform

_WINDOW_SECONDS = 0.093
_PERIODS = 6
_NEW_PARTIAL = 2.0
"""A peak whose power grows this much in a hop before an attack is new, and starts from its own phase."""


def stretch(job: Job) -> Iterator[Clip]:
    size = choose_window(job)
    stft = Stft(size, size // 4)
    frames = stft.frames(job.time_map.frames_out)
    frames = range(frames.start - 1, frames.stop)
    centres = job.centres(stft.hop, frames, before=0.4 * size, after=0.4 * size)
    attacked = job.nearing_attack(centres, size / 2)
    guide = job.source.guide
    turn = np.ones(stft.bins, np.complex64)
    for batch in batches(centres, stft.hop):
        start = centres[batch.start] - size
        samples = job.source.read(start, centres[batch.stop - 1] + size)
        starts = centres[batch] - start - size // 2
        spectra = transform(cut(samples, starts, size), stft.window)
        powers = power(spectra[guide])
        turns = _turns(powers, _mismatch(samples[guide], starts, powers, stft), attacked[batch][1:], turn)
        turn = turns[-1]
        spectra[:, 1:] *= turns
        yield stft.inverse(spectra[:, 1:], frames[batch.start + 1])


def _mismatch(guide: Samples, starts: NDArray, powers: NDArray, stft: Stft) -> Spectra:
    """The cross-spectrum of each frame and the one before it, at the middle of their overlap in the output."""
    mismatch = powers[1:].astype(np.complex64)
    moved = np.flatnonzero(np.diff(starts) != stft.hop)
    leaving = transform(cut(guide, starts[moved] + stft.hop // 2, stft.size), stft.window)
    coming = transform(cut(guide, starts[moved + 1] - stft.hop // 2, stft.size), stft.window)
    leaving *= np.conjugate(coming, out=coming)
    mismatch[moved] = leaving.sum(axis=0)
    return mismatch


def choose_window(job: Job) -> int:
    """Long enough to tell partials apart, and no longer than a short sound allows."""
    hertz, seconds = job.material.hertz, job.material.seconds
    if hertz is None:
        return window_size(min(_WINDOW_SECONDS, max(seconds / 3, 0.002)), job.rate)
    wanted = min(max(_PERIODS / hertz, _WINDOW_SECONDS / 2), seconds / 3)
    return window_size(min(max(wanted, 4 / hertz), 2 * _WINDOW_SECONDS), job.rate)


def _turns(powers: NDArray, mismatch: Spectra, attacked: NDArray, turn: NDArray) -> Spectra:
    """The unit factor for every bin of every frame but the first, whose factors are `turn`."""
    falling = powers[1:, 1:] < powers[1:, :-1]
    valleys = np.zeros(mismatch.shape, bool)
    valleys[:, 0] = True
    valleys[:, 1:-1] = falling[:, :-1] & ~falling[:, 1:]
    regions = np.cumsum(valleys, axis=1, dtype=np.int32) - 1
    turns = np.empty_like(mismatch)
    for index, starts in enumerate(row.nonzero()[0] for row in valleys):
        sums = np.add.reduceat(turn * mismatch[index], starts) + np.float32(TINY)
        if attacked[index]:
            before, now = np.add.reduceat(powers[index : index + 2], starts, axis=1)
            sums[now > _NEW_PARTIAL * before] = 1
        turn = turns[index] = (sums * (1 / np.abs(sums))).take(regions[index])
    return turns
