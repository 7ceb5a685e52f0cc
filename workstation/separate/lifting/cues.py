"""What the `learned` method knows about each cell of a spectrogram, and the estimates that it chooses among.

Every cue is a ratio or a position, so none depends on the recording's level. Any change here needs the weights
fitted again, by benchmarks/fit_lifting.py.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Stft
from workstation.separate.lifting.factor import weighted_nmf
from workstation.separate.lifting.harmonics import RATE, STEP, STEP_RATE, Carriers, smooth

PARTIALS = 20
FLOOR = np.float32(1e-4)
"""Magnitudes are taken relative to the mix's level, and count as silence below this."""


@dataclass(frozen=True, eq=False)
class Scene:
    """The mix at `RATE` and unit level, with what is known of the line. `voiced` has a flag for each carrier step."""

    mix: NDArray[np.float32]
    carriers: Carriers
    voiced: NDArray[np.bool_]
    sung: bool
    estimate: NDArray[np.float32] | None = None
    """The line as the pass before lifted it."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """`cues` broadcast to (frames, bins). `candidates` are spectra of that shape, the mix's first."""

    cues: list[NDArray]
    candidates: list[NDArray[np.complex64]]


def spectrum(signal: NDArray, stft: Stft, bins: int) -> NDArray[np.complex64]:
    return stft.forward(signal[:, None])[0, :, :bins] * np.float32(4 / stft.size)


def gather(scene: Scene, stft: Stft, bins: int) -> Evidence:
    """The evidence on the lowest `bins` of the scene's transform."""
    frames = np.array(stft.frames(len(scene.mix)))
    steps = np.clip(frames * stft.hop // STEP, 0, len(scene.voiced) - 1)
    window_seconds = stft.size / RATE
    presence = smooth(scene.voiced.astype(np.float32), window_seconds / 6)[steps, None]
    fundamental = (scene.carriers.hertz[steps, None] * window_seconds).astype(np.float32)
    spread = (_spread(scene.carriers.hertz, window_seconds / 6)[steps, None] * window_seconds).astype(np.float32)
    places = np.arange(bins, dtype=np.float32)[None]
    number = np.maximum(np.rint(places / fundamental), 1)
    distance = places - number * fundamental
    width = 1.3 + number * (spread + 0.002 * fundamental)
    comb = np.clip(presence, 0, 1) / (1 + np.square(np.square(distance / width)))

    mix = spectrum(scene.mix, stft, bins)
    magnitude = np.abs(mix)
    level = _log(magnitude)
    amplitudes = scene.carriers.analyse(scene.mix if scene.estimate is None else scene.estimate, PARTIALS)
    quick, slow = smooth(amplitudes, 0.012), smooth(amplitudes, 0.045)
    fitted = spectrum(scene.carriers.synthesise(_with_common_envelope(amplitudes, quick)), stft, bins)
    if scene.estimate is None:
        line = spectrum(scene.carriers.synthesise(quick * scene.voiced), stft, bins)
        trust = (1 - comb) ** 2
        rest, heard = mix * (1 - comb), magnitude
    else:
        line = spectrum(scene.estimate, stft, bins)
        rest = mix - line
        heard = np.abs(rest)
        trust = (heard + FLOOR) / (heard + np.abs(line) + FLOOR)
    steady = _steady_prediction(rest)
    own = np.abs(line)

    cues = [np.float32([[scene.sung]]), presence, np.log(fundamental), np.log(places + 2), np.log(number), comb]
    cues += [np.clip(distance, -4, 4), np.minimum(np.abs(distance), 6), np.abs(distance) / fundamental, np.log(width)]
    cues += [cue[steps, None] for cue in _timing(scene.voiced)]
    cues += [level, *(_moved(level, *step) - level for step in ((-3, 0), (-1, 0), (1, 0), (3, 0), (0, -1), (0, 1)))]
    cues += _phase_cues(mix, stft, distance)
    cues += [_log(model) - level for model in _backing_models(heard, trust, stft)]
    cues += [_log(model) - level for model in _line_models(own, heard, presence)]
    cues += [cue - level for cue in _partial_levels(np.abs(quick[:, steps].T), np.abs(slow[:, steps].T), number)]
    cues += _frame_cues(magnitude, own, fitted, comb)
    for candidate in (line, fitted, steady):
        cues += _agreement(candidate, mix)
    cues += _agreement(fitted, line)[:1] + _agreement(steady, mix - fitted)[:1]
    return Evidence(cues, [mix, line, fitted, steady])


def _log(magnitude: NDArray) -> NDArray:
    return np.log(np.maximum(magnitude, 0) + FLOOR)


def _moved(values: NDArray, frames: int, bins: int = 0) -> NDArray:
    """`values` as they are so many frames later or bins higher; the edges are held."""
    axis, step = (0, frames) if frames else (1, bins)
    return values.take(np.arange(values.shape[axis]) + step, axis=axis, mode="clip")


def _mean(values: NDArray, first: int, last: int, axis: int = 0) -> NDArray:
    """The mean of the values from `first` to `last` places on, with zeros past the edges."""
    sums = np.insert(np.cumsum(values, axis=axis), 0, 0, axis=axis)
    places = np.arange(values.shape[axis])
    upper, lower = (sums.take(places + step, axis=axis, mode="clip") for step in (last + 1, first))
    return (upper - lower) / np.float32(last - first + 1)


def _spread(hertz: NDArray, seconds: float) -> NDArray:
    """How far the fundamental strays within a window, in hertz."""
    return np.sqrt(np.abs(smooth(hertz**2, seconds) - smooth(hertz, seconds) ** 2))


def _timing(voiced: NDArray) -> Iterator[NDArray]:
    """How near the last and the next change between sound and rest are, negative in a rest."""
    steps = np.arange(len(voiced))
    changes = np.concatenate([[-10 * STEP_RATE], np.flatnonzero(np.diff(voiced)) + 0.5, [steps[-1] + 10 * STEP_RATE]])
    following = np.searchsorted(changes, steps)
    for gap in (steps - changes[following - 1], changes[following] - steps):
        yield (np.where(voiced, 1, -1) * np.log1p(np.minimum(gap / STEP_RATE, 0.6) / 0.02)).astype(np.float32)


def _with_common_envelope(amplitudes: NDArray, quick: NDArray) -> NDArray:
    """Each partial as a slowly changing multiple of the envelope that all share: Cano's common modulation."""
    envelope = np.sqrt(np.abs(quick)).mean(axis=0) ** 2
    power = np.abs(smooth(envelope**2, 0.04))
    return smooth(amplitudes * envelope, 0.04) * (envelope / (power + 1e-4 * power.mean() + 1e-12))


def _steady_prediction(rest: NDArray) -> NDArray:
    """Each cell as the frames around it predict it, if it belongs to a steady partial of the accompaniment."""
    advance = _mean(rest * _moved(rest, -1).conj(), -8, 9)
    turn = advance / (np.abs(advance) + FLOOR**2)
    total, forward = np.zeros_like(rest), turn
    for frames in range(2, 7):
        forward = forward * turn
        total += (_moved(rest, -frames) * forward + _moved(rest, frames) * forward.conj()) * ((8 - frames) / 40)
    return total


def _phase_cues(mix: NDArray, stft: Stft, distance: NDArray) -> list[NDArray]:
    """How far each cell's measured frequency is from the partial's, how steady it is, and when its sound comes."""
    per_bin = 2 * np.pi * stft.hop / stft.size
    expected = np.exp(-1j * per_bin * np.arange(mix.shape[1])).astype(np.complex64)
    before = np.angle(mix * _moved(mix, -1).conj() * expected) / np.float32(per_bin)
    after = _moved(before, 1)
    change = np.abs(after - before)
    delay = np.angle(-_moved(mix, 0, 1) * mix.conj() - mix * _moved(mix, 0, -1).conj())
    error = np.minimum(np.abs((before + after) / 2 + distance), 4)
    return [np.log(error + 0.05), np.log(change + 0.02), np.log(np.abs(_mean(change, -3, 3)) + 0.02), delay]


def _backing_models(heard: NDArray, trust: NDArray, stft: Stft) -> Iterator[NDArray]:
    """The accompaniment's magnitude in each cell, judged from the trusted cells before, after, beside and like it."""
    trusted = heard * trust
    usual = trusted.sum(axis=0, keepdims=True) / (trust.sum(axis=0, keepdims=True) + 1e-3)
    yield usual
    for seconds in (0.12, 0.5):
        reach = round(seconds * RATE / stft.hop)
        for first, last in ((-reach, -1), (1, reach)):
            yield (_mean(trusted, first, last) + 0.02 * usual) / (_mean(trust, first, last) + 0.02)
    yield (_mean(trusted, -8, 8, axis=1) + 0.02 * usual) / (_mean(trust, -8, 8, axis=1) + 0.02)
    yield weighted_nmf(heard, trust, components=10, rounds=8)
    shapes = (np.sqrt(heard) - np.sqrt(usual)) * trust
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + FLOOR
    frames = np.arange(len(heard))
    likeness = shapes @ shapes[::2].T - 2 * (np.abs(frames[:, None] - frames[::2]) < 6).astype(np.float32)
    weights = np.exp(np.maximum(12 * (likeness - likeness.max(axis=1, keepdims=True)), -20))
    yield (weights @ trusted[::2] + 0.02 * usual) / (weights @ trust[::2] + 0.02)


def _line_models(own: NDArray, heard: NDArray, presence: NDArray) -> Iterator[NDArray]:
    """The line's magnitude around each cell, and the accompaniment's in it."""
    yield heard
    yield _mean(own, -5, -1)
    yield _mean(own, 1, 5)
    broad = _mean(own, -12, 12, axis=1)
    yield broad
    yield (broad * presence).sum(axis=0, keepdims=True) / (presence.sum() + 1e-3)


def _partial_levels(quick: NDArray, slow: NDArray, number: NDArray) -> Iterator[NDArray]:
    """The levels of each cell's nearest partial and of its neighbours, from magnitudes shaped (frames, partials)."""
    levels = _log(quick)
    common = levels[:, :10].mean(axis=1, keepdims=True)
    usual = common + _mean(levels - common, -12, 12) / _mean(np.ones_like(common), -12, 12)
    cells = np.minimum(number.astype(np.intp), PARTIALS) - 1 + PARTIALS * np.arange(len(quick))[:, None]
    for table in (levels, _log(slow), usual, _moved(levels, 0, -1), _moved(levels, 0, 1), _moved(levels, 0, 2)):
        yield table.take(cells)


def _frame_cues(magnitude: NDArray, own: NDArray, fitted: NDArray, comb: NDArray) -> list[NDArray]:
    """How strong and how harmonic the line is in each frame, and how the mix's treble stands out."""
    loudness = _log(own.mean(axis=1, keepdims=True))
    share = loudness - _log(magnitude.mean(axis=1, keepdims=True))
    root = np.sqrt(magnitude)
    on, off = ((root * w).sum(axis=1, keepdims=True) / (w.sum(axis=1, keepdims=True) + 1) for w in (comb, 1 - comb))
    contrast = np.clip(_log(on) - _log(off), -1, 2)
    treble = _log(magnitude[:, magnitude.shape[1] // 2 :].mean(axis=1, keepdims=True))
    purity = _log(np.abs(fitted).mean(axis=1, keepdims=True)) - loudness
    changes = [_moved(loudness, frames) - loudness for frames in (-3, 3)]
    treble_rises = [treble - np.median(treble), treble - _moved(treble, -3), treble - _moved(treble, 3)]
    return [loudness, share, _mean(share, -8, 8), contrast, _mean(contrast, -8, 8), purity, *changes, *treble_rises]


def _agreement(candidate: NDArray, reference: NDArray) -> list[NDArray]:
    """How much of `reference` the candidate explains, its relative size, and the size of what it leaves."""
    size, whole = np.abs(candidate), np.abs(reference)
    shared = (candidate * reference.conj()).real / (size**2 + whole**2 + FLOOR**2)
    return [shared, _log(size) - _log(whole), _log(np.abs(reference - candidate)) - _log(whole)]
