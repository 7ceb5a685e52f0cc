"""Cutting note events from a fitted block, with numpy alone.

An event is the note's solved partials, plus its share of what all solved partials leave over.
"""

from collections.abc import Sequence

import numpy as np

from workstation.dsp.audio import Clip, silence
from workstation.dsp.stft import Spectra
from workstation.music import PitchCurve, to_pitch
from workstation.separate.base import Block, Model
from workstation.separate.harmonic.lobes import OFFSETS, lobes
from workstation.separate.harmonic.peaks import (
    LEAST_LOG_VARIANCE,
    LOG_VARIANCE_STEP,
    MASKED,
    VARIANCE_OFFSETS,
    high_share_of,
    partial_gain,
    peak_height,
    peak_shape,
    peak_width,
)
from workstation.separate.harmonic.state import (
    HIGH,
    LEAKAGE,
    LOW,
    Floats,
    Indices,
    band_edges,
    bounds_of,
    runs,
    transform_for,
)

CHUNK = 32
"""Frames that are prepared, and kept, together."""
MAX_RATIO = 30.0
"""A bin with more than this times the power that the notes predict is not all theirs."""
_INAUDIBLE = 1e-3
_VARIANCES = np.exp(LEAST_LOG_VARIANCE + LOG_VARIANCE_STEP * np.arange(256), dtype=np.float32)
_PAD = 12
_PEAK_TAPS = ((0.8, 4), (1.6, 10), (np.inf, 20))


class HarmonicEvents:
    """Frames count from the transform's first, `origin`. `fitting` lists the model's arrays."""

    def __init__(self, block: Block, model: Model) -> None:
        self.block, self.model, self.stft = block, model, transform_for(block)
        self.origin = self.stft.frames(0).start
        self.widths = np.diff(band_edges(self.stft.bins))
        self.band = np.repeat(np.arange(len(self.widths)), self.widths)
        self.first, self.stop = model["first"], model["first"] + model["frames"]
        self.row_bounds, self.partial_bounds = bounds_of(model["frames"]), bounds_of(model["partials"])
        self.state_bounds = bounds_of(model["solved_frames"])
        self.gain = np.exp(model["gain"].astype(np.float32))
        self.templates = np.exp(model["templates"].astype(np.float32))
        self.power = np.exp(model["power"].astype(np.float32))
        self.owner, place = runs(model["partials"])
        self.high_share = high_share_of(place + 1)
        self._prepared: dict[int, tuple[Spectra, Floats]] = {}

    def _rows(self, notes: Indices, frames: range) -> tuple[Indices, Indices, Indices]:
        """Which of `notes`, which note frame and which of `frames`, wherever a note sounds in them."""
        first = np.maximum(self.first[notes], frames.start)
        which, place = runs(np.maximum(np.minimum(self.stop[notes], frames.stop) - first, 0))
        row = (self.row_bounds[notes] + first - self.first[notes])[which] + place
        return which, row, first[which] + place - frames.start

    def broadband(self, notes: Indices, frames: range) -> Floats:
        which, row, frame = self._rows(notes, frames)
        gains = np.zeros((len(frames), len(notes), 2), np.float32)
        gains[frame, which] = self.gain[row, LEAKAGE:]
        return gains.reshape(len(frames), -1) @ self.templates[self.model["template_of"][notes].ravel()]

    def _partials(self, notes: Indices) -> Indices:
        which, place = runs(self.model["partials"][notes])
        return self.partial_bounds[notes][which] + place

    def unsolved_power(self, notes: Indices, frames: range, floor: Floats) -> Floats:
        """Eq. 4 for what these notes leave unsolved, less the peaks that are lost under `floor`."""
        model, partials = self.model, self._partials(notes)
        which, row, frame = self._rows(self.owner[partials], frames)
        partial = partials[which]
        ratio = model["ratio"][partial]
        power = self.power[partial] * partial_gain(self.gain[row, LOW], self.gain[row, HIGH], self.high_share[partial])
        centre = model["f0"][row] * ratio
        below = np.minimum(centre.astype(np.int64), self.stft.bins - 1)
        drawn = (power > MASKED * floor[frame, self.band[below]]) & (centre < self.stft.bins)
        variances = model.get("variances")
        state = frame + frames.start - model["solved_first"][partial]
        refined = np.flatnonzero((state >= 0) & (state < model["solved_frames"][partial]) & (variances is not None))
        drawn[refined] = False
        width = peak_width(model["f0_spread"][row] * ratio)

        stride = self.stft.bins + 2 * _PAD
        total = np.zeros(len(frames) * stride, np.float32)
        if variances is not None:
            stored = variances[self.state_bounds[partial[refined]] + state[refined]]
            places = (frame[refined] * stride + below[refined] + _PAD)[:, None] + VARIANCE_OFFSETS
            np.add.at(total, places.ravel(), _VARIANCES[stored].ravel())
        for widest, count in _PEAK_TAPS:
            chosen = np.flatnonzero(drawn & (width < widest))
            drawn[chosen] = False
            taps = np.arange(1 - count // 2, 1 + count // 2)[:, None]
            distance = (taps.astype(np.float32) - (centre[chosen] % 1)) / width[chosen]
            values = peak_shape(distance) * peak_height(power[chosen], width[chosen])
            np.add.at(total, (frame[chosen] * stride + below[chosen] + _PAD + taps).ravel(), values.ravel())
        return total.reshape(len(frames), stride)[:, _PAD:-_PAD] + np.repeat(
            self.broadband(notes, frames), self.widths, axis=1
        )

    def _add_solved(self, spectra: Spectra, notes: Indices, frames: range, sign: int) -> None:
        model, partials = self.model, self._partials(notes)
        begin = model["solved_first"][partials]
        first = np.maximum(begin, frames.start)
        which, place = runs(np.maximum(np.minimum(begin + model["solved_frames"][partials], frames.stop) - first, 0))
        partial, frame = partials[which], first[which] + place
        note = self.owner[partial]
        row, ratio = self.row_bounds[note] + frame - self.first[note], model["ratio"][partial]
        centre = model["f0"][row] * ratio
        index = centre.astype(np.int64)[:, None] + OFFSETS
        inside = (index >= 0) & (index < self.stft.bins)
        taps = lobes(centre, model["chirp"][row] * ratio, model["swell"][row]) * inside
        places = ((frame - frames.start)[:, None] * self.stft.bins + index * inside).ravel()
        stored = model["amplitudes"][self.state_bounds[partial] + frame - begin[which]]
        amplitudes = stored.astype(np.float32).view(np.complex64)[..., 0] * np.float32(sign * model["scale"])
        for channel, plane in enumerate(spectra):
            np.add.at(plane.reshape(-1), places, (amplitudes[:, channel, None] * taps).ravel())

    def _sounding(self, notes: Indices, frames: range) -> Indices:
        return notes[(self.first[notes] < frames.stop) & (self.stop[notes] > frames.start)]

    def _prepare(self, chunk: int) -> tuple[Spectra, Floats]:
        """What the solved partials leave, divided by all the power that may claim it; and the broadband power."""
        if chunk not in self._prepared:
            frames = range(chunk * CHUNK, (chunk + 1) * CHUNK)
            notes = self._sounding(np.arange(len(self.first)), frames)
            rest = np.ascontiguousarray(
                self.stft.forward(self.block.audio, range(frames.start + self.origin, frames.stop + self.origin))
            )
            self._add_solved(rest, notes, frames, -1)
            gains = np.take(self.model["backing_gains"], frames, axis=0, mode="clip")
            backing = gains @ self.model["backing_templates"]
            floor = backing + self.broadband(notes, frames)
            total = self.unsolved_power(notes, frames, floor) + np.repeat(backing, self.widths, axis=1)
            observed = np.mean(np.abs(rest / np.float32(self.model["scale"])) ** 2, axis=0)
            rest *= 1 / np.maximum(total, observed / np.float32(MAX_RATIO))
            self._prepared[chunk] = rest, floor
        return self._prepared[chunk]

    def extract(self, indices: Sequence[int]) -> Clip:
        """Eq. 25."""
        notes = np.flatnonzero(np.isin(self.model["owner"], indices))
        notes, channels = notes[self.stop[notes] > self.first[notes]], self.block.audio.shape[1]
        if not len(notes):
            return silence(0, 0, channels)
        first, stop = int(self.first[notes].min()), int(self.stop[notes].max())
        begin = (first + self.origin) * self.stft.hop - self.stft.size // 2
        event = silence(begin, begin + (stop - first - 1) * self.stft.hop + self.stft.size, channels)
        for chunk in range(first // CHUNK, (stop - 1) // CHUNK + 1):
            frames = range(max(chunk * CHUNK, first), min((chunk + 1) * CHUNK, stop))
            if len(sounding := self._sounding(notes, frames)):
                rest, floor = self._prepare(chunk)
                part = slice(frames.start - chunk * CHUNK, frames.stop - chunk * CHUNK)
                spectra = np.ascontiguousarray(rest[:, part] * self.unsolved_power(sounding, frames, floor[part]))
                self._add_solved(spectra, sounding, frames, 1)
                self.stft.inverse(spectra, frames.start + self.origin).add_to(event)
        return event

    def pitch_curve(self, index: int) -> PitchCurve | None:
        if not self.model["partials"][index]:
            return None
        note, seconds = self.block.notes[index], self.stft.hop / self.block.rate
        times = (np.arange(self.first[index], self.stop[index]) + self.origin) * seconds
        rows = slice(self.row_bounds[index], self.row_bounds[index + 1])
        pitches = to_pitch(self.model["f0"][rows].astype(float) * self.block.rate / self.stft.size)
        pitches[self.gain[rows, LOW] < _INAUDIBLE * self.gain[rows, LOW].max()] = np.nan
        curve = PitchCurve(times, pitches)
        return curve.between(note.start - seconds / 2, note.end + seconds / 2)
