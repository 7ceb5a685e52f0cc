"""Which written notes were wrong or missed, and which were only played away from where the aligner put them."""

from dataclasses import replace

from workstation.music import Note
from workstation.transcribe.note_tracking import NoteCandidate
from workstation.transcribe.played.evidence import DISPLACED_SECONDS, DOUBTED, TOGETHER_SECONDS, UNHEARD, Evidence

ABSENT_DB, FAINT_DB = -20.0, -8.0
"""Under the usual presence: a note can be missed from the first, and wrong from the second."""
FAIR_CONFIDENCE, HIGH_CONFIDENCE = 0.28, 0.7
NEIGHBOURS, WIDEST_SLIP = (-2, -1, 1, 2), 12
"""Semitones. Most slips are to a neighbour, so any other needs high confidence."""
SHORTEST_SECONDS = 0.04
SILENT, BRIEF_SECONDS = 0.003, 0.13
"""A note of a chord is easily masked, so it is missed only under this probability, and from this length."""
SQUEEZED = 0.7
"""Of the length that is due."""
HELD_DB = 12.0
"""A note is held on if it falls by less than this."""


class Verdicts:
    """`notes` are the written ones as they were played, by id, and `strays` what is heard and still unaccounted for."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.written = evidence, evidence.written
        self.notes = {note.id: note for note in self.written.notes}
        self._taken: set[tuple[int, float]] = set()
        doubted = [note for note in self.written.notes if evidence.support(note) < DOUBTED]
        doubted = [note for note in doubted if not self._anticipates_the_next(note)]
        pairs = [(self._merit(note, one), note, one) for note in doubted for one in self._strays_for(note)]
        paired = set()
        for _, note, one in sorted(pairs, key=lambda pair: -pair[0]):
            if note.id not in paired and self._take(one):
                paired.add(note.id)
                if one.key == note.pitch:
                    self._move(note, one)
                else:
                    self._make_wrong(note, one.key, one)
        unpaired = [note for note in doubted if note.id not in paired]
        for note in unpaired:
            if (pitch := self._hidden_pitch(note)) is not None:
                self._make_wrong(note, pitch)
        missed = [note for note in unpaired if not self.notes[note.id].mistake and self._is_missed(note)]
        for note in evidence.unless_crowded(missed, by_stem=True):
            self._make_missed(note)
        self.strays = [one for one in evidence.strays if (one.key, one.start) not in self._taken]

    def _take(self, one: NoteCandidate) -> bool:
        """Account for a stray, and for any other start of its key while it sounds. False if it is taken already."""
        if (one.key, one.start) in self._taken:
            return False
        near = self.evidence.strays_between(one.start - TOGETHER_SECONDS, one.end + 1e-6)
        self._taken |= {(other.key, other.start) for other in near if other.key == one.key}
        return True

    def _anticipates_the_next(self, note: Note) -> bool:
        """A wrong note at the next one's pitch is taken for that by the aligner. A second start gives it away."""
        after, time = self.written.beside(note, 1), self.written.second_start(note)
        if not (after and time and self._is_absent(note)):
            return False
        near = self.evidence.strays_between(time - TOGETHER_SECONDS, time + TOGETHER_SECONDS)
        again = next((one for one in near if one.key == after.pitch and one.confidence >= HIGH_CONFIDENCE), None)
        if not (again and self._take(again)):
            return False
        self._make_wrong(note, again.key)
        self.notes[note.id] = between(self.notes[note.id], note.start, again.start)
        self.notes[after.id] = between(self.notes[after.id], again.start, after.end)
        return True

    def _move(self, note: Note, one: NoteCandidate) -> None:
        """Grace notes and spread chords are played well away from where the score has them."""
        end = one.start + note.end - note.start
        self.notes[note.id] = between(note, one.start, end if end - one.start < 0.3 else max(end, note.end))

    def _strays_for(self, note: Note) -> list[NoteCandidate]:
        """Those that may have been played for this note."""
        evidence, after = self.evidence, self.written.beside(note, 1)
        support, presence = evidence.support(note), evidence.presence[note.id]
        near = evidence.strays_between(note.start - DISPLACED_SECONDS, note.start + DISPLACED_SECONDS)
        own = [one for one in near if one.key == note.pitch and one.confidence >= FAIR_CONFIDENCE]
        if presence > FAINT_DB and support > UNHEARD:
            return own
        if self.written.is_sung(note) and not self._is_absent(note):  # singers are often between two semitones
            return own
        held, soft, in_line = self._is_held_through(note), evidence.is_among_soft_notes(note), after is not None

        def is_likely(one: NoteCandidate) -> bool:
            interval, on_time = abs(one.key - round(note.pitch)), abs(one.start - note.start) < TOGETHER_SECONDS
            ringing, ghost = evidence.written_at(one), evidence.may_be_a_ghost(one) and not in_line
            if (held and interval not in NEIGHBOURS) or (after and after.pitch == one.key and self._is_squeezed(note)):
                return False
            if interval in NEIGHBOURS and on_time:
                if (ghost or soft) and support > SILENT and one.confidence < HIGH_CONFIDENCE:
                    return False
                return one.confidence >= FAIR_CONFIDENCE and (not ringing or presence < ABSENT_DB)
            near = interval in NEIGHBOURS or (0 < interval <= WIDEST_SLIP and on_time and not ghost)
            return near and one.confidence >= HIGH_CONFIDENCE and self._is_absent(note) and not ringing

        return [*own, *filter(is_likely, evidence.strays_between(*self._room_for(note)))]

    def _merit(self, note: Note, one: NoteCandidate) -> float:
        distance = 0.15 * abs(one.key - note.pitch) + min(abs(one.start - note.start), 0.4)
        return one.confidence - distance - 0.3 * bool(self.evidence.written_at(one))

    def _room_for(self, note: Note) -> tuple[float, float]:
        """The times between which it may start. The aligner misplaces a wrong note that has no other beside it."""
        near, quarter = self.written.around(note, 12), note.quarter or 0
        before = [one.start for one in near if (one.quarter or 0) < quarter - 0.1]
        after = [one.start for one in near if (one.quarter or 0) > quarter + 0.1]
        earliest = max(before, default=note.start - DISPLACED_SECONDS) + 0.1
        latest = min(after, default=note.start + DISPLACED_SECONDS) - 0.1
        return min(earliest, note.start - TOGETHER_SECONDS), max(latest, note.start + 0.06)

    def _is_squeezed(self, note: Note) -> bool:
        """The aligner gives a note that it cannot find a moment of the next one."""
        start, end = self.written.due(note)
        after = self.written.beside(note, 1)
        return min(note.end, after.start if after else note.end) - note.start < SQUEEZED * (
            end - start
        ) or self._is_held_through(note)

    def _is_absent(self, note: Note) -> bool:
        return self.evidence.support(note) < UNHEARD and self.evidence.presence[note.id] < ABSENT_DB

    def _is_missed(self, note: Note) -> bool:
        if self._is_held_through(note):
            return True
        masked = self.evidence.support(note) > SILENT or note.sounding_end - note.start < BRIEF_SECONDS
        if masked and note.stem not in self.written.lines:
            return False
        return self._is_absent(note) and not self.evidence.is_among_soft_notes(note)

    def _is_held_through(self, note: Note) -> bool:
        """Whether the note before it in its line goes on in its time, with no other player to account for that."""
        before, (start, end), look = self.written.beside(note, -1), self.written.due(note), self.evidence.look
        if not before or before.pitch == note.pitch or self.evidence.support(before) < DOUBTED:
            return False
        start = min(max(start, note.start - TOGETHER_SECONDS), end - 0.1)
        others = [one.pitch for one in self.written.during(start + 0.05, end - 0.05) if one.stem != note.stem]
        if before.pitch in others or look.onset(before.pitch, note.start + 0.03, 0.08) > DOUBTED:
            return False
        level = self.evidence.spectrum.presence
        kept = level(before.pitch, start, end, others) > level(before.pitch, before.start, start, others) - HELD_DB
        return kept and look.sounding(before.pitch, note.start - 0.12, note.start + 0.06) > 2 * DOUBTED

    def _hidden_pitch(self, note: Note) -> int | None:
        """With no stray for it, a wrong note in a line may yet double another player's, or repeat its neighbour."""
        evidence, (before, after) = self.evidence, (self.written.beside(note, side) for side in (-1, 1))
        faint = evidence.presence[note.id] < (FAINT_DB if evidence.support(note) < UNHEARD else ABSENT_DB)
        faint = self._is_absent(note) if self.written.is_sung(note) else faint
        if note.stem not in self.written.lines or not faint or self._is_held_through(note):
            return None

        def likelihood(pitch: int) -> float:
            onset, sounding = (
                evidence.look.onset(pitch, note.start),
                evidence.look.sounding(pitch, note.start, note.end),
            )
            if after and after.pitch == pitch:
                return min(onset, sounding) * (not self._is_squeezed(note))
            return onset if before and before.pitch == pitch else (onset + sounding) / 2

        best = max((round(note.pitch) + step for step in NEIGHBOURS), key=likelihood)
        return best if likelihood(best) > DOUBTED else None

    def _make_wrong(self, note: Note, pitch: int, heard: NoteCandidate | None = None) -> None:
        """The aligner looked for another pitch, so the edges are taken from what is heard, and from the neighbours."""
        start = heard.start if heard and heard.confidence > 0.5 else note.start
        end = max(self.written.due(note)[1], note.end if abs(start - note.start) < TOGETHER_SECONDS else 0)
        if after := self.written.beside(note, 1):
            end = min(end, after.start)
        if before := self.written.beside(note, -1):
            start, before = max(start, before.start + SHORTEST_SECONDS), self.notes[before.id]
            if before.end > min(start, note.start) - 0.03:
                self.notes[before.id] = between(before, before.start, start)
        self.notes[note.id] = replace(between(note, start, end), pitch=pitch, mistake="wrong", written=note.pitch)

    def _make_missed(self, note: Note) -> None:
        """The aligner squeezes what it cannot find, so the note gets the times at which it was due."""
        before, (start, end) = self.written.beside(note, -1), self.written.due(note)
        if before and self._is_held_through(note):
            self.notes[before.id] = between(self.notes[before.id], self.notes[before.id].start, max(end, before.end))
        self.notes[note.id] = replace(between(note, start, end), mistake="missed")


def between(note: Note, start: float, end: float) -> Note:
    end = max(end, start + SHORTEST_SECONDS)
    return replace(note, start=start, end=end, release=note.release if note.sounding_end > max(end, note.end) else None)
