"""Rendering what the next key is likely to ask for, so that it is heard at once."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from workstation.analysis.cache import in_memory
from workstation.editing.note_table import NoteTable, Targets
from workstation.errors import RemixError
from workstation.music import Progress
from workstation.project.changes import EditLines
from workstation.render.workspace import Workspace

Nudge = Mapping[str, Any]
"""The amounts of `Session.nudge`."""


def prefetch(
    workspace: Workspace, table: NoteTable, targets: Targets, nudges: Sequence[Nudge], progress: Progress
) -> None:
    """Render the notes as each of these nudges would leave them. Nothing changes, so any thread may call it."""
    plan = table.plan
    for nudge in nudges:
        with suppress(RemixError, ValueError):  # the key would be refused too
            lines = EditLines(plan.remix, plan.selections)
            lines.nudge(targets, nudge)
            nudged = workspace.plan(plan.remix.with_settings(lines.data()), plan)
            renderer = workspace.mixer(nudged).renderer
            for one in map(nudged.placement, lines.follow(targets)):
                progress("", 0)
                workspace.measures(workspace.origin(plan.remix, one.origin)).contour(one.note)
                with in_memory():
                    renderer.shaped(one)
