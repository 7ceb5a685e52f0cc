"""What the refiner is told about each solved partial in each frame (eq. 26).

Its *units* are the Kalman smoother's states, sorted by partial and then by frame. Powers are given as logarithms over
the power around the unit, so the network sees the same whatever the level. Bare numbers only bring a feature near ±1;
changing one needs new weights.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.instruments import CLARINET, VOICE
from workstation.separate.harmonic.coherent import RADIANS_PER_BIN, CoherentFit
from workstation.separate.harmonic.components import NOBODY
from workstation.separate.harmonic.lobes import OFFSETS, lobes
from workstation.separate.harmonic.peaks import VARIANCE_OFFSETS, peak_height, peak_shape, peak_width
from workstation.separate.harmonic.state import Floats, Indices, bounds_of

SMOOTHING_FRAMES = (1.3, 3.5)
"""Standard deviations of the Gaussians that smooth a partial over time; like windows of about 0.15 and 0.35 s."""
NEIGHBOURS, RIVALS, RIVAL_BINS = 4, 2, 2.0
"""Of the nearest partials above and below, the strongest within a few bins are a unit's rivals."""
STEM_BAND_SEMITONES = 3
LEAST_VARIANCE = 0.003
"""The network scales the model's variance, and this share of the partial's power, which reaches every bin."""
LOBE_TAPS = slice(int(OFFSETS[0] - VARIANCE_OFFSETS[0]), int(OFFSETS[-1] - VARIANCE_OFFSETS[0]) + 1)
_MAIN_LOBE = slice(LOBE_TAPS.start + 2, LOBE_TAPS.stop - 2)


class Graph(NamedTuple):
    """Whom each unit exchanges messages with."""

    partial: Indices
    groups: Indices
    """Shaped (3, units): the unit's note frame, its partial, and its band of its stem."""
    weights: Floats
    """Of each unit in the means over its `groups`: high where it is loud and has its bins to itself."""
    rivals: Indices
    rival_weights: Floats
    """Both shaped (`RIVALS`, units)."""


class RefinerInput(NamedTuple):
    features: Floats
    """Shaped (units, features)."""
    graph: Graph
    candidates: NDArray[np.complex64]
    """Shaped (units, candidates, channels): estimates of the amplitude, with the Kalman smoother's first."""
    log_variance: Floats
    """Shaped (units, `VARIANCE_OFFSETS`): of what the model expects the partial to leave unsolved."""
    frame: Indices
    below: Indices
    """The bin below the unit's centre."""
    lobe: NDArray[np.complex64]


class _Tracks:
    """Operations along each partial's frames."""

    def __init__(self, partial: Indices) -> None:
        self.index = np.cumsum(np.diff(partial, prepend=-1) != 0) - 1
        self.bounds = bounds_of(np.bincount(self.index))
        self._reach = round(2.5 * max(SMOOTHING_FRAMES))
        self._places = np.arange(len(partial)) + self._reach * (self.index + 1)

    def previous(self, values: NDArray) -> NDArray:
        shifted = np.roll(values, 1, axis=0)
        shifted[self.bounds[:-1]] = 0
        return shifted

    def total(self, values: NDArray) -> NDArray:
        return np.add.reduceat(values, self.bounds[:-1])[self.index]

    def smooth(self, values: NDArray, frames: float) -> NDArray:
        """Of complex `values` shaped (units, channels)."""
        reach = round(2.5 * frames)
        kernel = peak_shape(np.arange(-reach, reach + 1, dtype=np.float32) / np.float32(frames))
        padded = np.zeros((2 * values.shape[1], self._places[-1] + self._reach + 1), np.float32)
        padded[:, self._places] = np.ascontiguousarray(values).view(np.float32).T
        smoothed = np.stack([np.convolve(row, kernel / kernel.sum(), "same")[self._places] for row in padded], axis=1)
        return smoothed.view(np.complex64)


def _inner(a: NDArray, b: NDArray) -> NDArray:
    """The mean over channels of a times b's conjugate."""
    return np.einsum("uc,uc->u", a, b.conj()) / np.float32(a.shape[1])


def _power(a: NDArray) -> Floats:
    return _inner(a, a).real


def _coherence(a: NDArray, b: NDArray) -> NDArray:
    return np.divide(2 * _inner(a, b), _power(a) + _power(b) + np.float32(1e-12))


def _project(tracks: _Tracks, values: NDArray, estimate: NDArray, weight: Floats) -> NDArray:
    """`values` times the partial's spatial covariance, which is that of its `estimate`, with a trace of 1."""
    channels = range(values.shape[1])
    trace = tracks.total(weight * _power(estimate)) * np.float32(len(channels)) + np.float32(1e-20)
    rows = (
        sum(tracks.total(weight * estimate[:, i] * estimate[:, j].conj()) * values[:, j] for j in channels) / trace
        for i in channels
    )
    return np.stack(list(rows), axis=1)


def _rivals(frame: Indices, centre: Floats, power: Floats) -> tuple[Indices, Floats]:
    order = np.lexsort((centre, frame))
    place = np.argsort(order)
    steps = np.r_[-NEIGHBOURS:0, 1 : NEIGHBOURS + 1][:, None]
    near = order[(place + steps) % len(order)]
    weights = power[near] * peak_shape((centre[near] - centre) / np.float32(RIVAL_BINS)) * (frame[near] == frame)
    units, rivals, shares = np.arange(len(order)), [], []
    total = weights.sum(axis=0) + np.float32(0.1) * power + np.float32(1e-20)
    for _ in range(RIVALS):
        best = weights.argmax(axis=0)
        rivals.append(near[best, units])
        shares.append(weights[best, units] / total)
        weights[best, units] = 0
    return np.array(rivals), np.array(shares, np.float32)


def _note_features(fit: CoherentFit) -> Floats:
    """Shaped (note frames, features)."""
    model, notes = fit.model, fit.model.notes
    note, age, past = notes.note, model.times - model.start[notes.note], model.times - model.end[notes.note]
    by_note: list[Any] = [
        [family is VOICE for family in model.families],
        [family is CLARINET for family in model.families],
        [component.owner == NOBODY for component in model.components],
        model.struck,
        model.trait("vibrato"),
        np.log(fit.incoherence / 0.01) / 2,
        np.log(fit.stem_incoherence / 0.01) / 2,
        np.full(len(model.stem), min(model.block.acoustics.reverberation_seconds, 3) / 1.5),
        np.full(len(model.stem), len(fit.spectra) > 1),
    ]
    detuning = np.tanh(12 * np.log2(notes.f0 / model.written[note]))
    timing = [np.tanh(seconds / scale) for seconds in (age, past) for scale in (0.08, 0.5)]
    return np.column_stack([np.transpose(by_note)[note], *timing, detuning, np.tanh(fit.swell / 2)]).astype(np.float32)


def refiner_input(fit: CoherentFit, total: Floats, powers: NDArray) -> RefinerInput:
    """`total` is eq. 4 and `powers` the partials' own, both from before the fit turned to what is left unsolved."""
    model, notes, partials, layout = fit.model, fit.model.notes, fit.model.partials, fit.layout
    order = np.argsort(layout.partial, kind="stable")
    partial, row, frame = layout.partial[order], layout.row[order], layout.frame[order]
    note, ratio, tracks = partials.note[partial], partials.ratio[partial], _Tracks(partial)
    centre, gain, chirp = notes.f0[row] * ratio, model.gains(row, partial), fit.chirp[row] * ratio
    below, top = centre.astype(np.int64), fit.spectra.shape[2]
    bins = np.clip(below[:, None] + VARIANCE_OFFSETS, 0, top - 1)
    distance = (below - centre).astype(np.float32)[:, None] + VARIANCE_OFFSETS.astype(np.float32)
    width = peak_width(notes.f0_spread[row] * ratio)[:, None]
    shape = peak_height(gain[:, None], width) * peak_shape(np.minimum(np.abs(distance) / width, 8))
    prior, own = powers[partial] * gain, powers[partial, None] * shape

    places = frame[:, None] * top + bins
    observed, unsolved = (np.mean(x.real**2 + x.imag**2, axis=0).take(places) for x in (fit.spectra, fit.rest))
    expected, offsets = (np.ascontiguousarray(x[:, :top]).take(places) for x in (total, fit.fit.offsets))
    around = (observed[:, _MAIN_LOBE] + expected[:, _MAIN_LOBE]).sum(axis=1) / 3 + np.float32(1e-12)
    share = np.minimum(own[:, _MAIN_LOBE].sum(axis=1) / expected[:, _MAIN_LOBE].sum(axis=1), 1)

    lobe = lobes(centre, chirp, fit.swell[row])
    matched = lobe.conj() / np.sum(lobe.real**2 + lobe.imag**2, axis=1, keepdims=True)
    mixture, rest = (
        np.stack([np.einsum("uk,uk->u", channel.take(places[:, LOBE_TAPS]), matched) for channel in spectra], axis=1)
        for spectra in (fit.spectra, fit.rest)
    )
    solved = fit.amplitudes[order].astype(np.complex64)
    estimate = solved + share[:, None] * rest
    # The direct sound turns with the note's phase; what rings in the room turns at the note's mean frequency.
    usual = model.note_mean(notes.f0)[note] * ratio
    following, steady = (
        (np.cos(angle) + 1j * np.sin(angle)).astype(np.complex64)[:, None]
        for angle in (
            np.float32(turn % (2 * np.pi)) for turn in (ratio * fit.phase[row], RADIANS_PER_BIN * usual * frame)
        )
    )
    short, long = SMOOTHING_FRAMES
    smoothings = [
        (estimate, following, short),
        (estimate, following, long),
        (mixture, following, long),
        (estimate, steady, long),
    ]
    weight = (share**2 * np.sqrt(prior) + np.float32(1e-12)).astype(np.float32)
    candidates = [
        solved,
        *(tracks.smooth(values * carrier.conj(), frames) * carrier for values, carrier, frames in smoothings),
        _project(tracks, estimate, estimate, share**2),
    ]

    def level(power: NDArray) -> NDArray:
        return np.log(np.float32(power) / (around if power.ndim == 1 else around[:, None]) + np.float32(2e-4)) / 3 + 1

    def step(values: NDArray, carrier: NDArray) -> NDArray:
        return _coherence(values * carrier.conj(), tracks.previous(values * carrier.conj()))

    timbre = np.exp(fit.fit.timbre.predict_log_power(powers, fit.fit.reliability))[partial] * gain
    uncertain = fit.smoothed.posterior_variance[order] * gain
    coherences = [step(solved, following), step(mixture, following), step(mixture, steady), _coherence(solved, mixture)]
    coherences += [_coherence(candidate, mixture) for candidate in candidates[2:5]]
    rivals, rival_weights = _rivals(frame, centre, prior + _power(estimate))
    columns = [
        *map(level, (observed, unsolved, np.maximum(expected - own, 0))),
        np.tanh((distance + offsets)[:, _MAIN_LOBE]) * 1.5,
        *map(level, (prior, timbre, uncertain, fit.fit.floor[frame, bins[:, _MAIN_LOBE.start + 1]])),
        *(level(_power(values)) for values in (mixture, estimate, *candidates)),
        *(part for coherence in coherences for part in (coherence.real, coherence.imag)),
        2 * _inner(_project(tracks, mixture, estimate, share**2), mixture).real / (_power(mixture) + 1e-12) - 1,
        *(2 * share - 1, fit.fit.reliability[partial], 2 * (centre - below) - 1, np.log(width)),
        *(np.log(ratio) - 1, np.log(centre / 60), np.tanh(chirp / 3), np.tanh((centre - usual) / 2)),
        *(np.log(np.clip(gain, 1e-4, 30)) / 3, np.log(np.clip(around / 30, 0.02, 100)) / 3),
        *(np.tanh((centre[rivals] - centre) / 2) * rival_weights),
        *(rival_weights * np.where(model.stem[note[rivals]] == model.stem[note], -1, 1)),
        _note_features(fit)[row],
    ]
    features = np.concatenate([column.reshape(len(row), -1) for column in columns], axis=1, dtype=np.float32)
    band = np.rint(12 * np.log2(usual) / STEM_BAND_SEMITONES).astype(int) * len(model.stem) + model.stem[note]
    groups = np.array([np.unique(group, return_inverse=True)[1] for group in (row, partial, band)])
    variance = partials.power[partial, None] * shape + LEAST_VARIANCE * prior[:, None] + 1e-12
    graph = Graph(partial, groups, weight, rivals, rival_weights)
    return RefinerInput(
        features, graph, np.stack(candidates, axis=1), np.log(variance, dtype=np.float32), frame, below, lobe
    )
