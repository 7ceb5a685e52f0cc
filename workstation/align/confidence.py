"""Whether score and recording are the same piece.

DTW finds a path through anything, so its cost says little. The right piece shows in three other ways: the spectrum
changes as the score says it will, the tempo is steady, and the score fits better forwards than backwards.
"""

from itertools import pairwise

import numpy as np

from workstation.align.features import FRAME_RATE, TINY, AlignmentFeatures, unit
from workstation.align.follow import Timing
from workstation.align.hsmm import SHORT_SECONDS
from workstation.align.key import KeyAndTempo
from workstation.align.structure import Structure

THRESHOLD = 0.2
"""Chosen on the part `strangers` of benchmarks/alignment.py."""
CHANGE = 0.2
"""The distance between two events' unit spectra from which the harmony has changed."""
STATIC_CORRELATION = 0.25
"""What any two spectra of music share, which is taken off where a score has too few changes to judge by."""
EXCERPT_SHARE = 0.25
"""Of `LINE_ALLOWANCE`."""
CHANCE_CORRELATION = 1.2
"""A path over n changes of harmony can reach a correlation of about `CHANCE_CORRELATION / sqrt(n)` by chance."""
SELECTION_BIAS = 0.08
"""And this much more if the structure was free to choose its bars."""
LINE_ALLOWANCE = 0.2
"""A melody cannot foretell the changes of an accompaniment that its score lacks.

Less is allowed to an excerpt of it, which could be chosen to suit the recording.
"""
FASTEST_MELODY_SECONDS = 0.1
FEWEST_CHANGES = 6


def match_confidence(features: AlignmentFeatures, timing: Timing, fit: KeyAndTempo, structure: Structure) -> float:
    """Confidence from 0 to 1; under 0.5, the score is probably of another piece."""
    frames = np.clip(np.round(timing.audio_times * FRAME_RATE).astype(int), 0, len(features.peaks) - 1)
    observed = unit(
        np.array([features.peaks[first : max(stop, first + 1)].sum(axis=0) for first, stop in pairwise(frames)])
    )
    if not observed.any():
        return 0.0
    expected = unit(timing.events.peaks(features.peak_bands)[timing.kept][:-1])
    unsteady = np.mean(
        np.abs(np.log((np.diff(timing.audio_times) + SHORT_SECONDS) / (timing.expected + SHORT_SECONDS)))
    )
    observed_changes, expected_changes = np.diff(observed, axis=0), np.diff(expected, axis=0)
    changes = int(np.count_nonzero(np.linalg.norm(expected_changes, axis=1) > CHANGE))
    chosen = structure.partial or len(structure.passages) > 1
    if timing.events.rests.all():
        merit = 0.5 - 2 * unsteady
    elif changes < FEWEST_CHANGES and not chosen:
        merit = np.mean(np.sum(observed * expected, axis=1)) - STATIC_CORRELATION
    else:
        together = np.sum(observed_changes * expected_changes)
        correlation = together / (np.linalg.norm(observed_changes) * np.linalg.norm(expected_changes) + TINY)
        chance = CHANCE_CORRELATION / np.sqrt(max(changes, 1)) + SELECTION_BIAS * chosen
        merit = correlation - chance - unsteady / 2 + fit.agreement - fit.chance
        if timing.events.is_line and np.median(np.diff(timing.audio_times)) > FASTEST_MELODY_SECONDS:
            merit += LINE_ALLOWANCE * (EXCERPT_SHARE if structure.partial else 1)
    return float(np.clip(0.5 + merit - THRESHOLD, 0, 1))
