"""Commands for projects in git: diff, git-setup and the merge driver."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import workstation
from workstation.cli.output import ProjectArgument, data, data_in_utf8, say
from workstation.errors import RemixError


def diff(
    sides: Annotated[
        list[str], Argument(metavar="A [B]", help="Projects, git revisions or REVISION:PROJECT. B is the working copy.")
    ],
    project: Annotated[Path, Option("--project", "-p", help="The project that a bare revision means.")] = Path(),
) -> None:
    """Say in musical words what changed."""
    if under_git := "GIT_DIFF_PATH_COUNTER" in os.environ:
        data_in_utf8()
    if len(sides) in (7, 9):  # git's external diff: path, then file, hash and mode of each side
        from workstation.editing.git_drivers import diff_versions

        data(f"{sides[0]}:")
        lines = [f"  {line}" for line in diff_versions(Path(sides[0]), Path(sides[1]), Path(sides[4]))]
    elif len(sides) == 1 and under_git:  # git's external diff, during a conflict
        lines = [f"* Unmerged path {sides[0]}"]
    elif len(sides) > 2:
        raise RemixError("give two versions to compare, such as:  remix diff HEAD~1 HEAD")
    elif not (lines := workstation.diff(*sides, project=project)):
        say("No musical difference.")
    for line in lines:
        data(line)


def git_setup(project: ProjectArgument = Path()) -> None:
    """Have this repository's 'git diff' speak of notes, and 'git merge' join edits on neighbouring lines."""
    from workstation.editing.git_drivers import install_drivers

    install_drivers(project if project.is_dir() else project.parent)
    say("Set diff.remix and merge.remix in this repository's git configuration.")


def merge(base: Path, ours: Path, theirs: Path, name: Path) -> None:
    """Git's merge driver."""
    from workstation.editing.git_drivers import merge_files

    merge_files(base, ours, theirs, name)
