"""The note network, `workstation/transcribe/note_network.py`: each key's onsets and timbre, and a drummer's hits."""

from collections.abc import Sequence
from typing import NamedTuple

import mir_eval
import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from training.material import pick, scenes
from training.material.compose import passages
from training.material.compose.grooves import KICKS, SNARES, TOMS, Song
from training.material.library import Library
from training.material.perform import STRUCK, Take
from training.models import Recipe, layers_of
from workstation.dsp.network import Layers
from workstation.music import to_hertz
from workstation.transcribe import note_network as runtime
from workstation.transcribe.note_features import FEATURES, FRAME_SECONDS, KEYS, LOWEST_KEY, spectra, stack_harmonics
from workstation.transcribe.note_tracking import MIN_CONFIDENCE, track_notes

_FINE, _WIDTH, _HIDDEN, _WIDENED, _LAYERS = 64, 64, 128, 24, 6
_STRIDE, _REACH = 4, 8
"""The layers work on one step for so many frames, and reach so many steps each way."""
_INTERVALS = (1, 2, 7, 12, 12, 19, 24, 28)
_FRAMES, _CROP_FRAMES, _BATCH = 300, 96, 4
_TIMBRE_OF = {"piano": 0, "keys": 0, "guitar": 1, "plucked": 1, "distorted": 1, "bass": 2, "bowed": 3, "section": 3}
_TIMBRE_OF |= {"wind": 4, "singer": 5, "choir": 5}
_TEXTURES: dict[passages.Texture, float] = {passages.piano: 28, passages.ensemble: 28, passages.guitar: 10}
_TEXTURES |= {passages.accompanied: 12, passages.solo: 7, passages.power_chords: 3}


def _toeplitz(kernels: Tensor, size: int) -> Tensor:
    """Each channel's matrix, whose [out, in] is its kernel at in - out: a product is faster than a convolution."""
    margin = size - 1 - kernels.shape[1] // 2
    return functional.pad(kernels, (margin, margin)).unfold(1, size, 1).flip(1)


def _mixed(layer: nn.Linear, values: Tensor) -> Tensor:
    """A dense layer on channels that come first."""
    flat = values.flatten(1)
    result = layer.weight @ flat if layer.bias is None else torch.addmm(layer.bias[:, None], layer.weight, flat)
    return result.view(-1, *values.shape[1:])


class AxialLayer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.over_time, self.over_cells = nn.Embedding(_WIDTH, 2 * _REACH + 1), nn.Embedding(_WIDTH, 2 * KEYS - 1)
        self.expand, self.project = nn.Linear(3 * _WIDTH, _HIDDEN), nn.Linear(_HIDDEN, _WIDTH, bias=False)
        # The kernels start as means over the past or the future, and as single intervals.
        widths, sides = (2 * torch.rand(_WIDTH, 1) - 0.7).exp(), 1.2 * torch.randint(-1, 2, (_WIDTH, 1))
        lags = torch.arange(-_REACH, _REACH + 1) / widths - sides
        self.over_time.weight.data = (-(lags**2)).softmax(dim=1)
        steps = torch.tensor([*_INTERVALS, *(-step for step in _INTERVALS)])[torch.randint(16, (_WIDTH,))]
        self.over_cells.weight.data = functional.one_hot(KEYS - 1 + steps, 2 * KEYS - 1).float()
        self.over_cells.weight.data[::8] = 2 / KEYS

    def forward(self, state: Tensor) -> Tensor:
        in_time = _toeplitz(self.over_time.weight, state.shape[1]) @ state.flatten(2)
        in_cells = state.flatten(1, 2) @ _toeplitz(self.over_cells.weight, KEYS).mT
        stacked = torch.cat([state, in_time.view_as(state), in_cells.view_as(state)])
        return state + _mixed(self.project, _mixed(self.expand, stacked).relu())


class NoteNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.read, self.places = nn.Linear(FEATURES, _FINE, bias=False), nn.Embedding(KEYS, _FINE)
        self.narrow = nn.Linear(_FINE * _STRIDE, _WIDTH, bias=False)
        self.axial = nn.Sequential(*(AxialLayer() for _ in range(_LAYERS)))
        self.widen, self.skip = nn.Linear(_WIDTH, _WIDENED * _STRIDE), nn.Linear(_FINE, _WIDENED, bias=False)
        self.head = nn.Linear(_WIDENED, 2 + len(runtime.TIMBRES) + len(runtime.DRUM_KEYS))
        with torch.no_grad():
            self.places.weight *= 0
            self.read.weight *= 2.4
            self.narrow.weight *= 1.7

    def forward(self, features: Tensor) -> Tensor:
        """(FEATURES, frames in a step, steps, batch, KEYS) to the same with outputs first."""
        fine = (_mixed(self.read, features) + self.places.weight.T[:, None, None, None]).relu_()
        state = self.axial(_mixed(self.narrow, fine.flatten(0, 1)))
        return _mixed(
            self.head, (_mixed(self.widen, state).unflatten(0, (-1, _STRIDE)) + _mixed(self.skip, fine)).relu_()
        )


class NotesExample(NamedTuple):
    audio: NDArray[np.float16]
    maps: NDArray[np.float16]
    keys: NDArray[np.float16]
    """Shaped (3, frames, KEYS): onset, sounding, and the timbre or -1."""
    hits: NDArray[np.float16]
    """Shaped (3, frames, 1)."""
    notes: NDArray
    """Rows of start and key."""


def _labels(takes: Sequence[Take]) -> tuple[NDArray, NDArray, NDArray]:
    times, notes = np.arange(_FRAMES) * FRAME_SECONDS, []
    keys, hits = np.zeros((3, _FRAMES, KEYS), np.float16), np.zeros((3, _FRAMES, 1), np.float16)
    keys[2] = -1
    for group, strokes, *_ in (take.part for take in takes):
        for start, end, key, _ in strokes:
            onset = np.exp(-0.5 * np.minimum(((times - start) / (0.018 if group in STRUCK else 0.026)) ** 2, 50))
            if group == "drums":
                own = hits[0 if key in KICKS else 1 if key in SNARES + TOMS else 2, :, 0]
                own[:] = np.maximum(own, onset)
            elif 0 <= key - LOWEST_KEY < KEYS:
                own, inside = keys[:, :, key - LOWEST_KEY], (times >= start - 0.01) & (times < end)
                notes += [(start, key)] * bool(start > 0 and own[0, onset.argmax()] < 0.2)  # a unison is one note
                own[0], own[1, inside], own[2, inside] = np.maximum(own[0], onset), 1, _TIMBRE_OF[group]
    return keys, hits, np.reshape(notes, (-1, 2))


def _example(rng: Generator, library: Library) -> NotesExample:
    seconds, tuning, draw = _FRAMES * FRAME_SECONDS, rng.normal(0, 0.07), rng.random()
    if draw < 0.12:
        parts = Song(rng, seconds, classical=False).excerpt().parts
        parts = [one._replace(group="section") if one.group in scenes.UNSURE_OCTAVE else one for one in parts]
        dry, takes = scenes.band(rng, library, [one for one in parts if rng.random() < 0.8], seconds, tuning)
    elif draw < 0.16:
        dry, takes = scenes.without_notes(rng, library, seconds), []
    else:
        parts = passages.compose(rng, seconds, _TEXTURES) * (draw > 0.17) + [scenes.drummer(rng, seconds)] * (
            draw < 0.22
        )
        takes = [scenes.play(rng, library, part, seconds, tuning) for part in parts]
        dry = np.sum([take.audio for take in takes], axis=0)
    audio = scenes.released(rng, scenes.Stage(rng, [0.3, 0.47, 0.23]).heard(dry)[0])
    audio /= audio.std()
    maps = spectra(audio, range(_FRAMES), loudness=10 ** (rng.normal(1, 4) / 20))
    return NotesExample(audio.astype(np.float16), maps.astype(np.float16), *_labels(takes))


def _in_steps(crops: Sequence[NDArray]) -> Tensor:
    """Each (channels, frames, cells), as (channels, frames in a step, steps, batch, cells)."""
    return torch.stack(
        [torch.from_numpy(crop).unflatten(1, (-1, _STRIDE)).transpose(1, 2) for crop in crops], 3
    ).float()


def _features(maps: Tensor) -> Tensor:
    return torch.from_numpy(stack_harmonics(maps.flatten(1, 3).numpy())).unflatten(1, maps.shape[1:4])


def _batch(rng: Generator, examples: Sequence[NotesExample]) -> list[Tensor]:
    firsts = rng.integers(_FRAMES - _CROP_FRAMES + 1, size=_BATCH)
    crops = [[part[:, first : first + _CROP_FRAMES] for part in pick(rng, examples)[1:4]] for first in firsts]
    return [_in_steps(part) for part in zip(*crops, strict=True)]


def _loss(network: nn.Module, batch: list[Tensor]) -> Tensor:
    (maps, keys, hits), entropy, twice = batch, functional.binary_cross_entropy_with_logits, torch.tensor(2.0)
    onset, sounding, timbres, drums = network(_features(maps)).split([1, 1, len(runtime.TIMBRES), len(hits)])
    named = functional.cross_entropy(timbres[None], keys[2:].long(), ignore_index=-1, reduction="sum")
    return (
        30 * entropy(onset + runtime.ONSET_BIAS, keys[:1], pos_weight=twice)
        + 6 * entropy(sounding + runtime.SOUNDING_BIAS, keys[1:2])
        + 4 * named / onset.numel()
        + 2 * entropy(drums.mean(-1, keepdim=True) + runtime.HIT_BIAS, hits, pos_weight=twice)
    )


def _figures(network: nn.Module, examples: Sequence[NotesExample]) -> dict[str, float]:
    """Note F in percent, with starts within 50 ms: at the product's threshold, and at the best one."""
    layers, thresholds = layers_of(network), [MIN_CONFIDENCE, 0.2, 0.3, 0.4, 0.6, 0.7]
    right, counted = np.zeros((2, len(thresholds)))
    for example in examples:
        candidates = track_notes(runtime.predict_notes(example.audio.astype(np.float32), tuning=0, weights=layers))
        for at, least in enumerate(thresholds):
            found = [(one.start, one.key) for one in candidates if one.confidence >= least and one.start > 0.02]
            both = [
                (rows[:, :1] + [0, 1], to_hertz(rows[:, 1])) for rows in (example.notes, np.reshape(found, (-1, 2)))
            ]
            right[at] += len(mir_eval.transcription.match_notes(*both[0], *both[1], offset_ratio=None))
            counted[at] += len(found) + len(example.notes)
    scores = 200 * right / np.maximum(counted, 1)
    return {"f": scores[0], "best f": scores.max(), "best threshold": thresholds[scores.argmax()]}


def _both_runtimes(network: nn.Module, layers: Layers, example: NotesExample) -> tuple[NDArray, NDArray]:
    theirs = network(_features(_in_steps([example.maps])))[..., 0, :].transpose(1, 2).flatten(1, 2)
    return theirs.numpy(), runtime.note_logits(stack_harmonics(example.maps.astype(np.float32)), layers)


RECIPE = Recipe(
    NoteNetwork, _example, _batch, _loss, _figures, _both_runtimes,
    steps=6000, examples_per_step=0.55, pool=800, validation_examples=80,
)  # fmt: skip
