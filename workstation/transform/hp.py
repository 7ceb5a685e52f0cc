"""HP-TSM (Driedger, Müller and Ewert): the vocoder for what is harmonic, short overlap-add for what is percussive."""

from collections.abc import Iterator
from dataclasses import replace
from heapq import merge

import numpy as np

from workstation.dsp.audio import Clip
from workstation.dsp.hpr import hpr_masks
from workstation.dsp.stft import Stft, window_size
from workstation.transform import ola, vocoder
from workstation.transform.job import Job
from workstation.transform.source import Samples, Source, frames_over, power, samples_of

_WINDOW_SECONDS = 0.046
_FILTER_LENGTH = 11
_BETA = 2.0


def stretch(job: Job) -> Iterator[Clip]:
    whole, percussive = job.source, _percussive(job)
    harmonic = replace(whole, fetch=lambda start, stop: whole.fetch(start, stop) - percussive.fetch(start, stop))
    parts = vocoder.stretch(replace(job, source=harmonic)), ola.stretch(replace(job, source=percussive))
    # In step, so that both read the same few blocks.
    return merge(*parts, key=lambda clip: clip.start)


def _percussive(job: Job) -> Source:
    size = window_size(min(_WINDOW_SECONDS, max(job.material.seconds / 6, 0.001)), job.rate)
    stft, reach = Stft(size, size // 4), _FILTER_LENGTH // 2

    def compute(start: int, stop: int) -> Samples:
        frames = frames_over(stft, start, stop)
        spectra = job.source.spectra(stft, range(frames.start - reach, frames.stop + reach))
        magnitude = np.sqrt(power(spectra[job.source.guide]))
        mask = hpr_masks(magnitude, frames=_FILTER_LENGTH, bins=_FILTER_LENGTH, beta=_BETA).percussive
        return samples_of(stft.inverse((spectra * mask)[:, reach:-reach], frames.start), start, stop)

    return job.source.derive(compute, job.source.length)
