"""The first look: in which key and at what tempo the score fits the recording, and how well."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from workstation.align.events import ScoreEvents
from workstation.align.features import FRAME_RATE, AlignmentFeatures, fold, normalise_chroma, to_semitones, unit
from workstation.dsp.dtw import subsequence_dtw

POOL = 10
"""Frames of the features in one coarse frame."""
CHROMA_SHARE = 0.3
COMMON_SHARE = 0.7
QUIET_LEVEL = 0.15
"""Of the loud passages: in a score of drums alone, a frame under it is silence."""
TONAL_POWER = 0.6
"""The squared length of a normalised chroma vector from which a frame is surely music."""
SHIFTS, LINE_SHIFTS = range(-6, 6), range(-18, 6)
"""A melody alone has too little harmony to be found in the wrong octave, and men sing it an octave down."""
TIE, CHANCE_GAIN = 0.03, 0.2
"""Agreements this close are a tie; over n frames, a wrong key may gain `CHANCE_GAIN / sqrt(n)` more by chance."""
COARSE_RATE = FRAME_RATE / POOL
STEP_COSTS = (0.1, 0.0, 0.13, 0.35)
"""What the coarse path pays for advancing by 0, 1, 2 or 3 frames of the score in one frame of the recording."""
REST_REWARD = 0.3
"""What a frame earns against a rest, about as much as against a wrong chord."""
EXCERPT_FRAMES = 75
FEWEST_EXCERPTS, MOST_CELLS = 4, 500_000
STRETCHES = (0.35, 0.5, 0.71, 1.0, 1.41, 2.0, 2.83)


@dataclass(frozen=True)
class KeyAndTempo:
    """The recording sounds `semitones` above the score and takes `stretch` times as long.

    `agreement` is the mean chroma correlation of excerpts with their best places, and `chance` the same with the score
    played backwards. `best` is the agreement of the better excerpts, which other music on the recording spares.
    """

    semitones: int
    stretch: float
    agreement: float
    chance: float
    best: float = 0.0


class CoarseFeatures:
    """Recording and score at `COARSE_RATE`, as chroma followed by semitones."""

    def __init__(self, features: AlignmentFeatures, events: ScoreEvents, *, semitones: float = 0.0) -> None:
        """The recording is read as if it were tuned so many `semitones` higher than its features assume."""
        bands = features.peak_bands
        peaks = np.add.reduceat(features.peaks, np.arange(0, len(features.peaks), POOL))
        chroma = normalise_chroma(fold(peaks, bands, semitones))
        tonal = np.linalg.norm(chroma, axis=1, keepdims=True)
        self.shifts = LINE_SHIFTS if events.is_line else SHIFTS
        self.pitched = not events.rests.all()
        level = peaks.sum(axis=1)
        quiet = (level <= QUIET_LEVEL * np.percentile(level, 95)).astype(np.float32)
        self.toneless = np.clip(1 - tonal[:, 0] ** 2 / TONAL_POWER, 0, 1) if self.pitched else quiet
        """For each frame, from 0 to 1, how much it is like silence, or like noise unless the score is all drums."""
        # What sounds all the time, such as the tonic in an accompaniment, says little about the place.
        pitches = unit(to_semitones(peaks, bands, semitones))
        pitches = unit(pitches - COMMON_SHARE * pitches.mean(axis=0)) * tonal
        self.audio_frames = np.hstack([CHROMA_SHARE * chroma, (1 - CHROMA_SHARE) * pitches])
        self.start, self.end = float(events.times[0]), float(events.times[-1])
        self._times = events.times
        written = np.column_stack([unit(to_semitones(events.peaks(bands), bands)), events.rests])
        self._totals = np.cumsum(np.vstack([0 * written[0], written[:-1] * np.diff(events.times)[:, None]]), axis=0)

    def score_frames(self, stretch: float, shifts: Iterable[int]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The score at a tempo, shaped (shifts, frames, features), and the share of each frame that is a rest."""
        step = 1 / (COARSE_RATE * stretch)
        edges = self.start + step * np.arange(np.ceil((self.end - self.start) / step) + 1)
        means = np.diff([np.interp(edges, self._times, total) for total in self._totals.T]).T / step
        semitones, rests = means[:, :-1], means[:, -1:].astype(np.float32)
        chroma = unit(normalise_chroma(semitones.reshape(len(means), -1, 12).sum(axis=1))) * (1 - rests)
        padded = np.pad(unit(semitones) * (1 - rests), ((0, 0), (24, 24)))
        shifted = [
            np.hstack([np.roll(chroma, shift, axis=1), padded[:, 24 - shift :][:, : semitones.shape[1]]])
            for shift in shifts
        ]
        return np.stack(shifted), rests[:, 0]


def find_key_and_tempo(coarse: CoarseFeatures) -> KeyAndTempo:
    """Try excerpts of the recording against every place of the score, in every key and at several tempi."""
    music = coarse.audio_frames[coarse.toneless < 0.5]
    if len(music) < 2:
        return KeyAndTempo(0, 1.0, 0.0, 0.0)
    whole = len(music) / COARSE_RATE / (coarse.end - coarse.start)
    whole = float(np.clip(whole, STRETCHES[0] / 2, STRETCHES[-1] * 2))
    if not coarse.pitched:
        return KeyAndTempo(0, whole, 0.0, 0.0)
    by_key = np.max(
        [_agreement(music, coarse, stretch, coarse.shifts).mean(axis=1) for stretch in (whole, 1.0)], axis=0
    )
    # The written key and the tempo of a complete performance win near ties.
    as_written = (TIE + CHANCE_GAIN / np.sqrt(len(music))) * (np.array(coarse.shifts) % 12 == 0)
    shift = coarse.shifts[int(np.argmax(by_key + as_written))]
    stretches = (whole, *STRETCHES)
    excerpts = [_agreement(music, coarse, stretch, [shift])[0] for stretch in stretches]
    by_tempo = np.array([scores.mean() for scores in excerpts])
    best = int(np.argmax(by_tempo + TIE * (np.arange(len(stretches)) == 0)))
    chance = _agreement(music[::-1], coarse, stretches[best], [shift]).mean()
    return KeyAndTempo(
        shift, stretches[best], float(by_tempo[best]), float(chance), float(np.percentile(excerpts[best], 75))
    )


def _agreement(music: NDArray, coarse: CoarseFeatures, stretch: float, shifts: Sequence[int]) -> NDArray:
    """Subsequence DTW by eq. 2: the mean correlation along each excerpt's best path, shaped (shifts, excerpts)."""
    written, rests = coarse.score_frames(stretch, shifts)
    length = min(EXCERPT_FRAMES, len(music), max(len(rests) // 2, 15))
    count = min(-(-len(music) // length), max(FEWEST_EXCERPTS, MOST_CELLS // (length * len(rests))))
    firsts = np.linspace(0, len(music) - length, count).astype(int)
    excerpts = music[np.add.outer(np.arange(length), firsts).ravel()]
    similarities = ((excerpts @ key.T + REST_REWARD * rests).reshape(length, count, -1) for key in written)
    scores = [subsequence_dtw(similarity, STEP_COSTS) for similarity in similarities]
    # A score of only part of the recording can explain only so many of the excerpts.
    covered = int(np.clip(count * 1.5 * (coarse.end - coarse.start) * COARSE_RATE / len(music), 1, count))
    return np.sort(scores, axis=1)[:, -covered:] / length
