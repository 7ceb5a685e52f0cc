"""The pitched notes of an aligned score, ready to be asked what sounds when."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from workstation.instruments import VOICE, family_of
from workstation.music import Instrument, Note, chord_share

_LINE_CHORD_SHARE = 0.05


class WrittenNotes:
    def __init__(self, notes: Sequence[Note], instruments: Mapping[str, Instrument]) -> None:
        self.instruments = instruments
        self.notes = sorted((note for note in notes if not instruments[note.stem].drums), key=lambda note: note.start)
        self.stems: dict[str, list[Note]] = defaultdict(list)
        self._place: dict[str, int] = {}
        self._by_second: dict[int, list[int]] = defaultdict(list)
        for index, note in enumerate(self.notes):
            self._place[note.id] = len(self.stems[note.stem])
            self.stems[note.stem].append(note)
            for second in range(int(note.start), int(note.sounding_end) + 1):
                self._by_second[second].append(index)
        self.lines = {
            stem
            for stem, own in self.stems.items()
            if chord_share(_as_in_the_score(own)) <= _LINE_CHORD_SHARE and not family_of(instruments[stem]).struck
        }
        """The stems that sound one note at a time."""

    def during(self, start: float, end: float) -> list[Note]:
        """The notes that sound at some time in between, in order."""
        indices = {index for second in range(int(start), int(end) + 1) for index in self._by_second.get(second, ())}
        near = (self.notes[index] for index in sorted(indices))
        return [note for note in near if note.start < end and note.sounding_end > start]

    def around(self, note: Note, count: int) -> list[Note]:
        """So many notes of its stem on either side, and itself."""
        return self.stems[note.stem][max(self._place[note.id] - count, 0) : self._place[note.id] + count + 1]

    def near(self, stem: str, time: float, count: int) -> list[Note]:
        """So many notes of a stem on either side of a time."""
        at = bisect_left(self.stems[stem], time, key=lambda note: note.start)
        return self.stems[stem][max(at - count, 0) : at + count]

    def beside(self, note: Note, side: int) -> Note | None:
        """The note before or after in a line."""
        own, index = self.stems[note.stem], self._place[note.id] + side
        return own[index] if note.stem in self.lines and 0 <= index < len(own) else None

    def due(self, note: Note) -> tuple[float, float]:
        """Its start and end by its place in the score, between the starts of its stem's other notes."""
        known = sorted(
            (one.quarter, one.start) for one in self.around(note, 12) if one.id != note.id and one.quarter is not None
        )
        if note.quarter is None or not note.quarters or len(known) < 2 or known[-1][0] - known[0][0] < 0.1:
            return note.start, note.end
        quarters, times = np.transpose(known)
        edges, pace = np.array([note.quarter, note.quarter + note.quarters]), np.ptp(times) / np.ptp(quarters)
        start, end = np.interp(edges, quarters, times) + pace * (edges - edges.clip(quarters[0], quarters[-1]))
        return (float(start), float(end)) if 0 <= start < end else (note.start, note.end)

    def second_start(self, note: Note) -> float | None:
        """When the next note of a line would begin, if this one was played at its pitch and taken for it."""
        after = self.beside(note, 1)
        if not (after and note.quarters and after.quarters and 0 < abs(after.pitch - note.pitch) <= 2):
            return None
        time = note.start + (after.end - note.start) * note.quarters / (note.quarters + after.quarters)
        return time if time > after.start + 0.1 else None

    def is_sung(self, note: Note) -> bool:
        return family_of(self.instruments[note.stem], note) is VOICE

    def is_struck(self, note: Note) -> bool:
        return family_of(self.instruments[note.stem], note).struck


def _as_in_the_score(notes: Sequence[Note]) -> list[Note]:
    """Timed in quarter notes, since the aligner lets a note that it cannot find overlap the next."""
    timed = (
        replace(n, start=n.quarter, end=n.quarter + n.quarters) if n.quarter is not None and n.quarters else n
        for n in notes
    )
    return sorted(timed, key=lambda note: note.start)


def pitches_of(note: Note) -> list[float]:
    """With those of its ornament, its slide and its doubling."""
    if not (note.curve or note.ornament or note.doubling):
        return [note.pitch]
    steps = [round(step) for _, step in note.curve or ()]
    slid = range(min(steps, default=0), max(steps, default=0) + 1)
    return [note.pitch + step for step in {0, *note.ornament, *slid, *note.doubling}]
