"""A bar grid for a recording without a score, so that bars, quantize and swing have something to hold on to."""

import numpy as np
import soxr
from numpy.typing import NDArray

from workstation.dsp.network import sigmoid
from workstation.music import Grid, Progress, no_progress
from workstation.transcribe.f0gram import FRAME_SECONDS, RATE
from workstation.transcribe.rhythm.grid import Beats, Meter, beats_in
from workstation.transcribe.rhythm.network import predict_beats
from workstation.transcribe.rhythm.tracking import peak_times, place_in_bar, steadied, track_beats

_SHORTEST_SECONDS, _FEWEST_BEATS = 3, 4
# Set by hand.
_FAINTEST_EDGE = 0.2
"""Beats at either end that are less probable than this share of the median lie outside the music."""
_TEMPO_RANGE = 1.3
"""Around a given tempo: wide enough for rubato, and short of the 3:2 that a tracker can mistake for it."""
_TEMPO_TOLERANCE = 0.1
_CLEAR_LOGIT = -1.0
"""For the median beat. White noise gives −1.6, and drums alone about 0."""


def find_grid(mono: NDArray, rate: int, *, only_if_clear: bool = False) -> Grid | None:
    """None if the recording is too short or too even to have a beat."""
    beats = find_beats(mono if rate == RATE else soxr.resample(mono, rate, RATE), only_if_clear=only_if_clear)
    return beats.grid() if beats else None


def find_beats(
    mono: NDArray,
    *,
    tempo: float | None = None,
    meter: Meter | None = None,
    times: NDArray | None = None,
    only_if_clear: bool = False,
    progress: Progress = no_progress,
) -> Beats | None:
    """The beats and bars of 1-D audio at `RATE`. What is given is kept: a `tempo`, a `meter`, or the beats' `times`.

    Where no beat near `tempo` is played, the beats are those of a metronome. `only_if_clear` is for sound that may be
    no music: a faint beat is then none.
    """
    logits = predict_beats(mono, progress)
    if times is None and len(mono) >= _SHORTEST_SECONDS * RATE and mono.min() < mono.max():
        times = _beat_times(logits[:, 0], tempo, only_if_clear)
    if tempo and (times is None or abs(Beats.regular(times, (4, 4), 0).tempo / tempo - 1) > _TEMPO_TOLERANCE):
        times = (0 if times is None else times[0]) + 60 / tempo * np.arange(max(len(mono) / RATE * tempo / 60, 2))
    if times is None:
        return None
    downbeats = np.interp(times / FRAME_SECONDS, np.arange(len(logits)), logits[:, 1])
    count, places = place_in_bar(downbeats, [beats_in(meter)] if meter else [4, 3])
    return Beats(times, places, meter or (count, 4), int(places.argmin()))


def _beat_times(logits: NDArray, tempo: float | None, only_if_clear: bool) -> NDArray | None:
    frames = track_beats(logits, tempo / _TEMPO_RANGE, tempo * _TEMPO_RANGE) if tempo else track_beats(logits)
    if only_if_clear and np.median(logits[frames]) < _CLEAR_LOGIT:
        return None
    probabilities = sigmoid(logits)
    clear = np.flatnonzero(probabilities[frames] >= _FAINTEST_EDGE * np.median(probabilities[frames]))
    frames = frames[clear[0] : clear[-1] + 1]
    return steadied(peak_times(probabilities, frames)) if len(frames) >= _FEWEST_BEATS else None
