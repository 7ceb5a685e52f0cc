"""Copies follow the notes that they are made from: their pitch and time as edited, and their intonation."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from operator import attrgetter

from workstation.music import Note
from workstation.project.changes import Target
from workstation.project.fields import within
from workstation.project.keys import added, multiplied
from workstation.project.performance import Performance
from workstation.project.settings import EDIT_KEYS, LIMITS, Edit
from workstation.render.placement import UNCHANGED, Placement
from workstation.render.timing import JOINED_SECONDS
from workstation.scales import Scale

_INTONATION = [name for name, rules in EDIT_KEYS.items() if rules.intonation]


def follows(edit: Edit) -> bool:
    return bool(edit.copy_ and edit.follow and not edit.from_)


class Leads:
    """The recorded notes as edited. A copy is placed as if they had been recorded so, and then `followed`.

    `own` has each note by its own lines, and `timed` once its neighbours have carried its edges along. A mistake's fix
    is not in the pitch here, since a copy is fixed as its lead is.
    """

    def __init__(
        self,
        own: Mapping[Target, Placement],
        timed: Mapping[Target, Placement],
        edits: Sequence[Edit],
        selections: Sequence[frozenset[str]],
        recorded: Performance,
    ) -> None:
        self._own, self._edits, self._selections, self._recorded = own, edits, selections, recorded
        changes = (
            (target.id, (round(own[target].sound.semitones) if target in own else 0, one.move, one.sound.stretch))
            for target, one in timed.items()
        )
        self._changes = {name: change for name, change in changes if change != (0, 0, 1)}

    @cached_property
    def performance(self) -> Performance:
        notes = (self._edited(note) if note.id in self._changes else note for note in self._recorded.notes)
        return replace(self._recorded, notes=tuple(sorted(notes, key=attrgetter("start", "id"))))

    def _edited(self, note: Note) -> Note:
        semitones, move, stretch = self._changes[note.id]
        written = note.written
        if written is not None:  # unless the edit is what brought the note to its written pitch
            written = None if written == note.pitch + semitones else written + semitones
        return replace(
            note,
            pitch=note.pitch + semitones,
            written=written,
            start=note.start + move,
            end=note.start + move + (note.end - note.start) * stretch,
            quarter=note.quarter if abs(move) < JOINED_SECONDS else None,
        )

    def key_of(self, name: str) -> Scale | None:
        """The key that edits have put a note in, if any did: by a change of scale, or by transposing all its stem."""
        if (lead := self._own.get(Target(name))) is None:
            return None
        edits = [self._edits[index] for index in lead.lines]
        scales = [edit.scale.after for edit in edits if edit.scale and edit.scale.before != edit.scale.after]
        whole = (self._edits[index].transpose for index in lead.lines if (index, lead.stem) in self._whole_stems)
        if not (semitones := round(added(whole)) % 12):
            return scales[-1] if scales else None
        key = scales[-1] if scales else self._recorded.key_at(lead.note)
        return key and Scale((key.tonic + semitones) % 12, key.mode)

    @cached_property
    def _whole_stems(self) -> set[tuple[int, str]]:
        """Each line that transposes all of a stem, with that stem."""
        sizes, recorded = Counter(note.stem for note in self._recorded.notes), self._recorded
        return {
            (index, stem)
            for index, edit in enumerate(self._edits)
            if edit.transpose and not edit.copy_
            for stem, count in Counter(recorded.note(name).stem for name in self._selections[index]).items()
            if count == sizes[stem] > 1
        }

    def followed(self, copy: Placement) -> Placement:
        """With its lead's changes under its own."""
        if copy.note.id not in self._changes:
            return copy
        (semitones, move, stretch), limits = self._changes[copy.note.id], LIMITS["transpose"]
        try:
            total = within(added([copy.sound.semitones, semitones]), limits.low, limits.high, limits.unit)
        except ValueError as error:
            raise ValueError(f"with its lead's, the copy of {copy.note.id} is transposed too far: {error}") from None
        stretch = LIMITS["stretch"].clip(multiplied([copy.sound.stretch, stretch]))
        if (total, stretch) != (0, 1) or copy.sound != UNCHANGED:
            copy = copy.sounding(self._recorded, semitones=total, stretch=stretch)
        return copy._replace(move=round(copy.move + move, 9) + 0.0)


def in_tune_with_originals(
    placements: Mapping[Target, Placement], edits: Sequence[Edit], performance: Performance
) -> Mapping[Target, Placement]:
    """A key on the copy's own line replaces the original's."""
    result = dict(placements)
    for target, copy in placements.items():
        original = placements.get(Target(target.id)) if copy.copy and not copy.origin else None
        if original is None or original.sound == UNCHANGED:
            continue
        edit, lead, own = edits[copy.lines[0]], original.sound, copy.sound
        changes = {key: getattr(lead, key) for key in _INTONATION if key not in edit.model_fields_set}
        # The lead's scale would bend a fixed interval.
        if "tune" in changes and (edit.steps or own.semitones % 12 == 0):
            changes["tune_to"] = lead.tune_to
        if own.semitones == round(own.semitones):
            changes["semitones"] = round(own.semitones + lead.semitones - round(lead.semitones), 8)
        if replace(own, **changes) != own:
            result[target] = copy.sounding(performance, **changes)
    return result
