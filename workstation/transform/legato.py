"""Keeping the end of a note in phase with the start of the next.

The events of a sung phrase are cut from one waveform, with a cross-fade at each join. Each is then processed alone.
An edit keeps the phase of an event's start, but reaches its end up to half a period out, where the two events would
cancel. So the note is eased back into the recording's phase.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.transform.resample import along
from workstation.transform.source import TINY, GuidedChannels, cut

_UNNOTICED_CENTS = 3.0
"""The most by which the easing may detune a whole note. Listeners notice about 5 cents."""
_GLIDE_SECONDS = 0.05
"""The rest of the easing falls within this time of the joins, where the pitch is on its way anyhow."""
_UNVOICED_WEIGHT = 30
"""Or, by this preference, on a consonant, which has no phase to keep."""


def phase_slip(slip: float, voiced: NDArray, *, cycles: float, rate: int) -> NDArray:
    """At each sample of a note of so many `cycles`, how much of the `slip`, in cycles, has been made up."""
    even = float(np.sign(slip)) * min(abs(slip), cycles * (2 ** (_UNNOTICED_CENTS / 1200) - 1))
    inward = np.arange(len(voiced)) + 0.5
    inward = np.minimum(inward, inward[::-1]) / min(_GLIDE_SECONDS * rate, len(voiced) / 2)
    weights = np.sin(np.pi * np.minimum(inward, 1)) ** 2 + _UNVOICED_WEIGHT * (1 - voiced) + TINY
    return np.cumsum(even / len(voiced) + (slip - even) * weights / weights.sum())


def rejoin(output: Audio, span: tuple[int, int], source: GuidedChannels, end: int, *, period: float, rate: int) -> None:
    """Delay or advance `output`, in place, so that its note's `span` ends in phase with sample `end` of `source`."""
    onset, offset = span
    if offset - onset < 4 * period:
        return
    made, half, reach = GuidedChannels.of(output), round(max(period, 0.005 * rate)), round(0.6 * period) + 1
    wanted = source.read(end - half, end + half)
    choices = cut(made.read(offset - half - reach, offset + half + reach), slice(None), 2 * half)
    correlation = np.einsum("cln,cn->l", choices, wanted) / np.sqrt(np.einsum("cln,cln->l", choices, choices) + TINY)
    if correlation.max() > 0 and (lag := int(correlation.argmax()) - reach):
        slip = phase_slip(lag / period, np.ones(offset - onset), cycles=(offset - onset) / period, rate=rate)
        eased = along(made, np.arange(onset, offset) + slip * period).read(0, offset - onset)
        output[onset:] = np.hstack([eased, made.read(offset + lag, len(output) + lag)]).T
