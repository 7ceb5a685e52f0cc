"""A note's recorded pitch and loudness, with the pitch parted into its centre, its slow drift and its vibrato."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.fundamental import stretch_error
from workstation.music import PitchCurve, to_pitch
from workstation.transform.attacks import find_attacks
from workstation.transform.figures import PLAIN, Figure
from workstation.transform.source import TINY, GuidedChannels
from workstation.transform.tracking import track_pitch

# Heuristic unless they say otherwise. tests/render/test_pitch.py holds their result to 10 cents.
STEP_SECONDS = 0.005
EDGE_SECONDS = 0.25
"""What sounds before and after a note is taken to be like so much of its beginning and its end."""
ATTACK_SECONDS = 0.05
"""So much of a note's start is never stretched, and a sharp attack is looked for this far from the onset."""
_CONSONANT_SECONDS = 0.25
"""The most of a note's unvoiced beginning or end that is kept from stretching."""
_BEYOND_SECONDS, _SETTLING_SECONDS = 0.3, 0.1
"""A scoop or a fall is followed this far outside the note. Without one, the track passes to the note's level."""
_QUIETEST, _LEAST_PERIODICITY, _SURE_PERIODICITY = 0.01, 0.5, 0.8
"""A frame is voiced above this share of the loudest and this periodicity; outside the note, the higher one."""
_LOUD = 0.3
"""Above this share of the loudest, all frames count alike."""
_JITTER_SECONDS = 0.004
_DRIFT_SECONDS = 0.1
"""The spread of the Gaussian that parts drift from vibrato. It passes 95 % of a 0.5 Hz swing."""
_VIBRATO_HERTZ = (3.5, 12.0)
_FEWEST_CYCLES, _LEAST_EXPLAINED = 1.5, 0.5
"""A wave is a vibrato if the note holds so many of its cycles, and it explains this share of the fast movement."""
_GLIDE_SECONDS = 0.04
_WIDEST_SEMITONES = 2.5
_CENTRE_DEVIATIONS, _CENTRE_SEMITONES = 3, 0.3
"""The centre is the mean of pitches within so many median deviations of the median, or this near to it."""
_RIDGE = 0.02
"""Keeps the wave small where too little of it is seen."""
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
    figure: NDArray
    """What an ornament or a glissando adds to the pitch; NaN for moments that say nothing of the centre."""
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
    track: NDArray
    """Times and pitches that also cover a little of what sounds before and after the note; none for a drum."""

    @property
    def pitched(self) -> bool:
        return bool(self.track.size)

    @property
    def seconds(self) -> float:
        return float(self.times[-1])


def smoothstep(share: NDArray) -> NDArray:
    """From 0 to 1 along an S, level outside."""
    share = np.clip(share, 0, 1)
    return share * share * (3 - 2 * share)


def pitch_centre(curve: PitchCurve | None) -> float | None:
    """The perceived pitch: the mean over the note's middle, leaving out glides from and to other notes."""
    if curve is None or not np.isfinite(curve.pitches).any():
        return None
    pitches = curve.pitches[np.isfinite(curve.pitches)]
    middle = np.hanning(len(pitches) + 2)[1:-1]
    near = np.abs(pitches - np.percentile(pitches, 50, method="nearest"))
    return float(
        np.average(pitches, weights=middle * (near <= max(_CENTRE_DEVIATIONS * np.median(near), _CENTRE_SEMITONES)))
    )


def pitches_at(curve: PitchCurve, seconds: NDArray) -> NDArray:
    """The curve bridged over its gaps and held past its ends. It must have a pitch somewhere."""
    known = np.isfinite(curve.pitches)
    return np.interp(seconds, curve.times[known], curve.pitches[known])


def measure_contour(
    event: Audio,
    curve: PitchCurve | None,
    *,
    rate: int,
    onset: int,
    offset: int,
    figure: Figure = PLAIN,
    sung: bool = False,
) -> Contour:
    """Measure the note between these samples of its event, led by `curve`, whose times count from the event's start."""
    source, length = GuidedChannels.of(event), max(offset - onset, 1)
    times = np.linspace(0, length / rate, max(round(length / rate / STEP_SECONDS), 1) + 1)
    loudness, zeros = _loudness(source, onset + np.rint(times * rate).astype(int), rate), np.zeros(len(times))
    attack = min(_attack(source, onset, length, rate) + min(ATTACK_SECONDS, times[-1] / 4), times[-1] / 2)
    if curve is None or not (curve.pitches < to_pitch(rate / 2)).any():
        body = np.array([attack, times[-1]])
        return Contour(
            times, loudness, zeros > 0, zeros, zeros, 0.0, zeros, zeros, zeros, zeros, body, np.zeros((2, 0))
        )

    track, own, trust = _follow(source, curve.shifted(-onset / rate), times, onset, rate)
    pitches = track[1, own] - stretch_error(event[max(onset, 0) : max(offset, 0)], track[1, own], rate)
    voiced = trust > 0
    plain, steady = figure.removed(pitches)
    written = np.where(voiced | ~voiced.any(), pitches - plain, np.nan)
    centre = pitch_centre(PitchCurve(times, pitches - written)) or float(np.median(pitches))
    off = np.clip(np.nan_to_num(plain - centre), -_WIDEST_SEMITONES, _WIDEST_SEMITONES)
    inside = smoothstep(np.minimum(times, times[::-1]) / _GLIDE_SECONDS)
    drift, extent, phase = _drift_and_wave(off, np.minimum(trust, _LOUD) * inside * np.isfinite(plain) + 1e-6)
    inside *= smoothstep(4 * _blur(steady, np.ones(len(times)), _GLIDE_SECONDS) - 3)  # only well away from a figure
    vibrato = (off - drift) * inside
    opening, closing = (
        min(times[flags.argmax()], _CONSONANT_SECONDS, times[-1] / 3) for flags in (voiced, voiced[::-1])
    )
    body = np.array([max(attack, opening * sung), times[-1] - closing * sung])
    return Contour(
        times, loudness, voiced, pitches, written, centre, drift, vibrato, extent * inside, phase, body, track
    )


def _follow(
    source: GuidedChannels, curve: PitchCurve, times: NDArray, onset: int, rate: int
) -> tuple[NDArray, slice, NDArray]:
    """`Contour.track`, where `times` lie in it, and their amplitude against the loudest; 0 if unvoiced."""
    beyond = STEP_SECONDS * np.arange(1, round(_BEYOND_SECONDS / STEP_SECONDS) + 1)
    wide, own = np.concatenate([-beyond[::-1], times, times[-1] + beyond]), slice(len(beyond), -len(beyond))
    rough, count = pitches_at(curve, times), round(EDGE_SECONDS / STEP_SECONDS)
    levels = np.median(rough[:count]), np.median(rough[-count:])
    rough = np.interp(wide, [-_SETTLING_SECONDS, *times, times[-1] + _SETTLING_SECONDS], [levels[0], *rough, levels[1]])
    found = track_pitch(source, onset + np.rint(wide * rate).astype(int), rough, rate=rate)
    trust, ones = found.amplitudes / (found.amplitudes[own].max() + TINY), np.ones(len(wide))
    periodicity = _blur(found.periodicity, ones, STEP_SECONDS)
    voiced = (trust > _QUIETEST) & (periodicity > _SURE_PERIODICITY)
    voiced[own] = (trust[own] > _QUIETEST) & (periodicity[own] > _LEAST_PERIODICITY)
    known = voiced.copy()
    known[[0, -1]] = True
    errors = np.interp(wide, wide[known], ((found.pitches - rough) * voiced)[known])
    return np.array([wide, _blur(rough + errors, ones, _JITTER_SECONDS)]), own, (trust * voiced)[own]


def _loudness(source: GuidedChannels, samples: NDArray, rate: int) -> NDArray:
    half = max(round(_LOUDNESS_SECONDS * rate), 1)
    squares = np.square(source.read(samples[0] - half, samples[-1] + half)).mean(axis=0)
    running, starts = np.concatenate([[0], np.cumsum(squares, dtype=float)]), samples - samples[0]
    return 10 * np.log10(
        np.maximum((running[starts + 2 * half] - running[starts]) / (2 * half), 10 ** (_SILENT_DB / 10))
    )


def _attack(source: GuidedChannels, onset: int, length: int, rate: int) -> float:
    """Seconds from the onset to a sharp attack just after it; 0 if there is none."""
    reach = round(min(ATTACK_SECONDS * rate, length / 2))
    found = find_attacks(GuidedChannels.of(source.read(onset - 2 * reach, onset + 2 * reach).T), rate) - 2 * reach
    near = found[np.abs(found) <= reach]
    return max(int(near[0]), 0) / rate if len(near) else 0.0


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
    level, cosine, sine = np.linalg.solve(normal + np.diag([0, _RIDGE, _RIDGE]), seen[:, :, None])[:, :, 0].T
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
