"""The phase vocoder with identity phase locking (Laroche and Dolson).

All the bins around a spectral peak, in all channels, are rotated by one angle, so partials keep their shape and the
stereo image its levels and delays. The angle is the one that best continues the frame before, measured where the two
frames overlap. That needs no frequency estimate, so it holds at any hop.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Clip
from workstation.dsp.stft import Spectra, Stft, window_size, windowed_fft
from workstation.transform.job import StretchJob, batches
from workstation.transform.source import TINY, Samples, cut, power

_WINDOW_SECONDS = 0.093
"""The 2048 samples at 22.05 kHz of the example in Driedger's thesis."""
_PERIODS = 6
"""For one line; heuristic. A Hann window needs four to keep partials apart."""
_HELD_WINDOWS = 0.4
"""Time is held for so much of a window on each side of an attack, past which the window has all but closed."""
_NEW_PARTIAL = 2.0
"""A peak whose power grows this much in a hop before an attack is new, and starts from its own phase."""


def stretch(job: StretchJob) -> Iterator[Clip]:
    size = choose_window(job)
    stft = Stft(size, size // 4)
    frames = stft.frames(job.time_map.samples_out)
    frames = range(frames.start - 1, frames.stop)
    centres = job.centres(stft.hop, frames, before=_HELD_WINDOWS * size, after=_HELD_WINDOWS * size)
    attacked = job.nearing_attack(centres, size / 2)
    guide = job.source.guide
    rotation = np.ones(stft.bins, np.complex64)
    for batch in batches(centres, stft.hop):
        start = centres[batch.start] - size
        samples = job.source.read(start, centres[batch.stop - 1] + size)
        starts = centres[batch] - start - size // 2
        spectra = windowed_fft(cut(samples, starts, size), stft.window)
        powers = power(spectra[guide])
        rotations = _rotations(
            powers, _cross_spectra(samples[guide], starts, powers, stft), attacked[batch][1:], rotation
        )
        rotation = rotations[-1]
        spectra[:, 1:] *= rotations
        yield stft.inverse(spectra[:, 1:], frames[batch.start + 1])


def _cross_spectra(guide: Samples, starts: NDArray, powers: NDArray, stft: Stft) -> Spectra:
    """The cross-spectrum of each frame and the one before it, at the middle of their overlap in the output."""
    cross_spectra = powers[1:].astype(np.complex64)
    moved = np.flatnonzero(np.diff(starts) != stft.hop)
    leaving = windowed_fft(cut(guide, starts[moved] + stft.hop // 2, stft.size), stft.window)
    coming = windowed_fft(cut(guide, starts[moved + 1] - stft.hop // 2, stft.size), stft.window)
    leaving *= np.conjugate(coming, out=coming)
    cross_spectra[moved] = leaving.sum(axis=0)
    return cross_spectra


def choose_window(job: StretchJob) -> int:
    """Long enough to tell partials apart, and no longer than a short sound allows."""
    hertz, seconds = job.material.hertz, job.material.seconds
    if hertz is None:
        return window_size(min(_WINDOW_SECONDS, max(seconds / 3, 0.002)), job.rate)
    wanted = min(max(_PERIODS / hertz, _WINDOW_SECONDS / 2), seconds / 3)
    return window_size(min(max(wanted, 4 / hertz), 2 * _WINDOW_SECONDS), job.rate)


def _rotations(powers: NDArray, cross_spectra: Spectra, attacked: NDArray, rotation: NDArray) -> Spectra:
    """The unit factor for every bin of every frame but the first, whose factors are `rotation`."""
    falling = powers[1:, 1:] < powers[1:, :-1]
    valleys = np.zeros(cross_spectra.shape, bool)
    valleys[:, 0] = True
    valleys[:, 1:-1] = falling[:, :-1] & ~falling[:, 1:]
    regions = np.cumsum(valleys, axis=1, dtype=np.int32) - 1
    rotations = np.empty_like(cross_spectra)
    for index, starts in enumerate(row.nonzero()[0] for row in valleys):
        sums = np.add.reduceat(rotation * cross_spectra[index], starts) + np.float32(TINY)
        if attacked[index]:
            before, now = np.add.reduceat(powers[index : index + 2], starts, axis=1)
            sums[now > _NEW_PARTIAL * before] = 1
        rotation = rotations[index] = (sums * (1 / np.abs(sums))).take(regions[index])
    return rotations
