"""Cancela's separation in the warped domain: narrow bands around the partials of a fan chirp transform.

From "Audio source separation techniques including novel time-frequency representation tools", chapter 7. Each frame
is warped by the line's own slope and curvature, so a glide or a vibrato keeps partials as narrow as a steady note's.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio, silence
from workstation.dsp.chirp import FanChirp
from workstation.dsp.stft import window_size
from workstation.separate.base import Block, Model
from workstation.separate.lifting.events import fit_lines, load
from workstation.separate.lifting.frames import refine_fundamental
from workstation.separate.lifting.lines import MelodicLine

__all__ = ["fit", "load"]

# From the paper, or set by hand with MIR-1K in view; docs/methods/lifting.md lists the departures.
WINDOW_SECONDS = 0.128
BAND_BINS = 3.0
WIDENING = 0.002
"""A band grows by this share of its frequency, because an error in pitch grows with the partial's number."""


def fit(block: Block) -> Model:
    return fit_lines(block, lift)


def lift(audio: Audio, rate: int, line: MelodicLine) -> Audio:
    transform = FanChirp(window_size(WINDOW_SECONDS, rate), rate)
    hop = transform.size // 4
    centres = np.arange(-hop, len(audio) + 2 * hop, hop)
    times = centres / rate
    hertz, slopes, curvatures = fit_warps(line, times, transform.size / rate)
    spectra = transform.forward(audio, centres, slopes, curvatures)
    fundamental = refine_fundamental(np.abs(spectra).sum(axis=0), hertz * transform.size / rate)[:, None]
    bins = np.arange(transform.bins)
    distance = np.abs(bins - np.maximum(np.rint(bins / fundamental), 1) * fundamental)
    # A band's edge falls between bins, so the bin there is shared.
    mask = np.clip((BAND_BINS + WIDENING * bins) / 2 + 0.5 - distance, 0, 1)
    mask *= line.voiced_at(times)[:, None]
    lifted = silence(0, len(audio), audio.shape[1])
    transform.inverse(spectra * mask.astype(np.float32), centres, slopes, curvatures).add_to(lifted)
    return lifted.audio


def fit_warps(line: MelodicLine, times: NDArray, seconds: float) -> tuple[NDArray, NDArray, NDArray]:
    """The centre frequency, slope and curvature of the parabola that follows the line through each window."""
    offsets = np.linspace(-0.5, 0.5, 21) * seconds
    weights = np.cos(np.pi * offsets / seconds) ** 2
    hertz = line.hertz_at(np.add.outer(offsets, times))
    centre, slope, curvature = np.polynomial.polynomial.polyfit(offsets, hertz, 2, w=weights)
    centre = np.clip(centre, hertz.min(axis=0), hertz.max(axis=0))
    return centre, slope / centre, curvature / centre
