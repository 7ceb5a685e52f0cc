"""The note network's view of a recording: where each key starts and sounds, on what, and where drums are hit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.blas import serial_algebra
from workstation.dsp.network import Layers, axial_layers, load_layers, log_softmax, mix_channels, relu, sigmoid
from workstation.music import Progress, no_progress
from workstation.transcribe.note_features import HOP, KEYS, spectra, stack_harmonics
from workstation.weights import weights_file

TIMBRES = ("piano", "plucked", "bass", "bowed", "blown", "sung")
DRUM_KEYS = (36, 38, 42)
"""The General MIDI keys of kick, snare (with toms and claps) and cymbals."""
ONSET_BIAS, SOUNDING_BIAS, HIT_BIAS = -4, -3, -3
"""Added to the outputs, so that training begins near the right odds."""
TIMBRE_FRAMES = 4
"""Timbres are kept for one frame in this many, to save memory."""
_QUIETEST = 0.05  # a passage is judged against its own loudness, down to this share of the whole recording's
_RUN_FRAMES, _CONTEXT_FRAMES = 480, 48  # the context is half of what the network was shown at once in training
_SILENCE = 1e-6
_LOUDNESS_FRAMES = 100  # on either side of a short span, which alone would tell too little of the music's loudness


class Activations(NamedTuple):
    """Probabilities in half precision, for each frame."""

    onsets: NDArray
    """Shaped (frames, KEYS), like `sounding`."""
    sounding: NDArray
    hits: NDArray
    """Shaped (frames, DRUM_KEYS)."""
    timbres: NDArray
    """Shaped (frames // TIMBRE_FRAMES, KEYS, TIMBRES), in 255ths."""


def runs_with_context(frames: range) -> Iterator[tuple[range, slice]]:
    """Overlapping runs that keep memory flat, each with the part of it that it answers for."""
    for first in frames[::_RUN_FRAMES]:
        stop = min(first + _RUN_FRAMES, frames.stop)
        run = range(max(first - _CONTEXT_FRAMES, frames.start), min(stop + _CONTEXT_FRAMES, frames.stop))
        yield run, slice(first - run.start, stop - run.start)


@serial_algebra()
def note_logits(features: NDArray, layers: Layers, member: str = "") -> NDArray[np.float32]:
    """(FEATURES, frames, KEYS) to (outputs, frames, KEYS). The axial layers work on steps of several frames."""
    read, places, narrow, widen, skip, head = (
        layers[member + name] for name in ("read", "places", "narrow", "widen", "skip", "head")
    )
    fine = mix_channels(features, read)
    fine += places.weight[:, None]
    (channels, frames, _), stride = relu(fine).shape, len(narrow.weight) // len(fine)
    steps = np.pad(fine, ((0, 0), (0, -frames % stride), (0, 0))).reshape(channels, -1, stride, KEYS).swapaxes(1, 2)
    state = axial_layers(mix_channels(steps.reshape(channels * stride, -1, KEYS), narrow), layers, f"{member}axial")
    widened = mix_channels(state, widen).reshape(-1, stride, *state.shape[1:]).swapaxes(1, 2)
    return mix_channels(relu(widened.reshape(len(widened), -1, KEYS)[:, :frames] + mix_channels(fine, skip)), head)


def _loudness(mono: NDArray) -> float:
    return float(np.sqrt(np.einsum("i,i", mono, mono, dtype=np.float64) / max(len(mono), 1)))


def predict_notes(
    mono: NDArray,
    *,
    tuning: float,
    span: range | None = None,
    weights: Layers | None = None,
    progress: Progress = no_progress,
) -> Activations:
    """Of all frames, or of those in `span`. If the weights hold several networks, their probabilities are averaged."""
    skipped, frames = (0, len(mono) // HOP + 1) if span is None else (span.start, len(span))
    found = Activations(
        np.zeros((frames, KEYS), np.float16),
        np.zeros((frames, KEYS), np.float16),
        np.zeros((frames, len(DRUM_KEYS)), np.float16),
        np.zeros((-(-frames // TIMBRE_FRAMES), KEYS, len(TIMBRES)), np.uint8),
    )
    layers = weights or load_layers(weights_file("notes"))
    members = [name.removesuffix("read") for name in layers if name.endswith("read")]
    wider = 0 if span is None else _LOUDNESS_FRAMES
    around = mono if span is None else mono[max(skipped - 10 * wider, 0) * HOP : (span.stop + 10 * wider) * HOP]
    least = max(_QUIETEST * _loudness(around), _SILENCE)
    for run, own in runs_with_context(range(frames)):
        shown = range(skipped + run.start, skipped + run.stop)
        loudness = max(_loudness(mono[max(shown.start - wider, 0) * HOP : (shown.stop + wider) * HOP]), least)
        features = stack_harmonics(spectra(mono, shown, loudness=loudness, tuning=tuning))
        outputs = np.stack([note_logits(features, layers, member)[:, own] for member in members], axis=1)
        first, stop = run[own].start, run[own].stop
        found.onsets[first:stop] = sigmoid(outputs[0] + ONSET_BIAS).mean(axis=0)
        found.sounding[first:stop] = sigmoid(outputs[1] + SOUNDING_BIAS).mean(axis=0)
        found.hits[first:stop] = sigmoid(outputs[-len(DRUM_KEYS) :].mean(axis=-1) + HIT_BIAS).mean(axis=1).T
        timbres = np.exp(log_softmax(np.moveaxis(outputs[2 : 2 + len(TIMBRES), :, ::TIMBRE_FRAMES], 0, -1)))
        found.timbres[first // TIMBRE_FRAMES :][: timbres.shape[1]] = np.rint(255 * timbres.mean(axis=0))
        progress("Finding the notes", stop / frames)
    return found
