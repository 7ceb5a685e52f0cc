"""Gestures that shape the pitch within notes: drawing it, bending it, and its drift, vibrato and glide."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from workstation.editing.note_table import NoteTable, Rows, Targets
from workstation.editing.session import Session
from workstation.music import PitchCurve
from workstation.project.changes import Target
from workstation.project.curves import Points, write_points, write_strokes
from workstation.project.settings import LIMITS, added_bends
from workstation.render.pitch import drawn, glide_seconds
from workstation.render.timing import joins_in

_PULL_REACH, _PULL_GRID = 0.3, 0.05
"""Shares of a note: how far a pull is felt to either side, and the steps of its place, so that few points pile up."""
_SELECTED_SEMITONES = 1.0
"""A stroke goes to a selected note even if another is this much nearer."""
_FARTHEST_SEMITONES = 12.0


def notes_under(table: NoteTable, stroke: PitchCurve, *, among: Rows, selected: Rows, least: float) -> list[int]:
    """The line of notes that a stroke means: those nearest to it, of one stem, that it covers for `least` seconds."""
    start, end = np.maximum(table.start[among], stroke.times[0]), np.minimum(table.end[among], stroke.times[-1])
    away = np.abs(np.interp((start + end) / 2, stroke.times, stroke.pitches) - table.pitch[among])
    away -= _SELECTED_SEMITONES * np.isin(among, selected)
    covered = np.flatnonzero(
        (end - start >= np.minimum(least, (table.end - table.start)[among] / 2)) & (away < _FARTHEST_SEMITONES)
    )
    line: list[int] = []
    for at in covered[np.argsort(away[covered], kind="stable")].tolist():
        middle = (start[at] + end[at]) / 2
        if all(
            table.stem[among[at]] == table.stem[among[other]] and not start[other] < middle < end[other]
            for other in line
        ):
            line.append(at)
    return among[line].tolist()


def draw(session: Session, targets: Targets, stroke: PitchCurve) -> Targets:
    """Make the notes sound as `stroke` runs, for as long as it does. It is in the units of `Note.pitch`."""
    plan = session.plan
    with session.lines("draw the pitch") as lines:
        for target in targets:
            one = plan.placement(target)
            times = np.linspace(max(one.start, stroke.times[0]), min(one.end, stroke.times[-1]), 201)
            strokes = drawn(one, times.tolist(), np.interp(times, stroke.times, stroke.pitches).tolist())
            lines.assign([target], {"curve": write_strokes(strokes)})
    return lines.follow(targets)


def pull_shape(fraction: float, semitones: float) -> Points:
    """What a pull at that share of a note adds to its pitch."""
    at = round(min(max(fraction, 0), 1) / _PULL_GRID) * _PULL_GRID
    places = sorted({round(min(max(at + side * _PULL_REACH, 0), 1), 2) for side in (-1, 0, 1)})
    return tuple((place, semitones * (abs(place - at) < 1e-6)) for place in places)


def pull(session: Session, target: Target, fraction: float, semitones: float) -> Targets:
    """Bend the note around one place. Its vibrato and all its other movement stay."""
    bends = [
        points for points in (session.plan.placement(target).sound.bend, pull_shape(fraction, semitones)) if points
    ]
    total = tuple((at, round(semitones, 2) + 0.0) for at, semitones in added_bends(bends))
    with session.lines("bend the pitch") as lines:
        lines.assign([target], {"bend": write_points(total) if any(amount for _, amount in total) else None})
    return lines.follow([target])


def step_share(session: Session, targets: Targets, key: str, step: float) -> Targets:
    """Add to each note's `drift` or `vibrato`. Multiplying could never reach 0, nor leave it."""
    now = {target: getattr(session.plan.placement(target).sound, key) for target in targets}
    return _assign_each(session, key, {one: round(LIMITS[key].clip(share + step), 4) for one, share in now.items()})


def step_glide(session: Session, targets: Targets, seconds: float) -> Targets:
    """Lengthen the glide into each note that is joined to one before it, starting from the recorded glide."""
    plan, values = session.plan, dict[Target, object]()
    for one in map(plan.placement, targets):
        origin = session.workspace.origin(plan.remix, one.origin)
        if joins_in(origin.performance).predecessor(one.note):
            now = glide_seconds(one, session.workspace.measures(origin))
            values[one.target] = f"{1000 * LIMITS['glide'].clip(now + seconds):.0f}ms"
    if not values:
        raise ValueError("a glide leads into a note from one that is joined to it, and there is a rest before this one")
    return _assign_each(session, "glide", values, targets)


def _assign_each(session: Session, key: str, values: Mapping[Target, object], targets: Targets = ()) -> Targets:
    alike: dict[object, list[Target]] = defaultdict(list)
    for target, value in values.items():
        alike[value].append(target)
    with session.lines(key) as lines:
        for value, group in alike.items():
            lines.assign(group, {key: value})
    return lines.follow(targets or values)
