"""Real singers, cut into syllables and pitch periods so that they can sing any line. The pitches are model-labelled."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from parselmouth import praat
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.signal import find_peaks

from training.material import RATE
from training.material.recordings import read_mono, track_pitch
from workstation.music import to_pitch

_LOWEST_HERTZ, _HIGHEST_HERTZ = 65, 1100
_HOP = RATE // 100
_UNVOICED_SAMPLES = RATE // 200
_DIP_DB, _SHORTEST_VOWEL, _LONGEST_CONSONANT = 4, 0.1, 0.14
"""A syllable ends at a dip in level this deep. The others are in seconds."""


class Singer(NamedTuple):
    name: str
    audio: NDArray[np.float32]
    marks: NDArray[np.int64]
    """The sample of each glottal pulse, and one every 5 ms where there is no voice."""
    voiced: NDArray[np.bool_]
    """Of each mark."""
    syllables: NDArray
    """Rows of the first sample, the vowel's first and last, the last, the pitch, and the vowel's root mean square."""


def _marks(pulses: NDArray, length: int) -> tuple[NDArray, NDArray]:
    marks, voiced = list[int](), list[bool]()
    for pulse, following in pairwise([0, *pulses, length]):
        periodic = pulse > 0 and following - pulse < RATE / _LOWEST_HERTZ
        own = (
            [pulse] if periodic else range(pulse, max(following - _UNVOICED_SAMPLES // 2, pulse + 1), _UNVOICED_SAMPLES)
        )
        marks += own
        voiced += [periodic] * len(own)
    return np.array(marks), np.array(voiced)


def recorded_singer(name: str, files: Sequence[Path]) -> Singer:
    takes = [read_mono(file) for file in files]
    audio = np.concatenate([np.pad(take / take.std(), RATE // 10) for take in takes])
    sound, track = track_pitch(audio, _LOWEST_HERTZ, _HIGHEST_HERTZ)
    pulses = praat.call(praat.call([sound, track], "To PointProcess (cc)"), "To Matrix").values[0]
    power = np.square(audio[: len(audio) // _HOP * _HOP]).reshape(-1, _HOP).mean(axis=1)
    nearest = np.searchsorted(track.xs(), np.arange(len(power)) * _HOP / RATE)
    hertz = track.selected_array["frequency"].take(nearest, mode="clip")
    level = 10 * np.log10(gaussian_filter1d(power, 1.5) + 1e-8)
    syllables = []
    for first, last in pairwise([0, *find_peaks(-level, prominence=_DIP_DB)[0], len(level)]):
        loud = level[first:last] > max(level[first:last].max() - 9, -14)
        vowel = first + np.flatnonzero(loud & (hertz[first:last] > 0))
        if len(vowel) * _HOP >= _SHORTEST_VOWEL * RATE and len(vowel) > 0.95 * np.ptp(vowel):
            pitches, reach = to_pitch(hertz[vowel]), round(_LONGEST_CONSONANT * RATE / _HOP)
            edges = np.array([max(first, vowel[0] - reach), vowel[0], vowel[-1], min(last, vowel[-1] + reach)])
            if np.ptp(pitches) < 9:  # else the track has an octave error
                syllables.append((*edges * _HOP, np.median(pitches), power[vowel].mean() ** 0.5))
    # A phone's noise between the phrases is not the voice.
    gate = gaussian_filter1d(maximum_filter1d((hertz > 0) & (level > -22), 31).astype(float), 3)
    audio *= np.interp(np.arange(len(audio)), np.arange(len(gate)) * _HOP, gate)
    return Singer(name, audio, *_marks(np.rint(pulses * RATE).astype(int), len(audio)), np.array(syllables))


def recorded_singers(free: Path) -> Iterator[Singer]:
    for file in sorted((free / "solfege").glob("*.opus")):
        yield recorded_singer(f"solfege-{file.stem}", [file])
    for name, files in groupby(sorted((free / "vocalset").glob("*.opus")), lambda file: file.stem.split("-")[1]):
        yield recorded_singer(f"vocalset-{name}", list(files))
    yield recorded_singer("legato-voice", sorted((free / "legato-voice").glob("*.opus"))[::6])
    yield recorded_singer("produced-lead", sorted((free / "produced").glob("*-vox-lead.opus")))
    yield recorded_singer("pjs", sorted((free / "pjs").glob("*.opus"))[::8])
