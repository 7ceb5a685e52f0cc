"""How much of what reaches the microphones is reverberation, measured where notes stop (docs/methods/room.md)."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from workstation.instruments import family_of
from workstation.music import to_hertz
from workstation.separate.base import Block
from workstation.separate.cutting import instrument_of, magnitudes
from workstation.separate.residual import analysis_transform

BEFORE_SECONDS, AFTER_SECONDS = (-0.35, -0.15), (0.1, 0.3)
"""Around a note's end. The gap allows for half a window, and for an error in the end."""
PARTIALS, CLEAR_BINS, LEAST_PARTIALS = 10, 3.0, 15
SHARES = (0.01, 0.9)
"""Beyond these the estimate says no more than "nearly none" and "nearly all"."""


def diffuse_share(blocks: Iterable[Block]) -> float | None:
    """Eq. 4: the share of a held note's power that rings on when it stops. None if too few partials stop alone."""
    ratios = np.concatenate([np.zeros(0), *map(_ringing_ratios, blocks)])
    return float(np.clip(np.median(ratios), *SHARES)) if len(ratios) >= LEAST_PARTIALS else None


def _ringing_ratios(block: Block) -> NDArray:
    stft = analysis_transform(block.rate)
    frames = range(len(block.audio) // stft.hop)
    power, times = (
        magnitudes(stft.forward(block.audio, frames)).astype(float) ** 2,
        np.array(frames) * stft.hop / block.rate,
    )
    start, end, pitch = np.reshape([(note.start, note.sounding_end, note.pitch) for note in block.notes], (-1, 3)).T
    f0 = to_hertz(pitch + block.tuning / 100) * stft.size / block.rate
    ratios = []
    for index, note in enumerate(block.notes):
        before, after = ((times > note.end + a) & (times < note.end + b) for a, b in (BEFORE_SECONDS, AFTER_SECONDS))
        held = (
            note.start < note.end + BEFORE_SECONDS[0] - 0.1 and not family_of(instrument_of(block, note), note).struck
        )
        if not (held and before.any() and after.any()):
            continue
        rivals = (start < note.end + AFTER_SECONDS[1]) & (end > note.end + BEFORE_SECONDS[1])
        rivals[index] = False
        for centre in f0[index] * np.arange(1, PARTIALS + 1):
            nearest = np.maximum(np.rint(centre / f0[rivals]), 1) * f0[rivals]
            if 2 < centre < stft.bins - 3 and np.all(np.abs(nearest - centre) > CLEAR_BINS + 0.015 * centre):
                lobe = power[:, round(centre) - 2 : round(centre) + 3].sum(axis=1)
                decay = 10 ** (
                    -6 * (times[after] - note.end) / block.acoustics.decay_at(centre * block.rate / stft.size)
                )
                ratios.append(lobe[after].mean() / decay.mean() / (lobe[before].mean() + 1e-20))
    return np.array(ratios)
