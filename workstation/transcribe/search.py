"""Finding a hummed phrase among lines of notes, in any key and tempo.

After Cancela, "Audio Source Separation Techniques Including Novel Time-Frequency Representation Tools", chapter 8:
an edit distance over intervals and duration ratios proposes places, and time warping of the pitch contours ranks
them. The costs here are graded, not all or nothing, and a match may step over a note that only one side has, because
no two transcriptions of a sung phrase divide it alike.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from workstation.dsp.dtw import subsequence_paths
from workstation.music import Note, PitchCurve

# Set by hand.
CHORD_SECONDS = 0.03
STEPS = ((1, 1), (1, 2), (2, 1), (2, 2), (1, 3), (3, 1))
"""How many notes of the query and of the line one match may advance."""
SKIP_COST, RHYTHM_WEIGHT = 0.28, 0.5
TEMPO_RANGE = 3.0
"""A place may be this many times slower or faster than the query."""
CANDIDATES = 80
FRAME_SECONDS, MOST_FRAMES = 0.04, 240
MARGIN = 0.15
"""The share of a place's length by which the contour match may reach past each end."""
NO_PITCH = -1000.0
"""Before and after a line: far from every pitch that can be sung."""
WORST_SEMITONES, REST_COST, WARP_COST = 2.0, 0.5, 0.15


@dataclass(frozen=True, eq=False)
class SearchedLine:
    """The notes of one stem, and its pitch curve if it was measured. Of a chord, the top note counts."""

    name: str
    notes: Sequence[Note]
    curve: PitchCurve | None = None


class Hit(NamedTuple):
    """A place in `lines[line]`, from the note with the id `first` to that with `last`. `score` is 0 to 100."""

    line: int
    first: str
    last: str
    start: float
    end: float
    score: float


class _Tune:
    """A line as arrays, one note at a time, with each note's pitch as it was measured."""

    def __init__(self, line: SearchedLine) -> None:
        self.notes = _top_notes(line.notes)
        self.starts = np.array([note.start for note in self.notes])
        self.ends = np.array([note.end for note in self.notes])
        self.pitches = np.array([_measured_pitch(note, line.curve) for note in self.notes])
        self.curve = line.curve if line.curve is not None and len(line.curve.times) else None

    def contour(self, times: NDArray) -> NDArray:
        """The pitch at `times`, held through rests, and whether a note sounds: two rows."""
        index = np.maximum(np.searchsorted(self.starts, times, side="right") - 1, 0)
        pitches = self.pitches[index]
        if self.curve is not None:
            measured = self.curve.pitches.take(np.searchsorted(self.curve.times, times), mode="clip")
            pitches = np.where(np.abs(measured - pitches) < 1.5, measured, pitches)
        outside = (times < self.starts[0] - 0.25) | (times > self.ends[-1] + 0.25)
        sounding = (times >= self.starts[0]) & (times < self.ends[index] + 0.1)
        return np.array([np.where(outside, NO_PITCH, pitches), sounding])


class _Place(NamedTuple):
    line: int
    start: float
    end: float
    transposition: float


def search(query: SearchedLine, lines: Sequence[SearchedLine], *, top: int = 10) -> list[Hit]:
    """The `top` places that sound most like `query`, best first. A query needs two notes to match anything."""
    hum, tunes = _Tune(query), [_Tune(line) for line in lines]
    if len(hum.notes) < 2 or top < 1 or not tunes:
        return []
    places = _match_notes(hum, tunes, max(CANDIDATES, 4 * top))
    hits: list[Hit] = []
    for hit in sorted(_match_contours(hum, tunes, places), key=lambda hit: (-hit.score, hit.line, hit.start)):
        if not any(hit.line == other.line and _overlap(hit, other) > 0.5 for other in hits):
            hits.append(hit)
    return hits[:top]


def _overlap(one: Hit, other: Hit) -> float:
    """As a share of the shorter."""
    shared = min(one.end, other.end) - max(one.start, other.start)
    return shared / max(min(one.end - one.start, other.end - other.start), 1e-9)


def _top_notes(notes: Sequence[Note]) -> list[Note]:
    """Leave out every note that starts with, or under, a higher one."""
    kept: list[Note] = []
    for note in sorted(notes, key=lambda note: (note.start, -note.pitch)):
        if kept and note.start - kept[-1].start < CHORD_SECONDS:
            kept[-1] = max(kept[-1], note, key=lambda each: each.pitch)
        elif not kept or note.pitch >= kept[-1].pitch - 2 or kept[-1].end < (note.start + 3 * note.end) / 4:
            kept.append(note)
    return kept


def _measured_pitch(note: Note, curve: PitchCurve | None) -> float:
    """Singers land between semitones, where rounding would change an interval with the key."""
    if curve is None:
        return note.pitch
    pitches = curve.between(note.start, note.end).pitches
    near = np.sort(pitches[np.abs(pitches - note.pitch) < 1])
    return float(near[len(near) // 2]) if len(near) else note.pitch


def _octave_tolerant(semitones: NDArray) -> NDArray:
    """The size of a pitch error. Trackers and singers both slip by octaves, so those cost little."""
    size = np.abs(semitones)
    return np.minimum(size, np.abs(size - 12) + 0.6)


def _edit_distance_paths(hum: _Tune, starts: NDArray, pitches: NDArray, lines: NDArray) -> NDArray:
    """The edit distance, free to start and end anywhere, over the notes of all lines laid end to end.

    A path is five numbers: its gain, its transposition, the times of its first notes in the query and in the line,
    and the time of its last note in the query. Returns the best one that ends on each note, shaped (5, notes).
    """
    rows: deque[NDArray] = deque(maxlen=max(back for back, _ in STEPS))
    best = np.zeros((5, len(starts)), np.float32)
    for index, (time, pitch) in enumerate(zip(hum.starts.tolist(), hum.pitches.tolist(), strict=True)):
        row = np.array(np.broadcast_arrays(0, pitches - pitch, time, starts, time), np.float32)
        for back, left in STEPS:
            if back > index or left >= len(starts):
                continue
            before = rows[-back][:, :-left]
            gain, key, hum_from, line_from, _ = before
            drift = pitches[left:] - pitch - key
            # A step's length is judged against the tempo of the path so far.
            tempo = (starts[left:] - line_from) / (time - hum_from)
            step = (starts[left:] - starts[:-left]) / (time - float(hum.starts[index - back]))
            allowed = (lines[left:] == lines[:-left]) & (tempo < TEMPO_RANGE) & (tempo > 1 / TEMPO_RANGE)
            rhythm = np.abs(np.log2(np.clip(step / np.maximum(tempo, 1e-3), 0.25, 4)))
            total = gain + np.maximum(1.1 - 0.8 * _octave_tolerant(drift), -0.7) - RHYTHM_WEIGHT * rhythm
            total -= SKIP_COST * (back + left - 2)
            better = np.flatnonzero(allowed & (total > row[0, left:]))
            extended = before[:, better]
            extended[0], extended[4] = total[better], time
            # The key follows the singer's drift, but not a single wrong note.
            extended[1] += np.where(np.abs(drift[better]) < 1.5, drift[better] / 2, 0)
            row[:, better + left] = extended
        rows.append(row)
        np.copyto(best, row, where=row[0] > best[0])
    return best


def _match_notes(hum: _Tune, tunes: Sequence[_Tune], most: int) -> list[_Place]:
    """The `most` distinct places whose notes match best, each extended to the whole of the query."""
    starts = np.concatenate([tune.starts for tune in tunes]).astype(np.float32)
    pitches = np.concatenate([tune.pitches for tune in tunes]).astype(np.float32)
    lines = np.repeat(np.arange(len(tunes)), [len(tune.notes) for tune in tunes])
    paths = _edit_distance_paths(hum, starts, pitches, lines)
    places: dict[int, list[_Place]] = defaultdict(list)
    for last in np.argsort(-paths[0], kind="stable")[: np.count_nonzero(paths[0])]:
        _, key, hum_from, line_from, hum_to = paths[:, last].tolist()
        tempo = (float(starts[last]) - line_from) / (hum_to - hum_from)
        start = line_from - tempo * (hum_from - hum.starts[0])
        place = _Place(int(lines[last]), start, start + tempo * (hum.ends[-1] - hum.starts[0]), key)
        if not any(_is_same(place, other) for other in places[place.line]):
            places[place.line].append(place)
            if not (most := most - 1):
                break
    return [place for found in places.values() for place in found]


def _is_same(one: _Place, other: _Place) -> bool:
    slack = MARGIN * (other.end - other.start)
    near = abs(one.start - other.start) < slack and abs(one.end - other.end) < slack
    return near and abs(one.transposition - other.transposition) < 1


def _match_contours(hum: _Tune, tunes: Sequence[_Tune], places: Sequence[_Place]) -> list[Hit]:
    """Each place brought to the query's length and key, and scored by local time warping."""
    if not places:
        return []
    frames = int(np.clip((hum.ends[-1] - hum.starts[0]) / FRAME_SECONDS, 8, MOST_FRAMES))
    margin = round(MARGIN * frames)
    positions = (np.arange(-margin, frames + margin) + 0.5) / frames
    asked = hum.contour(hum.starts[0] + positions[margin:-margin] * (hum.ends[-1] - hum.starts[0]))
    times = np.array([place.start + positions * (place.end - place.start) for place in places])
    offered = np.array([tunes[place.line].contour(row) for place, row in zip(places, times, strict=True)])
    keys = np.array([place.transposition for place in places])
    for _ in range(2):
        similarity = _similarities(asked, offered[:, 0] - keys[:, None], offered[:, 1])
        totals, paths = subsequence_paths(similarity, (WARP_COST, 0, WARP_COST))
        errors = np.take_along_axis(offered[:, 0], paths, axis=1) - keys[:, None] - asked[0]
        trusted = asked[1] * np.exp(-(errors**2))
        keys += (trusted * errors).sum(axis=1) / (trusted.sum(axis=1) + 1e-9)
    hits = []
    for place, row, path, cost in zip(places, times, paths, -totals / frames, strict=True):
        tune = tunes[place.line]
        # A note that the match barely touches is not part of it.
        middles = (tune.starts + np.minimum(tune.ends, tune.starts + (place.end - place.start) / 8)) / 2
        first = min(int(np.searchsorted((tune.starts + tune.ends) / 2, row[path[0]])), len(middles) - 1)
        last = max(int(np.searchsorted(middles, row[path[-1]])) - 1, first)
        notes = tune.notes[first], tune.notes[last]
        score = round(100 * max(1 - cost, 0), 1)
        hits.append(Hit(place.line, notes[0].id, notes[1].id, notes[0].start, notes[1].end, float(score)))
    return hits


def _similarities(asked: NDArray, pitches: NDArray, sounding: NDArray) -> Iterator[NDArray]:
    """Of each frame of the query to each row of `pitches`, from -1 to 0."""
    for pitch, sounds in asked.T:
        error = np.minimum(_octave_tolerant(pitches - pitch) / WORST_SEMITONES, 1)
        yield -(np.where(sounding, error, np.maximum(error, REST_COST)) if sounds else sounding * REST_COST / 2)
