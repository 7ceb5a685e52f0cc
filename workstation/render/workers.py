"""Running work on several cores without changing its result."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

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


class _SerialAlgebra:
    """Holds BLAS to one thread while anyone computes: a sum's rounding must not depend on the number of cores."""

    def __init__(self) -> None:
        self._guard, self._users = threading.Lock(), 0
        self._limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._guard:
            if not self._users and os.environ.get("OPENBLAS_NUM_THREADS") != "1":
                from threadpoolctl import threadpool_limits

                self._limit = threadpool_limits(1, "blas")
            self._users += 1
        try:
            yield
        finally:
            with self._guard:
                self._users -= 1
                if not self._users and self._limit:
                    self._limit.restore_original_limits()
                    self._limit = None


serial_algebra = _SerialAlgebra()
