"""Cancela's score-informed Gaussian envelope model (chapter 6 of his thesis).

In each frame, a note's magnitude spectrum is a comb at its pitch times an envelope drawn from its stem's Gaussian.
MAP-EM alternates between the envelopes and pitches, given the Gaussians, and the Gaussians, given the envelopes. The
thesis starts from a synthesised score; here the Gaussians start from a smooth prior and learn from the recording.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.stft import Stft, window_size
from workstation.music import PitchCurve, to_hertz
from workstation.separate.base import Block, Model
from workstation.separate.cutting import TINY, MaskedSeparation, frames_between, instrument_of, magnitudes, within

# Set by hand, by stem SDR on Bach10 and TRIOS.
WINDOW_SECONDS = 0.093
BEFORE_SECONDS, AFTER_SECONDS = 0.04, 0.1
ROUNDS, SOLVER_STEPS = 3, 10
KNOTS, COMPONENTS = 40, 25
"""An envelope is a line through `KNOTS` points, and lies in the Gaussian's first `COMPONENTS` principal directions."""
TOP_HERTZ = 5500
"""The fit stops here; above, each envelope keeps its last value."""
PITCH_DEVIATION = 0.01
NOISE_VARIANCE = 1.0
"""Of the magnitudes, in units of the block's smoothed spectrum."""
_TOOTH_BINS, _TOOTH_SPREAD, _FLOOR = 0.85, 0.002, 0.02
_SEARCH = np.linspace(-4, 4, 33) * PITCH_DEVIATION


class _Layout:
    """A *cell* is one note in one frame. Pitches are in bins, and 0 for a drum, whose comb is flat."""

    def __init__(self, block: Block) -> None:
        size = window_size(WINDOW_SECONDS, block.rate)
        self.stft = Stft(size, size // 4)
        self.frames = self.stft.frames(len(block.audio))
        self.spans = [
            frames_between(block, self.stft, note, note.start - BEFORE_SECONDS, note.sounding_end + AFTER_SECONDS)
            for note in block.notes
        ]
        counts = np.array([len(span) for span in self.spans], int)
        self.bounds = np.r_[0, np.cumsum(counts)]
        self.note = np.repeat(np.arange(len(counts)), counts)
        self.frame = np.array([frame - self.frames.start for span in self.spans for frame in span], int)
        pitched = [not instrument_of(block, note).drums for note in block.notes]
        hertz = to_hertz(np.array([note.pitch for note in block.notes]) + block.tuning / 100)
        self.written = (hertz * pitched * size / block.rate)[self.note].astype(np.float32)
        self.top = min(round(TOP_HERTZ * size / block.rate), self.stft.bins)
        self.place = np.log1p(np.arange(self.stft.bins) / 30) / np.log1p(self.top / 30) * (KNOTS - 1)
        distance = np.minimum(self.place, KNOTS - 1) - np.arange(KNOTS)[:, None]
        self.lines = np.maximum(1 - np.abs(distance), 0).astype(np.float32)


def _combs(pitches: NDArray[np.float32], bins: int) -> NDArray[np.float32]:
    """Teeth of unit height, shaped (pitches, bins)."""
    index, pitch = np.arange(bins, dtype=np.float32), np.where(pitches > 0, pitches, 1)[:, None]
    distance = (index - np.maximum(np.rint(index / pitch), 1) * pitch) / np.hypot(_TOOTH_BINS, _TOOTH_SPREAD * index)
    teeth = np.exp(-0.5 * np.minimum(distance**2, 20))
    teeth[pitches == 0] = 0.3
    return teeth


def _principal(covariance: NDArray) -> NDArray[np.float32]:
    """The strongest directions as rows, each scaled by its deviation, so that their weights have a unit prior."""
    variances, directions = np.linalg.eigh(covariance)
    return (directions * np.sqrt(np.maximum(variances, 0)))[:, -COMPONENTS:].T.astype(np.float32)


class _Fit:
    def __init__(self, block: Block, layout: _Layout) -> None:
        from scipy.sparse import csr_array  # kept off the path of a render

        self.layout, cells = layout, len(layout.note)
        observed = magnitudes(layout.stft.forward(block.audio))
        # Dividing by the smoothed spectrum makes the error as even across frequency as the model assumes.
        blur = np.exp(-0.5 * ((layout.place[::4, None] - layout.place) / 3) ** 2)
        usual = np.interp(layout.place, layout.place[::4], blur @ observed.mean(axis=0) / blur.sum(axis=1))
        self.usual = (usual + 1e-3 * usual.max() + 1e-12).astype(np.float32)
        self.target, self.lines = (observed / self.usual)[:, : layout.top], layout.lines[:, : layout.top]
        self.by_frame = csr_array(
            (np.ones(cells, np.float32), (layout.frame, np.arange(cells))), (len(observed), cells)
        )
        stems = np.array([note.stem for note in block.notes])[layout.note]
        self.groups = [np.flatnonzero(stems == stem) for stem in np.unique(stems)]
        knots = np.arange(KNOTS)
        self.prior = 2 + 3 * np.exp(-np.abs(knots[:, None] - knots) / 4)
        self.gaussians = [(np.full(KNOTS, 3, np.float32), _principal(self.prior)) for _ in self.groups]
        self.pitches, self.envelopes = layout.written.copy(), np.full((cells, KNOTS), 3, np.float32)
        for index, note in enumerate(block.notes):
            if (guide := block.guides.get(note.stem)) is not None:
                self._follow(index, guide.between(note.start, note.end), block.rate)
        self.centres = self.pitches.copy()

    def _follow(self, index: int, guide: PitchCurve, rate: int) -> None:
        layout, voiced = self.layout, np.isfinite(guide.pitches)
        if voiced.any():
            times = np.array(layout.spans[index]) * layout.stft.hop / rate
            hertz = to_hertz(np.interp(times, guide.times[voiced], guide.pitches[voiced]))
            self.pitches[layout.bounds[index] : layout.bounds[index + 1]] = hertz * layout.stft.size / rate

    def find_pitches(self) -> None:
        """Move each comb to where it best matches what the other notes leave, at the cost that the prior sets."""
        layout = self.layout
        heights = np.maximum(self.envelopes, 0) @ self.lines
        own = _combs(self.pitches, layout.top) * heights
        expected = (self.by_frame @ own)[layout.frame]
        evidence = self.target[layout.frame] * heights * (own + 1) / (expected + 1)
        cell, centres = np.arange(len(own))[:, None], self.centres[:, None] * np.arange(1, 11)
        scores = np.empty((len(own), len(_SEARCH)))
        for step, shift in enumerate(_SEARCH):
            places = centres * (1 + shift)
            below = np.minimum(places.astype(int), layout.top - 2)
            match = evidence[cell, below] * (below + 1 - places) + evidence[cell, below + 1] * (places - below)
            scores[:, step] = 2 * np.sum(match * (places < layout.top - 1), axis=1)
        scores -= NOISE_VARIANCE * (_SEARCH / PITCH_DEVIATION) ** 2
        self.pitches = (self.centres * (1 + _SEARCH[scores.argmax(axis=1)])).astype(np.float32)

    def find_envelopes(self) -> None:
        """Each frame is a ridge regression. Conjugate gradients solve them all at once."""
        frame, combs = self.layout.frame, _combs(self.pitches, self.layout.top)

        def envelopes(weights: NDArray, with_mean: bool) -> NDArray:
            result = np.empty_like(self.envelopes)
            for group, (mean, basis) in zip(self.groups, self.gaussians, strict=True):
                result[group] = weights[group] @ basis + mean * with_mean
            return result

        def spectrum(weights: NDArray, with_mean: bool = False) -> NDArray:
            return self.by_frame @ (combs * (envelopes(weights, with_mean) @ self.lines))

        def gradient(error: NDArray) -> NDArray:
            at_knots, result = (combs * error[frame]) @ self.lines.T, np.empty_like(weights)
            for group, (_, basis) in zip(self.groups, self.gaussians, strict=True):
                result[group] = at_knots[group] @ basis.T
            return result

        def dot(left: NDArray, right: NDArray) -> NDArray:
            return (self.by_frame @ np.sum(left * right, axis=1))[frame, None] + np.float32(1e-12)

        weights = np.zeros((len(frame), COMPONENTS), np.float32)
        direction = left = gradient(self.target - spectrum(weights, True))
        for _ in range(SOLVER_STEPS):
            image, size = gradient(spectrum(direction)) + NOISE_VARIANCE * direction, dot(left, left)
            step = size / dot(direction, image)
            weights, left = weights + step * direction, left - step * image
            direction = left + dot(left, left) / size * direction
        self.envelopes = np.maximum(envelopes(weights, True), 0)

    def find_gaussians(self) -> None:
        """The envelopes are point estimates and so vary too little; some of the prior makes up for that."""
        for index, group in enumerate(self.groups):
            mean = self.envelopes[group].mean(axis=0)
            centred = self.envelopes[group] - mean
            self.gaussians[index] = mean, _principal(centred.T @ centred / len(group) + 0.1 * self.prior)


def fit(block: Block) -> Model:
    layout = _Layout(block)
    if not len(layout.note):
        return {"pitches": np.zeros(0), "envelopes": np.zeros((0, KNOTS)), "usual": np.ones(layout.stft.bins)}
    state = _Fit(block, layout)
    for _ in range(ROUNDS):
        state.find_pitches()
        state.find_envelopes()
        state.find_gaussians()
    envelopes = np.minimum(state.envelopes, 6e4).astype(np.float16)
    return {"pitches": state.pitches, "envelopes": envelopes, "usual": state.usual}


class _Events(MaskedSeparation):
    """Wiener masks. The error of the fit stands for the noise term, and so for what the score does not describe."""

    def __init__(self, block: Block, model: Model) -> None:
        self.layout = _Layout(block)
        super().__init__(block, self.layout.stft)
        self.pitches, self.envelopes, self.usual = model["pitches"], model["envelopes"], model["usual"]

    def frames_of(self, index: int) -> range:
        return self.layout.spans[index]

    def _power(self, index: int, frames: range) -> NDArray[np.float32]:
        own = slice(self.layout.bounds[index], self.layout.bounds[index + 1])
        part = within(frames, self.layout.spans[index])
        heights = self.envelopes[own][part].astype(np.float32) @ self.layout.lines + np.float32(0.01)
        return ((_combs(self.pitches[own][part], self.stft.bins) + np.float32(_FLOOR)) * heights) ** 2

    def mask(self, indices: Sequence[int], frames: range) -> NDArray[np.float32]:
        own, total = np.zeros((2, len(frames), self.stft.bins), np.float32)
        chosen = set(indices)
        for index, span in enumerate(self.layout.spans):
            if shared := range(max(span.start, frames.start), min(span.stop, frames.stop)):
                power = self._power(index, shared)
                total[within(shared, frames)] += power
                if index in chosen:
                    own[within(shared, frames)] += power
        observed = magnitudes(self.stft.forward(self.block.audio, frames)) / self.usual
        unexplained = np.maximum(observed - np.sqrt(total), 0) ** 2
        return own / (total + np.float32(1 if self.block.accompanied else 0.02) * unexplained + np.float32(TINY))


def load(block: Block, model: Model) -> MaskedSeparation:
    return _Events(block, model)
