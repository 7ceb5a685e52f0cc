"""What the beat network reads in each frame: accents, the starts of notes, and changes of bass and harmony.

No feature names a pitch or depends on the level, so little of a synthesiser's timbre can be learned from them. The
constants were set by hand, and a change needs new weights.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import cut_frames, hann, windowed_fft
from workstation.music import to_hertz
from workstation.transcribe.f0gram import HOP, RATE, excerpt, moving_mean

FEATURES = 65

_SHORT, _LONG = 640, 2048  # 40 ms for attacks; 128 ms for pitches
_FILTERS, _FILTERS_IN_BAND = 60, 3
_SEMITONES = np.arange(28, 98)  # E1 to C#7: five registers of 14
_REGISTERS = 5
_BASS_AND_HARMONY = (range(28, 53), range(50, 88))
_LEVEL_FRAMES = 401
_NOTE_FRAMES = (4, 14)
_CHANGE_FRAMES = (8, 16, 32, 64, 110)  # from half a beat to a bar


def _triangles(centres: NDArray, size: int) -> NDArray[np.float32]:
    """A filter bank shaped (bins, filters), for all but the outer `centres` in hertz. Each filter sums to 1."""
    places = centres * size / RATE
    distance = np.arange(size // 2 + 1)[:, None] - places[1:-1]
    bank = np.maximum(1 - np.abs(distance) / np.maximum(np.gradient(places)[1:-1], 1), 0)
    return (bank / bank.sum(axis=0)).astype(np.float32)


@cache
def _banks() -> tuple[NDArray, NDArray]:
    bands = np.geomspace(220, 8000, _FILTERS + 2) - 200  # linear in the bass, logarithmic above
    return _triangles(bands, _SHORT), _triangles(to_hertz(np.arange(_SEMITONES[0] - 1, _SEMITONES[-1] + 2)), _LONG)


def _filtered(piece: NDArray, frames: range, size: int, bank: NDArray) -> NDArray[np.float32]:
    return np.abs(windowed_fft(cut_frames(piece, frames, size=size, hop=HOP)[0], hann(size) / size)) @ bank


def _before_and_after(values: NDArray, length: int) -> tuple[NDArray, NDArray]:
    """The means of the `length` frames before each frame, and from it on."""
    sums = np.cumsum(np.pad(values, ((length + 1, length), (0, 0)), "reflect"), axis=0)
    means = (sums[length:] - sums[:-length]) / length
    return means[: len(values)], means[length:][: len(values)]


def _pooled(values: NDArray, count: int) -> NDArray:
    return values.reshape(len(values), count, -1).mean(axis=2)


def _accents(bands: NDArray) -> list[NDArray]:
    """The level of 20 bands against their own mean, and their spectral flux."""
    usual = moving_mean(bands, _LEVEL_FRAMES)
    levels = np.log(0.2 + bands / (usual + 0.03 * usual.mean(axis=1, keepdims=True) + 1e-8))
    flux = np.maximum(np.diff(levels, axis=0, prepend=levels[:1]), 0)
    return [1.5 * _pooled(levels, _FILTERS // _FILTERS_IN_BAND), 4 * _pooled(flux, _FILTERS // _FILTERS_IN_BAND)]


def _change(profile: NDArray, length: int) -> NDArray:
    """The distance between the shapes of `profile` before and after each frame."""
    before, after = (
        side / (np.linalg.norm(side, axis=1, keepdims=True) + 0.1) for side in _before_and_after(profile, length)
    )
    return 3 * np.linalg.norm(after - before, axis=1, keepdims=True) - 1


def _notes_and_harmony(semitones: NDArray) -> list[NDArray]:
    """New notes in each register, and the change in the bass's chroma, the harmony's, and the whole spectrum."""
    usual = moving_mean(semitones, _LEVEL_FRAMES)
    envelope = moving_mean(usual.T, 19).T + 0.2 * usual.mean(axis=1, keepdims=True) + 1e-8
    levels = np.log1p(2 * semitones / envelope)
    peaks = np.maximum(levels - 0.9 * moving_mean(levels.T, 7).T, 0)
    features = []
    for length in _NOTE_FRAMES:
        before, after = _before_and_after(peaks, length)
        features.append(12 * _pooled(np.maximum(after - before, 0), _REGISTERS) - 0.5)
    classes = (_SEMITONES[:, None] % 12 == np.arange(12)).astype(np.float32)
    chromas = [peaks @ (classes * np.isin(_SEMITONES, pitches)[:, None]) for pitches in _BASS_AND_HARMONY]
    return features + [_change(profile, length) for profile in (*chromas, levels) for length in _CHANGE_FRAMES]


def rhythm_features(mono: NDArray, frames: range) -> NDArray[np.float32]:
    """Shaped (frames, FEATURES), each roughly within ±2, for 1-D audio at `RATE`."""
    margin = -(-_LONG // HOP)
    piece = excerpt(mono, (frames.start - margin) * HOP, (frames.stop + margin) * HOP)[:, None]
    inside = range(margin, margin + len(frames))
    bands, semitones = (_filtered(piece, inside, *one) for one in zip((_SHORT, _LONG), _banks(), strict=True))
    return np.hstack([*_accents(bands), *_notes_and_harmony(semitones)], dtype=np.float32)


def onset_cues(features: NDArray) -> NDArray[np.float32]:
    """Shaped (4, frames): the spectral flux, the new notes, those of them that last, and the low ones of those."""
    bands = _FILTERS // _FILTERS_IN_BAND
    new, lasting = np.split(features[:, 2 * bands : 2 * bands + 2 * _REGISTERS] + 0.5, 2, axis=1)
    flux = features[:, bands : 2 * bands]
    return np.array([flux.mean(axis=1), new.mean(axis=1), lasting.sum(axis=1), lasting[:, :2].sum(axis=1)])
