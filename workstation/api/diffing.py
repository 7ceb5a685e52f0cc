"""Two versions of a project, from files, revisions or git's diff driver, and what differs between them."""

from collections.abc import Callable
from difflib import unified_diff
from pathlib import Path

from workstation.api import git
from workstation.errors import RemixError
from workstation.formats.text import decode_text
from workstation.project.notes_file import read_performance
from workstation.project.remix import Source, read_file, remix_path
from workstation.render.plan import Plan
from workstation.render.wording import differences, note_differences
from workstation.render.workspace import Workspace


def diff(before: Path | str, after: Path | str | None = None, *, project: Path | str = ".") -> list[str]:
    """What changed, in musical words, one line a change.

    Each side is a project, a git revision of `project`, or `REVISION:PROJECT`. `after` is by default the working copy.
    """
    if after is not None and Path(after).exists() and not Path(before).exists() and ":" not in str(before):
        project = after
    path, read = _side(str(before), Path(project))
    other = (path, read_file) if after is None else _side(str(after), Path(project))
    return differences(_plan(path, read), _plan(*other))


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


def _plan(path: Path, read: Callable[[Path], bytes]) -> Plan:
    workspace = Workspace(path.parent)
    return workspace.plan(workspace.loader(read).load(path))


def diff_versions(path: Path, old: Path, new: Path) -> list[str]:
    """For git: two versions of the file at `path`. What is no readable project falls back to a diff of its text."""
    versions = [read_file(file) if file.is_file() else b"" for file in (old, new)]
    try:
        sources = [Source(path, raw) for raw in versions]
        if "method" in sources[1].document.data:
            lines = note_differences(*(read_performance(s.document.data, s.document.error) for s in sources))
        else:
            lines = differences(*(_plan(path, _replacing(path, raw)) for raw in versions))
        if lines:
            return lines
    except RemixError:
        pass
    texts = [decode_text(raw, path).text.splitlines() for raw in versions]
    return list(unified_diff(texts[0], texts[1], lineterm=""))[2:]


def _replacing(path: Path, raw: bytes) -> Callable[[Path], bytes]:
    return lambda wanted: raw if wanted == path else read_file(wanted)
