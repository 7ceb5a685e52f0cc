"""Keeping the end of a note in phase with the start of the next.

The events of a sung phrase are cut from one waveform, with a cross-fade at each join. Each is then processed alone.
A stretcher keeps the phase of an event's start, but reaches its end up to half a period out, where the two events would
cancel. So the end is eased back into the recording's phase.
"""

import numpy as np

from workstation.dsp.audio import Audio
from workstation.transform.resample import along
from workstation.transform.source import TINY, Source, cut

_EASE_SECONDS = 0.15
_SETTLED_SECONDS = 0.015
"""The easing is over this long before the offset, where the next note begins to sound."""


def rejoin(
    output: Audio, source: Source, *, onset: int, offset: int, source_offset: int, period: float, rate: int
) -> None:
    """Delay or advance the end of `output`, in place, until frame `offset` is in phase with `source_offset`."""
    settled = offset - round(min(_SETTLED_SECONDS * rate, (offset - onset) / 8))
    start = settled - round(min(_EASE_SECONDS * rate, (offset - onset) / 2))
    if settled - start < 3 * period:
        return
    made, half, reach = Source.of(output), round(max(period, 0.005 * rate)), round(0.55 * period) + 1
    wanted = source.read(source_offset - half, source_offset + half)
    choices = cut(made.read(offset - half - reach, offset + half + reach), np.arange(2 * reach + 1), 2 * half)
    likeness = np.einsum("cln,cn->l", choices, wanted) / np.sqrt(np.einsum("cln,cln->l", choices, choices) + TINY)
    if likeness.max() > 0 and (lag := int(likeness.argmax()) - reach):
        frames = np.arange(start, settled)
        eased = frames + lag * np.sin(np.pi / 2 * (frames - start) / len(frames)) ** 2
        output[start:] = np.concatenate(
            [along(made, eased).read(0, len(frames)), made.read(settled + lag, len(output) + lag)], axis=1
        ).T
