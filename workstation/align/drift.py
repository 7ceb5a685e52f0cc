"""Tuning that changes over a piece, as an unaccompanied choir's does.

Singers scatter too widely for the spectrum alone to show where the semitones lie, so both steps use the score.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.align.bands import BANDS_PER_SEMITONE
from workstation.align.events import ScoreEvents, instrument_of
from workstation.align.features import FRAME_RATE, AlignmentFeatures
from workstation.align.key import COARSE_RATE, REST_REWARD, STEP_COSTS, CoarseFeatures, KeyAndTempo
from workstation.dsp.dtw import subsequence_dtw
from workstation.dsp.tuning import TuningDrift, drift_at
from workstation.dsp.viterbi import viterbi
from workstation.instruments import family_of
from workstation.music import Score, to_pitch

# These were chosen on the Choral Singing Dataset and Bach10, as they are and played at a gliding speed.
EXCERPT_FRAMES = 20
FEWEST_EXCERPTS, MOST_CELLS = 16, 1_500_000
SEMITONES = 3
"""How far the tuning may stray either way from the key that fits the whole recording best."""
STEP_COST = 0.015
"""In mean correlation of one excerpt, for a change of one band."""
SPAN_SECONDS = 2.0
SMOOTHING_SECONDS = 6.0
REACH_CENTS, KERNEL_CENTS = 100, 25
"""A narrower kernel would show the bands, which are 33 cents apart."""
LEAST_DRIFT_CENTS = 40.0
"""Good choirs wander by less than this, and every separator allows for as much."""
POINT_CENTS = 3.0
"""A point of the curve is dropped if the line between the others passes this near."""
LOWEST_HERTZ = 300.0
"""Below this, a band is wider than half a semitone."""
_PARTIALS = 12 * np.log2(np.arange(1, 7))


def can_drift_far(score: Score) -> bool:
    """Whether no instrument of fixed pitch holds the others to it."""
    instruments = {instrument_of(score, note) for note in score.notes}
    families = [family_of(instrument) for instrument in instruments if not instrument.drums]
    return bool(families) and all(family.pitch_range for family in families)


def search_drift(features: AlignmentFeatures, events: ScoreEvents, fit: KeyAndTempo) -> TuningDrift:
    """Eq. 7: roughly, the cents from the key of `fit` over time. Empty if they stay within a semitone's reach."""
    thirds = np.arange(BANDS_PER_SEMITONE) - BANDS_PER_SEMITONE // 2
    views = [CoarseFeatures(features, events, semitones=third / BANDS_PER_SEMITONE) for third in thirds]
    music = np.flatnonzero(np.min([view.toneless for view in views], axis=0) < 0.5)
    if len(music) < 3 * EXCERPT_FRAMES:
        return ()
    keys, rests = views[0].score_frames(fit.stretch, fit.semitones + np.arange(-SEMITONES, SEMITONES + 1))
    count = min(len(music) // EXCERPT_FRAMES, max(FEWEST_EXCERPTS, MOST_CELLS // (EXCERPT_FRAMES * len(rests))))
    frames = music[
        np.add.outer(np.arange(EXCERPT_FRAMES), np.linspace(0, len(music) - EXCERPT_FRAMES, count).astype(int))
    ]
    excerpts = [view.audio_frames[frames.ravel()] for view in views]
    totals = [
        subsequence_dtw((audio @ key.T + REST_REWARD * rests).reshape(*frames.shape, -1), STEP_COSTS)
        for key in keys
        for audio in excerpts
    ]
    steps = np.arange(len(totals)) - len(totals) // 2
    path = steps[viterbi(np.array(totals).T / EXCERPT_FRAMES, STEP_COST * (steps[:, None] - steps) ** 2)]
    if np.ptp(path) < 2:
        return ()
    times = frames.mean(axis=0) / COARSE_RATE
    cents = _smooth(times, 100 * path / BANDS_PER_SEMITONE, np.ones(count), times)
    return tuple(zip(times.tolist(), cents.tolist(), strict=True))


def measure_tuning(features: AlignmentFeatures, score: Score) -> tuple[float, TuningDrift] | None:
    """Eq. 8: the tuning at the start of an aligned score, and the drift from there if it is notable."""
    notes = [note for note in score.notes if not instrument_of(score, note).drums and not note.curve]
    if not notes:
        return None
    bands = features.peak_bands
    starts, ends, pitches = np.array([(note.start, note.end, note.pitch) for note in notes]).T
    middles = (starts + ends) / 2
    spectra = np.array(
        [
            features.peaks[int(a * FRAME_RATE) : int(b * FRAME_RATE) + 1].sum(axis=0)
            for a, b in zip(starts, ends, strict=True)
        ]
    )
    partials = pitches[:, None] + _PARTIALS
    near = np.searchsorted(bands.pitches, partials)[:, :, None] + np.arange(-5, 5)
    usable = (partials > to_pitch(LOWEST_HERTZ))[:, :, None] & (near >= 0) & (near < len(bands.pitches))
    near = near.clip(0, len(bands.pitches) - 1)
    heights = spectra[np.arange(len(notes))[:, None, None], near] * usable
    spans, span = np.unique(middles // SPAN_SECONDS, return_inverse=True)
    votes = np.zeros((len(spans), 4 * REACH_CENTS + 1))
    cents = np.round(100 * (bands.pitches[near] - partials[:, :, None])).astype(int)
    np.add.at(votes, (span[:, None, None], cents.clip(-2 * REACH_CENTS, 2 * REACH_CENTS) + 2 * REACH_CENTS), heights)
    offsets = np.arange(-REACH_CENTS, REACH_CENTS + 1)
    salience = votes @ np.exp(
        -0.5 * ((np.arange(votes.shape[1])[:, None] - 2 * REACH_CENTS - offsets) / KERNEL_CENTS) ** 2
    )
    weights = salience.max(axis=1) - salience.mean(axis=1)
    if not weights.any():
        return None
    times = np.bincount(span, middles) / np.bincount(span)
    found = bands.tuning + drift_at(bands.drift, times) + offsets[salience.argmax(axis=1)]
    points = np.unique([middles.min(), *times[1:-1], middles.max()])
    curve = _smooth(times, found, np.sqrt(weights), points)
    if np.ptp(curve) >= LEAST_DRIFT_CENTS:
        return float(curve[0]), simplified(points, curve - curve[0])
    if bands.drift:
        return float(np.median(curve)), ()
    return bands.tuning + float(offsets[salience.sum(axis=0).argmax()]), ()


def _smooth(times: NDArray, cents: NDArray, weights: NDArray, points: NDArray) -> NDArray[np.float64]:
    """Cleveland's robust local regression at `points`. Lines, unlike means, follow a slope to both of its ends."""

    def fitted(at: NDArray, trust: NDArray) -> NDArray:
        distance = (times - at[:, None]) / SMOOTHING_SECONDS
        near = trust * (np.exp(-0.5 * distance**2) + 1e-9)
        near /= near.sum(axis=1, keepdims=True)
        centre, mean = np.sum(near * distance, axis=1), near @ cents
        apart = distance - centre[:, None]
        return mean - centre * ((near * apart) @ cents) / (np.sum(near * apart**2, axis=1) + 0.03)

    trust = weights
    for _ in range(3):
        trust = weights / (1 + ((cents - fitted(times, trust)) / KERNEL_CENTS) ** 2) ** 2
    return fitted(points, trust)


def simplified(times: NDArray, cents: NDArray) -> TuningDrift:
    """The fewest points, chosen greedily, whose polyline stays within `POINT_CENTS` of the curve."""
    kept = [0, len(times) - 1]
    while (misses := np.abs(cents - np.interp(times, times[kept], cents[kept]))).max() > POINT_CENTS:
        kept = sorted([*kept, int(misses.argmax())])
    return tuple((round(float(times[at]), 2), float(round(cents[at]))) for at in kept)
