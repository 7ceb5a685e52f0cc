"""Overlap-add: short pieces of the input, cross-faded at their new places. It suits clicks and noise, not tones."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Clip
from workstation.dsp.stft import hann
from workstation.transform.job import StretchJob, batches
from workstation.transform.source import TINY, Samples, cut

_HOP_SECONDS = 0.0058
"""Driedger's 128 samples at 22.05 kHz."""
_ATTACK_SECONDS = 0.03
"""Time is held for this long after an attack; heuristic."""


def stretch(job: StretchJob) -> Iterator[Clip]:
    hop = max(round(_HOP_SECONDS * job.rate), 2)
    frames = range(job.time_map.samples_out // hop + 2)
    centres = job.centres(hop, frames, before=2 * hop, after=_ATTACK_SECONDS * job.rate)
    for batch in batches(centres, hop):
        start = centres[batch.start] - hop
        samples = job.source.read(start, centres[batch.stop - 1] + hop)
        if samples.any():
            pieces = cut(samples, centres[batch] - hop - start, 2 * hop)
            yield Clip(batch.start * hop, splice(pieces, job.source.guide).T)


def splice(pieces: NDArray[np.float32], guide: slice) -> Samples:
    """Fade from the middle of each of `pieces`, shaped (channels, pieces, samples), to the middle of the next.

    Unlike pieces lose up to 3 dB in the middle of a fade, so each is raised by what their correlation predicts.
    """
    hop = pieces.shape[2] // 2
    leaving, coming = pieces[:, :-1, hop:], pieces[:, 1:, :hop]
    rising = hann(2 * hop)[:hop]
    overlap = 2 * rising * (1 - rising)
    shared = (leaving[guide] * coming[guide]).sum(axis=0) @ overlap
    total = (np.square(leaving[guide]) + np.square(coming[guide])).sum(axis=0) @ overlap
    correlation = np.clip((2 * shared + TINY) / (total + TINY), 0, 1)
    lift = 1 / np.sqrt(1 - (1 - correlation[:, None]) * overlap)
    return ((leaving + (coming - leaving) * rising) * lift).reshape(len(pieces), -1)
