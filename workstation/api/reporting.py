"""A report on a take, or on several takes of one piece."""

from collections.abc import Sequence
from pathlib import Path

from workstation.errors import RemixError
from workstation.formats.atomic import write_bytes
from workstation.music import Progress, no_progress
from workstation.output.assessment import Assessment
from workstation.output.report import as_csv, as_text
from workstation.output.report_page import as_page
from workstation.project.remix import remix_path
from workstation.project.takes import check_same_piece
from workstation.render.workspace import Workspace


def report(
    projects: Sequence[Path | str],
    *,
    csv: bool = False,
    html: Path | str | None = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> str:
    """The text of `remix report`, or its `csv`. With `html`, that page is written too."""
    paths = [remix_path(one) for one in projects]
    if html and Path(html).suffix.lower() not in (".html", ".htm"):
        raise RemixError("a browser would not open this. End the name in .html", html)
    workspaces = [Workspace(path.parent, jobs) for path in paths]
    remixes = [workspace.loader().load(path, problems=[]) for workspace, path in zip(workspaces, paths, strict=True)]
    for remix in remixes[1:]:
        try:
            check_same_piece(remixes[0], remix)
        except ValueError as error:
            raise RemixError(str(error), remix.path) from None
    takes = [Assessment(remix, one.measures(remix), progress) for one, remix in zip(workspaces, remixes, strict=True)]
    if html:
        write_bytes(Path(html), as_page(takes).encode())
    return as_csv(takes) if csv else as_text(takes)
