"""Listing the notes of a project or a score."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from workstation.analysis.measures import Measures
from workstation.errors import RemixError
from workstation.music import READING, Note, Progress, no_progress
from workstation.project.performance import Performance
from workstation.project.queries import selected
from workstation.project.remix import remix_path
from workstation.render.workspace import Workspace
from workstation.scales import Scale


@dataclass(frozen=True)
class NoteInfo:
    """A note as it was recorded. Times are seconds, and a value that is unknown or was not asked for is None."""

    id: str
    stem: str
    pitch: float
    """The MIDI number."""
    start: float
    end: float
    quarter: float | None
    """Quarter notes from the score's start."""
    bar: int | None
    beat: float | None
    name: str
    voice: bool
    cents: float | None = None
    """How far the note's centre is from `pitch`."""
    vibrato_rate: float | None = None
    vibrato_extent: float | None = None
    lyric: str | None = None
    mistake: str | None = None
    """wrong, extra or missed. A missed note's `pitch` is the written one."""
    written: float | None = None
    """The score's pitch."""


def list_notes(
    source: Path | str,
    select: Any = "all",
    *,
    cents: bool = False,
    vibrato: bool = False,
    jobs: int | None = None,
    progress: Progress = no_progress,
    divisi: bool = False,
    report: Callable[[str], object] | None = None,
) -> list[NoteInfo]:
    """The notes of a project, even one with faulty edits, or of a score file. `cents` and `vibrato` measure audio.

    Of a score, `divisi` makes a stem of each voice, and `report` is told what was left out or not followed.
    """
    path = remix_path(source, or_score=True)
    if path.suffix.lower() in (".yaml", ".yml"):
        workspace = Workspace(path.parent, jobs)
        remix = workspace.loader().load(path, problems=[])
        if divisi and not remix.performance.divisi:
            raise RemixError("has its stems already. Give its score instead, or make a new project with --divisi", path)
        measures = workspace.measures(remix)
        notes = selected(select, remix.performance, measures)
        return describe(notes, remix.performance, measures, cents=cents, vibrato=vibrato, progress=progress)
    from workstation.formats.scores.reading import read_score

    score = read_score(path, divisi=divisi)
    for warning in score.warnings:
        if report:
            report(warning)
    key = Scale.of(score.keys[0]) if score.keys else None
    performance = Performance(
        score.notes,
        score.instruments,
        method="",
        grid=score.grid,
        key=key,
        key_changes=score.keys[1:],
        sections=score.sections,
        reading=READING,
    )
    return describe(selected(select, performance, Measures(_no_audio, 0.0)), performance)


def _no_audio() -> Any:
    raise ValueError("tuning and vibrato are measured in a recording, and this is a score")


def describe(
    notes: Sequence[Note],
    performance: Performance,
    measures: Measures | None = None,
    *,
    cents: bool = False,
    vibrato: bool = False,
    progress: Progress = no_progress,
) -> list[NoteInfo]:
    if measures and notes and (cents or vibrato):
        measures.prepare(notes, vibrato=vibrato, progress=progress)

    def row(note: Note) -> NoteInfo:
        bar, beat = performance.position(note) if performance.grid else (None, None)
        is_extra = note.mistake == "extra"
        rate, extent = (measures.vibrato(note) if measures and vibrato else None) or (None, None)
        return NoteInfo(
            id=note.id,
            stem=note.stem,
            pitch=note.pitch,
            start=note.start,
            end=note.end,
            # An extra note has no place in the score, but programs count on a number in every row of one.
            quarter=round(performance.grid.quarter_of(note), 4) if is_extra and performance.grid else note.quarter,
            bar=bar.number if bar else None,
            beat=beat,
            name=f"drum {note.pitch:g}" if performance.is_drum(note) else performance.name_of(note),
            voice=performance.is_sung(note),
            cents=measures.cents_off(note) if measures and cents else None,
            vibrato_rate=rate,
            vibrato_extent=extent,
            lyric=note.lyric,
            mistake=note.mistake,
            written=note.score_pitch,
        )

    return [row(note) for note in notes]
