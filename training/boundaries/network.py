"""The boundary network in PyTorch. workstation/align/boundaries.py runs its weights, and says what each part does."""

import numpy as np
import torch
from torch import Tensor, nn

from workstation.align.activations import MARGIN
from workstation.align.boundaries import END_DILATIONS, START_DILATIONS, SUMMARY_STEP, TRUNK_DILATIONS, WINDOW
from workstation.align.note_frames import OTHER_TAPS, OWN_TAPS, NoteFrames, tapped

PARTIAL_WIDTH, WIDTH, POOLED_WIDTH, END_WIDTH = 12, 32, 8, 16


def _convolutions(width: int, dilations: tuple[int, ...]) -> nn.ModuleList:
    return nn.ModuleList(nn.Conv1d(width, width, 3, dilation=dilation, padding=dilation) for dilation in dilations)


def _residual(values: Tensor, convolutions: nn.ModuleList) -> Tensor:
    """As one product for each tap: PyTorch's own convolution prepares itself anew for every length of input."""
    for convolution in convolutions:
        (step,), inputs = convolution.dilation, values.relu()
        before, centre, after = convolution.weight.permute(2, 1, 0).contiguous()
        values = torch.addmm(values + convolution.bias, inputs, centre)
        padded = nn.functional.pad(inputs, (0, 0, step, step))
        values = values.addmm_(padded[: -2 * step], before).addmm_(padded[2 * step :], after)
    return values


class BoundaryNetwork(nn.Module):
    def __init__(self, example: NoteFrames) -> None:
        super().__init__()
        constants = example.partials.shape[2]
        self.taps = nn.Linear(len(OWN_TAPS) + len(OTHER_TAPS), PARTIAL_WIDTH)
        self.attention = nn.Linear(constants, PARTIAL_WIDTH)
        self.entry = nn.Linear(PARTIAL_WIDTH + example.curves.shape[1], WIDTH)
        self.trunk = _convolutions(WIDTH, TRUNK_DILATIONS)
        self.to_pools, self.from_pools = nn.Linear(WIDTH, POOLED_WIDTH), nn.Linear(2 * POOLED_WIDTH, WIDTH)
        self.summary = nn.Linear(len(range(0, WINDOW, SUMMARY_STEP)) * POOLED_WIDTH, WIDTH + END_WIDTH)
        self.start_head, self.start = _convolutions(WIDTH, START_DILATIONS), nn.Linear(WIDTH, 1)
        self.to_ends = nn.Linear(WIDTH, END_WIDTH)
        self.end_head, self.end = _convolutions(END_WIDTH, END_DILATIONS), nn.Linear(END_WIDTH, 1)

    def forward(self, frames: NoteFrames) -> tuple[Tensor, Tensor]:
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
