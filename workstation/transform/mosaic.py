"""Audio mosaicing (Driedger, Prätzlich and Müller, "Let it Bee"): one recording replayed with the sounds of another.

The source's spectra are fixed NMF templates. While their activations are learned, they are pressed towards few,
unrepeated, diagonal runs, so that whole stretches of the source sound.
"""

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio, silence
from workstation.dsp.nmf import update_activations
from workstation.dsp.stft import Spectra, Stft, window_size
from workstation.errors import RemixError
from workstation.music import Progress, no_progress
from workstation.transform.resample import at_speed, speed_of
from workstation.transform.source import TINY, GuidedChannels, energy, power

_WINDOW_SECONDS = 0.093
"""The paper's 2048 samples at 22.05 kHz. The constants that name no source are heuristic."""
_ROUNDS, _PHASE_ROUNDS = 12, 8
_REPETITION, _POLYPHONY, _CONTINUITY = 6, 4, 4
"""The paper's r, p and c, for frames twice as dense as there. Its p of 10 buries a tune in a cluster."""
_SEMITONES = (0, -1, 1, -2, 2, -3, 3, -4, 4, -5, 5, -6, 6, -12, 12)
_MOST_TEMPLATES, _EXCERPT_FRAMES = 4500, 50
_HIGHEST_HERTZ = 5000
"""Spectra are compared up to here."""
_QUIETEST = 0.05
"""Against the magnitude of the source's loudest frame."""
_TILT_FLOOR = 0.01
_CHUNK_FRAMES, _OVERLAP_FRAMES = 400, 24


def mosaic(target: Audio, source: Audio, *, rate: int, progress: Progress = no_progress) -> Audio:
    """`target` played with the sounds of `source`, at the same rate. It keeps its shape, level and stereo position."""
    if not np.any(source):
        raise RemixError("the source of a mosaic is silent: there is no sound to build it from")
    size = window_size(_WINDOW_SECONDS, rate)
    stft = Stft(size, size // 4)
    output = silence(0, len(target), target.shape[1])
    if not np.any(target):
        return output.audio
    sounds = _sounds(source, stft)
    compared = min(_HIGHEST_HERTZ * size // rate, stft.bins)
    templates = _untilted(np.abs(sounds[:, :compared]))
    frames = stft.frames(len(target))
    for first in range(frames.start, frames.stop, _CHUNK_FRAMES):
        progress("Building the mosaic", (first - frames.start) / len(frames))
        chunk = range(first - _OVERLAP_FRAMES, min(first + _CHUNK_FRAMES, frames.stop) + _OVERLAP_FRAMES)
        spectra = stft.forward(target, chunk)
        if not spectra.any():
            continue
        activations = learn_activations(_untilted(np.sqrt(power(spectra[:, :, :compared]))), templates)
        used = np.flatnonzero(activations.any(axis=0))
        built = _consistent(activations[:, used].astype(np.complex64) @ sounds[used], stft)
        placed = built * (_levels(spectra, built) * _fade(chunk, frames))[:, :, None]
        stft.inverse(placed, chunk.start).add_to(output)
    made = energy(output.audio)
    output.audio[:] *= np.sqrt(energy(target) / made) if made else 0
    return output.audio


def learn_activations(wanted: NDArray, templates: NDArray) -> NDArray[np.float32]:
    """How much of each template, shaped (templates, bins), sounds in each frame of `wanted`, shaped (frames, bins)."""
    wanted = wanted / (wanted.max() + TINY)
    activations = 1 - np.random.default_rng(0).random((len(wanted), len(templates)), np.float32)
    for done in range(_ROUNDS):
        if done:
            activations = _restrict(activations, 1 - (done + 1) / _ROUNDS)
        update_activations(wanted, activations, templates)
    return activations


def _restrict(activations: NDArray, kept: float) -> NDArray:
    """Scale repeated and surplus activations by `kept`, and spread the rest along diagonals."""
    nearby = activations.copy()
    for step in range(1, _REPETITION + 1):
        np.maximum(nearby[step:], activations[:-step], out=nearby[step:])
        np.maximum(nearby[:-step], activations[step:], out=nearby[:-step])
    activations = np.where(activations >= nearby, activations, activations * kept)
    surplus = max(activations.shape[1] - _POLYPHONY, 0)
    least = np.partition(activations, surplus, axis=1)[:, surplus, None]
    activations = np.where(activations >= least, activations, activations * kept)
    spread = activations.copy()
    for step in range(1, _CONTINUITY + 1):
        spread[step:, step:] += activations[:-step, :-step]
        spread[:-step, :-step] += activations[step:, step:]
    return spread


def _sounds(source: Audio, stft: Stft) -> Spectra:
    """Spectra of the source at many pitches, shaped (templates, bins). A long source lends excerpts from all over."""
    loudest = int(np.argmax([energy(source[:, [channel]]) for channel in range(source.shape[1])]))
    mono = source.mean(axis=1, keepdims=True)
    if energy(mono) < 0.1 * energy(source[:, [loudest]]):
        mono = source[:, [loudest]]
    span = _EXCERPT_FRAMES * stft.hop
    starts = np.arange(0, len(mono), span)
    levels = np.array([energy(mono[start : start + span]) for start in starts])
    starts = starts[levels >= 1e-3 * levels.max()]
    count = min(_MOST_TEMPLATES // (_EXCERPT_FRAMES * len(_SEMITONES)), len(starts))
    chosen = starts[((np.arange(count) + 0.5) * len(starts) / count).astype(int)]
    excerpts = np.concatenate([mono[start : start + span] for start in chosen])
    excerpts = excerpts / np.abs(excerpts).max()
    copies = (at_speed(GuidedChannels.of(excerpts), speed_of(semitones)) for semitones in _SEMITONES)
    spectra = np.concatenate([copy.spectra(stft, stft.frames(copy.length))[0] for copy in copies])
    # Quiet frames need large activations and would win the contest for the top places, so all are made equally loud.
    # The quietest are left out, as they hold mostly noise and room.
    level = np.linalg.norm(spectra, axis=1)
    kept = level >= _QUIETEST * level.max()
    return spectra[kept] / level[kept, None]


def _untilted(magnitudes: NDArray) -> NDArray:
    """With half of the long-term tilt taken out, so that sounds are matched by pitch and not by how dark they are."""
    bins = np.arange(magnitudes.shape[1])
    running = np.concatenate([[0], np.cumsum(magnitudes.mean(axis=0), dtype=float)])
    low, high = np.maximum(bins * 2 // 3 - 8, 0), np.minimum(bins * 3 // 2 + 8, len(bins))
    tilt = (running[high] - running[low]) / (high - low)
    return magnitudes / np.sqrt(tilt / (tilt.max() + TINY) + _TILT_FLOOR).astype(np.float32)


def _consistent(spectra: Spectra, stft: Stft) -> Spectra:
    """Griffin and Lim's rounds, which mend the phases where runs of the source meet. Shaped (1, frames, bins)."""
    magnitude, spectra = np.abs(spectra), spectra[None]
    for _ in range(_PHASE_ROUNDS):
        spectra = stft.forward(stft.inverse(spectra, 0).audio, range(2, len(magnitude) + 2))
        spectra *= magnitude / (np.abs(spectra) + np.float32(1e-20))
    return spectra


def _levels(target: Spectra, built: Spectra) -> NDArray[np.float32]:
    """The gain of each channel and frame that makes `built` as loud as `target`."""
    wanted, made = np.linalg.norm(target, axis=2), np.linalg.norm(built, axis=2)
    return wanted / (made + np.float32(1e-3) * made.max() + np.float32(1e-20))


def _fade(chunk: range, frames: range) -> NDArray[np.float32]:
    """Neighbouring chunks are unrelated, so they cross at equal power."""
    at = np.array(chunk) + 0.5
    share = np.ones(len(chunk))
    if chunk.start + _OVERLAP_FRAMES > frames.start:
        share *= np.clip((at - chunk.start) / _OVERLAP_FRAMES - 0.5, 0, 1)
    if chunk.stop - _OVERLAP_FRAMES < frames.stop:
        share *= np.clip((chunk.stop - at) / _OVERLAP_FRAMES - 0.5, 0, 1)
    return np.sqrt(share).astype(np.float32)
