"""Beats whose tempo is free: on the chords, as evenly as those allow, and through the beats that a user has fixed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.network import sigmoid
from workstation.transcribe.f0gram import FRAME_SECONDS
from workstation.transcribe.rhythm.accents import Chords
from workstation.transcribe.rhythm.tracking import (
    BEAT_BONUS,
    FASTEST,
    RULED_OUT,
    TEMPO_STIFFNESS,
    decode_beats,
    peak_times,
    periods_between,
    tempo_changes,
)

SLOWEST = 40  # beats a minute

# Eq. 15a. Chosen on the development set of docs/methods/beats.md.
_NETWORK_WEIGHT, _ON_CHORD, _OFF_CHORD = 0.36, 2.55, -1.7
_ACCENT_WEIGHTS = (0.4, 0.3, 0.2)
_STIFFNESS, _MISFIT_COST = 8.0, 0.6
_BREAK, _BREAK_SHARE = 0.34, 0.3
"""A change of tempo past this is a fermata or a breath, and the excess costs only a share."""
_USUAL_SECONDS, _USUAL_WEIGHT = 0.6, 1.0
"""Listeners prefer a beat near this length. The weight is for each second and squared octave."""
_KNOWN_TEMPO_WEIGHT, _DOWNBEAT_WEIGHT = 3.0, 0.5
# Set by hand.
_SILENT_DOWNBEAT = -2.0
_BESIDE_CHORD = -0.3
_SNAP_SECONDS = 0.04
_FASTER, _SLOWER = 1.7, 2.2
"""Around a known tempo: short of its double, and wide enough for a fermata."""
_STEPS_IN_A_REST = 12
"""Away from the chords, so many places are tried for each beat. That makes slow music several times quicker."""
_FIXED = 1e3
"""Outweighs whatever a beat could cost."""
_COUNTING_ROUNDS, _WIDEST_BONUS = 7, 16.0
_WIDEST_LAG_SECONDS, _TAP_SECONDS, _FEWEST_TAPS = 0.16, 0.04, 4
"""How late taps may all be, how much they scatter, and how many it takes to tell."""


@dataclass(frozen=True)
class OpenBars:
    """A stretch of seconds to fill with bars of `count` beats that last about `period`."""

    start: float
    end: float
    count: int
    period: float
    fixed: Sequence[float] = ()
    """The times of beats that must be kept."""
    closed: Sequence[tuple[float, float]] = ()
    """Stretches that hold no beat."""
    from_line: bool = True
    to_line: bool = True
    """Whether a bar line is at its start, and at its end."""
    bars: int | None = None
    """Between those two, if that is known."""


@dataclass(frozen=True, eq=False)
class BeatEvidence:
    """The network's logits, shaped (frames, 2), and the chords. `steady` music goes by the network alone."""

    logits: NDArray
    chords: Chords
    steady: bool = False

    def track(self, tempo: float | None = None) -> NDArray[np.float64]:
        """The times of the beats from the first chord to the last, near `tempo` if that is known."""
        frames, periods = range(len(self.logits)), periods_between(SLOWEST, FASTEST)
        if tempo:
            periods = periods_between(tempo / _SLOWER, tempo * _FASTER)
            spans = self._span_gains(frames, periods, 60 / tempo, _KNOWN_TEMPO_WEIGHT * tempo / 60)
        else:
            spans = self._span_gains(frames, periods, _USUAL_SECONDS, _USUAL_WEIGHT)
        times = self._times(decode_beats(self._gains(frames)[:, None], periods, self._costs(periods), spans)[0])
        return times[(times >= self.chords.times[0]) & (times <= self.chords.times[-1])]

    def fill(self, passage: OpenBars) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
        """The times of a passage's beats, with its bar lines at either end, and their places in the bar."""
        frames = range(_frame(passage.start), _frame(passage.end) + 1)
        periods = periods_between(60 / passage.period / _SLOWER, 60 / passage.period * _FASTER)
        gains, costs = self._fixed_gains(frames, passage), self._costs(periods)
        spans = self._span_gains(frames, periods, passage.period, _KNOWN_TEMPO_WEIGHT / passage.period)
        # A bonus for each beat is halved towards the one that gives the right number of them.
        wanted, bonus = passage.bars and passage.bars * passage.count + 1, 0.0
        for step in _WIDEST_BONUS / 2 ** np.arange(_COUNTING_ROUNDS):
            found, places = decode_beats(gains + bonus, periods, costs, spans)
            times = self._times(found + frames.start)
            if not wanted or len(found) == wanted:
                break
            bonus += step * np.sign(wanted - len(found))
        at_lines = [not places[edge] and found[edge] == range(len(frames))[edge] for edge in (0, -1)]
        if (wanted and len(found) != wanted) or at_lines[0] < passage.from_line or at_lines[1] < passage.to_line:
            return _evenly(passage)
        return _through_fixed(times, passage), places

    def downbeat_logits(self, times: NDArray, *, silent: float = _SILENT_DOWNBEAT) -> NDArray[np.float64]:
        """That beats at these times start bars. In rubato the chords' weight and bass count, or `silent` off them."""
        logits = np.interp(times / FRAME_SECONDS, np.arange(len(self.logits)), self.logits[:, 1])
        if self.steady or not len(self.chords.times):
            return logits
        near, accents = self.chords.nearest(times), self.chords.length_accents + self.chords.bass_accents
        return logits + np.where(np.abs(self.chords.times[near] - times) <= _SNAP_SECONDS, accents[near], silent)

    def snapped(self, times: NDArray, within: float) -> NDArray[np.float64]:
        """Each time on the chord that is `within` so many seconds; in steady music, on a clear beat if one is."""
        snapped = self.chords.snapped(times, within)
        if not self.steady:
            return snapped
        reach, beat = _frame(within), self.logits[:, 0]
        around = np.clip(
            np.rint(times / FRAME_SECONDS).astype(int)[:, None] + np.arange(-reach, reach + 1), 0, len(beat) - 1
        )
        peaks = around[np.arange(len(times)), beat[around].argmax(axis=1)]
        on_peaks = self._times(peaks)
        return np.where((beat[peaks] > 0) & (np.abs(on_peaks - times) <= within), on_peaks, snapped)

    def lag_of(self, taps: NDArray) -> float:
        """How much later than the music these taps were, through the player's reaction or the sound device."""
        if len(taps) < _FEWEST_TAPS or not len(self.chords.times):
            return 0.0
        lags = np.arange(-_WIDEST_LAG_SECONDS / 2, _WIDEST_LAG_SECONDS, 0.01)
        meant = taps - lags[:, None]
        away = (self.chords.times[self.chords.nearest(meant)] - meant) / _TAP_SECONDS
        return float(lags[np.argmax(np.exp(-0.5 * away**2).mean(axis=1) - np.abs(lags))])

    def _logits(self, frames: range | NDArray, head: int) -> NDArray:
        return self.logits[np.clip(frames, 0, len(self.logits) - 1), head]

    def _gains(self, frames: range) -> NDArray[np.float64]:
        if self.steady:
            return self._logits(frames, 0) + np.float64(BEAT_BONUS)
        gains = _NETWORK_WEIGHT * self._logits(frames, 0).astype(float) + _OFF_CHORD
        own = self.chords.frames
        nearby = self._logits(own[:, None] + np.arange(-2, 3), 0).max(axis=1)
        on_chords = _ON_CHORD + _NETWORK_WEIGHT * nearby + np.dot(_ACCENT_WEIGHTS, self.chords[1:])
        for offset in (-1, 1, 0):
            inside = (own + offset >= frames.start) & (own + offset < frames.stop)
            np.maximum.at(gains, own[inside] + offset - frames.start, on_chords[inside] + _BESIDE_CHORD * abs(offset))
        return gains

    def _fixed_gains(self, frames: range, passage: OpenBars) -> NDArray[np.float64]:
        gains = np.repeat(self._gains(frames)[:, None], passage.count, axis=1)
        downbeats = self.downbeat_logits(np.array(frames) * FRAME_SECONDS, silent=0) - self.logits[:, 1].mean()
        gains[:, 0] += _DOWNBEAT_WEIGHT * downbeats
        for start, end in passage.closed:
            gains[_frame(start) + 1 - frames.start : _frame(end) - frames.start] -= _FIXED
        gains[fixed := [_frame(time) - frames.start for time in passage.fixed]] += _FIXED
        if not self.steady:
            off_chords = np.ones(len(frames), bool)
            off_chords[:: max(_frame(passage.period) // _STEPS_IN_A_REST, 1)] = off_chords[[*fixed, -1]] = False
            gains[off_chords & ~np.isin(frames, self.chords.frames)] = RULED_OUT
        gains[0, 0] += 4 * _FIXED * passage.from_line
        gains[-1, 0] += 4 * _FIXED * passage.to_line
        return gains

    def _costs(self, periods: NDArray) -> NDArray:
        change = tempo_changes(periods)
        if self.steady:
            return TEMPO_STIFFNESS * change
        return _STIFFNESS * np.minimum(change, _BREAK + _BREAK_SHARE * (change - _BREAK))

    def _span_gains(self, frames: range, periods: NDArray, usual: float, weight: float) -> NDArray:
        seconds = (periods * FRAME_SECONDS).astype(np.float32)
        misfits = _MISFIT_COST * (not self.steady) * self.chords.misfits(frames, periods)
        return -misfits - weight * seconds * np.log2(seconds / usual) ** 2

    def _times(self, frames: NDArray) -> NDArray[np.float64]:
        if not self.steady:
            return self.chords.snapped(frames * FRAME_SECONDS, _SNAP_SECONDS)
        inside = (frames >= 0) & (frames < len(self.logits))
        return np.where(inside, peak_times(sigmoid(self.logits[:, 0]), frames), frames * FRAME_SECONDS)


def _frame(seconds: float) -> int:
    return round(seconds / FRAME_SECONDS)


def _through_fixed(times: NDArray, passage: OpenBars) -> NDArray[np.float64]:
    """With the nearest beat exactly on each time that is given."""
    for time in (*passage.fixed, *[passage.start] * passage.from_line, *[passage.end] * passage.to_line):
        times[np.argmin(np.abs(times - time))] = time
    return times


def _evenly(passage: OpenBars) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """For a passage that no tempo near its own can fill."""
    bars = passage.bars or max(round((passage.end - passage.start) / passage.period / passage.count), 1)
    beats = np.arange(bars * passage.count + 1)
    return _through_fixed(
        np.interp(beats, beats[[0, -1]], [passage.start, passage.end]), passage
    ), beats % passage.count
