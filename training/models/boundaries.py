"""The boundary network, `workstation/align/boundaries.py`: each aligned note's own start and end."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor, nn

from training.material import pick, scenes
from training.material.library import Library
from training.material.perform import STRUCK
from training.models import Recipe
from workstation.align import boundaries as runtime
from workstation.align.activations import FRAME_RATE, HOP, MARGIN, WINDOW_SIZE
from workstation.align.bands import RATE, Bands
from workstation.align.boundaries import SUMMARY_STEP, WINDOW
from workstation.align.features import analyse
from workstation.align.follow import follow
from workstation.align.lines import find_neighbours
from workstation.align.note_frames import OTHER_TAPS, OWN_TAPS, NoteRows, describe_block, note_blocks, tapped
from workstation.align.placing import place_notes
from workstation.align.structure import Structure
from workstation.align.unfolding import Unfolded
from workstation.dsp.network import Layers
from workstation.music import Bar, Grid, Note, Score

PARTIAL_WIDTH, WIDTH, POOLED_WIDTH, END_WIDTH = 12, 32, 8, 16
_CONSTANTS, _CURVES = 4, 20
_SECONDS, _LEAD_SECONDS, _TAIL_SECONDS = 13, 0.5, 0.3
_SLOPE_SECONDS = 0.015
"""A sustained note of the material begins to rise, and to fall, about so long before its stroke says."""
_TARGET_FRAMES = 1.2
"""The deviation of the Gaussian that stands for a true edge."""
_END_WEIGHT = 0.5


def _convolutions(width: int, dilations: tuple[int, ...]) -> nn.ModuleList:
    return nn.ModuleList(nn.Conv1d(width, width, 3, dilation=dilation, padding=dilation) for dilation in dilations)


def _residual(values: Tensor, convolutions: nn.ModuleList) -> Tensor:
    """As one product for each tap: PyTorch's own convolution prepares itself anew for every length of input."""
    for convolution in convolutions:
        assert isinstance(convolution, nn.Conv1d) and convolution.bias is not None
        (step,), inputs = convolution.dilation, values.relu()
        before, centre, after = convolution.weight.permute(2, 1, 0).contiguous()
        values = torch.addmm(values + convolution.bias, inputs, centre)
        padded = nn.functional.pad(inputs, (0, 0, step, step))
        values = values.addmm_(padded[: -2 * step], before).addmm_(padded[2 * step :], after)
    return values


class BoundaryNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.taps = nn.Linear(len(OWN_TAPS) + len(OTHER_TAPS), PARTIAL_WIDTH)
        self.attention = nn.Linear(_CONSTANTS, PARTIAL_WIDTH)
        self.entry = nn.Linear(PARTIAL_WIDTH + _CURVES, WIDTH)
        self.trunk = _convolutions(WIDTH, runtime.TRUNK_DILATIONS)
        self.to_pools, self.from_pools = nn.Linear(WIDTH, POOLED_WIDTH), nn.Linear(2 * POOLED_WIDTH, WIDTH)
        self.summary = nn.Linear(len(range(0, WINDOW, SUMMARY_STEP)) * POOLED_WIDTH, WIDTH + END_WIDTH)
        self.start_head, self.start = _convolutions(WIDTH, runtime.START_DILATIONS), nn.Linear(WIDTH, 1)
        self.to_ends = nn.Linear(WIDTH, END_WIDTH)
        self.end_head, self.end = _convolutions(END_WIDTH, runtime.END_DILATIONS), nn.Linear(END_WIDTH, 1)

    def forward(self, frames: NoteRows) -> tuple[Tensor, Tensor]:
        """The logits of starts, shaped (notes, 2 * MARGIN + 1), and of ends, shaped (rows,)."""
        taps, partials, curves, pools = (
            torch.from_numpy(values).float()
            for values in (np.stack(tapped(frames.levels), axis=2), frames.partials, frames.curves, frames.pools)
        )
        count = len(partials)
        note = torch.from_numpy(np.repeat(np.arange(count), np.diff(frames.bounds)))
        windows = torch.from_numpy(frames.bounds[:-1, None] + np.arange(2 * MARGIN + 1)).ravel()
        weights = self.attention(partials).softmax(dim=1).index_select(0, note)
        spectral = (self.taps(taps).relu() * weights).sum(dim=1)
        rows = _residual(self.entry(torch.cat([spectral, curves], dim=1)), self.trunk)
        own = rows.index_select(0, windows)
        pooled = (pools @ self.to_pools(own.relu()).reshape(count, -1)).reshape(2, count, WINDOW, -1)
        summary = self.summary(pooled[1, :, ::SUMMARY_STEP].reshape(count, -1))
        context = self.from_pools(torch.cat([*pooled], dim=2)) + summary[:, None, :WIDTH]
        starts = self.start(_residual(own + context.reshape(own.shape), self.start_head).relu())
        ends = _residual(self.to_ends(rows.relu()) + summary[:, WIDTH:].index_select(0, note), self.end_head)
        return starts.reshape(count, WINDOW), self.end(ends.relu())[:, 0]


class EdgeBlock(NamedTuple):
    frames: NoteRows
    edges: NDArray
    """Shaped (notes, 2): the true start and end, counted from each note's first row. NaN if not known."""


def _example(rng: Generator, library: Library) -> EdgeBlock:
    """A performance with rubato, and its notes as the aligner's path places them. The score may lack a part."""
    written = np.arange(-3, _SECONDS + 6, 0.6)
    played = written + np.cumsum(rng.normal(0, 0.03, len(written)))
    parts, stage = scenes.chamber_music(rng, _SECONDS, keyboard_odds=0.15), scenes.Stage(rng, [0.27, 0.25, 0.48])
    scored, mono = len(parts) - (len(parts) > 2 and rng.random() < 0.1), np.zeros(_SECONDS * RATE, np.float32)
    notes: list[Note] = []
    truth, instruments = {}, {}
    for index, part in enumerate(parts):
        timed = np.interp(np.reshape([stroke[:2] for stroke in part.strokes], (-1, 2)), written, played)
        strokes = [one._replace(start=a, end=b) for one, (a, b) in zip(part.strokes, timed, strict=True)]
        take = scenes.play(rng, library, part._replace(strokes=strokes), _SECONDS, 0)
        mono += stage.heard(take.audio)[0]
        instruments[stem := f"part{index}"] = scenes.instrument_of(take)
        for start, end, key, _ in take.part.strokes if index < scored else []:
            own = min((one for one in strokes if one.key == key), key=lambda one: abs(one.start - start))
            first, last = np.interp(np.clip(own[:2], [0, 0.05], _SECONDS), played, written) - written[0]
            if end > 0.05 and start < _SECONDS - 0.05 and last > first:
                notes.append(Note(f"{stem}-{len(notes)}", stem, int(key), first, last, round(16 * first) / 8))
            if notes and end > start > 0 and end < _SECONDS - _TAIL_SECONDS and notes[-1].start == first:
                truth[notes[-1].id] = (
                    np.array([start, end]) + _LEAD_SECONDS - _SLOPE_SECONDS * (part.group not in STRUCK)
                )
    if not truth:
        return _example(rng, library)
    mono = np.pad(mono, (round(_LEAD_SECONDS * RATE), 0))
    mono = scenes.released(rng, mono * (0.05 / mono.std()))
    score = Score(tuple(sorted(notes, key=lambda note: note.start)), Grid((Bar(1, 0, 4),), (0, 2), (0, 1)), instruments)
    unfolded = Unfolded(score, (0,), written - written[0], played + _LEAD_SECONDS)
    score = place_notes(
        score, follow(analyse(mono, 0.0), unfolded, Structure(()), stretch=1.0, marks={}), len(mono) / RATE
    )
    neighbours = find_neighbours(score)
    block = pick(rng, note_blocks(score, neighbours))
    frames = describe_block(mono, Bands(WINDOW_SIZE, HOP), score, neighbours, block)
    seconds = np.array([truth.get(score.notes[index].id, (np.nan, np.nan)) for index in block.own])
    small = frames._replace(levels=frames.levels.astype(np.float16), curves=frames.curves.astype(np.float16))
    return EdgeBlock(small, seconds * FRAME_RATE - frames.first_frames[:, None])


def _by_note(network: nn.Module, block: EdgeBlock) -> list[tuple[Tensor, NDArray]]:
    """For starts and for ends: the logits and the true edges of the notes that have theirs in reach."""
    (starts, ends), counts = network(block.frames), np.diff(block.frames.bounds)
    ends = nn.utils.rnn.pad_sequence(ends.split(counts.tolist()), batch_first=True, padding_value=-1e4)
    known = (block.edges >= 0) & (block.edges < np.c_[np.full(len(counts), WINDOW), counts] - 1)
    return [(logits[known[:, at]], block.edges[known[:, at], at]) for at, logits in enumerate((starts, ends))]


def _loss(network: nn.Module, block: EdgeBlock) -> Tensor:
    total = torch.zeros(())
    for weight, (logits, edges) in zip((1, _END_WEIGHT), _by_note(network, block), strict=True):
        target = torch.from_numpy(-0.5 * ((np.arange(logits.shape[1]) - edges[:, None]) / _TARGET_FRAMES) ** 2)
        total = total - weight * (target.softmax(dim=1).float() * logits.log_softmax(dim=1).clamp(min=-30)).sum()
    return total / len(block.edges)


def _figures(network: nn.Module, blocks: Sequence[EdgeBlock]) -> dict[str, float]:
    """The percentage within 50 ms."""
    errors = [[logits.argmax(dim=1).numpy() - edges for logits, edges in _by_note(network, one)] for one in blocks]
    within = [100 * np.mean(np.abs(np.concatenate(own)) < 0.05 * FRAME_RATE) for own in zip(*errors, strict=True)]
    return dict(zip(("starts", "ends"), within, strict=True))


def _both_runtimes(network: nn.Module, layers: Layers, block: EdgeBlock) -> tuple[Sequence, Sequence]:
    frames = block.frames._replace(levels=block.frames.levels.astype(np.float32))
    return [part.numpy() for part in network(frames)], runtime.boundary_logits(frames, layers)


RECIPE = Recipe(
    BoundaryNetwork, _example, pick, _loss, _figures, _both_runtimes,
    steps=4000, examples_per_step=0.16, pool=400, validation_examples=40,
)  # fmt: skip
