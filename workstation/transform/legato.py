"""Keeping the end of a note in phase with the start of the next.

The events of a sung phrase are cut from one waveform, with a cross-fade at each join. Each is then processed alone.
A stretcher keeps the phase of an event's start, but reaches its end up to half a period out, where the two events would
cancel. So the end is eased back into the recording's phase.
"""

import numpy as np

from workstation.dsp.audio import Audio
from workstation.transform.resample import along
from workstation.transform.source import TINY, Source, cut

_SETTLED_SECONDS = 0.015
"""The easing is over this long before the offset, where the next note begins to sound."""


def rejoin(output: Audio, span: tuple[int, int], source: Source, end: int, *, period: float, rate: int) -> None:
    """Delay or advance `output`, in place, so that its note's `span` ends in phase with sample `end` of `source`."""
    onset, offset = span
    settled = offset - round(min(_SETTLED_SECONDS * rate, (offset - onset) / 8))
    start = settled - round(0.9 * (settled - onset))
    if settled - start < 3 * period:
        return
    made, half, reach = Source.of(output), round(max(period, 0.005 * rate)), round(0.6 * period) + 1
    wanted = source.read(end - half, end + half)
    choices = cut(made.read(offset - half - reach, offset + half + reach), slice(None), 2 * half)
    likeness = np.einsum("cln,cn->l", choices, wanted) / np.sqrt(np.einsum("cln,cln->l", choices, choices) + TINY)
    if likeness.max() > 0 and (lag := int(likeness.argmax()) - reach):
        samples = np.arange(start, settled)
        eased = along(made, samples + lag * (samples - start) / len(samples))
        output[start:] = np.hstack([eased.read(0, len(samples)), made.read(settled + lag, len(output) + lag)]).T
