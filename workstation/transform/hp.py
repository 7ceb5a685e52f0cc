"""HP-TSM (Driedger, Müller and Ewert): the vocoder for what is harmonic, short overlap-add for what is percussive.

The percussive part is taken only around attacks. Elsewhere the mask finds mostly vibrato and breath, which overlap-add
would roughen, and just before an attack it would leave a pre-echo in both parts.
"""

from collections.abc import Iterator
from dataclasses import replace
from heapq import merge

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Clip
from workstation.dsp.hpr import hpr_masks
from workstation.dsp.stft import Stft
from workstation.transform import ola, vocoder
from workstation.transform.job import StretchJob
from workstation.transform.source import GuidedChannels, Samples, frames_over, power, samples_of

# All are heuristic. benchmarks/stretching.py measures their result as the attack loss.
_WINDOW_SECONDS = 0.035
_FILTER_LENGTH = 11
"""Of both median filters, in frames and in bins."""
_GATE_SECONDS = (-0.003, -0.001, 0.012, 0.025)
"""From an attack: when the gate begins to open, is open, begins to close and is shut."""


def stretch(job: StretchJob) -> Iterator[Clip]:
    whole, percussive = job.source, _percussive(job)
    harmonic = replace(whole, fetch=lambda start, stop: whole.fetch(start, stop) - percussive.fetch(start, stop))
    parts = vocoder.stretch(replace(job, source=harmonic)), ola.stretch(replace(job, source=percussive))
    # In step, so that both read the same few blocks.
    return merge(*parts, key=lambda clip: clip.start)


def _percussive(job: StretchJob) -> GuidedChannels:
    hop = 1 << max(round(np.log2(min(_WINDOW_SECONDS, max(job.material.seconds / 6, 0.001)) * job.rate / 3)), 1)
    stft, reach = Stft(3 * hop, hop), _FILTER_LENGTH // 2

    def compute(start: int, stop: int) -> Samples:
        gate = _gate(job, start, stop)
        opened = np.flatnonzero(gate)
        if not len(opened):
            return np.zeros((job.source.channels, stop - start), np.float32)
        frames = frames_over(stft, start + int(opened[0]), start + int(opened[-1]) + 1)
        spectra = job.source.spectra(stft, range(frames.start - reach, frames.stop + reach))
        magnitude = np.sqrt(power(spectra[job.source.guide]))
        mask = hpr_masks(magnitude, frames=_FILTER_LENGTH, bins=_FILTER_LENGTH, beta=1).percussive
        return gate * samples_of(stft.inverse((spectra * mask)[:, reach:-reach], frames.start), start, stop)

    return job.source.derive(compute, job.source.length)


def _gate(job: StretchJob, start: int, stop: int) -> NDArray[np.float32]:
    corners = np.array(_GATE_SECONDS) * job.rate
    gate = np.zeros(stop - start, np.float32)
    for attack in job.attacks[(job.attacks > start - corners[-1]) & (job.attacks < stop - corners[0])] - start:
        samples = np.arange(max(attack + int(corners[0]), 0), min(attack + int(corners[-1]), len(gate)))
        gate[samples] = np.maximum(gate[samples], np.interp(samples - attack, corners, [0, 1, 1, 0]))
    return gate
