"""A score as a chain of events, the moments at which its sound changes, and the features expected of each."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from workstation.align.bands import KEYS, Bands
from workstation.align.features import TINY, find_peaks, unit
from workstation.align.ornaments import leaves_its_pitch, pitch_spans
from workstation.instruments import family_of
from workstation.music import Instrument, Note, Score

CHORD_SECONDS = 0.025
"""Notes that start this close together are one event."""
REST_SECONDS = 0.15
"""An end is an event of its own when nothing else happens for this long before and after it."""
DECAY_SECONDS, RINGING = 1.0, 0.25
"""A struck note is expected to decay with this time constant, to this share of its level."""
ECHO_SECONDS = 0.12
"""The time constant with which any note fades after its end."""
LINE_CHORDS = 0.1
"""A score with chords in fewer of its events than this is a single line."""
ORNAMENT_LEVEL = 0.7
"""Two pitches that take turns each have half of the power."""
_UNKNOWN = Instrument()


@cache
def is_struck(instrument: Instrument) -> bool:
    """Whether notes begin with a blow and then die away."""
    return family_of(instrument).struck


def instrument_of(score: Score, note: Note) -> Instrument:
    return score.instruments.get(note.stem, _UNKNOWN)


def sound_of(score: Score, note: Note, pitch: float) -> int:
    """The row in `Bands.templates` of one of the note's pitches."""
    return min(max(round(pitch), 0), KEYS - 1) + KEYS * instrument_of(score, note).drums


@dataclass(frozen=True, eq=False)
class ScoreEvents:
    """Event `i` lasts from `times[i]` to `times[i + 1]`, in the score's seconds; the last one is the end."""

    times: NDArray[np.float64]
    sounding: NDArray[np.float32]
    """How loud each sound is during each event, shaped (events, 2 * KEYS)."""
    starting: NDArray[np.float32]
    """The same for the notes that the event begins."""
    rests: NDArray[np.bool_]
    """Whether nothing pitched is held during each event."""
    rolled_after: NDArray[np.intp]
    """How many events of the same rolled chord come before each."""
    of_note: NDArray[np.intp]
    """The event that begins each note."""
    is_line: bool
    """Whether this is a single melody, which may well be accompanied on the recording."""

    @property
    def loose(self) -> NDArray[np.bool_]:
        """Whether the lengths before and after each event are the player's choice more than the score's."""
        return self.rests | (self.rolled_after > 0)

    def peaks(self, bands: Bands) -> NDArray[np.float32]:
        """The expected `Features.peaks`, shaped (events, bands)."""
        return find_peaks(np.sqrt(self.sounding[:, :KEYS] ** 2 @ bands.templates[:KEYS] ** 2))

    def onsets(self, bands: Bands) -> NDArray[np.float32]:
        """The expected `Features.onsets`, shaped (events, bands): new partials, less so where old ones mask them."""
        new = self.starting @ bands.templates
        held = np.maximum(self.sounding - self.starting, 0) @ bands.templates
        return unit(np.sqrt(new) * new / (new + held + TINY))


def find_events(score: Score, *, marks: NDArray | None = None) -> ScoreEvents:
    """The events of a score that has notes. Each of `marks`, in the score's seconds, is made an event as well."""
    starts = np.array([note.start for note in score.notes])
    times = _event_times(starts, np.array([note.end for note in score.notes]), np.zeros(0) if marks is None else marks)
    of_note = np.maximum(np.searchsorted(times, starts + CHORD_SECONDS / 2, side="right") - 1, 0)
    middles = times + np.minimum(np.diff(times, append=times[-1] + 1) / 2, 0.5)
    tones = [(note, *span) for note in score.notes for span in pitch_spans(note)]
    sounds = np.array([sound_of(score, note, pitch) for note, _, _, pitch in tones])
    struck = np.array([is_struck(instrument_of(score, note)) for note, *_ in tones])
    begins = np.array([start for _, start, _, _ in tones])
    ends = np.where(sounds < KEYS, [end for _, _, end, _ in tones], begins)
    first = np.maximum(np.searchsorted(times, begins + CHORD_SECONDS / 2, side="right") - 1, 0)
    opens = np.array([True, *(before[0] is not after[0] for before, after in pairwise(tones))])
    # The pitches of a trill or a glissando share the note's time.
    peaks = np.array([ORNAMENT_LEVEL if leaves_its_pitch(note) else 1 for note, *_ in tones])

    # One entry for each tone in each event in which it sounds.
    counts = np.maximum(np.searchsorted(middles, ends + 4 * ECHO_SECONDS) - first, 1)
    tone = np.repeat(np.arange(len(counts)), counts)
    later = np.arange(len(tone)) - (np.cumsum(counts) - counts)[tone]
    event = first[tone] + later
    level = np.exp(np.minimum(ends[tone] - middles[event], 0) / ECHO_SECONDS) * peaks[tone]
    level *= np.where(
        struck[tone], RINGING + (1 - RINGING) * np.exp((middles[event - later] - middles[event]) / DECAY_SECONDS), 1
    )

    sounding, starting = np.zeros((2, len(times), 2 * KEYS), np.float32)
    sounding[first, sounds] = peaks
    starting[of_note, sounds[opens]] = 1
    np.maximum.at(sounding, (event, sounds[tone]), level.astype(np.float32))
    held = (sounds[tone] < KEYS) & ((later == 0) | (middles[event] < ends[tone]))
    voices = np.bincount(event[held & opens[tone]], minlength=len(times))
    rests = np.bincount(event[held], minlength=len(times)) == 0
    return ScoreEvents(
        times,
        sounding,
        starting,
        rests,
        _rolled_after(score, of_note, len(times)),
        of_note,
        is_line=bool(np.mean(voices > 1) < LINE_CHORDS),
    )


def _rolled_after(score: Score, of_note: NDArray, count: int) -> NDArray[np.intp]:
    after, firsts = np.zeros(count, np.intp), dict[float | None, int]()
    for note, event in zip(score.notes, of_note, strict=True):
        if note.rolled:
            after[event] = event - firsts.setdefault(note.quarter, event)
    return after


def _event_times(starts: NDArray, ends: NDArray, marks: NDArray) -> NDArray[np.float64]:
    onsets: list[float] = []
    for start in np.unique(starts):
        if not onsets or start - onsets[-1] > CHORD_SECONDS:
            onsets.append(start)
    times = np.array(onsets)
    releases: list[float] = []
    for end in np.unique(ends):
        place = int(np.searchsorted(times, end))
        previous = max(times[max(place - 1, 0)], releases[-1] if releases else -np.inf)
        if end - previous > REST_SECONDS and place < len(times) and times[place] - end > REST_SECONDS:
            releases.append(end)
    times = np.unique([*onsets, *releases, max(ends.max(), onsets[-1] + 2 * CHORD_SECONDS)])
    for mark in marks:
        times = np.sort(np.append(times[(np.abs(times - mark) > CHORD_SECONDS / 2) | np.isin(times, marks)], mark))
    return np.unique(times)
