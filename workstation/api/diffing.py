"""Two versions of a project, from files or git revisions, and what differs between them."""

from collections.abc import Callable
from pathlib import Path

from workstation.errors import RemixError
from workstation.project import git
from workstation.project.remix import read_file, remix_path
from workstation.render.wording import differences
from workstation.render.workspace import read_plan


def diff(before: Path | str, after: Path | str | None = None, *, project: Path | str = ".") -> list[str]:
    """What changed, in musical words, one line a change.

    Each side is a project, a git revision of `project`, or `REVISION:PROJECT`. `after` is by default the working copy.
    """
    if after is not None and Path(after).exists() and not Path(before).exists() and ":" not in str(before):
        project = after
    path, read = _side(str(before), Path(project))
    other = (path, read_file) if after is None else _side(str(after), Path(project))
    return differences(read_plan(path, read), read_plan(*other))


def _side(name: str, project: Path) -> tuple[Path, Callable[[Path], bytes]]:
    if Path(name).exists():
        return remix_path(name), read_file
    revision, _, inner = name.partition(":")
    if not inner and name.lower().endswith((".yaml", ".yml")):
        raise RemixError("no such file", name)
    path = remix_path(inner or project)
    if (commit := git.commit_named(revision, path.parent)) is None:
        raise RemixError(f"'{name}' is neither a project nor a git revision")
    return path, git.reader_at(commit, path.parent)
