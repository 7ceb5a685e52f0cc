"""Cano's tone-based separation: a comb for each tone, cleaned by what the tone's partials have in common.

From "Pitch-informed solo and accompaniment separation", section 3.3. Read literally, its transient rule fires on
every loud sustain and its amplitude weighting squares an envelope that was already right. Here both compare an
envelope with what it should be, and take away only the excess.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.phase import bin_offsets
from workstation.dsp.spectrogram import Spectrogram
from workstation.separate.base import Block, Model
from workstation.separate.lifting.events import fit_lines, load
from workstation.separate.lifting.lines import MelodicLine
from workstation.separate.lifting.partials import magnitudes_at, paint_partials, track_partials

__all__ = ["fit", "load"]

# From the paper, or set by hand with MIR-1K in view; docs/methods/lifting.md lists the departures.
WINDOW_SECONDS = 0.093
PARTIALS = np.arange(1, 21)
ATTACK_SECONDS = 0.07
TRANSIENT_SECONDS, TRANSIENT_RISE, TRANSIENT_PARTIALS = 0.15, 1.6, 6
"""A hit lifts this many partials by this factor over their median across this time."""
LOW_PARTIALS = 9
"""These are loud enough to hide a hit, and are left alone."""
REFERENCE_PARTIALS, MODULATION_SLACK = 5, 1.5
CONSONANT_HERTZ, CONSONANT_SHARE, CONSONANT_GAIN = 3000.0, 0.5, 0.5
"""The paper fills the band with random gains from 0 to 1; their mean takes as much and adds no noise."""
TINY = 1e-9


def fit(block: Block) -> Model:
    return fit_lines(block, lift)


def lift(audio: Audio, rate: int, line: MelodicLine) -> Audio:
    spectrogram = Spectrogram.of(audio, rate, seconds=WINDOW_SECONDS, overlap=8)
    offsets = bin_offsets(spectrogram.spectra, spectrogram.stft)
    fundamental = line.hertz_at(spectrogram.times) / spectrogram.bin_hertz
    treble = round(CONSONANT_HERTZ / spectrogram.bin_hertz)
    mask = np.zeros_like(spectrogram.magnitude)
    free = 0
    for span in line.spans:
        onset, offset = (int(frame) for frame in np.searchsorted(spectrogram.times, span))
        tone = slice(onset, max(offset, onset + 1))
        if not len(spectrogram.times[tone]):
            continue
        bins = track_partials(spectrogram.magnitude[tone], np.outer(fundamental[tone], PARTIALS))
        envelopes = magnitudes_at(spectrogram.magnitude[tone], bins)
        gains = remove_transients(envelopes, round(TRANSIENT_SECONDS / spectrogram.hop_seconds / 2))
        gains *= impose_common_modulation(envelopes * gains)
        paint_partials(mask[tone], bins, gains)

        attack = slice(min(max(onset - round(ATTACK_SECONDS / spectrogram.hop_seconds), free), onset), onset)
        held = np.repeat(bins[:1], attack.stop - attack.start, axis=0)
        paint_partials(mask[attack], held, _attack_gains(spectrogram.magnitude[attack], held, envelopes[0] * gains[0]))

        whole = slice(attack.start, tone.stop)
        noisy = find_consonants(offsets[whole], np.concatenate([held, bins]), treble)
        mask[whole][noisy, treble:] = np.maximum(mask[whole][noisy, treble:], CONSONANT_GAIN)
        free = tone.stop
    return spectrogram.masked(mask)


def _attack_gains(magnitude: NDArray, bins: NDArray, first_levels: NDArray) -> NDArray:
    """Gains for the first frame's comb, held before the onset, that let each partial rise to its first level."""
    rise = np.arange(1, len(bins) + 1)[:, None] / (len(bins) + 1)
    return rise * np.minimum(1, first_levels / (magnitudes_at(magnitude, bins) + TINY))


def remove_transients(envelopes: NDArray, reach: int) -> NDArray:
    """Gains that level the upper partials wherever many partials jump at once. Shaped (frames, partials)."""
    padded = np.pad(envelopes, ((reach, reach), (0, 0)), mode="edge")
    usual = np.median(sliding_window_view(padded, 2 * reach + 1, axis=0), axis=2)
    hits = (envelopes > TRANSIENT_RISE * usual).sum(axis=1) >= TRANSIENT_PARTIALS
    gains = np.ones_like(envelopes)
    gains[hits, LOW_PARTIALS:] = np.minimum(1, usual / (envelopes + TINY))[hits, LOW_PARTIALS:]
    return gains


def reference_partial(envelopes: NDArray) -> int:
    """Which of the lowest partials moves most like the others."""
    lowest = envelopes[:, :REFERENCE_PARTIALS] - envelopes[:, :REFERENCE_PARTIALS].mean(axis=0)
    lowest /= np.linalg.norm(lowest, axis=0) + TINY
    return int((lowest.T @ lowest).sum(axis=1).argmax())


def impose_common_modulation(envelopes: NDArray) -> NDArray:
    """Gains that keep each partial from rising far above the shape of the reference partial."""
    reference = envelopes[:, [reference_partial(envelopes)]]
    levels = (reference * envelopes).sum(axis=0) / ((reference**2).sum() + TINY)
    return np.minimum(1, MODULATION_SLACK * levels * reference / (envelopes + TINY))


def find_consonants(offsets: NDArray, bins: NDArray, treble: int) -> NDArray[np.bool_]:
    """The frames in which the partials above bin `treble` do not advance in phase as one peak across three bins."""
    high = (bins >= treble) & (bins < offsets.shape[1] - 1)
    measured = [np.take_along_axis(offsets, np.where(high, bins + side, 0), axis=1) + side for side in (-1, 0, 1)]
    stray = np.ptp(measured, axis=0) > 0.5
    return (stray & high).sum(axis=1) >= np.maximum(CONSONANT_SHARE * high.sum(axis=1), 2)
