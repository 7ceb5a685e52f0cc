"""A note's audio with what is known about it, and what an edit does to each of its samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.audio import Audio
from workstation.dsp.stft import window_size
from workstation.music import to_hertz
from workstation.transform import hnm
from workstation.transform.change import MAX_SEMITONES, Reshape
from workstation.transform.contour import Contour
from workstation.transform.intonation import intonation, time_anchors
from workstation.transform.source import TINY, energy, power
from workstation.transform.timemap import TimeMap

TREBLE_HERTZ = (3000.0, 4500.0)
"""A voice's noise above this crossover has no pitch to speak of, even in a room, and holds most of a fricative."""
_LOWEST_HERTZ, _HIGHEST_FREQUENCY = 25.0, 0.2
"""Of the fundamental; the second in cycles per sample, which leaves room for two harmonics."""
_MARGIN_SECONDS = 0.1
"""A stretcher needs this much before the onset and after the offset, to hold them in place."""
_RELEASE_SECONDS = 0.05
"""Outside the note, the shift passes to that of its decay within this time."""


@dataclass(frozen=True, eq=False)
class NoteEvent:
    """`audio` holds a note that sounds from sample `onset` to sample `offset`. Make one with `NoteEvent.of`."""

    audio: Audio
    rate: int
    onset: int
    offset: int
    contour: Contour
    margins: tuple[int, int]
    """Samples of silence that were added at both ends."""
    voice: bool = False
    drum: bool = False
    joined: tuple[bool, bool] = (False, False)
    """Whether the event shares one waveform with the note before it and the note after it, as in a sung phrase."""

    @classmethod
    def of(cls, audio: Audio, contour: Contour, *, rate: int, onset: int, offset: int, **kind: Any) -> "NoteEvent":
        onset, offset = (int(sample) for sample in np.clip([onset, max(onset, offset)], 0, len(audio)))
        before, after = (max(round(_MARGIN_SECONDS * rate) - has, 0) for has in (onset, len(audio) - offset))
        padded = np.pad(audio, ((before, after), (0, 0)))
        return cls(padded, rate, onset + before, offset + before, contour, (before, after), **kind)

    @cached_property
    def harmonics(self) -> hnm.Harmonics:
        """No edit changes them, so they are kept for the next."""
        frequency = np.maximum(self.hertz(np.arange(len(self.audio))), _LOWEST_HERTZ) / self.rate
        return hnm.analyse(self.audio, np.minimum(frequency, _HIGHEST_FREQUENCY))

    @cached_property
    def noise_level(self) -> float:
        """What lies between the harmonics, in dB against the event. Consonants, rumble and treble do not count."""
        times = np.arange(len(self.audio) - self.onset) / self.rate
        counted = np.interp(times, self.contour.times, self.contour.voiced, right=1).astype(np.float32)[:, None]
        spectra, hertz = whole_spectra(self.harmonics.noise[self.onset :] * counted, self.rate)
        between = (hertz > to_hertz(self.contour.centre) / 2) & (hertz < TREBLE_HERTZ[0])
        whole = energy(self.audio[self.onset :] * counted)
        return float(10 * np.log10((2 * power(spectra[:, between]).sum() + TINY) / (whole + TINY)))

    @property
    def length(self) -> int:
        return self.offset - self.onset

    def hertz(self, samples: NDArray) -> NDArray:
        """The fundamental of a pitched note, also before its start and after its end."""
        times, pitches = self.contour.track
        return np.asarray(np.interp(samples, self.onset + times * self.rate, to_hertz(pitches)))

    def timing(self, stretch: float) -> TimeMap:
        """All of the stretch falls on the note's body."""
        extra = max(round(stretch * self.length), min(self.length, 1)) - self.length
        body = self.onset + np.rint(time_anchors(self.contour, stretch)[0][1:3] * self.rate)
        source = np.array([0, *np.minimum(body, self.offset), len(self.audio)])
        return TimeMap.through(source, source + np.array([0, 0, extra, extra]))

    def shift(self, change: Reshape, timing: TimeMap) -> tuple[NDArray, NDArray]:
        """Samples of the event, among them the corners of `timing`, and the semitones by which each one moves."""
        if not (change.bend or change.follows_contour or (change.stretch != 1 and self.contour.extent.any())):
            return timing.source, np.full(len(timing.source), float(change.semitones))
        found, ease = intonation(self.contour, change), _RELEASE_SECONDS * self.rate
        inside = self.onset + found.sources * self.rate
        places = np.concatenate([[inside[0] - ease], inside, [inside[-1] + ease]])
        shift = np.clip([found.outside[0], *found.shift, found.outside[1]], -MAX_SEMITONES, MAX_SEMITONES)
        samples = np.union1d(timing.source, np.clip(np.rint(places), 0, len(self.audio)))
        return samples, np.interp(samples, places, shift)


def whole_spectra(audio: Audio, rate: int) -> tuple[NDArray, NDArray]:
    """Each channel's orthonormal spectrum, padded to a quick size, and its frequencies."""
    size = window_size(1.25 * len(audio), 1)
    return np.fft.rfft(audio.T, size, norm="ortho"), np.fft.rfftfreq(size, 1 / rate)
