"""A note's recorded pitch and loudness, with the pitch parted into its centre, its slow drift and its vibrato."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.frequency import instantaneous_frequency
from workstation.dsp.stft import window_size
from workstation.music import PitchCurve, to_hertz, to_pitch
from workstation.transform.attacks import find_attacks
from workstation.transform.source import TINY, Source, cut

STEP_SECONDS = 0.005
ATTACK_SECONDS = 0.05
"""So much of a note's start is never stretched, and a sharp attack is looked for this far from the onset."""
_PERIODS = 4
"""The shortest Hann window whose main lobes keep the partials apart."""
_DRIFT_SECONDS = 0.1
"""The spread of the Gaussian that parts drift from vibrato. It passes 95 % of a 0.5 Hz swing."""
_VIBRATO_HERTZ = (3.5, 12.0)
_FEWEST_CYCLES, _LEAST_EXPLAINED = 1.5, 0.5
"""A wave is a vibrato if the note holds so many of its cycles, and it explains this share of the fast movement."""
_GLIDE_SECONDS = 0.04
_WIDEST_SEMITONES = 2.5
_LOUDNESS_SECONDS = 0.01
_SILENT_DB = -120.0


class Contour(NamedTuple):
    """A recorded note at even `times`, in seconds from its start to its end. Pitches are MIDI numbers at A = 440 Hz."""

    times: NDArray
    loudness: NDArray
    """The mean square in dB of full scale."""
    voiced: NDArray
    """Where the note has a pitch. Elsewhere `pitches` are bridged, and for a drum they are 0."""
    pitches: NDArray
    centre: float
    drift: NDArray
    """The slow movement, from the centre."""
    vibrato: NDArray
    """All the fast movement, but for the glides at both ends."""
    extent: NDArray
    phase: NDArray
    """The regular part of the vibrato is extent × cos(phase). The extent is 0 if there is none."""
    body: NDArray
    """The two times between which the note may be stretched: after its attack, and before any closing consonant."""

    @property
    def seconds(self) -> float:
        return float(self.times[-1])


def smoothstep(share: NDArray) -> NDArray:
    """From 0 to 1 along an S, level outside."""
    share = np.clip(share, 0, 1)
    return share * share * (3 - 2 * share)


def pitch_centre(curve: PitchCurve | None) -> float | None:
    """The pitch that is heard: the mean over the note's middle, leaving out glides from and to other notes."""
    if curve is None or not np.isfinite(curve.pitches).any():
        return None
    pitches = curve.pitches[np.isfinite(curve.pitches)]
    middle = np.hanning(len(pitches) + 2)[1:-1]
    near = np.abs(pitches - np.percentile(pitches, 50, method="nearest"))
    return float(np.average(pitches, weights=middle * (near <= max(3 * np.median(near), 0.3))))


def pitches_at(curve: PitchCurve, seconds: NDArray) -> NDArray:
    """The curve bridged over its gaps and held past its ends. It must have a pitch somewhere."""
    known = np.isfinite(curve.pitches)
    return np.interp(seconds, curve.times[known], curve.pitches[known])


def measure_contour(
    event: Audio, curve: PitchCurve | None, *, rate: int, onset: int, offset: int, centre: float | None = None
) -> Contour:
    """Measure the note between these samples of its event, in short windows, led by `curve` (None for a drum)."""
    source, length = Source.of(event), max(offset - onset, 1)
    times = np.linspace(0, length / rate, max(round(length / rate / STEP_SECONDS), 1) + 1)
    samples, zeros = onset + np.rint(times * rate).astype(int), np.zeros(len(times))
    loudness = _loudness(source, samples, rate)
    body = np.array(
        [min(_attack(source, onset, length, rate) + min(ATTACK_SECONDS, times[-1] / 4), times[-1] / 2), times[-1]]
    )
    if curve is None or not np.isfinite(curve.pitches).any():
        return Contour(times, loudness, zeros > 0, zeros, 0.0, zeros, zeros, zeros, zeros, body)

    rough = pitches_at(curve, samples / rate)
    batches = np.array_split(np.arange(len(times)), len(times) // 256 + 1)
    size = window_size(float(np.clip(_PERIODS / to_hertz(np.median(rough)), 0.016, 0.12)), rate)
    pitches, trust = np.concatenate([_refine(source, samples[b], rough[b], size, rate) for b in batches], axis=1)
    trust /= trust.max() + TINY
    # Where the note is all but silent, its partials say nothing.
    voiced = trust > 0.02
    pitches = _blur(np.where(voiced, pitches, rough), np.ones(len(times)), 0.004)
    centre = (pitch_centre(PitchCurve(times, pitches)) or 0.0) if centre is None else centre
    off = np.clip(pitches - centre, -_WIDEST_SEMITONES, _WIDEST_SEMITONES)
    inside = smoothstep(np.minimum(times, times[::-1]) / _GLIDE_SECONDS)
    drift, extent, phase = _drift_and_wave(off, np.minimum(trust, 0.3) * inside + 1e-6)
    vibrato = (off - drift) * inside
    return Contour(times, loudness, voiced, pitches, centre, drift, vibrato, extent * inside, phase, body)


def _loudness(source: Source, samples: NDArray, rate: int) -> NDArray:
    half = max(round(_LOUDNESS_SECONDS * rate), 1)
    squares = np.square(source.read(samples[0] - half, samples[-1] + half)).mean(axis=0)
    running, starts = np.concatenate([[0], np.cumsum(squares, dtype=float)]), samples - samples[0]
    return 10 * np.log10(
        np.maximum((running[starts + 2 * half] - running[starts]) / (2 * half), 10 ** (_SILENT_DB / 10))
    )


def _attack(source: Source, onset: int, length: int, rate: int) -> float:
    """Seconds from the onset to a sharp attack just after it; 0 if there is none."""
    reach = round(min(ATTACK_SECONDS * rate, length / 2))
    found = find_attacks(Source.of(source.read(onset - 2 * reach, onset + 2 * reach).T), rate) - 2 * reach
    near = found[np.abs(found) <= reach]
    return max(int(near[0]), 0) / rate if len(near) else 0.0


def _refine(source: Source, frames: NDArray, rough: NDArray, size: int, rate: int) -> NDArray:
    """Pitches from the instantaneous frequency of the partials, and the amplitude that each rests on."""
    samples = source.read(frames[0] - size // 2, frames[-1] + size // 2)[source.guide]
    pieces = cut(samples, frames - frames[0], size)
    analysis = instantaneous_frequency(pieces)
    energy, moment = analysis.power, analysis.power * analysis.bins
    spacing = expected = to_hertz(rough) * size / rate
    rows = np.arange(len(frames))[:, None, None]
    # Low partials first: the higher ones are more exact, but can be told apart only once the pitch is close.
    for count in (3, 8):
        partials = np.arange(1, count + 1)
        bins = np.round(spacing[:, None] * partials).astype(int)[:, :, None] + np.arange(-1, 2)
        audible = bins[:, :, -1] < energy.shape[1]
        bins = np.clip(bins, 0, energy.shape[1] - 1)
        strength = energy[rows, bins].sum(axis=2) * audible
        found = moment[rows, bins].sum(axis=2) / (strength + TINY) / partials
        weight = strength * partials * (np.abs(found - spacing[:, None]) * partials < 0.5 * spacing[:, None])
        total = weight.sum(axis=1) + TINY
        spacing = np.clip(((found * weight).sum(axis=1) + TINY * spacing) / total, expected / 1.2, expected * 1.2)
    return np.array([to_pitch(spacing * rate / size), np.sqrt(total)])


def _drift_and_wave(semitones: NDArray, weights: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """A level, and a wave's extent and phase, fitted together by weighted least squares around each moment.

    A plain mean would follow the vibrato at the note's ends, where it sees only part of a swing.
    """
    swing = (semitones - _blur(semitones, weights, _DRIFT_SECONDS)) * weights
    size = max(2 * len(swing), 4096)
    rates = np.fft.rfftfreq(size, STEP_SECONDS)
    likely = (rates >= _VIBRATO_HERTZ[0]) & (rates <= _VIBRATO_HERTZ[1])
    hertz = rates[np.argmax(np.abs(np.fft.rfft(swing, size)) * likely)]
    phase = 2 * np.pi * hertz * STEP_SECONDS * np.arange(len(swing))
    shapes = np.ones(len(phase)), np.cos(phase), np.sin(phase)
    normal = np.array([[_blur(a * b, weights, _DRIFT_SECONDS) for a in shapes] for b in shapes]).T
    seen = np.array([_blur(a * semitones, weights, _DRIFT_SECONDS) for a in shapes]).T
    level, cosine, sine = np.linalg.solve(normal + np.diag([0, 0.02, 0.02]), seen[:, :, None])[:, :, 0].T
    fast = semitones - level
    left = fast - cosine * shapes[1] - sine * shapes[2]
    regular = phase[-1] >= 2 * np.pi * _FEWEST_CYCLES and weights @ left**2 < (1 - _LEAST_EXPLAINED) * weights @ fast**2
    return level, np.hypot(cosine, sine) * regular, phase - np.unwrap(np.arctan2(sine, cosine))


def _blur(values: NDArray, weights: NDArray, seconds: float) -> NDArray:
    """The weighted mean under a sliding Gaussian of this spread."""
    spread = seconds / STEP_SECONDS
    reach = int(4 * spread) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / spread) ** 2)
    return (np.convolve(values * weights, kernel) / np.convolve(weights, kernel))[reach:-reach]
