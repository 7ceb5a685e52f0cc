"""Panning, and measuring loudness."""

import numpy as np
import soxr
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.speakers import Layout, loudness_weights
from workstation.errors import RemixError

# From ITU-R BS.1770. The filters in `LoudnessMeter` are De Man's fit to its K-weighting, for any rate.
_STEP_SECONDS, _STEPS_IN_BLOCK = 0.1, 4
_ABSOLUTE_GATE_LUFS, _RELATIVE_GATE_DB, _OFFSET_DB = -70.0, -10.0, -0.691
_PEAK_CONTEXT = 256


def pan(audio: Audio, position: float) -> Audio:
    """Move the front pair of `audio` towards the left (-1) or the right (+1). Mono is left as it is.

    The far channel is folded into the near one, so that a sound recorded on the far side moves and does not vanish.
    A centred sound keeps its power.
    """
    if not -1 <= position <= 1:
        raise RemixError(f"cannot pan to {position:g}: the range is -1 (left) to +1 (right)")
    if position == 0 or audio.shape[1] < 2:
        return audio
    near, far = (1, 0) if position > 0 else (0, 1)
    angle = (1 + abs(position)) * np.pi / 4
    kept, folded = (1 - abs(position)) and float(np.sqrt(2) * np.cos(angle)), abs(position)
    panned = audio.copy()
    panned[:, far] = kept * audio[:, far]
    panned[:, near] = float(np.sqrt(2) * np.sin(angle) / (1 + folded)) * (audio[:, near] + folded * audio[:, far])
    return panned


class LoudnessMeter:
    """Integrated loudness and true peak, by ITU-R BS.1770, of audio that arrives in chunks.

    pyloudnorm's meter needs all the audio at once, so only its weighting filters are used. One number is kept for every
    tenth of a second.
    """

    def __init__(self, rate: int, channels: int, layout: Layout = ()) -> None:
        from pyloudnorm import IIRfilter

        shelf = IIRfilter(
            3.99984385397, 0.7071752369554193, min(1681.9744509555319, 0.4 * rate), rate, "high_shelf_DeMan"
        )
        high_pass = IIRfilter(0.0, 0.5003270373253953, 38.13547087613982, rate, "high_pass_DeMan")
        self._sections = np.array([[*stage.b, *stage.a] for stage in (shelf, high_pass)])
        self._state = np.zeros((2, 2, channels))
        self._weights = np.array(loudness_weights(layout, channels))
        self._step = max(round(_STEP_SECONDS * rate), 1)
        self._steps: list[float] = []
        self._unfinished = np.zeros(0)
        self._recent = np.zeros((2 * _PEAK_CONTEXT, channels), np.float32)
        self._peak = 0.0

    def add(self, chunk: Audio) -> None:
        from scipy.signal import sosfilt

        for start in range(0, len(chunk), 1 << 17):
            part = chunk[start : start + (1 << 17)]
            weighted, self._state = sosfilt(self._sections, part, axis=0, zi=self._state)
            energy = np.concatenate([self._unfinished, np.square(weighted) @ self._weights])
            whole = len(energy) - len(energy) % self._step
            self._steps += energy[:whole].reshape(-1, self._step).mean(axis=1).tolist()
            self._unfinished = energy[whole:]
            extended = np.concatenate([self._recent, part], dtype=np.float32)
            self._peak = max(self._peak, float(np.abs(part).max()), _peak_between_samples(extended))
            self._recent = extended[-2 * _PEAK_CONTEXT :]

    @property
    def lufs(self) -> float | None:
        """None for silence, or for less than 0.4 s."""
        if len(self._steps) < _STEPS_IN_BLOCK:
            return None
        blocks = np.convolve(self._steps, np.full(_STEPS_IN_BLOCK, 1 / _STEPS_IN_BLOCK), "valid")
        blocks = blocks[blocks > 10 ** ((_ABSOLUTE_GATE_LUFS - _OFFSET_DB) / 10)]
        if not len(blocks):
            return None
        return _OFFSET_DB + 10 * float(np.log10(blocks[blocks > blocks.mean() * 10 ** (_RELATIVE_GATE_DB / 10)].mean()))

    @property
    def peak(self) -> float:
        """The highest magnitude of the waveform, between samples too; 1 is full scale."""
        return max(self._peak, _peak_between_samples(np.pad(self._recent, ((0, 2 * _PEAK_CONTEXT), (0, 0)))))


def _peak_between_samples(audio: NDArray[np.float32]) -> float:
    """Of all but the context at both ends, at four times the rate."""
    return float(np.abs(soxr.resample(audio, 1, 4)[4 * _PEAK_CONTEXT : -4 * _PEAK_CONTEXT]).max(initial=0))
