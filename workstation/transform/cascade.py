"""Cascade-TSM (Driedger): the integer vocoder does the whole-number part of a stretch, and HP-TSM the rest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from workstation.dsp.audio import Clip
from workstation.dsp.stft import Stft, window_size
from workstation.transform import hp
from workstation.transform.job import Job
from workstation.transform.source import BLOCK, TINY, Samples, Source, cut, frames_over, samples_of
from workstation.transform.timemap import TimeMap

_WINDOW_SECONDS = 0.093
_LARGEST_FACTOR = 10
"""The work for each output sample grows with the factor."""


def stretch(job: Job) -> Iterator[Clip]:
    """The whole-number part is linear, so all the bends of the map fall to HP-TSM."""
    time_map = job.time_map
    factor = min(int(time_map.frames_out / time_map.frames_in + 0.5), _LARGEST_FACTOR)
    if factor < 2:
        return hp.stretch(job)
    size = window_size(min(_WINDOW_SECONDS, max(job.material.seconds / 2, 0.002)), job.rate)
    coarse = integer_vocoder(job.source, factor, size)
    fine = TimeMap(time_map.source * factor, time_map.target)
    material = replace(job.material, seconds=job.material.seconds * factor)
    return hp.stretch(Job(coarse, fine, job.rate, material, job.attacks * factor))


def integer_vocoder(source: Source, factor: int, size: int) -> Source:
    """Stretch by multiplying every phase by `factor`, which also moves each click `factor` times as far from the
    frame's centre. Frames are padded so that a click moved out of its frame does not wrap back into it."""
    stft = Stft(size, size // 8)
    padded = window_size((factor + 2) * size * 0.6, 1)
    bins = np.arange(padded // 2 + 1)

    def compute(start: int, stop: int) -> Samples:
        frames = frames_over(stft, start, stop)
        exact = np.array(frames) * stft.hop / factor
        centres = np.round(exact).astype(int)
        samples = source.read(centres[0] - size // 2, centres[-1] + size // 2)
        pieces = cut(samples, centres - centres[0], size) * stft.window
        spectra = np.fft.rfft(pieces, padded, norm="ortho")
        # Phases count from the frame's exact centre, which may lie between two samples.
        angles = (2 * np.pi * ((size // 2 + exact - centres)[:, None] * bins / padded % 1)).astype(np.float32)
        lead = _downmix(spectra[source.guide]) * (np.cos(angles) + 1j * np.sin(angles))
        turn = (lead + np.float32(TINY)) / np.abs(lead + np.float32(TINY))
        for _ in range(factor - 1):
            spectra *= turn
        moved = np.fft.irfft(spectra, padded, norm="ortho")[:, :, :size]
        return samples_of(stft.inverse(np.fft.rfft(moved, norm="forward") * size, frames.start), start, stop)

    return source.derive(compute, source.length * factor, block=BLOCK // 2)


def _downmix(spectra: np.ndarray) -> np.ndarray:
    """One phase for all channels. Unequal weights keep channels in opposite phase from cancelling."""
    return np.tensordot(np.float32(0.7) ** np.arange(len(spectra), dtype=np.float32), spectra, 1)
