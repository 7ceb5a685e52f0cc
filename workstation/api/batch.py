"""Rendering many projects: on this machine's cores or on a Dask cluster, and past any that fail."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from workstation.analysis.workers import job_count
from workstation.api.project import Project
from workstation.errors import RemixError
from workstation.music import Progress, no_progress
from workstation.output.rendering import Rendered, default_output
from workstation.project.remix import remix_path


@dataclass(frozen=True)
class Outcome:
    """What became of one project: `rendered`, or else an `error`."""

    project: Path
    rendered: Rendered | None = None
    error: RemixError | None = None


class RenderJob(NamedTuple):
    project: Path
    output: Path | None
    stems: Path | None
    suffix: str
    bits: int | str | None
    force: bool

    def run(self, jobs: int | None = 1, progress: Progress = no_progress) -> Outcome:
        try:
            project = Project(self.project, jobs=jobs, progress=progress)
            output = self.output or default_output(project.path, self.suffix)
            return Outcome(self.project, project.render(output, stems=self.stems, bits=self.bits, force=self.force))
        except RemixError as error:
            return Outcome(self.project, error=error)
        except Exception as error:  # one project must not stop the others
            return self.failed(error)

    def failed(self, error: BaseException) -> Outcome:
        return Outcome(self.project, error=RemixError(f"failed: {type(error).__name__}: {error}", self.project))


def render_all(
    projects: Sequence[Path | str],
    *,
    folder: Path | str | None = None,
    stems: Path | str | None = None,
    format: str = "wav",
    bits: int | str | None = None,
    force: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    on_done: Callable[[Outcome], None] = lambda outcome: None,
) -> list[Outcome]:
    """Render each project into its own `renders` folder, or all into `folder`. Outcomes come in the given order.

    More than one job means worker processes, so a script must call this under `if __name__ == "__main__":`.
    `cluster` is the address of a Dask scheduler whose workers see the same files, or "local".
    """
    paths = list({path.resolve(): path for path in map(file_of, projects)}.values())
    paths = [path.absolute() for path in paths] if cluster else paths
    suffix, workers = "." + format.lower().lstrip("."), job_count(jobs)
    work = [
        RenderJob(path, _under(folder, name + suffix, cluster), _under(stems, name, cluster), suffix, bits, force)
        for path, name in zip(paths, _names(paths), strict=True)
    ]
    outcomes: dict[RenderJob, Outcome] = {}
    if not cluster and (workers == 1 or len(work) < 2):
        for job in work:
            on_done(outcomes.setdefault(job, job.run(workers)))
    else:
        with _cluster(cluster, workers) if cluster else _processes(min(workers, len(work))) as pool:
            futures = {pool.submit(RenderJob.run, job): job for job in _spread(work)}
            for future in as_completed(futures):
                job, error = futures[future], future.exception()
                on_done(outcomes.setdefault(job, job.failed(error) if error else future.result()))
    return [outcomes[job] for job in work]


def file_of(project: Path | str) -> Path:
    with suppress(RemixError):  # its own job reports it
        return remix_path(project)
    return Path(project)


def _under(folder: Path | str | None, name: str, cluster: str | None) -> Path | None:
    return None if folder is None else (Path(folder).absolute() if cluster else Path(folder)) / name


def _names(paths: Sequence[Path]) -> list[str]:
    """`<folder>-<remix>`, numbered where two would be the same."""
    names, seen = [], Counter[str]()
    for path in paths:
        name = f"{path.resolve().parent.name}-{path.stem}"
        seen[name.lower()] += 1
        names.append(name if seen[name.lower()] == 1 else f"{name} ({seen[name.lower()]})")
    return names


def _spread(work: Sequence[RenderJob]) -> list[RenderJob]:
    """One remix of every folder first: the others would only wait for its analysis."""
    turns, seen = {}, Counter[Path]()
    for job in work:
        seen[job.project.parent] += 1
        turns[job] = seen[job.project.parent]
    return sorted(work, key=turns.__getitem__)


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    pool = ProcessPoolExecutor(workers, mp_context=get_context("spawn"), initializer=_quiet_interrupts)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _quiet_interrupts() -> None:
    """Ctrl-C reaches workers too; they unwind, which removes their unfinished files, and print nothing."""
    import signal
    import sys

    signal.signal(signal.SIGINT, lambda *_: sys.exit(130))


@contextmanager
def _cluster(address: str, workers: int) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise RemixError("a cluster needs Dask. Install this package with its 'cluster' extra") from None
    try:
        if address == "local":
            client = Client(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        else:
            client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise RemixError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
