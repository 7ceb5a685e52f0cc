"""What all of a note's edits come to. The note is then processed once, from its original audio."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from workstation import units
from workstation.limits import MAX_SECONDS
from workstation.music import Note
from workstation.project.changes import Target
from workstation.project.curves import Strokes
from workstation.project.fields import within
from workstation.project.performance import Performance
from workstation.project.settings import LIMITS, Edit
from workstation.render.points import Points, along
from workstation.render.timing import JOINED_SECONDS, Times
from workstation.scales import Scale

Value = TypeVar("Value")


class Slur(NamedTuple):
    """A glide that a note shares with its neighbour."""

    seconds: float
    neighbour: "Placement"


class Sound(NamedTuple):
    """The changes that need signal processing."""

    semitones: float = 0.0
    stretch: float = 1.0
    formant: float = 0.0
    drift: float = 1.0
    vibrato: float = 1.0
    bend: Points = ()
    fade_in: float = 0.0
    fade_out: float = 0.0
    tune: float = 0.0
    tune_to: Scale | None = None
    keep_formants: bool = False
    stretcher: str = "auto"
    curve: Strokes = ()
    glide: float | None = None
    slurs: tuple[Slur | None, Slur | None] = (None, None)
    """What this note's `glide`, and that of the next, come to."""


UNCHANGED = Sound()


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

    @property
    def target(self) -> Target:
        return Target(self.note.id, self.lines[0] if self.copy else None)

    @property
    def edited(self) -> bool:
        return bool(
            self.sound != UNCHANGED or self.move or self.gain or self.pan or self.mute or self.mosaic or self.copy
        )

    @property
    def start(self) -> float:
        return self.note.start + self.move

    @property
    def end(self) -> float:
        return self.start + (self.note.end - self.note.start) * self.sound.stretch

    @property
    def pitch(self) -> float:
        return self.note.pitch + self.sound.semitones

    def sounding(self, performance: Performance, **changes: Any) -> "Placement":
        """With these fields of its sound replaced."""
        sound = (
            self.sound._replace(keep_formants=performance.is_sung(self.note)) if self.sound == UNCHANGED else self.sound
        )
        return self._replace(sound=sound._replace(**changes))

    def as_note(self) -> Note:
        release = self.note.release and self.end + self.note.release - self.note.end
        return replace(self.note, stem=self.stem, pitch=self.pitch, start=self.start, end=self.end, release=release)


def combine(
    note: Note,
    lines: tuple[int, ...],
    edits: Sequence[Edit],
    *,
    times: Times | None,
    phrases: Sequence[float | None],
    source: Performance,
    target: Performance,
) -> Placement:
    """`times` replace the note's own before anything else; `phrases` are the times that each edit stretches from."""
    start, end = times or (note.start, note.end)
    stretch = _product([*(edit.stretch for edit in edits), (end - start) / (note.end - note.start)])
    if times:  # the grid decided this, not the user, so there is nothing to refuse
        stretch = min(max(stretch, LIMITS["stretch"][0]), LIMITS["stretch"][1])
    for phrase in sorted({phrase for phrase in phrases if phrase is not None}, reverse=True):
        factor = _product(edit.stretch for edit, own in zip(edits, phrases, strict=True) if own == phrase)
        start += (note.start - phrase) * (factor - 1)
    if any(moved := edits[0].move if len(edits) == 1 else units.total(edit.move for edit in edits)):
        start = target.after(start, moved)
    if start < -1e-6:
        raise ValueError(f"{note.id} would start {-start:.3f} s before the recording. Move it less")
    if start + (note.end - note.start) * stretch > 2 * MAX_SECONDS:
        raise ValueError(f"{note.id} would end past the limit of {2 * MAX_SECONDS // 3600} hours")
    pitched = not source.is_drum(note)
    tuning = _last(edit for edit in edits if edit.tune) if pitched else None
    shift, key = _scale_shift(note, start, edits, source, target) if pitched else (0, None)
    sound = Sound(
        semitones=_sum([*(edit.transpose for edit in edits), shift]),
        stretch=stretch,
        formant=_sum(edit.formant for edit in edits),
        drift=_product(edit.drift for edit in edits) if pitched else 1.0,
        vibrato=_product(edit.vibrato for edit in edits) if pitched else 1.0,
        bend=_bends([edit.bend for edit in edits if edit.bend]),
        curve=(_last(edit.curve or None for edit in edits) or ()) if pitched else (),
        glide=_last(edit.glide for edit in edits) if pitched else None,
        fade_in=max(edit.fade_in for edit in edits),
        fade_out=max(edit.fade_out for edit in edits),
        tune=tuning.tune if tuning else 0.0,
        tune_to=_scale_of(tuning, key) if tuning and tuning.scale else None,
    )
    gain = _sum(edit.gain for edit in edits)
    if sound != UNCHANGED:
        keep = _last(edit.keep_formants for edit in edits)
        stretcher = _last(edit.stretcher for edit in edits) or "auto"
        sound = sound._replace(keep_formants=source.is_sung(note) if keep is None else keep, stretcher=stretcher)
    if len(edits) > 1 or edits[0].steps:
        _check_totals(note, sound._asdict() | {"transpose": sound.semitones, "gain": gain})
    return Placement(
        note,
        edits[0].copy_ or note.stem,
        lines,
        sound,
        move=round(start - note.start, 9) + 0.0,
        gain=gain,
        pan=min(max(_sum(edit.pan for edit in edits), -1.0), 1.0),
        mute=any(edit.mute for edit in edits),
        mosaic=_last(edit.mosaic for edit in edits),
        copy=edits[0].copy_ is not None,
        origin=edits[0].from_,
    )


def _sum(values: Iterable[float]) -> float:
    """Rounded, so that edits which cancel leave exactly nothing, in any order."""
    return round(math.fsum(values), 8) + 0.0


def _product(values: Iterable[float]) -> float:
    return round(math.prod(sorted(values)), 8)


def _last(values: Iterable[Value | None]) -> Value | None:
    given = [value for value in values if value is not None]
    return given[-1] if given else None


def _check_totals(note: Note, totals: dict[str, float]) -> None:
    for key, limits in LIMITS.items():
        try:
            within(totals[key], *limits)
        except ValueError as error:
            raise ValueError(f"the edits of {note.id} come to too much {key}: {error}") from None


def _scale_shift(
    note: Note, start: float, edits: Sequence[Edit], source: Performance, target: Performance
) -> tuple[float, Scale | None]:
    """Semitones from fitting to the key, then from changes of scale, then from steps; and the key that results."""
    pitch, key, retuning = round(note.pitch), source.key_at(note), 0.0
    if edits[0].from_ and edits[0].fit in ("both", "key"):
        goal = target.key_at(start + JOINED_SECONDS)  # a first beat may be played just before its bar line
        if key is None or goal is None or len(key.intervals) != len(goal.intervals):
            raise ValueError("fitting to the key needs a key of the same kind in both notes files. Or write fit: bars")
        pitch, key, retuning = key.change(pitch, goal), goal, (target.tuning - source.tuning) / 100
    for before, after in dict.fromkeys(edit.scale for edit in edits if edit.scale):
        if before and after and before != after:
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


def _bends(bends: Sequence[Points]) -> Points:
    places = sorted({at for bend in bends for at, _ in bend})
    points = tuple((at, _sum(float(along(bend, at)) for bend in bends)) for at in places)
    return points if any(semitones for _, semitones in points) else ()
