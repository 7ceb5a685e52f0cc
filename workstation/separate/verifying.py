"""What a separation says about a transcription: how much each note explains, and which tones no note explains.

It separates by `nmf`, which tells true notes from false about as well as `harmonic` in a fifth of the time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Clip, silence
from workstation.separate import nmf
from workstation.separate.base import Block
from workstation.separate.cutting import TINY, magnitudes
from workstation.separate.residual import analysis_transform
from workstation.separate.tones import LeftoverTone, find_tones

_OPENING_SECONDS = 0.25
_FAINTEST_TONE_DB = 20.0


class Verdict(NamedTuple):
    levels_db: NDArray
    """The power of each note's event as it opens."""
    shares_db: NDArray
    """The same, over the power of the mix there."""
    tones: list[LeftoverTone]
    """Those left in the residual."""


def verify(block: Block) -> Verdict:
    separation = nmf.load(block, nmf.fit(block))
    powers = np.zeros((len(block.notes), 2))
    for index, note in enumerate(block.notes):
        first = max(round(note.start * block.rate), 0)
        mix = block.audio[first : first + round(min(note.end - note.start, _OPENING_SECONDS) * block.rate)]
        event = silence(first, first + len(mix), mix.shape[1])
        separation.extract([index]).add_to(event)
        powers[index] = [np.sum(audio**2) / max(len(mix), 1) for audio in (event.audio, mix)]
    residual, stft = Clip(0, block.audio.copy()), analysis_transform(block.rate)
    separation.extract(range(len(block.notes))).add_to(residual, -1)
    frames = range(-(-len(block.audio) // stft.hop))
    left, whole = (magnitudes(stft.forward(audio, frames)) for audio in (residual.audio, block.audio))
    tones = list(find_tones(block, left, np.sum(whole**2, axis=1), below_db=_FAINTEST_TONE_DB))
    levels, around = 10 * np.log10(powers.T + TINY)
    return Verdict(levels, levels - around, tones)
