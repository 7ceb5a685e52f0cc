"""The pitch of what a singer voices around a note: a short word or a hum, too brief to have become a note.

Editing by periods shifts only what lies on the pitch track, and would leave these in the old key. The tracker is the
difference function of de Cheveigné and Kawahara, "YIN, a fundamental frequency estimator for speech and music".
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.stft import window_size
from workstation.music import to_hertz, to_pitch
from workstation.transform.contour import Contour
from workstation.transform.source import TINY, GuidedChannels, cut

# All are heuristic.
_STEP_SECONDS, _WINDOW_SECONDS = 0.01, 0.02
_REACH_SEMITONES = 14
_MOST_APERIODIC = 0.35
"""Of a frame that counts as voiced. A word in a separated stem is less pure than the paper's speech."""
_NEARLY_BEST = 0.08
"""The shortest period that does this nearly as well as the best one wins, which avoids the octave below."""
_QUIETEST_DB = -40.0
"""Against the note's loudest moment."""
_SAME_SEMITONES, _NEAR_SECONDS = 0.5, 0.035
"""Where a frame is further from the note's own track, it replaces that track within this time."""


def with_words(contour: Contour, audio: Audio, *, rate: int, onset: int, offset: int) -> Contour:
    """`contour`, whose track also follows the voiced sound of `audio` before and after the note."""
    step = max(round(_STEP_SECONDS * rate), 1)
    centres = np.concatenate(
        [np.arange(onset - 2 * step, 0, -step)[::-1], np.arange(offset + 2 * step, len(audio), step)]
    )
    if not (contour.pitched and len(centres)):
        return contour
    pitches = _track(audio, centres, rate, contour)
    times, voiced = (centres - onset) / rate, np.isfinite(pitches)
    others = times[voiced & (np.abs(pitches - np.interp(times, *contour.track)) > _SAME_SEMITONES)]
    if not len(others):
        return contour

    def is_near(moments: NDArray) -> NDArray:
        return np.asarray(np.abs(moments[:, None] - others).min(axis=1) < _NEAR_SECONDS)

    own, beyond = contour.track[0], (times < contour.track[0, 0]) | (times > contour.track[0, -1])
    kept, added = ~is_near(own) | (own >= 0) & (own <= contour.seconds), voiced & (is_near(times) | beyond)
    track = np.hstack([contour.track[:, kept], np.array([times[added], pitches[added]])])
    return contour._replace(track=track[:, np.argsort(track[0], kind="stable")])


def _track(audio: Audio, centres: NDArray, rate: int, contour: Contour) -> NDArray:
    """A pitch near the note's at each of the rising `centres`, or NaN."""
    longest, shortest = (rate / float(to_hertz(contour.centre + side * _REACH_SEMITONES)) for side in (-1, 1))
    lags, first = int(min(longest, 0.025 * rate)) + 2, max(int(shortest), 2)
    if first >= lags - 2:
        return np.full(len(centres), np.nan)
    width = max(round(_WINDOW_SECONDS * rate), lags)
    size, start = width + lags, int(centres[0]) - (width + lags // 2) // 2
    mono = GuidedChannels.of(audio.mean(axis=1, keepdims=True)).read(
        start, start + int(centres[-1] - centres[0]) + size
    )
    frames, padded = cut(mono, centres - centres[0], size)[0], window_size(1.25 * size, 1)
    products = np.fft.irfft(np.fft.rfft(frames, padded) * np.fft.rfft(frames[:, :width], padded).conj())[:, :lags]
    running = np.pad(np.cumsum(np.square(frames, dtype=float), axis=1), ((0, 0), (1, 0)))
    energy = running[:, width : width + lags] - running[:, :lags]
    difference = np.maximum(energy[:, :1] + energy - 2 * products, 0)
    relative = difference * np.arange(lags) / (np.cumsum(difference, axis=1) + TINY)

    middle = relative[:, first:-1]
    dips = np.where((middle < relative[:, first - 1 : -2]) & (middle <= relative[:, first + 1 :]), middle, np.inf)
    lag = first + np.argmax(dips <= dips.min(axis=1, keepdims=True) + _NEARLY_BEST, axis=1)
    before, at, after = (relative[np.arange(len(lag)), lag + side] for side in (-1, 0, 1))
    period = lag + np.clip((before - after) / (2 * np.abs(before - 2 * at + after) + TINY), -0.5, 0.5)
    audible = energy[:, 0] / width > 10 ** ((contour.loudness.max() + _QUIETEST_DB) / 10)
    pitches = np.where(audible & (dips.min(axis=1) < _MOST_APERIODIC), to_pitch(rate / period), np.nan)
    around = np.pad(pitches, 1, constant_values=np.nan)
    supported = (np.abs(around[:-2] - pitches) < 2) | (np.abs(around[2:] - pitches) < 2)
    return np.where(supported, pitches, np.nan)
