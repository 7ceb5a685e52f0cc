"""Correcting the bars of a project that has no score."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from workstation.analysis.bars import FROM_SCORE, Time, bar_request, describe_bars, requested_remix
from workstation.music import Progress, no_progress
from workstation.project.following import follow
from workstation.project.remix import remix_path
from workstation.project.store import Store
from workstation.render.siblings import Siblings
from workstation.render.workspace import Workspace


def set_bars(
    project: Path | str = ".",
    *,
    tempo: float | str | None = None,
    meter: str | None = None,
    bar_one: float | str | None = None,
    halve: bool = False,
    double: bool = False,
    find: bool = False,
    progress: Progress = no_progress,
    bar_lines: Sequence[Time] = (),
    beats: Sequence[Time] = (),
    remove: Sequence[Time] = (),
    move: Mapping[Time, Time] | None = None,
    taps: Sequence[Time | tuple[Time, int]] | Path | str = (),
    from_bar: int | str | None = None,
    fill: bool = False,
) -> list[str]:
    """Rewrite the bars of the notes file, as `remix bars` does. Edits stay on their notes.

    `taps` is a file, or times, each perhaps paired with its number in the bar. Returns what the user should know,
    with the tempo, the meter and bar 1 last.
    """
    request = bar_request(
        tempo,
        meter,
        bar_one,
        halve=halve,
        double=double,
        find=find,
        bar_lines=bar_lines,
        beats=beats,
        remove=remove,
        move=move,
        taps=taps,
        from_bar=from_bar,
        fill=fill,
    )
    path = remix_path(project)
    workspace = Workspace(path.parent, None)
    loader = workspace.loader()
    old = loader.load(path)
    if not request:
        return [describe_bars(old.performance.grid)]
    if old.settings.score:
        raise old.locate(["score"], FROM_SCORE)
    new = requested_remix(old, request, workspace.recording(old), workspace.cache, progress)
    data, messages = follow(old, new, workspace.measures, erase=False)
    new = new.with_settings(data)
    workspace.plan(new)  # a `mix` that names bars which are gone is refused before anything is written
    siblings = Siblings(workspace, new)
    (store := Store(old, loader.sources)).save(new)
    return [*messages, *store.notices, *siblings.save(but=path), describe_bars(new.performance.grid)]
