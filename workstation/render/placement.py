"""What all of a note's edits come to. The note is then processed once, from its original audio."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from workstation import units
from workstation.limits import MAX_SECONDS
from workstation.music import Note
from workstation.project.changes import Target
from workstation.project.curves import Strokes
from workstation.project.fields import within
from workstation.project.keys import added, multiplied
from workstation.project.performance import Performance
from workstation.project.settings import EDIT_KEYS, LIMITS, Edit
from workstation.render.timing import JOINED_SECONDS, Times
from workstation.scales import Scale
from workstation.transform.change import NoteChange


class Slur(NamedTuple):
    """A glide that a note shares with its neighbour."""

    seconds: float
    neighbour: "Placement"


@dataclass(frozen=True)
class Sound(NoteChange):
    """The changes that need signal processing. Those added here depend on how the note was played."""

    tune: float = 0.0
    tune_to: Scale | None = None
    tune_interval: int = 0
    """From the note's pitch to the one that `tune` pulls it to: a singer's wrong note goes to the written one."""
    curve: Strokes = ()
    glide: float | None = None
    slurs: tuple[Slur | None, Slur | None] = (None, None)
    """What this note's `glide`, and that of the next, come to."""


UNCHANGED = Sound()


class StandIn(NamedTuple):
    """The recorded note that fills in a missed one, at the level of its `companions`."""

    note: Note
    companions: tuple[Note, ...]
    sung: bool


class Placement(NamedTuple):
    """A recorded note as it will sound."""

    note: Note
    stem: str
    lines: tuple[int, ...]
    """The edits behind it, by their index."""
    sound: Sound = UNCHANGED
    move: float = 0.0
    gain: float = 0.0
    pan: float = 0.0
    mute: bool = False
    mosaic: str | None = None
    copy: bool = False
    origin: str | None = None
    """The other project that a copy comes from."""
    fix: bool = False
    stand_in: StandIn | None = None

    @property
    def target(self) -> Target:
        return Target(self.note.id, self.lines[0] if self.copy else None)

    @property
    def edited(self) -> bool:
        changed = self.sound != UNCHANGED or self.move or self.gain or self.pan
        return bool(changed or self.mute or self.mosaic or self.copy or self.stand_in)

    @property
    def start(self) -> float:
        return self.note.start + self.move

    @property
    def end(self) -> float:
        return self.start + (self.note.end - self.note.start) * self.sound.stretch

    @property
    def pitch(self) -> float:
        return self.note.pitch + self.sound.semitones + round(self.sound.tune * self.sound.tune_interval)

    def as_played(self) -> "Placement":
        """The recorded note that makes this sound, and its changes: for a missed note, a copy of its stand-in."""
        if self.stand_in is None:
            return self
        note, sound = self.stand_in.note, self.sound
        sound = replace(
            sound,
            semitones=round(self.pitch - note.pitch, 8),
            stretch=round(LIMITS["stretch"].clip((self.end - self.start) / (note.end - note.start)), 8),
            keep_formants=self.stand_in.sung if sound == UNCHANGED else sound.keep_formants,
            slurs=(None, None),
        )
        return self._replace(note=note, sound=sound, move=round(self.start - note.start, 9), copy=True, stand_in=None)

    def value(self, key: str) -> Any:
        """What an edit's key has come to."""
        field = EDIT_KEYS[key].field or key
        return getattr(self if field in self._fields else self.sound, field)

    def sounding(self, performance: Performance, **changes: Any) -> "Placement":
        """With these fields of its sound replaced."""
        first: dict[str, Any] = {"keep_formants": performance.is_sung(self.note)} if self.sound == UNCHANGED else {}
        return self._replace(sound=replace(self.sound, **first | changes))

    def as_note(self) -> Note:
        release = self.note.release and self.end + self.note.release - self.note.end
        return replace(self.note, stem=self.stem, pitch=self.pitch, start=self.start, end=self.end, release=release)


PLACED_KEYS = [name for name, rules in EDIT_KEYS.items() if rules.words]
"""The keys whose outcome a placement holds. The others lead to one of these."""
_NEUTRAL = {name: Edit.model_fields[name].default for name in PLACED_KEYS}


def combine(
    note: Note,
    lines: tuple[int, ...],
    edits: Sequence[Edit],
    *,
    times: Times | None,
    phrases: Sequence[float | None],
    source: Performance,
    target: Performance,
    lead_key: Scale | None = None,
) -> Placement:
    """`times` replace the note's own before anything else; `phrases` are the times that each edit stretches from.

    `lead_key` is the key into which edits have put the note that a copy follows.
    """
    start, end = times or (note.start, note.end)
    stretch = multiplied([*(edit.stretch for edit in edits), (end - start) / (note.end - note.start)])
    if times:  # the grid decided this, not the user, so there is nothing to refuse
        stretch = LIMITS["stretch"].clip(stretch)
    for phrase in sorted({phrase for phrase in phrases if phrase is not None}, reverse=True):
        factor = multiplied(edit.stretch for edit, own in zip(edits, phrases, strict=True) if own == phrase)
        start += (note.start - phrase) * (factor - 1)
    if any(moved := edits[0].move if len(edits) == 1 else units.total(edit.move for edit in edits)):
        start = target.after(start, moved)
    if start < -1e-6:
        raise ValueError(f"{note.id} would start {-start:.3f} s before the recording. Move it less")
    if start + (note.end - note.start) * stretch > 2 * MAX_SECONDS:
        raise ValueError(f"{note.id} would end past the limit of {2 * MAX_SECONDS // 3600} hours")
    pitched = not source.is_drum(note)
    fixed = note.mistake and any(edit.fix for edit in edits)
    totals: dict[str, Any] = _totals(edits, pitched=pitched) | {"fix": bool(fixed)}
    meant = replace(note, pitch=note.written) if note.written is not None and (fixed or source.is_sung(note)) else note
    shift, key = _scale_shift(meant, start, edits, source, target, lead_key) if pitched else (0, None)
    totals |= {"transpose": added([totals.get("transpose", 0), shift]), "stretch": stretch}
    totals["pan"] = LIMITS["pan"].clip(totals.get("pan", 0.0))
    if len(edits) > 1 or edits[0].steps:
        _check_totals(note, totals)
    if "tune" in totals and (tuning := next(edit for edit in reversed(edits) if edit.tune)).scale:
        totals["scale"] = _scale_of(tuning, key)
    passive = {name: totals.pop(name) for name in list(totals) if EDIT_KEYS[name].passive}
    values = {EDIT_KEYS[name].field or name: value for name, value in totals.items()}
    placed = {field: values.pop(field) for field in Placement._fields if field in values}
    if (sound := Sound(**values)) != UNCHANGED:
        sound = Sound(**values, **dict[str, Any](keep_formants=source.is_sung(note)) | passive)
    copy, move = edits[0].copy_, round(start - note.start, 9) + 0.0
    return Placement(note, copy or note.stem, lines, sound, move, copy=bool(copy), origin=edits[0].from_, **placed)


def _totals(edits: Sequence[Edit], *, pitched: bool) -> dict[str, Any]:
    """Each key that a placement holds and a line gives, combined as it is declared."""
    given = defaultdict(list)
    for edit in edits:
        for name in edit.model_fields_set & _NEUTRAL.keys():
            if (value := getattr(edit, name)) != _NEUTRAL[name] and (pitched or not EDIT_KEYS[name].pitched):
                given[name].append(value)
    return {name: combined(values) for name, values in given.items() if (combined := EDIT_KEYS[name].combine)}


def _check_totals(note: Note, totals: dict[str, Any]) -> None:
    for key in sorted(totals.keys() & LIMITS.keys()):
        try:
            within(totals[key], LIMITS[key].low, LIMITS[key].high, LIMITS[key].unit)
        except ValueError as error:
            raise ValueError(f"the edits of {note.id} come to too much {key}: {error}") from None


def _scale_shift(
    note: Note, start: float, edits: Sequence[Edit], source: Performance, target: Performance, lead_key: Scale | None
) -> tuple[float, Scale | None]:
    """Semitones from fitting to the key, then from changes of scale, then from steps; and the key that results."""
    pitch, key, retuning = round(note.pitch), lead_key or source.key_at(note), 0.0
    if edits[0].from_ and edits[0].fit in ("both", "key"):
        goal = target.key_at(start + JOINED_SECONDS)  # a first beat may be played just before its bar line
        if key is None or goal is None or len(key.intervals) != len(goal.intervals):
            raise ValueError("fitting to the key needs a key of the same kind in both notes files. Or write fit: bars")
        pitch, key, retuning = key.change(pitch, goal), goal, (target.tuning - source.tuning) / 100
    for before, after in dict.fromkeys(edit.scale for edit in edits if edit.scale):
        if before and after and after not in (before, lead_key):
            pitch, key = before.change(pitch, after), after
    steps: dict[Scale, int] = {}
    for edit in edits:
        if edit.steps:
            scale = _scale_of(edit, key)
            steps[scale] = steps.get(scale, 0) + edit.steps
    for scale, count in steps.items():
        pitch = scale.step(pitch, count)
    return pitch - round(note.pitch) + retuning, key


def _scale_of(edit: Edit, key: Scale | None) -> Scale:
    """The edit's own scale, or else the key in force."""
    if (scale := (edit.scale and edit.scale.after) or key) is None:
        needs = "steps need" if edit.steps else "tune needs"
        raise ValueError(f"{needs} a scale, and the notes file has no key. Add, for example, scale: E minor")
    return scale
