"""Cascade-TSM (Driedger): the integer vocoder does the whole-number part of a stretch, and HP-TSM the rest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from workstation.dsp.audio import Clip
from workstation.dsp.stft import Spectra, Stft, window_size, windowed_fft
from workstation.transform import hp
from workstation.transform.job import StretchJob
from workstation.transform.source import BLOCK, TINY, GuidedChannels, Samples, cut, frames_over, samples_of
from workstation.transform.timemap import TimeMap
from workstation.transform.vocoder import choose_window

_LARGEST_FACTOR = 10
"""The work for each output sample grows with the factor."""
_LARGEST_LIFT = 1.5
"""The most that a frame is raised for energy lost to its padding; heuristic."""
_PADDING = 0.6
"""A click moves at most (factor + 1) / 2 windows from a frame's far edge; this is that half, with a margin."""
_CHANNEL_DECAY = 0.7
"""Any ratio but 1 would do."""


def stretch(job: StretchJob) -> Iterator[Clip]:
    """The whole-number part is linear, so all the bends of the map fall to HP-TSM."""
    time_map = job.time_map
    factor = min(int(time_map.samples_out / time_map.samples_in + 0.5), _LARGEST_FACTOR)
    if factor < 2:
        return hp.stretch(job)
    coarse = integer_vocoder(job.source, factor, choose_window(job))
    fine = TimeMap(time_map.source * factor, time_map.target)
    material = replace(job.material, seconds=job.material.seconds * factor)
    return hp.stretch(StretchJob(coarse, fine, job.rate, material, job.attacks * factor))


def integer_vocoder(source: GuidedChannels, factor: int, size: int) -> GuidedChannels:
    """Stretch by multiplying every phase by `factor`.

    That also moves a click `factor` times as far from its frame's centre. Frames are padded, so that a click that is
    moved out of its frame does not wrap back into it.
    """
    stft = Stft(size, size // 4)
    padded = window_size((factor + 2) * size * _PADDING, 1)
    cycles = np.fft.rfftfreq(padded)
    centring = np.exp(1j * np.pi * size * cycles).astype(np.complex64)

    def compute(start: int, stop: int) -> Samples:
        frames = frames_over(stft, start, stop)
        exact = np.array(frames) * stft.hop / factor
        centres = np.round(exact).astype(int)
        samples = source.read(centres[0] - size // 2, centres[-1] + size // 2)
        pieces = cut(samples, centres - centres[0], size) * stft.window
        spectra = np.fft.rfft(pieces, padded, norm="ortho").astype(np.complex64, copy=False)
        # Phases count from the frame's exact centre, which may lie between two samples.
        angles = np.outer(2 * np.pi * (exact - centres), cycles).astype(np.float32)
        spectra *= np.cos(angles) + 1j * np.sin(angles)
        lead = _downmix(spectra[source.guide]) * centring
        phasor = (lead + np.float32(TINY)) / np.abs(lead + np.float32(TINY))
        for _ in range(factor - 1):
            spectra *= phasor
        moved = np.fft.irfft(spectra, padded, norm="ortho")[:, :, :size].astype(np.float32, copy=False)
        # Noise spreads into the padding too, and would come out quieter.
        whole, kept = (np.square(part[source.guide]).sum(axis=(0, 2)) + TINY for part in (pieces, moved))
        moved *= np.minimum(np.sqrt(whole / kept), _LARGEST_LIFT)[:, None]
        return samples_of(stft.inverse(windowed_fft(moved, np.ones(size, np.float32)), frames.start), start, stop)

    return source.derive(compute, source.length * factor, block=BLOCK // 2)


def _downmix(spectra: Spectra) -> Spectra:
    """One phase for all channels. Unequal weights keep channels in opposite phase from cancelling."""
    return np.einsum("c,cfb->fb", (_CHANNEL_DECAY ** np.arange(len(spectra))).astype(np.float32), spectra)
