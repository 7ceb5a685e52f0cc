"""Git's diff and merge drivers, for projects that are edited as text."""

import shlex
import subprocess
import sys
from collections.abc import Callable
from difflib import unified_diff
from pathlib import Path

from workstation.errors import RemixError
from workstation.formats.atomic import write_bytes
from workstation.formats.text import decode_text
from workstation.project import git
from workstation.project.merging import Conflict, mark_differences, merge_texts
from workstation.project.notes_file import read_performance
from workstation.project.remix import ProjectFile, read_file
from workstation.render.wording import differences, note_differences
from workstation.render.workspace import read_plan


def install_drivers(folder: Path) -> None:
    """Name this program in the repository's own configuration, for the files that `.gitattributes` marks."""
    # -P keeps a folder called `workstation` in a stranger's repository from being imported in place of this one.
    program = f"{shlex.quote(Path(sys.executable).as_posix())} -P -m workstation"
    settings = {
        "diff.remix.command": f"{program} diff --",
        "merge.remix.name": "remix-workstation projects",
        "merge.remix.driver": f"{program} merge -- %O %A %B %P",
    }
    for key, value in settings.items():
        if (done := git.run(folder, "config", "--local", key, value)).returncode:
            raise RemixError(_complaint(done), folder)


def merge_files(base: Path, ours: Path, theirs: Path, name: Path) -> None:
    """Merge into `ours`. On a true conflict, leave markers there and raise."""
    files = [decode_text(read_file(path), name) for path in (base, ours, theirs)]
    try:
        merged = merge_texts(files[0].text, files[1].text, files[2].text, name)
    except RemixError as error:
        if isinstance(error, Conflict) and error.text:
            write_bytes(ours, files[1].encode(error.text))
        elif not _git_marks_conflicts(base, ours, theirs):
            write_bytes(ours, files[1].encode(mark_differences(files[1].text, files[2].text)))
        raise
    write_bytes(ours, files[1].encode(merged))


def _git_marks_conflicts(base: Path, ours: Path, theirs: Path) -> bool:
    """Run git's own merge into `ours`. Its status counts the conflicts, and is above 127 for an error."""
    labels = ("-L", "ours", "-L", "base", "-L", "theirs")
    return 0 < git.run(Path(), "merge-file", *labels, "--", str(ours), str(base), str(theirs)).returncode < 128


def diff_versions(path: Path, old: Path, new: Path) -> list[str]:
    """For git: two versions of the file at `path`. What is no readable project falls back to a diff of its text."""
    versions = [read_file(file) if file.is_file() else b"" for file in (old, new)]
    try:
        sources = [ProjectFile(path, raw) for raw in versions]
        if "method" in sources[1].document.data:
            lines = note_differences(*(read_performance(s.document.data, s.document.error) for s in sources))
        else:
            lines = differences(*(read_plan(path, _replacing(path, raw)) for raw in versions))
        if lines:
            return lines
    except RemixError:
        pass
    texts = [decode_text(raw, path).text.splitlines() for raw in versions]
    return list(unified_diff(texts[0], texts[1], lineterm=""))[2:]


def _replacing(path: Path, raw: bytes) -> Callable[[Path], bytes]:
    return lambda wanted: raw if wanted == path else read_file(wanted)


def _complaint(done: subprocess.CompletedProcess[bytes]) -> str:
    return (done.stderr.decode(errors="replace").strip().splitlines() or ["git failed"])[0].removeprefix("fatal: ")
