"""Data to stdout; messages and progress to stderr. Names are shown as text, never obeyed."""

import glob
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from workstation.escaping import printable

if TYPE_CHECKING:
    from rich.progress import Progress as Display

    from workstation.music import Progress

ProjectArgument = Annotated[Path, typer.Argument(help="A project's folder, or one of its YAML files.")]
Jobs = Annotated[int | None, typer.Option("--jobs", "-j", min=1, help="Cores to use; by default all.")]
Divisi = Annotated[bool, typer.Option("--divisi", help="A stem for each voice that shares a staff or track.")]

_PATIENCE_SECONDS = 0.5
_ESTIMATE_AFTER_SECONDS, _WORTH_TELLING_SECONDS = 5.0, 20.0


def expanded(projects: Sequence[Path] | None) -> list[Path]:
    """The projects named, by default the one here. Windows's shells leave a pattern such as `*.yaml` to us."""
    found = []
    for path in projects or [Path()]:
        matches = [] if os.path.lexists(path) else sorted(glob.glob(str(path)))  # noqa: PTH207 - takes absolute ones
        found += [*map(Path, matches)] or [path]
    return found


def data_in_utf8() -> None:
    """For output that a program reads. A pipe on Windows would otherwise have the system's 8-bit code page."""
    with suppress(AttributeError):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]


def data(line: str) -> None:
    print(printable(line))


def say(message: str) -> None:
    sys.stdout.flush()
    print(printable(message), file=sys.stderr, flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], *, left: Sequence[str] = ()) -> None:
    """Columns are aligned right, but for those named in `left`."""
    lines = [header, *rows]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    for line in lines:
        cells = zip(header, line, widths, strict=True)
        data("  ".join(cell.ljust(size) if name in left else cell.rjust(size) for name, cell, size in cells).rstrip())


class _Bar:
    """One bar on a terminal, and one line a stage elsewhere. Quick work shows nothing, and imports nothing.

    A stage whose name is a whole sentence is news of what lies ahead, and is printed at once.
    """

    def __init__(self) -> None:
        self._began, self._stage = time.monotonic(), ""
        self._display: Display | None = None
        self._timed_from: tuple[float, float] | None = None

    def __call__(self, stage: str, fraction: float) -> None:
        if stage.endswith("."):
            say(stage)
            return
        if time.monotonic() - self._began < _PATIENCE_SECONDS:
            return
        if sys.stderr.isatty():
            self._draw(printable(stage), fraction, fresh=stage != self._stage)
        elif stage != self._stage and fraction < 1:
            say(f"{stage}...")
            self._timed_from = time.monotonic(), fraction
        elif stage == self._stage:
            self._estimate(fraction)
        self._stage = stage

    def _estimate(self, fraction: float) -> None:
        """Say once how long a slow stage will take, as the bar does on a terminal."""
        began, first = self._timed_from or (0, 1)
        if fraction > first and (spent := time.monotonic() - began) > _ESTIMATE_AFTER_SECONDS:
            self._timed_from = None
            if (left := spent * (1 - fraction) / (fraction - first)) > _WORTH_TELLING_SECONDS:
                say(f"{self._stage}: about {f'{left:.0f} s' if left < 120 else f'{left / 60:.0f} min'} left")

    def _draw(self, stage: str, fraction: float, *, fresh: bool) -> None:
        if self._display is None:
            from rich import progress
            from rich.console import Console

            columns = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn())
            label = progress.TextColumn("{task.description}", markup=False)
            self._display = progress.Progress(label, *columns, console=Console(stderr=True), transient=True)
            self._display.add_task(stage, total=1)
            self._display.start()
        if fresh:
            self._display.reset(self._display.task_ids[0], description=stage)
        self._display.update(self._display.task_ids[0], completed=fraction)

    def close(self) -> None:
        if self._display:
            self._display.stop()


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    bar = _Bar()
    try:
        yield bar
    finally:
        bar.close()
