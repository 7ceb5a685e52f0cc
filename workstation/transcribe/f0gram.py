"""The F0gram (Cancela): how strongly each pitch sounds in each frame, under whichever warp suits it best.

Frame `m` is centred on sample `m * HOP` of audio at `RATE`.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import soxr
from numpy.typing import NDArray

from workstation.dsp.chirp import source_time
from workstation.dsp.heatmap import Heatmap
from workstation.dsp.iir_cqt import iir_cqt
from workstation.dsp.stft import hann, windowed_fft
from workstation.errors import RemixError, suggest
from workstation.music import Progress, no_progress, to_hertz

RATE = 16000
HOP = 320
FRAME_SECONDS = HOP / RATE
FFT_SIZE = 2048
BINS = 704
"""Bins kept, up to 5.5 kHz."""
STEPS = 8
"""Grid points to a semitone."""
PITCHES = 36 + (np.arange(60 * STEPS) - 1.5) / STEPS
"""C2 to B6, placed so that each run of four is centred on a quarter tone."""

_OVERSAMPLING = 8
_FRAMES_AT_ONCE = 100
# Set by hand, with MIR-1K and MIREX05 in view. The salience network was trained with these.
_COMPRESSION = 200
_GATHERED_BINS = 600
_HARMONICS, _HARMONIC_ROLLOFF = 30, 0.7
_LEVEL_FRAMES, _LEVEL_FLOOR = 201, 0.02
_MULTIPLE_SUPPRESSION, _SUBMULTIPLE_SUPPRESSION = 0.6, 1 / 3


class F0gramForm(NamedTuple):
    size: int
    warps: tuple[tuple[float, float], ...]
    """Slope and curvature. The first is no warp."""
    q: float | None = None


_LINEAR = ((0.0, 0.0), *((sign * slope, 0.0) for slope in (0.35, 0.8, 1.5, 2.4, 3.6, 5.2) for sign in (1, -1)))
_CURVED = tuple((slope, curvature) for slope in (-1.5, 0.0, 1.5) for curvature in (-60.0, -25.0, 25.0, 60.0))
FORMS = {
    "linear": F0gramForm(1024, _LINEAR),
    "cqt": F0gramForm(1280, _LINEAR, q=50.0),
    "quadratic": F0gramForm(1024, _LINEAR + _CURVED),
}
DEFAULT_FORM = "linear"


def form_named(name: str) -> F0gramForm:
    if name not in FORMS:
        raise RemixError(f"no form '{name}'. {suggest(name, FORMS)}")
    return FORMS[name]


def frame_count(mono: NDArray) -> int:
    return len(mono) // HOP + 1


def runs_of(frames: range, size: int) -> Iterator[range]:
    return (frames[first : first + size] for first in range(0, len(frames), size))


def excerpt(mono: NDArray, start: int, stop: int) -> NDArray[np.float32]:
    """Samples `start:stop`, silent outside the audio and wherever it is not finite."""
    piece = np.zeros(stop - start, np.float32)
    inside = mono[max(start, 0) : max(stop, 0)]
    piece[max(-start, 0) :][: len(inside)] = inside
    return np.nan_to_num(piece, copy=False, posinf=0, neginf=0)


def moving_mean(values: NDArray, width: int) -> NDArray:
    """The mean along axis 0 over an odd `width`, of however many rows there are near the ends."""
    sums = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
    rows = np.arange(len(values))
    low, high = np.maximum(rows - width // 2, 0), np.minimum(rows + width // 2 + 1, len(values))
    return (sums[high] - sums[low]) / (high - low).astype(values.dtype).reshape(-1, *[1] * (values.ndim - 1))


def levelling_gains(mono: NDArray) -> NDArray[np.float32]:
    """A gain for each frame that brings the seconds around it to unit power, but leaves a near silence quiet."""
    runs = runs_of(range(frame_count(mono)), 4096)
    pieces = (excerpt(mono, run.start * HOP, run.stop * HOP).reshape(-1, HOP) for run in runs)
    power = np.concatenate([piece.var(axis=1, dtype=np.float64) for piece in pieces])
    return ((moving_mean(power, _LEVEL_FRAMES) + _LEVEL_FLOOR * power.mean() + 1e-9) ** -0.5).astype(np.float32)


@cache
def _taps(form: F0gramForm) -> NDArray[np.intp]:
    """Where each warp reads the oversampled audio, counted from `FFT_SIZE` samples before the frame's centre."""
    slopes, curvatures = np.array(form.warps).T[:, :, None]
    seconds = source_time((np.arange(form.size) - form.size // 2) / RATE, slopes, curvatures)
    return np.rint((seconds * RATE + FFT_SIZE) * _OVERSAMPLING).astype(np.intp)


def warped_magnitudes(mono: NDArray, frames: range, form: F0gramForm) -> NDArray[np.float32]:
    """Magnitudes shaped (frames, warps, BINS); a sinusoid peaks at a quarter of its amplitude."""
    fine = soxr.resample(excerpt(mono, frames.start * HOP - FFT_SIZE, frames.stop * HOP + FFT_SIZE), 1, _OVERSAMPLING)
    taps = _taps(form)
    warped = np.stack([fine[row * HOP * _OVERSAMPLING :].take(taps) for row in range(len(frames))])
    spectra = windowed_fft(warped, hann(form.size) / form.size, size=FFT_SIZE)[..., :BINS]
    if form.q:
        centring = np.exp(1j * np.pi * np.arange(BINS) * form.size / FFT_SIZE)  # moves the frame's centre to sample 0
        spectra = iir_cqt(spectra * centring.astype(np.complex64), q=form.q)
    return np.abs(spectra)


def compress(magnitudes: NDArray[np.float32]) -> NDArray[np.float32]:
    """The log spectrum of levelled magnitudes."""
    return np.log(1 + _COMPRESSION * magnitudes)


@cache
def _comb() -> NDArray[np.float32]:
    """(bins, PITCHES): each harmonic's height above the mean of the band around it, the low ones counting most."""
    spacing = to_hertz(PITCHES) * FFT_SIZE / RATE
    bins = np.arange(_GATHERED_BINS)[:, None]
    harmonic = np.rint(bins / spacing)
    in_band = (harmonic >= 1) & (harmonic <= _HARMONICS) & ((harmonic + 0.5) * spacing < _GATHERED_BINS)
    weights = in_band * np.maximum(harmonic, 1) ** -_HARMONIC_ROLLOFF
    teeth = np.maximum(1 - np.abs(bins - harmonic * spacing), 0)
    return (weights * (teeth - 1 / spacing) / np.sqrt((weights**2 * teeth).sum(axis=0))).astype(np.float32)


def gather(log_spectra: NDArray[np.float32]) -> NDArray[np.float32]:
    """The gathered log spectrum, (..., BINS) to (..., PITCHES). On noise it has about zero mean at every pitch."""
    rows = log_spectra.reshape(-1, BINS)[:, :_GATHERED_BINS]
    return (rows @ _comb()).reshape(*log_spectra.shape[:-1], len(PITCHES))


def _suppress_ghosts(salience: NDArray[np.float32]) -> NDArray[np.float32]:
    """Lower the peaks that a sound leaves at the multiples of its pitch, and an octave below."""
    octave, twelfth = 12 * STEPS, 19 * STEPS
    salience = np.maximum(salience, 0)
    below = np.zeros_like(salience)
    below[..., octave:] = salience[..., :-octave]
    below[..., twelfth:] = np.maximum(below[..., twelfth:], salience[..., :-twelfth])
    cleaned = np.maximum(salience - _MULTIPLE_SUPPRESSION * below, 0)
    cleaned[..., :-octave] -= _SUBMULTIPLE_SUPPRESSION * cleaned[..., octave:]
    return np.maximum(cleaned, 0)


def f0gram(mono: NDArray, *, form: str = DEFAULT_FORM, progress: Progress = no_progress) -> Heatmap:
    """The F0gram of 1-D audio at `RATE`, in quarter tones. A clear lone voice reaches about 1."""
    chosen, gains = form_named(form), levelling_gains(mono)
    values = np.zeros((len(gains), len(PITCHES) // 4), np.float32)
    for run in runs_of(range(len(gains)), _FRAMES_AT_ONCE):
        magnitudes = warped_magnitudes(mono, run, chosen) * gains[run, None, None]
        salience = _suppress_ghosts(gather(compress(magnitudes))).max(axis=1)
        values[run] = (salience.reshape(len(run), -1, 4).max(axis=2) / 4) ** 2
        progress("F0gram", run.stop / len(gains))
    return Heatmap(np.arange(len(gains), dtype=np.float64) * FRAME_SECONDS, PITCHES.reshape(-1, 4).mean(axis=1), values)
