"""Running work on several cores without changing its result."""

import os
from collections.abc import Callable, Sequence
from typing import TypeVar

from workstation.errors import RemixError
from workstation.music import Progress

Item = TypeVar("Item")


def job_count(jobs: int | None) -> int:
    if jobs is not None and jobs < 1:
        raise RemixError(f"jobs must be 1 or more, not {jobs}")
    return jobs or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def run_all(
    work: Callable[[Item], object], items: Sequence[Item], *, jobs: int, stage: str, progress: Progress
) -> None:
    """Do `work` on every item for its effect on the cache. An error, or Ctrl-C, drops the items not yet begun."""
    if not items:
        return
    progress(stage, 0.0)
    if jobs == 1 or len(items) == 1:
        for done, item in enumerate(items, 1):
            work(item)
            progress(stage, done / len(items))
        return
    from concurrent.futures import ThreadPoolExecutor

    def discarding(item: Item) -> None:
        work(item)

    pool = ThreadPoolExecutor(jobs)
    try:
        for done, _ in enumerate(pool.map(discarding, items), 1):
            progress(stage, done / len(items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
