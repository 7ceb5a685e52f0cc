"""A look-ahead true-peak limiter (docs/methods/arranging.md).

Its gain depends only on the audio within `context` of a sample, so any stretch can be limited on its own.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from workstation.dsp.audio import Audio

_OVERSAMPLING = 8  # a sine at half the rate then reads at most 0.17 dB low; ITU-R BS.1770's factor of 4 allows 0.69
_TAPS, _FFT_SIZE = 2048, 16384
_INTERPOLATORS = (  # taps, oversampling, and the share of the band that passes
    (_TAPS, _OVERSAMPLING, 1),
    (16, 4, 1),  # about the size of the filter in BS.1770
    (24, _OVERSAMPLING, 1),  # like ffmpeg's resampler, which its meter uses
    (128, _OVERSAMPLING, 0.955),  # like the SoX resampler, which is 3 dB down at 95 %
)
_DISAGREEMENT_DB = 3.0  # more than the interpolators differ by, even on white noise
_MARGIN_DB = 0.1  # for what is still read low, and for dither
_BLOCK_SECONDS = 0.0005
_LOOK_AHEAD_SECONDS = 0.005
_HOLD_SECONDS = 0.02  # half a period of 25 Hz, so that the gain does not follow a bass note's waveform
_RELEASE_SECONDS = 0.08  # the time constant; a usual one for mastering, not tuned
_RELEASES_OF_CONTEXT = 14  # by then 120 dB of reduction have decayed to `_NEGLIGIBLE_DB`
_NEGLIGIBLE_DB = 1e-4


def limiter_gain(read: Callable[[int, int], Audio], start: int, stop: int, *, rate: int, ceiling: float) -> NDArray:
    """For samples `start` to `stop` of a signal, the gain that keeps its true peak under `ceiling` dB.

    One gain serves all channels, which keeps the stereo image. It is exactly 1 away from peaks.
    """
    size = max(round(_BLOCK_SECONDS * rate), 1)
    ahead, hold, release = (
        max(round(seconds * rate / size), 1) for seconds in (_LOOK_AHEAD_SECONDS, _HOLD_SECONDS, _RELEASE_SECONDS)
    )
    first, last = start // size - _RELEASES_OF_CONTEXT * release - hold, (stop + _TAPS) // size + hold
    peaks = _true_peaks(read(first * size, last * size), size, 10 ** ((ceiling - _DISAGREEMENT_DB) / 20))
    needed = np.maximum(20 * np.log10(peaks + 1e-30) - ceiling + _MARGIN_DB, 0)
    if not needed.any():
        return np.ones(stop - start, np.float32)
    # Every block under the smoothing window holds at least what its centre needs, so the mean does too.
    half = (ahead + 1) // 2
    held = sliding_window_view(np.pad(needed, (hold + half, half + 1)), hold + 2 * half + 2).max(axis=1)
    decay = np.arange(len(held)) / release
    released = np.exp(np.maximum.accumulate(np.log(held + 1e-30) + decay) - decay)
    window = np.hanning(2 * half + 3)[1:-1]
    reduction = np.maximum(np.convolve(released, window / window.sum(), "same") - _NEGLIGIBLE_DB, 0)
    centres = (np.arange(first, last) + 0.5) * size
    return np.interp(np.arange(start, stop), centres, 10 ** (-reduction / 20)).astype(np.float32)


def _true_peaks(audio: Audio, size: int, high: float) -> NDArray[np.float64]:
    """The highest magnitude in each block of `size` samples, between the samples too.

    Where the first interpolator stays under `high`, the others are not asked.
    """
    reach, hop = _TAPS // 2, _FFT_SIZE - _TAPS
    padded = np.pad(audio.T.astype(np.float32), ((0, 0), (reach, reach + -len(audio) % hop)))
    spectra = np.fft.rfft(sliding_window_view(padded, _FFT_SIZE, axis=1)[:, ::hop])
    peaks = np.abs(padded[:, reach:-reach]).max(axis=0).reshape(-1, hop)
    frames = np.arange(len(peaks))
    for responses in _interpolators():
        chosen = spectra[:, frames]
        for response in responses:
            between = np.abs(np.fft.irfft(chosen * response)[:, :, reach:-reach]).max(axis=0)
            peaks[frames] = np.maximum(peaks[frames], between)
        frames = frames[peaks[frames].max(axis=1) > high]
    return peaks.ravel()[: len(audio)].reshape(-1, size).max(axis=1).astype(float)


@cache
def _interpolators() -> list[list[NDArray[np.complex64]]]:
    """Windowed sincs that read between two samples, as frequency responses for overlap-save.

    Near half the rate, long and short ones disagree by up to a decibel either way, so several are asked. So
    is one that cuts that band off, as a converter or a resampler does: taking it away can raise a click's peak.
    """
    responses: list[list[NDArray[np.complex64]]] = []
    for taps, factor, band in _INTERPOLATORS:
        responses.append([])
        for phase in range(band == 1, factor):
            away = np.fft.fftfreq(_FFT_SIZE, 1 / _FFT_SIZE) + phase / factor
            kernel = band * np.sinc(band * away) * np.cos(np.pi * np.clip(away / taps, -0.5, 0.5)) ** 2
            responses[-1].append(np.fft.rfft(kernel).astype(np.complex64))
    return responses
