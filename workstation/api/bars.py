"""Correcting the bars of a project that has no score."""

from pathlib import Path

from workstation.analysis.bars import FROM_SCORE, bar_request, describe_bars, requested_grid, with_bars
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
) -> list[str]:
    """Rewrite the bars of the notes file, as `remix bars` does. Edits stay on their notes.

    Returns what the user should know, with the tempo, the meter and bar 1 last.
    """
    request, path = bar_request(tempo, meter, bar_one, halve=halve, double=double, find=find), remix_path(project)
    workspace = Workspace(path.parent, None)
    loader = workspace.loader()
    old = loader.load(path)
    if not request:
        return [describe_bars(old.performance.grid)]
    if old.settings.score:
        raise old.locate(["score"], FROM_SCORE)
    new = with_bars(old, requested_grid(old.performance.grid, request, workspace.recording(old), progress))
    data, messages = follow(old, new, workspace.measures, erase=False)
    new = new.with_settings(data)
    workspace.plan(new)  # a `mix` that names bars which are gone is refused before anything is written
    siblings = Siblings(workspace, new)
    (store := Store(old, loader.sources)).save(new)
    return [*messages, *store.notices, *siblings.save(but=path), describe_bars(new.performance.grid)]
