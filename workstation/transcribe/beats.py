"""A bar grid for a recording without a score, so that bars, quantize and swing have something to hold on to."""

from collections.abc import Sequence

import numpy as np
import soxr
from numpy.typing import NDArray

from workstation.dsp.network import sigmoid
from workstation.music import Grid, Note, Progress, no_progress
from workstation.transcribe.f0gram import FRAME_SECONDS, RATE
from workstation.transcribe.rhythm.accents import Chords
from workstation.transcribe.rhythm.grid import Beats, Meter, beats_in
from workstation.transcribe.rhythm.network import predict_beats
from workstation.transcribe.rhythm.rubato import BeatEvidence
from workstation.transcribe.rhythm.tracking import peak_times, place_in_bar, steadied, track_beats

_SHORTEST_SECONDS, _FEWEST_BEATS = 3, 4
# Set by hand.
_FAINTEST_EDGE = 0.2
"""Beats at either end that are less probable than this share of the median lie outside the music."""
_TEMPO_RANGE = 1.3
"""Around a given tempo: short of the 3:2 that a tracker can mistake for it."""
_TEMPO_TOLERANCE = 0.1
_CLEAR_LOGIT = -1.0
"""For the median beat. White noise gives −1.6, and drums alone about 0."""
_SURE_LOGIT, _RUBATO_CHANGES = 1.0, 0.04
"""Playing is rubato if its median beat is less sure, and its tempo changes at over this share of its beats."""


def find_grid(mono: NDArray, rate: int, *, notes: Sequence[Note] = (), only_if_clear: bool = False) -> Grid | None:
    """None if the recording is too short or too even to have a beat. `notes` are all of its notes, or none."""
    mono = mono if rate == RATE else soxr.resample(mono, rate, RATE)
    beats = find_beats(mono, notes=notes, only_if_clear=only_if_clear)
    return beats.grid() if beats else None


def find_beats(
    mono: NDArray,
    *,
    notes: Sequence[Note] = (),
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
    rubato, evidence = None, BeatEvidence(logits, Chords.of(()))
    if times is None and len(mono) >= _SHORTEST_SECONDS * RATE and mono.min() < mono.max():
        times = _steady_times(logits[:, 0], (), only_if_clear)
        if times is not None and not only_if_clear and _is_rubato(logits[:, 0], times):
            evidence = BeatEvidence(logits, Chords.of(notes) if notes else Chords.heard_in(mono))
            rubato = _rubato_times(evidence, tempo)
        if rubato is not None:
            times = rubato
        elif tempo:
            times = _steady_times(logits[:, 0], (tempo / _TEMPO_RANGE, tempo * _TEMPO_RANGE), only_if_clear)
    if tempo and rubato is None and (times is None or not _is_near(times, tempo)):
        times = (0 if times is None else times[0]) + 60 / tempo * np.arange(max(len(mono) / RATE * tempo / 60, 2))
    if times is None:
        return None
    count, places = place_in_bar(evidence.downbeat_logits(times), [beats_in(meter)] if meter else [4, 3])
    return Beats(times, places, meter or (count, 4), int(places.argmin()))


def is_steady(logits: NDArray) -> bool:
    """Whether the network's logits of a beat are enough to go by."""
    times = _steady_times(logits, (), only_if_clear=False)
    return times is not None and not _is_rubato(logits, times)


def _is_rubato(logits: NDArray, steady_times: NDArray) -> bool:
    frames = np.clip(np.rint(steady_times / FRAME_SECONDS).astype(int)[:, None] + [-1, 0, 1], 0, len(logits) - 1)
    changes = np.count_nonzero(np.abs(np.diff(steady_times, 2)) > 1e-6)
    return bool(np.median(logits[frames].max(axis=1)) < _SURE_LOGIT and changes > _RUBATO_CHANGES * len(steady_times))


def _is_near(times: NDArray, tempo: float) -> bool:
    return abs(Beats.regular(times, (4, 4), 0).tempo / tempo - 1) <= _TEMPO_TOLERANCE


def _rubato_times(evidence: BeatEvidence, tempo: float | None) -> NDArray | None:
    if len(evidence.chords.times) < _FEWEST_BEATS:
        return None
    times = evidence.track(tempo)
    return times if len(times) >= _FEWEST_BEATS else None


def _steady_times(logits: NDArray, tempi: Sequence[float], only_if_clear: bool) -> NDArray | None:
    frames = track_beats(logits, *tempi)
    if only_if_clear and np.median(logits[frames]) < _CLEAR_LOGIT:
        return None
    probabilities = sigmoid(logits)
    clear = np.flatnonzero(probabilities[frames] >= _FAINTEST_EDGE * np.median(probabilities[frames]))
    frames = frames[clear[0] : clear[-1] + 1]
    return steadied(peak_times(probabilities, frames)) if len(frames) >= _FEWEST_BEATS else None
