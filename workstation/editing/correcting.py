"""The editor's corrections of what was heard. Each is one step of undo, and refits only the blocks that it touches."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from workstation.analysis.finding_notes import curve_file
from workstation.analysis.measures import Mismatch
from workstation.editing.forms import Field
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.music import MISTAKES, Instrument, Note, PitchCurve, chord_share
from workstation.project import corrections
from workstation.project.fields import stem_name
from workstation.project.lineage import overlap
from workstation.project.notes_file import write_pitch, write_time
from workstation.project.performance import Performance
from workstation.project.remix import CurveFile, Remix, track_of
from workstation.project.verdicts import cleared, with_verdict
from workstation.render.note_renderer import conform
from workstation.render.plan import Plan
from workstation.render.workspace import Workspace
from workstation.separate import METHODS, separator
from workstation.transform.contour import pitch_centre

Mismatches = Sequence[Mismatch]

_TRACE_CONTEXT_SECONDS = 1.0
_CURVE_STEP_SECONDS = 0.01
_OTHER_PITCH_SEMITONES = 0.7
"""Past the midpoint between two semitones, so that a note that is merely flat is not renamed."""


def add_note(session: Session, *, stem: str, pitch: float, start: float, end: float) -> str:
    """Returns the new note's id. A stem that does not exist yet is made."""
    with session.step("add note"):
        stem = stem_name(stem)
        name = corrections.new_id(stem, session.plan.remix.performance.index)
        _apply(session, "add note", [Note(name, stem, pitch, start, end)])
    return name


def delete_notes(session: Session, ids: Sequence[str]) -> None:
    """Their sound goes back to the residual, where no edit can follow it."""
    _apply(session, "delete notes", [], ids)


def change_notes(
    session: Session, ids: Sequence[str], *, semitones: float = 0, start: float = 0, end: float = 0
) -> None:
    """Repitch, and shift the start and the end by seconds."""
    notes = map(session.plan.remix.performance.note, ids)
    changed = [replace(n, pitch=n.pitch + semitones, start=n.start + start, end=n.end + end) for n in notes]
    if any(note.start < 0 for note in changed):
        raise RemixError("a note cannot start before the recording")
    if any(note.end - note.start < corrections.SHORTEST_SECONDS for note in changed):
        raise RemixError(f"a note must last {1000 * corrections.SHORTEST_SECONDS:g} ms or more")
    _apply(session, "correct notes", changed)


def set_notes(session: Session, ids: Sequence[str], **values: Any) -> None:
    """Set fields of `Note` outright, such as `stem` or `voice`. A `mistake` may be "none"."""
    with session.step("correct notes"):
        values |= {"stem": stem_name(values["stem"])} if "stem" in values else {}
        notes: Iterable[Note] = map(session.plan.remix.performance.note, ids)
        if (mistake := values.pop("mistake", None)) is not None:
            pitch = values.pop("pitch", None)
            notes = (with_verdict(note, mistake, note.pitch if pitch is None else pitch) for note in list(notes))
        _apply(session, "correct notes", [replace(note, **values) for note in notes])


def clear_mistakes(session: Session, ids: Sequence[str]) -> None:
    _apply(session, "overrule verdicts", [cleared(session.plan.remix.performance.note(name)) for name in ids])


def note_fields(performance: Performance, note: Note, *, alone: bool) -> list[Field]:
    """A form for `set_notes`. Pitch and times are only for a note that is selected `alone`."""
    stems = [name for name in performance.instruments if name != performance.rest]
    own = [
        Field("pitch", write_pitch(note.pitch, drum=performance.is_drum(note)), "F#4, or a MIDI number"),
        Field("start", write_time(note.start), "In the recording: 12.5 or 1:30.5"),
        Field("end", write_time(note.end), "In the recording: 12.5 or 1:30.5"),
    ]
    verdict = Field(
        "mistake", note.mistake or "none", "Against the score: wrong, extra, missed or none", [*MISTAKES, "none"]
    )
    return [
        Field("stem", note.stem, f"{', '.join(stems)}, or a new name", stems),
        *own * alone,
        Field("voice", performance.is_sung(note), "Whether it is sung, which keeps its formants"),
        *[verdict] * (performance.alignment_file is not None),
    ]


def methods(performance: Performance) -> dict[str, str]:
    """The separation methods that suit these notes, each with its summary."""
    return {name: one.summary for name, one in METHODS.items() if performance.backing or not one.melody_only}


def set_method(session: Session, method: str) -> None:
    """Have every note separated by another method."""
    separator(method)
    remix = session.plan.remix
    data = corrections.with_keys(remix.notes_file.data(), {"method": method, "revision": str(METHODS[method].revision)})
    session.correct("method", remix.with_notes(data))


def split_note(session: Session, name: str, time: float) -> str:
    """Returns the id of the second part. Both keep the note's edits.

    Where no score says what the pitch is, a part that was sung at another semitone takes that one.
    """
    remix, measures = session.plan.remix, session.measures
    note = remix.performance.note(name)
    with session.step("split note"):
        parts = corrections.split(note, time, remix.performance)
        if remix.settings.score is None and not remix.performance.is_drum(note):
            contour = measures.contour(note)
            sung = PitchCurve(
                note.start + contour.times, np.where(contour.voiced, contour.pitches - measures.tuning / 100, np.nan)
            )
            parts = _at_its_pitch(parts[0], sung), _at_its_pitch(parts[1], sung)
        _apply(session, "split note", parts)
    return parts[1].id


def _at_its_pitch(note: Note, sung: PitchCurve) -> Note:
    centre = pitch_centre(sung.between(note.start, note.end))
    far = centre is not None and abs(centre - note.pitch) > _OTHER_PITCH_SEMITONES
    return replace(note, pitch=round(centre)) if centre and far else note


def merge_notes(session: Session, ids: Sequence[str]) -> str:
    with session.step("merge notes"):
        note = corrections.merged([session.plan.remix.performance.note(name) for name in ids])
        _apply(session, "merge notes", [note], [name for name in ids if name != note.id])
    return note.id


def set_anchor(session: Session, bar: int, time: float | None, *, beat: float = 1, take: int = 1) -> None:
    """None removes it. It takes effect when the project is saved, passed to `realign`, and reloaded."""
    remix = session.plan.remix
    session.correct("anchor", remix.with_notes(corrections.with_anchor(remix, bar, time, beat=beat, take=take)))


def trace(workspace: Workspace, plan: Plan, *, start: float, end: float, low: float, high: float) -> PitchCurve:
    """The strongest line inside a box of seconds and pitches. It changes nothing, so any thread may call it."""
    from workstation.transcribe.melody import RATE, trace_box

    recording, offset = workspace.recording(plan.remix), max(round(start - _TRACE_CONTEXT_SECONDS), 0)
    audio = recording.read(offset * recording.rate, round((end + _TRACE_CONTEXT_SECONDS) * recording.rate))
    mono = conform(audio.astype(np.float32), recording.rate, to_rate=RATE, channels=1)[:, 0]
    return (
        trace_box(mono, start=start - offset, end=end - offset, low=low, high=high).shifted(offset).between(start, end)
    )


def set_curve(session: Session, stem: str, curve: PitchCurve) -> list[str]:
    """Make a traced or drawn `curve` the stem's pitch while it lasts, and form its notes again. Returns their ids."""
    from workstation.transcribe.melody import notes_of

    if len(curve.times) < 2:
        raise RemixError("the curve is too short")
    remix, (start, end) = session.plan.remix, curve.times[[0, -1]].tolist()
    performance = remix.performance
    if not is_one_line(remix, stem):
        raise RemixError(f"'{stem}' is not a single line of pitched notes, so it cannot have a pitch curve")
    track = _patched(session, stem, curve)
    traced = notes_of(track.curve.between(start, end), stem=stem, tuning=performance.tuning)
    changed, removed = corrections.retraced(performance, stem, traced, start=start, end=end)
    data = corrections.with_notes(remix, changed, removed)
    if stem not in remix.tracks:
        data["stems"][stem] = {**(data["stems"].get(stem) or {}), "f0": track.source.path.name}
    session.correct("pitch curve", replace(remix.with_notes(data), tracks={**remix.tracks, stem: track}))
    return [note.id for note in changed if any(overlap(note, one) for one in traced)]


def is_one_line(remix: Remix, stem: str) -> bool:
    """Whether the stem, which need not exist yet, plays one pitch at a time."""
    performance = remix.performance
    if stem == performance.rest or performance.instruments.get(stem, Instrument()).drums:
        return False
    return stem in remix.tracks or chord_share([note for note in performance.notes if note.stem == stem]) <= 0.02


def _patched(session: Session, stem: str, curve: PitchCurve) -> CurveFile:
    """The stem's whole curve, with `curve` laid over it."""
    remix = session.plan.remix
    old = remix.tracks.get(stem)
    whole = session.stem_curve(stem) if stem in remix.performance.instruments else None
    if whole and len(whole.times) > 1:
        step = float(np.median(np.diff(whole.times)))
        times = np.concatenate([whole.times, np.arange(whole.times[-1] + step, curve.times[-1], step)])
        pitches = np.pad(whole.pitches, (0, len(times) - len(whole.times)), constant_values=np.nan)
    else:
        times = np.arange(0, session.workspace.recording(remix).seconds, _CURVE_STEP_SECONDS)
        pitches = np.full(len(times), np.nan)
    during = (times >= curve.times[0]) & (times <= curve.times[-1])
    pitches[during] = np.interp(times[during], curve.times, curve.pitches)
    path = old.source.path if old else remix.notes_file.path.with_name(curve_file(stem))
    return track_of(path, PitchCurve(times, pitches))


def _apply(session: Session, label: str, changed: Sequence[Note], removed: Sequence[str] = ()) -> None:
    with session.step(label):
        session.correct(label, corrections.corrected(session.plan.remix, changed, frozenset(removed)))
