"""Correcting the bars of a project that has no score. A change is one step of undo, and edits stay on their notes."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from workstation.analysis.bar_lines import BarLines, Tap
from workstation.analysis.bars import FROM_SCORE, BarRequest, bar_request, bar_values, describe_bars, requested_remix
from workstation.analysis.bars_by_hand import SNAP_SECONDS, beat_evidence, with_lines, with_taps
from workstation.editing.forms import Field, Values
from workstation.editing.session import Session
from workstation.errors import RemixError
from workstation.music import Grid, Progress, no_progress
from workstation.project.performance import Performance
from workstation.transcribe.rhythm.rubato import BeatEvidence

__all__ = ["SNAP_SECONDS", "BarLines", "Tap", "bar_request", "describe_bars"]

_HELP = {
    "tempo": "Beats a minute. The beats are found again, near it",
    "meter": "Such as 3/4 or 6/8",
    "bar_one": "When bar 1 starts: 12.5 or 1:30.5. Unless you change it, it is found again with the tempo or meter",
}


def set_bars(session: Session, request: BarRequest) -> None:
    remix, workspace = session.plan.remix, session.workspace
    if remix.settings.score:
        raise RemixError(FROM_SCORE)
    session.correct("bars", requested_remix(remix, request, workspace.recording(remix), workspace.cache, no_progress))


@lru_cache(maxsize=2)
def lines_of(performance: Performance) -> BarLines:
    return BarLines.of(performance.grid, performance.anchors)


def add_line(session: Session, tap: Tap, *, within: float = SNAP_SECONDS) -> float:
    """On the chord that is `within` so many seconds, if one is. Returns its time."""
    time = _snapped(session, tap.time, within)
    _change(
        session, "add bar line" if tap.starts_bar else "add beat", lambda lines, _: lines.added(tap._replace(time=time))
    )
    return time


def move_line(session: Session, line: float, to: float, *, within: float = 0) -> float:
    """`line` is a time near to it. Returns where it is now."""
    lines = lines_of(session.plan.remix.performance)
    earliest, latest = lines.reach(index := lines.nearest(line))
    time = snapped if earliest <= (snapped := _snapped(session, to, within)) <= latest else to
    _change(session, "move line", lambda lines, evidence: lines.moved(index, time, evidence))
    return time


def next_chord(session: Session, time: float, direction: int) -> float:
    """When the next notes start, or those before."""
    away = direction * (_evidence(session).chords.times - time)
    if not (away > SNAP_SECONDS / 2).any():
        raise RemixError("no note starts there")
    return float(time + direction * away[away > SNAP_SECONDS / 2].min())


def remove_line(session: Session, line: float) -> None:
    _change(session, "remove line", lambda lines, evidence: lines.removed(lines.nearest(line), evidence))


def apply_taps(session: Session, taps: Sequence[Tap]) -> None:
    _change(session, "taps", lambda lines, evidence: with_taps(lines, taps, evidence))


def prepare(session: Session, progress: Progress) -> None:
    """Listen to the recording ahead of the first change. Any thread may call it."""
    _evidence(session, progress)


def _evidence(session: Session, progress: Progress = no_progress) -> BeatEvidence:
    remix, workspace = session.plan.remix, session.workspace
    return beat_evidence(remix.performance, workspace.recording(remix), workspace.cache, progress)


def _snapped(session: Session, time: float, within: float) -> float:
    return float(_evidence(session).snapped(np.array([time]), within)[0]) if within else time


def _change(session: Session, label: str, change: Callable[[BarLines, BeatEvidence], BarLines]) -> None:
    remix = session.plan.remix
    if remix.settings.score:
        raise RemixError(FROM_SCORE)
    with session.step(label):
        session.correct(label, with_lines(remix, change(lines_of(remix.performance), _evidence(session))))


def bar_fields(grid: Grid | None) -> list[Field]:
    values = bar_values(grid) if grid else {}
    return [Field(name, values.get(name, ""), text) for name, text in _HELP.items()]


def form_request(grid: Grid | None, values: Values) -> BarRequest:
    """What was changed in the form of `bar_fields`."""
    shown = bar_values(grid) if grid else {}
    return bar_request(**{name: value for name, value in values.items() if value and value != shown.get(name)})
